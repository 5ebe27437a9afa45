/* The vector work of the linear solvers. Each function works on the selected columns. */
#pragma once

#include "linear/column.h"

/* Places among each column's sums. A sweep with fewer sums sends fewer between the ranks. */
enum { PRODUCT, SQUARE, STEP_SLOTS, X_GAUGE = STEP_SLOTS, GAUGE_SLOTS = X_GAUGE + 2 };

/* A stage, from its kernel's name and designated arguments. It lives until its block ends. */
#define STAGE(kernel, ...)                                                                         \
    ((ncg_stage){                                                                                  \
        NCG_LINEAR_##kernel,                                                                       \
        &(ncg_linear_args){.width = solver->width, .weights = solver->weights, __VA_ARGS__}})

/* Lets the next sweep write to this column, with these coefficients. */
#define WEIGH(column, ...)                                                                         \
    (solver->weights[(column) - solver->columns] = (ncg_weights){.active = true, __VA_ARGS__})

/* A sweep that leaves global sums in the first `slots` places. After an error on any rank they
 * mean nothing, and ncg_linear_advance ends the run before the next phase. */
void ncg_linear_measure(ncg_linear *solver, const ncg_stage *stages, int count, int slots);

/* A sweep with no sums. */
static inline void run(ncg_linear *solver, ncg_stage stage) {
    ncg_linear_measure(solver, &stage, 1, 0);
}

static inline double total(const ncg_linear *solver, const ncg_linear_column *column, int slot) {
    return solver->totals[ncg_total_index(slot, solver->width) + (column - solver->columns)];
}

/* A power of two near |value|, which can itself be inverted. 0 if there is none. */
int ncg_linear_exponent(double value);

/* Sets out = (u - v) / 2^exponent with entries near 1, and leaves its size in `measured`. v may be
 * NULL. If out is r, that is the size of r too. */
void ncg_linear_normalise(ncg_linear *solver, void *out, const void *u, const void *v);

/* Puts an operator times `input` in q, and partner.q in `form`. Then runs `then`. */
ncg_linear_request ncg_linear_apply(ncg_linear *solver, ncg_linear_operand operand,
                                    const void *input, const void *partner, ncg_linear_phase *then);

/* Sets p = a z + b p, with the weights that the caller has set, and brings x up to date. */
void ncg_linear_redirect(ncg_linear *solver, const void *z);

/* Moves along p by the step among the weights that the caller has set: r at once, x later. q is
 * A p. Drops the columns that overflow. */
void ncg_linear_descend(ncg_linear *solver);

/* Removes the part of a vector along the null vectors that are known. */
void ncg_linear_project(ncg_linear *solver, void *vector);

/* Sets out to u times noise, so that no terms cancel in its product. */
void ncg_linear_scramble(ncg_linear *solver, void *out, const void *u);

/* Brings x up to date. */
void ncg_linear_catch_up(ncg_linear *solver);

/* What a linear method is, and what it calls. */
#pragma once

#include "linear/column.h"

/* A method is one file that defines one of these, and one row in workspace.c. */
struct ncg_linear_method {
    const char *name;
    size_t state_size; /* for each column; zeroed at the start */
    bool is_krylov;    /* it may stop early or restart; if not, it takes every step in its budget */
    void (*restart)(ncg_linear_column *column); /* r is a new true residual; may be NULL */
    ncg_linear_phase *iterate;                  /* ends in ncg_linear_count_step */
};

extern const ncg_linear_method ncg_linear_cg, ncg_linear_directions;

/* Drops the columns whose `form`, of this operator, cannot be divided by. Returns whether any
 * column is left. */
bool ncg_linear_check_forms(ncg_linear *solver, ncg_linear_operand operand);

/* Ends the task, with an iteration to report. */
ncg_linear_phase ncg_linear_count_step;

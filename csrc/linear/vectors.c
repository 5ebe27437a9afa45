#include "linear/vectors.h"

#include <string.h>

enum { WIDEST_EXPONENT = 1000 }; /* two to this power and its inverse are both normal doubles */

static void sweep(ncg_linear *solver, const ncg_stage *stages, int count, int slots) {
    const int length = slots ? ncg_total_index(slots, solver->width) : 0;
    ncg_sweep(&solver->space, stages, count, solver->totals, length);
    if (slots && solver->space.agreed_fault < NCG_LINEAR_FAULT_ERROR) {
        ncg_reduce(&solver->space, solver->totals, length);
    }
}

static void clear_weights(ncg_linear *solver) {
    for (int index = 0; index < solver->column_count; index++) {
        solver->weights[index].active = false;
    }
}

void ncg_linear_measure(ncg_linear *solver, const ncg_stage *stages, int count, int slots) {
    sweep(solver, stages, count, slots);
    clear_weights(solver);
}

int ncg_linear_exponent(double value) {
    const int exponent = isfinite(value) && value != 0 ? ilogb(value) : 0;
    return (int)fmax(-WIDEST_EXPONENT, fmin(exponent, WIDEST_EXPONENT));
}

/* The exponent of a mean entry, from the two sums of NCG_LINEAR_GAUGE. */
static int typical_exponent(const ncg_linear *solver, const ncg_linear_column *column) {
    const double sum = total(solver, column, 0), order = (double)solver->order;
    if (isfinite(sum)) {
        return ncg_linear_exponent(sum > 0 ? fmax(sum / order, DBL_MIN) : 0);
    }
    return ncg_linear_exponent(total(solver, column, 1) / order / NCG_GAUGE_SHRINK);
}

void ncg_linear_normalise(ncg_linear *solver, void *out, const void *u, const void *v) {
    EACH_SELECTED (solver, column) {
        WEIGH(column, .a = 1, .b = v ? -1 : 0);
    }
    const ncg_stage subtract[] = {STAGE(COMBINE, .out = out, .u = u, .v = v ? v : u),
                                  STAGE(GAUGE, .u = out, .slot = 0),
                                  STAGE(GAUGE, .u = solver->x, .slot = X_GAUGE)};
    ncg_linear_measure(solver, subtract, 3, GAUGE_SLOTS);
    EACH_SELECTED (solver, column) {
        column->x_is_finite = isfinite(total(solver, column, X_GAUGE + 1));
        column->measured.exponent = typical_exponent(solver, column);
        WEIGH(column, .a = ldexp(1, -column->measured.exponent));
    }
    const ncg_stage rescale[] = {STAGE(COMBINE, .out = out, .u = out, .v = out),
                                 STAGE(DOT, .u = out, .v = out, .slot = SQUARE)};
    ncg_linear_measure(solver, rescale, 2, STEP_SLOTS);
    EACH_SELECTED (solver, column) {
        column->measured.square = total(solver, column, SQUARE);
        column->measured.norm = sqrt(column->measured.square);
        column->r = out == solver->r ? column->measured : column->r;
    }
    solver->q_holds_z = false;
}

static ncg_linear_request complete_product(ncg_linear *solver) {
    ncg_linear_operator *map = &solver->operators[solver->operand];
    const void *input = solver->input, *partner = solver->partner;
    void *q = solver->q;
    ncg_stage stages[] = {STAGE(WEIGH, .out = q, .u = input, .v = map->diagonal),
                          STAGE(DOT, .u = partner, .v = q, .slot = PRODUCT)};
    const ncg_stage multiply = STAGE(MULTIPLY, .out = q, .matrix = &map->sparse, .u = input,
                                     .v = partner, .slot = PRODUCT);
    if (map->kind == NCG_OPERATOR_SPARSE) {
        if (solver->width == 1 && map->products++ == NCG_PRODUCTS_BEFORE_LAYOUT) {
            ncg_sparse_lay_out(&map->sparse);
        }
        stages[0] = multiply;
        ncg_linear_measure(solver, stages, solver->width == 1 ? 1 : 2, STEP_SLOTS);
    } else if (map->kind == NCG_OPERATOR_DIAGONAL) {
        ncg_linear_measure(solver, stages, 2, STEP_SLOTS);
    } else {
        if (map->kind == NCG_OPERATOR_FACTOR) {
            ncg_factor_solve(map->factor, input, q, solver->space.n, solver->single, solver->isa);
        }
        ncg_linear_measure(solver, stages + 1, 1, STEP_SLOTS);
    }
    EACH_SELECTED (solver, column) {
        column->form = total(solver, column, PRODUCT);
    }
    return go_to(solver, solver->after_product);
}

ncg_linear_request ncg_linear_apply(ncg_linear *solver, ncg_linear_operand operand,
                                    const void *input, const void *partner,
                                    ncg_linear_phase *then) {
    NCG_ASSERT(any_selected(solver) && input != solver->q && partner != solver->q);
    NCG_ASSERT(solver->operators[operand].kind != NCG_OPERATOR_IDENTITY);
    solver->operand = operand;
    solver->input = input;
    solver->partner = partner;
    solver->after_product = then;
    solver->next = complete_product;
    solver->q_holds_z = false;
    const bool external = solver->operators[operand].kind == NCG_OPERATOR_EXTERNAL;
    return external ? NCG_LINEAR_APPLY : NCG_LINEAR_CONTINUE;
}

void ncg_linear_redirect(ncg_linear *solver, const void *z) {
    EACH_SELECTED (solver, column) {
        solver->weights[column - solver->columns].step = column->pending_step;
        column->pending_step = 0;
    }
    run(solver, STAGE(REDIRECT, .x = solver->x, .out = solver->p, .u = z));
}

/* Takes the size of r from the last sweep, which has changed r and summed its SQUARE. */
static void note_square(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        column->r.square = total(solver, column, SQUARE);
        column->r.norm = sqrt(column->r.square);
    }
}

static const void *null_vector(const ncg_linear *solver, int index) {
    if (index >= solver->null_count) {
        return solver->found[index - solver->null_count];
    }
    return (const char *)solver->null_basis + (size_t)index * ncg_linear_vector_size(solver);
}

/* Modified Gram-Schmidt. Each sweep removes one null vector, and measures the next. */
void ncg_linear_project(ncg_linear *solver, void *vector) {
    int count = 0;
    EACH_SELECTED (solver, column) {
        const int own = solver->null_count + column->deflation.found;
        count = own > count ? own : count;
    }
    if (count == 0) {
        return;
    }
    const ncg_stage first = STAGE(DOT, .u = null_vector(solver, 0), .v = vector, .slot = PRODUCT);
    ncg_linear_measure(solver, &first, 1, STEP_SLOTS);
    for (int index = 0; index < count; index++) {
        EACH_SELECTED (solver, column) {
            const bool is_own = index < solver->null_count + column->deflation.found;
            WEIGH(column, .step = is_own ? total(solver, column, PRODUCT) : 0);
        }
        const bool is_last = index + 1 == count;
        const ncg_stage stages[] = {
            STAGE(DESCEND, .out = vector, .u = null_vector(solver, index), .slot = SQUARE),
            STAGE(DOT, .u = is_last ? NULL : null_vector(solver, index + 1), .v = vector,
                  .slot = PRODUCT)};
        ncg_linear_measure(solver, stages, is_last ? 1 : 2, STEP_SLOTS);
    }
    if (vector == solver->r) {
        note_square(solver);
    }
}

void ncg_linear_descend(ncg_linear *solver) {
    const ncg_linear_operator *m = &solver->operators[NCG_LINEAR_M];
    const ncg_stage stages[] = {STAGE(DESCEND, .out = solver->r, .u = solver->q, .slot = SQUARE),
                                STAGE(WEIGH, .out = solver->q, .u = solver->r, .v = m->diagonal),
                                STAGE(DOT, .u = solver->r, .v = solver->q, .slot = PRODUCT)};
    solver->q_holds_z = m->kind == NCG_OPERATOR_DIAGONAL && solver->null_count == 0;
    sweep(solver, stages, solver->q_holds_z ? 3 : 1, STEP_SLOTS);
    note_square(solver);
    EACH_SELECTED (solver, column) {
        NCG_ASSERT(column->pending_step == 0);
        column->form = total(solver, column, PRODUCT);
        const double alpha = solver->weights[column - solver->columns].step;
        const double step = ldexp(alpha, column->r.exponent);
        if (isfinite(column->r.norm) && isfinite(step)) {
            column->pending_step = step;
        } else {
            break_down(column, NCG_LINEAR_NOT_FINITE, NCG_LINEAR_X);
        }
    }
    clear_weights(solver);
    ncg_linear_project(solver, solver->r);
}

void ncg_linear_scramble(ncg_linear *solver, void *out, const void *u) {
    EACH_SELECTED (solver, column) {
        WEIGH(column, .a = 1);
    }
    run(solver, STAGE(SCRAMBLE, .out = out, .u = u));
}

static void add_pending_steps(ncg_linear *solver, void *x, bool selected_only) {
    bool lagging = false;
    EACH_COLUMN (solver, column) {
        if (column->pending_step != 0 && (column->selected || !selected_only)) {
            WEIGH(column, .a = 1, .b = column->pending_step);
            lagging = true;
        }
    }
    if (lagging) {
        run(solver, STAGE(COMBINE, .out = x, .u = x, .v = solver->p));
    }
}

void ncg_linear_catch_up(ncg_linear *solver) {
    add_pending_steps(solver, solver->x, true);
    EACH_SELECTED (solver, column) {
        column->pending_step = 0;
    }
}

void ncg_linear_copy_iterate(ncg_linear *solver, void *out) {
    add_pending_steps(solver, memcpy(out, solver->x, ncg_linear_vector_size(solver)), false);
}

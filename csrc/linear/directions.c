/* The method of conjugate directions (Hestenes and Stiefel, 1952, section 4): an exact step along
 * each given direction in turn. It takes one column.
 *
 * A complex step is taken as two real ones, along p and i p, which are conjugate to each other. */
#include "linear/method.h"
#include "linear/vectors.h"

/* Returns the step, in units of the direction as it was given. */
static double step_exactly(ncg_linear *solver, double curvature) {
    ncg_linear_column *column = solver->columns;
    const ncg_stage slope = STAGE(DOT, .u = solver->p, .v = solver->r, .slot = PRODUCT);
    ncg_linear_measure(solver, &slope, 1, STEP_SLOTS);
    const double alpha = total(solver, column, PRODUCT) / curvature;
    WEIGH(column, .step = alpha);
    ncg_linear_descend(solver);
    ncg_linear_catch_up(solver);
    return ldexp(alpha, column->r.exponent - column->measured.exponent);
}

static ncg_linear_request take_step(ncg_linear *solver) {
    ncg_linear_column *column = solver->columns;
    const double curvature = column->form;
    if (ncg_linear_check_forms(solver, NCG_LINEAR_A)) {
        column->report.step = step_exactly(solver, curvature);
    }
    if (column->selected && solver->is_complex) {
        run(solver, STAGE(TURN, .out = solver->p));
        run(solver, STAGE(TURN, .out = solver->q));
        column->report.imaginary_step = step_exactly(solver, curvature);
    }
    return ncg_linear_count_step(solver);
}

static ncg_linear_request iterate(ncg_linear *solver) {
    NCG_ASSERT(solver->width == 1 && solver->columns->report.nit < solver->maxiter);
    const size_t offset = (size_t)solver->columns->report.nit * ncg_linear_vector_size(solver);
    ncg_linear_normalise(solver, solver->p, (const char *)solver->directions + offset, NULL);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->p, solver->p, take_step);
}

const ncg_linear_method ncg_linear_directions = {.name = "conjugate_directions",
                                                 .iterate = iterate};

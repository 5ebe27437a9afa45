/* Measures how far A and M are from symmetric, by comparing p.Ar with r.Ap.
 *
 * Both vectors come from the run itself. Asymmetry that they never meet does no harm: rows of the
 * identity for Dirichlet conditions, say, where the residual is zero. Products are all it takes, so
 * operators and shards are covered too. */
#include "linear/symmetry.h"

#include "linear/vectors.h"

/* Relative asymmetry that is put down to rounding, which can reach sqrt(epsilon) when r is nearly a
 * null vector. The first is also wide enough for a float64 operator that works in float32 inside.
 */
static const double ALLOWED_ASYMMETRY = 1e-5, ALLOWED_SINGLE_ASYMMETRY = 1e-3;

static ncg_linear_request examine(ncg_linear *solver, ncg_linear_operand operand);

/* Adds the largest value that the last form could have had. */
static void bound_form(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    const ncg_stage stages[] = {
        STAGE(DOT, .u = solver->partner, .v = solver->partner, .slot = PRODUCT),
        STAGE(DOT, .u = solver->input, .v = solver->input, .slot = SQUARE)};
    ncg_linear_measure(solver, stages, 2, STEP_SLOTS);
    EACH_SELECTED (solver, column) {
        const double product = true_norm(column->measured);
        column->symmetry.bound += sqrt(total(solver, column, PRODUCT)) * product;
        if (solver->operand == NCG_LINEAR_A) {
            const double stretch = product / sqrt(total(solver, column, SQUARE));
            column->symmetry.a_norm = fmax(column->symmetry.a_norm, stretch);
        }
    }
}

static ncg_linear_request compare_forms(ncg_linear *solver) {
    const double allowed = solver->single ? ALLOWED_SINGLE_ASYMMETRY : ALLOWED_ASYMMETRY;
    bound_form(solver);
    EACH_SELECTED (solver, column) {
        const double asymmetry =
            fabs(column->symmetry.form - column->form) / column->symmetry.bound;
        if (asymmetry > fmax(allowed, column->symmetry.asymmetry)) {
            column->symmetry.asymmetry = asymmetry;
            column->symmetry.culprit = solver->operand;
        }
    }
    if (solver->operand == NCG_LINEAR_A && m_is_general(solver)) {
        return examine(solver, NCG_LINEAR_M);
    }
    return go_to(solver, solver->after_symmetry);
}

static ncg_linear_request swap_vectors(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        column->symmetry.form = column->form;
        column->symmetry.bound = 0;
    }
    bound_form(solver);
    return ncg_linear_apply(solver, solver->operand, solver->p, solver->r, compare_forms);
}

static ncg_linear_request replace_direction(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->p, solver->q, NULL);
    return ncg_linear_apply(solver, solver->operand, solver->r, solver->p, swap_vectors);
}

static ncg_linear_request examine(ncg_linear *solver, ncg_linear_operand operand) {
    return ncg_linear_apply(solver, operand, solver->r, solver->p,
                            solver->keeps_direction ? swap_vectors : replace_direction);
}

ncg_linear_request ncg_linear_measure_asymmetry(ncg_linear *solver, bool keep_direction,
                                                ncg_linear_phase *then) {
    EACH_SELECTED (solver, column) {
        column->symmetry.asymmetry = 0;
    }
    solver->keeps_direction = keep_direction;
    solver->after_symmetry = then;
    return examine(solver, NCG_LINEAR_A);
}

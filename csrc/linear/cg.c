/* Preconditioned conjugate gradients: Hestenes and Stiefel, "Methods of conjugate gradients for
 * solving linear systems", 1952.
 *
 * Departures: vectors are rescaled by powers of two, which changes no bit. The operators need not
 * be definite. M r shares its storage with A p. With a null space, both r and M r are projected off
 * it in each iteration, or rounding would build up there (Kaasschieter, 1988). */
#include "linear/method.h"
#include "linear/vectors.h"

/* A direction is flat if its Rayleigh quotient is below this many roundings of the largest. */
static const double FLAT_ROUNDINGS = 8;

typedef struct {
    double rho;       /* r.z, with z = z_scale M r; 0 at a restart */
    double z_scale;   /* a power of two that undoes the units of M */
    double p_square;  /* p.p in the metric of (z_scale M)^-1, by recurrence */
    double last_step; /* with z_scale undone, like the two below */
    double flattest;  /* Rayleigh quotient of M A, among the directions since the restart */
    double steepest;  /* among all the residuals: the diagonal of the Lanczos matrix */
} recurrence;

static void restart(ncg_linear_column *column) {
    recurrence *cg = column->method_state;
    cg->rho = 0;
    cg->flattest = cg->last_step = INFINITY;
    column->met_flat_direction = false;
}

static void note_curvature(const ncg_linear *solver, ncg_linear_column *column) {
    recurrence *cg = column->method_state;
    const double beta = column->report.beta, step = column->report.step;
    cg->p_square = fabs(cg->rho) + beta * beta * cg->p_square;
    const double along_p = fabs(column->form) / (cg->p_square * cg->z_scale);
    const double along_z = fabs(1 / step + beta / cg->last_step);
    cg->last_step = step;
    cg->flattest = along_p < cg->flattest ? along_p : cg->flattest;
    cg->steepest = along_z > cg->steepest ? along_z : cg->steepest;
    column->met_flat_direction = cg->flattest < FLAT_ROUNDINGS * epsilon_of(solver) * cg->steepest;
}

static ncg_linear_request take_step(ncg_linear *solver) {
    if (!ncg_linear_check_forms(solver, NCG_LINEAR_A)) {
        return end_task(solver);
    }
    EACH_SELECTED (solver, column) {
        const recurrence *cg = column->method_state;
        const double alpha = cg->rho / column->form;
        WEIGH(column, .step = alpha);
        column->report.step = alpha * cg->z_scale;
        note_curvature(solver, column);
    }
    ncg_linear_descend(solver);
    return ncg_linear_count_step(solver);
}

/* z is r itself, or M r in q. */
static ncg_linear_request redirect(ncg_linear *solver, const void *z) {
    EACH_SELECTED (solver, column) {
        recurrence *cg = column->method_state;
        const double rz = z == solver->r ? column->r.square : column->form;
        const bool restarting = cg->rho == 0;
        if (restarting) {
            cg->z_scale = ldexp(1, -ncg_linear_exponent(rz / column->r.square));
        }
        const double rho = rz * cg->z_scale;
        column->report.beta = restarting ? 0 : rho / cg->rho;
        cg->rho = rho;
        WEIGH(column, .a = cg->z_scale, .b = column->report.beta);
    }
    ncg_linear_redirect(solver, z);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->p, solver->p, take_step);
}

static ncg_linear_request redirect_preconditioned(ncg_linear *solver) {
    if (!ncg_linear_check_forms(solver, NCG_LINEAR_M)) {
        return end_task(solver);
    }
    ncg_linear_project(solver, solver->q);
    return redirect(solver, solver->q);
}

static ncg_linear_request iterate(ncg_linear *solver) {
    if (solver->operators[NCG_LINEAR_M].kind == NCG_OPERATOR_IDENTITY) {
        return redirect(solver, solver->r);
    }
    if (solver->q_holds_z) {
        return redirect_preconditioned(solver);
    }
    return ncg_linear_apply(solver, NCG_LINEAR_M, solver->r, solver->r, redirect_preconditioned);
}

const ncg_linear_method ncg_linear_cg = {.name = "cg",
                                         .state_size = sizeof(recurrence),
                                         .is_krylov = true,
                                         .restart = restart,
                                         .iterate = iterate};

/* When a run has converged: by what is left to gain, or by the caller's tolerances. */
#include "least_squares/state.h"

static const double CREEP = 1e-5; /* of the cost, in so many iterations; docs and messages say so */
enum { CREEPING_ITERATIONS = 10 };

/* A promise that is not worth another iteration. */
double ncg_lsq_goal(const ncg_lsq *lsq) {
    const double goal = isnan(lsq->problem.ftol) ? lsq->stepper->goal : lsq->problem.ftol;
    return fmax(goal, lsq->status.resolution);
}

bool ncg_lsq_meets_gtol(const ncg_lsq *lsq) {
    if (!lsq->problem.tests_as_minpack || lsq->problem.gtol == 0) {
        return lsq->status.optimality < lsq->problem.gtol;
    }
    bool meets = true;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const ncg_lsq_variable *variable = &lsq->variables[j];
        meets &= variable->role == NCG_LSQ_HELD || fabs(variable->cosine) <= lsq->problem.gtol;
    }
    return meets;
}

static bool meets_xtol(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n;
    const double xtol = lsq->problem.xtol;
    const bool is_scaled = lsq->problem.tests_as_minpack;
    double *move = lsq->bend, *x = lsq->scratch;
    for (int64_t j = 0; j < n; j++) {
        const double scale = is_scaled ? lsq->variables[j].memory : 1;
        move[j] = scale * (lsq->trial.x[j] - lsq->here.x[j]);
        x[j] = scale * lsq->here.x[j];
    }
    return ncg_norm(lsq->kernels, move, n) <
           xtol * (ncg_norm(lsq->kernels, x, n) + (is_scaled ? 0 : xtol));
}

/* Large problems often creep towards a minimum at infinity, at a great cost for each step. */
bool ncg_lsq_is_creeping(ncg_lsq *lsq) {
    if (!(lsq->trial.size > lsq->milestone * (1 - CREEP / 2)) || lsq->status.nit == 0) {
        lsq->milestone = lsq->trial.size;
        lsq->milestone_nit = lsq->status.nit;
    }
    return lsq->stepper->is_costly && isnan(lsq->problem.ftol) &&
           lsq->status.nit - lsq->milestone_nit >= CREEPING_ITERATIONS;
}

/* The tolerances that the step to the trial point meets, if any. */
ncg_lsq_ending ncg_lsq_tolerance_met(ncg_lsq *lsq, double fall) {
    const double ftol = lsq->problem.ftol;
    const bool by_f = fall < ftol && lsq->predicted < 4 * fall &&
                      (lsq->predicted <= ftol || !lsq->problem.tests_as_minpack);
    const bool by_x = lsq->problem.xtol > 0 && meets_xtol(lsq);
    return by_f && by_x ? NCG_LSQ_BOTH_TOLS
           : by_f       ? NCG_LSQ_FTOL
           : by_x       ? NCG_LSQ_XTOL
                        : NCG_LSQ_RUNNING;
}

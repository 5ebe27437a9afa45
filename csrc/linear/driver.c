/* What every linear method shares: when to stop, and when to restart.
 *
 * The recursive residual only says when to compute the true one. If that misses the tolerance, the
 * method restarts from it. A quadratic form that changes sign is noted, and the run goes on. */
#include "linear/driver.h"

#include "linear/best.h"
#include "linear/deflation.h"
#include "linear/diagnosis.h"
#include "linear/method.h"
#include "linear/restart.h"
#include "linear/vectors.h"

/* A restart is futile unless the true residual falls below this share of what it was. Noise alone
 * does that now and then, so it takes several in a row to give up. */
static const double WORTHWHILE_GAIN = 0.9;
enum { MOST_FUTILE_RESTARTS = 3 };

/* The tolerance in the units of r. */
static double scaled_tolerance(const ncg_linear *solver, const ncg_linear_column *column) {
    return fmax(ldexp(solver->atol, -column->r.exponent),
                ldexp(solver->rtol * column->b.norm, column->b.exponent - column->r.exponent));
}

static ncg_linear_task review_column(const ncg_linear *solver, ncg_linear_column *column) {
    const bool spent = column->report.nit >= solver->maxiter;
    if (!solver->method->is_krylov) {
        return spent ? VERIFY : ITERATE;
    }
    if (solver->space.agreed_fault) {
        return VERIFY;
    }
    const ncg_linear_task detour = ncg_linear_watch(column);
    if (detour != ITERATE) {
        return detour;
    }
    if (column->r.norm <= column->target) {
        return VERIFY;
    }
    if (!spent && ncg_linear_wants_search(solver, column)) {
        return SEARCH;
    }
    if (column->report.residual <= column->milestone / 2) {
        ncg_linear_pass_milestone(column);
    }
    if (spent) {
        column->report.ending = NCG_LINEAR_MAXITER;
        return solver->explain || ncg_linear_wants_diagnosis(solver, column) ? VERIFY : NONE;
    }
    return ncg_linear_wants_probe(column) ? PROBE : ITERATE;
}

static ncg_linear_request review(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        column->task = review_column(solver, column);
    }
    return end_task(solver);
}

static ncg_linear_request iterate(ncg_linear *solver) {
    return solver->method->iterate(solver);
}

/* Why to stop short of the tolerance, if at all, at a freshly computed true residual. */
static ncg_linear_ending reason_to_give_up(const ncg_linear *solver, ncg_linear_column *column) {
    const ncg_linear_report *report = &column->report;
    if (report->nit == 0 || report->residual < WORTHWHILE_GAIN * column->last_gain) {
        column->last_gain = report->residual;
        column->futile_restarts = 0;
    } else {
        column->futile_restarts++;
    }
    if (column->futile_restarts >= MOST_FUTILE_RESTARTS) {
        return NCG_LINEAR_ROUNDING;
    }
    return report->nit >= solver->maxiter ? NCG_LINEAR_MAXITER : NCG_LINEAR_RUNNING;
}

static void restart(const ncg_linear *solver, ncg_linear_column *column) {
    /* Below these floors the recursion no longer says anything about the true residual. A restart
     * must gain a factor of two, or noise would decide whether it helped. */
    const double epsilon = epsilon_of(solver), norm = column->r.norm;
    const double tolerance = scaled_tolerance(solver, column);
    column->target = column->report.nit == 0
                         ? fmax(tolerance, epsilon * norm)
                         : fmax(fmin(tolerance, norm / 2), sqrt(epsilon) * norm);
    column->has_restarted = column->report.nit > 0;
    ncg_linear_restart_method(solver, column);
}

/* Whether the true residual in r ends the run, and how. */
static void find_ending(const ncg_linear *solver, ncg_linear_column *column) {
    ncg_linear_report *report = &column->report;
    if (!column->x_is_finite || !isfinite(column->r.norm)) {
        if (report->ending != NCG_LINEAR_NOT_FINITE) {
            blame(column, NCG_LINEAR_NOT_FINITE, column->x_is_finite ? NCG_LINEAR_A : NCG_LINEAR_X);
        }
    } else if (column->r.norm <= scaled_tolerance(solver, column)) {
        report->ending = NCG_LINEAR_CONVERGED;
    } else if (report->ending == NCG_LINEAR_RUNNING && solver->space.agreed_fault) {
        report->ending = NCG_LINEAR_STOPPED;
    } else if (report->ending == NCG_LINEAR_RUNNING && !ncg_linear_is_suspect(column)) {
        report->ending = reason_to_give_up(solver, column);
    }
}

/* Decides what follows from the true residual in r. */
static ncg_linear_task judge(const ncg_linear *solver, ncg_linear_column *column) {
    ncg_linear_report *report = &column->report;
    report->residual = true_norm(column->r);
    find_ending(solver, column);
    if (column->best.is_restored) {
        report->x_nit = column->best.nit;
        return NONE;
    }
    report->last_residual = report->residual;
    report->first_residual = report->nit == 0 ? report->residual : report->first_residual;
    const bool is_over = report->ending != NCG_LINEAR_RUNNING;
    const bool wants_diagnosis = ncg_linear_wants_diagnosis(solver, column);
    /* An iterate that only ran out of budget is returned as it is, and needs no copy. */
    if (!is_over || (wants_diagnosis && report->ending != NCG_LINEAR_MAXITER)) {
        ncg_linear_offer(column, report->residual, report->nit);
    }
    if (wants_diagnosis) {
        return DIAGNOSE;
    }
    if (report->ending == NCG_LINEAR_NOT_FINITE && report->nit > 0) {
        /* If A has begun to give NaN, nothing can be verified, and the last iterate stays. */
        return !column->x_is_finite || report->residual > column->best.residual ? RESTORE : NONE;
    }
    if (is_over) {
        return report->ending == NCG_LINEAR_SINGULAR ? RESTORE : NONE;
    }
    restart(solver, column);
    return ITERATE;
}

static ncg_linear_request subtract_product(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->r, solver->b, solver->q);
    EACH_SELECTED (solver, column) {
        column->task = judge(solver, column);
        column->selected = column->task == ITERATE;
    }
    ncg_linear_project(solver, solver->r);
    return ncg_linear_keep_offers(solver);
}

static ncg_linear_request verify(ncg_linear *solver) {
    ncg_linear_catch_up(solver);
    ncg_linear_project(solver, solver->x);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->x, solver->x, subtract_product);
}

static ncg_linear_request finish(ncg_linear *solver) {
    EACH_COLUMN (solver, column) {
        NCG_ASSERT(column->selected && column->report.ending != NCG_LINEAR_RUNNING);
    }
    ncg_linear_catch_up(solver);
    return NCG_LINEAR_DONE;
}

static ncg_linear_request dispatch(ncg_linear *solver) {
    static ncg_linear_phase *const first_phases[] = {[REVIEW] = review,
                                                     [PROBE] = ncg_linear_probe,
                                                     [ITERATE] = iterate,
                                                     [VERIFY] = verify,
                                                     [DIAGNOSE] = ncg_linear_diagnose,
                                                     [SAVE] = ncg_linear_save,
                                                     [AUDIT] = ncg_linear_audit,
                                                     [SEARCH] = ncg_linear_search,
                                                     [RESTORE] = ncg_linear_restore,
                                                     [NONE] = finish};
    ncg_linear_task first = NONE;
    EACH_COLUMN (solver, column) {
        NCG_ASSERT(column->task >= VERIFY || column->report.ending == NCG_LINEAR_RUNNING);
        NCG_ASSERT(!solver->weights[column - solver->columns].active && !column->best.is_unsaved);
        first = column->task < first ? column->task : first;
    }
    EACH_COLUMN (solver, column) {
        column->selected = column->task == first;
    }
    return go_to(solver, first_phases[first]);
}

ncg_linear_request ncg_linear_begin(ncg_linear *solver) {
    EACH_COLUMN (solver, column) {
        column->selected = true;
    }
    ncg_linear_normalise(solver, solver->r, solver->b, NULL);
    EACH_COLUMN (solver, column) {
        column->b = column->r;
        column->report.tolerance = ldexp(scaled_tolerance(solver, column), column->r.exponent);
        if (!isfinite(column->b.norm)) {
            blame(column, NCG_LINEAR_NOT_FINITE, NCG_LINEAR_B);
        }
        if (solver->guess && column->b.norm != 0) { /* as in SciPy, b = 0 discards the guess */
            WEIGH(column, .a = 1);
        }
        const bool guessing = solver->guess && column->b.norm > 0 && isfinite(column->b.norm);
        column->task = guessing ? VERIFY : judge(solver, column);
    }
    if (solver->guess) {
        run(solver, STAGE(COPY, .out = solver->x, .u = solver->guess));
    }
    return end_task(solver);
}

ncg_linear_request ncg_linear_advance(ncg_linear *solver) {
    ncg_linear_request request = NCG_LINEAR_CONTINUE;
    while (solver->space.agreed_fault < NCG_LINEAR_FAULT_ERROR) {
        if (request != NCG_LINEAR_CONTINUE) {
            return request;
        }
        request = solver->next ? solver->next(solver) : dispatch(solver);
    }
    return NCG_LINEAR_DONE;
}

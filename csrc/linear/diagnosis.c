/* Finds why a run has failed, or whether one that looks lost is.
 *
 * Conjugate gradients solve many systems that are singular, indefinite or not quite symmetric. So
 * only a run in trouble is examined, and a property is blamed only if it accounts for the trouble.
 *
 * If b is outside the range of A, x runs off along a null vector. The witness for that is the move
 * since the best iterate, or the direction on which the run broke down. */
#include "linear/diagnosis.h"

#include "linear/best.h"
#include "linear/symmetry.h"
#include "linear/vectors.h"

enum {
    /* A run has stalled when it has gone this long without halving its residual: a fixed
     * allowance, plus a multiple of the iterations that it took to get there. */
    STALL_ITERATIONS = 1000,
    STALL_FACTOR = 4,
    /* A run this long hardly notices the few products of a diagnosis. */
    LONG_RUN = 100,
    /* Times the order, the default budget. Short of it, an indefinite system may just need more. */
    AMPLE_BUDGET = 10
};

/* The unit below is the rounding in one residual, epsilon (|b| + |A| |x|). A long run gathers up to
 * the first multiple of it. The second is beyond what one dot product with the residual gathers. */
static const double ROUNDING_OF_A_RUN = 100, ROUNDING_OF_A_DOT = 4;

/* A distant start leaves up to this many roundings of its own residual, which a restart removes.
 * Until then, nothing that small says anything about A. */
static const double ROUNDING_OF_A_START = 1000;

/* One residual is clearly above another at this ratio, which rounding alone seldom reaches. */
static const double CLEAR_RATIO = 16;

bool ncg_linear_wants_probe(const ncg_linear_column *column) {
    return !column->diagnosis.stall_probed &&
           column->report.nit > STALL_ITERATIONS + STALL_FACTOR * column->milestone_nit;
}

/* The direction of a stalled run is a special vector, which can only raise a suspicion. */
static ncg_linear_request end_probe(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        column->diagnosis.stall_probed = true;
        column->diagnosis.stalled_askew = column->symmetry.asymmetry > 0;
        column->task = column->diagnosis.stalled_askew ? VERIFY : ITERATE;
    }
    return end_task(solver);
}

ncg_linear_request ncg_linear_probe(ncg_linear *solver) {
    return ncg_linear_measure_asymmetry(solver, true, end_probe);
}

void ncg_linear_restart_diagnosis(ncg_linear_column *column) {
    column->diagnosis.excused = column->diagnosis.stalled_askew = false;
}

bool ncg_linear_is_suspect(const ncg_linear_column *column) {
    return !column->diagnosis.excused &&
           (column->diagnosis.stalled_askew || column->best.diverged || column->best.distrusts_x);
}

static bool had_ample_budget(const ncg_linear *solver, const ncg_linear_column *column) {
    return column->report.nit >= AMPLE_BUDGET * solver->order;
}

/* As against one that has lost what it had gained before a restart, or has spent an ample budget on
 * restarts. */
static bool only_ran_out(const ncg_linear *solver, const ncg_linear_column *column) {
    const ncg_linear_report *report = &column->report;
    const bool is_hindered =
        column->has_restarted && (report->residual > CLEAR_RATIO * column->best.residual ||
                                  had_ample_budget(solver, column));
    return report->ending == NCG_LINEAR_MAXITER && !is_hindered;
}

bool ncg_linear_wants_diagnosis(const ncg_linear *solver, const ncg_linear_column *column) {
    const int64_t nit = column->report.nit;
    if (only_ran_out(solver, column)) {
        return !is_progressing(column) &&
               (solver->explain || nit >= LONG_RUN || nit >= solver->order);
    }
    switch (column->report.ending) {
    case NCG_LINEAR_RUNNING:
        return ncg_linear_is_suspect(column);
    case NCG_LINEAR_MAXITER:
    case NCG_LINEAR_ROUNDING:
    case NCG_LINEAR_INDEFINITE:
        return true;
    default:
        return false;
    }
}

/* Whether the witness is a null vector to working precision, of a matrix with this norm. An error
 * of e in it shows as e in its product, and as e squared in its form, but never below epsilon. */
static bool is_null(const ncg_linear *solver, const ncg_linear_column *column, double a_norm) {
    const double error = root_of_epsilon(solver, 4);
    return column->diagnosis.stretch <= error * a_norm &&
           column->diagnosis.curvature <= epsilon_of(solver) / error * a_norm;
}

/* What rounding does to the residual of the best iterate. */
static double rounding(const ncg_linear *solver, const ncg_linear_column *column, double a_norm) {
    return epsilon_of(solver) * (true_norm(column->b) + a_norm * column->diagnosis.best_norm);
}

/* The product of a null vector is small because its terms cancel. If they are merely small, A may
 * be just badly scaled, and a restart may succeed. So that counts only when the run is wrecked, as
 * it is by a row of zeros. And b must have a part along the vector that is more than rounding, and
 * that the run has failed to remove. */
static bool is_singular(const ncg_linear *solver, const ncg_linear_column *column) {
    const ncg_linear_report *report = &column->report;
    const double a_norm = column->symmetry.a_norm, outside = column->diagnosis.outside;
    const bool is_wrecked = report->ending == NCG_LINEAR_INDEFINITE ||
                            ncg_linear_has_exploded(solver, column) ||
                            (report->ending != NCG_LINEAR_RUNNING &&
                             report->residual * root_of_epsilon(solver, 2) > column->best.residual);
    return (is_null(solver, column, column->diagnosis.local_norm) ||
            (is_wrecked && is_null(solver, column, a_norm))) &&
           outside > ROUNDING_OF_A_DOT * rounding(solver, column, a_norm) &&
           outside < CLEAR_RATIO * report->residual;
}

/* After k steps a run has resolved eigenvalues down to about 1 / k^2 of the largest. Less asymmetry
 * than that cannot have held it back yet. */
static bool is_askew(const ncg_linear *solver, const ncg_linear_column *column) {
    const double nit = (double)column->report.nit;
    return column->symmetry.asymmetry > (only_ran_out(solver, column) ? 1 / (nit * nit) : 0);
}

static void find_cause(const ncg_linear *solver, ncg_linear_column *column) {
    ncg_linear_report *report = &column->report;
    const bool has_failed = report->ending != NCG_LINEAR_RUNNING,
               ran_out = only_ran_out(solver, column);
    const bool is_lost = has_failed || (column->best.diverged && ncg_linear_has_soared(column));
    const bool was_distant = column->last_gain > CLEAR_RATIO * true_norm(column->b);
    if (!has_failed && was_distant &&
        column->best.residual <= ROUNDING_OF_A_START * epsilon_of(solver) * column->last_gain) {
        return;
    }
    /* While a restart may yet help, take the smaller estimate of rounding. */
    const double a_norm =
        fmin(column->symmetry.a_norm, has_failed ? INFINITY : column->diagnosis.local_norm);
    if (!ran_out && is_singular(solver, column)) {
        blame(column, NCG_LINEAR_SINGULAR, NCG_LINEAR_A);
        report->evidence = column->diagnosis.outside;
    } else if (!ran_out &&
               column->best.residual <= ROUNDING_OF_A_RUN * rounding(solver, column, a_norm)) {
        report->ending = is_lost ? NCG_LINEAR_ROUNDING : report->ending;
    } else if (is_askew(solver, column) && (is_lost || column->diagnosis.stalled_askew)) {
        blame(column, NCG_LINEAR_NOT_SYMMETRIC, column->symmetry.culprit);
        report->evidence = column->symmetry.asymmetry;
    } else if (has_failed && report->sign_change && report->ending != NCG_LINEAR_INDEFINITE &&
               (!ran_out || had_ample_budget(solver, column))) {
        blame(column, NCG_LINEAR_INDEFINITE, report->sign_changer);
        report->evidence = -1;
    }
}

static ncg_linear_request conclude(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        find_cause(solver, column);
        const ncg_linear_report *report = &column->report;
        const bool prefers_best =
            report->ending == NCG_LINEAR_SINGULAR || column->best.residual < report->residual;
        if (report->ending == NCG_LINEAR_RUNNING) {
            column->diagnosis.excused = true;
            column->task = VERIFY;
        } else {
            column->task = prefers_best && !only_ran_out(solver, column) ? RESTORE : NONE;
        }
    }
    return end_task(solver);
}

static ncg_linear_request weigh_scrambled(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    EACH_SELECTED (solver, column) {
        column->diagnosis.local_norm = true_norm(column->measured) / column->diagnosis.witness_norm;
    }
    return ncg_linear_measure_asymmetry(solver, false, conclude);
}

/* p is the witness, and q its product. Its dot with the best iterate's residual is p.b - q.best. */
static ncg_linear_request weigh_witness(ncg_linear *solver) {
    const ncg_stage stages[] = {STAGE(DOT, .u = solver->p, .v = solver->b, .slot = PRODUCT),
                                STAGE(DOT, .u = solver->q, .v = solver->spare, .slot = SQUARE)};
    ncg_linear_measure(solver, stages, 2, STEP_SLOTS);
    EACH_SELECTED (solver, column) {
        /* A witness of zero gives NaN, which convicts nothing. */
        const double along = total(solver, column, PRODUCT) - total(solver, column, SQUARE);
        column->diagnosis.witness_norm = column->measured.norm;
        column->diagnosis.outside = fabs(along) / column->measured.norm;
        column->diagnosis.curvature = fabs(column->form) / column->measured.square;
    }
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    EACH_SELECTED (solver, column) {
        column->diagnosis.stretch = true_norm(column->measured) / column->diagnosis.witness_norm;
    }
    ncg_linear_scramble(solver, solver->p, solver->p);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->p, solver->p, weigh_scrambled);
}

static ncg_linear_request find_witness(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->spare, NULL);
    EACH_SELECTED (solver, column) {
        column->diagnosis.best_norm = true_norm(column->measured);
        if (column->report.ending != NCG_LINEAR_INDEFINITE) {
            WEIGH(column, .a = 1, .b = -1);
        }
    }
    run(solver, STAGE(COMBINE, .out = solver->p, .u = solver->x, .v = solver->spare));
    ncg_linear_normalise(solver, solver->p, solver->p, NULL);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->p, solver->p, weigh_witness);
}

ncg_linear_request ncg_linear_diagnose(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        if (!only_ran_out(solver, column)) {
            return ncg_linear_with_spare(solver, find_witness);
        }
    }
    return ncg_linear_measure_asymmetry(solver, false, conclude);
}

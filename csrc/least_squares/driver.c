/* Levenberg and Marquardt's method, with the trust region and the scaling by columns of Moré, "The
 * Levenberg-Marquardt algorithm: implementation and theory", 1978.
 *
 * Departures: a scale may shrink again. A Jacobian that has predicted a step well serves for the
 * next. A step that silences a column has led onto a plateau, and is taken back. bend.c,
 * secant.c and verdict.c have the others. */
#include "least_squares/state.h"
#include "reach.h"

static const double SILENCED = 1e-3;    /* of a column's loudness, by one step: that is a plateau */
static const double RETREAT = 0.25;     /* of the step that led there */
static const double REACH_MEMORY = 0.5; /* a variable that waits for the others keeps some */
enum { MOST_RESCUES = 3 };              /* a variable that keeps going silent is meant to */
static const double WANTED_MARGIN = 1e5; /* of a survey, so that it need not be repeated */
enum { AUDIT_PERIOD = 8 };               /* Jacobians; one call in so many costs little */

static ncg_lsq_phase linearised, prepare;

ncg_lsq_request ncg_lsq_finish(ncg_lsq *lsq) {
    lsq->next = ncg_lsq_finish;
    return NCG_LSQ_DONE;
}

/* Ends the run, once it has a Jacobian at x to show. */
ncg_lsq_request ncg_lsq_end(ncg_lsq *lsq, ncg_lsq_ending ending) {
    lsq->status.ending = ending;
    lsq->is_over = true;
    return ncg_lsq_go_to(lsq, lsq->status.has_jacobian ? ncg_lsq_finish : ncg_lsq_differentiate);
}

void ncg_lsq_interrupt(ncg_lsq *lsq, ncg_lsq_ending ending) {
    lsq->is_aborted |= ending == NCG_LSQ_ABORTED;
    ncg_lsq_end(lsq, ending);
    if (ending != NCG_LSQ_CALLBACK) {
        lsq->next = ncg_lsq_finish;
    }
}

static ncg_lsq_request ask(ncg_lsq *lsq, const double *point, double *answer, ncg_lsq_phase *next) {
    if (!ncg_lsq_has_calls(lsq, 1) && lsq->status.calls > 0) {
        lsq->status.ending = NCG_LSQ_MAXFEV;
        return ncg_lsq_finish(lsq);
    }
    lsq->status.calls++;
    lsq->status.point = point;
    lsq->status.answer = answer;
    lsq->next = next;
    return NCG_LSQ_RESIDUALS;
}

/* Asks for the residuals at a point that may become an iterate. */
ncg_lsq_request ncg_lsq_evaluate(ncg_lsq *lsq, ncg_lsq_point *point, ncg_lsq_phase *next) {
    lsq->status.trials++;
    return ask(lsq, point->x, point->r, next);
}

/* --- Jacobians --- */

static ncg_lsq_request serve_differences(ncg_lsq *lsq, bool wants_more);

static ncg_lsq_request resume_differences(ncg_lsq *lsq) {
    return serve_differences(lsq, lsq->differences.next(&lsq->differences));
}

static ncg_lsq_request serve_differences(ncg_lsq *lsq, bool wants_more) {
    const ncg_jacobian *differences = &lsq->differences;
    return wants_more ? ask(lsq, differences->point, differences->answer, resume_differences)
                      : ncg_lsq_go_to(lsq, lsq->after_differences);
}

static ncg_jacobian *differences_then(ncg_lsq *lsq, ncg_lsq_phase *next) {
    lsq->differences.x = lsq->here.x;
    lsq->differences.r = lsq->here.r;
    lsq->after_differences = next;
    return &lsq->differences;
}

ncg_lsq_request ncg_lsq_differentiate(ncg_lsq *lsq) {
    lsq->status.jacobians++;
    lsq->status.has_jacobian = lsq->is_audited = false;
    if (lsq->problem.is_supplied) {
        lsq->status.point = lsq->here.x;
        lsq->differences.matrix.runs = NULL; /* the pattern may change */
        lsq->next = linearised;
        return NCG_LSQ_JACOBIAN;
    }
    return serve_differences(lsq, ncg_jacobian_estimate(differences_then(lsq, linearised)));
}

static ncg_lsq_request start_survey(ncg_lsq *lsq, bool every_column) {
    lsq->status.has_jacobian = false;
    lsq->is_audited = true;
    lsq->secant.has_pair = false;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->variables[j].memory = 0; /* it may be of a column that was nonsense */
    }
    lsq->differences.wanted_error = (!every_column   ? 1
                                     : lsq->is_stuck ? 0
                                                     : lsq->weakest) /
                                    WANTED_MARGIN;
    return serve_differences(lsq,
                             ncg_jacobian_survey(differences_then(lsq, linearised), every_column));
}

/* Measures every column as well as can be, and keeps to central differences from here on. */
ncg_lsq_request ncg_lsq_survey(ncg_lsq *lsq) {
    lsq->differences.is_central = true;
    return start_survey(lsq, true);
}

static ncg_lsq_request audited(ncg_lsq *lsq) {
    return ncg_jacobian_is_in_doubt(&lsq->differences) ? start_survey(lsq, false)
                                                       : ncg_lsq_go_to(lsq, prepare);
}

static ncg_lsq_request audit_in_passing(ncg_lsq *lsq) {
    lsq->is_audited = true;
    return serve_differences(lsq, ncg_jacobian_audit(differences_then(lsq, audited)));
}

/* Measures the errors of the columns, for the verdict to judge. */
ncg_lsq_request ncg_lsq_audit(ncg_lsq *lsq) {
    lsq->is_audited = true;
    return serve_differences(lsq, ncg_jacobian_audit(differences_then(lsq, prepare)));
}

/* --- Iterates --- */

static void show_here(ncg_lsq *lsq) {
    lsq->status.x = lsq->here.x;
    lsq->status.r = lsq->here.r;
    lsq->status.size = lsq->here.size;
}

/* Makes the trial point the iterate. */
void ncg_lsq_move(ncg_lsq *lsq) {
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        ncg_lsq_variable *variable = &lsq->variables[j];
        const double size = fabs(lsq->trial.x[j]), move = fabs(lsq->trial.x[j] - lsq->here.x[j]);
        /* Heading for zero earns no leap across it, where many models have a pole. */
        const double most = size > fabs(lsq->here.x[j]) ? INFINITY : fmax(size, move);
        variable->earned =
            fmax(REACH_MEMORY * variable->earned, fmin(NCG_REACH_GROWTH * move, most));
        variable->peak = fmax(variable->peak, fabs(lsq->trial.x[j]));
    }
    const ncg_lsq_point idle = lsq->before;
    lsq->before = lsq->here;
    lsq->here = lsq->trial;
    lsq->trial = idle;
    show_here(lsq);
    lsq->status.nit++;
    lsq->status.has_jacobian = lsq->is_fresh = lsq->is_audited = lsq->is_announced = false;
    lsq->failures = 0;
}

/* Whether the last step has left some variable without effect, which it may do a few times. */
static bool has_met_plateau(ncg_lsq *lsq) {
    bool has_met = false;
    /* Where the secant term has foreseen the step, a column vanishes at the minimum itself. */
    for (int64_t j = 0; !lsq->secant.is_used && j < lsq->problem.n; j++) {
        ncg_lsq_variable *variable = &lsq->variables[j];
        const double loudness = variable->norm / ncg_lsq_unit(lsq);
        if (loudness < SILENCED * variable->loudness && variable->rescues < MOST_RESCUES) {
            variable->rescues++;
            has_met = true;
        }
    }
    return has_met && lsq->here.size > 0;
}

static ncg_lsq_request retreat(ncg_lsq *lsq) {
    const ncg_lsq_point refused = lsq->here;
    lsq->here = lsq->before;
    lsq->before = refused;
    show_here(lsq);
    lsq->status.nit--;
    lsq->status.ending = NCG_LSQ_RUNNING;
    lsq->is_announced = true;
    lsq->radius = RETREAT * lsq->length * lsq->here.size;
    ncg_lsq_forget_secant(lsq);
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->variables[j].earned = 0;
    }
    return ncg_lsq_differentiate(lsq);
}

static ncg_lsq_request announce(ncg_lsq *lsq, ncg_lsq_phase *next) {
    lsq->next = next;
    const bool is_new = !lsq->is_announced;
    lsq->is_announced = true;
    return is_new ? NCG_LSQ_ITERATION : NCG_LSQ_CONTINUE;
}

/* By the remembered norms. 0 unless the step is new. */
static double last_step_length(ncg_lsq *lsq) {
    if (lsq->is_announced || lsq->status.nit == 0) {
        return 0;
    }
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->scratch[j] = (lsq->here.x[j] - lsq->before.x[j]) * lsq->variables[j].memory;
    }
    return ncg_norm(lsq->kernels, lsq->scratch, lsq->problem.n);
}

static ncg_lsq_request linearised(ncg_lsq *lsq) {
    ncg_lsq_reweigh(lsq, false);
    const bool is_finite = ncg_lsq_weigh_columns(lsq);
    lsq->has_bad_product = false;
    const bool may_retreat = !lsq->is_announced && lsq->status.nit > 0 && !lsq->is_over;
    if (may_retreat && (!is_finite || has_met_plateau(lsq))) {
        return retreat(lsq);
    }
    if (!is_finite) {
        lsq->status.ending = NCG_LSQ_NOT_FINITE;
        return ncg_lsq_finish(lsq);
    }
    lsq->status.has_jacobian = lsq->is_fresh = true;
    lsq->drift = 0;
    /* Where the columns fade, the same radius would stand for a longer step. */
    const double length = last_step_length(lsq);
    ncg_lsq_remember_norms(lsq);
    if (length > 0) {
        lsq->radius *= fmin(fmax(last_step_length(lsq) / length, RETREAT), 1);
    }
    return ncg_lsq_go_to(lsq, ncg_lsq_plan);
}

/* Takes in new residuals or a new Jacobian. */
ncg_lsq_request ncg_lsq_plan(ncg_lsq *lsq) {
    if (!lsq->is_fresh && lsq->weights) {
        ncg_lsq_reweigh(lsq, false);
        ncg_lsq_weigh_columns(lsq);
    }
    ncg_lsq_find_slopes(lsq);
    if (lsq->is_over && !lsq->is_fresh) { /* after a last step that was too short to matter */
        return announce(lsq, ncg_lsq_finish);
    }
    lsq->stepper->factor(lsq);
    const bool is_due = lsq->status.jacobians == 1 ||
                        (lsq->status.jacobians % AUDIT_PERIOD == 0 && !lsq->differences.is_central);
    const bool audits = is_due && lsq->is_fresh && !lsq->is_audited && !lsq->problem.is_supplied;
    return ncg_lsq_go_to(lsq, audits ? audit_in_passing : prepare);
}

static ncg_lsq_request decide(ncg_lsq *lsq) {
    if (lsq->status.ending == NCG_LSQ_RUNNING && lsq->is_fresh && ncg_lsq_meets_gtol(lsq)) {
        lsq->status.ending = NCG_LSQ_GTOL;
    }
    const bool settles =
        lsq->status.ending != NCG_LSQ_RUNNING || lsq->status.promise <= ncg_lsq_goal(lsq);
    lsq->is_stuck = false;
    return ncg_lsq_go_to(lsq, settles ? ncg_lsq_settle : ncg_lsq_propose);
}

static ncg_lsq_request prepare(ncg_lsq *lsq) {
    ncg_lsq_assign_roles(lsq);
    if (lsq->is_over) {
        return announce(lsq, ncg_lsq_finish);
    }
    ncg_lsq_update_secant(lsq);
    lsq->stepper->prepare(lsq);
    return announce(lsq, decide);
}

void ncg_lsq_open_radius(ncg_lsq *lsq) {
    lsq->radius = lsq->here.size; /* enough for any one column to remove all of the residuals */
    lsq->failures = 0;
}

static ncg_lsq_request begun(ncg_lsq *lsq) {
    ncg_lsq_measure(lsq, &lsq->here);
    show_here(lsq);
    if (!isfinite(lsq->here.size)) {
        lsq->status.ending = NCG_LSQ_NOT_FINITE;
        return ncg_lsq_finish(lsq);
    }
    lsq->first_size = lsq->here.size;
    ncg_lsq_open_radius(lsq);
    return ncg_lsq_go_to(lsq, ncg_lsq_differentiate);
}

ncg_lsq_request ncg_lsq_begin(ncg_lsq *lsq) {
    return ncg_lsq_evaluate(lsq, &lsq->here, begun);
}

ncg_lsq_request ncg_lsq_advance(ncg_lsq *lsq) {
    ncg_lsq_request request = NCG_LSQ_CONTINUE;
    while (request == NCG_LSQ_CONTINUE && !lsq->is_aborted) {
        request = lsq->next(lsq);
        if (lsq->has_bad_product) {
            lsq->status.has_jacobian = false;
            lsq->status.ending = NCG_LSQ_NOT_FINITE;
            request = ncg_lsq_finish(lsq);
        }
    }
    if (lsq->is_aborted) { /* a hook has failed, and the phase that called it went on */
        lsq->status.ending = NCG_LSQ_ABORTED;
        return NCG_LSQ_DONE;
    }
    return request;
}

/* What a run does when the model promises nothing more, or no step keeps its promise.
 *
 * Success needs evidence. The Jacobian must be accurate enough for its weakest direction, failed
 * trials must be explained by curvature or by noise, and probes.c must find nothing lower. */
#include "least_squares/state.h"

/* The weakest direction is then known to 3e-4, and so are the standard errors. */
static const double ENOUGH_MARGIN = 1e3;
static const double UNCHANGED = 1e5;    /* the same for a drift, which also moves the answer */
static const double NEGLIGIBLE = 1e-8;  /* share of the cost: the parameters hardly move for it */
static const double NOISES = 10;        /* a fall of fewer resolutions proves nothing */
static const double LOCAL_FALL = 1e-5;  /* a trial that promises more may be far from a parabola */
static const double MOVED_ON = 1e-2;    /* share of the cost, after which a survey is out of date */
static const double SECANT_TRUST = 100; /* times a negligible promise may be cancelled unchecked */
static const double SHORT_STEP = 1e-4; /* of a column's length: it changes no error that is shown */

double ncg_lsq_least_gain(const ncg_lsq *lsq) {
    return fmax(NEGLIGIBLE, NOISES * lsq->status.resolution);
}

/* Whether the residuals are no more than their noise. */
bool ncg_lsq_is_perfect(const ncg_lsq *lsq) {
    return lsq->here.size == 0 || ncg_lsq_least_gain(lsq) >= 1;
}

/* Whether a Jacobian that has drifted so far could still pass its audit. */
bool ncg_lsq_can_vouch(const ncg_lsq *lsq) {
    return lsq->drift * UNCHANGED < lsq->weakest && !lsq->differences.is_central;
}

/* A parabola through a failed trial falls by so much. If it is right, a shorter trial succeeds. */
void ncg_lsq_note_failure(ncg_lsq *lsq, double fall) {
    const double miss = lsq->predicted - fall;
    lsq->is_blocked = !isfinite(fall);
    if (fall != 0 && isfinite(fall) && lsq->predicted <= LOCAL_FALL) {
        lsq->unexplained = fmax(lsq->unexplained, lsq->predicted * lsq->predicted / (4 * miss));
        lsq->jitter = miss;
    }
}

/* --- The ending --- */

static ncg_lsq_ending find_ending(const ncg_lsq *lsq) {
    const double least = ncg_lsq_least_gain(lsq);
    const ncg_lsq_ending success =
        lsq->status.promise <= lsq->problem.ftol ? NCG_LSQ_FTOL : NCG_LSQ_MINIMUM;
    int64_t kinks = 0;
    bool at_wall = lsq->is_stuck && lsq->is_blocked;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const double cosine = lsq->variables[j].cosine;
        kinks += ncg_lsq_has_kink(lsq, j);
        at_wall |= ncg_lsq_faces_wall(lsq, j) && cosine * cosine > least;
    }
    if (ncg_lsq_is_perfect(lsq)) {
        return success;
    }
    if (at_wall) {
        return NCG_LSQ_WALL;
    }
    /* One kink has been probed on both sides. Between several, a ridge may run downhill. */
    if (kinks > 1 || (lsq->is_stuck && lsq->unexplained > fmax(least, NOISES * lsq->jitter))) {
        return lsq->problem.is_supplied ? NCG_LSQ_BAD_JACOBIAN : NCG_LSQ_KINK;
    }
    return lsq->is_stuck && least > NEGLIGIBLE ? NCG_LSQ_ROUNDING : success;
}

static ncg_lsq_request took_last_step(ncg_lsq *lsq) {
    ncg_lsq_measure(lsq, &lsq->trial);
    if (!(ncg_lsq_fall_to(lsq, &lsq->trial) >= -fmin(lsq->status.resolution, MOVED_ON))) {
        return ncg_lsq_finish(lsq);
    }
    bool keeps_jacobian = !lsq->problem.is_supplied;
    for (int64_t j = 0; keeps_jacobian && j < lsq->problem.n; j++) {
        keeps_jacobian =
            fabs(lsq->trial.x[j] - lsq->here.x[j]) <= SHORT_STEP * lsq->differences.axes[j].length;
    }
    /* A budget that could not pay for another Jacobian must not undo the success. */
    if (!keeps_jacobian && !ncg_lsq_has_calls(lsq, 2 * lsq->problem.n + 1)) {
        return ncg_lsq_finish(lsq);
    }
    ncg_lsq_move(lsq);
    lsq->status.has_jacobian = keeps_jacobian;
    return ncg_lsq_go_to(lsq, keeps_jacobian ? ncg_lsq_plan : ncg_lsq_differentiate);
}

/* The step that was not worth another iteration is still worth one call. */
ncg_lsq_request ncg_lsq_last_step(ncg_lsq *lsq) {
    lsq->status.has_jacobian = true;
    ncg_lsq_end(lsq, find_ending(lsq));
    if (lsq->is_stuck || lsq->here.size == 0 || lsq->noise >= 1 || !ncg_lsq_has_trials(lsq) ||
        !ncg_lsq_has_calls(lsq, 1)) {
        return NCG_LSQ_CONTINUE;
    }
    ncg_lsq_find_step(lsq);
    return ncg_lsq_place(lsq, lsq->u, &lsq->trial)
               ? ncg_lsq_evaluate(lsq, &lsq->trial, took_last_step)
               : NCG_LSQ_CONTINUE;
}

/* --- The evidence --- */

static bool has_fallen_since_check(const ncg_lsq *lsq, double share) {
    return lsq->here.size < lsq->checked_size * (1 - fmin(share, 1) / 2);
}

/* Tries every length of step once more, on the best Jacobian that there can be. */
static ncg_lsq_request check_again(ncg_lsq *lsq) {
    lsq->checked_size = lsq->here.size;
    lsq->unexplained = lsq->jitter = 0;
    lsq->met_wall |= lsq->is_stuck && lsq->is_blocked;
    lsq->is_blocked = false;
    ncg_lsq_open_radius(lsq);
    if (lsq->is_stuck) {
        ncg_lsq_forget_secant(lsq);
    }
    return lsq->problem.is_supplied ? ncg_lsq_plan(lsq) : ncg_lsq_survey(lsq);
}

static bool has_obstacles(const ncg_lsq *lsq) {
    bool any = false;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        any |= ncg_lsq_has_kink(lsq, j) || ncg_lsq_faces_wall(lsq, j);
    }
    return any;
}

static bool are_differences_enough(const ncg_lsq *lsq) {
    if (ncg_lsq_is_perfect(lsq) && !lsq->problem.wants_errors) { /* only the noise matters */
        return lsq->here.size == 0 || !ncg_jacobian_is_in_doubt(&lsq->differences);
    }
    bool is_enough = lsq->status.margin >= ENOUGH_MARGIN;
    for (int64_t j = 0; j < lsq->problem.n; j++) { /* the margin leaves out those that are held */
        is_enough &= lsq->variables[j].error * ENOUGH_MARGIN < 1 ||
                     !ncg_jacobian_doubts(&lsq->differences, j);
    }
    return is_enough;
}

/* The phase that would make the differences fit to conclude from, or NULL if they are. */
static ncg_lsq_phase *mend_differences(const ncg_lsq *lsq) {
    if (!lsq->is_fresh && !ncg_lsq_can_vouch(lsq)) {
        return ncg_lsq_differentiate;
    }
    const bool is_enough = are_differences_enough(lsq);
    if (isfinite(lsq->checked_size)) {
        const bool is_out_of_date =
            (!is_enough && has_fallen_since_check(lsq, MOVED_ON)) ||
            (has_obstacles(lsq) && has_fallen_since_check(lsq, ncg_lsq_least_gain(lsq)));
        return is_out_of_date ? check_again : NULL;
    }
    if (!lsq->is_audited && (lsq->here.size > 0 || !lsq->is_fresh)) {
        return ncg_lsq_audit;
    }
    return is_enough ? NULL : lsq->is_fresh ? check_again : ncg_lsq_differentiate;
}

ncg_lsq_request ncg_lsq_settle(ncg_lsq *lsq) {
    const bool by_tolerance = lsq->status.ending != NCG_LSQ_RUNNING;
    /* The secant term may overstate a weak direction's curvature, so its word is not enough. */
    const double negligible = fmax(ncg_lsq_least_gain(lsq), ncg_lsq_goal(lsq));
    lsq->is_stuck =
        !by_tolerance && lsq->plain_promise > (lsq->is_stuck ? 1 : SECANT_TRUST) * negligible;
    if (lsq->is_stuck && !lsq->is_fresh) {
        return ncg_lsq_go_to(lsq, ncg_lsq_differentiate);
    }
    if (lsq->is_stuck && has_fallen_since_check(lsq, ncg_lsq_least_gain(lsq))) {
        return ncg_lsq_go_to(lsq, check_again);
    }
    const bool may_mend = !lsq->problem.is_supplied && !lsq->is_stuck;
    ncg_lsq_phase *mend = may_mend ? mend_differences(lsq) : NULL;
    if (mend) {
        if (lsq->status.ending == NCG_LSQ_GTOL) { /* by poor differences, that proves nothing */
            lsq->status.ending = NCG_LSQ_RUNNING;
        }
        return ncg_lsq_go_to(lsq, mend);
    }
    if (by_tolerance) {
        lsq->status.has_jacobian = true;
        return ncg_lsq_end(lsq, lsq->status.ending);
    }
    return ncg_lsq_start_probes(lsq);
}

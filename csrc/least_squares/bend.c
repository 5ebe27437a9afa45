/* Evaluating a step, and bending it to follow a valley.
 *
 * What the model missed at the trial point is the second derivative along the step, and one more
 * call corrects for it: the geodesic acceleration of Transtrum and Sethna, "Improvements to the
 * Levenberg-Marquardt minimization algorithm", 2012.
 *
 * Departures: the trial itself is the difference. A bend is tried only if it promises enough, and
 * is repeated, with Anderson's mixing of the last two. */
#include <string.h>

#include "least_squares/state.h"

static const double SHARPEST_BEND = 0.75; /* beside the step, as in that paper */
/* A bend is worth a call if it wins this share of the predicted fall, or of the cost that is left.
 */
static const double WORTH_PREDICTED = 0.2, WORTH_LEFT = 0.5;
enum { MOST_BENDS = 6 }; /* by then a new Jacobian does more for its calls */

static ncg_lsq_phase bent;

/* Leaves in `rows` what the model missed at the trial point, and returns its norm. `effect` gets
 * that of what the model predicted. */
static double find_miss(ncg_lsq *lsq, double *effect) {
    const int64_t m = lsq->problem.m;
    ncg_lsq_push(lsq, lsq->u, lsq->more_rows);
    *effect = ncg_norm(lsq->kernels, lsq->more_rows, m);
    lsq->kernels->difference(lsq->rows, 1 / ncg_lsq_unit(lsq), lsq->trial.r, lsq->here.r, m);
    if (lsq->weights) {
        ncg_weigh(lsq->rows, 1, lsq->rows, lsq->weights, m);
    }
    const double square = lsq->kernels->difference(lsq->rows, 1, lsq->rows, lsq->more_rows, m);
    return ncg_norm_from(square, lsq->rows, m);
}

/* Bending again seeks a fixed point, and the last two aims show how far each overshoots it. Keeps
 * the plain aim in `last_aim`. */
static void mix(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n;
    const size_t bytes = (size_t)n * sizeof(double);
    const ncg_column_kernels *kernels = lsq->kernels;
    double *gap = lsq->scratch, share = 0;
    kernels->difference(gap, 1, lsq->bend, lsq->u, n);
    if (lsq->bends > 0) {
        const double square = kernels->difference(lsq->last_gap, 1, gap, lsq->last_gap, n);
        share = square > 0 ? kernels->dot(gap, lsq->last_gap, n) / square : 0;
    }
    memcpy(lsq->last_gap, gap, bytes);
    const double *aim = memcpy(lsq->scratch, lsq->bend, bytes);
    if (share != 0) {
        kernels->combine(lsq->bend, 1 - share, aim, share, lsq->last_aim, n);
    }
    memcpy(lsq->last_aim, aim, bytes);
}

/* Puts the bent step in `bend`, and its point in `spare`. Returns the further fall to expect. */
static double aim_bend(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n;
    const ncg_column_kernels *kernels = lsq->kernels;
    ncg_lsq_pull(lsq, lsq->rows, lsq->pull);
    memcpy(lsq->bend, lsq->pull, (size_t)n * sizeof(double));
    lsq->stepper->solve(lsq, lsq->bend);
    if (!(ncg_norm(kernels, lsq->bend, n) <= SHARPEST_BEND * lsq->length)) {
        return 0;
    }
    kernels->difference(lsq->bend, 1, lsq->straight, lsq->bend, n);
    mix(lsq);
    if (!ncg_lsq_place(lsq, lsq->bend, &lsq->spare)) {
        return 0;
    }
    const double *aim = lsq->bends > 0 ? lsq->last_aim : lsq->bend;
    return lsq->stepper->fall(lsq, aim) - lsq->stepper->fall(lsq, lsq->u) -
           2 * (kernels->dot(lsq->pull, aim, n) - kernels->dot(lsq->pull, lsq->u, n));
}

static ncg_lsq_request consider_bend(ncg_lsq *lsq) {
    double effect = 0;
    const double miss = isfinite(lsq->trial.size) ? find_miss(lsq, &effect) : INFINITY;
    if (lsq->bends == 0) {
        lsq->mismatch = isfinite(miss) ? miss / effect : INFINITY;
    }
    const double fall = ncg_lsq_fall_to(lsq, &lsq->trial), left = 1 - fall, rise = fmax(-fall, 0);
    const double worth = fmax(fmax(fmin(WORTH_PREDICTED * lsq->predicted, WORTH_LEFT * left), rise),
                              lsq->status.resolution * left);
    /* No bend can win more than this, which saves most of the solves. */
    const double most = miss * (miss + 2 * effect * lsq->is_limited);
    const bool may_pay = isfinite(miss) && miss > lsq->noise && most >= worth &&
                         lsq->bends < MOST_BENDS && ncg_lsq_has_trials(lsq);
    if (!(may_pay && aim_bend(lsq) >= worth)) {
        return ncg_lsq_go_to(lsq, lsq->after_trial);
    }
    lsq->bends++;
    return ncg_lsq_evaluate(lsq, &lsq->spare, bent);
}

static ncg_lsq_request bent(ncg_lsq *lsq) {
    ncg_lsq_measure(lsq, &lsq->spare);
    if (!(lsq->spare.size < lsq->trial.size)) {
        return ncg_lsq_go_to(lsq, lsq->after_trial);
    }
    const ncg_lsq_point worse = lsq->trial;
    lsq->trial = lsq->spare;
    lsq->spare = worse;
    memcpy(lsq->u, lsq->bend, (size_t)lsq->problem.n * sizeof(double));
    return ncg_lsq_go_to(lsq, consider_bend);
}

static ncg_lsq_request tried(ncg_lsq *lsq) {
    ncg_lsq_measure(lsq, &lsq->trial);
    return ncg_lsq_go_to(lsq, consider_bend);
}

/* Evaluates the trial point, which u leads to, and bends the step while that pays. */
ncg_lsq_request ncg_lsq_try(ncg_lsq *lsq, ncg_lsq_phase *after) {
    if (!ncg_lsq_has_trials(lsq)) {
        return ncg_lsq_end(lsq, NCG_LSQ_MAXFEV);
    }
    memcpy(lsq->straight, lsq->u, (size_t)lsq->problem.n * sizeof(double));
    lsq->bends = 0;
    lsq->after_trial = after;
    return ncg_lsq_evaluate(lsq, &lsq->trial, tried);
}

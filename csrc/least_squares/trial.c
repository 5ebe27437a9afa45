/* Proposing a step, and what its value means for the iterate and the radius. */
#include <string.h>

#include "least_squares/state.h"
#include "reach.h"

/* Shares of the predicted fall. These are Moré's. */
static const double ACCEPTED = 1e-4, POOR = 0.25, GOOD = 0.75;
static const double MOST_GROWTH = 10; /* of the radius, towards a step whose mismatch is POOR */
static const double STRAIGHT = 0.02;  /* a Jacobian that has drifted less serves for another step */
/* In resolutions: the ratio to a smaller fall is mostly noise. */
static const double AUDIBLE_FALL = 30;
static const double VANISHED = 1e-8;  /* of the first size, before a root at zero is suspected */
static const double VANISHING = 1e-2; /* of its peak: the variable may be on its way there */
/* A variable that has a root of its own is steadier by now. */
static const double SHRINKING = 0.999;
enum {
    MOST_HASTE = 4,      /* failures in a row that each halve the next radius once more */
    MOST_WIDENINGS = 20, /* of a radius that is too short to hear */
    MOST_UNHEARD = 100   /* trials without effect at the start: they span 60 orders of magnitude */
};

static ncg_lsq_request refuse(ncg_lsq *lsq, double fall) {
    ncg_lsq_note_failure(lsq, fall);
    const double lowest = isfinite(fall) ? lsq->predicted / (2 * lsq->predicted - fall) : 0;
    const double share = fmax(fmin(lowest, 0.5), POOR); /* to the lowest point of a parabola */
    lsq->radius = ldexp(share, lsq->failures < MOST_HASTE ? -lsq->failures : -MOST_HASTE) *
                  fmin(lsq->length * lsq->here.size, lsq->radius);
    lsq->failures++;
    return ncg_lsq_go_to(lsq, ncg_lsq_propose);
}

static ncg_lsq_request accept(ncg_lsq *lsq, double fall) {
    const double ratio = (fall + lsq->status.resolution) / lsq->predicted;
    const double length = lsq->length * lsq->here.size;
    if (ratio < POOR) {
        lsq->radius = fmin(length, lsq->radius) / 2;
    } else if (ratio > GOOD) {
        const double growth = fmin(fmax(POOR / lsq->mismatch, 2), MOST_GROWTH);
        lsq->radius = fmax(lsq->radius, (lsq->failures > 0 ? 2 : growth) * length);
    }
    /* A short step that went as predicted says nothing of how much is left. */
    if (lsq->is_fresh && !(lsq->is_limited && ratio > GOOD)) {
        lsq->status.ending = ncg_lsq_tolerance_met(lsq, fall);
    }
    if (ncg_lsq_is_creeping(lsq) && lsq->status.ending == NCG_LSQ_RUNNING) {
        lsq->status.ending = NCG_LSQ_SLOW;
    }
    lsq->drift += 2 * lsq->mismatch;
    const bool keeps_jacobian =
        !lsq->problem.is_supplied && lsq->status.ending == NCG_LSQ_RUNNING &&
        (lsq->is_limited ? lsq->drift < STRAIGHT && lsq->failures == 0 : ncg_lsq_can_vouch(lsq));
    ncg_lsq_note_pair(lsq);
    ncg_lsq_move(lsq);
    return ncg_lsq_go_to(lsq, keeps_jacobian ? ncg_lsq_plan : ncg_lsq_differentiate);
}

static ncg_lsq_request judge(ncg_lsq *lsq) {
    const double fall = ncg_lsq_fall_to(lsq, &lsq->trial);
    if (!lsq->is_fresh && !(fall > GOOD * lsq->predicted)) {
        return ncg_lsq_go_to(lsq, ncg_lsq_differentiate);
    }
    if (isfinite(fall) && lsq->bends == 0) {
        ncg_lsq_choose_model(lsq, fall);
    }
    return fall > ACCEPTED * lsq->predicted ? accept(lsq, fall) : refuse(lsq, fall);
}

static ncg_lsq_request tried_zeros(ncg_lsq *lsq) {
    ncg_lsq_measure(lsq, &lsq->trial);
    if (!(lsq->trial.size <= lsq->noise * lsq->here.size)) {
        return ncg_lsq_go_to(lsq, ncg_lsq_propose);
    }
    ncg_lsq_move(lsq);
    return ncg_lsq_go_to(lsq, ncg_lsq_differentiate);
}

/* Towards a root at zero, rounding never ends the descent. So zero itself is tried. */
static bool place_zeros(ncg_lsq *lsq) {
    if (lsq->here.size > VANISHED * lsq->first_size || !ncg_lsq_has_trials(lsq)) {
        return false;
    }
    int64_t count = 0;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const double size = fabs(lsq->here.x[j]), next = lsq->trial.x[j];
        const bool vanishes = size < VANISHING * lsq->variables[j].peak &&
                              fabs(next) <= SHRINKING * size && lsq->problem.lower[j] <= 0 &&
                              lsq->problem.upper[j] >= 0;
        lsq->scratch[j] = vanishes ? 0 : next;
        count += vanishes;
    }
    if (count <= lsq->vanishing) {
        return false;
    }
    lsq->vanishing = count;
    memcpy(lsq->trial.x, lsq->scratch, (size_t)lsq->problem.n * sizeof(double));
    return true;
}

/* At the start, a step that has no effect at all earns a longer one. */
static ncg_lsq_request tried_unheard(ncg_lsq *lsq) {
    ncg_lsq_measure(lsq, &lsq->trial);
    const double fall = ncg_lsq_fall_to(lsq, &lsq->trial);
    if (fabs(fall) > NCG_AUDIBLE * lsq->status.resolution) {
        lsq->mismatch = INFINITY;
        return fall > 0 ? accept(lsq, fall) : refuse(lsq, fall);
    }
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->variables[j].earned = NCG_REACH_GROWTH * fabs(lsq->trial.x[j] - lsq->here.x[j]);
    }
    return ncg_lsq_go_to(lsq, ncg_lsq_plan);
}

/* Whether the radius alone keeps a first try from a fall that could be told from noise. */
static bool is_too_timid(const ncg_lsq *lsq) {
    return lsq->failures == 0 && lsq->is_limited &&
           lsq->length * lsq->here.size > lsq->radius / 2 &&
           lsq->predicted < AUDIBLE_FALL * lsq->status.resolution;
}

ncg_lsq_request ncg_lsq_propose(ncg_lsq *lsq) {
    ncg_lsq_find_step(lsq);
    for (int tries = 0; tries < MOST_WIDENINGS && is_too_timid(lsq); tries++) {
        lsq->radius /= POOR;
        ncg_lsq_find_step(lsq);
    }
    const bool moves = ncg_lsq_place(lsq, lsq->u, &lsq->trial);
    if (moves && lsq->predicted > lsq->status.resolution) {
        return place_zeros(lsq) ? ncg_lsq_evaluate(lsq, &lsq->trial, tried_zeros)
                                : ncg_lsq_try(lsq, judge);
    }
    if (moves && lsq->status.nit == 0 && lsq->failures == 0 && lsq->is_limited &&
        ncg_lsq_has_trials(lsq) && lsq->status.trials < MOST_UNHEARD) {
        return ncg_lsq_evaluate(lsq, &lsq->trial, tried_unheard);
    }
    lsq->is_stuck = true;
    return ncg_lsq_go_to(lsq, ncg_lsq_settle);
}

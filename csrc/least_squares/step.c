/* A step within the radius, the bounds and the reach.
 *
 * A variable that would pass a bound is clamped there, and the others are solved for again. One
 * that would pass its reach shortens the whole step instead: were the others to make up for it,
 * they would run where the data do not lead them. */
#include <float.h>

#include "least_squares/state.h"

static const double NEARLY_ALL = 0.75; /* a step cut by less keeps a good direction */
static const double SMALL_PART = 0.25; /* of a fall or of a radius */
enum {
    FEW_CLAMPS = 8, /* are made one at a time, though each round costs a solve */
    MOST_ROUNDS = 2 * FEW_CLAMPS,
    COSTLY_ROUNDS = 2,
    MOST_RADII = 40 /* span more than the digits of a double */
};

/* The share of u[j] that takes variable j to a bound. */
static double share_to_bound(const ncg_lsq *lsq, int64_t j) {
    const double x = lsq->here.x[j], u = lsq->u[j];
    const double room = u > 0 ? lsq->problem.upper[j] - x : x - lsq->problem.lower[j];
    const bool moves = lsq->variables[j].role == NCG_LSQ_FREE && u != 0;
    return moves ? room / ncg_lsq_stride(lsq, j) / fabs(u) : 1;
}

/* Clamps the first variable that the step takes past a bound, or all if they are many. */
static bool clamp(ncg_lsq *lsq, bool every_one) {
    int64_t count = 0, first = 0;
    double *shares = lsq->bend;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        shares[j] = share_to_bound(lsq, j);
        count += shares[j] < 1;
        first = shares[j] < shares[first] ? j : first;
    }
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        if (shares[j] < 1 && (j == first || every_one || count > FEW_CLAMPS)) {
            lsq->u[j] *= shares[j];
            lsq->variables[j].role = NCG_LSQ_CLAMPED;
        }
    }
    return count > 0;
}

/* Cuts the step down to the reach: as a whole, or each variable by itself. Returns the least share
 * that is left of a variable's move. */
static double cut_to_reach(ncg_lsq *lsq, bool as_a_whole) {
    double least = 1;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const double move = fabs(lsq->u[j]) * ncg_lsq_stride(lsq, j);
        const double reach = NCG_SHORT_OF_ZERO * ncg_lsq_reach(lsq, j);
        const double share = move > reach ? reach / move : 1;
        lsq->u[j] *= as_a_whole ? 1 : share;
        least = fmin(least, share);
    }
    if (as_a_whole && least < 1) {
        ncg_weigh(lsq->u, least, lsq->u, NULL, lsq->problem.n);
    }
    return least;
}

static double predict(ncg_lsq *lsq) {
    const double term = lsq->secant.is_used ? ncg_lsq_secant_term(lsq, lsq->u) : 0;
    return lsq->stepper->fall(lsq, lsq->u) - term;
}

/* Frees the clamped variables, and solves for the radius. */
void ncg_lsq_free_step(ncg_lsq *lsq, double radius) {
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        ncg_lsq_variable *variable = &lsq->variables[j];
        variable->role = variable->role == NCG_LSQ_HELD ? NCG_LSQ_HELD : NCG_LSQ_FREE;
        lsq->u[j] = 0;
    }
    lsq->is_limited = lsq->stepper->step(lsq, radius);
}

/* Sets u, its length and its predicted fall. The radius shrinks until the step is about in reach,
 * and cutting does not spoil it. That must come, since a short step is straight downhill. */
void ncg_lsq_find_step(ncg_lsq *lsq) {
    const bool is_costly = lsq->stepper->is_costly;
    const int most_rounds = is_costly ? COSTLY_ROUNDS : MOST_ROUNDS;
    const double resolution = lsq->status.resolution;
    double radius = lsq->radius / ncg_lsq_unit(lsq);
    for (int tries = 1;; tries++) {
        ncg_lsq_free_step(lsq, radius);
        const double hoped = predict(lsq), length = ncg_norm(lsq->kernels, lsq->u, lsq->problem.n);
        int rounds = 0;
        for (; rounds <= most_rounds && clamp(lsq, is_costly || rounds == most_rounds); rounds++) {
            lsq->is_limited |= rounds < most_rounds && lsq->stepper->step(lsq, radius);
        }
        const double share = cut_to_reach(lsq, !is_costly);
        lsq->is_limited |= share < 1;
        lsq->predicted = rounds > 0 || share < 1 ? predict(lsq) : hoped;
        lsq->length = ncg_norm(lsq->kernels, lsq->u, lsq->problem.n);
        const bool is_far =
            share < NEARLY_ALL && (!is_costly || lsq->predicted < SMALL_PART * hoped);
        const bool is_spoilt = rounds > 0 && hoped > resolution && !(lsq->predicted > resolution);
        if (!(is_far || is_spoilt) || tries == MOST_RADII || lsq->is_aborted) {
            return;
        }
        /* Halfway there, in logarithms, since a shorter step also turns. */
        radius = is_far ? fmin(length, lsq->length / share) * sqrt(share)
                        : SMALL_PART * fmin(radius, length);
    }
}

/* Sets a point to x plus the step u, within the bounds and the reach, and makes u exact. Returns
 * whether that is a new and finite point. */
bool ncg_lsq_place(ncg_lsq *lsq, double *u, ncg_lsq_point *point) {
    bool moves = false, is_finite = true;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const double x = lsq->here.x[j], stride = ncg_lsq_stride(lsq, j);
        const double edge = u[j] > 0 ? lsq->problem.upper[j] : lsq->problem.lower[j];
        const double move = fmin(fabs(u[j]) * stride, ncg_lsq_reach(lsq, j));
        /* A step that was clamped at a bound ends on it exactly. */
        const bool arrives = move >= fabs(edge - x) * (1 - 8 * DBL_EPSILON);
        point->x[j] = u[j] == 0 ? x : arrives ? edge : x + copysign(move, u[j]);
        is_finite &= isfinite(point->x[j]) && !isnan(u[j]);
        moves |= point->x[j] != x;
        u[j] = point->x[j] == x ? 0 : (point->x[j] - x) / stride;
    }
    return moves && is_finite;
}

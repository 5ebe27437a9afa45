/* Before a run ends, the cost itself is tried wherever the Jacobian cannot speak for it: along a
 * variable without effect or at a kink, along a flat direction, and along a variable that has never
 * moved, which may have started on a saddle by symmetry.
 *
 * The directions are each axis, two mixtures of the silent ones, and the flat ones. Each has its
 * probes in pairs, one on either side, and a side is given up once it rises. */
#include <string.h>

#include "least_squares/state.h"
#include "reach.h"

static const double WORTH_LEAVING = 1e-6; /* share of the cost; less is a slide towards infinity */
static const double UNMOVED = 1e-6;       /* share of the residuals that a variable has changed */
static const double SADDLE_PROBE = 1e-2;  /* share of the residuals that such a one is moved by */
static const double LEAST_SIZE = 1e-2;    /* of its peak, for a variable that ends near zero */
/* Shares of a variable's size. The first is for kinks, and the last nearly reaches zero. */
static const double SHARES[] = {1e-4, 0.01, 0.1, 0.5, 0.95};
enum {
    PROBES = 2 * sizeof SHARES / sizeof SHARES[0],
    FIRST_SMOOTH = 2, /* the probes before are for kinks alone */
    FIRST_FAR = 4,    /* those before are near enough to speak of x */
    MIXTURES = 2,
    MOST_DIRECTIONS = 32 /* more are symmetries of the problem, rather than accidents of the run */
};

static ncg_lsq_phase probe;

static bool is_silent(const ncg_lsq *lsq, int64_t j) {
    return ncg_lsq_is_lost(lsq, j) && lsq->problem.lower[j] < lsq->problem.upper[j];
}

static bool may_be_saddle(const ncg_lsq *lsq, int64_t j) {
    const ncg_lsq_variable *variable = &lsq->variables[j];
    return variable->norm * fabs(lsq->here.x[j] - variable->start) <= UNMOVED * lsq->here.size &&
           fabs(variable->cosine) <= SADDLE_PROBE * SADDLE_PROBE && !ncg_lsq_is_lost(lsq, j) &&
           !ncg_lsq_is_perfect(lsq);
}

/* The step that moves variable j by its own size. */
static double own_step(const ncg_lsq *lsq, int64_t j) {
    const double size = fmax(fabs(lsq->here.x[j]), LEAST_SIZE * lsq->variables[j].peak);
    return (size > 0 ? size : ncg_reach(0)) / ncg_lsq_stride(lsq, j);
}

/* Each of these sets the longest step along a direction in u, or returns false for none. */

static bool along_axis(ncg_lsq *lsq, int64_t j) {
    const bool is_saddle = may_be_saddle(lsq, j);
    if (!(ncg_lsq_has_kink(lsq, j) || is_silent(lsq, j) || is_saddle)) {
        return false;
    }
    memset(lsq->u, 0, (size_t)lsq->problem.n * sizeof(double));
    if (ncg_lsq_has_kink(lsq, j) || (!is_saddle && lsq->probe >= FIRST_SMOOTH)) {
        lsq->u[j] = own_step(lsq, j);
    } else if (is_saddle && lsq->probe == 0) { /* by symmetry, one side will do */
        const double side = lsq->here.x[j] < lsq->problem.upper[j] ? 1 : -1;
        lsq->u[j] = side * SADDLE_PROBE / ncg_lsq_strength(lsq, j) / SHARES[0];
    }
    return true;
}

/* In a product such as a b, each of two zeros silences the other. */
static bool along_mixture(ncg_lsq *lsq, bool alternates) {
    int64_t count = 0;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const double sign = alternates && count % 2 == 1 ? -1 : 1;
        const bool takes_part = is_silent(lsq, j);
        lsq->u[j] = takes_part && lsq->probe >= FIRST_SMOOTH ? sign * own_step(lsq, j) : 0;
        count += takes_part;
    }
    return count > 1;
}

static bool along_flat(ncg_lsq *lsq, int64_t index) {
    if (!lsq->stepper->flat_direction(lsq, index, lsq->u)) {
        return false;
    }
    double largest = 0;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        largest = fmax(largest, fabs(lsq->u[j]) / own_step(lsq, j));
    }
    ncg_weigh(lsq->u, lsq->probe >= FIRST_SMOOTH ? 1 / largest : 0, lsq->u, NULL, lsq->problem.n);
    return true;
}

static ncg_lsq_request leave(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n, j = lsq->direction;
    /* A column of zeros, at two points that are near and yet differ in cost, is wrong. */
    if (lsq->problem.is_supplied && j < n && lsq->variables[j].norm == 0 &&
        lsq->probe < FIRST_FAR) {
        if (lsq->variables[j].was_belied) {
            return ncg_lsq_end(lsq, NCG_LSQ_BAD_JACOBIAN);
        }
        lsq->variables[j].was_belied = true;
    }
    for (int64_t k = 0; !lsq->problem.is_supplied && k < n; k++) {
        lsq->differences.axes[k].has_kink = false;
    }
    lsq->checked_size = INFINITY; /* what a survey found does not hold over there */
    ncg_lsq_forget_secant(lsq);
    ncg_lsq_move(lsq);
    ncg_lsq_open_radius(lsq);
    return ncg_lsq_go_to(lsq, ncg_lsq_differentiate);
}

static void note_side(ncg_lsq *lsq, bool rises) {
    lsq->side_rises[lsq->probe % 2] = rises;
    if (lsq->direction < lsq->problem.n && lsq->probe < FIRST_FAR) {
        lsq->variables[lsq->direction].is_pinned = lsq->side_rises[0] && lsq->side_rises[1];
    }
}

static ncg_lsq_request probed(ncg_lsq *lsq) {
    const double least = ncg_lsq_least_gain(lsq);
    if (ncg_lsq_fall_to(lsq, &lsq->trial) > fmax(WORTH_LEAVING, least)) {
        return leave(lsq);
    }
    /* Along a flat direction, a slight rise may be only the bend's error. */
    const bool is_near_axis = lsq->direction < lsq->problem.n && lsq->probe < FIRST_FAR;
    const double audible = is_near_axis ? NCG_AUDIBLE * lsq->status.resolution : least;
    note_side(lsq, lsq->trial.size > lsq->here.size * (1 + audible));
    lsq->probe++;
    return ncg_lsq_go_to(lsq, probe);
}

static void turn_to(ncg_lsq *lsq, int64_t direction) {
    lsq->direction = direction;
    lsq->probe = 0;
    lsq->side_rises[0] = lsq->side_rises[1] = false;
}

/* Sets the trial point of the current probe, and returns whether it is one to try. */
static bool place_probe(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n, j = lsq->direction;
    const int side = lsq->probe % 2;
    const bool is_aimed = j < n && lsq->u[j] != 0;
    ncg_weigh(lsq->u, (side ? -1 : 1) * SHARES[lsq->probe / 2], lsq->u, NULL, n);
    if (lsq->side_rises[side]) {
        return false;
    }
    const bool moves = ncg_lsq_place(lsq, lsq->u, &lsq->trial);
    if (!moves && is_aimed) {
        note_side(lsq, true); /* a bound is as good as a rise */
    }
    return moves;
}

static ncg_lsq_request probe(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n;
    /* A perfect fit has nothing to gain, and asks only whether its silent variables matter. */
    const bool is_perfect = ncg_lsq_is_perfect(lsq);
    while (lsq->directions_probed < MOST_DIRECTIONS && !(is_perfect && lsq->direction >= n)) {
        const int64_t beyond = lsq->direction - n;
        const bool exists = beyond < 0          ? along_axis(lsq, lsq->direction)
                            : beyond < MIXTURES ? along_mixture(lsq, beyond == 1)
                                                : along_flat(lsq, beyond - MIXTURES);
        if (!exists && beyond >= MIXTURES) {
            break;
        }
        if (!exists || lsq->probe == (is_perfect ? FIRST_FAR : PROBES)) {
            lsq->directions_probed += exists;
            turn_to(lsq, lsq->direction + 1);
        } else if (place_probe(lsq)) {
            lsq->length = fmax(ncg_norm(lsq->kernels, lsq->u, n), 1);
            lsq->predicted = ncg_lsq_least_gain(lsq);
            return ncg_lsq_try(lsq, probed);
        } else {
            lsq->probe++;
        }
    }
    return ncg_lsq_go_to(lsq, ncg_lsq_last_step);
}

ncg_lsq_request ncg_lsq_start_probes(ncg_lsq *lsq) {
    /* Each probe is bent back to the floor of the valley, by the model that this leaves. */
    if (!lsq->stepper->is_costly) {
        ncg_lsq_free_step(lsq, INFINITY);
    }
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->variables[j].is_pinned = false;
    }
    lsq->directions_probed = 0;
    turn_to(lsq, 0);
    return ncg_lsq_go_to(lsq, probe);
}

/* Choosing a differencing step from f itself, after Gill, Murray, Saunders and Wright (SIAM J. Sci.
 * Stat. Comput. 4, 1983): search for the step whose second difference stands well above the noise
 * and no higher. That assumes nothing of the variable's size or origin.
 *
 * Departure: each try jumps to the width that a parabola would need, within a bracket. */
#include "measure/bracket.h"

#include "reach.h"

static const double BLIND_GROWTH = 100;    /* of a step whose bend is lost in the noise */
static const double LEAST_OF_REACH = 1e-8; /* a tiny x says as little of its scale as 0 does */
static const double MOST_SHRINKAGE = 1e-3; /* a step far too wide overstates the curvature */
static const double TIGHT_BRACKET = 4;     /* between such steps the bend jumps: f is not smooth */
static const double LEAST_RESPONSE = 0.75; /* of what a straight line gives to a wider step */

ncg_bracket ncg_bracket_from(double width) {
    return (ncg_bracket){.width = width, .too_wide = INFINITY};
}

static double wider(ncg_response seen, double best, double reach) {
    const double growth = seen.bend > NCG_AUDIBLE * seen.noise
                              ? fmin(sqrt(best / seen.bend), BLIND_GROWTH * BLIND_GROWTH)
                              : BLIND_GROWTH;
    return seen.audible ? fmin(growth * seen.width, fmax(reach, NCG_REACH_GROWTH * seen.width))
                        : fmin(fmax(growth * seen.width, LEAST_OF_REACH * reach), reach);
}

/* A bounded effect, as on a plateau or of a phase, is audible too, but does not grow with the step.
 * A first try beyond the reach has nothing to be compared with. */
static bool earns_more(const ncg_bracket *bracket, ncg_response seen, double reach) {
    if (seen.width < reach / NCG_REACH_GROWTH || isinf(seen.effect)) {
        return true;
    }
    const double straight = bracket->too_narrow > 0
                                ? bracket->effect / bracket->too_narrow * seen.width
                            : seen.width > reach ? INFINITY
                                                 : 0;
    return seen.effect >= fmax(LEAST_RESPONSE * straight, seen.noise);
}

bool ncg_try_again(ncg_bracket *bracket, ncg_response seen, ncg_bends wanted, double narrowest,
                   double reach) {
    if (++bracket->tries >= NCG_MOST_TRIES ||
        (seen.bend >= wanted.least && seen.bend <= wanted.most)) {
        return false;
    }
    double guess;
    if (seen.bend < wanted.least) {
        seen.audible &= earns_more(bracket, seen, reach);
        bracket->effect = seen.effect;
        bracket->too_narrow = seen.width;
        guess = wider(seen, wanted.best, reach);
        if (seen.width < bracket->width / 2 || guess < 2 * seen.width) {
            return false; /* the box or the reach allows no more */
        }
    } else {
        bracket->too_wide = seen.width;
        guess = seen.width * fmax(sqrt(wanted.best / seen.bend), MOST_SHRINKAGE);
    }
    const double low = bracket->too_narrow, high = bracket->too_wide;
    if (high < TIGHT_BRACKET * low && !(seen.bend * MOST_SHRINKAGE < wanted.most)) {
        *bracket = (ncg_bracket){low, .tries = NCG_MOST_TRIES}; /* end short of the cliff */
        return true;
    }
    if (high < TIGHT_BRACKET * low || high < 2 * narrowest) {
        return false;
    }
    bracket->width = guess > low && guess < high ? guess : sqrt(low) * sqrt(high);
    return true;
}

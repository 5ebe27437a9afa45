/* The search rules, and what they share. */
#pragma once

#include "maths.h"
#include "nonlinear/search/search.h"

ncg_search_rule ncg_armijo, ncg_goldstein, ncg_cls, ncg_grippo_lucidi, ncg_increment, ncg_wolfe,
    ncg_strong_wolfe, ncg_approximate_wolfe, ncg_parabolic, ncg_by_values, ncg_exact;

/* Steps that differ by fewer resolutions than this are not worth telling apart. */
#define NCG_DISTINCT_STEPS 4

/* An interpolant is not trusted beyond this many times the step that it was fitted on, and a trial
 * that is too short grows by at least this factor. */
#define NCG_MOST_GROWTH 100
#define NCG_LEAST_GROWTH 1.1

/* Goldstein's mu: 1 on a straight line, 1/2 at the minimum of a parabola. */
static inline double ncg_quotient(const ncg_search *search, const ncg_sample *sample) {
    return sample->change / (sample->step * search->line.slope);
}

/* NaN gives `low`. */
static inline double ncg_clamp(double value, double low, double high) {
    return value > high ? high : value >= low ? value : low;
}

static inline ncg_verdict ncg_try(ncg_search *search, double step) {
    search->step = step;
    return NCG_TRY_STEP;
}

static inline void ncg_too_long(ncg_search *search, const ncg_sample *sample) {
    search->high = *sample;
    search->bracketed = true;
}

/* `factor`, growing once it has been applied many times, so that any scale is in reach. */
double ncg_expansion(const ncg_search *search, double factor);

/* The next trial after `low` while no step has been too long. */
double ncg_step_beyond(const ncg_search *search, const ncg_sample *before);

/* The next trial inside the bracket, at least `margin` of its width from either end. */
double ncg_step_between(ncg_search *search, double margin);

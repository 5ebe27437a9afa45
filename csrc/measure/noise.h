/* The noise estimate: what a parabola misses on a short line. noise.c has the method.
 *
 *     ncg_noise_search search = {.width = ...};
 *     do {
 *         rises[k] = f(p + ncg_noise_places[k] step) - f(p), for each k, where the step has
 *         search.width, and p = x + search.origin step
 *     } while (ncg_try_another_line(&search, ncg_misfit(rises), believed, |f|));
 *
 * For a vector of residuals, the level is the norm of each one's misfit. */
#pragma once

#include <stdbool.h>

enum { NCG_NOISE_POINTS = 4 };

/* Whole numbers, so that a step which is exact gives points that are. */
extern const double ncg_noise_places[NCG_NOISE_POINTS];

/* In place of a level, for a line on which f was the same at the first point as at x. */
#define NCG_UNMOVED (-1.0)

typedef struct {
    double width; /* of the next line's step */
    double level; /* the noise of one value, once the search is over; 0 if none was found */
    int lines;
    double origin; /* the steps from x at which the next line begins, and rises are counted from */
} ncg_noise_search;

/* The noise that a line suggests. Infinite if a rise is not finite. */
double ncg_misfit(const double rises[NCG_NOISE_POINTS]);

/* Takes in a line's level, and returns whether another line is needed. `believed` is the noise as
 * it was known before, and `size` that of f. */
bool ncg_try_another_line(ncg_noise_search *search, double level, double believed, double size);

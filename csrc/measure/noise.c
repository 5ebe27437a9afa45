/* Measuring noise by third differences along a short line: Moré and Wild, SIAM J. Sci. Comput. 33,
 * 2011.
 *
 * Departures: there are fewer points, and they are uneven, or a coarsely rounded f would often step
 * evenly too. And a level counts only if it is harmless, expected, or found again on a far shorter
 * line, where little is left of a sharp bend. That lies beside x, since a logarithm's pole or a
 * spike at x looks like noise on every line that begins there. */
#include "measure/noise.h"

#include "maths.h"

static const double FEW_SAMPLES = 2;  /* two differences often understate the noise by this */
static const double HARMLESS = 1e-11; /* of f: the rounding of a long sum */
static const double EXPECTED = 4;     /* two measurements of the same noise differ by less */
static const double LINE_RATIO = 40;  /* of the lengths of one line and the next */
static const double PERSISTENT = 0.1; /* of noise is left on the shorter line, and less of a kink */
enum { MOST_LINES = 8 };              /* they span eleven orders of magnitude */

const double ncg_noise_places[NCG_NOISE_POINTS] = {3, 8, 12, 19};

/* The divided difference over four points, scaled so that it has the variance of one value. */
static double third_difference(const double *places, const double *values) {
    double sum = 0, squares = 0;
    for (int k = 0; k < 4; k++) {
        double weight = 1;
        for (int j = 0; j < 4; j++) {
            weight /= j == k ? 1 : places[k] - places[j];
        }
        sum += weight * values[k];
        squares += weight * weight;
    }
    return sum / sqrt(squares);
}

double ncg_misfit(const double rises[NCG_NOISE_POINTS]) {
    const double *t = ncg_noise_places;
    const double near = third_difference((const double[]){0, t[0], t[1], t[2]},
                                         (const double[]){0, rises[0], rises[1], rises[2]});
    const double level = FEW_SAMPLES * hypot(near, third_difference(t, rises)) / sqrt(2);
    return isnan(level) ? INFINITY : level;
}

bool ncg_try_another_line(ncg_noise_search *search, double level, double believed, double size) {
    const double suspected = search->level; /* by the last line, which this one was to verify */
    const bool may_retry = ++search->lines < MOST_LINES;
    if (level == NCG_UNMOVED) {
        search->level = isfinite(suspected) ? suspected : 0;
        search->width *= LINE_RATIO;
        return may_retry && suspected == 0;
    }
    const bool persists = isfinite(level) && suspected > 0 && level > PERSISTENT * suspected;
    const bool is_expected = level < EXPECTED * believed && level > believed / EXPECTED / EXPECTED;
    if (persists || is_expected || level <= HARMLESS * size) {
        search->level = persists ? fmax(level, suspected) : level;
        return false;
    }
    /* What kept shrinking was no noise. The steps of an f that shorter lines left unmoved are. */
    search->level = may_retry || (suspected == 0 && isfinite(level)) ? level : 0;
    search->width /= LINE_RATIO;
    search->origin = level < size ? LINE_RATIO * fmax(search->origin, 1) : 0;
    return may_retry;
}

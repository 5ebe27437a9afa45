/* The table of searches, and the safeguards that all of them get: the rounding rule, the retreat
 * from values that are not finite, paths bent by bounds, and the limits on the step. */
#include <float.h>

#include "nonlinear/search/rules.h"
#include "reach.h"

static const double INEXPLICABLE = 10; /* times the change that the slopes at both ends allow */
static const double UNBENT = 0.5;      /* the most that the slope changes on a step called short */
static const double FAR_APART = 3, SAME_RATE = 0.02; /* of two steps, and of their rises */
/* Wolfe's usual constants, for a path that a bound has bent. */
static const double BENT_DECREASE = 1e-4, BENT_SLOPE = 0.9;
/* Of the fall that the gradient promises on the way. A bowl whose bottom is there gives a half. */
static const double CORNER_DECREASE = 1.0 / 3;
/* Each retreat from outside the domain takes one more such factor, so that any scale is in reach.
 */
static const double RETREAT = 0.1;
/* Of the fall that the slope predicts: on a parabola, the minimum is then twice as far or more. */
static const double EARNING_MISS = 0.25;
/* A variable that gets so far on a straight line is no logarithm. */
static const double FREE_REACHES = 256;
enum { MOST_RETREAT_FACTORS = 8 };

static ncg_verdict accept_anything(ncg_search *search, const ncg_sample *sample,
                                   const ncg_settings *settings) {
    (void)search, (void)sample, (void)settings;
    return NCG_ACCEPT;
}

const ncg_search_row ncg_searches[] = {
    {"armijo", "Backtracks until f has fallen enough.", ncg_armijo,
     .constants = {{"c1", 1e-4}, {"shrink", 0.5}, {"step_penalty", 0}, {"maxls", 100}},
     .values_only = true, .backtracks = true},
    {"goldstein", "Keeps the Goldstein quotient between mu1 and mu2; values only.", ncg_goldstein,
     .constants = {{"mu1", 0.38}, {"mu2", 0.75}, {"maxls", 100}}, .values_only = true},
    {"wolfe", "Enough decrease, and a slope that has risen enough.", ncg_wolfe,
     .constants = {{"c1", 1e-4}, {"c2", 0.9}, {"maxls", 50}}},
    {"strong-wolfe", "Enough decrease, and a small slope.", ncg_strong_wolfe,
     .constants = {{"c1", 1e-4}, {"c2", 0.1}, {"maxls", 50}}},
    {"approximate-wolfe", "Wolfe's conditions, or Hager and Zhang's form of them by slopes.",
     ncg_approximate_wolfe, .constants = {{"c1", 1e-4}, {"c2", 0.9}, {"maxls", 50}}},
    {"parabolic", "Strong Wolfe; where f is a parabola, its minimum with no further evaluation.",
     ncg_parabolic, .constants = {{"c1", 1e-4}, {"c2", 0.9}, {"maxls", 50}}, .estimates = true},
    {"cls", "Neumaier and Kimiaei's search; values only, exact on quadratics.", ncg_cls,
     .constants = {{"efficiency", 0.02}, {"growth", 4}, {"maxls", 50}}, .values_only = true,
     .relative_limits = true},
    {"exact", "A local minimiser along the line, to rounding.", ncg_exact,
     .constants = {{"maxls", 100}}, .accepts_collapse = true},
    {"grippo-lucidi", "Backtracks until f has fallen and the next PRP direction is downhill.",
     ncg_grippo_lucidi, .constants = {{"step_penalty", 1e-4}, {"shrink", 0.5}, {"maxls", 100}},
     .backtracks = true, .looks_ahead = true},
    {"increment", "Adds equal increments until the slope has risen enough.", ncg_increment,
     .constants = {{"c2", 0.4}, {"maxls", 200}}, .first_fraction = 0.25},
    {"none", "Takes the first trial.", accept_anything, .constants = {{"maxls", 50}},
     .accepts_anything = true},
};
const int ncg_search_count = sizeof ncg_searches / sizeof *ncg_searches;

static ncg_sample origin_of(const ncg_line *line) {
    return (ncg_sample){.slope = line->slope, .has_slope = true, .flat = true};
}

void ncg_search_begin(ncg_search *search, const ncg_line *line, double step) {
    *search = (ncg_search){
        .line = *line,
        .low = origin_of(line),
        .width = INFINITY,
        .older_width = INFINITY,
    };
    double shortest = line->shortest > 2 * line->resolution ? line->shortest : 2 * line->resolution;
    search->step =
        ncg_clamp(step, shortest < line->longest ? shortest : line->longest, line->longest);
}

void ncg_shorten_line(ncg_search *search, double longest, double step) {
    ncg_line line = search->line;
    line.longest = line.farthest = longest;
    ncg_search_begin(search, &line, step);
}

void ncg_try_corner_first(ncg_search *search) {
    const double corner = fmax(search->line.longest, search->line.farthest);
    if (search->line.has_corner && search->step < corner) {
        search->postponed = search->step;
        search->step = corner;
    }
    search->line.has_corner = false;
}

static ncg_verdict judge_corner(ncg_search *search, const ncg_sample *sample, bool usable) {
    const bool lower = usable && sample->change < search->low.change - search->line.noise;
    if (lower && !sample->has_slope) {
        return NCG_WANT_SLOPE;
    }
    const double postponed = search->postponed;
    search->postponed = 0;
    return lower && sample->change <= CORNER_DECREASE * sample->chord ? NCG_ACCEPT
                                                                      : ncg_try(search, postponed);
}

/* A small change that no slope on the way can account for shows the noise of f. Where f is a
 * difference of far larger terms, it takes a step too short to bend the line to be sure. */
static void notice_noise(ncg_search *search, const ncg_sample *sample) {
    ncg_line *line = &search->line;
    const double size = fabs(sample->change);
    if (!sample->has_slope || size <= line->noise ||
        size <= INEXPLICABLE * sample->step * (fabs(line->slope) + fabs(sample->slope))) {
        return;
    }
    const bool unbent = fabs(sample->slope - line->slope) < -UNBENT * line->slope;
    if (size <= (unbent ? line->most_cancellation : line->most_noise)) {
        line->noise = NCG_NOISE_MARGIN * size;
        search->bracketed &=
            search->high.change > NCG_NOISE_MARGIN * line->noise || search->high.slope > 0;
    }
}

static bool is_flat(const ncg_line *line, const ncg_sample *sample) {
    /* A far point that happens to be as high as the origin is not rounding. */
    bool short_step = -line->slope * sample->step <= NCG_SHORT_STEP * line->noise;
    bool small_change = fabs(sample->change) <= line->noise && sample->change <= line->ceiling;
    return sample->change == 0 || (small_change && short_step);
}

/* f rises in proportion to the step, though the slope says at both ends that it falls. Neither
 * curvature nor noise does that, so no shorter step will do better. */
static bool contradicts_slope(const ncg_search *search, const ncg_sample *sample) {
    const ncg_sample *high = &search->high;
    const double rate = sample->change / sample->step;
    return search->bracketed && search->low.step == 0 && sample->has_slope && sample->slope < 0 &&
           sample->change > search->line.noise && high->step > FAR_APART * sample->step &&
           fabs(high->change / high->step - rate) <= SAME_RATE * rate;
}

/* At a kink of the projected path the slope jumps, so that no rule's window need exist. */
static bool passes_bent(const ncg_search *search, const ncg_sample *sample) {
    return sample->chord < 0 && sample->change <= BENT_DECREASE * sample->chord &&
           sample->slope >= BENT_SLOPE * search->line.slope;
}

static ncg_verdict retreat(ncg_search *search, const ncg_sample *sample,
                           const ncg_settings *settings) {
    search->saw_minus_infinity |= sample->value == -INFINITY;
    search->accepting = false;
    search->retreats++;
    ncg_too_long(search, &(ncg_sample){.step = sample->step, .change = INFINITY});
    if (search->best.step >= sample->step) {
        search->low = origin_of(&search->line);
        search->best = (ncg_sample){0};
    }
    const double low = fmax(search->low.step, search->best.step);
    if ((sample->step - low) * -search->line.slope <= search->line.slack) {
        return NCG_GIVE_UP;
    }
    double fraction = low > 0 ? 0.5 : pow(RETREAT, fmin(search->retreats, MOST_RETREAT_FACTORS));
    if (ncg_searches[settings->line_search].backtracks) {
        fraction = settings->shrink;
    }
    return ncg_try(search, low + fraction * (sample->step - low));
}

/* Holds the rule's next step to the limits. */
static ncg_verdict vet(ncg_search *search, const ncg_sample *sample, bool usable,
                       const ncg_settings *settings) {
    const ncg_search_row *row = &ncg_searches[settings->line_search];
    const ncg_line *line = &search->line;
    const double resolution = line->resolution + 2 * DBL_EPSILON * sample->step;
    const bool lower = usable && sample->change < 0;
    if (!search->bracketed && search->step > sample->step) {
        search->step = ncg_clamp(search->step, sample->step + 2 * resolution, INFINITY);
    }
    if (search->step > line->longest) {
        if (lower && line->longest - sample->step <= resolution) {
            return NCG_ACCEPT;
        }
        search->step = line->longest;
    }
    if (!(fabs(search->step - sample->step) > resolution)) {
        bool at_edge = search->bracketed && isinf(search->high.change);
        return lower && row->accepts_collapse && !at_edge ? NCG_ACCEPT : NCG_GIVE_UP;
    }
    bool too_short = search->step <= line->resolution ||
                     (search->step < line->shortest && !row->relative_limits);
    return too_short || search->trials + 1 >= settings->maxls ? NCG_GIVE_UP : NCG_TRY_STEP;
}

/* A trial earns a longer one if f has fallen about as the slope said. */
static void earn_reach(ncg_search *search, const ncg_sample *sample) {
    ncg_line *line = &search->line;
    if (line->longest < line->farthest &&
        (sample->flat || fabs(ncg_quotient(search, sample) - 1) <= EARNING_MISS)) {
        const double to_minimum = 1 / (2 * fabs(1 - ncg_quotient(search, sample)));
        const double growth =
            ncg_clamp(to_minimum, NCG_REACH_GROWTH, NCG_REACH_GROWTH * NCG_REACH_GROWTH);
        const double earned =
            sample->step < FREE_REACHES * line->reach ? growth * sample->step : INFINITY;
        line->longest = ncg_clamp(earned, line->longest, line->farthest);
    }
}

static ncg_verdict apply_rule(ncg_search *search, ncg_sample *sample,
                              const ncg_settings *settings) {
    const ncg_search_row *row = &ncg_searches[settings->line_search];
    if (settings->safeguards && !row->accepts_anything) {
        notice_noise(search, sample);
        sample->flat = is_flat(&search->line, sample);
        if (contradicts_slope(search, sample)) {
            return NCG_GIVE_UP;
        }
    }
    earn_reach(search, sample);
    if (search->line.slope_is_dear) {
        return ncg_by_values(search, sample, settings);
    }
    bool bent = sample->step > search->line.first_bound;
    if (!sample->has_slope && (sample->flat || (bent && sample->change < 0))) {
        return NCG_WANT_SLOPE;
    }
    if (sample->flat) {
        sample->change = sample->step * (search->line.slope + sample->slope) / 2;
    }
    if (bent && sample->has_slope && passes_bent(search, sample)) {
        return NCG_ACCEPT;
    }
    return row->judge(search, sample, settings);
}

ncg_verdict ncg_search_judge(ncg_search *search, ncg_sample *sample, const ncg_settings *settings) {
    const bool usable = isfinite(sample->change) && (!sample->has_slope || isfinite(sample->slope));
    search->ratio = 1;
    if (search->postponed > 0) {
        return judge_corner(search, sample, usable);
    }
    if (usable && search->accepting) {
        return NCG_ACCEPT;
    }
    const ncg_sample measured = *sample;
    ncg_verdict verdict =
        usable ? apply_rule(search, sample, settings) : retreat(search, sample, settings);
    if (verdict == NCG_TRY_STEP) {
        verdict = vet(search, sample, usable, settings);
    }
    if (verdict == NCG_TRY_STEP && !search->bracketed && sample->has_slope &&
        sample->slope <= search->line.slope) {
        ncg_try_corner_first(search); /* nothing on the line so far says that it will stop sooner */
    }
    if (verdict == NCG_ACCEPT && !sample->has_slope) {
        search->accepting = true;
        return NCG_WANT_SLOPE;
    }
    search->accepting |= verdict == NCG_ACCEPT_BEST;
    if (verdict == NCG_TRY_STEP || verdict == NCG_GIVE_UP) {
        search->trials++;
        if (usable && measured.change < search->lowest.change) {
            search->lowest = measured;
        }
    }
    return verdict;
}

/* Searches that bracket a zero of the slope and differ in when they stop.
 *
 * wolfe, strong-wolfe: the thesis, Definitions 1.4.2 and 1.4.3.
 * approximate-wolfe: Hager and Zhang (SIAM J. Optim. 16, 2005); the conditions only, not their
 * bracketing.
 * parabolic: our own, described in docs/methods.md.
 *
 * Conjugacy needs steps near the line minimum, which the weak conditions do not ask for. So a
 * guessed first trial is refined once: by its value alone if the gradient costs extra. */
#include "nonlinear/search/rules.h"
#include "reach.h"

/* The share of the bracket that a trial keeps from its ends. The first interpolations are trusted
 * almost to the end, since a first trial can be far too long; later ones have been misled. */
static const double TRUSTING_MARGIN = 1e-3, WARY_MARGIN = 0.1;
static const double EXACT_MARGIN = 1e-9, FIRST_EXACT_MARGIN = 1e-4;
static const double EXACT_SLOPE = 1e-13; /* of the first: what rounding leaves of a slope */
static const double AT_MINIMUM = 0.005;  /* of mu from 1/2: the step is within 1% of the minimum */
static const double WORTH_REFINING = 64; /* resolutions between the trial and the line minimum */
/* A quasi-Newton method needs no conjugacy, only a first pair of about the right length. */
static const double BOLD_NEAR_MINIMUM = 0.4;
static const double APPROXIMATE_OVERSHOOT = 0.8; /* Hager and Zhang's 1 - 2 delta */
static const double FARTHEST_ESTIMATE = 50;      /* in trial steps; errors grow with it */
static const double RATIO_ROUNDING = 1e-12;      /* in a ratio of two slopes */
static const double WILD_QUOTIENT = -4;          /* a trial ten times too long is on no parabola */
enum {
    TRUSTED_INTERPOLATIONS = 2,
    TRIALS_BEFORE_CANCELLATION = 3, /* is suspected, which costs a gradient at each trial */
    STRICT_TRIALS = 8               /* at a kink no slope is small */
};

static double margin_of(const ncg_search *search) {
    return search->trials < TRUSTED_INTERPOLATIONS ? TRUSTING_MARGIN : WARY_MARGIN;
}

static bool decreases(const ncg_search *search, const ncg_sample *sample, double c1) {
    return sample->change < 0 && sample->change <= c1 * sample->step * search->line.slope;
}

/* +1 or -1 at the origin's steepness, uphill or downhill. */
static double relative_slope(const ncg_search *search, const ncg_sample *sample) {
    return sample->slope / -search->line.slope;
}

static ncg_verdict bracket(ncg_search *search, const ncg_sample *sample, double c1, double margin) {
    const ncg_sample before = search->low;
    search->refined = true;
    if (sample->has_slope && sample->slope < 0 && decreases(search, sample, c1) &&
        sample->change <= before.change + search->line.noise) {
        search->low = *sample;
    } else {
        ncg_too_long(search, sample);
    }
    return ncg_try(search, search->bracketed ? ncg_step_between(search, margin)
                                             : ncg_step_beyond(search, &before));
}

/* Decides what a value without its slope is good for. */
static ncg_verdict judge_value(ncg_search *search, const ncg_sample *sample, double c1,
                               bool may_probe) {
    const ncg_line *line = &search->line;
    const double suspect =
        search->trials < TRIALS_BEFORE_CANCELLATION ? line->most_noise : line->most_cancellation;
    if (line->slope_is_free || fabs(sample->change) <= suspect) {
        return NCG_WANT_SLOPE;
    }
    if (!decreases(search, sample, c1) || sample->change > search->low.change + line->noise) {
        return bracket(search, sample, c1, margin_of(search));
    }
    const double mu = ncg_quotient(search, sample);
    if (may_probe && line->guessed && search->trials == 0 && mu < 1 &&
        fabs(mu - 0.5) > AT_MINIMUM) {
        const double factor = 1 / (2 * (1 - mu));
        double step = sample->step * fmin(factor, NCG_MOST_GROWTH);
        if (fabs(step - sample->step) > NCG_DISTINCT_STEPS * line->resolution &&
            step < line->longest) {
            search->refined = true;
            return ncg_try(search, step);
        }
    }
    return NCG_WANT_SLOPE;
}

static ncg_verdict settle(ncg_search *search, const ncg_sample *sample, double c1, bool passes) {
    const double slope = fabs(relative_slope(search, sample));
    const double near = search->line.bold ? BOLD_NEAR_MINIMUM : NCG_NEAR_MINIMUM;
    const bool rough = search->line.guessed && !search->refined && slope > near &&
                       slope * sample->step > WORTH_REFINING * search->line.resolution;
    if (passes && !rough) {
        return NCG_ACCEPT;
    }
    return bracket(search, sample, c1, margin_of(search));
}

/* Accepts enough decrease with a relative slope between -c2 and `most`. */
static ncg_verdict judge_window(ncg_search *search, const ncg_sample *sample,
                                const ncg_settings *settings, double most, bool may_probe) {
    if (!sample->has_slope) {
        return judge_value(search, sample, settings->c1, may_probe);
    }
    const double slope = relative_slope(search, sample);
    return settle(search, sample, settings->c1,
                  decreases(search, sample, settings->c1) && slope >= -settings->c2 &&
                      slope <= most);
}

ncg_verdict ncg_wolfe(ncg_search *search, const ncg_sample *sample, const ncg_settings *settings) {
    return judge_window(search, sample, settings, INFINITY, true);
}

ncg_verdict ncg_strong_wolfe(ncg_search *search, const ncg_sample *sample,
                             const ncg_settings *settings) {
    return judge_window(search, sample, settings, settings->c2, true);
}

ncg_verdict ncg_approximate_wolfe(ncg_search *search, const ncg_sample *sample,
                                  const ncg_settings *settings) {
    return judge_window(search, sample, settings, sample->flat ? APPROXIMATE_OVERSHOOT : INFINITY,
                        true);
}

double ncg_ratio_by_slopes(const ncg_search *search, const ncg_sample *sample) {
    const ncg_line *line = &search->line;
    const double ratio = line->slope / (line->slope - sample->slope);
    const double farther = sample->step * (ratio > 1 ? ratio : 1);
    if (!(line->may_estimate && ratio > 1 / FARTHEST_ESTIMATE && ratio < FARTHEST_ESTIMATE &&
          farther < line->first_bound &&
          farther < ncg_clamp(NCG_REACH_GROWTH * sample->step, line->longest,
                              fmax(line->longest, line->farthest)) &&
          ratio * sample->step > 2 * line->resolution)) {
        return 0;
    }
    return fabs(ratio - 1) > NCG_DISTINCT_STEPS * line->resolution / sample->step + RATIO_ROUNDING
               ? ratio
               : 1;
}

/* The trapezoid rule is exact on a parabola, and its error grows with extrapolation. */
static bool fits_parabola(const ncg_line *line, const ncg_sample *sample, double ratio) {
    if (sample->flat) { /* the values cannot tell, so stay near unless they have told before */
        return line->was_parabola;
    }
    const double misfit = sample->change - sample->step * (line->slope + sample->slope) / 2;
    return fabs(misfit) * (ratio > 1 ? ratio : 1) <=
           -NCG_PARABOLA_MISFIT * sample->step * line->slope;
}

ncg_verdict ncg_parabolic(ncg_search *search, const ncg_sample *sample,
                          const ncg_settings *settings) {
    const ncg_line *line = &search->line;
    const bool hopeful = line->may_estimate && line->was_parabola;
    if (!sample->has_slope && hopeful && search->trials == 0 &&
        ncg_quotient(search, sample) > WILD_QUOTIENT) {
        return NCG_WANT_SLOPE;
    }
    const double ratio = sample->has_slope ? ncg_ratio_by_slopes(search, sample) : 0;
    if (ratio > 0 && fits_parabola(line, sample, ratio) && (ratio != 1 || sample->change < 0)) {
        search->ratio = ratio;
        return NCG_ACCEPT;
    }
    double most = search->trials < STRICT_TRIALS ? settings->c2 : INFINITY;
    return judge_window(search, sample, settings, most, !hopeful);
}

ncg_verdict ncg_exact(ncg_search *search, const ncg_sample *sample, const ncg_settings *settings) {
    (void)settings;
    if (!sample->has_slope) {
        return NCG_WANT_SLOPE;
    }
    if (sample->change < 0 && fabs(relative_slope(search, sample)) <= EXACT_SLOPE) {
        return NCG_ACCEPT;
    }
    return bracket(search, sample, 0, search->low.step > 0 ? EXACT_MARGIN : FIRST_EXACT_MARGIN);
}

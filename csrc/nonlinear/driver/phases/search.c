/* The phase that evaluates trials for the line search, and moves to the one that it accepts. */
#include "nonlinear/driver/reins.h"
#include "nonlinear/driver/rescale.h"
#include "nonlinear/driver/solver.h"

static const double STEEPEST_OVERSHOOT = 0.6; /* of c2: past the minimum, a value is worth having */
static const double PAST_STALE_TRIAL = 4;     /* far enough for an honest gradient to differ */
/* An audit vouches for steps like its own. One so many times the last has not been looked at. */
static const double FARTHEST_ON_TRUST = 6;
static const double SHORT_OF_BOUND = 0.75; /* of the way, where landing on it was refused */
enum { TRIALS_FROM_AN_ESTIMATE = 8 };      /* after so many, the estimate is the likelier culprit */

static bool probe_converges(const ncg_solver *solver) {
    return solver->course.totals[NCG_G_MAX] <= ncg_scaled(&solver->course, ncg_tolerance(solver));
}

static void add_slope(ncg_solver *solver, ncg_sample *sample) {
    const ncg_course *course = &solver->course;
    const double *totals = course->totals;
    const bool looks_ahead = ncg_searches[course->settings.line_search].looks_ahead;
    ncg_measure(solver, looks_ahead);
    sample->has_slope = true;
    sample->slope = totals[NCG_SLOPE];
    sample->chord = totals[NCG_CHORD];
    if (looks_ahead) {
        double beta = totals[NCG_GY] / course->direction.gg;
        sample->next_descent = totals[NCG_GG] > 0 ? beta * totals[NCG_GD] / totals[NCG_GG] - 1 : -1;
    }
    /* A trial that ends the run is better than any estimate, and one of a new scale safer. */
    if ((probe_converges(solver) && !solver->probe.gradient_came_first) ||
        !ncg_is_in_range(course, totals[NCG_G_MAX])) {
        solver->search.line.may_estimate = false;
    }
}

static ncg_phase move(ncg_solver *solver, double ratio) {
    ncg_move(solver, ratio, false);
    const bool value_is_estimated = ratio != 1 || !solver->probe.has_value;
    return value_is_estimated && solver->course.settings.measures_values
               ? ncg_probe_in(solver, NCG_PHASE_VALUE, 0)
               : NCG_PHASE_ARRIVED;
}

/* The ratio at which a trial can be taken on its slope alone, or 0. */
static double ratio_on_trust(const ncg_solver *solver, const ncg_sample *sample) {
    const ncg_line *line = &solver->search.line;
    const double slope = sample->slope / -line->slope;
    /* A last step is evaluated afresh anyway, and then the line minimum is the better place. */
    const double ratio = solver->estimate.parabola || probe_converges(solver)
                             ? ncg_ratio_by_slopes(&solver->search, sample)
                             : 0;
    const bool goes_unseen = !solver->course.settings.measures_values;
    if (ratio > 1 && goes_unseen &&
        ratio * sample->step * sqrt(line->dd) > FARTHEST_ON_TRUST * solver->last_step.length) {
        return 0;
    }
    if (ratio > 0 || !line->may_estimate || sample->step > line->first_bound) {
        return ratio;
    }
    const double window = line->guessed ? NCG_NEAR_MINIMUM : solver->course.settings.c2;
    return slope >= -window && slope <= window * STEEPEST_OVERSHOOT;
}

/* Judges a first trial by its slope. Returns false to leave it to the line search. */
static bool coast(ncg_solver *solver, ncg_phase *next) {
    const ncg_probe *probe = &solver->probe;
    if (probe->has_value ? !(isfinite(probe->value) &&
                             probe->value <= solver->status.anchor_value + ncg_noise_of(solver))
                         : solver->estimate.coast <= 0) {
        return false;
    }
    if (!probe->has_gradient) {
        *next = ncg_wait_for(solver, NCG_NEED_GRADIENT);
        return true;
    }
    ncg_sample sample = {.step = probe->step};
    add_slope(solver, &sample);
    if (!probe->has_value && ncg_gradient_looks_stale(solver)) {
        /* If it is honest, the step was far too short, so a longer one loses nothing. */
        const ncg_line line = solver->search.line;
        ncg_distrust_estimates(solver);
        ncg_search_begin(&solver->search, &line, PAST_STALE_TRIAL * sample.step);
        *next = ncg_probe_in(solver, NCG_PHASE_SEARCH, solver->search.step);
        return true;
    }
    const double ratio = ratio_on_trust(solver, &sample);
    if (ratio > 0) {
        *next = move(solver, ratio);
    }
    return ratio > 0;
}

/* Keeps the noise that the search has found, unless it came of cancellation, which may not last. */
static void remember_noise(ncg_solver *solver) {
    const ncg_line *line = &solver->search.line;
    const double noise = ncg_unscaled(&solver->course, line->noise);
    if (noise > 2 * (ncg_noise_of(solver) + ncg_value_error(solver)) &&
        line->noise <= NCG_NOISE_MARGIN * line->most_noise) {
        ncg_set_relative_noise(solver, noise / fabs(solver->status.value));
    }
}

/* NCG_WANT_SLOPE only if the probe has no gradient. */
static ncg_verdict judge(ncg_solver *solver) {
    ncg_search *search = &solver->search;
    const ncg_settings *settings = &solver->course.settings;
    const ncg_probe *probe = &solver->probe;
    const ncg_sample bare = {probe->step, probe->value,
                             .change =
                                 ncg_scaled(&solver->course, probe->value - solver->status.value)};
    ncg_sample sample = bare;
    /* With joint evaluations a rule sees the slope only if it asks, so that it takes the same
     * steps as with a separate gradient. */
    ncg_verdict verdict = probe->has_gradient && !search->line.slope_is_free
                              ? NCG_WANT_SLOPE
                              : ncg_search_judge(search, &sample, settings);
    if (verdict != NCG_WANT_SLOPE || !probe->has_gradient) {
        return verdict;
    }
    sample = bare;
    add_slope(solver, &sample);
    verdict = ncg_search_judge(search, &sample, settings);
    /* When the slopes are noise too, no window holds, but a trial that converges will do.
     * The published searches keep to their own conditions. */
    const bool will_do =
        sample.flat && solver->anchor.x && settings->norm == INFINITY && probe_converges(solver);
    return will_do ? NCG_ACCEPT : verdict;
}

ncg_phase ncg_phase_search(ncg_solver *solver) {
    const ncg_search *search = &solver->search;
    const bool on_trust = solver->estimate.coast > 0 || solver->estimate.coasting;
    ncg_phase next = NCG_WAITING;
    solver->search.line.may_estimate &= ncg_can_afford_estimate(solver);
    if (on_trust && search->line.may_estimate && search->trials == 0 && coast(solver, &next)) {
        return next;
    }
    if (!solver->probe.has_value) {
        return ncg_wait_for(solver, NCG_NEED_VALUE);
    }
    const ncg_verdict verdict = judge(solver);
    if (verdict == NCG_WANT_SLOPE) {
        return ncg_wait_for(solver, NCG_NEED_GRADIENT);
    }
    if (ncg_is_walled_in(solver, verdict)) {
        return NCG_PHASE_BLOCKED;
    }
    if (verdict == NCG_ACCEPT_BEST) {
        ncg_place_probe_at_known(solver, search->best.step, search->best.value);
        return ncg_wait_for(solver, NCG_NEED_GRADIENT);
    }
    if (verdict == NCG_ACCEPT && ncg_refuses_landing(solver)) {
        ncg_shorten_line(&solver->search, SHORT_OF_BOUND * search->line.first_bound, INFINITY);
        return ncg_probe_in(solver, NCG_PHASE_SEARCH, search->step);
    }
    if (verdict == NCG_ACCEPT) {
        remember_noise(solver);
        return move(solver, search->ratio);
    }
    if (solver->status.estimated && search->trials >= TRIALS_FROM_AN_ESTIMATE) {
        return ncg_verify(solver);
    }
    return verdict == NCG_GIVE_UP ? NCG_PHASE_RECOVER
                                  : ncg_probe_in(solver, NCG_PHASE_SEARCH, search->step);
}

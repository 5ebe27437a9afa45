#include "nonlinear/driver/reins.h"
#include "nonlinear/driver/solver.h"

/* Changes of f up to this share of it may turn out to be noise: half of its digits and more. */
static const double MOST_NOISE = 1e-6, FLOAT32_MOST_NOISE = 1e-3;
/* Roundings of the starting f, for an f that is a difference of terms of that size. */
static const double CANCELLED_ROUNDINGS = 100;
static const double RESOLUTION = 1.25; /* epsilons; d_relative is overestimated by up to 1/8 */
static const double BEYOND_FAILED_TRIALS = 64; /* resolutions: the last search tried the nearest */
static const double PAST_BOUND = 1 + 8 * DBL_EPSILON; /* rounding must not leave x short of it */
/* Among more variables, a step of length 1 hardly moves each, and meets their bounds one by one. */
enum { MOST_WITHOUT_CORNER = 64 };
static const double MODEST_BOX = 20; /* times the size of x. Wider bounds only stand for infinity */

#define LINE(member) NCG_FIELD(ncg_search, line.member)
#define SEARCH(member) NCG_FIELD(ncg_search, member)
// NOLINTBEGIN(bugprone-macro-parentheses): member designators cannot be parenthesised
#define SAMPLE(s)                                                                                  \
    SEARCH(s.step), SEARCH(s.value), SEARCH(s.change), SEARCH(s.slope), SEARCH(s.has_slope),       \
        SEARCH(s.flat)
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
const ncg_field ncg_search_fields[] = {
    LINE(slope), LINE(dd), LINE(noise), LINE(most_noise), LINE(most_cancellation), LINE(ceiling),
    LINE(resolution), LINE(first_bound), LINE(shortest), LINE(longest),
    LINE(reach), LINE(slack), LINE(farthest), LINE(unit),
    LINE(slope_is_free), LINE(guessed), LINE(may_estimate), LINE(was_parabola),
    LINE(bold), LINE(has_corner), SEARCH(postponed),
    SEARCH(step), SEARCH(width), SEARCH(older_width), SEARCH(trials), SEARCH(retreats),
    SEARCH(bracketed), SEARCH(accepting), SEARCH(refined), SEARCH(saw_minus_infinity),
    SAMPLE(low), SAMPLE(high), SAMPLE(lowest),
    NCG_NO_MORE_FIELDS,
};
// clang-format on

static void limit_steps(const ncg_solver *solver, ncg_line *line) {
    const ncg_course *course = &solver->course;
    const ncg_settings *settings = &course->settings;
    const ncg_direction *direction = &course->direction;
    double scale = 1 / ncg_direction_unit(course);
    if (ncg_searches[settings->line_search].relative_limits) {
        scale *= -direction->slope / direction->q;
    }
    line->shortest = settings->min_step > 0 ? settings->min_step * scale : 0;
    line->longest = (solver->origin.x_limit - solver->status.x_max) / direction->d_max;
    if (!(line->longest < DBL_MAX)) {
        line->longest = DBL_MAX;
    }
    if (settings->max_step > 0 && settings->max_step * scale < line->longest) {
        line->longest = settings->max_step * scale;
    }
    if (direction->last_bound * PAST_BOUND < line->longest) {
        line->longest = direction->last_bound * PAST_BOUND;
    }
}

static void allow_for_rounding(const ncg_solver *solver, ncg_line *line) {
    const ncg_course *course = &solver->course;
    const double value = solver->status.value, epsilon = ncg_epsilon(solver);
    const double cancelled = CANCELLED_ROUNDINGS * epsilon * fabs(solver->origin.value);
    line->noise = ncg_scaled(course, ncg_noise_of(solver) + ncg_value_error(solver));
    line->most_noise =
        ncg_scaled(course, (course->single ? FLOAT32_MOST_NOISE : MOST_NOISE) * fabs(value));
    line->most_cancellation = line->most_noise + ncg_scaled(course, cancelled);
    line->ceiling = ncg_scaled(course, (ncg_ceiling(solver) - value) * (1 - 4 * DBL_EPSILON));
    line->resolution = RESOLUTION * epsilon / course->direction.d_relative;
    if (course->single && line->resolution * course->direction.d_max < FLT_TRUE_MIN) {
        line->resolution = FLT_TRUE_MIN / course->direction.d_max;
    }
}

static bool is_in_modest_box(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    const ncg_norms_args sizes = {.x = course->box.lower, .g = course->box.upper};
    ncg_run(course, NCG_NORMS, &sizes, NCG_TURN_TOTALS);
    return fmax(course->totals[NCG_X_MAX], course->totals[NCG_G_MAX]) <=
           MODEST_BOX * fmax(1, solver->status.x_max);
}

/* A method without fences would otherwise retreat all the way from its own step, again and again.
 */
static double wall_distance(const ncg_solver *solver) {
    const ncg_search *last = &solver->search;
    const bool met_wall = last->retreats > 0 && isinf(last->high.change) && !solver->fence.lower;
    return met_wall ? last->high.step * sqrt(last->line.dd) / 2 : INFINITY;
}

bool ncg_begin_line(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_direction *direction = &course->direction;
    const bool troubled = solver->progress.setbacks > 0;
    NCG_ASSERT(direction->formed && direction->measured);
    double step = direction->first_trial > 0 ? direction->first_trial : ncg_first_trial(solver);
    const double reach = course->settings.earns_reach ? ncg_rein_in(solver, step) : INFINITY;
    ncg_line line = {
        .reach = reach,
        .slope = direction->slope,
        .dd = direction->dd,
        .first_bound = direction->first_bound,
        .unit = ncg_scaled(course, 1),
        .slope_is_free = course->settings.supply == NCG_JOINT,
        .slope_is_dear = course->settings.supply == NCG_DIFFERENCED && direction->natural &&
                         ncg_searches[course->settings.line_search].estimates,
        .guessed = !direction->natural && course->settings.first_step != NCG_STEP_FIXED,
        .may_estimate = !troubled && ncg_may_estimate(solver),
        .was_parabola = solver->estimate.parabola,
        .bold = course->settings.bold,
        .has_corner = course->settings.bold && course->settings.size > MOST_WITHOUT_CORNER &&
                      isfinite(direction->last_bound) && !troubled,
    };
    allow_for_rounding(solver, &line);
    limit_steps(solver, &line);
    if (course->settings.earns_reach) {
        line.slack = ncg_scaled(course, ncg_edge_slack(solver)) / 8;
        step = fmin(step, wall_distance(solver) / sqrt(direction->dd));
    }
    line.farthest = line.longest;
    line.longest = fmin(line.longest, reach);
    if (troubled && step < BEYOND_FAILED_TRIALS * line.resolution) {
        step = BEYOND_FAILED_TRIALS * line.resolution;
    }
    ncg_search_begin(&solver->search, &line, step);
    const bool blind = solver->status.nit == 0 && line.guessed && !ncg_is_preconditioned(course);
    if (line.has_corner && blind && is_in_modest_box(solver)) {
        ncg_try_corner_first(&solver->search);
    }
    return line.slope < 0 && isfinite(line.dd) && solver->search.step > 0;
}

/* A gradient is forward differences while those will do. Now and then, and whenever the gradient is
 * too small for them, it is a survey instead, which is central and renews every step. */
#include "nonlinear/driver/solver.h"

static const double STALE_FACTOR = 1e3; /* a change in |f| over which the curvature changes too */
static const double SHALLOW = 1e3;      /* noises an axis: forward differences then err by 3% */
enum {
    SURVEY_PERIOD = 12, /* gradients; a survey costs two or three of them */
    LEAST_BUDGET = 8    /* forward gradients: a shorter run has no use for a survey */
};

#define PART(member) offsetof(ncg_differenced, differences.member)

ncg_needs ncg_gradient_needs(const ncg_course *course) {
    const int64_t n = course->settings.supply == NCG_DIFFERENCED ? course->space.n : 0;
    return (ncg_needs){.list = {{NULL, PART(base), .vectors = n > 0},
                                {NULL, PART(axes), .doubles = ncg_doubles_for(n, sizeof(ncg_axis))},
                                {NULL, PART(samples),
                                 .doubles = ncg_doubles_for(2 * n, sizeof(ncg_sample_point))}}};
}

bool ncg_affords_survey(const ncg_solver *solver) {
    const ncg_settings *settings = &solver->course.settings;
    return ncg_gradient_is_rough(settings) && !solver->gradient.differences.given_steps &&
           settings->maxiter > 0 &&
           ncg_calls_left(solver) >= LEAST_BUDGET * settings->difference_cost;
}

static bool wants_survey(const ncg_solver *solver) {
    const ncg_differenced *gradient = &solver->gradient;
    const ncg_differences *differences = &gradient->differences;
    const int scheme = solver->course.settings.scheme;
    if (differences->surveyed_bend == 0 || differences->given_steps) {
        return ncg_affords_survey(solver);
    }
    if (scheme != NCG_SCHEME_AUTO) {
        return scheme == NCG_SCHEME_CENTRAL;
    }
    const double value = solver->probe.value, change = fabs(value / differences->surveyed_value);
    const bool shallow = differences->steepness < SHALLOW * ncg_noise_at(&solver->noise, value) *
                                                      (double)solver->course.space.n;
    return gradient->always_central || gradient->age >= SURVEY_PERIOD ||
           (shallow && (!solver->check.confirmed || ncg_is_noisy(solver))) ||
           change < 1 / STALE_FACTOR || change > STALE_FACTOR;
}

void ncg_plan_differences(ncg_solver *solver) {
    ncg_differenced *gradient = &solver->gradient;
    if (!gradient->running) {
        const int scheme = solver->course.settings.scheme;
        const bool surveys = gradient->survey_due || wants_survey(solver);
        ncg_write_point(solver, gradient->differences.base);
        ncg_begin_gradient(
            &gradient->differences, ncg_layout_of(&solver->course), &solver->noise,
            ncg_height_at(solver, solver->probe.value),
            scheme == NCG_SCHEME_AUTO && gradient->always_central ? NCG_SCHEME_CENTRAL : scheme,
            surveys);
        gradient->age = surveys ? 0 : gradient->age + 1;
        gradient->survey_due = gradient->at_x = false;
        gradient->running = true;
    }
    ncg_plan_round(&gradient->differences);
}

bool ncg_absorb_differences(ncg_solver *solver) {
    solver->gradient.running = !ncg_take_round(&solver->gradient.differences, &solver->noise,
                                               ncg_trial_gradient(&solver->course));
    return !solver->gradient.running;
}

void ncg_abandon_differences(ncg_solver *solver) {
    solver->gradient.running = false;
}

void ncg_ask_for_survey(ncg_solver *solver) {
    solver->gradient.survey_due = true;
}

void ncg_keep_central(ncg_solver *solver) {
    solver->gradient.always_central = true;
}

void ncg_differences_arrived(ncg_solver *solver) {
    solver->gradient.at_x = true;
}

bool ncg_take_revision(ncg_solver *solver) {
    ncg_differences *differences = &solver->gradient.differences;
    const bool revised = differences->revised && solver->gradient.at_x;
    differences->revised = false;
    return revised && differences->surveyed_bend > 0;
}

int64_t ncg_sample_count(const ncg_solver *solver) {
    return solver->gradient.differences.count;
}

const ncg_sample_point *ncg_write_sample(ncg_solver *solver, int64_t index, void *point) {
    return ncg_sample_at(&solver->gradient.differences, index, point);
}

void ncg_tell_sample(ncg_solver *solver, double value, bool computed_in_float32) {
    solver->gradient.differences.samples[solver->gradient.told++].value = value;
    ncg_count_calls(solver, 1);
    ncg_note_value(solver, value, computed_in_float32);
}

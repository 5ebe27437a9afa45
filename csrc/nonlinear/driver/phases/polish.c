/* A last try at a gradient tolerance that rounding has put just out of reach.
 *
 * At the minimum, what is left of the gradient depends on how x and the caller's arithmetic happen
 * to round. No search can follow that, but a neighbouring point may well meet the tolerance. Along
 * the flattest direction there are many, with nearly the same true gradient and other roundings. */
#include "nonlinear/driver/solver.h"

static const double MOST_ROUNDINGS = 1e6; /* of x along the flattest direction: x stays the same */
static const double DRIFT = 0.5;          /* of the tolerance, in the true gradient on the way */
static const double LUCK = 10;            /* x itself is the best of many earlier tries */
static const double GOLDEN_SHARE = 0.6180339887498949; /* its multiples fill an interval evenly */
enum { FEWEST_TRIES = 30, CALLS_PER_TRY = 2 }; /* so that a long run grows by half at most */

const ncg_field ncg_polish_fields[] = {NCG_FIELD(ncg_polish, tries), NCG_FIELD(ncg_polish, allowed),
                                       NCG_FIELD(ncg_polish, least_gnorm), NCG_NO_MORE_FIELDS};

/* If the best try is k times the tolerance, it takes about k times as many tries to meet that. */
static bool has_hope(const ncg_solver *solver) {
    const ncg_polish *polish = &solver->polish;
    return polish->tries < polish->allowed && ncg_calls_left(solver) > 0 &&
           (double)(polish->tries + 1) * polish->least_gnorm <=
               LUCK * (double)polish->allowed * ncg_tolerance(solver);
}

bool ncg_wants_polish(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_settings *settings = &course->settings;
    const bool is_published = !ncg_family_of(course)->follows_check && !ncg_keeps_anchor(course);
    return solver->status.reason == NCG_END_ROUNDING && solver->polish.allowed == 0 &&
           ncg_is_tolerable(solver) && !is_published && !ncg_gradient_is_rough(settings) &&
           settings->norm == INFINITY && !course->space.reduce &&
           solver->status.nit < settings->maxiter;
}

static double share_of_try(const ncg_solver *solver) {
    return fmod(GOLDEN_SHARE * (double)solver->polish.tries, 1);
}

/* Sets d along the flattest direction, as far as it may go. False if that is within rounding. */
static bool aim_along_valley(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    const ncg_meter *meter = ncg_meter_at_x(solver);
    const ncg_layout layout = ncg_layout_of(course);
    const ncg_model *model = &meter->model;
    int64_t k = layout.n - 1;
    while (model->is_whole && k >= 0 && model->ways[k].shape == NCG_HELD) {
        k--;
    }
    if (!model->is_whole || k < 0) {
        return false;
    }
    double steepest = 0, roundings = 0;
    for (int64_t i = 0; i < layout.n; i++) {
        ncg_set_entry(layout, course->d, i, ncg_way_entry(meter, k, i));
        const double move = fabs(ncg_entry(layout, course->d, i));
        const double change =
            model->basis.duals[k * layout.n + i] / ncg_entry(layout, model->scales, i);
        steepest = fmax(steepest, ncg_way_bend(model, k) * fabs(change));
        roundings = fmax(roundings, move / ncg_least_step(layout, ncg_entry(layout, course->x, i)));
    }
    const double reach = fmin(DRIFT * ncg_tolerance(solver) / steepest, MOST_ROUNDINGS / roundings);
    ncg_scale_add(course, course->d, (2 * share_of_try(solver) - 1) * reach, course->d, 0, NULL);
    return reach * roundings > 1 && isfinite(reach);
}

static void nudge_one_variable(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_layout layout = ncg_layout_of(course);
    const int64_t i = (int64_t)(share_of_try(solver) * (double)layout.n);
    const double at = ncg_entry(layout, course->x, i);
    const double slope = ncg_entry(layout, ncg_gradient(course), i);
    const int64_t round = solver->polish.tries / layout.n;
    const double step = (double)(round + 1) * ncg_epsilon(solver) * fabs(at);
    ncg_fill(layout, course->d, 0);
    ncg_set_entry(layout, course->d, i, ncg_feasible(layout, i, at - copysign(step, slope)) - at);
}

static ncg_phase try_a_neighbour(ncg_solver *solver) {
    ncg_polish *polish = &solver->polish;
    if (!has_hope(solver)) {
        return ncg_end(solver, NCG_END_ROUNDING);
    }
    polish->tries++;
    if (!aim_along_valley(solver)) {
        nudge_one_variable(solver);
    }
    ncg_impose_escape(&solver->course);
    return ncg_probe_in(solver, NCG_PHASE_POLISH, 1);
}

ncg_phase ncg_phase_polish(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    ncg_polish *polish = &solver->polish;
    if (polish->allowed == 0) {
        solver->status.reason = NCG_END_RUNNING;
        polish->allowed = FEWEST_TRIES + solver->status.njev / CALLS_PER_TRY;
        polish->least_gnorm = solver->status.gnorm;
        return try_a_neighbour(solver);
    }
    const ncg_event needed = ncg_still_needed(&solver->probe, true);
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    const double highest = fmin(solver->status.value + ncg_noise_of(solver), ncg_ceiling(solver));
    if (!ncg_probe_is_finite(solver) || solver->probe.value > highest) {
        return try_a_neighbour(solver);
    }
    const double gnorm = ncg_unscaled(course, course->totals[NCG_G_MAX]);
    if (gnorm > ncg_tolerance(solver)) {
        polish->least_gnorm = fmin(polish->least_gnorm, gnorm);
        return try_a_neighbour(solver);
    }
    ncg_move(solver, 1, true);
    return NCG_PHASE_ARRIVED;
}

/* Finding where a wall is and which variable crosses it, both by bisection, to set a fence. */
#include "nonlinear/driver/solver.h"

/* Many an f turns upwards just before its wall, as a likelihood does before a variance of zero.
 * The search can deal with that. So it is looked for down to this share of the step, until a
 * fence has shown that the run does press on the wall. */
static const double THINNEST_BARRIER = 0x1p-14;
static const double BARRIER_RISE = 1e-3; /* of the fall on the way: less may be noise */

/* Far enough inside and outside that rounding cannot change the side. */
static double safe_step(const ncg_solver *solver) {
    return (1 - ncg_fence_margin(solver)) * solver->fence.inside;
}

static double unsafe_step(const ncg_solver *solver) {
    return (1 + ncg_fence_margin(solver)) * solver->fence.outside;
}

static int64_t middle_count(const ncg_fence *fence) {
    return (fence->innocent + fence->suspects) / 2;
}

static ncg_phase narrow_suspects(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    const ncg_fence *fence = &solver->fence;
    const ncg_layout layout = ncg_layout_of(course);
    if (fence->suspects - fence->innocent > 1) {
        for (int64_t i = 0; i < layout.n; i++) {
            const double step = i < middle_count(fence) ? unsafe_step(solver) : safe_step(solver);
            ncg_set_entry(layout, course->d, i, step * ncg_entry(layout, fence->line, i));
        }
        return ncg_probe_in(solver, NCG_PHASE_CULPRIT, 1);
    }
    const int64_t i = fence->innocent;
    const double rate = ncg_entry(layout, fence->line, i);
    const double limit = ncg_entry(layout, course->x, i) + safe_step(solver) * rate;
    ncg_raise_fence(solver, i, ncg_feasible(layout, i, limit), rate);
    return NCG_PHASE_AIM;
}

static ncg_phase narrow_steps(ncg_solver *solver) {
    const ncg_fence *fence = &solver->fence;
    const double width = fence->outside - fence->inside;
    const double barrier = ncg_has_met_wall(fence) ? 1 : THINNEST_BARRIER;
    const double enough = fmax(fmin(ncg_fence_margin(solver), barrier) * fence->outside,
                               solver->search.line.resolution);
    return fence->inside > 0 && width > enough && fence->inside + width / 2 > fence->inside
               ? ncg_probe_in(solver, NCG_PHASE_WALL, fence->inside + width / 2)
               : narrow_suspects(solver);
}

static const ncg_sample *footing_of(const ncg_search *search) {
    return search->best.step > 0 ? &search->best : &search->low;
}

ncg_phase ncg_phase_blocked(ncg_solver *solver) {
    ncg_fence *fence = &solver->fence;
    if (solver->status.estimated) {
        return ncg_verify(solver); /* or a fence might shut the anchor out */
    }
    if (fence->is_futile && !(fence->opened_value - solver->status.value >
                              ncg_edge_slack(solver) + ncg_negligible_fall(solver))) {
        return ncg_end(solver, NCG_END_DOMAIN_EDGE);
    }
    ncg_copy(&solver->course, fence->line, solver->course.d);
    const ncg_sample *footing = footing_of(&solver->search);
    fence->inside = footing->step;
    fence->inside_value = footing->value;
    fence->outside = solver->probe.step;
    fence->in_gradient = isfinite(solver->probe.value);
    fence->attempts++;
    fence->innocent = 0;
    fence->suspects = solver->course.space.n;
    return narrow_steps(solver);
}

static bool is_inside(ncg_solver *solver) {
    return solver->fence.in_gradient ? ncg_probe_is_finite(solver) : isfinite(solver->probe.value);
}

/* A search by values stays where it had got to, as it would have: from the very foot of a barrier,
 * differences see little else. */
static ncg_phase search_short_of(ncg_solver *solver, double barrier) {
    ncg_search *search = &solver->search;
    solver->fence.hits = 0;
    ncg_shorten_line(search, search->line.slope_is_dear ? footing_of(search)->step : barrier,
                     solver->fence.inside);
    return ncg_probe_in(solver, NCG_PHASE_SEARCH, search->step);
}

ncg_phase ncg_phase_wall(ncg_solver *solver) {
    ncg_fence *fence = &solver->fence;
    const ncg_event needed = ncg_still_needed(&solver->probe, fence->in_gradient);
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    const double step = solver->probe.step, value = solver->probe.value;
    const double fall = solver->status.value - fence->inside_value;
    if (!is_inside(solver)) {
        fence->outside = step;
    } else if (value - fence->inside_value > BARRIER_RISE * fall + ncg_noise_of(solver)) {
        return search_short_of(solver, step);
    } else {
        fence->inside = step;
        fence->inside_value = value;
    }
    return narrow_steps(solver);
}

ncg_phase ncg_phase_culprit(ncg_solver *solver) {
    ncg_fence *fence = &solver->fence;
    const ncg_event needed = ncg_still_needed(&solver->probe, fence->in_gradient);
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    *(is_inside(solver) ? &fence->innocent : &fence->suspects) = middle_count(fence);
    return narrow_suspects(solver);
}

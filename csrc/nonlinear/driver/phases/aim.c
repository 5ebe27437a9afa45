/* The phases between an iterate and the search from it. */
#include "nonlinear/driver/solver.h"

static ncg_phase begin_product(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_product product = ncg_family_of(course)->product(course);
    /* Until a check has found the scales, x is taken to have a scale of about 1. */
    const double accuracy =
        pow(solver->noise.epsilon, ncg_gradient_is_rough(&course->settings) ? 0.25 : 0.5);
    const double step = solver->check.meter.model.bend > 0
                            ? ncg_product_step(ncg_meter_at_x(solver), product.along)
                            : accuracy * (1 + solver->status.x_max) / product.norm;
    return ncg_probe_in(solver, NCG_PHASE_PRODUCT, step < DBL_MAX ? step : DBL_MAX);
}

static ncg_phase begin_check(ncg_solver *solver, double promised) {
    if (solver->status.estimated) {
        return ncg_verify(solver);
    }
    ncg_open_check(solver, promised);
    return NCG_PHASE_MEASURE;
}

/* The fall that the direction promises. One of no natural length says nothing of it. */
static double promise_of(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    if (course->direction.natural && solver->status.gnorm > 0) {
        return ncg_unscaled(course, -course->direction.slope / 2);
    }
    return solver->status.gnorm <= course->settings.gtol ? 0 : INFINITY;
}

/* The direction has been formed. */
static ncg_phase set_out(ncg_solver *solver) {
    if (ncg_seeks_minimum(solver)) {
        const double promised = promise_of(solver);
        const ncg_reason finished = ncg_reason_to_finish(solver, promised);
        if (finished) {
            return solver->status.estimated ? ncg_verify(solver) : ncg_end(solver, finished);
        }
        const bool is_last = ncg_limit_reached(solver) == NCG_END_MAXITER;
        if (ncg_looks_finished(solver, is_last ? 0 : promised)) {
            return begin_check(solver, is_last ? 0 : promised);
        }
        if (is_last) {
            return ncg_end(solver, ncg_reason_at_last_iterate(solver));
        }
    }
    if (ncg_is_hopeless(solver)) {
        return NCG_PHASE_DIAGNOSE;
    }
    return ncg_begin_line(solver) ? ncg_probe_in(solver, NCG_PHASE_SEARCH, solver->search.step)
                                  : NCG_PHASE_RECOVER;
}

static bool is_solved_within_fences(const ncg_solver *solver) {
    return solver->check.confirmed || (!ncg_seeks_minimum(solver) && ncg_convergence(solver));
}

ncg_phase ncg_phase_aim(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    if (solver->fence.standing && is_solved_within_fences(solver)) {
        ncg_open_fences(solver);
    }
    ncg_reason reason = ncg_reason_before_aiming(solver);
    /* Newton's direction costs as much as a check, so it is not formed merely to see its promise.
     */
    const bool seems_done =
        ncg_seeks_minimum(solver) && !ncg_family_of(course)->keeps_pairs && ncg_convergence(solver);
    if (!reason && (ncg_wants_check(solver) || (seems_done && ncg_looks_finished(solver, 0)))) {
        return begin_check(solver, 0);
    }
    reason = reason ? reason : ncg_reason_to_settle(solver);
    if (reason) {
        return ncg_end(solver, reason);
    }
    if (ncg_take_revision(solver) && solver->check.meter.model.scales) {
        ncg_withdraw_confirmation(solver);
        ncg_adopt_survey(ncg_meter_at_x(solver));
        ncg_teach_scales(solver);
    }
    if (ncg_is_hopeless(solver)) {
        ncg_restart_direction(course);
    }
    switch (ncg_aim_direction(course)) {
    case NCG_AIM_NEEDS_PRODUCT:
        return begin_product(solver);
    case NCG_AIM_INDEFINITE:
        return solver->status.gnorm > 0 ? ncg_end(solver, NCG_END_INDEFINITE) : set_out(solver);
    default:
        return set_out(solver);
    }
}

ncg_phase ncg_phase_product(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    if (course->settings.supply == NCG_DIFFERENCED && !solver->probe.has_value) {
        return ncg_wait_for(solver, NCG_NEED_VALUE);
    }
    void *out = ncg_family_of(course)->product(course).out;
    if (solver->probe.has_value && !solver->probe.has_gradient && !isfinite(solver->probe.value)) {
        ncg_fill(ncg_layout_of(course), out, NAN);
        return NCG_PHASE_AIM;
    }
    if (!solver->probe.has_gradient) {
        return ncg_wait_for(solver, NCG_NEED_GRADIENT);
    }
    ncg_blend_args difference = {NULL, out, ncg_gradient(course), ncg_trial_gradient(course),
                                 1 / solver->probe.step};
    ncg_run(course, NCG_BLEND, &difference, 0);
    return NCG_PHASE_AIM;
}

/* The phases of a check: measure f around x, decide what that means, and try a lower point. */
#include "nonlinear/driver/solver.h"

/* A diagonal model that no probe has corrected promises too much by up to this factor. */
static const double DIAGONAL_SLACK = 100;
static const double VALLEY = 1e-4; /* a stiffness: about the least that differences can measure */
/* Hessian products: some for any run, more for a start that may be a saddle, and more for a long
 * run, to which they add little. */
enum { FEWEST_PROBES = 2, PROBES_AT_START = 10, ITERATIONS_PER_PROBE = 40, MOST_PROBES = 30 };

/* The promise below which x may be a minimum. */
static double near_fall(const ncg_solver *solver) {
    const ncg_model *model = &solver->check.meter.model;
    return ncg_local_fall(solver) * (model->is_whole || model->unbalanced ? 1 : DIAGONAL_SLACK);
}

/* In a smaller problem they are enough to find a flat direction, which calls for the whole Hessian.
 */
static int probes_for(const ncg_solver *solver) {
    const double nit = (double)solver->status.nit, n = (double)solver->course.settings.size;
    const double usual = nit == 0 ? PROBES_AT_START : FEWEST_PROBES + nit / ITERATIONS_PER_PROBE;
    return (int)fmax(fmin(usual, MOST_PROBES),
                     fmin(FEWEST_PROBES + n / 4, (NCG_MOST_WHOLE - n) / 2));
}

static ncg_wanted wanted_of(const ncg_solver *solver) {
    const ncg_check *check = &solver->check;
    const ncg_settings *settings = &solver->course.settings;
    const bool rough = ncg_gradient_is_rough(settings);
    /* Where Newton's step can still shrink the gradient, that will test the model for nothing. */
    const double audited =
        check->is_last_resort ? INFINITY : ncg_noise_at(&solver->noise, solver->status.value);
    return (ncg_wanted){.scales_only = !check->judges,
                        .noise = check->noise_due,
                        .whole = check->judges && ncg_checks_whole(solver),
                        .audited = rough                                   ? INFINITY
                                   : solver->status.gnorm > settings->gtol ? audited
                                                                           : -1,
                        .wanders = !check->has_wandered && !settings->stays_in_span &&
                                   ncg_seeks_minimum(solver) && solver->status.nit > 0,
                        .has_lead = check->has_lead,
                        .probes = probes_for(solver),
                        /* A promise that has come to nothing is looked into, whatever its size. */
                        .near = rough && check->fruitless > 0 ? INFINITY : near_fall(solver),
                        .gain = ncg_tolerable_fall(solver)};
}

ncg_phase ncg_phase_measure(ncg_solver *solver) {
    ncg_phase next = NCG_PHASE_DECIDE;
    solver->check.meter.wanted = wanted_of(solver);
    ncg_pursue(solver, ncg_measure_model, &next);
    return next;
}

/* The scales are all that was wanted. */
static ncg_phase resume(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    ncg_start_afresh(solver);
    if (solver->status.nit > 0 && solver->check.meter.model.unbalanced) {
        ncg_teach_scales(solver);
    } else if (solver->status.nit == 0 && ncg_family_of(course)->follows_check &&
               !ncg_is_preconditioned(course)) {
        ncg_set_out_by_scales(solver);
    }
    return NCG_PHASE_AIM;
}

/* Along a valley, f can fall much further than the scales promise. A supplied gradient shows that
 * by its size. Otherwise the method must have had its try, and have left nothing. */
static bool may_hide_valley(const ncg_solver *solver) {
    const ncg_check *check = &solver->check;
    const ncg_model *model = &check->meter.model;
    return !model->is_whole && model->softest < VALLEY && !ncg_is_noisy(solver) &&
           ncg_gradient_is_rough(&solver->course.settings) &&
           model->promised > ncg_negligible_fall(solver) * (check->fruitless > 0 ? 1 : VALLEY);
}

static bool is_minimum(const ncg_solver *solver) {
    const ncg_model *model = &solver->check.meter.model;
    const bool is_settled = model->promised <= ncg_negligible_fall(solver);
    switch (model->shape) {
    case NCG_FLAT: /* that is judged again from nearer the floor of the valley */
        if (model->is_provisional && solver->check.fruitless == 0) {
            return is_settled;
        } /* fall through */
    case NCG_BOWL:
    case NCG_RUNAWAY:
        return model->promised <= near_fall(solver) && !may_hide_valley(solver);
    case NCG_WALL: /* otherwise what stops the descent is the edge of the domain */
        return is_settled;
    default:
        return false;
    }
}

static ncg_phase begin_try(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    ncg_scale_add(course, course->d, solver->check.meter.model.lower_step, course->d, 0, NULL);
    ncg_impose_escape(course);
    return ncg_probe_in(solver, NCG_PHASE_TRY, 1);
}

ncg_phase ncg_phase_decide(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    ncg_check *check = &solver->check;
    ncg_model *model = &check->meter.model;
    ncg_take_revision(solver);
    ncg_direction_is_lost(course);
    if (model->shape == NCG_DOWN && ncg_follows_check(course)) {
        return begin_try(solver);
    }
    if (!check->judges) {
        return resume(solver);
    }
    check->confirmed = is_minimum(solver);
    if (!check->confirmed && check->fruitless > 0 && ncg_has_reached_zero(solver)) {
        check->confirmed = true;
        model->promised = solver->status.value;
    }
    solver->status.undetermined = model->undetermined;
    solver->status.shape = model->shape;
    if (!ncg_follows_check(course)) {
        ncg_restart_direction(course);
        return NCG_PHASE_AIM;
    }
    const bool has_step = model->is_whole || ncg_leaves_too_much(solver);
    if (check->confirmed ? has_step
                         : check->fruitless == 0 || ncg_gradient_is_rough(&course->settings)) {
        ncg_start_afresh(solver);
    }
    /* Newton's step from a start that is not convex could lead anywhere. */
    if (model->is_whole && solver->status.nit == 0 && !check->confirmed && check->count == 1 &&
        !course->settings.stays_in_span && model->softest <= 0) {
        return resume(solver);
    }
    if (model->is_whole) {
        ncg_follow_hessian(solver);
    } else if (model->unbalanced && (!check->confirmed || has_step)) {
        ncg_teach_scales(solver);
        ncg_aim_by_scales(solver, 1);
    }
    return NCG_PHASE_AIM;
}

ncg_phase ncg_phase_try(ncg_solver *solver) {
    const ncg_event needed = ncg_still_needed(&solver->probe, true);
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    const double rise = solver->probe.value - solver->status.value,
                 level = ncg_tolerable_fall(solver);
    const double highest =
        solver->check.has_wandered ? 0 : solver->origin.value - solver->status.value;
    const bool is_low = ncg_probe_is_finite(solver) && rise < highest;
    solver->check.has_wandered |= !is_low || rise > -level;
    if (!is_low) {
        ncg_direction_is_lost(&solver->course);
        return NCG_PHASE_AIM;
    }
    if (solver->status.nit >= solver->course.settings.maxiter) {
        return ncg_end(solver, NCG_END_MAXITER);
    }
    ncg_move(solver, 1, true);
    ncg_start_afresh(solver);
    solver->check.due = ncg_checks_whole(solver); /* the scales have changed on the way */
    return NCG_PHASE_ARRIVED;
}

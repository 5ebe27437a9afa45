/* Asking the caller for values and gradients, within the budgets, and taking them in. */
#include "nonlinear/driver/rescale.h"
#include "nonlinear/driver/solver.h"

enum { UNCACHED_BYTES = 1 << 22 }; /* three such vectors overflow a typical last-level cache */

/* A stored run waits for both f and g, or reports an iterate, so it holds no gradient here. */
const ncg_field ncg_probe_fields[] = {NCG_FIELD(ncg_probe, step), NCG_FIELD(ncg_probe, value),
                                      NCG_FIELD(ncg_probe, has_value), NCG_NO_MORE_FIELDS};
const ncg_field ncg_request_fields[] = {NCG_FIELD(ncg_request, pending),
                                        NCG_FIELD(ncg_request, met_infinite_slope),
                                        NCG_NO_MORE_FIELDS};

void ncg_place_probe(ncg_solver *solver, double step) {
    solver->probe = (ncg_probe){.step = step, .value = NAN};
}

/* Keeps a value that has just been evaluated there. */
void ncg_place_probe_at_x(ncg_solver *solver) {
    const ncg_probe *probe = &solver->probe;
    if (probe->step != 0 || !probe->has_value || probe->has_gradient) {
        ncg_place_probe(solver, 0);
    }
}

void ncg_place_probe_at_known(ncg_solver *solver, double step, double value) {
    solver->probe = (ncg_probe){step, value, .has_value = true};
}

bool ncg_place_probe_at_lowest(ncg_solver *solver) {
    const ncg_sample *lowest = &solver->search.lowest;
    const ncg_probe *probe = &solver->probe;
    if (!(lowest->change < 0)) {
        return false;
    }
    const double resolution = solver->search.line.resolution + 2 * DBL_EPSILON * lowest->step;
    if (fabs(probe->step - lowest->step) > resolution || probe->value != lowest->value ||
        probe->gradient_came_first) {
        ncg_place_probe(solver, lowest->step);
    }
    return true;
}

ncg_event ncg_still_needed(const ncg_probe *probe, bool with_gradient) {
    if (!probe->has_value) {
        return NCG_NEED_VALUE;
    }
    return with_gradient && isfinite(probe->value) && !probe->has_gradient ? NCG_NEED_GRADIENT : 0;
}

static int64_t cost_of(const ncg_solver *solver, ncg_event what) {
    const ncg_settings *settings = &solver->course.settings;
    if (settings->supply == NCG_JOINT) {
        return 1;
    }
    return (what & NCG_NEED_VALUE ? 1 : 0) +
           (what & NCG_NEED_GRADIENT ? settings->difference_cost : 0);
}

/* Enough to verify an estimate and, should it fail, to evaluate the anchor again. */
static int64_t reserve(const ncg_solver *solver) {
    return 2 * cost_of(solver, NCG_NEED_BOTH);
}

int64_t ncg_calls_left(const ncg_solver *solver) {
    const int64_t maxfev = solver->course.settings.maxfev;
    const bool reserving = solver->status.estimated && !ncg_is_verifying(solver);
    return maxfev ? maxfev - solver->status.nfev - (reserving ? reserve(solver) : 0) : INT64_MAX;
}

bool ncg_can_afford_estimate(const ncg_solver *solver) {
    return ncg_calls_left(solver) >= 2 * reserve(solver);
}

void ncg_want(ncg_solver *solver, ncg_event what) {
    solver->request.wanted = what;
}

static bool issue_samples(ncg_solver *solver) {
    if (solver->request.wanted == NCG_NEED_GRADIENT) {
        ncg_plan_differences(solver);
    }
    if (ncg_calls_left(solver) < ncg_sample_count(solver)) {
        ncg_abandon_differences(solver);
        return false;
    }
    solver->gradient.told = 0;
    solver->request.pending = NCG_NEED_SAMPLES;
    return true;
}

bool ncg_wants_samples(const ncg_solver *solver) {
    return solver->course.settings.supply == NCG_DIFFERENCED &&
           solver->request.wanted != NCG_NEED_VALUE;
}

bool ncg_issue_request(ncg_solver *solver) {
    ncg_request *request = &solver->request;
    if (ncg_wants_samples(solver)) {
        return issue_samples(solver);
    }
    if (ncg_calls_left(solver) < cost_of(solver, request->wanted)) {
        return false;
    }
    request->pending =
        solver->course.settings.supply == NCG_JOINT ? NCG_NEED_BOTH : request->wanted;
    return true;
}

ncg_event ncg_pending(const ncg_solver *solver) {
    return solver->request.pending;
}

static bool is_uncached(const ncg_solver *solver, const void *point) {
    return solver->course.stride > UNCACHED_BYTES && !solver->course.single &&
           (uintptr_t)point % 16 == 0;
}

void ncg_lend_point(ncg_solver *solver, void *point) {
    solver->course.next_point = is_uncached(solver, point) ? point : NULL;
    solver->course.direction.point_written = false;
}

void ncg_write_point(ncg_solver *solver, void *point) {
    ncg_course *course = &solver->course;
    const ncg_direction *direction = &course->direction;
    const double step = solver->probe.step;
    const bool written = point == course->next_point && direction->point_written &&
                         step == direction->point_step &&
                         (step == 0 || solver->phase == NCG_PHASE_SEARCH);
    course->next_point = NULL;
    if (written) {
        return;
    }
    const void *along = solver->phase == NCG_PHASE_PRODUCT
                            ? ncg_family_of(course)->product(course).along
                            : course->d;
    ncg_point_args args = {point, course->x,   step == 0 ? NULL : along,
                           step,  course->box, is_uncached(solver, point)};
    ncg_run(course, NCG_POINT, &args, 0);
}

int ncg_trial_slot(const ncg_solver *solver) {
    return !solver->course.current;
}

void ncg_set_gradient_buffer(ncg_solver *solver, int slot, void *buffer) {
    solver->course.gradient[slot] = buffer;
}

void ncg_tell_value(ncg_solver *solver, double value, bool computed_in_float32) {
    solver->probe.value = value;
    ncg_note_value(solver, value, computed_in_float32);
}

bool ncg_point_has_gradient(const ncg_solver *solver) {
    return solver->probe.has_gradient;
}

void ncg_count_calls(ncg_solver *solver, int64_t calls) {
    solver->status.nfev += calls;
}

static void absorb_gradient(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    solver->probe.has_gradient = true;
    solver->probe.gradient_came_first = !solver->probe.has_value;
    solver->status.njev++;
    if (course->space.fault == NCG_ABORT) {
        /* There may be no gradient to measure, but the other ranks wait in this reduction. */
        double totals[NCG_MEASURE_TOTALS] = {0};
        ncg_reduce(&course->space, totals, NCG_MEASURE_TOTALS);
        return;
    }
    ncg_scale_trial_gradient(course);
    /* Ranks agree on f and on faults before anything else. M is applied now, wanted or not, so
     * that its products travel in the same reduction. */
    if (course->space.reduce) {
        ncg_measure(solver, !ncg_is_verifying(solver));
    }
}

bool ncg_absorb(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    int served = solver->request.pending;
    solver->request.pending = 0;
    course->space.backwards = false; /* the caller's own pass has most likely run forwards */
    if (served == NCG_NEED_SAMPLES) {
        served = solver->request.wanted;
        if (solver->gradient.told < ncg_sample_count(solver) || course->space.fault == NCG_ABORT ||
            (served == NCG_NEED_GRADIENT && !ncg_absorb_differences(solver))) {
            return false;
        }
    }
    if (served & NCG_NEED_VALUE) {
        solver->probe.has_value = true;
        solver->status.nfev++;
    }
    if (served & NCG_NEED_GRADIENT) {
        absorb_gradient(solver);
    }
    return true;
}

static void measure(ncg_solver *solver, bool preconditioned) {
    ncg_course *course = &solver->course;
    ncg_probe *probe = &solver->probe;
    ncg_measure_args args = ncg_trial_line(course, probe->step);
    if (probe->step == 0) {
        /* There is no line yet, and only g.g and the largest entry mean anything. */
        args.g0 = args.g;
        args.d = course->x;
    } else if (preconditioned) {
        ncg_precondition_gradient(course, !course->current, probe->step);
        args.h = course->h[!course->current];
        args.h0 = course->h[course->current];
    }
    ncg_sweep(&course->space, &(ncg_stage){NCG_MEASURE, &args}, 1, course->totals,
              NCG_MEASURE_TOTALS);
    if (course->space.reduce) {
        course->totals[NCG_VALUE] = isnan(probe->value) ? INFINITY : probe->value;
        ncg_reduce(&course->space, course->totals, NCG_MEASURE_TOTALS);
        probe->value = course->totals[NCG_VALUE];
    }
}

static bool totals_are_finite(const double *totals) {
    /* g.g is NaN if any entry is; an infinite one shows in the maximum. */
    return !isnan(totals[NCG_GG]) && isfinite(totals[NCG_G_MAX]);
}

/* Leaves the products of the probe's gradient in the totals. */
void ncg_measure(ncg_solver *solver, bool with_preconditioner) {
    ncg_course *course = &solver->course;
    ncg_probe *probe = &solver->probe;
    const bool preconditioned = with_preconditioner && course->hooks.precondition;
    if (probe->measured && (probe->preconditioned || !preconditioned)) {
        return;
    }
    measure(solver, preconditioned);
    if (course->box.lower && isfinite(probe->value) && !totals_are_finite(course->totals)) {
        solver->request.met_infinite_slope |= ncg_tame_slopes(
            ncg_layout_of(course), ncg_trial_gradient(course), course->x, course->d, probe->step);
        measure(solver, preconditioned);
    }
    probe->measured = true;
    probe->preconditioned = preconditioned;
}

bool ncg_gradient_is_finite(ncg_solver *solver) {
    const ncg_probe *probe = &solver->probe;
    if (!probe->has_gradient || (probe->has_value && !isfinite(probe->value))) {
        return false;
    }
    ncg_measure(solver, false);
    return totals_are_finite(solver->course.totals);
}

bool ncg_probe_is_finite(ncg_solver *solver) {
    return isfinite(solver->probe.value) && ncg_gradient_is_finite(solver);
}

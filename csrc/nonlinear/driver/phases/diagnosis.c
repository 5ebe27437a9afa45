/* Finding out why searches keep failing, from the slope that the values show down the gradient. */
#include "nonlinear/driver/solver.h"

/* The most by which a right gradient's slope misses that of the values. */
static const double RIGHT_GRADIENT = 0.1;
static const double CLEAR_FALL = 1e4; /* noises, or roundings of x: a search could not miss it */
enum { MOST_NOISE_RAISES = 4 };       /* so that a run always ends */

const ncg_field ncg_diagnosis_fields[] = {NCG_FIELD(ncg_diagnosis, allowed),
                                          NCG_FIELD(ncg_diagnosis, noise_raises),
                                          NCG_FIELD(ncg_diagnosis, has_slope), NCG_NO_MORE_FIELDS};

ncg_phase ncg_phase_diagnose(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_direction *direction = &course->direction;
    if (solver->status.estimated) {
        return ncg_verify(solver);
    }
    if (solver->fence.standing) {
        ncg_open_fences(solver);
        return NCG_PHASE_AIM;
    }
    solver->status.claimed_rate = ncg_unscaled(course, direction->slope / sqrt(direction->dd));
    solver->status.observed_rate = NAN;
    if (solver->search.saw_minus_infinity) {
        return ncg_end(solver, NCG_END_UNBOUNDED);
    }
    if (solver->search.retreats > 0 && solver->search.retreats == solver->search.trials) {
        return ncg_end(solver, NCG_END_DOMAIN_EDGE);
    }
    if (!(direction->slope < 0 && isnormal(direction->d_max) &&
          solver->status.x_max < solver->origin.x_limit / 2)) {
        return ncg_end(solver, ncg_reason_at_rounding(solver));
    }
    solver->diagnosis.allowed = ncg_noise_of(solver);
    solver->diagnosis.has_slope = false;
    ncg_begin_measuring(solver);
    return NCG_PHASE_SLOPE;
}

/* The gradient is not to blame. Go on if f is noisier than was thought; otherwise say why not. */
static ncg_phase blame_the_function(ncg_solver *solver, ncg_reason reason) {
    const ncg_search *search = &solver->search;
    const ncg_settings *settings = &solver->course.settings;
    if (solver->check.meter.reading.shape == NCG_WALL ||
        (search->bracketed && isinf(search->high.change))) {
        return ncg_end(solver, NCG_END_DOMAIN_EDGE);
    }
    /* Slopes can take over from noisy values, unless they are differences of them. */
    if (ncg_noise_of(solver) > NCG_AUDIBLE * solver->diagnosis.allowed && settings->safeguards &&
        settings->supply != NCG_DIFFERENCED && !ncg_has_stalled(solver) &&
        solver->diagnosis.noise_raises++ < MOST_NOISE_RAISES) {
        ncg_forgive(solver, NCG_FAILED_SEARCH);
        return NCG_PHASE_AIM;
    }
    return ncg_end(solver, reason);
}

static ncg_ask measure_downhill(ncg_meter *meter) {
    meter->wanted = (ncg_wanted){.noise = true, .gain = INFINITY, .accuracy = RIGHT_GRADIENT / 4};
    return ncg_measure_slope(meter, 1, 0);
}

/* Whether a line with the steeper of the two slopes would fall by more than rounding hides. */
static bool is_clear(const ncg_solver *solver, double claimed) {
    const ncg_meter *meter = &solver->check.meter;
    const ncg_reading *reading = &meter->reading;
    const double slope = fmax(fabs(claimed), fabs(reading->slope));
    const double step = fmin(slope / fabs(reading->curvature), meter->line.reach);
    return slope * step > CLEAR_FALL * ncg_noise_at(&solver->noise, solver->status.value) &&
           step > CLEAR_FALL * meter->line.finest && reading->slope_error < RIGHT_GRADIENT * slope;
}

/* If the values disagree with the gradient at x but agree with it a little further on, the gradient
 * is right, and x is at a kink. */
ncg_phase ncg_phase_slope(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_reading *reading = &solver->check.meter.reading;
    const double claimed = ncg_unscaled(course, course->direction.slope);
    ncg_phase next;
    if (!solver->diagnosis.has_slope) {
        if (!ncg_pursue(solver, measure_downhill, &next)) {
            return next;
        }
        solver->status.observed_rate = reading->slope / claimed * solver->status.claimed_rate;
        if (!is_clear(solver, claimed) || course->settings.supply == NCG_DIFFERENCED) {
            return blame_the_function(solver, ncg_reason_at_rounding(solver));
        }
        if (fabs(reading->slope - claimed) < RIGHT_GRADIENT * -claimed + reading->slope_error) {
            return blame_the_function(solver, NCG_END_LINE_SEARCH);
        }
        solver->diagnosis.has_slope = true;
        ncg_place_probe(solver, reading->slope_width / NCG_RUNGS);
    }
    const ncg_event needed = ncg_still_needed(&solver->probe, true);
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    if (!ncg_probe_is_finite(solver)) {
        return ncg_end(solver, NCG_END_DOMAIN_EDGE);
    }
    const double further =
        ncg_unscaled(course, course->totals[NCG_SLOPE]) - reading->curvature * solver->probe.step;
    const bool is_kink = fabs(further - reading->slope) < fabs(further - claimed);
    solver->status.shape = is_kink ? NCG_KINK : solver->status.shape;
    return ncg_end(solver, is_kink ? NCG_END_LINE_SEARCH : NCG_END_BAD_GRADIENT);
}

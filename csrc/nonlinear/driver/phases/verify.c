/* The phases that evaluate at x itself: the start, and iterates that were estimated. */
#include "nonlinear/driver/solver.h"

ncg_phase ncg_phase_start(ncg_solver *solver) {
    solver->status.value = solver->probe.value;
    const ncg_event needed = ncg_still_needed(&solver->probe, true);
    if (needed == NCG_NEED_GRADIENT && solver->noise.measured == 0 && ncg_affords_survey(solver)) {
        return NCG_PHASE_NOISE;
    }
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    if (!ncg_probe_is_finite(solver)) {
        if (solver->probe.has_gradient) {
            ncg_expose_gradient(solver);
        }
        return ncg_end(solver, NCG_END_NOT_FINITE);
    }
    ncg_adopt_gradient(solver);
    ncg_begin_direction(&solver->course);
    ncg_set_origin(solver);
    ncg_begin_progress(solver);
    ncg_begin_checks(solver);
    return NCG_PHASE_ARRIVED;
}

ncg_phase ncg_phase_noise(ncg_solver *solver) {
    ncg_phase next = NCG_PHASE_START;
    if (ncg_pursue(solver, ncg_measure_noise, &next)) {
        ncg_place_probe_at_known(solver, 0, solver->status.value);
    }
    return next;
}

static bool refutes_estimate(const ncg_solver *solver, double value) {
    const double limit =
        fmin(solver->status.anchor_value + ncg_noise_of(solver), ncg_ceiling(solver));
    return !(value <= limit && isfinite(value));
}

static ncg_phase retract_estimate(ncg_solver *solver) {
    ncg_return_to_anchor(solver);
    ncg_distrust_estimates(solver);
    ncg_note_wrong_estimate(solver);
    ncg_restart_direction(&solver->course);
    return ncg_probe_in(solver, NCG_PHASE_VERIFY, 0);
}

ncg_phase ncg_phase_value(ncg_solver *solver) {
    if (!solver->probe.has_value) {
        return ncg_wait_for(solver, NCG_NEED_VALUE);
    }
    if (refutes_estimate(solver, solver->probe.value)) {
        return retract_estimate(solver);
    }
    solver->status.value = solver->probe.value;
    ncg_value_was_checked(solver);
    return NCG_PHASE_ARRIVED;
}

ncg_phase ncg_phase_verify(ncg_solver *solver) {
    ncg_status *status = &solver->status;
    const ncg_event needed = ncg_still_needed(&solver->probe, true);
    if (needed) {
        return ncg_wait_for(solver, needed);
    }
    const double value = solver->probe.value;
    const bool finite = ncg_probe_is_finite(solver);
    if (status->estimated && (!finite || refutes_estimate(solver, value))) {
        return retract_estimate(solver);
    }
    if (!finite) {
        return ncg_end(solver, NCG_END_NOT_FINITE);
    }
    /* A noisy f may answer differently this time, and the first answer was a real one too. */
    if (value <= ncg_ceiling(solver)) {
        status->value = value;
    }
    ncg_iterate_is_evaluated(solver);
    ncg_iterate_was_checked(solver);
    ncg_adopt_gradient(solver);
    return status->reason ? NCG_PHASE_END : NCG_PHASE_ARRIVED;
}

/* The phases that show the caller an iterate, and the last one. No run ends at an estimate. */
#include "nonlinear/driver/solver.h"

ncg_phase ncg_phase_arrived(ncg_solver *solver) {
    if (solver->status.estimated && (ncg_convergence(solver) || ncg_limit_reached(solver) ||
                                     ncg_has_stalled(solver) || ncg_is_crawling(solver))) {
        return ncg_verify(solver);
    }
    if (solver->progress.noted) {
        return NCG_PHASE_AIM;
    }
    ncg_note_progress(solver);
    ncg_watch(solver);
    solver->course.gnorm_ratio = solver->status.gnorm / solver->origin.gnorm;
    return NCG_PHASE_REPORT;
}

ncg_phase ncg_phase_report(ncg_solver *solver) {
    (void)solver;
    return NCG_PHASE_AIM;
}

ncg_phase ncg_phase_end(ncg_solver *solver) {
    ncg_space *space = &solver->course.space;
    if (space->agreed_fault != NCG_ABORT) {
        if (solver->status.estimated && !solver->ending) {
            solver->ending = true;
            return ncg_verify(solver);
        }
        ncg_open_fences(solver);
        if (ncg_wants_polish(solver)) {
            return NCG_PHASE_POLISH;
        }
        /* A callback may have spoken since the last reduction. */
        double totals[NCG_MAXIMA] = {0};
        ncg_reduce(space, totals, NCG_MAXIMA);
    }
    if (space->agreed_fault >= NCG_TOLD_TO_STOP) {
        solver->status.reason = ncg_interruption_reason(solver);
    }
    if (!solver->check.confirmed) {
        solver->status.undetermined = 0; /* the run has moved on since that was found */
    }
    solver->status.slow_fall = ncg_is_crawling(solver) ? solver->progress.stretch_fall : 0;
    solver->status.noise = ncg_noise_of(solver);
    return NCG_PHASE_DONE;
}

ncg_phase ncg_phase_done(ncg_solver *solver) {
    (void)solver;
    return NCG_PHASE_DONE;
}

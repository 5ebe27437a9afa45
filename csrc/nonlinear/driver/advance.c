/* The loop that runs the phases until the caller is needed. */
#include "nonlinear/driver/solver.h"

#define ROW(INDEX, name, evaluates, next) {ncg_phase_##name, evaluates, next},
static const struct {
    ncg_phase (*run)(ncg_solver *solver);
    bool evaluates;
    uint64_t next;
} phases[] = {NCG_PHASES(ROW)};

#define NAME(INDEX, name, evaluates, next) #name,
static const char *const phase_names[] = {NCG_PHASES(NAME) NULL};

const ncg_field ncg_phase_fields[] = {NCG_ENUM_FIELD(ncg_solver, phase, phase_names),
                                      NCG_FIELD(ncg_solver, ending), NCG_NO_MORE_FIELDS};

static ncg_phase run_out_of_calls(ncg_solver *solver) {
    if (ncg_is_verifying(solver)) {
        return ncg_end(solver, NCG_END_MAXFEV);
    }
    if (solver->status.estimated) {
        return ncg_verify(solver);
    }
    if (solver->phase == NCG_PHASE_SEARCH && ncg_place_probe_at_lowest(solver)) {
        return NCG_PHASE_SALVAGE;
    }
    return ncg_end(solver, NCG_END_MAXFEV);
}

/* NCG_WAITING if the evaluation that the phase wants may be made. */
static ncg_phase grant_request(ncg_solver *solver) {
    const ncg_reason interruption = ncg_interruption_reason(solver);
    if (interruption == NCG_END_ABORTED ||
        (interruption && (!ncg_is_verifying(solver) || ncg_wants_samples(solver)))) {
        return ncg_end(solver, interruption);
    }
    return ncg_issue_request(solver) ? NCG_WAITING : run_out_of_calls(solver);
}

static ncg_phase run_phase(ncg_solver *solver) {
    if (phases[solver->phase].evaluates && solver->course.space.agreed_fault) {
        /* Ranks learn of a callback's stop one trial late, and must not move to that trial. */
        const ncg_reason reason = ncg_interruption_reason(solver);
        if (reason == NCG_END_ABORTED ||
            (reason == NCG_END_CALLBACK && !ncg_is_verifying(solver))) {
            return ncg_end(solver, reason);
        }
    }
    const ncg_phase next = phases[solver->phase].run(solver);
    NCG_ASSERT(next == NCG_WAITING ? phases[solver->phase].evaluates
                                   : phases[solver->phase].next & UINT64_C(1) << next);
    return next == NCG_WAITING ? grant_request(solver) : next;
}

/* What holds whenever the caller has control. */
static bool keeps_invariants(const ncg_solver *solver) {
    const ncg_status *status = &solver->status;
    const int64_t maxfev = solver->course.settings.maxfev;
    const bool aborted = solver->course.space.agreed_fault == NCG_ABORT;
    return (solver->request.pending != 0) == phases[solver->phase].evaluates &&
           (!maxfev || status->nfev <= maxfev) &&
           (!status->estimated || (solver->anchor.x && isfinite(status->anchor_value))) &&
           (solver->phase != NCG_PHASE_DONE || !status->estimated || aborted) &&
           (solver->phase != NCG_PHASE_DONE || status->reason != NCG_END_RUNNING);
}

ncg_event ncg_advance(ncg_solver *solver) {
    ncg_anchor_seen(solver);
    const bool served = !solver->request.pending || ncg_absorb(solver);
    ncg_phase next = served ? run_phase(solver) : grant_request(solver);
    while (next != NCG_WAITING) {
        solver->phase = next;
        if (next == NCG_PHASE_REPORT || next == NCG_PHASE_DONE) {
            break;
        }
        next = run_phase(solver);
    }
    NCG_ASSERT(keeps_invariants(solver));
    return next == NCG_WAITING        ? ncg_pending(solver)
           : next == NCG_PHASE_REPORT ? NCG_ITERATION
                                      : NCG_DONE;
}

bool ncg_phase_is_sound(const ncg_solver *solver) {
    const int phase = solver->phase;
    return ncg_within(phase, 0, NCG_PHASE_DONE) &&
           (phases[phase].evaluates ? solver->request.pending == NCG_NEED_BOTH
                                    : phase == NCG_PHASE_REPORT || phase == NCG_PHASE_DONE) &&
           (phase != NCG_PHASE_PRODUCT || ncg_family_of(&solver->course)->product) &&
           (phase != NCG_PHASE_POLISH || solver->check.meter.model.scales) &&
           solver->polish.tries >= 0 && keeps_invariants(solver);
}

void ncg_interrupt(ncg_solver *solver, ncg_interruption why) {
    ncg_raise_fault(&solver->course.space, why);
}

const ncg_status *ncg_status_of(const ncg_solver *solver) {
    return &solver->status;
}

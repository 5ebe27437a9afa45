#include "nonlinear/driver/solver.h"

static const double LEAST_FALL = 1e-4; /* of the assumed noise, which errs high by about as much */
static const double FLATTER = 0.9;     /* a noisy gradient sets smaller records by chance */

enum {
    /* Iterations without progress that are no stall: CG's norm can rise for this long. */
    PATIENCE = 100,
    FLOAT32_PATIENCE = 30,
    DIFFERENCED_PATIENCE = 8,
    DIFFERENCED_SHARE = 16, /* and one more for every so many that made progress */
    UNTROUBLED_TRIALS = 2   /* a search that needs more may have been cut short by noise */
};

const ncg_field ncg_progress_fields[] = {
    NCG_FIELD(ncg_progress, best_value),    NCG_FIELD(ncg_progress, best_gnorm),
    NCG_FIELD(ncg_progress, nit),           NCG_FIELD(ncg_progress, setbacks),
    NCG_FIELD(ncg_progress, refusals),      NCG_FIELD(ncg_progress, last_decrease),
    NCG_FIELD(ncg_progress, last_move),     NCG_FIELD(ncg_progress, salvaged),
    NCG_FIELD(ncg_progress, noted),         NCG_FIELD(ncg_progress, stretch_end),
    NCG_FIELD(ncg_progress, stretch_value), NCG_FIELD(ncg_progress, stretch_fall),
    NCG_FIELD(ncg_progress, earlier_fall),  NCG_NO_MORE_FIELDS,
};

void ncg_begin_progress(ncg_solver *solver) {
    solver->progress.best_value = solver->status.value;
    solver->progress.best_gnorm = solver->status.gnorm;
}

void ncg_note_step(ncg_solver *solver, double value, double move, bool salvaged) {
    ncg_progress *progress = &solver->progress;
    const double before = solver->status.value, decrease = fabs(before - value);
    progress->noted = false;
    progress->salvaged |= salvaged;
    progress->last_move = move;
    progress->last_decrease = decrease / fmax(fmax(fabs(before), fabs(value)), 1);
    /* A step that is small because the search was in trouble says nothing of convergence. */
    if (progress->salvaged || value > before ||
        (solver->search.trials > UNTROUBLED_TRIALS && decrease <= ncg_noise_of(solver))) {
        progress->last_decrease = progress->last_move = INFINITY;
    }
}

void ncg_note_progress(ncg_solver *solver) {
    ncg_progress *progress = &solver->progress;
    const ncg_status *status = &solver->status;
    const double value = ncg_evaluated_value(solver);
    const bool lower = value < progress->best_value - LEAST_FALL * ncg_noise_of(solver);
    const bool flatter = status->gnorm < FLATTER * progress->best_gnorm;
    progress->best_value = lower ? value : progress->best_value;
    progress->best_gnorm = flatter ? status->gnorm : progress->best_gnorm;
    if (lower || flatter) {
        progress->nit = status->nit;
        if (!progress->salvaged) {
            progress->setbacks = 0;
        }
    }
    if (status->njev >= progress->stretch_end) {
        progress->earlier_fall = progress->stretch_fall;
        progress->stretch_fall =
            progress->stretch_end > 0 ? progress->stretch_value - value : INFINITY;
        progress->stretch_value = value;
        progress->stretch_end = 2 * status->njev;
    }
    progress->salvaged = false;
    progress->noted = true;
}

void ncg_set_back(ncg_solver *solver, int setbacks) {
    solver->progress.setbacks += setbacks;
}

void ncg_distrust_last_step(ncg_solver *solver) {
    solver->progress.last_decrease = solver->progress.last_move = INFINITY;
}

void ncg_note_wrong_estimate(ncg_solver *solver) {
    ncg_set_back(solver, NCG_SLIP);
    ncg_distrust_last_step(solver);
}

void ncg_forgive(ncg_solver *solver, int setbacks_left) {
    solver->progress.setbacks = setbacks_left;
}

void ncg_start_afresh(ncg_solver *solver) {
    solver->progress.setbacks = 0;
    solver->progress.nit = solver->status.nit;
    solver->progress.best_gnorm = INFINITY;
}

/* Slopes can keep a search going for ever once they are noise too. Waiting as long again as it
 * took to make the last progress is fair to slow problems, and at most doubles the work.
 * Differences see little that the values do not, so they get no such wait. */
bool ncg_has_stalled(const ncg_solver *solver) {
    const ncg_settings *settings = &solver->course.settings;
    const int64_t last = solver->progress.nit;
    const int64_t patience = settings->supply == NCG_DIFFERENCED
                                 ? DIFFERENCED_PATIENCE + last / DIFFERENCED_SHARE
                                 : last + (solver->course.single ? FLOAT32_PATIENCE : PATIENCE);
    return settings->safeguards && solver->status.nit - last > patience;
}

bool ncg_is_hopeless(const ncg_solver *solver) {
    return solver->progress.setbacks >= NCG_HOPELESS || ncg_has_stalled(solver);
}

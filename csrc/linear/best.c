/* Keeps each column's best verified iterate, and notices a run that has diverged.
 *
 * The residual of conjugate gradients may rise a long way and still come down, so a rise ends
 * nothing. It only prompts a look at the iterate before it, which x still holds because it lags.
 * A run whose residual falls steadily never needs the spare vector. Nothing here alters an iterate
 * unless the run is already lost. */
#include "linear/best.h"

#include "linear/vectors.h"

#include <string.h>

/* The rise above the lowest residual that first prompts a look. Smooth runs stay below it. */
static const double FIRST_RISE = 3;
/* A look costs a product, so the iterate must promise this much gain over the last. */
static const double PROMISED_GAIN = 2;
/* After a flat direction x may be huge, and its residual mostly rounding. It must then be this
 * much better to replace one that can be trusted. */
static const double MARGIN_WHEN_FLAT = 16;
/* The rise that prompts an audit. Along a null vector the residual grows by about 1 /
 * sqrt(epsilon). In single precision hard definite systems rise nearly as far, so that is left to
 * the other prompt: a lack of progress after a flat direction. */
static const double ALARMING_RISE = 1e4;
/* Audits are at least this share of the run apart, which bounds what they cost. */
enum { AUDIT_SPACING = 16 };

static ncg_linear_request fill_spare(ncg_linear *solver) {
    if (solver->guess) {
        memcpy(solver->spare, solver->guess, ncg_linear_vector_size(solver));
    }
    return go_to(solver, solver->after_spare);
}

ncg_linear_request ncg_linear_with_spare(ncg_linear *solver, ncg_linear_phase *then) {
    if (solver->spare) {
        return go_to(solver, then);
    }
    solver->after_spare = then;
    return ask_for_vector(solver, &solver->spare, fill_spare);
}

static double margin(const ncg_linear_column *column) {
    return column->best.distrusts_x && !column->diagnosis.excused ? MARGIN_WHEN_FLAT : 1;
}

void ncg_linear_offer(ncg_linear_column *column, double residual, int64_t nit) {
    if (nit == 0 || residual * margin(column) < column->best.residual) {
        column->best.residual = residual;
        column->best.nit = nit;
        column->best.is_unsaved = nit > 0; /* the spare vector starts as the guess */
    }
}

static ncg_linear_request copy_offers(ncg_linear *solver) {
    EACH_COLUMN (solver, column) {
        if (column->best.is_unsaved) {
            WEIGH(column, .a = 1);
            column->best.is_unsaved = false;
        }
    }
    run(solver, STAGE(COPY, .out = solver->spare, .u = solver->x));
    return end_task(solver);
}

ncg_linear_request ncg_linear_keep_offers(ncg_linear *solver) {
    EACH_COLUMN (solver, column) {
        if (column->best.is_unsaved) {
            return ncg_linear_with_spare(solver, copy_offers);
        }
    }
    return end_task(solver);
}

void ncg_linear_restart_watch(ncg_linear_column *column) {
    column->best.latest = column->best.lowest = column->best.last_look = column->report.residual;
    column->best.distrusts_x = column->best.diverged = false;
}

/* Takes note of a new recursive residual. Returns whether the iterate before it is worth a look. */
static bool note_step(ncg_linear_column *column) {
    const double residual = column->report.residual, before = column->best.latest;
    column->best.noted_nit = column->report.nit;
    column->best.latest = residual;
    column->best.lowest = fmin(column->best.lowest, residual);
    const bool rising =
        residual > FIRST_RISE * column->best.lowest || (column->best.nit > 0 && residual > before);
    const bool newly_flat = column->met_flat_direction && !column->best.distrusts_x;
    const double to_beat = fmin(column->best.last_look, column->best.residual / margin(column));
    if ((rising || newly_flat) && before * PROMISED_GAIN < to_beat) {
        column->best.last_look = before;
        return true;
    }
    return false;
}

bool ncg_linear_has_soared(const ncg_linear_column *column) {
    return column->report.residual > ALARMING_RISE * column->best.lowest;
}

ncg_linear_task ncg_linear_watch(ncg_linear_column *column) {
    const int64_t nit = column->report.nit;
    if (column->best.noted_nit < nit && note_step(column)) {
        return SAVE;
    }
    column->best.distrusts_x = column->met_flat_direction;
    const bool is_adrift = column->met_flat_direction && !is_progressing(column) &&
                           column->report.residual > column->best.residual;
    if (nit >= column->best.next_audit && (is_adrift || ncg_linear_has_soared(column))) {
        column->best.next_audit = nit + 1 + nit / AUDIT_SPACING;
        return AUDIT;
    }
    return ITERATE;
}

static ncg_linear_request offer_lagging(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->b, solver->q);
    EACH_SELECTED (solver, column) {
        ncg_linear_offer(column, true_norm(column->measured), column->report.nit - 1);
        column->task = REVIEW;
    }
    return ncg_linear_keep_offers(solver);
}

ncg_linear_request ncg_linear_save(ncg_linear *solver) {
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->x, solver->x, offer_lagging);
}

bool ncg_linear_has_exploded(const ncg_linear *solver, const ncg_linear_column *column) {
    const double epsilon = epsilon_of(solver);
    return column->report.residual * epsilon * epsilon > column->best.residual;
}

/* The product of a null vector is small because its terms cancel. With noise for signs they do not.
 * Along a direction that is merely badly scaled, the run goes on: a restart will close the gap. */
static ncg_linear_request compare_with_scrambled(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    EACH_SELECTED (solver, column) {
        column->best.diverged =
            column->best.stretch <= root_of_epsilon(solver, 4) * true_norm(column->measured);
        column->task = column->best.diverged ? VERIFY : REVIEW;
    }
    return end_task(solver);
}

static ncg_linear_request scramble_direction(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    EACH_SELECTED (solver, column) {
        column->best.stretch = true_norm(column->measured);
    }
    ncg_linear_scramble(solver, solver->scratch, solver->p);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->scratch, solver->p,
                            compare_with_scrambled);
}

static ncg_linear_request test_direction(ncg_linear *solver) {
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->p, solver->p, scramble_direction);
}

/* Rounding opens a gap between the true and the recursive residual, which no later step closes. It
 * matters if it is beyond the tolerance, and has reached 1% of the best residual in double
 * precision, or 14% in single. The run has then diverged if it is following a null vector. */
static ncg_linear_request measure_gap(ncg_linear *solver) {
    const double share_of_best = root_of_epsilon(solver, 8);
    ncg_linear_normalise(solver, solver->q, solver->b, solver->q);
    EACH_SELECTED (solver, column) {
        WEIGH(column, .a = ldexp(1, column->measured.exponent - column->r.exponent), .b = -1);
    }
    const ncg_stage stages[] = {STAGE(COMBINE, .out = solver->q, .u = solver->q, .v = solver->r),
                                STAGE(DOT, .u = solver->q, .v = solver->q, .slot = SQUARE)};
    ncg_linear_measure(solver, stages, 2, STEP_SLOTS);
    EACH_SELECTED (solver, column) {
        const double gap = ldexp(sqrt(total(solver, column, SQUARE)), column->r.exponent);
        column->best.diverged = ncg_linear_has_exploded(solver, column);
        column->task = column->best.diverged ? VERIFY : REVIEW;
        column->selected =
            !column->best.diverged &&
            gap > fmax(column->report.tolerance, share_of_best * column->best.residual);
    }
    if (!any_selected(solver)) {
        return end_task(solver);
    }
    return solver->scratch ? test_direction(solver)
                           : ask_for_vector(solver, &solver->scratch, test_direction);
}

ncg_linear_request ncg_linear_audit(ncg_linear *solver) {
    ncg_linear_catch_up(solver);
    return ncg_linear_apply(solver, NCG_LINEAR_A, solver->x, solver->x, measure_gap);
}

static ncg_linear_request copy_back(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        NCG_ASSERT(column->pending_step == 0 && column->report.ending != NCG_LINEAR_RUNNING);
        WEIGH(column, .a = 1);
        column->best.is_restored = true;
        column->task = VERIFY;
    }
    run(solver, STAGE(COPY, .out = solver->x, .u = solver->spare));
    return end_task(solver);
}

ncg_linear_request ncg_linear_restore(ncg_linear *solver) {
    return ncg_linear_with_spare(solver, copy_back);
}

/* Keeps null vectors out of the iteration: those that the caller names, and those that M reveals.
 *
 * A preconditioner for a singular matrix often magnifies its null vectors by 1 / epsilon, since it
 * inverts a pivot that is only rounding. Multigrid's coarsest solve does. The rounding in b then
 * swamps the iteration once the residual is near sqrt(epsilon) |b|. But the same magnification
 * makes two products with M enough to find such a vector to full precision. From then on it is
 * projected out like one that was named. */
#include "linear/deflation.h"

#include "linear/restart.h"
#include "linear/vectors.h"

/* The rise above the lowest residual that prompts a search. */
static const double SUSPICIOUS_RISE = 2;
/* A search costs five products. Until the residual is small, it waits for a run this long, and
 * after each search in vain, for one so many times longer. */
enum { FIRST_SEARCH = 64, SEARCH_SPACING = 4 };
/* What b may have along a null vector and be consistent, and what the product of an exact null
 * vector may come to, in roundings. */
static const double ROUNDINGS = 100;

bool ncg_linear_wants_search(const ncg_linear *solver, const ncg_linear_column *column) {
    const ncg_linear_report *report = &column->report;
    const bool is_troubled = report->residual > SUSPICIOUS_RISE * column->best.lowest ||
                             report->sign_change == report->nit;
    return is_troubled && m_is_general(solver) && report->nit >= column->deflation.next_search &&
           column->deflation.found < NCG_MOST_FOUND &&
           (report->nit >= FIRST_SEARCH ||
            column->best.lowest < root_of_epsilon(solver, 4) * true_norm(column->b));
}

/* Where the selected columns keep the vector that they are trying. */
static void **candidate(ncg_linear *solver) {
    ncg_linear_column *column = solver->columns;
    while (!column->selected) {
        column++;
    }
    return &solver->found[column->deflation.found];
}

/* Makes q the candidate, at unit length. */
static void adopt_product(ncg_linear *solver) {
    ncg_linear_project(solver, solver->q);
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    EACH_SELECTED (solver, column) {
        if (isnormal(column->measured.norm)) {
            WEIGH(column, .a = 1 / column->measured.norm);
        }
    }
    run(solver, STAGE(COMBINE, .out = *candidate(solver), .u = solver->q, .v = solver->q));
}

/* `measured` is the candidate's product. Returns whether to project the candidate out. If b has too
 * much along it there is no solution, but it takes a more exact null vector to say so. */
static bool judge_candidate(const ncg_linear *solver, ncg_linear_column *column, double along) {
    const double epsilon = epsilon_of(solver), tolerance = column->report.tolerance;
    const double cancellation = true_norm(column->measured) / column->deflation.local_norm;
    const double rounding = ROUNDINGS * epsilon * true_norm(column->b);
    column->task = REVIEW;
    if (along <= fmax(tolerance / 2, rounding) &&
        cancellation <= epsilon / root_of_epsilon(solver, 4)) {
        column->deflation.found++;
        column->deflation.next_search = column->report.nit + 1;
        return true;
    }
    if (along > fmax(tolerance, rounding) && cancellation <= ROUNDINGS * epsilon) {
        blame(column, NCG_LINEAR_SINGULAR, NCG_LINEAR_A);
        column->report.evidence = along;
        column->task = VERIFY;
    }
    column->deflation.next_search = SEARCH_SPACING * column->report.nit;
    return false;
}

static ncg_linear_request conclude(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    const ncg_stage along = STAGE(DOT, .u = *candidate(solver), .v = solver->b, .slot = PRODUCT);
    ncg_linear_measure(solver, &along, 1, STEP_SLOTS);
    EACH_SELECTED (solver, column) {
        column->selected = judge_candidate(solver, column, fabs(total(solver, column, PRODUCT)));
    }
    ncg_linear_project(solver, solver->r);
    EACH_SELECTED (solver, column) {
        ncg_linear_forget_directions(solver, column);
    }
    return end_task(solver);
}

static ncg_linear_request test_candidate(ncg_linear *solver) {
    adopt_product(solver);
    return ncg_linear_apply(solver, NCG_LINEAR_A, *candidate(solver), solver->r, conclude);
}

static ncg_linear_request magnify_again(ncg_linear *solver) {
    adopt_product(solver);
    return ncg_linear_apply(solver, NCG_LINEAR_M, *candidate(solver), solver->r, test_candidate);
}

static ncg_linear_request note_local_norm(ncg_linear *solver) {
    ncg_linear_normalise(solver, solver->q, solver->q, NULL);
    EACH_SELECTED (solver, column) {
        column->deflation.local_norm = true_norm(column->measured);
    }
    return ncg_linear_apply(solver, NCG_LINEAR_M, solver->p, solver->r, magnify_again);
}

/* A first candidate is spent on finding how large its product would be if nothing cancelled. */
static ncg_linear_request scramble(ncg_linear *solver) {
    adopt_product(solver);
    ncg_linear_scramble(solver, *candidate(solver), *candidate(solver));
    return ncg_linear_apply(solver, NCG_LINEAR_A, *candidate(solver), solver->r, note_local_norm);
}

static ncg_linear_request magnify(ncg_linear *solver) {
    return ncg_linear_apply(solver, NCG_LINEAR_M, solver->p, solver->r, scramble);
}

ncg_linear_request ncg_linear_search(ncg_linear *solver) {
    void **place = candidate(solver);
    EACH_SELECTED (solver, column) { /* the others have their turn next */
        column->selected = &solver->found[column->deflation.found] == place;
    }
    return *place ? magnify(solver) : ask_for_vector(solver, place, magnify);
}

/* The layout of a run's memory, and its first state. */
#include <string.h>

#include "least_squares/state.h"

const char *const ncg_lsq_ending_names[] = {
    "running",      "minimum",     "gtol",     "ftol",     "xtol",       "ftol and xtol",
    "slow",         "maxfev",      "maxtime",  "callback", "not_finite", "domain_edge",
    "bad_gradient", "line_search", "rounding", "aborted",  NULL};

static void lay_out(ncg_lsq *lsq, const ncg_lsq_problem *problem, ncg_arena *arena) {
    const int64_t m = problem->m, n = problem->n;
    const bool is_robust = problem->loss != NCG_LOSS_LINEAR;
    *lsq = (ncg_lsq){.problem = *problem, .kernels = ncg_column_kernels_for(problem->isa)};
    ncg_lsq_point *points[] = {&lsq->here, &lsq->before, &lsq->trial, &lsq->spare};
    for (size_t index = 0; index < sizeof points / sizeof points[0]; index++) {
        *points[index] = (ncg_lsq_point){ncg_take_doubles(arena, n), ncg_take_doubles(arena, m), 0};
    }
    lsq->variables = ncg_take(arena, n, sizeof *lsq->variables);
    lsq->u = ncg_take_doubles(arena, n);
    lsq->straight = ncg_take_doubles(arena, n);
    lsq->last_aim = ncg_take_doubles(arena, n);
    lsq->last_gap = ncg_take_doubles(arena, n);
    lsq->bend = ncg_take_doubles(arena, n);
    lsq->pull = ncg_take_doubles(arena, n);
    lsq->scratch = ncg_take_doubles(arena, n);
    lsq->rows = ncg_take_doubles(arena, m);
    lsq->more_rows = ncg_take_doubles(arena, m);
    lsq->weights = is_robust ? ncg_take_doubles(arena, m) : NULL;
    lsq->loss_table = is_robust ? ncg_take_doubles(arena, NCG_LOSS_ROWS * m) : NULL;
    lsq->differences = (ncg_jacobian){
        .matrix = {lsq->kernels, m, n, .starts = problem->starts, .indices = problem->indices},
        .lower = problem->lower,
        .upper = problem->upper,
        .rounding = problem->rounding,
        .precision = problem->rounding,
        .stated_precision = problem->stated_precision,
        .is_central = problem->is_central};
    if (!problem->is_supplied) {
        ncg_jacobian_lay_out(&lsq->differences, arena);
    } else if (problem->form == NCG_LSQ_DENSE) {
        lsq->differences.matrix.values = ncg_take_doubles(arena, m * n);
    }
    lsq->stepper = problem->form == NCG_LSQ_DENSE ? &ncg_lsq_by_qr : &ncg_lsq_by_cg;
    lsq->stepper_state = lsq->stepper->lay_out(problem, arena);
    ncg_lsq_lay_out_secant(lsq, arena);
}

size_t ncg_lsq_workspace_size(const ncg_lsq_problem *problem) {
    ncg_arena arena = {0};
    ncg_lsq counted;
    ncg_take(&arena, 1, sizeof counted);
    lay_out(&counted, problem, &arena);
    return NCG_ARENA_ALIGNMENT + arena.used;
}

ncg_lsq *ncg_lsq_start(void *workspace, const ncg_lsq_problem *problem, const double *x0) {
    NCG_ASSERT(problem->is_supplied || (problem->form == NCG_LSQ_SPARSE) == !!problem->starts);
    ncg_arena arena = {(char *)workspace + (0 - (uintptr_t)workspace) % NCG_ARENA_ALIGNMENT, 0};
    ncg_lsq *lsq = ncg_take(&arena, 1, sizeof *lsq);
    lay_out(lsq, problem, &arena);
    memcpy(lsq->here.x, x0, (size_t)problem->n * sizeof *x0);
    for (int64_t j = 0; j < problem->n; j++) {
        NCG_ASSERT(problem->lower[j] <= x0[j] && x0[j] <= problem->upper[j]);
        lsq->variables[j] = (ncg_lsq_variable){.start = x0[j], .peak = fabs(x0[j]), .scale = 1};
    }
    lsq->status = (ncg_lsq_status){.x = lsq->here.x,
                                   .r = lsq->here.r,
                                   .optimality = NAN,
                                   .promise = NAN,
                                   .matrix = &lsq->differences.matrix};
    lsq->checked_size = INFINITY;
    lsq->next = ncg_lsq_begin;
    return lsq;
}

const ncg_lsq_status *ncg_lsq_status_of(const ncg_lsq *lsq) {
    return &lsq->status;
}

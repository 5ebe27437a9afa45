/* The step for a dense Jacobian, and the inverse that gives the errors.
 *
 * One pass folds the rows into a triangle, a block at a time, so that the Jacobian is read once and
 * survives (Demmel, Grigori, Hoemmen and Langou, 2012). Everything else works on that triangle. Its
 * columns have norm 1, and directions that are weaker than their errors are dropped. */
#include <string.h>

#include "dense/damped.h"
#include "least_squares/state.h"

static const double ERROR_MARGIN = 3; /* a measured error is often short by this much */
/* This share of a flat direction is a part in it, whatever the errors. */
static const double SOLID_SHARE = 0.1;
static const double TINY = 1e-100;        /* a damping whose square is still in range */
static const double LEAST_DAMPING = 1e-7; /* of the weakest direction: it changes no step */
enum {
    BLOCK_ENTRIES = 4096, /* fill the nearest cache */
    FEWEST_BLOCK_ROWS = 64,
    WORK_BETWEEN_POLLS = 1U << 24U
};

typedef struct {
    double *triangle; /* by rows, with the residuals as its last column */
    ncg_row_block block;
    ncg_qr qr; /* of the variables that are not held */
    double *errors, *product;
    double weakest; /* of the diagonal */
    ncg_damped damped;
    int64_t *chosen; /* the variable of each column of `damped` */
    double *curvature, *step;
} by_qr;

static void *lay_out(const ncg_lsq_problem *problem, ncg_arena *arena) {
    const int64_t n = problem->n, height = ncg_whole_groups(n),
                  squared = ncg_lsq_secant_size(problem);
    const ncg_column_kernels *kernels = ncg_column_kernels_for(problem->isa);
    int64_t rows = BLOCK_ENTRIES / (n + 1);
    rows = rows < FEWEST_BLOCK_ROWS ? FEWEST_BLOCK_ROWS : rows;
    rows = ncg_whole_groups(rows < problem->m ? rows : problem->m);
    by_qr *placed = ncg_take(arena, 1, sizeof *placed), state = {0};
    state.triangle = ncg_take_doubles(arena, (n + 1) * (n + 1));
    state.block = (ncg_row_block){ncg_take_doubles(arena, rows * (n + 1)), rows, n + 1, NULL};
    state.qr = (ncg_qr){kernels, ncg_take_doubles(arena, n * (n + 1)), .rows = n};
    state.qr.labels = ncg_take(arena, n, sizeof(int64_t));
    state.chosen = ncg_take(arena, n, sizeof(int64_t));
    state.errors = ncg_take_doubles(arena, n);
    state.product = ncg_take_doubles(arena, n);
    state.step = ncg_take_doubles(arena, n);
    state.curvature = ncg_take_doubles(arena, squared);
    state.damped.kernels = kernels;
    state.damped.columns = ncg_take_doubles(arena, height * (n + 1));
    state.damped.block = ncg_take_doubles(arena, height * (n + 1));
    state.damped.triangle = ncg_take_doubles(arena, (n + 1) * (n + 1));
    state.damped.heights = ncg_take(arena, n + 1, sizeof(int64_t));
    state.damped.floors = ncg_take_doubles(arena, n);
    state.damped.scratch = ncg_take_doubles(arena, n);
    state.damped.square = ncg_take_doubles(arena, squared);
    if (placed) {
        *placed = state;
    }
    return placed;
}

static void factor(ncg_lsq *lsq) {
    by_qr *state = lsq->stepper_state;
    const int64_t m = lsq->problem.m, n = lsq->problem.n, stride = state->block.stride;
    memset(state->triangle, 0, (size_t)((n + 1) * (n + 1)) * sizeof(double));
    for (int64_t first = 0, work = 0; first < m; first += stride) {
        const int64_t count = m - first < stride ? m - first : stride;
        for (int64_t j = 0; j <= n; j++) {
            const double *source = j < n ? lsq->differences.matrix.values + j * m : lsq->here.r;
            const double norm = j < n ? lsq->variables[j].norm : ncg_lsq_unit(lsq);
            double *column = state->block.values + j * stride;
            ncg_weigh(column, norm > 0 ? 1 / norm : 0, source + first,
                      lsq->weights ? lsq->weights + first : NULL, count);
            memset(column + count, 0, (size_t)(stride - count) * sizeof *column);
        }
        lsq->kernels->absorb(state->triangle, state->block);
        work += stride * n * n;
        if (work > WORK_BETWEEN_POLLS) {
            work = 0;
            if (ncg_lsq_is_aborted(lsq)) {
                return;
            }
        }
    }
}

/* Pivots the columns of the variables that are not held. */
static void pivot(ncg_lsq *lsq) {
    by_qr *state = lsq->stepper_state;
    const int64_t n = lsq->problem.n;
    ncg_qr *qr = &state->qr;
    qr->columns = 0;
    for (int64_t j = 0; j <= n; j++) {
        if (j < n && lsq->variables[j].role == NCG_LSQ_HELD) {
            continue;
        }
        double *column = ncg_qr_column(qr, qr->columns);
        for (int64_t i = 0; i < n; i++) {
            column[i] = state->triangle[i * (n + 1) + j];
        }
        if (j < n) {
            state->errors[j] = ERROR_MARGIN * lsq->variables[j].error;
            qr->labels[qr->columns++] = j;
        }
    }
    ncg_qr_factor(qr, state->errors);
}

/* Sets up the damped problem in the free variables, with the clamped ones where they are. */
static void gather(ncg_lsq *lsq) {
    by_qr *state = lsq->stepper_state;
    const ncg_qr *qr = &state->qr;
    ncg_damped *damped = &state->damped;
    const int64_t stride = damped->stride = ncg_whole_groups(qr->rank);
    memset(damped->columns, 0, (size_t)((qr->columns + 1) * stride) * sizeof(double));
    memcpy(state->product, ncg_qr_column(qr, qr->columns), (size_t)qr->rank * sizeof(double));
    int64_t count = 0;
    for (int64_t k = 0; k < qr->columns; k++) {
        const int64_t j = qr->labels[k], height = k < qr->rank ? k + 1 : qr->rank;
        const double strength = ncg_lsq_strength(lsq, j);
        if (lsq->variables[j].role != NCG_LSQ_FREE) {
            lsq->kernels->add(state->product, strength * lsq->u[j], ncg_qr_column(qr, k), height);
            continue;
        }
        ncg_weigh(damped->columns + count * stride, strength, ncg_qr_column(qr, k), NULL, height);
        damped->heights[count] = height;
        damped->floors[count] = fmax(LEAST_DAMPING * state->weakest * strength, TINY);
        state->chosen[count++] = j;
    }
    memcpy(damped->columns + count * stride, state->product, (size_t)qr->rank * sizeof(double));
    damped->heights[count] = qr->rank;
    damped->count = count;
    damped->curvature = lsq->secant.is_used ? state->curvature : NULL;
    for (int64_t k = 0; damped->curvature && k < count * count; k++) {
        const int64_t i = state->chosen[k / count], j = state->chosen[k % count];
        state->curvature[k] = lsq->secant.matrix[i * lsq->problem.n + j];
    }
}

static void prepare(ncg_lsq *lsq) {
    by_qr *state = lsq->stepper_state;
    const ncg_qr *qr = &state->qr;
    pivot(lsq);
    state->weakest = 1;
    lsq->status.margin = qr->rank < qr->columns && qr->rank < lsq->problem.m ? 0 : INFINITY;
    for (int64_t k = 0; k < qr->rank; k++) {
        const double diagonal = fabs(ncg_qr_column(qr, k)[k]);
        state->weakest = fmin(state->weakest, diagonal);
        lsq->status.margin = fmin(lsq->status.margin, diagonal / state->errors[qr->labels[k]]);
    }
    lsq->weakest = lsq->status.margin > 0 ? state->weakest : 0;
    const double *target = ncg_qr_column(qr, qr->columns);
    lsq->status.promise = lsq->plain_promise = lsq->kernels->dot(target, target, qr->rank);
    if (lsq->secant.is_used) {
        gather(lsq);
        lsq->secant.is_used = ncg_damped_step(&state->damped, 0, state->step);
        lsq->status.promise =
            lsq->secant.is_used ? ncg_damped_fall(&state->damped) : lsq->plain_promise;
    }
}

static bool step(ncg_lsq *lsq, double radius) {
    by_qr *state = lsq->stepper_state;
    gather(lsq);
    const double damping = ncg_damped_within(&state->damped, radius, state->step);
    lsq->secant.is_used &= state->damped.curvature != NULL;
    for (int64_t k = 0; k < state->damped.count; k++) {
        lsq->u[state->chosen[k]] = state->step[k];
    }
    return damping > 0;
}

static double fall(ncg_lsq *lsq, const double *u) {
    const by_qr *state = lsq->stepper_state;
    const ncg_qr *qr = &state->qr;
    memset(state->product, 0, (size_t)qr->rank * sizeof(double));
    for (int64_t k = 0; k < qr->columns; k++) {
        const int64_t j = qr->labels[k];
        lsq->kernels->add(state->product, ncg_lsq_strength(lsq, j) * u[j], ncg_qr_column(qr, k),
                          k < qr->rank ? k + 1 : qr->rank);
    }
    return -2 * lsq->kernels->dot(state->product, ncg_qr_column(qr, qr->columns), qr->rank) -
           lsq->kernels->dot(state->product, state->product, qr->rank);
}

/* For a matrix of low rank: the nearest v that it can answer, lest its null space swell. */
static void solve(ncg_lsq *lsq, double *v) {
    const by_qr *state = lsq->stepper_state;
    const ncg_qr *qr = &state->qr;
    /* v is R'c for some c, up to the errors that were dropped. Find c, and drop them here too. */
    double *target = state->product;
    for (int64_t k = 0; qr->rank < qr->columns && k < qr->columns; k++) {
        const int64_t j = qr->labels[k];
        const double *column = ncg_qr_column(qr, k), strength = ncg_lsq_strength(lsq, j);
        if (k < qr->rank) {
            target[k] = (v[j] / strength - lsq->kernels->dot(column, target, k)) / column[k];
        } else {
            v[j] = strength * lsq->kernels->dot(column, target, qr->rank);
        }
    }
    for (int64_t k = 0; k < state->damped.count; k++) {
        state->step[k] = v[state->chosen[k]];
    }
    ncg_damped_solve(&state->damped, state->step);
    memset(v, 0, (size_t)lsq->problem.n * sizeof *v);
    for (int64_t k = 0; k < state->damped.count; k++) {
        v[state->chosen[k]] = state->step[k];
    }
}

/* Leaves in `product` how the leading columns make up column k. */
static void explain_column(const by_qr *state, int64_t k) {
    const ncg_qr *qr = &state->qr;
    memcpy(state->product, ncg_qr_column(qr, k), (size_t)qr->rank * sizeof(double));
    ncg_qr_solve(qr, state->product);
}

static bool flat_direction(ncg_lsq *lsq, int64_t index, double *v) {
    const by_qr *state = lsq->stepper_state;
    const ncg_qr *qr = &state->qr;
    const int64_t k = qr->rank + index;
    if (k >= qr->columns) {
        return false;
    }
    explain_column(state, k);
    memset(v, 0, (size_t)lsq->problem.n * sizeof *v);
    v[qr->labels[k]] = 1 / ncg_lsq_strength(lsq, qr->labels[k]);
    for (int64_t i = 0; i < qr->rank; i++) {
        v[qr->labels[i]] = -state->product[i] / ncg_lsq_strength(lsq, qr->labels[i]);
    }
    return true;
}

const ncg_lsq_stepper ncg_lsq_by_qr = {lay_out, factor, prepare,        step,
                                       fall,    solve,  flat_direction, .goal = 1e-10};

/* The rows of R^-1, in the damped problem's triangle, which is idle by now. */
static double *invert_triangle(const by_qr *state) {
    const int64_t rank = state->qr.rank;
    double *rows = state->damped.triangle;
    for (int64_t k = 0; k < rank; k++) {
        ncg_qr leading = state->qr;
        leading.rank = k + 1;
        memset(state->product, 0, (size_t)rank * sizeof(double));
        state->product[k] = 1;
        ncg_qr_solve(&leading, state->product);
        for (int64_t i = 0; i < rank; i++) {
            rows[i * rank + k] = state->product[i];
        }
    }
    return rows;
}

/* Marks the variables that take part in a flat direction, and fills the rest of the inverse. */
int64_t ncg_lsq_invert(ncg_lsq *lsq, int8_t *findings, double scale, double *inverse) {
    const by_qr *state = lsq->stepper_state;
    const ncg_qr *qr = &state->qr;
    pivot(lsq);
    const int64_t rank = qr->rank;
    const double *rows = inverse || rank < qr->columns ? invert_triangle(state) : NULL;
    for (int64_t k = rank; k < qr->columns; k++) {
        findings[qr->labels[k]] = NCG_LSQ_UNDETERMINED;
        explain_column(state, k);
        for (int64_t i = 0; i < rank; i++) {
            const double softness = ncg_norm(lsq->kernels, rows + i * rank, rank);
            if (fabs(state->product[i]) >
                fmin(softness * state->errors[qr->labels[k]], SOLID_SHARE)) {
                findings[qr->labels[i]] = NCG_LSQ_UNDETERMINED;
            }
        }
    }
    for (int64_t a = 0; inverse && a < rank; a++) {
        for (int64_t b = a; b < rank; b++) {
            const int64_t i = qr->labels[a], j = qr->labels[b], n = lsq->problem.n;
            inverse[i * n + j] = inverse[j * n + i] =
                lsq->kernels->dot(rows + a * rank + b, rows + b * rank + b, rank - b) *
                (scale / lsq->variables[i].norm) * (scale / lsq->variables[j].norm);
        }
    }
    return rank;
}

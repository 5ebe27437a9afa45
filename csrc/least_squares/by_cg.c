/* The step for a sparse Jacobian or an operator: conjugate gradients on the damped normal
 * equations, solved as loosely as the model deserves (Wright and Holt, "An inexact
 * Levenberg-Marquardt method for large sparse nonlinear least squares", 1985).
 *
 * Departures: the damping follows a radius, from one solve to the next. The preconditioner is the
 * diagonal blocks of neighbouring columns that have the same rows, such as a camera's. */
#include <string.h>

#include "dense/qr.h"
#include "least_squares/state.h"
#include "linear/linear.h"

/* Beside columns of norm 1; the radius soon corrects it. */
static const double FIRST_DAMPING = 1e-4;
static const double MOST_RELIEF = 10;      /* of the damping from one solve to the next */
static const double LOOSEST = 0.05;        /* residual, as a share, at which a solve may stop */
static const double LEAST_DAMPING = 1e-14; /* the rounding of the normal equations */
static const double TIGHTEST = 1e-6;       /* residual, as a share: the fall is then exact */
static const double FAR_BEYOND = 2;        /* radii: a shorter step is cut back, not solved again */
static const double DAMPED_SHARE = 0.01;   /* of the fall, above which the damping has cost some */
static const double TRUSTED = 1e-3;        /* stands for the weakest direction, which is unknown */
static const double SAFE_PIVOT = 1e-10;    /* outweighs the rounding of a block's cosines */
enum { MOST_SOLVES = 8, WIDEST_BLOCK = 16, MOST_ITERATIONS = 2000 };

typedef struct {
    ncg_linear linear; /* as it starts each solve */
    void *workspace;
    double *target, *answer, *product, *masked, *late;
    int64_t *block_starts, block_count;
    double *grams, *factors; /* of the blocks, one after another */
    double damping;
    double length;   /* of the last step, in the units of the residuals */
    double rayleigh; /* the curvature along it, with the damping */
    double last_fall;
} by_cg;

static void *lay_out(const ncg_lsq_problem *problem, ncg_arena *arena) {
    const int64_t n = problem->n;
    by_cg *placed = ncg_take(arena, 1, sizeof *placed);
    by_cg state = {
        .linear = {.space = {.n = n, .threads = 1},
                   .method = ncg_linear_find_method("cg"),
                   .operators = {{.kind = NCG_OPERATOR_EXTERNAL}, {.kind = NCG_OPERATOR_EXTERNAL}},
                   .isa = problem->isa,
                   .column_count = 1,
                   .width = 1,
                   .order = n,
                   .maxiter = 2 * n + 10 < MOST_ITERATIONS ? 2 * n + 10 : MOST_ITERATIONS},
        .damping = FIRST_DAMPING};
    state.workspace = ncg_take(arena, 1, ncg_linear_workspace_size(&state.linear));
    state.linear.b = state.target = ncg_take_doubles(arena, n);
    state.linear.x = state.answer = ncg_take_doubles(arena, n);
    state.linear.q = state.product = ncg_take_doubles(arena, n);
    state.masked = ncg_take_doubles(arena, n);
    state.late = ncg_take_doubles(arena, NCG_MOST_LATE_VECTORS * n);
    state.block_starts = ncg_take(arena, n + 1, sizeof(int64_t));
    state.grams = ncg_take_doubles(arena, WIDEST_BLOCK * n);
    state.factors = ncg_take_doubles(arena, WIDEST_BLOCK * n);
    if (placed) {
        *placed = state;
    }
    return placed;
}

static bool is_free(const ncg_lsq *lsq, int64_t j) {
    return lsq->variables[j].role == NCG_LSQ_FREE;
}

/* --- The preconditioner --- */

/* The cosines between the columns of a block, in its upper half. */
static void fill_gram(ncg_lsq *lsq, int64_t first, int64_t width, double *gram) {
    for (int64_t a = 0; a + 1 < width; a++) {
        const double norm = lsq->variables[first + a].norm;
        const ncg_column column = ncg_column_of(&lsq->differences.matrix, first + a);
        ncg_weigh_column_twice(column, norm > 0 ? 1 / norm : 0, lsq->weights, lsq->rows);
        for (int64_t b = a + 1; b < width; b++) {
            const double *values = ncg_column_of(&lsq->differences.matrix, first + b).values;
            const double other = lsq->variables[first + b].norm;
            gram[a * width + b] =
                other > 0 ? lsq->kernels->dot(lsq->rows, values, column.count) / other : 0;
        }
    }
}

static void factor(ncg_lsq *lsq) {
    by_cg *state = lsq->stepper_state;
    ncg_matrix *matrix = &lsq->differences.matrix;
    matrix->runs = state->block_starts;
    matrix->run_count = state->block_count =
        ncg_find_runs(matrix, WIDEST_BLOCK, state->block_starts);
    double *gram = state->grams;
    for (int64_t block = 0; block < state->block_count; block++) {
        const int64_t width = matrix->runs[block + 1] - matrix->runs[block];
        fill_gram(lsq, matrix->runs[block], width, gram);
        gram += width * width;
    }
}

static ncg_upper block_at(const ncg_lsq *lsq, int64_t block, double *values) {
    const by_cg *state = lsq->stepper_state;
    const int64_t width = state->block_starts[block + 1] - state->block_starts[block];
    return (ncg_upper){lsq->kernels, values, width, width};
}

static void factor_blocks(ncg_lsq *lsq, double damping) {
    const by_cg *state = lsq->stepper_state;
    for (int64_t block = 0, at = 0; block < state->block_count; block++) {
        const ncg_upper triangle = block_at(lsq, block, state->factors + at);
        const int64_t first = state->block_starts[block], width = triangle.order;
        for (int64_t a = 0; a < width; a++) {
            const double strength = is_free(lsq, first + a) * ncg_lsq_strength(lsq, first + a);
            for (int64_t b = a + 1; b < width; b++) {
                triangle.values[a * width + b] = state->grams[at + a * width + b] * strength *
                                                 is_free(lsq, first + b) *
                                                 ncg_lsq_strength(lsq, first + b);
            }
            triangle.values[a * (width + 1)] = damping + strength * strength * (1 + SAFE_PIVOT);
        }
        ncg_upper_from_square(triangle, 0);
        at += width * width;
    }
}

static void precondition(const ncg_lsq *lsq, const double *v, double *out) {
    const by_cg *state = lsq->stepper_state;
    memmove(out, v, (size_t)lsq->problem.n * sizeof *out);
    for (int64_t block = 0, at = 0; block < state->block_count; block++) {
        const ncg_upper triangle = block_at(lsq, block, state->factors + at);
        ncg_upper_solve_transposed(triangle, out + state->block_starts[block]);
        ncg_upper_solve(triangle, out + state->block_starts[block]);
        at += triangle.order * triangle.order;
    }
}

/* --- The solves --- */

/* The rows and columns of the variables that are not free hold the damping alone. */
static void multiply(ncg_lsq *lsq, double damping, const double *v, double *out) {
    const by_cg *state = lsq->stepper_state;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        state->masked[j] = is_free(lsq, j) ? v[j] : 0;
    }
    ncg_lsq_push(lsq, state->masked, lsq->more_rows);
    ncg_lsq_pull(lsq, lsq->more_rows, state->masked);
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        out[j] = (is_free(lsq, j) ? state->masked[j] : 0) + damping * v[j];
    }
}

/* Solves for `answer` from `target`. However that ends, what it leaves is tested as a step. */
static void run_cg(ncg_lsq *lsq, double damping, double tolerance) {
    const by_cg *state = lsq->stepper_state;
    const size_t bytes = (size_t)lsq->problem.n * sizeof(double);
    ncg_linear linear = state->linear;
    linear.rtol = tolerance;
    memset(state->answer, 0, bytes);
    factor_blocks(lsq, damping);
    ncg_linear_start(&linear, state->workspace);
    double *late = state->late;
    for (ncg_linear_request request; (request = ncg_linear_advance(&linear)) != NCG_LINEAR_DONE;) {
        if (request == NCG_LINEAR_VECTOR) {
            *linear.wanted = memset(late, 0, bytes);
            late += lsq->problem.n;
        } else if (request == NCG_LINEAR_APPLY && linear.operand == NCG_LINEAR_M) {
            precondition(lsq, linear.input, linear.q);
        } else if (request == NCG_LINEAR_APPLY) {
            multiply(lsq, damping, linear.input, linear.q);
        } else if (ncg_lsq_is_aborted(lsq)) {
            return;
        }
    }
}

/* A solve need be no more exact than the model was over the last step. */
static double tolerance_of(const ncg_lsq *lsq) {
    return lsq->status.nit > 0 ? fmax(fmin(lsq->mismatch, LOOSEST), TIGHTEST) : LOOSEST;
}

/* target = the way down for the free variables, with any clamped ones where they are. */
static bool aim(ncg_lsq *lsq) {
    const by_cg *state = lsq->stepper_state;
    bool any_clamped = false;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        any_clamped |= lsq->variables[j].role == NCG_LSQ_CLAMPED;
        state->target[j] = lsq->variables[j].role == NCG_LSQ_CLAMPED ? lsq->u[j] : 0;
    }
    if (any_clamped) {
        ncg_lsq_push(lsq, state->target, lsq->more_rows);
        ncg_lsq_pull(lsq, lsq->more_rows, state->target);
    }
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        const double slope = state->target[j] + lsq->variables[j].cosine * ncg_lsq_strength(lsq, j);
        state->target[j] = is_free(lsq, j) ? -slope : 0;
    }
    return any_clamped;
}

/* An exact promise costs a long solve, so it is found only when all else says that it is small. */
static void prepare(ncg_lsq *lsq) {
    by_cg *state = lsq->stepper_state;
    const int64_t n = lsq->problem.n;
    aim(lsq);
    const double slope = lsq->kernels->dot(state->target, state->target, n);
    const double goal = ncg_lsq_goal(lsq);
    lsq->status.promise = 1;
    if (slope <= goal && (state->last_fall <= goal || slope <= goal * goal) && goal < 1) {
        run_cg(lsq, fmax(state->damping * TRUSTED, LEAST_DAMPING), TRUSTED);
        lsq->status.promise = fabs(lsq->kernels->dot(state->target, state->answer, n));
    }
    lsq->plain_promise = lsq->status.promise;
    lsq->status.margin = INFINITY;
    for (int64_t j = 0; j < n; j++) {
        lsq->status.margin = is_free(lsq, j) ? fmin(lsq->status.margin, 1 / lsq->variables[j].error)
                                             : lsq->status.margin;
    }
    lsq->weakest = TRUSTED;
}

/* Changes the damping by what should bring a step of this length to the radius. */
static void steer(by_cg *state, double length, double radius) {
    if (length > radius) {
        state->damping += state->rayleigh * (length / radius - 1);
    } else if (length > 0) {
        const double relief = fmin(pow(radius / length, 2), MOST_RELIEF);
        state->damping = fmax(state->damping / relief, LEAST_DAMPING);
    }
}

static bool step(ncg_lsq *lsq, double radius) {
    by_cg *state = lsq->stepper_state;
    const int64_t n = lsq->problem.n;
    if (!aim(lsq) && isfinite(radius)) {
        steer(state, state->length / ncg_lsq_unit(lsq), radius);
    }
    double length = 0, fall = 0;
    for (int solves = 1; !lsq->is_aborted; solves++) {
        run_cg(lsq, state->damping, tolerance_of(lsq));
        length = ncg_norm(lsq->kernels, state->answer, n);
        fall = lsq->kernels->dot(state->target, state->answer, n);
        state->rayleigh = length > 0 && fall > 0 ? fall / length / length : 0;
        const bool is_smothered = fall <= lsq->status.resolution && FAR_BEYOND * length < radius &&
                                  state->damping > DAMPED_SHARE * state->rayleigh && length > 0;
        if (solves == MOST_SOLVES || !(length > FAR_BEYOND * radius || is_smothered)) {
            break;
        }
        steer(state, length, radius);
    }
    for (int64_t j = 0; j < n; j++) {
        lsq->u[j] = is_free(lsq, j) ? state->answer[j] * fmin(radius / length, 1) : lsq->u[j];
    }
    state->length = length * ncg_lsq_unit(lsq);
    state->last_fall = fall;
    return length > radius || state->damping > DAMPED_SHARE * state->rayleigh;
}

static double fall(ncg_lsq *lsq, const double *u) {
    double slope = 0;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        slope += lsq->variables[j].cosine * ncg_lsq_strength(lsq, j) * u[j];
    }
    ncg_lsq_push(lsq, u, lsq->more_rows);
    return -2 * slope - lsq->kernels->dot(lsq->more_rows, lsq->more_rows, lsq->problem.m);
}

static void solve(ncg_lsq *lsq, double *v) {
    const by_cg *state = lsq->stepper_state;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        state->target[j] = is_free(lsq, j) ? v[j] : 0;
    }
    run_cg(lsq, state->damping, LOOSEST);
    memcpy(v, state->answer, (size_t)lsq->problem.n * sizeof *v);
}

static bool flat_direction(ncg_lsq *lsq, int64_t k, double *v) {
    (void)lsq;
    (void)k;
    (void)v;
    return false; /* finding one would cost more than the fit */
}

const ncg_lsq_stepper ncg_lsq_by_cg = {
    lay_out, factor, prepare, step, fall, solve, flat_direction, .is_costly = true, .goal = 1e-8};

/* The linear model at x: the cost, the weights of the rows, and the scale and role of each
 * variable.
 *
 * A robust loss weighs each row by the root of its slope. Those squares lie above the loss, so
 * their step is safe, and the secant term supplies the curvature that they overstate. */
#include <float.h>
#include <string.h>

#include "least_squares/state.h"
#include "reach.h"

static const double SCALE_MEMORY = 0.5; /* of a column's norm, from one Jacobian to the next */
static const double REACH_COST = 0.4;   /* of a radius as long as the residuals, shared among all */
static const double CURVED_REACH = 2;   /* lengths, beyond which a column says nothing */
static const double SUPPLIED_ERROR = 100 * DBL_EPSILON; /* of a column that the caller computes */
static const double USELESS_ERROR = 0.3;    /* not even the sign of such a column is sure */
static const double TYPICAL_ROUNDING = 0.3; /* of the most that there could be */
static const double LOST_SHARE = 1e-7;      /* of the residuals; its square is lost in the cost */
enum { NORM_SAMPLES = 8 }; /* give an operator's norms to a quarter, which will do */

static void tabulate(ncg_lsq *lsq, const double *r) {
    const ncg_lsq_problem *problem = &lsq->problem;
    ncg_tabulate_loss(problem->loss, problem->loss_scale, r, problem->m, lsq->loss_table);
    if (problem->loss == NCG_LOSS_CALLERS) {
        problem->hooks.loss(problem->hooks.context, lsq->loss_table);
    }
}

/* Sets the size of a point whose residuals have come. */
void ncg_lsq_measure(ncg_lsq *lsq, ncg_lsq_point *point) {
    point->size = ncg_norm(lsq->kernels, point->r, lsq->problem.m);
    if (lsq->weights && isfinite(point->size)) {
        tabulate(lsq, point->r);
        const double total = ncg_total_loss(lsq->loss_table, lsq->problem.m);
        point->size = total >= 0 ? lsq->problem.loss_scale * sqrt(total) : INFINITY;
    }
}

static void weigh_rows(const ncg_lsq *lsq, double factor, double *rows) {
    if (lsq->weights || factor != 1) {
        ncg_weigh(rows, factor, rows, lsq->weights, lsq->problem.m);
    }
}

static void call_operator(ncg_lsq *lsq, const double *v, double *out, bool transposed) {
    const ncg_lsq_problem *problem = &lsq->problem;
    problem->hooks.multiply(problem->hooks.context, v, out, transposed);
    const int64_t count = transposed ? problem->n : problem->m;
    lsq->has_bad_product |= !isfinite(ncg_norm(lsq->kernels, out, count));
}

/* out = J' rows */
static void multiply_transposed(ncg_lsq *lsq, const double *rows, double *out) {
    if (lsq->problem.form == NCG_LSQ_OPERATOR) {
        call_operator(lsq, rows, out, true);
    } else {
        ncg_transposed_product(&lsq->differences.matrix, rows, out);
    }
}

/* rows = the model's matrix times u */
void ncg_lsq_push(ncg_lsq *lsq, const double *u, double *rows) {
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->scratch[j] = u[j] / lsq->variables[j].scale;
    }
    if (lsq->problem.form == NCG_LSQ_OPERATOR) {
        call_operator(lsq, lsq->scratch, rows, false);
    } else {
        memset(rows, 0, (size_t)lsq->problem.m * sizeof *rows);
        ncg_add_product(&lsq->differences.matrix, lsq->scratch, rows);
    }
    weigh_rows(lsq, 1, rows);
}

/* out = the transpose of the model's matrix times `rows`, which are spoilt. */
void ncg_lsq_pull(ncg_lsq *lsq, double *rows, double *out) {
    weigh_rows(lsq, 1, rows);
    multiply_transposed(lsq, rows, out);
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        out[j] /= lsq->variables[j].scale;
    }
}

/* An operator shows its columns only through products, here with rows of random size. */
static void sample_norms(ncg_lsq *lsq) {
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        lsq->variables[j].norm = 0;
    }
    for (int sample = 0; sample < NORM_SAMPLES; sample++) {
        ncg_fill_with_noise(lsq->rows, lsq->problem.m, (uint64_t)sample);
        weigh_rows(lsq, 1 / sqrt(NORM_SAMPLES), lsq->rows);
        multiply_transposed(lsq, lsq->rows, lsq->scratch);
        for (int64_t j = 0; j < lsq->problem.n; j++) {
            lsq->variables[j].norm = hypot(lsq->variables[j].norm, lsq->scratch[j]);
        }
    }
}

/* Finds the norms of the weighted columns. Returns whether those are finite. */
bool ncg_lsq_weigh_columns(ncg_lsq *lsq) {
    const ncg_lsq_problem *problem = &lsq->problem;
    if (problem->form == NCG_LSQ_OPERATOR) {
        sample_norms(lsq);
    }
    bool is_finite = true;
    for (int64_t j = 0; j < problem->n; j++) {
        double *norm = &lsq->variables[j].norm;
        if (!problem->is_supplied && !lsq->weights) {
            *norm = lsq->differences.axes[j].norm;
        } else if (problem->form != NCG_LSQ_OPERATOR) {
            const ncg_column column = ncg_column_of(&lsq->differences.matrix, j);
            *norm = ncg_column_norm(column, lsq->weights, lsq->rows);
            const double x = lsq->here.x[j];
            /* On a bound, a root has no slope. The probes will see if the variable should leave. */
            if (!isfinite(*norm) && (x == problem->lower[j] || x == problem->upper[j])) {
                memset(column.values, 0, (size_t)column.count * sizeof(double));
                *norm = 0;
            }
        }
        is_finite &= isfinite(*norm);
        *norm = *norm >= DBL_MIN ? *norm : 0;
    }
    return is_finite;
}

void ncg_lsq_reweigh(ncg_lsq *lsq, bool by_curvature) {
    if (lsq->weights) {
        tabulate(lsq, lsq->here.r);
        (by_curvature ? ncg_curvature_weights : ncg_slope_weights)(lsq->loss_table, lsq->problem.m,
                                                                   lsq->weights);
    }
}

/* The distance to the bound that variable j would meet downhill. */
static double room_downhill(const ncg_lsq *lsq, int64_t j) {
    return lsq->variables[j].cosine > 0 ? lsq->here.x[j] - lsq->problem.lower[j]
                                        : lsq->problem.upper[j] - lsq->here.x[j];
}

/* Finds the gradient, as cosines, and how well the cost is known. */
void ncg_lsq_find_slopes(ncg_lsq *lsq) {
    const int64_t m = lsq->problem.m, n = lsq->problem.n;
    const double unit = ncg_lsq_unit(lsq);
    ncg_weigh(lsq->rows, 1 / unit, lsq->here.r, lsq->weights, m);
    weigh_rows(lsq, 1, lsq->rows);
    multiply_transposed(lsq, lsq->rows, lsq->scratch);
    lsq->status.optimality = 0;
    for (int64_t j = 0; j < n; j++) {
        ncg_lsq_variable *variable = &lsq->variables[j];
        variable->cosine = variable->norm > 0 ? lsq->scratch[j] / variable->norm : 0;
        const double room = room_downhill(lsq, j), slope = fabs(lsq->scratch[j]) * unit;
        lsq->status.optimality = fmax(lsq->status.optimality, isinf(room) ? slope : slope * room);
        lsq->scratch[j] = variable->norm / unit * lsq->here.x[j];
    }
    /* The differences know the terms row by row, but not the weights. */
    const double terms = 1 + ncg_norm(lsq->kernels, lsq->scratch, n);
    const double noise = lsq->problem.is_supplied || lsq->weights
                             ? lsq->differences.precision * terms
                             : lsq->differences.noise / unit;
    lsq->status.precision = lsq->differences.precision;
    lsq->noise = fmin(TYPICAL_ROUNDING * noise, 1);
    lsq->status.resolution = fmax(lsq->noise * (2 / sqrt((double)m) + lsq->noise), 4 * DBL_EPSILON);
}

/* How far variable j may move in one step. */
double ncg_lsq_reach(const ncg_lsq *lsq, int64_t j) {
    double trusted = ncg_reach(lsq->here.x[j]);
    if (!lsq->problem.is_supplied) {
        const ncg_axis *axis = &lsq->differences.axes[j];
        const bool is_curved = !axis->looks_straight && !lsq->stepper->is_costly;
        trusted = is_curved ? fmin(trusted, CURVED_REACH * axis->length) : trusted;
        trusted = fmax(trusted, NCG_REACH_GROWTH * axis->step);
    }
    return fmax(trusted, lsq->variables[j].earned);
}

/* Whether variable j could move by its own size, and the cost not show it. */
bool ncg_lsq_is_lost(const ncg_lsq *lsq, int64_t j) {
    const ncg_lsq_variable *variable = &lsq->variables[j];
    return variable->error >= 1 ||
           variable->norm * ncg_reach(lsq->here.x[j]) <= LOST_SHARE * lsq->here.size;
}

/* Whether trials have met residuals that are not finite, and variable j leads straight there. */
bool ncg_lsq_faces_wall(const ncg_lsq *lsq, int64_t j) {
    return lsq->met_wall && !lsq->problem.is_supplied &&
           lsq->differences.axes[j].wall * lsq->variables[j].cosine < 0;
}

void ncg_lsq_remember_norms(ncg_lsq *lsq) {
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        ncg_lsq_variable *variable = &lsq->variables[j];
        variable->memory = fmax(variable->norm, SCALE_MEMORY * variable->memory);
        variable->loudness = variable->norm / ncg_lsq_unit(lsq);
    }
}

/* Sets the errors, the scales and the roles. */
void ncg_lsq_assign_roles(ncg_lsq *lsq) {
    const ncg_lsq_problem *problem = &lsq->problem;
    const double stated = fmax(problem->stated_precision, problem->rounding);
    const double fair_share = REACH_COST * ncg_lsq_unit(lsq) / sqrt((double)problem->n);
    for (int64_t j = 0; j < problem->n; j++) {
        ncg_lsq_variable *variable = &lsq->variables[j];
        const double error =
            fmax(problem->is_supplied ? stated : lsq->differences.axes[j].error, SUPPLIED_ERROR);
        variable->error = variable->norm == 0 || error >= USELESS_ERROR ? 1 : error;
        /* However faint its column, a variable pays for a long move, so that a smaller radius
         * holds it back too. */
        const double least = fair_share / ncg_lsq_reach(lsq, j);
        variable->scale = fmax(fmax(variable->memory, variable->norm), fmax(least, DBL_MIN));
        const bool is_held = variable->error >= 1 || room_downhill(lsq, j) == 0 ||
                             ncg_lsq_has_kink(lsq, j) || ncg_lsq_faces_wall(lsq, j);
        variable->role = is_held ? NCG_LSQ_HELD : NCG_LSQ_FREE;
    }
}

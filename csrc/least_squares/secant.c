/* A secant estimate of the sum of each residual times its Hessian, which matters where residuals
 * stay large: Dennis, Gay and Welsch, "An adaptive nonlinear least-squares algorithm", 1981.
 *
 * Departures: it is gathered only while the cost falls slowly, and never used where it would make
 * the model concave. With a robust loss it also learns how the weights change. */
#include <string.h>

#include "least_squares/state.h"

static const double SLOW_FALL = 0.2;      /* share of the cost: Fletcher and Xu's test, 1987 */
static const double CLEARLY_BETTER = 0.5; /* of the plain model's miss, before that is given up */
enum { MOST_VARIABLES = 100 }; /* beyond, it would learn too slowly to repay its algebra */

int64_t ncg_lsq_secant_size(const ncg_lsq_problem *problem) {
    const bool is_kept = problem->form == NCG_LSQ_DENSE && problem->n <= MOST_VARIABLES;
    return is_kept ? problem->n * problem->n : 0;
}

void ncg_lsq_lay_out_secant(ncg_lsq *lsq, ncg_arena *arena) {
    const int64_t n = lsq->problem.n;
    ncg_lsq_secant *secant = &lsq->secant;
    if (ncg_lsq_secant_size(&lsq->problem) == 0) {
        return;
    }
    secant->matrix = ncg_take_doubles(arena, n * n);
    secant->scales = ncg_take_doubles(arena, n);
    secant->move = ncg_take_doubles(arena, n);
    secant->old_slopes = ncg_take_doubles(arena, n);
    secant->mixed_slopes = ncg_take_doubles(arena, n);
    for (int64_t j = 0; arena->base && j < n; j++) {
        secant->scales[j] = 1;
    }
    ncg_lsq_forget_secant(lsq);
}

void ncg_lsq_forget_secant(ncg_lsq *lsq) {
    ncg_lsq_secant *secant = &lsq->secant;
    if (secant->matrix) {
        memset(secant->matrix, 0, (size_t)(lsq->problem.n * lsq->problem.n) * sizeof(double));
    }
    secant->has_pair = secant->is_used = false;
}

/* Before the move to the trial point: what the old Jacobian makes of both points' residuals. */
void ncg_lsq_note_pair(ncg_lsq *lsq) {
    ncg_lsq_secant *secant = &lsq->secant;
    if (!secant->matrix || ncg_lsq_fall_to(lsq, &lsq->trial) > SLOW_FALL) {
        ncg_lsq_forget_secant(lsq);
        return;
    }
    secant->has_pair = lsq->is_fresh;
    if (!secant->has_pair) {
        return;
    }
    const double shrinkage = lsq->trial.size / lsq->here.size;
    ncg_weigh(lsq->rows, 1 / lsq->trial.size, lsq->trial.r, lsq->weights, lsq->problem.m);
    ncg_lsq_pull(lsq, lsq->rows, secant->mixed_slopes);
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        secant->move[j] = lsq->u[j] / shrinkage;
        secant->old_slopes[j] = lsq->variables[j].cosine * ncg_lsq_strength(lsq, j) / shrinkage;
    }
}

static void follow_scales(ncg_lsq *lsq) {
    const int64_t n = lsq->problem.n;
    ncg_lsq_secant *secant = &lsq->secant;
    double *ratios = lsq->scratch;
    for (int64_t j = 0; j < n; j++) {
        ratios[j] = secant->scales[j] / lsq->variables[j].scale;
        secant->scales[j] = lsq->variables[j].scale;
    }
    for (int64_t j = 0; j < n; j++) {
        double *row = secant->matrix + j * n;
        ncg_weigh(row, ratios[j], row, ratios, n);
        if (secant->has_pair) {
            secant->move[j] /= ratios[j];
            secant->old_slopes[j] *= ratios[j];
            secant->mixed_slopes[j] *= ratios[j];
        }
    }
}

/* Makes the matrix send `move` to `wanted`, with the least change in the metric of `change`. */
static void fit_pair(ncg_lsq *lsq, const double *change, double *wanted) {
    const int64_t n = lsq->problem.n;
    const ncg_column_kernels *kernels = lsq->kernels;
    double *matrix = lsq->secant.matrix;
    const double *move = lsq->secant.move;
    const double curve = kernels->dot(change, move, n);
    if (!(curve > 0)) {
        return;
    }
    const double excess = fabs(ncg_lsq_secant_term(lsq, move) / kernels->dot(wanted, move, n));
    if (excess > 1) { /* the residuals have shrunk, and the term with them */
        ncg_weigh(matrix, 1 / excess, matrix, NULL, n * n);
    }
    for (int64_t j = 0; j < n; j++) {
        wanted[j] = (wanted[j] - kernels->dot(matrix + j * n, move, n)) / curve;
    }
    const double overlap = kernels->dot(wanted, move, n) / curve;
    for (int64_t j = 0; j < n; j++) {
        kernels->add(matrix + j * n, wanted[j] - overlap * change[j], change, n);
        kernels->add(matrix + j * n, change[j], wanted, n);
    }
}

/* Follows a change of scales, and takes in the pair if the Jacobian at its end has come. */
void ncg_lsq_update_secant(ncg_lsq *lsq) {
    ncg_lsq_secant *secant = &lsq->secant;
    const int64_t n = lsq->problem.n;
    if (!secant->matrix) {
        return;
    }
    follow_scales(lsq);
    if (secant->has_pair && lsq->is_fresh) {
        secant->has_pair = false;
        for (int64_t j = 0; j < n; j++) {
            const double slope = lsq->variables[j].cosine * ncg_lsq_strength(lsq, j);
            secant->old_slopes[j] = slope - secant->old_slopes[j];
            secant->mixed_slopes[j] = slope - secant->mixed_slopes[j];
        }
        fit_pair(lsq, secant->old_slopes, secant->mixed_slopes);
    }
    if (!isfinite(lsq->kernels->dot(secant->matrix, secant->matrix, n * n))) {
        ncg_lsq_forget_secant(lsq);
    }
}

double ncg_lsq_secant_term(const ncg_lsq *lsq, const double *u) {
    const int64_t n = lsq->problem.n;
    double term = 0;
    for (int64_t j = 0; lsq->secant.matrix && j < n; j++) {
        term += u[j] * lsq->kernels->dot(lsq->secant.matrix + j * n, u, n);
    }
    return term;
}

/* The next step trusts whichever model came nearer to the fall that this one found. */
void ncg_lsq_choose_model(ncg_lsq *lsq, double fall) {
    ncg_lsq_secant *secant = &lsq->secant;
    const double term = ncg_lsq_secant_term(lsq, lsq->u);
    const double miss = lsq->predicted + (secant->is_used ? term : 0) - fall;
    secant->is_used = fabs(miss - term) < (secant->is_used ? 1 : CLEARLY_BETTER) * fabs(miss);
}

/* Householder QR with column pivoting: Businger and Golub, "Linear least squares solutions by
 * Householder transformations", 1965.
 *
 * Departures: the pivot is the column that stands highest above its own error, so that rank means
 * what the columns can vouch for. What is left of each column is summed afresh, not downdated. */
#include "dense/qr.h"

#include "maths.h"

#include <string.h>

/* The column, from k on, with the most left beside its error. -1 if none has more than that. */
static int64_t choose_pivot(const ncg_qr *qr, int64_t k, const double *errors) {
    int64_t pivot = -1;
    double best = 1;
    for (int64_t j = k; j < qr->columns; j++) {
        const double *tail = ncg_qr_column(qr, j) + k;
        const double margin =
            sqrt(qr->kernels->dot(tail, tail, qr->rows - k)) / errors[qr->labels[j]];
        if (margin > best) {
            best = margin;
            pivot = j;
        }
    }
    return pivot;
}

static void exchange(ncg_qr *qr, int64_t a, int64_t b) {
    double *first = ncg_qr_column(qr, a), *second = ncg_qr_column(qr, b);
    for (int64_t i = 0; i < qr->rows; i++) {
        const double value = first[i];
        first[i] = second[i];
        second[i] = value;
    }
    const int64_t label = qr->labels[a];
    qr->labels[a] = qr->labels[b];
    qr->labels[b] = label;
}

static void reflect(ncg_qr *qr, int64_t k) {
    const int64_t height = qr->rows - k;
    double *tail = ncg_qr_column(qr, k) + k;
    const double diagonal = -copysign(sqrt(qr->kernels->dot(tail, tail, height)), tail[0]);
    tail[0] -= diagonal;
    const double factor = 1 / (diagonal * tail[0]);
    for (int64_t j = k + 1; j <= qr->columns; j++) {
        double *other = ncg_qr_column(qr, j) + k;
        qr->kernels->add(other, factor * qr->kernels->dot(tail, other, height), tail, height);
    }
    memset(tail, 0, (size_t)height * sizeof *tail);
    tail[0] = diagonal;
}

void ncg_qr_factor(ncg_qr *qr, const double *errors) {
    int64_t k = 0;
    for (int64_t pivot; k < qr->rows && (pivot = choose_pivot(qr, k, errors)) >= 0; k++) {
        exchange(qr, k, pivot);
        reflect(qr, k);
    }
    qr->rank = k;
    for (int64_t j = k; j <= qr->columns; j++) {
        memset(ncg_qr_column(qr, j) + k, 0, (size_t)(qr->rows - k) * sizeof(double));
    }
}

void ncg_qr_solve(const ncg_qr *qr, double *v) {
    for (int64_t k = qr->rank - 1; k >= 0; k--) {
        const double *column = ncg_qr_column(qr, k);
        v[k] /= column[k];
        qr->kernels->add(v, -v[k], column, k);
    }
}

void ncg_upper_solve(ncg_upper triangle, double *v) {
    for (int64_t k = triangle.order - 1; k >= 0; k--) {
        const double *row = triangle.values + k * triangle.stride + k;
        v[k] = (v[k] - triangle.kernels->dot(row + 1, v + k + 1, triangle.order - k - 1)) / row[0];
    }
}

void ncg_upper_solve_transposed(ncg_upper triangle, double *v) {
    for (int64_t k = 0; k < triangle.order; k++) {
        const double *row = triangle.values + k * triangle.stride + k;
        v[k] /= row[0];
        triangle.kernels->add(v + k + 1, -v[k], row + 1, triangle.order - k - 1);
    }
}

bool ncg_upper_from_square(ncg_upper triangle, double least) {
    for (int64_t k = 0; k < triangle.order; k++) {
        double *row = triangle.values + k * triangle.stride;
        if (!(row[k] > least && isfinite(row[k]))) {
            return false;
        }
        const double root = sqrt(row[k]);
        for (int64_t j = k; j < triangle.order; j++) {
            row[j] /= root;
        }
        for (int64_t i = k + 1; i < triangle.order; i++) {
            triangle.kernels->add(triangle.values + i * triangle.stride + i, -row[i], row + i,
                                  triangle.order - i);
        }
    }
    return true;
}

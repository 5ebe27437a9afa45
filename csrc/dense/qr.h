/* A QR factorisation that reveals rank, and solves with triangles. */
#pragma once

#include <stdbool.h>

#include "vec/columns/kernels.h"

/* A matrix by columns, each `rows` long, with one more column for a right-hand side. */
typedef struct {
    const ncg_column_kernels *kernels;
    double *values;
    int64_t rows, columns;
    int64_t *labels; /* one for each column, and exchanged with it */
    int64_t rank;
} ncg_qr;

static inline double *ncg_qr_column(const ncg_qr *qr, int64_t k) {
    return qr->values + k * qr->rows;
}

/* Leaves R in the first `rank` rows and zeros below. errors[label] is how well a column is known,
 * and is positive. The rank is reached when no column has more than its error left. */
void ncg_qr_factor(ncg_qr *qr, const double *errors);

/* v = R^-1 v, with the leading `rank` columns of R. */
void ncg_qr_solve(const ncg_qr *qr, double *v);

/* An upper triangle, by rows that are `stride` apart. */
typedef struct {
    const ncg_column_kernels *kernels;
    double *values;
    int64_t order, stride;
} ncg_upper;

/* v = T^-1 v, and v = T'^-1 v. */
void ncg_upper_solve(ncg_upper triangle, double *v);
void ncg_upper_solve_transposed(ncg_upper triangle, double *v);

/* Replaces the upper half of a symmetric matrix by T, where T'T is the matrix. Returns false if a
 * pivot is not above `least`. */
bool ncg_upper_from_square(ncg_upper triangle, double least);

/* A matrix stored by columns, dense or sparse, and the passes that least squares makes over it. */
#pragma once

#include <stdbool.h>

#include "vec/columns/kernels.h"

/* Without `starts` it is dense. With them, column j has the entries starts[j] to starts[j + 1],
 * in the rows that `indices` gives. */
typedef struct {
    const ncg_column_kernels *kernels;
    int64_t rows, columns;
    double *values;
    const int64_t *starts, *indices;
    /* Optionally: runs[k] to runs[k + 1] are columns with the same rows, which speeds products. */
    const int64_t *runs;
    int64_t run_count;
} ncg_matrix;

typedef struct {
    const ncg_column_kernels *kernels;
    double *values;
    const int64_t *indices; /* or NULL for every row */
    int64_t count;
} ncg_column;

static inline ncg_column ncg_column_of(const ncg_matrix *matrix, int64_t j) {
    if (!matrix->starts) {
        return (ncg_column){matrix->kernels, matrix->values + j * matrix->rows, 0, matrix->rows};
    }
    const int64_t first = matrix->starts[j];
    return (ncg_column){matrix->kernels, matrix->values + first, matrix->indices + first,
                        matrix->starts[j + 1] - first};
}

/* The norm of v, whose squares were summed to `square` but may have left the range of doubles.
 * Infinity if an entry is not finite. */
double ncg_norm_from(double square, const double *v, int64_t count);

static inline double ncg_norm(const ncg_column_kernels *kernels, const double *v, int64_t count) {
    return ncg_norm_from(kernels->dot(v, v, count), v, count);
}

/* out = a u v, entry by entry. Without v, out = a u. */
void ncg_weigh(double *out, double a, const double *u, const double *v, int64_t count);

/* In the following, u, v and `sizes` have an entry for every row of the matrix. */

/* out = a (u - v), in the column's rows only and packed as the column is. Returns its norm. */
double ncg_column_difference(ncg_column column, double *out, double a, const double *u,
                             const double *v);

/* The norm of the column, with its rows times `weights` if there are any. */
double ncg_column_norm(ncg_column column, const double *weights, double *scratch);

/* out = a times the column, with its rows times the squares of `weights` if there are any. */
void ncg_weigh_column_twice(ncg_column column, double a, const double *weights, double *out);

/* The norm of u over the rows in which the column is not zero. */
double ncg_norm_beside(ncg_column column, const double *u, double *scratch);

/* sizes += a |column| */
void ncg_add_column_sizes(ncg_column column, double a, double *sizes);

/* out += matrix v */
void ncg_add_product(const ncg_matrix *matrix, const double *v, double *out);

/* Puts columns that share no row into one group, greedily (Curtis, Powell and Reid, 1974), and
 * returns the number of groups. `marks` has room for a word for each row. */
int64_t ncg_colour_columns(const ncg_matrix *matrix, int64_t *groups, uint64_t *marks);

/* Fills `runs`, which has room for one more than the columns, and returns their number. */
int64_t ncg_find_runs(const ncg_matrix *matrix, int64_t widest, int64_t *runs);

/* out = matrix' u */
void ncg_transposed_product(const ncg_matrix *matrix, const double *u, double *out);

/* Numbers of mean 0 and variance 1, which depend on their place and the seed alone. */
void ncg_fill_with_noise(double *out, int64_t count, uint64_t seed);

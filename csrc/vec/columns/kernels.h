/* The kernels of least squares, on plain runs of doubles of any length. They run on one thread,
 * and give the same bits on every instruction set. */
#pragma once

#include <stdint.h>

#include "vec/isa.h"
#include "vec/sweep.h"

/* Rows to be folded into a triangle. Each column is `stride` long, a multiple of NCG_GROUP, and is
 * padded with zeros. With `heights`, which never fall, column j is zero from heights[j] on. */
typedef struct {
    double *values;
    int64_t stride, columns;
    const int64_t *heights;
} ncg_row_block;

typedef struct {
    double (*dot)(const double *u, const double *v, int64_t count);
    /* out += a u */
    void (*add)(double *out, double a, const double *u, int64_t count);
    /* out = a u + b v, where out may be u or v. Returns out.out. */
    double (*combine)(double *out, double a, const double *u, double b, const double *v,
                      int64_t count);
    /* out = a (u - v), rounded in that order. Returns out.out. */
    double (*difference)(double *out, double a, const double *u, const double *v, int64_t count);
    /* out += a |u| */
    void (*add_sizes)(double *out, double a, const double *u, int64_t count);
    /* The sum of u^2 over the places where v is not zero. */
    double (*squares_where)(const double *u, const double *v, int64_t count);
    /* Replaces an upper triangle, stored by rows, with the R of itself stacked on the block, by
     * Householder's reflections. The block is destroyed. Its columns should be of size 1 or so. */
    void (*absorb)(double *triangle, ncg_row_block block);
} ncg_column_kernels;

extern const ncg_column_kernels ncg_columns_portable, ncg_columns_baseline, ncg_columns_avx2,
    ncg_columns_avx512;

static inline const ncg_column_kernels *ncg_column_kernels_for(ncg_isa isa) {
    const ncg_column_kernels *const tables[NCG_ISA_COUNT] = {
        &ncg_columns_portable, &ncg_columns_baseline, &ncg_columns_avx2, &ncg_columns_avx512};
    return tables[isa];
}

static inline int64_t ncg_whole_groups(int64_t count) {
    return (count + NCG_GROUP - 1) / NCG_GROUP * NCG_GROUP;
}

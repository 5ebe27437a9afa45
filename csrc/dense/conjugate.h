/* Conjugate directions of a small symmetric matrix. */
#pragma once

#include <stdint.h>

/* n directions as the rows of `steps`, and their dual basis: duals_j . steps_k is 1 if j = k, and
 * otherwise 0. The matrix takes a conjugate step to a multiple of its dual. */
typedef struct {
    int64_t n;
    double *steps, *duals;
} ncg_basis;

/* Changes the basis until `matrix`, n by n and given in that basis, is diagonal. Only its diagonal
 * means anything afterwards. The largest curvatures tend to come first. */
void ncg_conjugate(ncg_basis basis, double *matrix);

/* Takes `share` of direction j from direction k. */
void ncg_shear(ncg_basis basis, int64_t k, int64_t j, double share);

/* Gives direction k a length of 1, unless it is zero, and returns the length that it had. */
double ncg_normalise(ncg_basis basis, int64_t k);

double ncg_row_dot(const double *a, const double *b, int64_t n);
void ncg_row_add(double *to, double factor, const double *from, int64_t n);

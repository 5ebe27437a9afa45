/* SciPy's robust losses. Each is a function rho of z, a residual's square in units of a scale. */
#pragma once

#include <stdint.h>

typedef enum {
    NCG_LOSS_LINEAR,
    NCG_LOSS_SOFT_L1,
    NCG_LOSS_HUBER,
    NCG_LOSS_CAUCHY,
    NCG_LOSS_ARCTAN,
    NCG_LOSS_CALLERS
} ncg_loss;

/* A table has four rows of m: rho, its first and second derivatives, and z. */
enum { NCG_LOSS_ROWS = 4 };

/* Fills z, and for a loss of ours the rest. */
void ncg_tabulate_loss(ncg_loss loss, double scale, const double *r, int64_t m, double *table);

double ncg_total_loss(const double *table, int64_t m);

/* The weights of the rows with which squares have the loss's gradient. */
void ncg_slope_weights(const double *table, int64_t m, double *weights);

/* Those with which they have its curvature, or next to none where that is negative. */
void ncg_curvature_weights(const double *table, int64_t m, double *weights);

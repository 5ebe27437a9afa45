/* The step that minimises |A u + c|^2 + u'B u within |u| <= radius. */
#pragma once

#include "dense/qr.h"

typedef struct {
    const ncg_column_kernels *kernels;
    int64_t count; /* of variables */
    /* A by columns and then c, laid out as an ncg_row_block. */
    double *columns;
    int64_t stride;
    int64_t *heights;
    double *floors;    /* a little damping for each variable, which makes A of full rank */
    double *curvature; /* B, count by count, or NULL */

    /* Room for another `columns`, for (count + 1)^2, for another `curvature`, and for `count`. */
    double *block, *triangle, *square, *scratch;
} ncg_damped;

/* Leaves the step for one damping in u. Returns false if B makes the model concave or nearly. */
bool ncg_damped_step(ncg_damped *model, double damping, double *u);

/* How far the model, damping included, falls along the latest step. */
double ncg_damped_fall(const ncg_damped *model);

/* Leaves a step within a tenth of the radius, or the shorter undamped one, in u. Returns its
 * damping. B is dropped if ncg_damped_step refuses it. */
double ncg_damped_within(ncg_damped *model, double radius, double *u);

/* v = (A'A + B + damping)^-1 v, with the damping of the latest step. */
void ncg_damped_solve(const ncg_damped *model, double *v);

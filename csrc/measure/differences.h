/* Gradients by differences. The caller evaluates f at rounds of samples, each of which differs from
 * a base point in one or two variables:
 *
 *     ncg_begin_gradient(...);
 *     do { ncg_plan_round(...); evaluate the samples; } while (!ncg_take_round(...));
 */
#pragma once

#include <stddef.h>

#include "measure/axis.h"
#include "measure/levels.h"

/* How differences are taken: forward while that will do, or always in one way. */
typedef enum {
    NCG_SCHEME_AUTO,
    NCG_SCHEME_FORWARD,
    NCG_SCHEME_CENTRAL,
    NCG_SCHEME_COMPLEX
} ncg_scheme;

/* For the complex step, the offset is imaginary, and the value is the imaginary part of f. */
typedef struct {
    int64_t index[2]; /* of the variables that are moved; the second may be -1 */
    double offset[2], value;
} ncg_sample_point;

typedef struct {
    /* The caller sets these. */
    const double *given_steps; /* or NULL; where one is 0, the step is chosen */
    bool steps_are_relative;   /* to |x| */
    void *base;                /* a vector: the point whose gradient is wanted */
    ncg_axis *axes;            /* n, all zero at first */
    ncg_sample_point *samples; /* room for 2n */

    ncg_centre centre;
    int64_t count; /* of samples in this round */
    int scheme;
    bool surveys; /* this gradient is central, and renews the step of every axis */
    bool revised; /* a silent axis has come to life; the caller clears this */
    double surveyed_value, surveyed_bend; /* 0 until the first survey */
    double steepness;                     /* of the last gradient: the sum of slope^2 / stiffness */
} ncg_differences;

void ncg_begin_gradient(ncg_differences *differences, ncg_layout layout, const ncg_noise *noise,
                        ncg_height height, ncg_scheme scheme, bool surveys);
void ncg_plan_round(ncg_differences *differences);

/* True once `g` holds the gradient. A survey also renews the noise's grid. */
bool ncg_take_round(ncg_differences *differences, ncg_noise *noise, void *g);

void ncg_add_sample(ncg_differences *differences, int64_t i, double offset_i, int64_t j,
                    double offset_j);
const ncg_sample_point *ncg_sample_at(const ncg_differences *differences, int64_t index,
                                      void *point);

/* Single entries of a vector, and the rare passes that are not worth a kernel for each instruction
 * set. These run on one thread, and leave this rank's totals as the kernels do. */
#pragma once

#include <float.h>

#include "maths.h"
#include "vec/nonlinear/kernels.h"

typedef struct {
    int64_t n;
    bool single;
    ncg_box box;
} ncg_layout;

static inline double ncg_entry(ncg_layout layout, const void *vector, int64_t i) {
    return layout.single ? ((const float *)vector)[i] : ((const double *)vector)[i];
}

static inline void ncg_set_entry(ncg_layout layout, void *vector, int64_t i, double value) {
    if (layout.single) {
        ((float *)vector)[i] = (float)value;
    } else {
        ((double *)vector)[i] = value;
    }
}

/* How far variable i can go from `at`, up if `sign` is positive and down otherwise. */
static inline double ncg_room(ncg_layout layout, int64_t i, double at, double sign) {
    const double largest = layout.single ? FLT_MAX : DBL_MAX;
    const void *side = sign > 0 ? layout.box.upper : layout.box.lower;
    const double bound = side ? ncg_entry(layout, side, i) : copysign(largest, sign);
    return sign > 0 ? fmin(bound, largest) - at : at - fmax(bound, -largest);
}

/* The value of variable i that is nearest to `wanted`, and inside its bounds. */
static inline double ncg_feasible(ncg_layout layout, int64_t i, double wanted) {
    const double largest = layout.single ? FLT_MAX : DBL_MAX;
    if (layout.box.lower) {
        wanted = fmax(ncg_entry(layout, layout.box.lower, i),
                      fmin(wanted, ncg_entry(layout, layout.box.upper, i)));
    }
    wanted = wanted > largest ? largest : wanted < -largest ? -largest : wanted;
    return layout.single ? (float)wanted : wanted;
}

static inline bool ncg_is_fixed(ncg_layout layout, int64_t i) {
    return layout.box.lower &&
           ncg_entry(layout, layout.box.lower, i) == ncg_entry(layout, layout.box.upper, i);
}

/* Whether the variable is fixed, or on a bound that `slope` pushes it through. */
static inline bool ncg_is_pressed(ncg_layout layout, int64_t i, double at, double slope) {
    return ncg_is_fixed(layout, i) || (slope != 0 && ncg_room(layout, i, at, -slope) == 0);
}

/* A step of a few roundings, so that the point differs from `at` in every type. */
static inline double ncg_least_step(ncg_layout layout, double at) {
    enum { ROUNDINGS = 4 };
    return ROUNDINGS * (layout.single ? fmax(FLT_EPSILON * fabs(at), FLT_MIN)
                                      : fmax(DBL_EPSILON * fabs(at), DBL_MIN));
}

void ncg_fill(ncg_layout layout, void *vector, double value);

/* An infinite slope that presses on a bound at x + step d becomes a huge one, which the kernels can
 * multiply by zero; and back, given the unit in which it was stored. Returns whether there was one.
 */
bool ncg_tame_slopes(ncg_layout layout, void *g, const void *x, const void *d, double step);
void ncg_restore_slopes(ncg_layout layout, void *g, double unit);

typedef struct {
    double usual, least; /* how many reaches a variable may move, and one that is spent */
    double step;
    double spent,
        fading;     /* it is these if it leaves zero, and its slope over its reach gives less */
    double minor;   /* it may be held back if that takes less than this from g.d */
    bool holds_any; /* and not only a spent one: that takes the step out of the gradients' span */
} ncg_strides;

enum {
    NCG_FARTHEST_OUT = NCG_VALUE + 1, /* the largest |d_i| over its stride, as d was */
    NCG_FARTHEST_HELD,                /* and as it is once shortened */
    NCG_HELD_COUNT = NCG_MAXIMA,
    NCG_SLOPE_LOST,
    NCG_FADING_COUNT,
    NCG_STRIDE_TOTALS
};

/* Finds the entries of d to shorten, and does so if it `writes`. */
void ncg_hold_back(ncg_layout layout, const void *x, const void *g, void *d, ncg_strides strides,
                   bool writes, double *totals);

/* out_i = (|w_i| / typical)^power, kept within the range of float32. */
void ncg_scales_to_power(ncg_layout layout, void *out, const void *w, double typical, int power);

void ncg_blank_fixed(ncg_layout layout, void *g); /* with NaN */

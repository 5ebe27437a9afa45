/* <math.h>, with fmax and fmin inline. On x86 compilers call the library for those two, which
 * spills every floating-point register, and so shows in the time of a small problem. */
#pragma once

#include <math.h>

/* As in C, a NaN gives way to a number. */
static inline double ncg_fmax(double a, double b) {
    return isnan(b) ? a : a > b ? a : b;
}

static inline double ncg_fmin(double a, double b) {
    return isnan(b) ? a : a < b ? a : b;
}

#define fmax(a, b) ncg_fmax(a, b)
#define fmin(a, b) ncg_fmin(a, b)

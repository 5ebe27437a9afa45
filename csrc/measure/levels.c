#include "measure/levels.h"

#include "maths.h"

#include <float.h>
#include <stdint.h>
#include <string.h>

/* Noise below so many epsilons of f is rounding, which in a sum of squares goes as the root of f.
 * In other sums it goes as f itself, so the root is trusted only for BEND_RANGE times as many. */
static const double ROUNDINGS = 5e4;
static const double LEAST_VARIATION = 1e-6; /* of |f|: a start near the minimum shows none */
static const double BEND_RANGE = 100;       /* a step ten times off loses one digit of eight */
/* Noises, so that curvature has two digits. Wider steps would cut across a curved valley. */
static const double LEAST_BEND = 300;
static const double MOST_BEND = 1e-3;  /* of the variation: beyond it f may be no parabola */
static const double GRID_BEND = 1e4;   /* a step of 100 roundings of x; its square is better */
static const double ZERO_BEND = 1e-15; /* of the fall: a minimum of zero has no size of its own */
static const double BLIND_BEND = 1e-8; /* where f is exactly 0 at the start */
static const double MARGIN = 10;       /* by which the bends of other methods lie off these */
enum { NO_CHANCE = 4 };                /* values, and last bits of each */

double ncg_noise_at(const ncg_noise *noise, double value) {
    const double size = fabs(value), then = fabs(noise->measured_at);
    const double share = ROUNDINGS * noise->epsilon;
    const bool shrinks = size < then && noise->measured < share * then;
    return fmax(noise->epsilon * size,
                shrinks ? fmin(noise->measured * sqrt(size / then), BEND_RANGE * share * size)
                        : noise->measured);
}

/* An estimate from a few points may be low by chance, so one from the same place still counts. */
void ncg_note_noise(ncg_noise *noise, double level, double value) {
    const bool nearby = fabs(value - noise->measured_at) <= LEAST_BEND * noise->measured &&
                        fabs(value) > fabs(noise->measured_at) / 2;
    noise->measured = fmax(fmax(level, nearby ? noise->measured : 0), DBL_TRUE_MIN);
    noise->measured_at = value;
}

ncg_height ncg_height_without_run(ncg_height height, double grid) {
    const double least = GRID_BEND * grid;
    height.fall = fabs(height.value) < least ? least * GRID_BEND * GRID_BEND : height.fall;
    return height;
}

double ncg_variation(ncg_height height) {
    const double size = fabs(height.value);
    return height.fall < 0 ? size : fmin(fmax(height.fall, LEAST_VARIATION * size), size);
}

/* The fall counts as at most 1, or a start where f is huge would keep the steps wide. */
static double zero_bend(ncg_height height) {
    return ZERO_BEND * fmin(fmax(height.fall, 0), 1);
}

/* Roundings of x inside f disturb a difference as much as x's own would. */
static double grid_bend(const ncg_noise *noise, ncg_height height) {
    const double least = GRID_BEND * noise->grid, size = fmax(fabs(height.value), height.fall);
    return fmin(GRID_BEND * least, fmax(least, MOST_BEND * size));
}

/* The geometric mean of the noise and the variation balances rounding against truncation. Much
 * noise leaves less room on both sides. */
ncg_bends ncg_value_bends(const ncg_noise *noise, ncg_height height) {
    const double level = ncg_noise_at(noise, height.value), variation = ncg_variation(height);
    double best = fmax(fmax(sqrt(level) * sqrt(variation), LEAST_BEND * level),
                       fmax(zero_bend(height), grid_bend(noise, height)));
    best = best > DBL_MIN * BEND_RANGE ? best : BLIND_BEND;
    return (ncg_bends){fmax(best / BEND_RANGE, LEAST_BEND * level / 3), best,
                       fmin(best * BEND_RANGE, fmax(3 * best, MOST_BEND * variation))};
}

/* A gradient has digits that f lacks, so its steps may bend f by less than the noise. */
ncg_bends ncg_gradient_bends(const ncg_noise *noise, ncg_height height) {
    const double by_values = ncg_value_bends(noise, height).best, zero = zero_bend(height);
    const double level = fmax(ncg_noise_at(noise, height.value), DBL_EPSILON * by_values);
    const double least =
        fmax(fmax(level, grid_bend(noise, height)), LEAST_VARIATION * zero) / MARGIN;
    const double most = fmax(MARGIN * by_values, zero / LEAST_VARIATION);
    return (ncg_bends){least, fmax(sqrt(least) * sqrt(most) / MARGIN, 4 * least), most};
}

/* Extrapolation removes the leading error, so the balance lies at wider steps. */
ncg_bends ncg_ladder_bends(const ncg_noise *noise, ncg_height height) {
    const double root = cbrt(ncg_variation(height));
    const double best = fmax(cbrt(ncg_noise_at(noise, height.value)) * root * root,
                             MARGIN * ncg_value_bends(noise, height).best);
    return (ncg_bends){best / MARGIN, best, best * MARGIN};
}

/* A float32 number that uses nearly all of its digits is no double, and no round number either. */
bool ncg_seems_float32(int *count, double value) {
    const float narrow = fabs(value) < FLT_MAX ? (float)fabs(value) : 0;
    uint32_t bits;
    memcpy(&bits, &narrow, sizeof bits);
    if (narrow != fabs(value) && narrow > 0) {
        *count = -1;
    } else if (*count >= 0 && *count < NO_CHANCE) {
        *count += bits % (1U << NO_CHANCE) != 0;
    }
    return *count >= NO_CHANCE;
}

/* The trust-region step of least squares: Moré, "The Levenberg-Marquardt algorithm: implementation
 * and theory", 1978.
 *
 * Departures: the damping rows are eliminated by reflections, not rotations. Newton's iteration
 * always starts from no damping, from where it rises monotonically and needs no bracket. A
 * symmetric B joins through the triangle, so A'A is never formed. */
#include "dense/damped.h"

#include <string.h>

#include "maths.h"
#include "vec/columns/matrix.h"

static const double NEAR_RADIUS = 1.1; /* Moré's: a closer fit would change nothing */
/* B may cancel most of A'A's curvature, but what is left below this share is its error. */
static const double LEAST_CURVATURE = 1e-2;
/* Each of Newton's steps overcomes a singular value, or converges quadratically. */
enum { MOST_DAMPINGS = 40 };

static ncg_upper triangle_of(const ncg_damped *model) {
    return (ncg_upper){model->kernels, model->triangle, model->count, model->count + 1};
}

/* square = I + T'^-1 B T^-1 */
static void transform_curvature(const ncg_damped *model) {
    const int64_t n = model->count;
    double *square = model->square;
    memcpy(square, model->curvature, (size_t)(n * n) * sizeof *square);
    for (int64_t i = 0; i < n; i++) {
        ncg_upper_solve_transposed(triangle_of(model), square + i * n);
    }
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j < i; j++) {
            const double value = square[i * n + j];
            square[i * n + j] = square[j * n + i];
            square[j * n + i] = value;
        }
    }
    for (int64_t i = 0; i < n; i++) {
        ncg_upper_solve_transposed(triangle_of(model), square + i * n);
        square[i * n + i] += 1;
    }
}

/* With U'U = I + T'^-1 B T^-1, the triangle becomes U T, and its right-hand side U'^-1 c. */
static bool add_curvature(const ncg_damped *model) {
    const int64_t n = model->count;
    const ncg_upper factor = {model->kernels, model->square, n, n};
    transform_curvature(model);
    if (!ncg_upper_from_square(factor, LEAST_CURVATURE)) {
        return false;
    }
    for (int64_t i = 0; i < n; i++) {
        model->scratch[i] = model->triangle[i * (n + 1) + n];
    }
    ncg_upper_solve_transposed(factor, model->scratch);
    for (int64_t i = 0; i < n; i++) {
        double *row = model->triangle + i * (n + 1);
        ncg_weigh(row + i, factor.values[i * n + i], row + i, NULL, n - i);
        for (int64_t k = i + 1; k < n; k++) {
            model->kernels->add(row + k, factor.values[i * n + k],
                                model->triangle + k * (n + 1) + k, n - k);
        }
        row[n] = model->scratch[i];
    }
    return true;
}

bool ncg_damped_step(ncg_damped *model, double damping, double *u) {
    const int64_t n = model->count;
    memset(model->triangle, 0, (size_t)((n + 1) * (n + 1)) * sizeof(double));
    for (int64_t j = 0; j < n; j++) {
        model->triangle[j * (n + 2)] = sqrt(damping + model->floors[j] * model->floors[j]);
    }
    memcpy(model->block, model->columns, (size_t)((n + 1) * model->stride) * sizeof(double));
    model->kernels->absorb(model->triangle,
                           (ncg_row_block){model->block, model->stride, n + 1, model->heights});
    const bool is_convex = !model->curvature || add_curvature(model);
    for (int64_t j = 0; j < n; j++) {
        u[j] = -model->triangle[j * (n + 1) + n];
    }
    ncg_upper_solve(triangle_of(model), u);
    return is_convex;
}

double ncg_damped_fall(const ncg_damped *model) {
    const int64_t n = model->count;
    double fall = 0;
    for (int64_t j = 0; j < n; j++) {
        fall += model->triangle[j * (n + 1) + n] * model->triangle[j * (n + 1) + n];
    }
    return fall;
}

double ncg_damped_within(ncg_damped *model, double radius, double *u) {
    const int64_t n = model->count;
    double damping = 0;
    for (int tries = 1;; tries++) {
        if (!ncg_damped_step(model, damping, u)) {
            model->curvature = NULL;
        }
        const double length = ncg_norm(model->kernels, u, n);
        if (length <= NEAR_RADIUS * radius) {
            return damping;
        }
        ncg_weigh(model->scratch, 1 / length, u, NULL, n);
        ncg_upper_solve_transposed(triangle_of(model), model->scratch);
        const double softness = ncg_norm(model->kernels, model->scratch, n);
        const double next = damping + (length / radius - 1) / softness / softness;
        if (tries == MOST_DAMPINGS || !isfinite(next)) {
            ncg_weigh(u, radius / length, u, NULL, n);
            return damping;
        }
        damping = next;
    }
}

void ncg_damped_solve(const ncg_damped *model, double *v) {
    ncg_upper_solve_transposed(triangle_of(model), v);
    ncg_upper_solve(triangle_of(model), v);
}

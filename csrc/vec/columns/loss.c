#include "vec/columns/loss.h"

#include "maths.h"

#include <float.h>

typedef struct {
    double value, slope, bend;
} loss_point;

static loss_point loss_at(ncg_loss loss, double z) {
    switch (loss) {
    case NCG_LOSS_SOFT_L1: {
        const double root = sqrt(1 + z);
        return (loss_point){2 * z / (1 + root), 1 / root, -0.5 / (root * (1 + z))};
    }
    case NCG_LOSS_HUBER: {
        const double root = sqrt(z);
        return z <= 1 ? (loss_point){z, 1, 0}
                      : (loss_point){2 * root - 1, 1 / root, -0.5 / (root * z)};
    }
    case NCG_LOSS_CAUCHY:
        return (loss_point){log1p(z), 1 / (1 + z), -1 / ((1 + z) * (1 + z))};
    case NCG_LOSS_ARCTAN: {
        const double slope = 1 / (1 + z * z);
        return (loss_point){atan(z), slope, -2 * z * slope * slope};
    }
    default:
        return (loss_point){z, 1, 0};
    }
}

void ncg_tabulate_loss(ncg_loss loss, double scale, const double *r, int64_t m, double *table) {
    for (int64_t i = 0; i < m; i++) {
        const double z = (r[i] / scale) * (r[i] / scale);
        const loss_point point = loss_at(loss, z);
        table[i] = point.value;
        table[m + i] = point.slope;
        table[2 * m + i] = point.bend;
        table[3 * m + i] = z;
    }
}

double ncg_total_loss(const double *table, int64_t m) {
    double total = 0;
    for (int64_t i = 0; i < m; i++) {
        total += table[i];
    }
    return total;
}

void ncg_slope_weights(const double *table, int64_t m, double *weights) {
    for (int64_t i = 0; i < m; i++) {
        weights[i] = sqrt(fmax(table[m + i], 0));
    }
}

void ncg_curvature_weights(const double *table, int64_t m, double *weights) {
    for (int64_t i = 0; i < m; i++) {
        weights[i] =
            sqrt(fmax(table[m + i] + 2 * table[2 * m + i] * table[3 * m + i], DBL_EPSILON));
    }
}

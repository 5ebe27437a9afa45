/* Defines the table NCG_TABLE. kernels.h says what each kernel does. */
#include "vec/columns/kernels.h"

#include "vec/lanes.h"

/* Smaller squares are lost beside a column of size 1, and their reciprocals might overflow. */
static const double NEGLIGIBLE_SQUARE = 1e-280;

INLINE int64_t grouped(int64_t count) {
    return count - count % NCG_GROUP;
}

INLINE double total_of(const pack lanes[PACKS]) {
    double total = 0;
    add_lanes(&total, lanes);
    return total;
}

static TARGETED double dot(const double *u, const double *v, int64_t count) {
    pack sums[PACKS] = {0};
    EACH_PACK (0, grouped(count)) {
        sums[k] += load(u, i, false) * load(v, i, false);
    }
    double total = total_of(sums);
    for (int64_t i = grouped(count); i < count; i++) {
        total += u[i] * v[i];
    }
    return total;
}

static TARGETED void add(double *out, double a, const double *u, int64_t count) {
    EACH_PACK (0, grouped(count)) {
        store(out, i, load(out, i, false) + a * load(u, i, false), false);
    }
    for (int64_t i = grouped(count); i < count; i++) {
        out[i] += a * u[i];
    }
}

static TARGETED double combine(double *out, double a, const double *u, double b, const double *v,
                               int64_t count) {
    pack sums[PACKS] = {0};
    EACH_PACK (0, grouped(count)) {
        const pack value = a * load(u, i, false) + b * load(v, i, false);
        store(out, i, value, false);
        sums[k] += value * value;
    }
    double total = total_of(sums);
    for (int64_t i = grouped(count); i < count; i++) {
        out[i] = a * u[i] + b * v[i];
        total += out[i] * out[i];
    }
    return total;
}

static TARGETED double difference(double *out, double a, const double *u, const double *v,
                                  int64_t count) {
    pack sums[PACKS] = {0};
    EACH_PACK (0, grouped(count)) {
        const pack value = a * (load(u, i, false) - load(v, i, false));
        store(out, i, value, false);
        sums[k] += value * value;
    }
    double total = total_of(sums);
    for (int64_t i = grouped(count); i < count; i++) {
        out[i] = a * (u[i] - v[i]);
        total += out[i] * out[i];
    }
    return total;
}

static TARGETED void add_sizes(double *out, double a, const double *u, int64_t count) {
    EACH_PACK (0, grouped(count)) {
        store(out, i, load(out, i, false) + a * magnitude(load(u, i, false)), false);
    }
    for (int64_t i = grouped(count); i < count; i++) {
        out[i] += a * fabs(u[i]);
    }
}

static TARGETED double squares_where(const double *u, const double *v, int64_t count) {
    pack sums[PACKS] = {0};
    EACH_PACK (0, grouped(count)) {
        const pack value = choose(load(v, i, false) != splat(0), load(u, i, false), splat(0));
        sums[k] += value * value;
    }
    double total = total_of(sums);
    for (int64_t i = grouped(count); i < count; i++) {
        total += v[i] != 0 ? u[i] * u[i] : 0;
    }
    return total;
}

static TARGETED void absorb(double *triangle, ncg_row_block block) {
    for (int64_t j = 0; j < block.columns; j++) {
        const double *tail = block.values + j * block.stride;
        const int64_t height = block.heights ? ncg_whole_groups(block.heights[j]) : block.stride;
        const double square = dot(tail, tail, height);
        if (square < NEGLIGIBLE_SQUARE) {
            continue;
        }
        double *row = triangle + j * block.columns;
        const double diagonal = -copysign(sqrt(row[j] * row[j] + square), row[j]);
        const double head = row[j] - diagonal, factor = 1 / (diagonal * head);
        row[j] = diagonal;
        for (int64_t later = j + 1; later < block.columns; later++) {
            double *column = block.values + later * block.stride;
            const double share = factor * (head * row[later] + dot(tail, column, height));
            row[later] += share * head;
            add(column, share, tail, height);
        }
    }
}

const ncg_column_kernels NCG_TABLE = {dot,       add,           combine, difference,
                                      add_sizes, squares_where, absorb};

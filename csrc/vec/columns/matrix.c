#include "vec/columns/matrix.h"

#include "maths.h"

#include <float.h>
#include <string.h>

/* Above this, whatever squares underflowed were too small to count. */
static const double SAFE_SQUARE = DBL_MIN / DBL_EPSILON;

enum { MARK_BITS = 64, TILE_ROWS = 256, WORTH_A_KERNEL = 32 };

static bool is_in_range(double square) {
    return square >= SAFE_SQUARE && square <= DBL_MAX;
}

double ncg_norm_from(double square, const double *v, int64_t count) {
    if (is_in_range(square)) {
        return sqrt(square);
    }
    if (isnan(square)) {
        return INFINITY;
    }
    double largest = 0, sum = 0;
    for (int64_t i = 0; i < count; i++) {
        largest = fabs(v[i]) > largest ? fabs(v[i]) : largest;
    }
    if (largest == 0 || isinf(largest)) {
        return largest;
    }
    for (int64_t i = 0; i < count; i++) {
        sum += (v[i] / largest) * (v[i] / largest);
    }
    return largest * sqrt(sum);
}

void ncg_weigh(double *out, double a, const double *u, const double *v, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        out[i] = v ? a * u[i] * v[i] : a * u[i];
    }
}

static int64_t row_of(ncg_column column, int64_t i) {
    return column.indices ? column.indices[i] : i;
}

double ncg_column_difference(ncg_column column, double *out, double a, const double *u,
                             const double *v) {
    if (!column.indices) {
        const double square = column.kernels->difference(out, a, u, v, column.count);
        return ncg_norm_from(square, out, column.count);
    }
    for (int64_t i = 0; i < column.count; i++) {
        out[i] = a * (u[column.indices[i]] - v[column.indices[i]]);
    }
    return ncg_norm(column.kernels, out, column.count);
}

double ncg_column_norm(ncg_column column, const double *weights, double *scratch) {
    for (int64_t i = 0; weights && i < column.count; i++) {
        scratch[i] = column.values[i] * weights[row_of(column, i)];
    }
    return ncg_norm(column.kernels, weights ? scratch : column.values, column.count);
}

void ncg_weigh_column_twice(ncg_column column, double a, const double *weights, double *out) {
    for (int64_t i = 0; i < column.count; i++) {
        const double weight = weights ? weights[row_of(column, i)] : 1;
        out[i] = a * column.values[i] * weight * weight;
    }
}

double ncg_norm_beside(ncg_column column, const double *u, double *scratch) {
    if (!column.indices) {
        const double square = column.kernels->squares_where(u, column.values, column.count);
        if (is_in_range(square)) {
            return sqrt(square);
        }
    }
    for (int64_t i = 0; i < column.count; i++) {
        scratch[i] = column.values[i] != 0 ? u[row_of(column, i)] : 0;
    }
    return ncg_norm(column.kernels, scratch, column.count);
}

void ncg_add_column_sizes(ncg_column column, double a, double *sizes) {
    if (!column.indices) {
        column.kernels->add_sizes(sizes, a, column.values, column.count);
        return;
    }
    for (int64_t i = 0; i < column.count; i++) {
        sizes[column.indices[i]] += a * fabs(column.values[i]);
    }
}

int64_t ncg_find_runs(const ncg_matrix *matrix, int64_t widest, int64_t *runs) {
    int64_t count = 0;
    for (int64_t j = 0; j < matrix->columns; j++) {
        bool joins = matrix->starts && count > 0 && j - runs[count - 1] < widest;
        if (joins) {
            const ncg_column last = ncg_column_of(matrix, j - 1), next = ncg_column_of(matrix, j);
            joins = last.count == next.count &&
                    memcmp(last.indices, next.indices, (size_t)last.count * sizeof(int64_t)) == 0;
        }
        if (!joins) {
            runs[count++] = j;
        }
    }
    runs[count] = matrix->columns;
    return count;
}

static inline double short_dot(const ncg_column_kernels *kernels, const double *u, const double *v,
                               int64_t count) {
    if (count >= WORTH_A_KERNEL) {
        return kernels->dot(u, v, count);
    }
    double sum = 0;
    for (int64_t i = 0; i < count; i++) {
        sum += u[i] * v[i];
    }
    return sum;
}

/* Some rows of a run of columns, which follow one another `stride` apart. */
typedef struct {
    const double *values;
    const int64_t *indices;
    int64_t rows, first, width, stride;
} tile;

/* Moves on to the next tile. The first has no rows. */
static inline bool next_tile(const ncg_matrix *matrix, tile *at, int64_t *run, int64_t *left) {
    at->values += at->rows;
    at->indices += at->rows;
    for (; *left == 0; ++*run) {
        if (*run == (matrix->runs ? matrix->run_count : matrix->columns)) {
            return false;
        }
        at->first = matrix->runs ? matrix->runs[*run] : *run;
        at->width = matrix->runs ? matrix->runs[*run + 1] - at->first : 1;
        const ncg_column column = ncg_column_of(matrix, at->first);
        at->values = column.values;
        at->indices = column.indices;
        *left = at->stride = column.count;
    }
    at->rows = *left < TILE_ROWS ? *left : TILE_ROWS;
    *left -= at->rows;
    return true;
}

void ncg_add_product(const ncg_matrix *matrix, const double *v, double *out) {
    if (!matrix->starts) {
        for (int64_t j = 0; j < matrix->columns; j++) {
            matrix->kernels->add(out, v[j], matrix->values + j * matrix->rows, matrix->rows);
        }
        return;
    }
    tile at = {matrix->values, matrix->indices, .rows = 0};
    for (int64_t run = 0, left = 0; next_tile(matrix, &at, &run, &left);) {
        for (int64_t i = 0; i < at.rows; i++) {
            double sum = 0;
            for (int64_t k = 0; k < at.width; k++) {
                sum += v[at.first + k] * at.values[k * at.stride + i];
            }
            out[at.indices[i]] += sum;
        }
    }
}

void ncg_transposed_product(const ncg_matrix *matrix, const double *u, double *out) {
    for (int64_t j = 0; j < matrix->columns; j++) {
        out[j] = matrix->starts
                     ? 0
                     : matrix->kernels->dot(matrix->values + j * matrix->rows, u, matrix->rows);
    }
    tile at = {matrix->values, matrix->indices, .rows = 0};
    for (int64_t run = 0, left = 0; matrix->starts && next_tile(matrix, &at, &run, &left);) {
        double gathered[TILE_ROWS];
        for (int64_t i = 0; i < at.rows; i++) {
            gathered[i] = u[at.indices[i]];
        }
        for (int64_t k = 0; k < at.width; k++) {
            out[at.first + k] +=
                short_dot(matrix->kernels, at.values + k * at.stride, gathered, at.rows);
        }
    }
}

/* The first of MARK_BITS groups that has none of the column's rows, or -1. Marks those rows. */
static int join_free_group(ncg_column column, uint64_t *marks) {
    uint64_t taken = 0;
    for (int64_t i = 0; i < column.count; i++) {
        taken |= marks[row_of(column, i)];
    }
    for (unsigned bit = 0; bit < MARK_BITS; bit++) {
        if (!(taken >> bit & 1U)) {
            for (int64_t i = 0; i < column.count; i++) {
                marks[row_of(column, i)] |= (uint64_t)1 << bit;
            }
            return (int)bit;
        }
    }
    return -1;
}

int64_t ncg_colour_columns(const ncg_matrix *matrix, int64_t *groups, uint64_t *marks) {
    int64_t count = 0, left = matrix->columns;
    for (int64_t j = 0; j < matrix->columns; j++) {
        groups[j] = -1;
    }
    for (int64_t first = 0; left > 0; first += MARK_BITS) {
        memset(marks, 0, (size_t)matrix->rows * sizeof *marks);
        for (int64_t j = 0; j < matrix->columns; j++) {
            const int bit = groups[j] < 0 ? join_free_group(ncg_column_of(matrix, j), marks) : -1;
            if (bit >= 0) {
                groups[j] = first + bit;
                count = groups[j] < count ? count : groups[j] + 1;
                left--;
            }
        }
    }
    return count;
}

void ncg_fill_with_noise(double *out, int64_t count, uint64_t seed) {
    uint64_t state = (seed + 1) * 0x9E3779B97F4A7C15U;
    for (int64_t i = 0; i < count; i++) {
        state = state * 6364136223846793005U + 1; /* Knuth's multiplier; the top bits are good */
        out[i] = ((double)(int64_t)(state >> 40U) * 0x1p-23 - 1) * sqrt(3);
    }
}

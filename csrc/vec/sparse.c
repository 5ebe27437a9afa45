#include "vec/sparse.h"

#include <string.h>

enum {
    MOST_DIAGONALS = 64,
    WIDEST_SLICE = 1024, /* longer rows run well enough from the CSR arrays */
    HASH_BITS = 11,
    ALIGNMENT = 32
};

typedef struct {
    ncg_sparse *matrix;
    size_t value_size;
    int64_t first;                    /* the window's first row */
    int64_t starts[NCG_WINDOW + 1];   /* of its rows */
    const void *runs[1 << HASH_BITS]; /* recent diagonals' values, by hash */
} builder;

static int64_t column_at(const builder *build, int64_t entry) {
    return ncg_index_at(build->matrix->columns, entry, build->matrix->long_indices);
}

static int64_t row_length(const builder *build, int row) {
    return build->starts[row + 1] - build->starts[row];
}

static int64_t window_entries(const builder *build) {
    return build->starts[NCG_WINDOW] - build->starts[0];
}

static void copy_value(const builder *build, void *values, int64_t to, int64_t entry) {
    if (build->matrix->single) {
        ((float *)values)[to] = ((const float *)build->matrix->values)[entry];
    } else {
        ((double *)values)[to] = ((const double *)build->matrix->values)[entry];
    }
}

/* Zeroed bytes from the arena, or NULL when it is full. */
static void *take(ncg_sparse *matrix, size_t size) {
    const size_t skip = (0 - ((uintptr_t)matrix->arena + matrix->arena_used)) % ALIGNMENT;
    if (skip + size > matrix->arena_size - matrix->arena_used) {
        return NULL;
    }
    char *room = matrix->arena + matrix->arena_used + skip;
    matrix->arena_used += skip + size;
    return memset(room, 0, size);
}

/* The window's offsets in rising order. Returns their count, or 0 if diagonals do not suit it. */
static int find_diagonals(const builder *build, int64_t offsets[MOST_DIAGONALS]) {
    const int64_t affordable = window_entries(build) * 3 / 2 / NCG_WINDOW;
    int count = 0;
    for (int row = 0; row < NCG_WINDOW; row++) {
        int slot = 0;
        for (int64_t entry = build->starts[row]; entry < build->starts[row + 1]; entry++, slot++) {
            const int64_t offset = column_at(build, entry) - build->first - row;
            while (slot < count && offsets[slot] < offset) {
                slot++;
            }
            if (slot < count && offsets[slot] == offset) {
                continue;
            }
            const bool out_of_order = slot > 0 && offsets[slot - 1] >= offset;
            if (out_of_order || count == MOST_DIAGONALS || count >= affordable) {
                return 0;
            }
            memmove(offsets + slot + 1, offsets + slot, (size_t)(count - slot) * sizeof *offsets);
            offsets[slot] = offset;
            count++;
        }
    }
    const bool inside = count > 0 && build->first + offsets[0] >= 0 &&
                        build->first + offsets[count - 1] + NCG_WINDOW <= build->matrix->rows;
    return inside ? count : 0;
}

/* The arena's copy of one diagonal's values, shared with an earlier equal one if possible. */
static const void *store_run(builder *build, const void *run) {
    const size_t size = NCG_WINDOW * build->value_size;
    uint64_t sum = 0, sum_of_sums = 0;
    for (size_t at = 0; at < size; at += sizeof sum) {
        uint64_t word;
        memcpy(&word, (const char *)run + at, sizeof word);
        sum += word ^ (word >> 32);
        sum_of_sums += sum;
    }
    const void **known = &build->runs[sum_of_sums * 0x9E3779B97F4A7C15U >> (64 - HASH_BITS)];
    if (!*known || memcmp(*known, run, size) != 0) {
        void *room = take(build->matrix, size);
        *known = room ? memcpy(room, run, size) : NULL;
    }
    return *known;
}

static bool lay_diagonals(builder *build, ncg_window *window) {
    int64_t offsets[MOST_DIAGONALS];
    const int count = find_diagonals(build, offsets);
    ncg_diagonal *diagonals = count ? take(build->matrix, count * sizeof *diagonals) : NULL;
    if (!diagonals) {
        return false;
    }
    int64_t next[NCG_WINDOW];
    memcpy(next, build->starts, sizeof next);
    for (int slot = 0; slot < count; slot++) {
        union {
            double doubles[NCG_WINDOW];
            float floats[NCG_WINDOW];
        } run = {{0}};
        for (int row = 0; row < NCG_WINDOW; row++) {
            if (next[row] < build->starts[row + 1] &&
                column_at(build, next[row]) == build->first + row + offsets[slot]) {
                copy_value(build, &run, row, next[row]++);
            }
        }
        diagonals[slot] = (ncg_diagonal){offsets[slot], store_run(build, &run)};
        if (!diagonals[slot].values) {
            return false;
        }
    }
    *window = (ncg_window){NCG_WINDOW_DIAGONALS, count, diagonals};
    return true;
}

/* Sorts the rows into slices. Returns the padded count of entries, or 0 if slices do not suit. */
static int plan_slices(const builder *build, ncg_slices *plan) {
    int64_t longest = 0, shortest = WIDEST_SLICE;
    for (int row = 0; row < NCG_WINDOW; row++) {
        const int64_t length = row_length(build, row);
        longest = length > longest ? length : longest;
        shortest = length < shortest ? length : shortest;
    }
    if (longest > WIDEST_SLICE) {
        return 0;
    }
    uint8_t place[WIDEST_SLICE + 2]; /* a counting sort, by shortfall from the longest */
    memset(place, 0, sizeof place);
    for (int row = 0; row < NCG_WINDOW; row++) {
        place[longest - row_length(build, row) + 1]++;
    }
    for (int64_t shortfall = 1; shortfall <= longest - shortest; shortfall++) {
        place[shortfall] += place[shortfall - 1];
    }
    for (int row = 0; row < NCG_WINDOW; row++) {
        plan->rows[place[longest - row_length(build, row)]++] = (uint8_t)row;
    }
    int count = 0;
    for (int at = 0; at < NCG_WINDOW; at += NCG_SLICE) {
        plan->widths[at / NCG_SLICE] = (uint16_t)row_length(build, plan->rows[at]);
        count += NCG_SLICE * plan->widths[at / NCG_SLICE];
    }
    return count <= window_entries(build) * 3 / 2 ? count : 0;
}

/* How far the window's columns lie from its first row. */
static int64_t reach(const builder *build) {
    int64_t furthest = 0;
    for (int64_t entry = build->starts[0]; entry < build->starts[NCG_WINDOW]; entry++) {
        const int64_t offset = column_at(build, entry) - build->first;
        const int64_t distance = offset < 0 ? -offset : offset;
        furthest = distance > furthest ? distance : furthest;
    }
    return furthest;
}

static void lay_slices(builder *build, ncg_window *window) {
    ncg_slices plan = {{0}, {0}};
    const int count = plan_slices(build, &plan);
    const int64_t furthest = reach(build);
    if (count == 0 || furthest > INT32_MAX) {
        return;
    }
    const bool is_near = furthest <= INT16_MAX;
    const size_t entry_size = build->value_size + (is_near ? sizeof(int16_t) : sizeof(int32_t));
    ncg_slices *slices = take(build->matrix, sizeof plan + count * entry_size);
    if (!slices) {
        return;
    }
    *slices = plan;
    void *values = slices + 1;
    void *columns = (char *)values + count * build->value_size;
    int64_t slice_start = 0;
    for (int at = 0; at < NCG_WINDOW; at++) {
        const int row = plan.rows[at];
        int64_t to = slice_start + at % NCG_SLICE;
        for (int64_t entry = build->starts[row]; entry < build->starts[row + 1]; entry++) {
            const int64_t offset = column_at(build, entry) - build->first;
            copy_value(build, values, to, entry);
            if (is_near) {
                ((int16_t *)columns)[to] = (int16_t)offset;
            } else {
                ((int32_t *)columns)[to] = (int32_t)offset;
            }
            to += NCG_SLICE;
        }
        if (at % NCG_SLICE == NCG_SLICE - 1) {
            slice_start += (int64_t)NCG_SLICE * plan.widths[at / NCG_SLICE];
        }
    }
    *window = (ncg_window){is_near ? NCG_WINDOW_NEAR_SLICES : NCG_WINDOW_FAR_SLICES, count, slices};
}

void ncg_sparse_lay_out(ncg_sparse *matrix) {
    const int64_t count = matrix->is_complex ? 0 : matrix->rows / NCG_WINDOW;
    ncg_window *windows = count ? take(matrix, (size_t)count * sizeof *windows) : NULL;
    if (!windows) {
        return;
    }
    builder build = {.matrix = matrix, .value_size = matrix->single ? 4 : 8};
    for (int64_t window = 0; window < count; window++) {
        build.first = window * NCG_WINDOW;
        for (int row = 0; row <= NCG_WINDOW; row++) {
            build.starts[row] =
                ncg_index_at(matrix->starts, build.first + row, matrix->long_indices);
        }
        if (!lay_diagonals(&build, &windows[window])) {
            lay_slices(&build, &windows[window]);
        }
    }
    matrix->windows = windows;
    matrix->window_count = count;
}

static int64_t csr_bytes(const ncg_sparse *matrix, int64_t begin, int64_t end) {
    const int64_t index_size = matrix->long_indices ? 8 : 4;
    const int64_t value_size = (int64_t)(matrix->single ? 4 : 8) * (matrix->is_complex ? 2 : 1);
    const int64_t entries = ncg_index_at(matrix->starts, end, matrix->long_indices) -
                            ncg_index_at(matrix->starts, begin, matrix->long_indices);
    return entries * (index_size + value_size) + (end - begin) * index_size;
}

int64_t ncg_sparse_traffic(const ncg_sparse *matrix) {
    int64_t bytes = csr_bytes(matrix, matrix->window_count * NCG_WINDOW, matrix->rows);
    for (int64_t window = 0; window < matrix->window_count; window++) {
        if (matrix->windows[window].kind == NCG_WINDOW_CSR) {
            bytes += csr_bytes(matrix, window * NCG_WINDOW, (window + 1) * NCG_WINDOW);
        }
    }
    return bytes + (int64_t)matrix->arena_used;
}

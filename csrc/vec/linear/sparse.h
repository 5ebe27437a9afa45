/* A square CSR matrix, and a faster layout of it.
 *
 * Each window of rows is laid out by itself: by diagonals if it has few, else in slices of rows of
 * like length (SELL-C-sigma: Kreutzer, Hager, Wellein, Fehske and Bishop, 2014), else not at all.
 * Diagonals need no indices, and repeated or mirrored runs of their values are stored once. Slices
 * have 16-bit indices where those fit. Very uneven rows, and complex ones, stay in CSR.
 * The values are dealt into several streams, since a core reads four half as fast again as one.
 * Every layout adds a row's terms in their CSR order, so the choice never changes a bit. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    NCG_WINDOW = 128, /* rows; divides NCG_BLOCK */
    NCG_SLICE = 8,    /* rows */
    NCG_SLICES = NCG_WINDOW / NCG_SLICE,
    NCG_STREAMS = 4
};

typedef enum {
    NCG_WINDOW_CSR,
    NCG_WINDOW_DIAGONALS,
    NCG_WINDOW_NEAR_SLICES, /* uint16_t columns */
    NCG_WINDOW_FAR_SLICES,  /* uint32_t columns */
    NCG_WINDOW_KINDS
} ncg_window_kind;

typedef struct {
    int64_t offset;     /* column minus row */
    const void *values; /* NCG_WINDOW of them; equal runs are stored once, so they stay in cache */
} ncg_diagonal;

/* A record holds one entry from each row of a slice: the values, then their columns. The window's
 * records go to the streams in turn. */
typedef struct {
    const char *streams[NCG_STREAMS];
    int64_t origin;           /* what the columns are counted from */
    uint8_t rows[NCG_WINDOW]; /* longest first */
    uint16_t widths[NCG_SLICES];
} ncg_slices;

typedef struct {
    ncg_window_kind kind;
    int count;        /* of diagonals or records */
    const void *data; /* ncg_diagonal[count] or ncg_slices */
} ncg_window;

/* The caller has checked that `starts` never falls and that `columns` are in range. */
typedef struct {
    int64_t rows, entries;
    const void *starts;
    const void *columns;
    const void *values;
    bool long_indices; /* int64_t rather than int32_t */
    bool single;
    bool is_complex;
    char *arena; /* room for the layout, aligned for doubles */
    size_t arena_size;
    size_t layout_size;
    const ncg_window *windows;
    int64_t window_count; /* later rows are read from the CSR arrays */
} ncg_sparse;

static inline int64_t ncg_index_at(const void *indices, int64_t i, bool long_indices) {
    return long_indices ? ((const int64_t *)indices)[i] : ((const int32_t *)indices)[i];
}

static inline double ncg_value_at(const void *array, int64_t i, bool single) {
    return single ? ((const float *)array)[i] : ((const double *)array)[i];
}

static inline void ncg_set_value(void *array, int64_t i, double value, bool single) {
    if (single) {
        ((float *)array)[i] = (float)value;
    } else {
        ((double *)array)[i] = value;
    }
}

static inline size_t ncg_record_size(bool is_near, bool single) {
    return NCG_SLICE * ((single ? sizeof(float) : sizeof(double)) +
                        (is_near ? sizeof(uint16_t) : sizeof(uint32_t)));
}

/* Lays out as many windows of a real matrix as its arena holds. A second call does nothing. */
void ncg_sparse_lay_out(ncg_sparse *matrix);

/* Copies the rows that are not laid out into `room`, after which the CSR arrays are never read
 * again. `room` is aligned for doubles; most of its pages may be left alone. */
size_t ncg_sparse_room_to_detach(const ncg_sparse *matrix);
void ncg_sparse_detach(ncg_sparse *matrix, char *room);

/* About how many bytes of the matrix one product reads. */
int64_t ncg_sparse_traffic(const ncg_sparse *matrix);

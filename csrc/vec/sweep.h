/* One pass over the vectors, and the one place where sums become global.
 *
 * A sweep runs its stages block by block, so later stages find their operands in cache. Blocks are
 * dealt into shares that depend on n alone and the shares are added in order, so the bits do not
 * depend on the number of threads. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    NCG_GROUP = 8,    /* wide kernels get a multiple of this; scalar ones take the rest */
    NCG_BLOCK = 2048, /* elements that pass through every stage together */
    NCG_MAXIMA = 8,   /* totals start with this many maxima; sums follow */
    NCG_FAULT = 0     /* the maximum that carries a rank's wish to stop */
};

/* Works on elements [begin, end) and folds its results into `totals`. */
typedef void ncg_kernel(const void *args, int64_t begin, int64_t end, double *totals);

typedef struct {
    int kernel; /* index into the space's tables */
    const void *args;
} ncg_stage;

/* Replaces totals[0, NCG_MAXIMA) by their maxima over all ranks, and the rest by their sums. */
typedef void ncg_reduce_hook(void *context, double *totals, int count);

typedef struct {
    int64_t n; /* elements on this rank */
    ncg_kernel *const *wide;
    ncg_kernel *const *scalar;
    int threads;
    bool backwards;   /* sweeps alternate, so that each starts on what the last left in cache */
    double *partials; /* ncg_partials_length(n, count) doubles, for the largest count */
    ncg_reduce_hook *reduce; /* NULL in a serial run */
    void *context;
    int fault;        /* this rank's wish to stop; the largest wins */
    int agreed_fault; /* what every rank knows; the only one to branch on */
} ncg_space;

int64_t ncg_partials_length(int64_t n, int count);

/* Leaves this rank's maxima (at least 0) and sums in totals[0, count). */
void ncg_sweep(ncg_space *space, const ncg_stage *stages, int stage_count, double *totals,
               int count);

/* Makes totals global, and agrees on the fault. count is at least NCG_MAXIMA. */
void ncg_reduce(ncg_space *space, double *totals, int count);

/* Asks for the run to end. A serial run knows at once, other ranks at the next reduction. */
void ncg_raise_fault(ncg_space *space, int fault);

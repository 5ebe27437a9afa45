/* The vocabulary that kernels are written in.
 *
 * The including file defines NCG_WIDTH, the doubles in one register, and may define NCG_TARGET,
 * the instruction set. Element i is always summed in lane i % NCG_LANES, whatever the width, and
 * lanes are added in order, so every instruction set rounds alike. float32 is widened on loading:
 * all arithmetic is double. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "vec/isa.h"
#include "vec/sweep.h"

#ifndef __GNUC__
#undef NCG_WIDTH
#endif
#ifndef NCG_WIDTH
#define NCG_WIDTH 1
#endif
#ifndef NCG_LANES
#define NCG_LANES NCG_GROUP
#endif
#define PACKS (NCG_LANES / NCG_WIDTH)

#if defined(NCG_TARGET) && defined(NCG_X86)
#define TARGETED __attribute__((target(NCG_TARGET)))
#else
#define TARGETED
#endif
#ifdef __GNUC__
#define INLINE static inline TARGETED __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define INLINE static inline
#define UNROLLED
#endif

/* Runs its body for each pack of [begin, end): `i` is the first element, `k` the accumulator. */
#define EACH_PACK(begin, end)                                                                      \
    for (int64_t group = (begin), i = group; group < (end); group += NCG_LANES)                    \
    UNROLLED for (int k = 0; k < PACKS; k++, i += NCG_WIDTH)

#if NCG_WIDTH == 1

typedef double pack;
typedef int truth;

INLINE pack splat(double value) {
    return value;
}
INLINE pack choose(truth condition, pack yes, pack no) {
    return condition ? yes : no;
}
INLINE pack magnitude(pack value) {
    return fabs(value);
}
INLINE pack stored(pack value, bool single) {
    return single ? (float)value : value;
}
INLINE pack load(const void *array, int64_t i, bool single) {
    return single ? ((const float *)array)[i] : ((const double *)array)[i];
}
INLINE void store(void *array, int64_t i, pack value, bool single) {
    if (single) {
        ((float *)array)[i] = (float)value;
    } else {
        ((double *)array)[i] = value;
    }
}
INLINE double lane(pack value, int index) {
    (void)index;
    return value;
}

#else

typedef double pack __attribute__((vector_size(8 * NCG_WIDTH)));
typedef float narrow_pack __attribute__((vector_size(4 * NCG_WIDTH)));
typedef __typeof__((pack){0} < (pack){0}) truth;

INLINE pack splat(double value) {
    return value - (pack){0};
}
INLINE pack choose(truth condition, pack yes, pack no) {
    return (pack)((condition & (truth)yes) | (~condition & (truth)no));
}
INLINE pack magnitude(pack value) {
    return (pack)((truth)value & INT64_MAX);
}
INLINE pack widen(narrow_pack narrow) {
    /* gcc compiles this loop to one instruction, and __builtin_convertvector to four. */
    pack value = {0};
    UNROLLED for (int index = 0; index < NCG_WIDTH; index++) {
        value[index] = narrow[index];
    }
    return value;
}
INLINE pack stored(pack value, bool single) {
    return single ? widen(__builtin_convertvector(value, narrow_pack)) : value;
}
INLINE pack load(const void *array, int64_t i, bool single) {
    if (single) {
        narrow_pack narrow;
        memcpy(&narrow, (const float *)array + i, sizeof narrow);
        return widen(narrow);
    }
    pack value;
    memcpy(&value, (const double *)array + i, sizeof value);
    return value;
}
INLINE void store(void *array, int64_t i, pack value, bool single) {
    if (single) {
        narrow_pack narrow = __builtin_convertvector(value, narrow_pack);
        memcpy((float *)array + i, &narrow, sizeof narrow);
    } else {
        memcpy((double *)array + i, &value, sizeof value);
    }
}
INLINE double lane(pack value, int index) {
    return value[index];
}

#endif

/* Both return `known` when `value` is NaN. x86 has instructions that do exactly this. */
#if defined(NCG_X86) && NCG_WIDTH > 1 && (NCG_WIDTH == 2 || defined(NCG_TARGET))
#include <immintrin.h>
#if NCG_WIDTH == 2
#define X86(operation) _mm_##operation##_pd
#elif NCG_WIDTH == 4
#define X86(operation) _mm256_##operation##_pd
#else
#define X86(operation) _mm512_##operation##_pd
#endif
#endif

INLINE pack larger(pack known, pack value) {
#ifdef X86
    return X86(max)(value, known);
#else
    return choose(value > known, value, known);
#endif
}
INLINE pack smaller(pack known, pack value) {
#ifdef X86
    return X86(min)(value, known);
#else
    return choose(value < known, value, known);
#endif
}

/* Stores doubles past the cache, which saves reading the lines first. `array` is aligned to 16
 * bytes, and the kernel ends with finish_streaming. */
INLINE void stream(void *array, int64_t i, pack value) {
#ifdef X86
    UNROLLED for (int index = 0; index < NCG_WIDTH; index += 2) {
        _mm_stream_pd((double *)array + i + index, (__m128d){value[index], value[index + 1]});
    }
#else
    store(array, i, value, false);
#endif
}
INLINE void finish_streaming(void) {
#ifdef X86
    _mm_sfence();
#endif
}

INLINE void add_lanes(double *total, const pack lanes[PACKS]) {
    double sum = 0;
    UNROLLED for (int index = 0; index < NCG_LANES; index++) {
        sum += lane(lanes[index / NCG_WIDTH], index % NCG_WIDTH);
    }
    *total += sum;
}

/* Order does not matter to a maximum, so one pack accumulates it. */
INLINE void max_lanes(double *total, pack lanes) {
    for (int index = 0; index < NCG_WIDTH; index++) {
        *total = lane(lanes, index) > *total ? lane(lanes, index) : *total;
    }
}

/* Makes the ncg_kernel functions name_64 and name_32 from name(args, begin, end, totals, single).
 */
#define BOTH_PRECISIONS(name)                                                                      \
    static TARGETED void name##_64(const void *args, int64_t begin, int64_t end, double *totals) { \
        name(args, begin, end, totals, false);                                                     \
    }                                                                                              \
    static TARGETED void name##_32(const void *args, int64_t begin, int64_t end, double *totals) { \
        name(args, begin, end, totals, true);                                                      \
    }

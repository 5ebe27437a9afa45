/* Parts of one caller-given workspace. A function that takes its parts from an arena also counts
 * them: call it with no base, and read `used`. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { NCG_ARENA_ALIGNMENT = 64 }; /* a cache line; the base is aligned to it */

/* More bytes than any machine has, and few enough to count without overflow. */
#define NCG_MOST_BYTES 0x1p56

typedef struct {
    char *base;
    size_t used;
} ncg_arena;

static inline void *ncg_take(ncg_arena *arena, int64_t count, size_t size) {
    char *part = arena->base ? arena->base + arena->used : NULL;
    const size_t lines = ((size_t)count * size + NCG_ARENA_ALIGNMENT - 1) / NCG_ARENA_ALIGNMENT;
    arena->used += lines * NCG_ARENA_ALIGNMENT;
    return part;
}

static inline double *ncg_take_doubles(ncg_arena *arena, int64_t count) {
    return ncg_take(arena, count, sizeof(double));
}

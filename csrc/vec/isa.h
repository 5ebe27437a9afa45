/* The instruction sets that kernels are compiled for. All give identical bits. */
#pragma once

#include <stdbool.h>

#if defined(__GNUC__) && defined(__x86_64__)
#define NCG_X86 1
#endif

typedef enum {
    NCG_ISA_PORTABLE, /* plain C, for compilers without vector extensions */
    NCG_ISA_BASELINE, /* 128-bit vectors: SSE2 or NEON */
    NCG_ISA_AVX2,
    NCG_ISA_AVX512,
    NCG_ISA_COUNT
} ncg_isa;

const char *ncg_isa_name(ncg_isa isa);
bool ncg_isa_available(ncg_isa isa);

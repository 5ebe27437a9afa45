#include "vec/isa.h"

const char *ncg_isa_name(ncg_isa isa) {
    static const char *const names[NCG_ISA_COUNT] = {"portable", "baseline", "avx2", "avx512"};
    return names[isa];
}

bool ncg_isa_available(ncg_isa isa) {
    switch (isa) {
    case NCG_ISA_PORTABLE:
#ifdef __GNUC__
    case NCG_ISA_BASELINE:
#endif
        return true;
#ifdef NCG_X86
    case NCG_ISA_AVX2:
        return __builtin_cpu_supports("avx2");
    case NCG_ISA_AVX512:
        return __builtin_cpu_supports("avx512f");
#endif
    default:
        return false;
    }
}

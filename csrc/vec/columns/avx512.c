#define NCG_WIDTH 8
#define NCG_TARGET "avx512f"
#define NCG_TABLE ncg_columns_avx512
#include "vec/columns/kernels.inc"

#define NCG_WIDTH 4
#define NCG_TARGET "avx2"
#define NCG_TABLE ncg_columns_avx2
#include "vec/columns/kernels.inc"

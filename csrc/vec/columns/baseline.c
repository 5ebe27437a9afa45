#define NCG_WIDTH 2
#define NCG_TABLE ncg_columns_baseline
#include "vec/columns/kernels.inc"

#define NCG_WIDTH 1
#define NCG_TABLE ncg_columns_portable
#include "vec/columns/kernels.inc"

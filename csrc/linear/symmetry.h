/* How far A and M are from symmetric. */
#pragma once

#include "linear/column.h"

/* Unless it must keep p, it replaces it by a better partner for r. */
ncg_linear_request ncg_linear_measure_asymmetry(ncg_linear *solver, bool keep_direction,
                                                ncg_linear_phase *then);

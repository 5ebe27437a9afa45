/* The search for null vectors that M reveals. */
#pragma once

#include "linear/column.h"

ncg_linear_phase ncg_linear_search;
bool ncg_linear_wants_search(const ncg_linear *solver, const ncg_linear_column *column);

/* Starting a column's method again. */
#pragma once

#include "linear/column.h"

/* Notes the residual as the one that the run must halve to count as progressing. */
void ncg_linear_pass_milestone(ncg_linear_column *column);

/* Starts the method again from r as it is. */
void ncg_linear_restart_method(const ncg_linear *solver, ncg_linear_column *column);

/* The same, and forgets what its directions seemed to show. */
void ncg_linear_forget_directions(const ncg_linear *solver, ncg_linear_column *column);

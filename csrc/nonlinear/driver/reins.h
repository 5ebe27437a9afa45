/* Keeping a search within reach, and off a bound at which f stops depending on other variables. */
#pragma once

#include "nonlinear/ncg.h"

/* May shorten some entries of d, whose first trial is at `step`. Returns the longest step that may
 * be tried on trust. */
double ncg_rein_in(ncg_solver *solver, double step);

/* For a probe that the search has accepted. */
bool ncg_refuses_landing(ncg_solver *solver);

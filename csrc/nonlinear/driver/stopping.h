/* The stopping rule. No other file looks at the run's goal. */
#pragma once

#include "measure/levels.h"
#include "nonlinear/ncg.h"

typedef struct {
    double value, gnorm;
    double x_limit; /* no entry of x goes beyond this */
} ncg_origin;

extern const ncg_field ncg_origin_fields[];

void ncg_set_origin(ncg_solver *solver);
ncg_height ncg_height_at(const ncg_solver *solver, double value);
double ncg_ceiling(const ncg_solver *solver); /* no iterate's value is above this */

bool ncg_seeks_minimum(const ncg_solver *solver); /* and not a tolerance */
bool ncg_accepts_minimum(
    const ncg_solver *solver);                    /* if only where the tolerance is out of reach */
bool ncg_follows_check(const ncg_course *course); /* it goes where a check points */
double ncg_tolerance(const ncg_solver *solver);

/* Three sizes of the fall that remains, in rising order: one that is not worth another step; one
 * that may be left if no step finds it; and one over which the Hessian does not change. */
double ncg_negligible_fall(const ncg_solver *solver);
double ncg_tolerable_fall(const ncg_solver *solver);
double ncg_local_fall(const ncg_solver *solver);

bool ncg_is_noisy(const ncg_solver *solver);     /* it is the noise of f that sets those */
bool ncg_is_tolerable(const ncg_solver *solver); /* x is a minimum, and what is left may be */
bool ncg_leaves_too_much(const ncg_solver *solver);
bool ncg_has_reached_zero(const ncg_solver *solver);
bool ncg_is_crawling(const ncg_solver *solver);
bool ncg_may_give_up_gradient(const ncg_solver *solver); /* its tolerance is out of reach */

/* Each of these is NCG_END_RUNNING if the run goes on. */
ncg_reason ncg_interruption_reason(const ncg_solver *solver);
ncg_reason ncg_convergence(const ncg_solver *solver); /* where a minimum is sought, only a hint */
ncg_reason ncg_limit_reached(const ncg_solver *solver);
ncg_reason ncg_reason_before_aiming(const ncg_solver *solver);
ncg_reason ncg_reason_to_settle(const ncg_solver *solver);
ncg_reason ncg_reason_to_finish(const ncg_solver *solver, double promised);

ncg_reason ncg_reason_at_last_iterate(const ncg_solver *solver);
ncg_reason ncg_reason_at_rounding(const ncg_solver *solver);

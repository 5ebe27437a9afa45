/* The probe, which is the point being evaluated, and the request for it that the caller serves. */
#pragma once

#include "nonlinear/ncg.h"

/* At x + step d. */
typedef struct {
    double step, value;
    bool has_value, has_gradient;
    bool measured; /* its products are in the totals */
    bool preconditioned;
    bool gradient_came_first; /* so it is wrong if g reads what the last call of f left behind */
} ncg_probe;

typedef struct {
    int wanted;              /* by the phase */
    int pending;             /* with the caller; 0 if nothing is */
    bool met_infinite_slope; /* on a bound; see ncg_tame_slopes */
} ncg_request;

extern const ncg_field ncg_probe_fields[], ncg_request_fields[];

void ncg_place_probe(ncg_solver *solver, double step);
void ncg_place_probe_at_x(ncg_solver *solver);
void ncg_place_probe_at_known(ncg_solver *solver, double step, double value);
bool ncg_place_probe_at_lowest(ncg_solver *solver); /* false if no trial was below x */

void ncg_want(ncg_solver *solver, ncg_event what);
bool ncg_wants_samples(const ncg_solver *solver);
bool ncg_issue_request(ncg_solver *solver); /* false if the budget does not allow it */
bool ncg_absorb(ncg_solver *solver);        /* false if more is needed for what is wanted */
void ncg_measure(ncg_solver *solver, bool with_preconditioner);
bool ncg_probe_is_finite(ncg_solver *solver);    /* measures it */
bool ncg_gradient_is_finite(ncg_solver *solver); /* the same, if there may be no value */

/* What the probe lacks, or 0. The gradient is wanted only where f is finite. */
ncg_event ncg_still_needed(const ncg_probe *probe, bool with_gradient);
int64_t ncg_calls_left(const ncg_solver *solver);
bool ncg_can_afford_estimate(const ncg_solver *solver);

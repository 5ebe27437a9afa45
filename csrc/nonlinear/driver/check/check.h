/* The check: measuring f around x, to scale the variables and to tell whether x is a minimum.
 * docs/stopping.md describes it. This state belongs to check/ and phases/check.c. */
#pragma once

#include "measure/measure.h"
#include "nonlinear/ncg.h"

/* Checks without a gain: the first measures the noise, and the second uses what that has found. */
enum { NCG_MOST_FRUITLESS = 2 };

/* Variables. Up to the first, the whole Hessian costs no more than a few probes, so every check
 * measures it. Up to the second, a run has room for it: 100 KB. */
enum { NCG_SMALL = 12, NCG_MOST_WHOLE = 64 };

typedef struct {
    ncg_meter meter;  /* its model's scales are NULL if the run makes no checks */
    double *start;    /* x0, if there is room for a whole Hessian */
    int ask;          /* that the probe is serving */
    bool value_first; /* g seems to read what f leaves behind, so f is called before it */

    /* The check under way, or the last one. */
    bool judges; /* otherwise it only renews the scales */
    bool noise_due, is_last_resort, has_lead;
    bool confirmed;    /* it has found a minimum, and f has behaved accordingly since */
    bool has_wandered; /* to a point that was no lower */
    int fruitless;     /* checks in a row after which f has not fallen */
    int64_t count, nit;
    double value, gnorm;

    /* When to make the next. */
    bool scaled, due;
    int fading;          /* steps since the last, in which a variable was on its way out */
    double target_gnorm; /* at which the direction is expected to promise little enough */
    double watched_value, watched_gnorm;
    int64_t watched_nit;
} ncg_check;

/* check.c */
extern const ncg_field ncg_check_fields[], ncg_meter_fields[];
ncg_needs ncg_check_needs(const ncg_course *course);
bool ncg_check_is_sound(const ncg_solver *solver);
ncg_meter *ncg_meter_at_x(ncg_solver *solver); /* with its site brought up to date */
void ncg_begin_measuring(ncg_solver *solver);

/* Runs a routine of the meter, and serves it through the probe. Returns true once it has ended;
 * otherwise `next` is the phase to return. */
bool ncg_pursue(ncg_solver *solver, ncg_ask (*routine)(ncg_meter *), ncg_phase *next);

/* follow.c */
void ncg_teach_scales(ncg_solver *solver);
void ncg_aim_by_scales(ncg_solver *solver, double share);
void ncg_set_out_by_scales(ncg_solver *solver);
void ncg_follow_hessian(ncg_solver *solver);

/* schedule.c */
bool ncg_checks_whole(const ncg_solver *solver); /* whether a check measures the whole Hessian */
void ncg_begin_checks(ncg_solver *solver);
void ncg_note_fading(ncg_solver *solver, bool fades);
void ncg_watch(ncg_solver *solver);
bool ncg_owes_check(const ncg_solver *solver);
bool ncg_wants_check(ncg_solver *solver);
bool ncg_looks_finished(ncg_solver *solver, double promised);
void ncg_open_check(ncg_solver *solver,
                    double promised); /* by the direction; 0 if none is formed */
void ncg_withdraw_confirmation(ncg_solver *solver);
bool ncg_is_stuck(const ncg_solver *solver);

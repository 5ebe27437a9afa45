/* Whether the run is getting anywhere. Progress is a record in f or in the gradient's norm. */
#pragma once

#include "nonlinear/ncg.h"

/* What goes wrong adds to the run's setbacks, and progress clears them. */
enum {
    NCG_SLIP = 1,          /* a failed search that still gained something, or a wrong estimate */
    NCG_FAILED_SEARCH = 3, /* one that did not */
    NCG_SCALE_IN_DOUBT = 2 * NCG_FAILED_SEARCH, /* the next search assumes nothing from the past */
    NCG_HOPELESS = 3 * NCG_FAILED_SEARCH        /* it is time to find out why */
};

typedef struct {
    double best_value, best_gnorm;
    int64_t nit; /* of the last progress */
    int setbacks;
    int refusals;                    /* of a landing on a bound; reins.c counts them */
    double last_decrease, last_move; /* for ftol and xtol; infinite if they say nothing */
    bool salvaged;                   /* the iterate came from a failed search */
    bool noted;                      /* it has been counted here, and reported */

    /* The pace, over stretches of the run that double in length. */
    int64_t stretch_end; /* in gradients */
    double stretch_value, stretch_fall, earlier_fall;
} ncg_progress;

extern const ncg_field ncg_progress_fields[];

void ncg_begin_progress(ncg_solver *solver);

/* x is about to move by `move`, in its largest entry, to where f is `value`. */
void ncg_note_step(ncg_solver *solver, double value, double move, bool salvaged);
void ncg_note_progress(ncg_solver *solver);

void ncg_set_back(ncg_solver *solver, int setbacks);
void ncg_distrust_last_step(ncg_solver *solver); /* it says nothing of convergence */
void ncg_note_wrong_estimate(ncg_solver *solver);
void ncg_forgive(ncg_solver *solver, int setbacks_left);

/* The gradient will be better from now on, so its old records mean nothing. */
void ncg_start_afresh(ncg_solver *solver);

bool ncg_has_stalled(const ncg_solver *solver);
bool ncg_is_hopeless(const ncg_solver *solver);

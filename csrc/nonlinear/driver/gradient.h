/* When a differenced gradient is forward, and when it is a survey. */
#pragma once

#include "measure/differences.h"
#include "nonlinear/ncg.h"

typedef struct {
    ncg_differences differences;
    int64_t told; /* samples of this round */
    int64_t age;  /* gradients since the last survey */
    bool running; /* a gradient is under way */
    bool at_x;    /* the axes are those of the iterate */
    bool survey_due, always_central;
} ncg_differenced;

ncg_needs ncg_gradient_needs(const ncg_course *course);

/* Whether the first gradient is to be a survey. */
bool ncg_affords_survey(const ncg_solver *solver);

/* Lays out the next round of the probe's gradient, beginning one if none is under way. */
void ncg_plan_differences(ncg_solver *solver);

/* Takes in a whole round. True once the trial slot holds the gradient. */
bool ncg_absorb_differences(ncg_solver *solver);
void ncg_abandon_differences(ncg_solver *solver);

void ncg_ask_for_survey(ncg_solver *solver);
void ncg_keep_central(ncg_solver *solver);
void ncg_differences_arrived(ncg_solver *solver); /* the probe has become the iterate */

/* Whether a silent axis has come to life at x since the last call. */
bool ncg_take_revision(ncg_solver *solver);

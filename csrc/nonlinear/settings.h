/* What a caller can choose about a nonlinear run. docs/options.md gives each option's meaning. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "measure/differences.h"

typedef enum { NCG_STEP_AUTO, NCG_STEP_BB, NCG_STEP_PREVIOUS, NCG_STEP_FIXED } ncg_first_step;

typedef enum {
    NCG_RESTART_NONE,
    NCG_RESTART_PERIOD,
    NCG_RESTART_POWELL,
    NCG_RESTART_ROYER
} ncg_restart;

/* How the gradient comes. */
typedef enum {
    NCG_SEPARATE, /* from its own function */
    NCG_JOINT,    /* with every value */
    NCG_DIFFERENCED
} ncg_supply;

/* What ends a run with success. */
typedef enum {
    NCG_GOAL_TOLERANCE,
    NCG_GOAL_TOLERANCE_OR_MINIMUM, /* a confirmed minimum too, if the tolerance is out of reach */
    NCG_GOAL_MINIMUM               /* only that; gtol is then how far a gradient is pressed */
} ncg_goal;

/* Zero turns a tolerance or a limit off, except gtol and maxiter. */
typedef struct {
    int method, line_search; /* rows of ncg_methods and ncg_searches */
    int first_step, restart, supply, scheme, goal;
    bool safeguards, bisect;
    bool measures_values; /* only the gradient of an iterate may be estimated */
    bool checks;          /* curvature may be measured; see driver/check/check.h */
    bool by_scipys_name;  /* the caller expects SciPy's first step, and its success */
    bool stays_in_span;   /* of the gradients, so that x does not move where f is flat */
    bool learns_scale;    /* M is "learned"; see direction/learned.c */
    bool narrow_pairs;    /* they are kept in float32, whatever x is */
    bool bold;            /* lbfgs takes the longer steps of docs/methods.md */
    bool fences;          /* the run may set bounds of its own; see driver/fence.c */
    bool earns_reach;     /* its trials keep to reach.h */
    int64_t size;         /* of x, over all ranks */
    int64_t period, memory, maxls, maxiter, maxfev;
    int64_t difference_cost; /* the fewest calls of f in one differenced gradient */
    double gtol, grtol, ftol, xtol, xrtol, norm;
    double t, tau, kappa1, kappa2;
    double powell_threshold, royer_slope, royer_length, royer_p, royer_q;
    double c1, c2, shrink, growth, mu1, mu2, efficiency, step_penalty;
    double fixed_step, bb_threshold, min_step, max_step;
} ncg_settings;

/* Whether it is differences of real values, which have lost half of their digits. */
static inline bool ncg_gradient_is_rough(const ncg_settings *settings) {
    return settings->supply == NCG_DIFFERENCED && settings->scheme != NCG_SCHEME_COMPLEX;
}

/* A default in a table row. The list ends at the first entry without a name. */
typedef struct {
    const char *name;
    double value;
} ncg_constant;

enum { NCG_MOST_CONSTANTS = 5, NCG_MOST_MEMORY = 10000 };

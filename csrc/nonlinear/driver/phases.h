/* The phases of a run, and every transition between them.
 *
 * A phase is a function that returns the next phase, or NCG_WAITING for an evaluation, after which
 * it is called again. Phases never call each other. One that evaluates can also be cut short by a
 * budget or an interruption: advance.c then goes to verify, salvage or end. */
#pragma once

#include "nonlinear/ncg.h"

#define NCG_TO(PHASE) (UINT64_C(1) << NCG_PHASE_##PHASE)

/* Its index, its name, whether it evaluates, and where it may go. */
// clang-format off
#define NCG_PHASES(PHASE)                                                                          \
    /* Evaluate x0. */                                                                             \
    PHASE(START,    start,    true,  NCG_TO(NOISE) | NCG_TO(ARRIVED) | NCG_TO(END))                \
    /* Measure the noise of f there, before any difference is believed. */                         \
    PHASE(NOISE,    noise,    true,  NCG_TO(START))                                                \
    /* Evaluate an estimated iterate; if it was wrong, go back to the anchor and evaluate that. */ \
    PHASE(VERIFY,   verify,   true,  NCG_TO(ARRIVED) | NCG_TO(VERIFY) | NCG_TO(END))               \
    /* Evaluate f alone at an interpolated iterate. */                                             \
    PHASE(VALUE,    value,    true,  NCG_TO(ARRIVED) | NCG_TO(VERIFY))                             \
    /* Take stock of an iterate. */                                                                \
    PHASE(ARRIVED,  arrived,  false, NCG_TO(REPORT) | NCG_TO(AIM) | NCG_TO(VERIFY))                \
    /* The caller sees it. */                                                                      \
    PHASE(REPORT,   report,   false, NCG_TO(AIM))                                                  \
    /* Stop, or form the direction and begin the search. */                                        \
    PHASE(AIM,      aim,      false, NCG_TO(SEARCH) | NCG_TO(PRODUCT) | NCG_TO(RECOVER) |          \
                                     NCG_TO(DIAGNOSE) | NCG_TO(MEASURE) | NCG_TO(VERIFY) |         \
                                     NCG_TO(END))                                                  \
    /* Difference the gradient for a Hessian product. */                                           \
    PHASE(PRODUCT,  product,  true,  NCG_TO(AIM))                                                  \
    /* Try steps, and move to the one that passes. */                                              \
    PHASE(SEARCH,   search,   true,  NCG_TO(SEARCH) | NCG_TO(ARRIVED) | NCG_TO(VALUE) |            \
                                     NCG_TO(RECOVER) | NCG_TO(BLOCKED) | NCG_TO(VERIFY))           \
    /* It keeps meeting a wall: find how far off that is, and which variable to fence in. */       \
    PHASE(BLOCKED,  blocked,  false, NCG_TO(WALL) | NCG_TO(CULPRIT) | NCG_TO(AIM) |                \
                                     NCG_TO(VERIFY) | NCG_TO(END))                                 \
    PHASE(WALL,     wall,     true,  NCG_TO(WALL) | NCG_TO(CULPRIT) | NCG_TO(AIM) |                \
                                     NCG_TO(SEARCH))                                               \
    PHASE(CULPRIT,  culprit,  true,  NCG_TO(CULPRIT) | NCG_TO(AIM))                                \
    /* The search has failed. */                                                                   \
    PHASE(RECOVER,  recover,  false, NCG_TO(SALVAGE) | NCG_TO(AIM) | NCG_TO(VERIFY))               \
    /* Move to its lowest trial. */                                                                \
    PHASE(SALVAGE,  salvage,  true,  NCG_TO(ARRIVED) | NCG_TO(AIM))                                \
    /* Searches keep failing: find out why, from the slope that the values show. */                \
    PHASE(DIAGNOSE, diagnose, false, NCG_TO(SLOPE) | NCG_TO(VERIFY) | NCG_TO(AIM) | NCG_TO(END))   \
    PHASE(SLOPE,    slope,    true,  NCG_TO(AIM) | NCG_TO(END))                                    \
    /* A check: measure f around x, decide what that means, and try a lower point if it met one. */\
    PHASE(MEASURE,  measure,  true,  NCG_TO(DECIDE) | NCG_TO(END))                                 \
    PHASE(DECIDE,   decide,   false, NCG_TO(AIM) | NCG_TO(TRY))                                    \
    PHASE(TRY,      try,      true,  NCG_TO(ARRIVED) | NCG_TO(AIM) | NCG_TO(END))                  \
    /* Rounding hides the way to the tolerance: try the neighbours of x. */                        \
    PHASE(POLISH,   polish,   true,  NCG_TO(POLISH) | NCG_TO(ARRIVED) | NCG_TO(END))               \
    /* Make sure that the result was evaluated, and that all ranks agree on why. */                \
    PHASE(END,      end,      false, NCG_TO(DONE) | NCG_TO(VERIFY) | NCG_TO(POLISH))               \
    PHASE(DONE,     done,     false, NCG_TO(DONE))
// clang-format on

#define NCG_PHASE_INDEX(INDEX, name, evaluates, next) NCG_PHASE_##INDEX,
typedef enum { NCG_PHASES(NCG_PHASE_INDEX) NCG_WAITING } ncg_phase;

#define NCG_PHASE_FUNCTION(INDEX, name, evaluates, next) ncg_phase ncg_phase_##name(ncg_solver *);
NCG_PHASES(NCG_PHASE_FUNCTION)

typedef struct {
    double allowed; /* the noise that the searches allowed for, before it was measured */
    int noise_raises;
    bool has_slope; /* that has been measured, and a gradient may yet be wanted */
} ncg_diagnosis;

typedef struct {
    int64_t tries, allowed; /* nothing is allowed until the phase begins */
    double least_gnorm;
} ncg_polish;

extern const ncg_field ncg_phase_fields[], ncg_diagnosis_fields[], ncg_polish_fields[];

bool ncg_wants_polish(const ncg_solver *solver);

bool ncg_phase_is_sound(const ncg_solver *solver);

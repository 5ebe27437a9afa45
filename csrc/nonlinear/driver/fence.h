/* Bounds that the run sets itself, short of a wall beyond which f is not finite. fence.c has the
 * method. This state belongs to it and to phases/wall.c. */
#pragma once

#include "nonlinear/ncg.h"
#include "vec/nonlinear/entries.h"

typedef struct {
    ncg_box given;       /* the caller's bounds */
    void *lower, *upper; /* those, and the fences; NULL if the run sets none */
    bool in_use;         /* they are the course's box, from the first fence on */
    bool standing;       /* there is a fence now */
    int attempts;        /* to set one */
    int openings;        /* times that they had to be opened */
    bool has_room;       /* one of those that stand leaves a fall that is worth another */
    bool is_futile; /* none did at the last opening, or f had not fallen since the one before */
    double opened_value;
    int hits; /* trials beyond a wall, in searches that follow each other */

    /* While the wall is being found. */
    void *line;             /* the direction that met it */
    double inside, outside; /* steps on either side of it */
    double inside_value;
    bool in_gradient; /* f is finite beyond it, and only g is not */
    int64_t innocent; /* so many of the first variables can cross without harm */
    int64_t suspects; /* and so many cannot */
} ncg_fence;

extern const ncg_field ncg_fence_fields[];
ncg_needs ncg_fence_needs(const ncg_course *course);
bool ncg_fence_is_sound(const ncg_solver *solver);

static inline bool ncg_has_met_wall(const ncg_fence *fence) {
    return fence->standing || fence->openings > 0;
}

/* Call after each trial of a search. Returns whether walls are holding the run up. */
bool ncg_is_walled_in(ncg_solver *solver, ncg_verdict verdict);

/* The fall that may be left at a wall. */
double ncg_edge_slack(const ncg_solver *solver);

/* The share of the way to the wall that the next fence leaves. */
double ncg_fence_margin(const ncg_solver *solver);

/* Variable i goes no further than `limit`, in the direction of `sign`. */
void ncg_raise_fence(ncg_solver *solver, int64_t i, double limit, double sign);

/* No verdict may rest on a fence. */
void ncg_open_fences(ncg_solver *solver);

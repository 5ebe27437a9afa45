/* The sizes of change in f that differences work with. All are relative to f, to its noise, or to
 * how far it has fallen. Where the number 1 enters, it only ever makes a step narrower. */
#pragma once

#include "measure/bracket.h"

/* What is known of the noise of f. */
typedef struct {
    double epsilon;               /* of the type that f is computed in */
    double measured, measured_at; /* the last estimate, and f there; 0 until there is one */
    double grid; /* the change in f, at a minimum, between neighbouring values of x */
} ncg_noise;

typedef struct {
    double value;
    double fall; /* since the start of a run; negative if no step has been taken */
} ncg_height;

/* The best estimate, at a point where f has this value. */
double ncg_noise_at(const ncg_noise *noise, double value);
void ncg_note_noise(ncg_noise *noise, double level, double value);

/* With no run behind it, a value that is zero but for the grid has no size to go by. It then counts
 * as having fallen from far above. */
ncg_height ncg_height_without_run(ncg_height height, double grid);

/* How much f is likely to vary around the point. */
double ncg_variation(ncg_height height);

/* The bend that measures curvature best: from values, from two gradients, and from a ladder. */
ncg_bends ncg_value_bends(const ncg_noise *noise, ncg_height height);
ncg_bends ncg_gradient_bends(const ncg_noise *noise, ncg_height height);
ncg_bends ncg_ladder_bends(const ncg_noise *noise, ncg_height height);

/* Call with each value of f. True once all, and several, have been float32 numbers. */
bool ncg_seems_float32(int *count, double value);

/* How far from a point f may be called.
 *
 * Callers take logarithms of their parameters, and f then overflows or raises a few hundred units
 * out. A tiny curvature is therefore no licence for a long step. Distance has to be earned, by
 * evaluations on the way there. docs/stopping.md states the rule. */
#pragma once

#include "maths.h"

/* Each evaluation beyond the reach is at most this many times as far out as one that earned it. */
#define NCG_REACH_GROWTH 4

/* A step that seeks a lower point may be this many reaches: enough to change a variable's sign. */
#define NCG_STRIDE 3

/* The move that a variable may make on trust. It grows as the variable travels from zero. */
static inline double ncg_reach(double at) {
    return fabs(at) > 1 ? fabs(at) : 1;
}

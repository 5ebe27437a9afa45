/* What differences have found along one variable. axis.c has the method. */
#pragma once

#include "measure/levels.h"
#include "vec/nonlinear/entries.h"

typedef enum {
    NCG_AXIS_DONE,
    NCG_AXIS_FORWARD, /* one point */
    NCG_AXIS_CENTRAL, /* two, at a step that is given */
    NCG_AXIS_SURVEY   /* two, until f shows that their step is right */
} ncg_axis_task;

typedef struct {
    double slope, curvature;
    double stiffness; /* the curvature's size, with a floor; 0 until the axis has been surveyed */
    bool silent;      /* no step within reach changes f */
    double earned;    /* the widest first try, beyond the reach; 0 unless a step bent f as wanted */

    int task;
    ncg_bracket bracket;
    double offset[2], rise[2]; /* of the last points from the centre, in x_i and in f */
    int blocked;               /* the sign of the side on which f is not finite, or 0 */
} ncg_axis;

/* The centre of the differences, along one axis. */
typedef struct {
    ncg_layout layout;
    int64_t index;
    double at;
    ncg_height height;
    double noise, epsilon;
    ncg_bends bends;
} ncg_centre;

/* With a `width` of 0, the axis goes by what it knows of f. */
void ncg_begin_axis(ncg_axis *axis, const ncg_centre *centre, ncg_axis_task task, double width);

/* Sets the offsets for the task, and returns how many there are. */
int ncg_place_axis(ncg_axis *axis, const ncg_centre *centre);

/* Takes in the rises. The task is then done, or asks for more points. */
void ncg_judge_axis(ncg_axis *axis, const ncg_centre *centre);

/* What the step search is told of the parabola over one width. A straight line has a scale too. */
ncg_response ncg_response_of(double width, double rise, double bend, double noise);

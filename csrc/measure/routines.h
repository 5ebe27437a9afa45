/* What the files of a measurement share.
 *
 * A routine is written as if it could wait for f. NCG_AWAIT calls another routine; if that asks for
 * an evaluation, so does this one, and its next call resumes at the same NCG_AWAIT. `at` points to
 * the routine's place in the meter's stack, and what it awaits gets `at + 1`. Local variables do
 * not last across a wait, so all state is in the meter. */
#pragma once

#include "measure/measure.h"
#include "reach.h"

// clang-format off
#define NCG_BEGIN switch (*at) { default:;
#define NCG_END } return NCG_MEASURED

/* `place` numbers the waits within one routine, from 1. */
#define NCG_AWAIT(place, routine)                                                                  \
    for (at[0] = (place), at[1] = 0;;) {                                                           \
        case (place):;                                                                             \
        const ncg_ask ask = (routine);                                                             \
        if (ask) { return ask; }                                                                   \
        break;                                                                                     \
    }
// clang-format on

/* A measurement may be wrong by several times its estimated error. */
#define NCG_DOUBTFUL_ERRORS 30

/* A stiffness that x itself is not known well enough to tell from zero. */
#define NCG_FLATTEST 1e-14

/* Shares of a change in f, or of a step: one that is plain to see, and one that is not. */
#define NCG_CLEAR_SHARE 0.1
#define NCG_SLIGHT_SHARE 1e-3

static inline double ncg_noise_here(const ncg_meter *m) {
    return ncg_noise_at(m->site.noise, m->site.height.value);
}

static inline double ncg_scale_of(const ncg_meter *m, int64_t i) {
    return fabs(ncg_entry(m->site.layout, m->model.scales, i));
}

static inline ncg_bends ncg_bends_here(const ncg_meter *m) {
    return (m->site.differences ? ncg_value_bends : ncg_gradient_bends)(m->site.noise,
                                                                        m->site.height);
}

/* In scales: the step over which values show a bend best. */
static inline double ncg_clear_width(const ncg_meter *m) {
    return sqrt(ncg_value_bends(m->site.noise, m->site.height).best / m->model.bend);
}

/* model.c */
double ncg_rise_along(const ncg_meter *m, int64_t k, const void *g);

/* line.c */
double ncg_slope_along_d(const ncg_meter *m, const void *g);
ncg_ask ncg_evaluate(ncg_meter *m, int *at, ncg_ask what, double step);
double ncg_answered_rise(const ncg_meter *m); /* infinite if f is not finite */
void ncg_begin_line_along_d(ncg_meter *m, bool by_slopes);
bool ncg_has_gained(const ncg_meter *m); /* a point on the line is lower by wanted.gain */
double ncg_fit_width(ncg_meter *m, double width);
void ncg_begin_column(ncg_meter *m, double weight);
ncg_ask ncg_take_rung(ncg_meter *m, int *at, double width);
ncg_ask ncg_gauge_noise(ncg_meter *m, int *at, bool along_d);

/* ladder.c */
double ncg_accuracy_of(const ncg_meter *m);
ncg_rung ncg_extrapolate(const ncg_line_state *line, int wide);
ncg_ask ncg_climb_down(ncg_meter *m, int *at, double width, double curvature, double slope);

/* axes.c */
ncg_ask ncg_measure_axes(ncg_meter *m, int *at);
ncg_ask ncg_measure_corners(ncg_meter *m, int *at);
void ncg_find_ways(ncg_meter *m);

/* ways.c */
ncg_ask ncg_examine_ways(ncg_meter *m, int *at);

/* valley.c */
ncg_ask ncg_follow_valley(ncg_meter *m, int *at, double first);

/* probes.c */
ncg_ask ncg_balance(ncg_meter *m, int *at);
ncg_ask ncg_probe_curvature(ncg_meter *m, int *at);

/* beyond.c */
ncg_ask ncg_follow_down(ncg_meter *m, int *at);
ncg_ask ncg_overshoot(ncg_meter *m, int *at);
ncg_ask ncg_retrace(ncg_meter *m, int *at);
ncg_ask ncg_find_runaways(ncg_meter *m, int *at);
ncg_ask ncg_leave_poles(ncg_meter *m, int *at);

/* audit.c */
ncg_ask ncg_audit(ncg_meter *m, int *at);

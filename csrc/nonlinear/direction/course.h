/* The course of a run: where it is, and the direction in which it goes on. This is all that a
 * direction family sees of the solver. csrc/README.md has a glossary. */
#pragma once

#include "nonlinear/direction/diagonal.h"
#include "nonlinear/direction/method.h"
#include "vec/nonlinear/entries.h"

/* The caller's operators. One that fails raises a fault and may leave `out` as it was. */
typedef struct {
    void *context;
    void (*precondition)(void *context, const void *in, void *out);
    void (*newton_step)(void *context, const void *x, const void *g, void *out); /* H^-1 g */
    void (*hessian_product)(void *context, const void *x, const void *v, void *out, bool new_x);
    double (*beta)(void *context, const ncg_products *products);
} ncg_hooks;

/* What is known of d. */
typedef struct {
    double slope, dd, d_max;
    double d_relative;              /* the largest |d_i / x_i| */
    double first_bound, last_bound; /* the steps at which variables meet their bounds */
    double gg, q;                   /* g.Mg and d.M^-1 d */
    double beta;
    double first_trial; /* if it was chosen with the direction; otherwise 0 */
    bool formed;        /* d is a direction for the current x */
    bool measured;      /* ... and the numbers above are for the current g */
    bool restarted;     /* it is -M g, against the method's own wish */
    bool natural;       /* a step of 1 is the method's own */
    bool point_written; /* the pass that formed it left x + point_step d in `next_point` */
    double point_step;
} ncg_direction;

/* M="learned", for the families that have no diagonal of their own. learned.c has the method. */
typedef struct {
    ncg_diagonal diagonal;
    void *m;      /* narrow: the inverse of the diagonal, as it was when last adopted */
    bool in_use;  /* otherwise M is the identity */
    double steps; /* that it has learned from */
    double next_adoption;
} ncg_learned;

typedef struct {
    /* Fixed for the run. */
    ncg_settings settings;
    ncg_space space;
    ncg_hooks hooks;
    const void *diagonal; /* M, if it is one */
    size_t stride;        /* bytes from one vector of the workspace to the next */
    size_t narrow_stride;
    bool single;
    double *totals;
    void *scratch; /* a vector, if M is a hook and there are bounds */

    /* The iterate, which the driver moves. */
    ncg_box box; /* the caller's bounds, and any fences */
    void *x;
    void *gradient[2]; /* the caller's buffers: the current gradient, and the trial one */
    void *h[2];        /* M times each gradient, if M is a hook */
    int current;
    double unit;           /* see driver/rescale.c, which alone changes it */
    double gnorm_ratio;    /* the gradient's norm over the starting one */
    ncg_products products; /* of the step that arrived here */
    double longest_move;   /* of any variable in that step, or more */
    double stiffening;     /* the curvature at the end of that step over its mean; 1 if unknown */

    /* The direction, which the family forms. */
    void *d;
    ncg_direction direction;
    int64_t since_restart;
    void *next_point; /* the caller's buffer, if it has lent one; see ncg_lend_point */
    ncg_learned learned;
    void *family_state;
} ncg_course;

static inline void *ncg_gradient(const ncg_course *course) {
    return course->gradient[course->current];
}

static inline void *ncg_trial_gradient(const ncg_course *course) {
    return course->gradient[!course->current];
}

static inline ncg_layout ncg_layout_of(const ncg_course *course) {
    return (ncg_layout){course->space.n, course->single, course->box};
}

/* Fences are found one at a time, which suits only a small problem. */
static inline bool ncg_may_fence(const ncg_course *course) {
    enum { MOST_FENCED = 64 };
    return course->settings.fences && !course->space.reduce && course->space.n <= MOST_FENCED;
}

static inline bool ncg_may_have_box(const ncg_course *course) {
    return course->box.lower || ncg_may_fence(course);
}

/* By the caller. */
static inline bool ncg_is_preconditioned(const ncg_course *course) {
    return course->diagonal || course->hooks.precondition;
}

/* By the caller, or by what has been learned. */
static inline bool ncg_has_metric(const ncg_course *course) {
    return ncg_is_preconditioned(course) || course->learned.in_use;
}

/* The diagonal M of the moment, if any. It is narrow if it was learned. */
static inline const void *ncg_diagonal_metric(const ncg_course *course) {
    return course->learned.in_use ? course->learned.m : course->diagonal;
}

/* From x to x + step d, where the trial gradient is. */
static inline ncg_measure_args ncg_trial_line(const ncg_course *course, double step) {
    return (ncg_measure_args){ncg_trial_gradient(course),
                              ncg_gradient(course),
                              course->d,
                              ncg_diagonal_metric(course),
                              .x = course->x,
                              .step = step,
                              .box = course->box,
                              .narrow = course->learned.in_use};
}

/* From the caller's units of f to those of the stored gradients and their products, and back. */
static inline double ncg_scaled(const ncg_course *course, double value) {
    return value * course->unit;
}

static inline double ncg_unscaled(const ncg_course *course, double value) {
    return value / course->unit;
}

/* A d that is built from gradients is scaled with them, so its steps are scaled the other way. */
static inline double ncg_direction_unit(const ncg_course *course) {
    return course->direction.natural ? 1 : course->unit;
}

/* vectors.c: single operations, each a sweep of its own */
void ncg_run(ncg_course *course, int kernel, const void *args, int total_count);
void ncg_run_stages(ncg_course *course, const ncg_stage *stages, int stage_count, int total_count);
double ncg_dot(ncg_course *course, const void *a, const void *b);
void ncg_scale_add(ncg_course *course, void *out, double scale, const void *a, double factor,
                   const void *b);
void ncg_copy(ncg_course *course, void *out, const void *a);
void ncg_precondition_gradient(ncg_course *course, int slot, double step);

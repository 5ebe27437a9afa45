/* The C interface of the nonlinear solver. It needs neither Python nor an allocator.
 *
 *     ncg_solver *solver = ncg_start(malloc(ncg_workspace_size(&settings, &problem)), ...);
 *     for (ncg_event event; (event = ncg_advance(solver)) != NCG_DONE;) {
 *         if (event != NCG_ITERATION) {
 *             ncg_write_point(solver, point);
 *             ... ncg_tell_value, and fill the buffer of ncg_trial_slot, as the event asks ...
 *         }
 *     }
 */
#pragma once

#include "measure/measure.h"
#include "nonlinear/direction/family.h"
#include "nonlinear/search/search.h"

typedef struct ncg_solver ncg_solver;

/* The caller owns every vector here, and keeps it until the run is over. */
typedef struct {
    int64_t n;
    bool single; /* float32 vectors */
    ncg_isa isa;
    int threads;
    void *x;                   /* the start, finite and inside the bounds; then the iterate */
    const void *lower, *upper; /* both or neither */
    const void *diagonal;      /* a positive diagonal preconditioner, or NULL */
    const double *steps;       /* for differences, or NULL; where one is 0, the solver chooses */
    bool steps_are_relative;   /* to |x| */
    ncg_hooks hooks;
    ncg_reduce_hook *reduce; /* gets hooks.context; needs NCG_JOINT */
} ncg_problem;

typedef enum {
    NCG_NEED_NOTHING = 0, /* never returned to the caller */
    NCG_NEED_VALUE = 1,
    NCG_NEED_GRADIENT = 2,
    NCG_NEED_BOTH = NCG_NEED_VALUE | NCG_NEED_GRADIENT,
    NCG_NEED_SAMPLES, /* in place of a gradient, if that is differenced */
    NCG_ITERATION,    /* x is a new iterate; the start counts as iterate 0 */
    NCG_DONE
} ncg_event;

#define NCG_REASONS(REASON)                                                                        \
    REASON(RUNNING, "running")                                                                     \
    REASON(GTOL, "gtol")                                                                           \
    REASON(GRTOL, "grtol")                                                                         \
    REASON(FTOL, "ftol")                                                                           \
    REASON(XTOL, "xtol")                                                                           \
    REASON(MINIMUM, "minimum")                                                                     \
    REASON(MAXITER, "maxiter")                                                                     \
    REASON(MAXFEV, "maxfev")                                                                       \
    REASON(MAXTIME, "maxtime")                                                                     \
    REASON(ROUNDING, "rounding")                                                                   \
    REASON(BAD_GRADIENT, "bad_gradient")                                                           \
    REASON(UNBOUNDED, "unbounded")                                                                 \
    REASON(DOMAIN_EDGE, "domain_edge")                                                             \
    REASON(LINE_SEARCH, "line_search")                                                             \
    REASON(NOT_FINITE, "not_finite")                                                               \
    REASON(CALLBACK, "callback")                                                                   \
    REASON(INDEFINITE, "indefinite")                                                               \
    REASON(ABORTED, "aborted")

#define NCG_REASON_INDEX(INDEX, name) NCG_END_##INDEX,
typedef enum { NCG_REASONS(NCG_REASON_INDEX) NCG_REASON_COUNT } ncg_reason;

/* Why the caller wants the run to end. Only an abort leaves an estimated iterate unverified. */
typedef enum { NCG_OUT_OF_TIME = 1, NCG_TOLD_TO_STOP, NCG_ABORT } ncg_interruption;

typedef struct {
    int reason;
    int64_t nit, nfev, njev, nrestart;
    double value, gnorm, x_max;
    bool has_gradient;    /* false until one has been evaluated at the start */
    int64_t undetermined; /* variables along which the last check found f flat */
    int shape;            /* its verdict on x, or that of the diagnosis */

    /* While x is `estimated`, the anchor is the last point that was really evaluated. When it is
     * renewed, its gradient is in the trial slot until the next request. */
    bool estimated, anchor_renewed;
    double anchor_value;

    /* The step that arrived at x. */
    double step, beta, slope, dnorm;
    bool restarted;

    /* What diagnosis found: the noise of f, and its rate of change per unit length downhill,
     * as the gradient claims it and as the values show it. */
    double noise, claimed_rate, observed_rate;

    double
        slow_fall; /* of f over the latest half of a run that has ended in a crawl; otherwise 0 */
} ncg_status;

/* 0 if the size does not fit a size_t. */
size_t ncg_workspace_size(const ncg_settings *settings, const ncg_problem *problem);
ncg_solver *ncg_start(void *workspace, const ncg_settings *settings, const ncg_problem *problem);
ncg_event ncg_advance(ncg_solver *solver);
void ncg_interrupt(ncg_solver *solver, ncg_interruption why);
const ncg_status *ncg_status_of(const ncg_solver *solver);

/* Serving a request. The point is always finite and inside the bounds. The two gradient buffers
 * are the caller's; it may replace the trial one at any request, and the solver writes to both. */
ncg_event ncg_pending(const ncg_solver *solver);
void ncg_write_point(ncg_solver *solver, void *point);
int ncg_trial_slot(const ncg_solver *solver);
bool ncg_point_has_gradient(const ncg_solver *solver); /* if not, the trial buffer is unused */
void ncg_set_gradient_buffer(ncg_solver *solver, int slot, void *buffer);
void ncg_tell_value(ncg_solver *solver, double value, bool computed_in_float32);

/* Optional, before ncg_advance: the buffer that ncg_write_point will be given next, untouched
 * until then. The solver may fill it in a pass that it makes anyway. */
void ncg_lend_point(ncg_solver *solver, void *point);

void ncg_count_calls(ncg_solver *solver, int64_t calls); /* of f, made for the gradient */

/* Serving NCG_NEED_SAMPLES: write each point, and tell their values in order. Only an interruption
 * may cut that short. The trial buffer must be set, since the solver forms the gradient there.
 * For the complex step, the caller adds the imaginary offset and tells the imaginary part. */
int64_t ncg_sample_count(const ncg_solver *solver);
const ncg_sample_point *ncg_write_sample(ncg_solver *solver, int64_t index, void *point);
void ncg_tell_sample(ncg_solver *solver, double value, bool computed_in_float32);

/* The whole Hessian, if a check has measured that and confirmed x by it; otherwise NULL. */
const ncg_model *ncg_confirmed_model(const ncg_solver *solver);

/* The first `room` of this rank's undetermined variables. One that runs away is given as -1 - i. */
void ncg_undetermined(ncg_solver *solver, int64_t *indices, int64_t room);

/* Copy the iterate's gradient, or the anchor's, from a buffer into the caller's units. */
void ncg_copy_gradient(ncg_solver *solver, void *out, const void *held);
void ncg_copy_anchor_gradient(ncg_solver *solver, void *out, const void *held);
const void *ncg_anchor(const ncg_solver *solver);

/* The whole state by name, to store a run that waits for an evaluation or reports an iterate. */
typedef struct {
    const char *name;
    void *base; /* of its fields' offsets */
    const ncg_field *fields;
} ncg_part;

typedef struct {
    const char *name;
    void *start;
    int64_t vectors;
    int64_t doubles; /* if it is a table of scalars instead */
    size_t stride;   /* bytes from one vector to the next */
    bool single;     /* the vectors are float32 */
} ncg_region;

enum { NCG_MOST_PARTS = 24, NCG_MOST_REGIONS = 40 };

extern const ncg_field ncg_setting_fields[];
int ncg_parts(ncg_solver *solver, ncg_part parts[NCG_MOST_PARTS]);
int ncg_regions(ncg_solver *solver, ncg_region regions[NCG_MOST_REGIONS]);
bool ncg_settings_are_sound(const ncg_settings *settings);
bool ncg_state_is_sound(const ncg_solver *solver);

/* Call once the fields of a stored run are in place: they say which bounds it keeps to. */
void ncg_choose_box(ncg_solver *solver);

/* Measuring f around a point: its noise, the scales of the variables, and a quadratic model with a
 * verdict for each direction. It knows of no solver. csrc/README.md describes the method.
 *
 * A measurement is resumable. The client fills in `site` and `wanted`, clears `stack`, and calls
 * one of the routines below until that has nothing more to ask:
 *
 *     for (ncg_ask ask; (ask = ncg_measure_model(&meter));) {
 *         ... evaluate at x + meter.step d, and set meter.site.answer ...
 *     }
 *
 * Every branch depends on reduced values only, so the ranks of a sharded x take the same path. */
#pragma once

#include "dense/conjugate.h"
#include "measure/differences.h"
#include "measure/noise.h"
#include "vec/nonlinear/scales.h"

typedef enum {
    NCG_MEASURED,
    NCG_ASK_VALUE,
    NCG_ASK_GRADIENT,
    NCG_ASK_BOTH,
    NCG_ASK_SURVEY, /* renew site.g by differences that survey every axis */
    NCG_ASK_SAMPLES /* evaluate the round that site.differences holds */
} ncg_ask;

#define NCG_SHAPES(SHAPE)                                                                          \
    SHAPE(STEEP, "steep")     /* too far from level for its shape to matter */                     \
    SHAPE(BOWL, "bowl")       /* f curves up */                                                    \
    SHAPE(FLAT, "flat")       /* no curvature can be told from zero */                             \
    SHAPE(RUNAWAY, "runaway") /* f levels out on one side, and has no finite best point */         \
    SHAPE(DOWN, "down")       /* f curves down, or is lower further on */                          \
    SHAPE(KINK, "kink")       /* no parabola predicts f */                                         \
    SHAPE(NOISE, "noise")     /* whatever shape f has is lost in its noise */                      \
    SHAPE(WALL, "wall")       /* f is not finite right beside x */                                 \
    SHAPE(HELD, "held")       /* by a bound */

#define NCG_SHAPE_INDEX(INDEX, name) NCG_##INDEX,
typedef enum { NCG_SHAPES(NCG_SHAPE_INDEX) } ncg_shape;
extern const char *const ncg_shape_names[];

/* Where f is measured. All of it is the client's. */
typedef struct {
    ncg_layout layout;
    ncg_space *space; /* for its reductions; NULL in a serial run */
    int64_t size;     /* of x, over all ranks */
    const void *x, *g;
    double unit; /* that every gradient has been multiplied by */
    ncg_height height;
    const double *start;      /* where a run began, or NULL */
    double inverse_curvature; /* a guess for all variables, or 0 */
    ncg_noise *noise;
    ncg_differences *differences; /* NULL if the gradient is exact */
    bool is_surveyed;             /* its axes are those of x */
    void *d, *scratch;            /* vectors, which the measurement writes */
    struct {
        double value;  /* NaN if it was not asked for */
        const void *g; /* NULL if it was not, or if it is not finite */
    } answer;
} ncg_site;

typedef struct {
    bool scales_only;
    bool noise;     /* measure that first, and not only once it matters */
    bool whole;     /* the whole Hessian; otherwise only if a probe finds cause */
    bool wanders;   /* a level point at which terms no longer cancel counts as lower */
    bool has_lead;  /* d is a step to where a slowly converging run expects the minimum */
    int probes;     /* Hessian products to spend in place of a whole Hessian */
    double near;    /* a model that promises a greater fall is not looked at further */
    double audited; /* one that promises no more than this is tested for kinks */
    double gain;    /* a point that is lower by so much ends the measurement */
    /* If positive, every direction is measured to this relative error, and no point is sought. */
    double accuracy;
    const double *hessian; /* n by n, if the client has it; otherwise NULL */
} ncg_wanted;

/* One step of length 1 along a direction, in units of the scales, changes f by
 * rise + stiffness * bend / 2. */
typedef struct {
    double rise, stiffness, error; /* of the stiffness */
    double shape;                  /* an ncg_shape; a double, so that the table can be stored */
    double width, side;            /* that it was measured over; see ncg_line_state */
} ncg_way;

typedef struct {
    void *scales;         /* a vector; see vec/nonlinear/scales.h */
    double bend;          /* that the scales give; 0 until there are some */
    int shape;            /* the verdict on x */
    double promised;      /* the fall to the model's minimum */
    double softest;       /* the least stiffness that was met */
    double runaway;       /* variables whose scale is this share of their reach run away; or 0 */
    double lower_step;    /* if the shape is NCG_DOWN, f is lower at x + lower_step d */
    int64_t undetermined; /* variables, whose scales are negated */
    bool is_audited;
    bool is_provisional; /* a direction is flat only as far as can be told from off its floor */
    bool unbalanced;     /* the scales differ from what one curvature would give */

    /* The whole Hessian, in units of the scales. The arrays are NULL if there is no room for it. */
    bool is_whole;
    double error;   /* of an entry, beside a diagonal of 1 */
    double *matrix; /* n by n, and scratch once a measurement is over */
    ncg_basis basis;
    ncg_way *ways;  /* n, one for each row of the basis */
    double *column; /* n */
} ncg_model;

/* What a pair of points on a line shows. */
typedef struct {
    double rise, bend; /* the slope times the width, and the curvature times its square */
} ncg_rung;

/* What a ladder of pairs has found, for a step of 1. */
typedef struct {
    double slope, slope_error, slope_width;
    double curvature, error, width;
    double quartic; /* the part of the bend that goes as the fourth power */
    int shape;      /* bowl, down, flat or wall */
    bool is_plain;  /* the widest rung was a parabola, and needed no extrapolation */
} ncg_reading;

enum { NCG_RUNGS = 4, NCG_DEPTH = 7 };

/* The line x + step d that is being measured. */
typedef struct {
    double ahead, behind, reach, finest; /* steps: to the bounds, the reach, and x's rounding */
    double side;                         /* the sign of the side that both points keep to, or 0 */
    bool by_slopes;
    double weight;              /* with which pairs add their change in g to the model's column */
    double width;               /* the step that the routine on this line works with */
    double first;               /* what the first point of a pair has shown */
    double lowest, lowest_step; /* the least rise so far, and where */
    double former_lowest;       /* as that was before the latest stride */
    ncg_bracket bracket;
    ncg_rung rungs[NCG_RUNGS]; /* the latest first */
    int count;
} ncg_line_state;

typedef struct {
    ncg_site site;
    ncg_wanted wanted;
    ncg_model model;
    ncg_reading reading;
    double step; /* of the point that is asked for */

    /* Where the routines have got to. */
    int stack[NCG_DEPTH];
    ncg_line_state line;
    ncg_noise_search search;
    double rises[NCG_NOISE_POINTS];
    double origin_rise;   /* where a line for the noise begins */
    int64_t index, other; /* variables or directions */
    int tries;            /* of the innermost loop that waits */
    int draws, examined;  /* irregular lines, and directions */
    bool has_noise;
    double suspected_noise,
        former_noise;       /* that would explain a misfit; and before it was blamed */
    double former_bend;     /* of the scales that are being renewed */
    double weakest_share;   /* of the variables that are tried as runaways */
    double residual_square; /* of the probes' linear CG */
    ncg_way former;         /* as the first look left it */
} ncg_meter;

/* Leaves the noise in site.noise. */
ncg_ask ncg_measure_noise(ncg_meter *meter);

/* Fills the model. */
ncg_ask ncg_measure_model(ncg_meter *meter);

/* Leaves the Hessian in the model's matrix, in the caller's units, to wanted.accuracy. The model
 * needs no basis. Its shape is NCG_WALL if f was not finite where it was needed. */
ncg_ask ncg_measure_hessian(ncg_meter *meter);

/* Leaves the slope along d in the reading, from values alone; `side` is as in ncg_line_state. It
 * stops early at a slope that is within wanted.accuracy of `expected`. */
ncg_ask ncg_measure_slope(ncg_meter *meter, double side, double expected);

/* Reading a model, in model.c. */
ncg_scales ncg_scales_at(const ncg_meter *meter);
void ncg_adopt_survey(ncg_meter *meter); /* as the scales */
void ncg_sum_model(ncg_meter *meter, double totals[NCG_SCALE_TOTALS]);
void ncg_reduce_totals(const ncg_meter *meter, double totals[NCG_SCALE_TOTALS]);
double ncg_product_step(const ncg_meter *meter, const void *along);
double ncg_way_entry(const ncg_meter *meter, int64_t k, int64_t i); /* in the caller's units */
double ncg_way_bend(const ncg_model *model, int64_t k);             /* that Newton's step assumes */
double ncg_way_promise(const ncg_model *model, int64_t k);
bool ncg_is_level(const ncg_way *way); /* its stiffness cannot be told from zero */

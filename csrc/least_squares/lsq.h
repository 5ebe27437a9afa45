/* Nonlinear least squares within bounds, as a resumable iteration in one workspace.
 *
 * The caller describes the problem, gets ncg_lsq_workspace_size bytes, calls ncg_lsq_start, and
 * serves what ncg_lsq_advance asks for until it answers NCG_LSQ_DONE. state.h has the phases. */
#pragma once

#include <stddef.h>

#include "vec/columns/loss.h"
#include "vec/columns/matrix.h"

typedef enum {
    NCG_LSQ_CONTINUE,  /* between phases; never reaches the caller */
    NCG_LSQ_RESIDUALS, /* put the residuals at `point` in `answer` */
    NCG_LSQ_JACOBIAN,  /* fill a dense `matrix`, point a sparse one at its arrays, or keep the
                          operator for the hook; all at `point` */
    NCG_LSQ_ITERATION, /* x is the start, or a new iterate */
    NCG_LSQ_DONE
} ncg_lsq_request;

/* In the order of ncg_lsq_ending_names. */
typedef enum {
    NCG_LSQ_RUNNING,
    NCG_LSQ_MINIMUM,
    NCG_LSQ_GTOL,
    NCG_LSQ_FTOL,
    NCG_LSQ_XTOL,
    NCG_LSQ_BOTH_TOLS,
    NCG_LSQ_SLOW,
    NCG_LSQ_MAXFEV,
    NCG_LSQ_MAXTIME,
    NCG_LSQ_CALLBACK,
    NCG_LSQ_NOT_FINITE,
    NCG_LSQ_WALL,
    NCG_LSQ_BAD_JACOBIAN,
    NCG_LSQ_KINK,
    NCG_LSQ_ROUNDING,
    NCG_LSQ_ABORTED
} ncg_lsq_ending;

extern const char *const ncg_lsq_ending_names[];

typedef enum { NCG_LSQ_DENSE, NCG_LSQ_SPARSE, NCG_LSQ_OPERATOR } ncg_lsq_form;

/* These are called in the middle of a phase. One that fails interrupts the run. */
typedef struct {
    void *context;
    /* out = J v, or J'v, for an operator */
    void (*multiply)(void *context, const double *v, double *out, bool transposed);
    /* Fills the first three rows of a loss's table from the last. */
    void (*loss)(void *context, double *table);
    /* A chance to interrupt long algebra. May be NULL. */
    void (*poll)(void *context);
} ncg_lsq_hooks;

typedef struct {
    ncg_isa isa;
    int64_t m, n;
    const double *lower, *upper; /* infinite where there is no bound */
    ncg_lsq_form form;
    bool is_supplied;                /* the caller gives the Jacobian; else it is differenced */
    const int64_t *starts, *indices; /* the pattern, by columns, of one that is differenced */
    bool is_central;                 /* difference on both sides from the start */
    double rounding;                 /* of the residuals' type */
    double stated_precision;         /* of the residuals, or of a supplied Jacobian; or 0 */
    ncg_loss loss;
    double loss_scale;
    /* 0 is off. A NaN ftol leaves it to the solver to say when nothing is left to gain. */
    double ftol, xtol, gtol;
    bool tests_as_minpack; /* xtol and gtol are in the units of the columns */
    bool wants_errors;     /* then even a perfect fit needs an accurate Jacobian */
    int64_t most_trials, most_calls;
    ncg_lsq_hooks hooks;
} ncg_lsq_problem;

/* What the caller may read at any time. */
typedef struct {
    const double *x, *r; /* the best iterate */
    double size;         /* the root of twice the cost: for plain squares, the residuals' norm */
    double optimality;   /* the gradient's largest entry, times the room that a bound leaves it */
    double promise;      /* the share of the cost that the model could still remove */
    double precision;    /* the residuals' noise, as a share of the terms that make them up */
    double resolution;   /* the least share of the cost that stands out from that noise */
    double margin; /* of the Jacobian's weakest direction over its error; 0 if one is lost in it */
    int64_t nit, jacobians;
    int64_t trials, calls; /* of the residuals, with the start: without differences, and with */
    bool has_jacobian;     /* `matrix` is the one at x, as far as can be told */
    ncg_lsq_ending ending;

    /* The request. */
    const double *point;
    double *answer;
    ncg_matrix *matrix;
} ncg_lsq_status;

/* What a run has found of each variable. */
typedef enum {
    NCG_LSQ_DETERMINED,
    NCG_LSQ_UNDETERMINED,
    NCG_LSQ_AT_KINK,
    NCG_LSQ_AT_WALL
} ncg_lsq_finding;

typedef struct ncg_lsq ncg_lsq;

size_t ncg_lsq_workspace_size(const ncg_lsq_problem *problem);

/* x0 is within the bounds. The first request is for its residuals. */
ncg_lsq *ncg_lsq_start(void *workspace, const ncg_lsq_problem *problem, const double *x0);

ncg_lsq_request ncg_lsq_advance(ncg_lsq *lsq);
const ncg_lsq_status *ncg_lsq_status_of(const ncg_lsq *lsq);

/* Ends the run: after NCG_LSQ_CALLBACK with a Jacobian at x, and otherwise at once. */
void ncg_lsq_interrupt(ncg_lsq *lsq, ncg_lsq_ending ending);

/* Once, after a run that has its Jacobian. Gives an ncg_lsq_finding for each variable. With a
 * robust loss, `weights` gets those of the rows that give the cost's curvature, and `pull` the
 * vector that J' turns into its gradient. `inverse` may be
 * NULL; for a dense form it gets (J'W^2 J)^-1 times scale^2, n by n, where the rows and columns of
 * the variables that J does not determine are infinite, and those of fixed ones zero. Returns the
 * rank. */
int64_t ncg_lsq_conclude(ncg_lsq *lsq, int8_t *findings, double *weights, double *pull,
                         double scale, double *inverse);

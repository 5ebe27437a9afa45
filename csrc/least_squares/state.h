/* The state of a least-squares run, and what its files offer one another.
 *
 *     begin -> differentiate -> linearised -> plan -> prepare -> decide           driver.c
 *              linearised -> differentiate      a retreat from a plateau
 *              plan -> audit -> survey          while the differences are in doubt
 *     decide -> propose -> try -> bend -> judge -> differentiate, plan or propose  trial.c, bend.c
 *     decide, propose -> settle -> audit or survey, and back                       verdict.c
 *                        settle -> probe -> last step -> finish                    probes.c
 *
 * The model is free of units. A step u moves variable j by u[j] * size / scales[j], residuals are
 * divided by `size`, and so a fall is a share of the cost. */
#pragma once

#include "checked.h"
#include "least_squares/lsq.h"
#include "maths.h"
#include "measure/jacobian.h"

typedef ncg_lsq_request ncg_lsq_phase(ncg_lsq *lsq);

typedef struct {
    double *x, *r;
    double size; /* infinite if a residual is not finite */
} ncg_lsq_point;

typedef enum {
    NCG_LSQ_FREE,
    NCG_LSQ_CLAMPED, /* this step has taken it as far as it may go */
    NCG_LSQ_HELD     /* it stays where it is until the next plan */
} ncg_lsq_role;

typedef struct {
    double norm;     /* of its weighted column */
    double cosine;   /* between that and the residuals */
    double error;    /* of the column, as a share of its norm */
    double memory;   /* of the norm, which fades */
    double scale;    /* its damping is in proportion to the square of this */
    double earned;   /* the reach that its moves have earned */
    double start;    /* its first value */
    double peak;     /* the largest size that it has had */
    double loudness; /* the norm beside the residuals', at the last Jacobian that was kept */
    int rescues;     /* times that a step which silenced it was taken back */
    ncg_lsq_role role;
    bool is_pinned;  /* the cost rises on both sides of it */
    bool was_belied; /* its column was zero, but a short move lowered the cost */
} ncg_lsq_variable;

/* A way of solving the damped linear problem. */
typedef struct {
    void *(*lay_out)(const ncg_lsq_problem *problem, ncg_arena *arena);
    /* Takes in a new matrix or new residuals. */
    void (*factor)(ncg_lsq *lsq);
    /* Takes in the errors, scales and roles. Sets the status's promise, and the margin. */
    void (*prepare)(ncg_lsq *lsq);
    /* Sets u for the free variables. Returns whether the radius held the step back. */
    bool (*step)(ncg_lsq *lsq, double radius);
    /* What the linear model says of any step. */
    double (*fall)(ncg_lsq *lsq, const double *u);
    /* Applies the inverse of the latest step's matrix to the free part of v; zeroes the rest. */
    void (*solve)(ncg_lsq *lsq, double *v);
    /* Puts the k-th direction along which the matrix has no effect in v, if there is one. */
    bool (*flat_direction)(ncg_lsq *lsq, int64_t k, double *v);
    bool is_costly; /* each step is as much work as a Jacobian, so it is seldom solved for again */
    double goal;    /* a promise that is not worth another iteration */
} ncg_lsq_stepper;

extern const ncg_lsq_stepper ncg_lsq_by_qr, ncg_lsq_by_cg;

/* The term of the Hessian that Gauss and Newton leave out. */
typedef struct {
    double *matrix; /* n by n, in the present scales; NULL if the problem is too large */
    double *scales, *move, *old_slopes, *mixed_slopes;
    bool has_pair, is_used;
} ncg_lsq_secant;

struct ncg_lsq {
    ncg_lsq_problem problem;
    ncg_lsq_status status;
    const ncg_column_kernels *kernels;
    ncg_lsq_phase *next;
    ncg_lsq_point here, before, trial, spare;
    double first_size;
    ncg_lsq_variable *variables;

    /* model.c */
    ncg_jacobian differences; /* of which a supplied Jacobian uses only the matrix */
    double *weights;          /* of the rows; NULL for plain squares */
    double *loss_table, *rows, *more_rows;
    double noise; /* of the residuals, beside their size */

    const ncg_lsq_stepper *stepper;
    void *stepper_state;
    double weakest;       /* the weakest direction's effect, with columns of norm 1 */
    double plain_promise; /* without the secant term */
    ncg_lsq_secant secant;

    /* driver.c */
    ncg_lsq_phase *after_differences;
    double drift;      /* how much the Jacobian may have changed since it was taken, as a share */
    bool is_fresh;     /* it was taken at this very x */
    bool is_audited;   /* at this x */
    bool is_announced; /* this x has been reported */
    bool is_over, is_aborted;
    bool has_bad_product; /* an operator has given one that is not finite */

    /* step.c and trial.c */
    double *u, *scratch;
    double radius; /* in the units of the residuals */
    double length, predicted;
    bool is_limited;   /* by the radius or the reach */
    int failures;      /* in a row */
    int64_t vanishing; /* the most variables that have been tried at zero */

    /* bend.c */
    double *straight, *bend, *pull, *last_aim, *last_gap;
    double mismatch; /* what the model missed along the straight step, beside what it predicted */
    int bends;
    ncg_lsq_phase *after_trial;

    /* stopping.c */
    double milestone; /* the size when it last had fallen by a share worth having */
    int64_t milestone_nit;

    /* verdict.c */
    bool is_stuck;       /* no step keeps the promise */
    bool is_blocked;     /* the last failed trial was not finite */
    bool met_wall;       /* the run has been both */
    double checked_size; /* at the last survey, or the last sweep of the radius */
    double unexplained;  /* the largest fall that failed trials have implied since then */
    double jitter;       /* what the model missed at the shortest of them */

    /* probes.c */
    int64_t direction;
    int probe, directions_probed;
    bool side_rises[2];
};

static inline ncg_lsq_request ncg_lsq_go_to(ncg_lsq *lsq, ncg_lsq_phase *next) {
    lsq->next = next;
    return NCG_LSQ_CONTINUE;
}

/* What the residuals are divided by. */
static inline double ncg_lsq_unit(const ncg_lsq *lsq) {
    return lsq->here.size > 0 ? lsq->here.size : 1;
}

/* The move of variable j for a step of 1. */
static inline double ncg_lsq_stride(const ncg_lsq *lsq, int64_t j) {
    return ncg_lsq_unit(lsq) / lsq->variables[j].scale;
}

/* The norm of column j in the model. */
static inline double ncg_lsq_strength(const ncg_lsq *lsq, int64_t j) {
    return lsq->variables[j].norm / lsq->variables[j].scale;
}

/* The share of the cost that a point has shed. */
static inline double ncg_lsq_fall_to(const ncg_lsq *lsq, const ncg_lsq_point *point) {
    const double ratio = point->size / ncg_lsq_unit(lsq);
    return lsq->here.size > 0 ? (1 - ratio) * (1 + ratio) : -ratio;
}

static inline bool ncg_lsq_has_kink(const ncg_lsq *lsq, int64_t j) {
    return !lsq->problem.is_supplied && lsq->differences.axes[j].has_kink;
}

static inline bool ncg_lsq_has_trials(const ncg_lsq *lsq) {
    return lsq->status.trials < lsq->problem.most_trials;
}

static inline bool ncg_lsq_has_calls(const ncg_lsq *lsq, int64_t count) {
    return lsq->status.calls + count <= lsq->problem.most_calls;
}

static inline bool ncg_lsq_is_aborted(ncg_lsq *lsq) {
    if (lsq->problem.hooks.poll) {
        lsq->problem.hooks.poll(lsq->problem.hooks.context);
    }
    return lsq->is_aborted;
}

/* model.c */
void ncg_lsq_measure(ncg_lsq *lsq, ncg_lsq_point *point);
void ncg_lsq_reweigh(ncg_lsq *lsq, bool by_curvature);
bool ncg_lsq_weigh_columns(ncg_lsq *lsq);
void ncg_lsq_remember_norms(ncg_lsq *lsq);
void ncg_lsq_find_slopes(ncg_lsq *lsq);
void ncg_lsq_assign_roles(ncg_lsq *lsq);
double ncg_lsq_reach(const ncg_lsq *lsq, int64_t j);
bool ncg_lsq_is_lost(const ncg_lsq *lsq, int64_t j);
bool ncg_lsq_faces_wall(const ncg_lsq *lsq, int64_t j);
void ncg_lsq_push(ncg_lsq *lsq, const double *u, double *rows);
void ncg_lsq_pull(ncg_lsq *lsq, double *rows, double *out);

/* secant.c */
int64_t ncg_lsq_secant_size(const ncg_lsq_problem *problem);
void ncg_lsq_lay_out_secant(ncg_lsq *lsq, ncg_arena *arena);
void ncg_lsq_note_pair(ncg_lsq *lsq);
void ncg_lsq_update_secant(ncg_lsq *lsq);
void ncg_lsq_forget_secant(ncg_lsq *lsq);
double ncg_lsq_secant_term(const ncg_lsq *lsq, const double *u);
void ncg_lsq_choose_model(ncg_lsq *lsq, double fall);

/* by_qr.c */
int64_t ncg_lsq_invert(ncg_lsq *lsq, int8_t *findings, double scale, double *inverse);

/* driver.c */
ncg_lsq_phase ncg_lsq_begin, ncg_lsq_differentiate, ncg_lsq_plan, ncg_lsq_finish;
ncg_lsq_phase ncg_lsq_audit, ncg_lsq_survey;
ncg_lsq_request ncg_lsq_evaluate(ncg_lsq *lsq, ncg_lsq_point *point, ncg_lsq_phase *next);
ncg_lsq_request ncg_lsq_end(ncg_lsq *lsq, ncg_lsq_ending ending);
void ncg_lsq_move(ncg_lsq *lsq);
void ncg_lsq_open_radius(ncg_lsq *lsq);

/* step.c */
void ncg_lsq_free_step(ncg_lsq *lsq, double radius);
void ncg_lsq_find_step(ncg_lsq *lsq);
bool ncg_lsq_place(ncg_lsq *lsq, double *u, ncg_lsq_point *point);

/* bend.c, trial.c and probes.c */
ncg_lsq_request ncg_lsq_try(ncg_lsq *lsq, ncg_lsq_phase *after);
ncg_lsq_phase ncg_lsq_propose, ncg_lsq_start_probes;

/* stopping.c */
double ncg_lsq_goal(const ncg_lsq *lsq);
bool ncg_lsq_is_creeping(ncg_lsq *lsq);
bool ncg_lsq_meets_gtol(const ncg_lsq *lsq);
ncg_lsq_ending ncg_lsq_tolerance_met(ncg_lsq *lsq, double fall);

/* verdict.c */
ncg_lsq_phase ncg_lsq_settle, ncg_lsq_last_step;
double ncg_lsq_least_gain(const ncg_lsq *lsq);
bool ncg_lsq_is_perfect(const ncg_lsq *lsq);
bool ncg_lsq_can_vouch(const ncg_lsq *lsq);
void ncg_lsq_note_failure(ncg_lsq *lsq, double fall);

/* The state of a column, which the files of the linear solver share. driver.h has the tasks. */
#pragma once

#include "checked.h"
#include "linear/linear.h"

#include <float.h>
#include <math.h>

typedef enum {
    REVIEW,
    SAVE,
    AUDIT,
    SEARCH,
    PROBE,
    ITERATE,
    VERIFY,
    DIAGNOSE,
    RESTORE,
    NONE
} ncg_linear_task;

/* The norm of a vector that is stored divided by 2^exponent, so that its square stays in range. */
typedef struct {
    double norm, square; /* as stored */
    int exponent;
} ncg_scaled;

/* Anyone may read a part. Only the file that is named above it writes it. */
struct ncg_linear_column {
    ncg_linear_report report;
    ncg_linear_task task; /* each task's last phase names the next */
    bool selected;        /* the driver sets it; a phase may drop the column */

    /* vectors.c */
    ncg_scaled r;
    ncg_scaled measured; /* the last vector that was normalised */
    double form;         /* the last product's dot with its partner */
    double pending_step; /* x lags by this multiple of p, to save a pass over p */
    bool x_is_finite;

    /* driver.c */
    ncg_scaled b;
    double target;    /* the norm of r at which to look at the true residual */
    double last_gain; /* the true residual at the last restart that was not futile */
    int futile_restarts;
    bool has_restarted;

    /* restart.c */
    double milestone; /* the residual when it last halved */
    int64_t milestone_nit;

    /* method.c */
    int signs[2]; /* of the quadratic forms of A and M, at first */

    /* best.c */
    struct {
        double residual; /* true, of the iterate that the spare vector holds */
        int64_t nit;
        double latest, lowest; /* recursive residuals since the restart */
        double last_look;      /* the recursive residual at the last SAVE */
        double stretch;        /* |A p|, in an audit */
        int64_t noted_nit, next_audit;
        bool is_unsaved;  /* x is the best iterate, and has yet to be copied */
        bool distrusts_x; /* x has moved along a flat direction */
        bool diverged, is_restored;
    } best;

    /* deflation.c */
    struct {
        int found;
        int64_t next_search;
        double local_norm; /* as below, for the candidate */
    } deflation;

    /* symmetry.c */
    struct {
        double asymmetry; /* relative; 0 if within rounding */
        ncg_linear_operand culprit;
        double a_norm; /* the most that A has been seen to stretch a vector */
        double form, bound;
    } symmetry;

    /* diagnosis.c */
    struct {
        bool stall_probed, stalled_askew;
        bool excused; /* it was examined since the restart, and may go on */
        double best_norm, witness_norm;
        double local_norm;                  /* |A w| if the entries of w did not cancel */
        double stretch, curvature, outside; /* |A w|, |w.A w| and |w.r|, for a unit witness w */
    } diagnosis;

    /* the method's file */
    bool met_flat_direction; /* since the restart */
    void *method_state;
};

#define EACH_COLUMN(solver, column)                                                                \
    for (ncg_linear_column * (column) = (solver)->columns;                                         \
         (column) < (solver)->columns + (solver)->column_count; (column)++)
#define EACH_SELECTED(solver, column)                                                              \
    EACH_COLUMN (solver, column)                                                                   \
        if ((column)->selected)

static inline ncg_linear_request go_to(ncg_linear *solver, ncg_linear_phase *phase) {
    solver->next = phase;
    return NCG_LINEAR_CONTINUE;
}

/* Hands back to the driver, which picks the next task. */
static inline ncg_linear_request end_task(ncg_linear *solver) {
    return go_to(solver, NULL);
}

static inline double true_norm(ncg_scaled size) {
    return ldexp(size.norm, size.exponent);
}

static inline double epsilon_of(const ncg_linear *solver) {
    return solver->single ? FLT_EPSILON : DBL_EPSILON;
}

/* Powers of epsilon make thresholds that mean the same in both precisions. */
static inline double root_of_epsilon(const ncg_linear *solver, int degree) {
    double root = epsilon_of(solver);
    for (; degree > 1; degree /= 2) {
        root = sqrt(root);
    }
    return root;
}

/* As against one of our own making, which is symmetric and bounded. */
static inline bool m_is_general(const ncg_linear *solver) {
    const ncg_operator_kind kind = solver->operators[NCG_LINEAR_M].kind;
    return kind == NCG_OPERATOR_SPARSE || kind == NCG_OPERATOR_EXTERNAL;
}

static inline ncg_linear_request ask_for_vector(ncg_linear *solver, void **place,
                                                ncg_linear_phase *then) {
    solver->wanted = place;
    solver->next = then;
    return NCG_LINEAR_VECTOR;
}

static inline bool any_selected(const ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        return true;
    }
    return false;
}

/* Whether the residual has halved in the second half of the run. */
static inline bool is_progressing(const ncg_linear_column *column) {
    return 2 * column->milestone_nit >= column->report.nit;
}

static inline void blame(ncg_linear_column *column, ncg_linear_ending ending,
                         ncg_linear_operand culprit) {
    column->report.ending = ending;
    column->report.culprit = culprit;
}

/* Takes a column out of the current task, to have its true residual found and to end there. */
static inline void break_down(ncg_linear_column *column, ncg_linear_ending ending,
                              ncg_linear_operand culprit) {
    blame(column, ending, culprit);
    column->task = VERIFY;
    column->selected = false;
}

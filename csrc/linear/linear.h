/* Iterative solvers for A x = b, as a resumable iteration over one or more columns of b.
 *
 * The caller zeroes an ncg_linear, fills in its first part, calls ncg_linear_start, and then serves
 * what ncg_linear_advance asks for until it answers NCG_LINEAR_DONE. driver.h has the phases, and
 * vec/linear/kernels.h says how the columns are stored. */
#pragma once

#include "vec/linear/kernels.h"

/* A shorter solve would not repay laying a sparse matrix out. */
enum { NCG_PRODUCTS_BEFORE_LAYOUT = 8 };

/* Null vectors that a run may find by itself: more than the six rigid motions of a solid. With
 * `spare` and `scratch`, they are all that it asks for after the start. */
enum { NCG_MOST_FOUND = 8, NCG_MOST_LATE_VECTORS = NCG_MOST_FOUND + 2 };

/* What the caller passes to ncg_raise_fault. It must go on serving requests, since other ranks
 * may need this one for their products. */
enum { NCG_LINEAR_FAULT_STOP = 1, NCG_LINEAR_FAULT_ERROR = 2 };

typedef enum {
    NCG_LINEAR_CONTINUE, /* between phases; never reaches the caller */
    NCG_LINEAR_APPLY,    /* put operators[operand] times `input` in q, which may be replaced */
    NCG_LINEAR_VECTOR,   /* point *wanted at a new vector of zeros, for the rest of the run */
    NCG_LINEAR_ITERATED, /* the selected columns have taken a step */
    NCG_LINEAR_DONE
} ncg_linear_request;

typedef enum {
    NCG_LINEAR_RUNNING,
    NCG_LINEAR_CONVERGED,
    NCG_LINEAR_MAXITER,
    NCG_LINEAR_ROUNDING,
    NCG_LINEAR_SINGULAR,
    NCG_LINEAR_INDEFINITE,
    NCG_LINEAR_NOT_SYMMETRIC,
    NCG_LINEAR_NOT_FINITE,
    NCG_LINEAR_STOPPED
} ncg_linear_ending;

typedef enum { NCG_LINEAR_A, NCG_LINEAR_M, NCG_LINEAR_B, NCG_LINEAR_X } ncg_linear_operand;

typedef enum {
    NCG_OPERATOR_IDENTITY,
    NCG_OPERATOR_DIAGONAL,
    NCG_OPERATOR_SPARSE,
    NCG_OPERATOR_FACTOR,
    NCG_OPERATOR_EXTERNAL
} ncg_operator_kind;

typedef struct {
    ncg_operator_kind kind;
    const void *diagonal; /* real, with an entry for each real number in x */
    ncg_sparse sparse;
    const ncg_factor *factor;
    int64_t products;
} ncg_linear_operator;

/* How one column is doing. */
typedef struct {
    int64_t nit;
    int64_t x_nit;   /* the iteration that x is from, at the end */
    double residual; /* recursive after an iteration; at the end, the true one of x */
    double first_residual, last_residual, tolerance;
    double step, imaginary_step, beta; /* of the last iteration */
    int64_t sign_change; /* the first iteration in which a quadratic form changed sign, or 0 */
    ncg_linear_operand sign_changer;
    ncg_linear_ending ending;
    ncg_linear_operand culprit;
    /* The relative asymmetry; or how far b is outside the range; or for an indefinite operator,
     * 0 if its form vanished and -1 if that changed sign. */
    double evidence;
} ncg_linear_report;

typedef struct ncg_linear ncg_linear;
typedef struct ncg_linear_column ncg_linear_column;
typedef struct ncg_linear_method ncg_linear_method;
typedef ncg_linear_request ncg_linear_phase(ncg_linear *solver);

struct ncg_linear {
    /* The problem, which the caller fills in. */
    ncg_space space; /* n counts the real numbers in x */
    const ncg_linear_method *method;
    ncg_linear_operator operators[2]; /* A and M */
    ncg_isa isa;
    int column_count, width; /* columns beyond the count are padding, and zero */
    int64_t order;           /* of A, over all ranks */
    const void *b;
    const void *guess;      /* or NULL for zeros */
    const void *directions; /* maxiter vectors, for the method that follows them */
    const void
        *null_basis; /* null_count orthonormal vectors, to which b and the guess are orthogonal */
    int null_count;
    void *x, *q; /* x starts as zeros; q holds each product */
    double rtol, atol;
    int64_t maxiter;
    bool single, is_complex;
    bool explain; /* spend products on the residual and the cause when the budget ends */

    /* The request. */
    ncg_linear_operand operand;
    const void *input;
    void **wanted;

    /* The rest is private. workspace.c lays these out. */
    ncg_linear_column *columns;
    void *r, *p;
    ncg_weights *weights; /* of each column, for the next sweep only */
    double *totals;

    /* vectors.c */
    ncg_linear_phase *after_product;
    const void *partner; /* what the requested product is dotted with */
    bool q_holds_z;      /* q is M r, and each column's `form` is r.q */

    void *found[NCG_MOST_FOUND];      /* deflation.c: null vectors */
    void *scratch;                    /* best.c */
    void *spare;                      /* best.c: the best iterates */
    ncg_linear_phase *after_spare;    /* best.c */
    ncg_linear_phase *after_symmetry; /* symmetry.c */
    bool keeps_direction;             /* symmetry.c */

    ncg_linear_phase *next; /* NULL between tasks */
};

/* In bytes. */
static inline size_t ncg_linear_vector_size(const ncg_linear *solver) {
    return (size_t)solver->space.n * (solver->single ? sizeof(float) : sizeof(double));
}

/* NULL if there is none of that name. */
const ncg_linear_method *ncg_linear_find_method(const char *name);

size_t ncg_linear_workspace_size(const ncg_linear *solver);
void ncg_linear_start(ncg_linear *solver, void *workspace);

/* After an error on any rank it answers NCG_LINEAR_DONE, and x and the reports mean nothing. */
ncg_linear_request ncg_linear_advance(ncg_linear *solver);

/* Whether the current request concerns this column. */
bool ncg_linear_is_selected(const ncg_linear *solver, int column);
const ncg_linear_report *ncg_linear_report_of(const ncg_linear *solver, int column);

/* Writes out the current iterate. Until the end, x itself may lag a step behind. */
void ncg_linear_copy_iterate(ncg_linear *solver, void *out);

/* The ratio of the extreme Ritz values, from each iteration's step and beta. It is a lower bound
 * on the condition number of M A, up to rounding. NaN if count is 0, or a sign has changed. */
double ncg_linear_condition(const double *steps, const double *betas, int64_t count,
                            int64_t stride);

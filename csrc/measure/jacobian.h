/* The Jacobian of a vector of residuals by differences, dense or coloured, with the error of each
 * column.
 *
 * The caller zeroes an ncg_jacobian, fills in its first part, and lays it out. Then, for any task:
 *
 *     for (bool more = ncg_jacobian_estimate(jacobian); more; more = jacobian->next(jacobian)) {
 *         put the residuals at jacobian->point in jacobian->answer
 *     }
 *
 * Accuracy is paid for only in doubt. An estimate takes one call for each group of columns, with
 * steps from what is believed. An audit tests all those beliefs with one call. A survey measures
 * the noise, and searches for the step of each column that needs it. */
#pragma once

#include "arena.h"
#include "measure/bracket.h"
#include "measure/noise.h"
#include "vec/columns/matrix.h"

/* Of a reach, all of which would often end just at zero, where many models divide. */
#define NCG_SHORT_OF_ZERO 0.9

/* What is known along one variable. */
typedef struct {
    double norm;   /* of the column */
    double error;  /* of the column, as a share of its norm; 1 or more if it says nothing */
    double step;   /* the latest */
    double length; /* over which the column changes by its own size */
    double noise;  /* of the residuals that the variable moves */
    /* The rest is as the latest survey left it. */
    double surveyed_error; /* of a forward difference; 0 before any survey */
    int wall;              /* the side, 1 or -1, on which the residuals were not finite; or 0 */
    bool has_kink;
    bool looks_straight; /* no bend stood out, so the length is only a least value */

    /* Private. */
    bool is_selected, is_rough;
    double surveyed_at;
    double offsets[2];
    ncg_bracket bracket;
    struct {
        double width, first, bend;
    } last_try;
} ncg_axis;

typedef struct ncg_jacobian ncg_jacobian;
typedef bool ncg_jacobian_phase(ncg_jacobian *jacobian);

struct ncg_jacobian {
    /* The caller's part. A sparse matrix brings its pattern, and gets its values here. */
    ncg_matrix matrix;
    const double *lower, *upper; /* equal bounds give a column of zeros */
    const double *x, *r;         /* the centre, and the finite residuals there */
    const double *sizes; /* of the variables, if the caller knows them better than |x|; or NULL */
    double rounding;     /* of the residuals' type */
    double stated_precision; /* if the caller knows of more noise; a survey overrules it */
    double wanted_error;     /* a survey looks for no better */
    bool is_central;

    /* The request. */
    double *point, *answer;
    ncg_jacobian_phase *next;

    /* The findings. */
    ncg_axis *axes;
    double precision; /* the noise of a residual, as a share of the terms that make it up */

    /* Private. */
    int64_t group_count, group;
    int64_t *group_starts, *members;
    double *noises, *scratch, *samples[NCG_NOISE_POINTS];
    int sample;
    ncg_noise_search search;
    double noise; /* the norm of `noises` */
    bool is_second_look, all_were_silent;
};

/* Takes the memory, the matrix's values included. With a base, also colours the columns. */
void ncg_jacobian_lay_out(ncg_jacobian *jacobian, ncg_arena *arena);

/* Each starts a task, and returns whether it wants residuals. */

/* Fills the matrix. */
bool ncg_jacobian_estimate(ncg_jacobian *jacobian);

/* Sets each column's error from what the matrix fails to predict near x. The matrix may be from
 * another point. */
bool ncg_jacobian_audit(ncg_jacobian *jacobian);

/* Fills in, by central differences, every column or those in doubt. The matrix is from x. */
bool ncg_jacobian_survey(ncg_jacobian *jacobian, bool every_column);

/* Whether a survey would be likely to mend column j; and any column. */
bool ncg_jacobian_doubts(const ncg_jacobian *jacobian, int64_t j);
bool ncg_jacobian_is_in_doubt(const ncg_jacobian *jacobian);

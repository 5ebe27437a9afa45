/* What jacobian.c and jacobian_survey.c share. */
#pragma once

#include "maths.h"
#include "measure/jacobian.h"

/* Runs its body for each selected column `j` of the current group. */
#define EACH_MEMBER(jacobian, j)                                                                   \
    for (int64_t at = (jacobian)->group_starts[(jacobian)->group], (j) = 0;                        \
         ncg_next_member(jacobian, &at, &(j)); at++)

static inline bool ncg_next_member(const ncg_jacobian *jacobian, int64_t *at, int64_t *j) {
    for (; *at < jacobian->group_starts[jacobian->group + 1]; ++*at) {
        *j = jacobian->members[*at];
        if (jacobian->axes[*j].is_selected) {
            return true;
        }
    }
    return false;
}

static inline bool ncg_ask(ncg_jacobian *jacobian, int sample, ncg_jacobian_phase *next) {
    jacobian->answer = jacobian->samples[sample];
    jacobian->next = next;
    return true;
}

static inline bool ncg_is_fixed(const ncg_jacobian *jacobian, int64_t j) {
    return jacobian->lower[j] == jacobian->upper[j];
}

/* What one width has shown of a column, as norms of residuals. */
typedef struct {
    double width;
    double first; /* the difference across twice the width */
    double bend;  /* the second difference; NaN if a residual was not finite */
} ncg_column_try;

/* Moves to the first group from the current one that has a selected column. False if none has. */
bool ncg_find_group(ncg_jacobian *jacobian);

/* A move of `width` to the preferred side, or as much as fits on the roomier one. */
double ncg_fit_offset(const ncg_jacobian *jacobian, int64_t j, double width, int side);

/* Sets point[j] to about x[j] + offset, within the bounds, and returns the exact offset. */
double ncg_move_axis(ncg_jacobian *jacobian, int64_t j, double offset);

/* The step that present beliefs call for. */
double ncg_believed_step(const ncg_jacobian *jacobian, int64_t j, bool is_central);

/* Sets the offsets of two points for a parabola: on both sides if there is room, else on one. */
void ncg_place_pair(ncg_jacobian *jacobian, int64_t j, double width);

void ncg_clear_column(ncg_jacobian *jacobian, int64_t j);

/* Fills column j from the first two samples. It is zero if they are not finite. */
ncg_column_try ncg_read_pair(ncg_jacobian *jacobian, int64_t j);

/* The error of a central column, as a share of its norm. */
double ncg_central_error(const ncg_axis *axis, ncg_column_try seen);

/* Sets `noises` to the size of the terms in each residual, and returns their norm. */
double ncg_size_terms(ncg_jacobian *jacobian);

/* Turns those sizes into noises, and gives each column its own. */
void ncg_share_noise(ncg_jacobian *jacobian, double size);

/* Surveys the columns that are selected. */
bool ncg_survey_selected(ncg_jacobian *jacobian);

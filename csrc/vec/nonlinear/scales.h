/* Passes over the variables' scales. Scale w_i is a step along axis i that gives the same second
 * difference of f, the bend, for every i. It is stored negated if f does not determine x_i. */
#pragma once

#include "vec/nonlinear/entries.h"

typedef struct {
    ncg_layout layout;
    void *w;
    const void *x, *g;
} ncg_scales;

/* The totals of these passes. A variable that is pressed on a bound takes no part in any. */
enum {
    NCG_LARGEST = NCG_VALUE + 1, /* maxima */
    NCG_SMALLEST_INVERSE,
    NCG_AHEAD_INVERSE = NCG_LARGEST,
    NCG_BEHIND_INVERSE,
    NCG_REACH_INVERSE,
    NCG_FINEST_INVERSE,
    NCG_SUM = NCG_MAXIMA,
    NCG_COUNT,
    NCG_X_SQUARED,
    NCG_SCALE_TOTALS
};

void ncg_set_scale(ncg_scales scales, int64_t i, double scale, bool undetermined);

/* Sets every scale to `guess`; if that is 0, to `share` of the variable's reach. */
void ncg_guess_scales(ncg_scales scales, double guess, double share);

/* d_i = factor w_i z_i, where z is a fixed irregular sequence, one for each `draw`, of sizes from
 * 1/2 to 1. Each d_i is an exact step that stays inside the bounds and the reach when taken `steps`
 * times. If there are no scales yet, w is NULL, and the size of x stands in. */
void ncg_scatter(ncg_scales scales, void *d, double factor, double steps, int draw);

/* The same for a line that goes both ways, which leaves out a variable that is undetermined or has
 * not the room for `steps` steps. */
void ncg_scatter_freely(ncg_scales scales, void *d, double factor, double steps, int draw);

/* d leads away from the bounds, in the variables within `margin` scales of one. Given the gradient
 * at the end of the last such d, it keeps only those along which f has curved down. */
void ncg_aim_inwards(ncg_scales scales, void *d, double margin, const void *moved_g);

/* d leads `share` of their reach, or of their box, inwards from a bound, in the variables whose own
 * Newton step under this bend would still be shorter. */
void ncg_aim_off_bounds(ncg_scales scales, void *d, double share, double bend);

/* A variable's share is its scale over its reach. It runs away if that is `least` or more, and
 * `least` is not 0. ncg_find_weakest leaves the largest share of the others, and ncg_aim_away sends
 * the runaways `width` scales further. */
bool ncg_runs_away(ncg_scales scales, int64_t i, double least);
void ncg_find_weakest(ncg_scales scales, double least, double *totals);
void ncg_aim_away(ncg_scales scales, void *d, double least, double width);
void ncg_mark_runaways(ncg_scales scales, double least);

/* Leaves the inverse steps along d at which a variable first meets a bound either way, passes its
 * reach, and moves by a few roundings. */
void ncg_find_extent(ncg_layout layout, const void *x, const void *d, double *totals);

/* Leaves d.(a - b), where b may be NULL. */
void ncg_sum_products(ncg_layout layout, const void *d, const void *a, const void *b,
                      double *totals);

/* r += factor (a - b) */
void ncg_add_change(ncg_layout layout, void *r, double factor, const void *a, const void *b);

/* r_i = bend z_i / w_i: a gradient whose Newton step, by the scales, is w z. */
void ncg_irregular_residual(ncg_scales scales, void *r, double bend);

/* Given the gradient at x + d, moves each scale towards the one that has this bend. Leaves the
 * range of the bends found, over the one wanted. */
void ncg_rebalance(ncg_scales scales, const void *d, const void *moved_g, double bend,
                   double *totals);

/* Shrinks each scale until |w_i g_i| is at most `rise`, but by no more than the factor `most`. */
void ncg_temper(ncg_scales scales, double rise, double most);

/* Leaves the range of the scales, the sum of (w_i g_i)^2, how many are negated, and the sum
 * of (x_i / w_i)^2 over the others. */
void ncg_sum_scales(ncg_scales scales, double *totals);

/* Leaves the largest |v_i / w_i|, and the sum of their squares. */
void ncg_scaled_size(ncg_scales scales, const void *v, double *totals);

/* d = beta d + factor w^2 r, and the sum of (w r)^2. With a `margin`, variables within that many
 * scales of a bound stay still. */
void ncg_scaled_turn(ncg_scales scales, void *d, double beta, double factor, const void *r,
                     double margin, double *totals);

/* Writes the first `room` indices of negated scales; for a runaway, i is written as -1 - i. */
void ncg_list_negated(ncg_scales scales, double least, int64_t *indices, int64_t room);

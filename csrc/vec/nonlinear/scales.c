#include "vec/nonlinear/scales.h"

#include <string.h>

#include "reach.h"

static const double MOST_GROWTH = 1e3; /* of a scale at once: its bend may be lost in rounding */
static const double MOST_SHRINKAGE = 1e-6;

static double scale_at(ncg_scales scales, int64_t i) {
    return fabs(ncg_entry(scales.layout, scales.w, i));
}

static bool takes_part(ncg_scales scales, int64_t i) {
    const ncg_layout layout = scales.layout;
    return !layout.box.lower || !ncg_is_pressed(layout, i, ncg_entry(layout, scales.x, i),
                                                scales.w ? ncg_entry(layout, scales.g, i) : 0);
}

static double reach_at(ncg_scales scales, int64_t i) {
    return ncg_reach(ncg_entry(scales.layout, scales.x, i));
}

static double least_room(ncg_scales scales, int64_t i) {
    const double at = ncg_entry(scales.layout, scales.x, i);
    return fmin(ncg_room(scales.layout, i, at, 1), ncg_room(scales.layout, i, at, -1));
}

static void clear(double *totals) {
    memset(totals, 0, NCG_SCALE_TOTALS * sizeof *totals);
}

void ncg_set_scale(ncg_scales scales, int64_t i, double scale, bool undetermined) {
    const double stored = fmax(scale, scales.layout.single ? FLT_MIN : DBL_MIN);
    ncg_set_entry(scales.layout, scales.w, i, undetermined ? -stored : stored);
}

void ncg_guess_scales(ncg_scales scales, double guess, double share) {
    for (int64_t i = 0; i < scales.layout.n; i++) {
        const double reach = reach_at(scales, i);
        ncg_set_scale(scales, i, guess > 0 ? guess : share * reach, false);
    }
}

static void note_range(double *totals, double value) {
    totals[NCG_LARGEST] = fmax(totals[NCG_LARGEST], value);
    totals[NCG_SMALLEST_INVERSE] = fmax(totals[NCG_SMALLEST_INVERSE], 1 / value);
}

/* The mixing function of SplitMix64 (Steele, Lea and Flood, 2014). */
static double irregular(int64_t i, int draw) {
    uint64_t bits = ((uint64_t)i + 1 + ((uint64_t)draw << 40U)) * UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ bits >> 30U) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27U) * UINT64_C(0x94D049BB133111EB);
    const double size = 0.5 + (double)(bits >> 11U) * 0x1p-54;
    return bits >> 10U & 1U ? size : -size;
}

void ncg_scatter(ncg_scales scales, void *d, double factor, double steps, int draw) {
    const ncg_layout layout = scales.layout;
    for (int64_t i = 0; i < layout.n; i++) {
        const double at = ncg_entry(layout, scales.x, i), z = irregular(i, draw);
        const double scale = scales.w ? scale_at(scales, i) : at != 0 ? fabs(at) : 1;
        const double widest = fmax(ncg_reach(at), scale) / steps;
        const double size =
            fmax(fabs(z) * fmin(factor * scale, widest), ncg_least_step(layout, at));
        const double ahead = ncg_room(layout, i, at, z), behind = ncg_room(layout, i, at, -z);
        const double sign = ahead >= steps * size || ahead >= behind ? z : -z;
        const double step = copysign(fmin(size, fmax(ahead, behind) / steps), sign);
        ncg_set_entry(layout, d, i,
                      takes_part(scales, i) ? ncg_feasible(layout, i, at + step) - at : 0);
    }
}

void ncg_scatter_freely(ncg_scales scales, void *d, double factor, double steps, int draw) {
    ncg_scatter(scales, d, factor, 1, draw);
    for (int64_t i = 0; i < scales.layout.n; i++) {
        if (ncg_entry(scales.layout, scales.w, i) < 0 ||
            steps * fabs(ncg_entry(scales.layout, d, i)) > least_room(scales, i)) {
            ncg_set_entry(scales.layout, d, i, 0);
        }
    }
}

void ncg_aim_inwards(ncg_scales scales, void *d, double margin, const void *moved_g) {
    const ncg_layout layout = scales.layout;
    for (int64_t i = 0; i < layout.n; i++) {
        const double at = ncg_entry(layout, scales.x, i), w = scale_at(scales, i);
        const double up = ncg_room(layout, i, at, 1), down = ncg_room(layout, i, at, -1);
        const double step = up > down ? w : -w;
        const bool bends_down =
            !moved_g || step * (ncg_entry(layout, moved_g, i) - ncg_entry(layout, scales.g, i)) < 0;
        const bool moves = takes_part(scales, i) && fmin(up, down) < margin * w &&
                           fmax(up, down) >= margin * w && bends_down;
        ncg_set_entry(layout, d, i, moves ? step : 0);
    }
}

void ncg_aim_off_bounds(ncg_scales scales, void *d, double share, double bend) {
    for (int64_t i = 0; i < scales.layout.n; i++) {
        const double slope = ncg_entry(scales.layout, scales.g, i), w = scale_at(scales, i);
        const double room =
            ncg_room(scales.layout, i, ncg_entry(scales.layout, scales.x, i), -slope);
        const double step = share * fmin(room, reach_at(scales, i));
        const bool moves =
            least_room(scales, i) == 0 && slope != 0 && fabs(slope) * w / bend * w < step;
        ncg_set_entry(scales.layout, d, i, moves ? copysign(step, -slope) : 0);
    }
}

/* 0 unless the variable has travelled from zero, and has some effect. */
static double share_at(ncg_scales scales, int64_t i) {
    const double at = ncg_entry(scales.layout, scales.x, i);
    const bool leaves =
        fabs(at) > 1 && ncg_entry(scales.layout, scales.g, i) != 0 && takes_part(scales, i);
    return leaves ? scale_at(scales, i) / ncg_reach(at) : 0;
}

bool ncg_runs_away(ncg_scales scales, int64_t i, double least) {
    return least > 0 && share_at(scales, i) >= least;
}

void ncg_find_weakest(ncg_scales scales, double least, double *totals) {
    clear(totals);
    for (int64_t i = 0; i < scales.layout.n; i++) {
        const double share = share_at(scales, i);
        if (share > totals[NCG_LARGEST] && (least == 0 || share < least)) {
            totals[NCG_LARGEST] = share;
        }
    }
}

void ncg_aim_away(ncg_scales scales, void *d, double least, double width) {
    for (int64_t i = 0; i < scales.layout.n; i++) {
        const double step = copysign(fmin(width * scale_at(scales, i), reach_at(scales, i) / 8),
                                     ncg_entry(scales.layout, scales.x, i));
        ncg_set_entry(scales.layout, d, i, ncg_runs_away(scales, i, least) ? step : 0);
    }
}

void ncg_mark_runaways(ncg_scales scales, double least) {
    for (int64_t i = 0; least > 0 && i < scales.layout.n; i++) {
        if (ncg_runs_away(scales, i, least)) {
            ncg_set_scale(scales, i, scale_at(scales, i), true);
        }
    }
}

void ncg_find_extent(ncg_layout layout, const void *x, const void *d, double *totals) {
    clear(totals);
    for (int64_t i = 0; i < layout.n; i++) {
        const double rate = ncg_entry(layout, d, i), at = ncg_entry(layout, x, i);
        const double limits[] = {ncg_room(layout, i, at, rate), ncg_room(layout, i, at, -rate),
                                 ncg_reach(at), ncg_least_step(layout, at != 0 ? at : DBL_EPSILON)};
        for (int k = 0; rate != 0 && k < 4; k++) {
            totals[NCG_AHEAD_INVERSE + k] =
                fmax(totals[NCG_AHEAD_INVERSE + k], fabs(rate) / limits[k]);
        }
    }
}

void ncg_sum_products(ncg_layout layout, const void *d, const void *a, const void *b,
                      double *totals) {
    clear(totals);
    for (int64_t i = 0; i < layout.n; i++) {
        const double rate = ncg_entry(layout, d, i), less = b ? ncg_entry(layout, b, i) : 0;
        totals[NCG_SUM] += rate != 0 ? rate * (ncg_entry(layout, a, i) - less) : 0;
    }
}

void ncg_add_change(ncg_layout layout, void *r, double factor, const void *a, const void *b) {
    for (int64_t i = 0; i < layout.n; i++) {
        const double change = ncg_entry(layout, a, i) - ncg_entry(layout, b, i);
        ncg_set_entry(layout, r, i, ncg_entry(layout, r, i) + factor * change);
    }
}

void ncg_irregular_residual(ncg_scales scales, void *r, double bend) {
    for (int64_t i = 0; i < scales.layout.n; i++) {
        ncg_set_entry(scales.layout, r, i, bend * irregular(i, 0) / scale_at(scales, i));
    }
}

void ncg_rebalance(ncg_scales scales, const void *d, const void *moved_g, double bend,
                   double *totals) {
    const ncg_layout layout = scales.layout;
    clear(totals);
    for (int64_t i = 0; i < layout.n; i++) {
        const double step = fabs(ncg_entry(layout, d, i)), slope = ncg_entry(layout, scales.g, i);
        const double change = fabs(ncg_entry(layout, moved_g, i) - slope), w = scale_at(scales, i);
        if (step == 0) {
            continue;
        }
        if (slope == 0 && change == 0) {
            ncg_set_entry(layout, scales.w, i, -w);
            continue;
        }
        const double found = isnan(change) ? INFINITY : change / step * w * w / bend;
        const double factor = fmax(fmin(1 / sqrt(found), MOST_GROWTH), MOST_SHRINKAGE);
        ncg_set_scale(scales, i, fmin(w * factor, fmax(reach_at(scales, i), NCG_REACH_GROWTH * w)),
                      false);
        note_range(totals, found);
    }
}

void ncg_temper(ncg_scales scales, double rise, double most) {
    const ncg_layout layout = scales.layout;
    for (int64_t i = 0; i < layout.n; i++) {
        const double w = ncg_entry(layout, scales.w, i);
        const double excess = fabs(w * ncg_entry(layout, scales.g, i)) / rise;
        ncg_set_entry(layout, scales.w, i, excess > 1 ? w / fmin(excess, most) : w);
    }
}

void ncg_sum_scales(ncg_scales scales, double *totals) {
    clear(totals);
    for (int64_t i = 0; i < scales.layout.n; i++) {
        const bool negated = ncg_entry(scales.layout, scales.w, i) < 0;
        if (takes_part(scales, i)) {
            const double size = ncg_entry(scales.layout, scales.x, i) / scale_at(scales, i);
            const double w = scale_at(scales, i), rise = w * ncg_entry(scales.layout, scales.g, i);
            note_range(totals, w);
            totals[NCG_SUM] += rise * rise;
            totals[NCG_X_SQUARED] += negated ? 0 : size * size;
        }
        totals[NCG_COUNT] += negated;
    }
}

void ncg_scaled_size(ncg_scales scales, const void *v, double *totals) {
    clear(totals);
    for (int64_t i = 0; i < scales.layout.n; i++) {
        const double size = fabs(ncg_entry(scales.layout, v, i)) / scale_at(scales, i);
        totals[NCG_LARGEST] = fmax(totals[NCG_LARGEST], size);
        totals[NCG_SUM] += size * size;
    }
}

void ncg_scaled_turn(ncg_scales scales, void *d, double beta, double factor, const void *r,
                     double margin, double *totals) {
    const ncg_layout layout = scales.layout;
    clear(totals);
    for (int64_t i = 0; i < layout.n; i++) {
        const double w = scale_at(scales, i);
        const bool moves = takes_part(scales, i) && least_room(scales, i) >= margin * w;
        const double rise = moves ? w * ncg_entry(layout, r, i) : 0;
        totals[NCG_SUM] += rise * rise;
        if (d) {
            const double kept = beta == 0 ? 0 : beta * ncg_entry(layout, d, i);
            ncg_set_entry(layout, d, i, kept + factor * rise * w);
        }
    }
}

void ncg_list_negated(ncg_scales scales, double least, int64_t *indices, int64_t room) {
    for (int64_t i = 0, count = 0; i < scales.layout.n && count < room; i++) {
        if (ncg_entry(scales.layout, scales.w, i) < 0) {
            indices[count++] = ncg_runs_away(scales, i, least) ? -1 - i : i;
        }
    }
}

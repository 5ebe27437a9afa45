#include "vec/nonlinear/entries.h"

#include <string.h>

#include "reach.h"

/* Far beyond any slope that is stored, and far enough from overflow to be added and weighted. */
static const double HUGE_SLOPE = 0x1p400, FLOAT32_HUGE_SLOPE = 0x1p100;
static const double RESCALING_ALLOWED = 0x1p-200; /* of a huge slope since it was stored */
static const double EXTREME = 1e30;               /* as in the kernel `diagonal` */

void ncg_fill(ncg_layout layout, void *vector, double value) {
    for (int64_t i = 0; i < layout.n; i++) {
        ncg_set_entry(layout, vector, i, value);
    }
}

bool ncg_tame_slopes(ncg_layout layout, void *g, const void *x, const void *d, double step) {
    const double huge = layout.single ? FLOAT32_HUGE_SLOPE : HUGE_SLOPE;
    bool found = false;
    for (int64_t i = 0; i < layout.n; i++) {
        const double slope = ncg_entry(layout, g, i);
        if (!isinf(slope)) {
            continue;
        }
        const double move = step == 0 ? 0 : step * ncg_entry(layout, d, i);
        const double at = ncg_feasible(layout, i, ncg_entry(layout, x, i) + move);
        if (ncg_is_pressed(layout, i, at, slope)) {
            ncg_set_entry(layout, g, i, copysign(huge, slope));
            found = true;
        }
    }
    return found;
}

void ncg_restore_slopes(ncg_layout layout, void *g, double unit) {
    const double least = layout.single ? FLOAT32_HUGE_SLOPE : HUGE_SLOPE * RESCALING_ALLOWED / unit;
    for (int64_t i = 0; i < layout.n; i++) {
        const double slope = ncg_entry(layout, g, i);
        if (fabs(slope) >= least) {
            ncg_set_entry(layout, g, i, copysign(INFINITY, slope));
        }
    }
}

void ncg_hold_back(ncg_layout layout, const void *x, const void *g, void *d, ncg_strides strides,
                   bool writes, double *totals) {
    memset(totals, 0, NCG_STRIDE_TOTALS * sizeof *totals);
    double farthest = 0, farthest_held = 0;
    for (int64_t i = 0; i < layout.n; i++) {
        const double at = ncg_entry(layout, x, i), reach = ncg_reach(at);
        const double rate = ncg_entry(layout, d, i), slope = ncg_entry(layout, g, i);
        const double effect = at * rate > 0 ? fabs(slope) * reach : INFINITY;
        const double usual =
            effect < strides.fading ? ncg_reach(4 * strides.least * reach) : strides.usual * reach;
        const double most = effect < strides.spent ? ncg_reach(strides.least * reach) : usual;
        double kept =
            ncg_room(layout, i, at, rate) > most ? fabs(rate) : 0; /* or its bound holds it */
        totals[NCG_FADING_COUNT] +=
            effect < strides.fading && kept * strides.step > strides.least * reach / 2;
        farthest = kept > farthest * usual ? kept / usual : farthest;
        if (kept * strides.step > most && (strides.holds_any || effect < strides.spent) &&
            fabs(slope) * (kept - most / strides.step) < strides.minor) {
            totals[NCG_HELD_COUNT]++;
            totals[NCG_SLOPE_LOST] += fabs(slope) * (kept - most / strides.step);
            kept = most / strides.step;
            if (writes) {
                ncg_set_entry(layout, d, i, copysign(kept, rate));
            }
        }
        farthest_held = kept > farthest_held * usual ? kept / usual : farthest_held;
    }
    totals[NCG_FARTHEST_OUT] = farthest;
    totals[NCG_FARTHEST_HELD] = farthest_held;
}

void ncg_scales_to_power(ncg_layout layout, void *out, const void *w, double typical, int power) {
    for (int64_t i = 0; i < layout.n; i++) {
        const double value = pow(fabs(ncg_entry(layout, w, i)) / typical, power);
        ncg_set_entry(layout, out, i, fmax(1 / EXTREME, fmin(value, EXTREME)));
    }
}

void ncg_blank_fixed(ncg_layout layout, void *g) {
    for (int64_t i = 0; i < layout.n; i++) {
        if (ncg_is_fixed(layout, i)) {
            ncg_set_entry(layout, g, i, NAN);
        }
    }
}

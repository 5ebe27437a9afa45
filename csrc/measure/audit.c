/* The evidence for a model: whether f is a parabola along an irregular line through x.
 *
 * If it is not, the way in which the misfit grows with the step tells noise and kinks from a smooth
 * f of higher order. That may be a minimum, as x^4 is, or an inflection, as x^3 is. */
#include "measure/routines.h"

/* When the steps grow fourfold, a misfit grows 1-fold if it is noise, 4-fold at a kink, 16-fold at
 * a break in the curvature, and 64-fold or more if f is smooth. */
static const double NOISE_GROWTH = 8, SMOOTH_GROWTH = 32;

static double allowance(const ncg_meter *m) {
    return 4 * NCG_DOUBTFUL_ERRORS * fmax(ncg_noise_here(m), m->site.noise->grid);
}

/* Lays a line with room for three rungs, of which the first is like the steps of differences. */
static bool aim(ncg_meter *m) {
    ncg_scatter_freely(ncg_scales_at(m), m->site.d, ncg_clear_width(m), 16, ++m->draws);
    ncg_begin_line_along_d(m, false);
    m->line.width = ncg_fit_width(m, fmin(16, m->line.reach)) / 16;
    return isfinite(m->line.reach);
}

/* A variable may rest on an inflection if its curvature, over the way that it has come, explains
 * little of the fall. It has then not moved, or has lost the curvature that it had. */
static bool may_be_inflected(const ncg_meter *m) {
    const ncg_site *site = &m->site;
    const double least = NCG_CLEAR_SHARE / 4 *
                         fmax(fmin(site->height.fall, fabs(site->height.value)), 0) / m->model.bend;
    bool may = !site->start;
    for (int64_t i = 0; site->start && i < site->layout.n; i++) {
        const double at = ncg_entry(site->layout, site->x, i);
        const double way = (at - site->start[i]) / ncg_scale_of(m, i);
        may |= way * way <= least &&
               !ncg_is_pressed(site->layout, i, at, ncg_entry(site->layout, site->g, i));
    }
    return may;
}

/* The trapezoidal rule is exact for a parabola. A false alarm costs only calls, so be strict. */
static bool is_parabola_by_slopes(const ncg_meter *m) {
    const double here = m->step * ncg_slope_along_d(m, m->site.g);
    const double there = m->site.answer.g ? m->step * ncg_slope_along_d(m, m->site.answer.g) : NAN;
    return fabs(2 * ncg_answered_rise(m) - here - there) <=
           NCG_CLEAR_SHARE * NCG_CLEAR_SHARE * fabs(there - here) + allowance(m);
}

/* What the parabola through rung `narrow` misses at the next one. */
static double misfit_after(const ncg_line_state *line, int narrow) {
    const ncg_rung a = line->rungs[narrow], b = line->rungs[narrow - 1];
    return isfinite(a.bend + b.bend)
               ? fmax(fabs(b.bend - 16 * a.bend), 2 * fabs(b.rise - 4 * a.rise))
               : INFINITY;
}

static bool is_parabola_by_values(const ncg_meter *m) {
    return misfit_after(&m->line, 1) <=
           NCG_CLEAR_SHARE * fabs(m->line.rungs[0].bend) + allowance(m);
}

/* Whether the latest rung bends f far less than the model could mean. Without the couplings, that
 * is far below what the scales alone would give. */
static bool is_too_straight(const ncg_meter *m) {
    const ncg_model *model = &m->model;
    const int64_t n = m->site.layout.n;
    double totals[NCG_SCALE_TOTALS], sum = 0;
    for (int64_t i = 0; model->is_whole && i < n; i++) {
        model->column[i] = ncg_entry(m->site.layout, m->site.d, i) / ncg_scale_of(m, i);
    }
    for (int64_t k = 0; model->is_whole && k < n; k++) {
        const double along = ncg_row_dot(model->basis.duals + k * n, model->column, n);
        sum += model->ways[k].stiffness * along * along;
    }
    ncg_scaled_size(ncg_scales_at(m), m->site.d, totals);
    ncg_reduce_totals(m, totals);
    const double stiffness = model->is_whole ? fabs(sum) : NCG_SLIGHT_SHARE * totals[NCG_SUM];
    return fabs(m->line.rungs[0].bend) <
           NCG_CLEAR_SHARE * stiffness * model->bend * m->line.width * m->line.width;
}

/* They then lie across a break in the curvature, which one line may miss. */
static bool corners_disagree(const ncg_meter *m) {
    const double rounding = ncg_noise_here(m) / ncg_bends_here(m).least;
    return m->site.differences &&
           m->model.error > NCG_CLEAR_SHARE / 4 + NCG_DOUBTFUL_ERRORS * rounding;
}

/* A greater change in f is no longer a matter of the shape at x, and may be garbage. */
static bool is_slight(const ncg_meter *m, double change) {
    return fabs(change) < NCG_SLIGHT_SHARE * fmax(fabs(m->site.height.value), m->site.height.fall);
}

/* No parabola fits, unless f has this much noise. */
static void suspect_noise(ncg_meter *m, double level) {
    m->model.shape = NCG_KINK;
    m->suspected_noise = level;
}

/* Whether noise that was only blamed, and is no trifle, is all that makes f look level. */
static bool rests_on_blame(const ncg_meter *m) {
    return m->former_noise > 0 && !is_slight(m, ncg_noise_here(m) / NCG_SLIGHT_SHARE);
}

/* Whether f has a cubic term that wider steps may yet let win. At an inflection it soon does. */
static bool leans(const ncg_meter *m) {
    const ncg_rung wide = m->line.rungs[0], narrow = m->line.rungs[1];
    const double cubic = fabs(wide.rise - 4 * narrow.rise);
    return m->line.lowest >= 0 && cubic > NCG_CLEAR_SHARE * fabs(wide.bend) &&
           is_slight(m, 64 * cubic) && 4 * m->line.width <= m->line.reach;
}

/* From three rungs that no parabola fits. Ever higher powers take over in a smooth f, whereas the
 * bend grows less once a break has been passed. Noise that was only blamed needs a parabola. */
static void judge_roughness(ncg_meter *m) {
    const ncg_rung *rungs = m->line.rungs;
    const double near = misfit_after(&m->line, 2), growth = misfit_after(&m->line, 1) / near;
    const double widening = fabs(rungs[0].bend / rungs[1].bend);
    const bool slackens = 2 * widening < fabs(rungs[1].bend / rungs[2].bend);
    const bool leaps_from_straight =
        fabs(rungs[2].bend) <= allowance(m) &&
        widening * allowance(m) < NCG_SLIGHT_SHARE * fabs(rungs[1].bend);
    if (!m->model.is_audited) {
        return;
    }
    if (leaps_from_straight || (corners_disagree(m) && (slackens || growth < SMOOTH_GROWTH))) {
        suspect_noise(m, m->model.bend);
    } else if (growth < SMOOTH_GROWTH || m->former_noise > 0) {
        suspect_noise(m, growth < NOISE_GROWTH ? near / 16 : 0);
    }
}

static ncg_ask take_wider_rung(ncg_meter *m, int *at) {
    NCG_BEGIN
    m->line.width *= m->line.count++ > 0 ? 4 : 1;
    NCG_AWAIT(1, ncg_take_rung(m, at + 1, m->line.width))
    NCG_END;
}

/* May set the model's shape to NCG_DOWN. If the model is to be audited, it may also set NCG_KINK,
 * with the noise that might explain that. Otherwise the gradient vouches for x, kink or none. */
ncg_ask ncg_audit(ncg_meter *m, int *at) {
    ncg_line_state *line = &m->line;
    NCG_BEGIN
    if (!m->model.is_audited) {
        if (!may_be_inflected(m) || !aim(m)) {
            return NCG_MEASURED;
        }
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_BOTH, (line->side < 0 ? -4 : 4) * line->width))
        if (is_parabola_by_slopes(m)) {
            return NCG_MEASURED;
        }
        NCG_AWAIT(2, ncg_gauge_noise(m, at + 1, false))
    }
    if (!aim(m)) {
        if (rests_on_blame(m)) {
            suspect_noise(m, 0);
        }
        return NCG_MEASURED;
    }
    NCG_AWAIT(3, take_wider_rung(m, at + 1))
    NCG_AWAIT(4, take_wider_rung(m, at + 1))
    if (m->model.is_audited &&
        (is_too_straight(m) || (is_parabola_by_values(m) && corners_disagree(m)))) {
        suspect_noise(m, m->model.bend);
    }
    if (m->model.shape == NCG_KINK || is_parabola_by_values(m)) {
        return NCG_MEASURED;
    }
    if (!(ncg_has_gained(m) && is_slight(m, line->rungs[0].bend))) { /* else it is followed down */
        NCG_AWAIT(5, take_wider_rung(m, at + 1))
        judge_roughness(m);
    }
    if (m->model.shape == NCG_KINK || isinf(m->wanted.gain)) {
        return NCG_MEASURED;
    }
    while (leans(m)) {
        NCG_AWAIT(6, take_wider_rung(m, at + 1))
    }
    if (line->count > 3 && corners_disagree(m)) {
        judge_roughness(m); /* on the first three, a break may have passed for a cubic */
    }
    if (m->model.shape != NCG_KINK && is_slight(m, line->rungs[0].bend)) {
        NCG_AWAIT(7, ncg_follow_down(m, at + 1))
    }
    NCG_END;
}

/* What no quadratic model shows: a lower point further on, the edge of a plateau, a variable that
 * runs away, and a kink. All are found by values. */
#include "measure/routines.h"

static const double LEVEL_NOISES = 1e3; /* a rise below this is still on the plateau */
static const double WEAK = 1e-3;        /* a share of a change in f that is slight beside it */
/* A variable is weak if its step for differences is this share of its reach. */
static const double WEAK_SHARE = 0.02;
static const double MISFIT = 0.1; /* of the bend: a parabola would miss by far less */
/* When the steps grow fourfold, a misfit grows 1-fold if it is noise, 4-fold at a kink, 16-fold at
 * a break in the curvature, and 64-fold or more if f is smooth. */
static const double NOISE_GROWTH = 8, SMOOTH_GROWTH = 32;
/* Bisections: until one lands on the plateau, which must be wide to matter; and in all. */
enum { HALVINGS_TO_PLATEAU = 2, MOST_BISECTIONS = 10 };

/* In scales: the step over which values show a bend best. */
static double clear_width(const ncg_meter *m) {
    return sqrt(ncg_value_bends(m->site.noise, m->site.height).best / m->model.bend);
}

static void note_gain(ncg_meter *m) {
    if (ncg_has_gained(m)) {
        m->model.shape = NCG_DOWN;
        m->model.lower_step = m->line.lowest_step;
    }
}

/* Goes on beyond the lowest point of the line, for as long as f falls by a real share more. */
ncg_ask ncg_follow_down(ncg_meter *m, int *at) {
    ncg_line_state *line = &m->line;
    NCG_BEGIN
    for (m->tries = 0; m->tries < NCG_MOST_TRIES && line->lowest < 2 * line->former_lowest;
         m->tries++) {
        line->former_lowest = line->lowest;
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, NCG_REACH_GROWTH * line->lowest_step))
    }
    note_gain(m);
    NCG_END;
}

/* The step along d that comes nearest to the start, or to zero, and keeps within reach of both. */
static double step_towards(const ncg_meter *m, bool start) {
    const ncg_site *site = &m->site;
    double step = 0, most = INFINITY;
    for (int64_t i = 0; i < site->layout.n; i++) {
        const double at = ncg_entry(site->layout, site->x, i), scale = ncg_scale_of(m, i);
        const double way = (start ? site->start[i] : 0) - at,
                     rate = ncg_entry(site->layout, site->d, i);
        step += way / scale * (rate / scale);
        most = fmin(most, fmax(NCG_STRIDE * ncg_reach(at), fabs(way)) / fabs(rate));
    }
    return copysign(fmin(fabs(step), most), step);
}

/* Between a step at which f is level and one at which it has risen, it may dip. */
static bool bisect(ncg_meter *m) {
    ncg_bracket *steps = &m->line.bracket;
    const double noise = fmax(ncg_noise_here(m), LEVEL_NOISES * m->site.noise->grid);
    const bool level = ncg_answered_rise(m) <= fmax(LEVEL_NOISES * noise, m->wanted.gain);
    *(level ? &steps->too_narrow : &steps->too_wide) = m->step;
    steps->width = (steps->too_narrow + steps->too_wide) / 2;
    return isfinite(steps->width) &&
           ++steps->tries <= (steps->too_narrow == 0 ? HALVINGS_TO_PLATEAU : MOST_BISECTIONS);
}

/* Whether that step takes one variable through zero, and another part of the way there. */
static bool undoes_cancellation(const ncg_meter *m, double step) {
    bool crosses = false, shrinks = false;
    for (int64_t i = 0; i < m->site.layout.n; i++) {
        const double share = -step * ncg_entry(m->site.layout, m->site.d, i) /
                             ncg_entry(m->site.layout, m->site.x, i);
        crosses |= share > 1 + MISFIT && isfinite(share);
        shrinks |= share > MISFIT && share < 1;
    }
    return crosses && shrinks;
}

/* Two terms of a model can merge and cancel, as decays of the same rate do. That is a level valley
 * of minima, and it turns into a ridge where their signs agree. */
static bool is_outlet(const ncg_meter *m) {
    return m->wanted.wanders && m->tries == 1 && m->step == m->line.width &&
           ncg_answered_rise(m) < WEAK * ncg_variation(m->site.height) &&
           undoes_cancellation(m, m->step);
}

/* A flat direction may be a plateau that a long step has landed on. So it is retraced towards the
 * start, and towards zero, in search of the plateau's edge. */
ncg_ask ncg_retrace(ncg_meter *m, int *at) {
    NCG_BEGIN
    for (m->tries = 0; m->site.start && m->tries < 2 && !ncg_has_gained(m); m->tries++) {
        m->line.bracket = ncg_bracket_from(step_towards(m, m->tries == 0));
        if (!isnormal(m->line.bracket.width) || m->line.bracket.width == m->line.width) {
            continue;
        }
        m->line.width = m->line.bracket.width;
        do {
            NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, m->line.bracket.width))
            if (is_outlet(m)) {
                m->model.shape = NCG_DOWN;
                m->model.lower_step = m->step;
                return NCG_MEASURED;
            }
        } while (!ncg_has_gained(m) && bisect(m));
    }
    note_gain(m);
    NCG_END;
}

/* Aims d outwards in the variables whose scales are the next largest, beside their reach. False if
 * those are not weak. */
static bool aim_at_weakest(ncg_meter *m) {
    const double quiet = sqrt(DBL_EPSILON) * ncg_variation(m->site.height);
    const double shortest = sqrt(fmax(LEVEL_NOISES * ncg_noise_here(m), quiet) / m->model.bend);
    double totals[NCG_SCALE_TOTALS];
    ncg_find_weakest(ncg_scales_at(m), m->model.runaway, totals);
    ncg_reduce_totals(m, totals);
    if (!(totals[NCG_LARGEST] * clear_width(m) > WEAK_SHARE)) {
        return false;
    }
    m->weakest_share = totals[NCG_LARGEST] / 4;
    ncg_aim_away(ncg_scales_at(m), m->site.d, m->weakest_share, fmin(clear_width(m), shortest));
    return true;
}

/* A bowl would have risen by half of the bend that its scales give. */
static bool has_levelled_out(const ncg_meter *m) {
    double totals[NCG_SCALE_TOTALS];
    ncg_scaled_size(ncg_scales_at(m), m->site.d, totals);
    ncg_reduce_totals(m, totals);
    const double level = fmax(m->model.bend * totals[NCG_LARGEST] * totals[NCG_LARGEST] / 8,
                              NCG_DOUBTFUL_ERRORS * ncg_noise_here(m));
    const double rise = ncg_answered_rise(m);
    return rise <= level && -rise <= fmax(level, m->wanted.accuracy > 0 ? 0 : m->wanted.gain);
}

/* Variables run away if f hardly bends with them, and stays level when they go further. The step is
 * a short one, since f is often computed badly out there. */
ncg_ask ncg_find_runaways(ncg_meter *m, int *at) {
    NCG_BEGIN
    while (aim_at_weakest(m)) {
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, 1))
        if (!has_levelled_out(m)) {
            break;
        }
        m->model.runaway = m->weakest_share;
    }
    NCG_END;
}

/* A start on a bound may be at a pole, as a weight of 1 is in a mixture. Its scale is then tiny,
 * and says nothing of how far it should go. That is so if f still falls far beyond it. */
ncg_ask ncg_leave_poles(ncg_meter *m, int *at) {
    NCG_BEGIN
    ncg_aim_off_bounds(ncg_scales_at(m), m->site.d, MISFIT, m->site.unit * m->model.bend * WEAK);
    ncg_begin_line_along_d(m, false);
    if (isfinite(m->line.reach)) {
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, MISFIT * MISFIT))
        m->line.former_lowest = m->line.lowest;
    }
    if (m->line.lowest < 0) {
        NCG_AWAIT(2, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, 1))
        if (ncg_answered_rise(m) < (1 + WEAK) * m->line.former_lowest) {
            note_gain(m);
        }
    }
    NCG_END;
}

/* What the parabola through rung `narrow` misses at the next one, which is four times as wide. */
static double misfit_after(const ncg_line_state *line, int narrow) {
    const ncg_rung a = line->rungs[narrow], b = line->rungs[narrow - 1];
    return isfinite(a.bend + b.bend)
               ? fmax(fabs(b.bend - 16 * a.bend), 2 * fabs(b.rise - 4 * a.rise))
               : INFINITY;
}

static bool is_parabola(const ncg_meter *m) {
    const double noise = fmax(ncg_noise_here(m), m->site.noise->grid);
    return misfit_after(&m->line, 1) <=
           MISFIT * fabs(m->line.rungs[0].bend) + 4 * NCG_DOUBTFUL_ERRORS * noise;
}

/* The least bend that the model could mean along d. Without the couplings that is far below what
 * the scales alone would give. */
static double least_expected(const ncg_meter *m) {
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
    return model->bend * MISFIT * (model->is_whole ? fabs(sum) : WEAK * totals[NCG_SUM]);
}

/* No parabola fits, unless f has this much noise. A jump that is a real share of f is none. */
static void suspect_noise(ncg_meter *m, double level) {
    m->model.shape = NCG_KINK;
    m->suspected_noise =
        level < WEAK * fmax(fabs(m->site.height.value), m->site.height.fall) ? level : 0;
}

/* They then lie across a break in the curvature, which one line may miss. */
static bool corners_disagree(const ncg_meter *m) {
    const double rounding = ncg_noise_here(m) / ncg_bends_here(m).least;
    return m->site.differences && m->model.error > MISFIT / 4 + NCG_DOUBTFUL_ERRORS * rounding;
}

/* From three rungs that no parabola fits.  */
static void judge_roughness(ncg_meter *m) {
    const double near = misfit_after(&m->line, 2), far = misfit_after(&m->line, 1);
    if (far < SMOOTH_GROWTH * near) {
        suspect_noise(m, far < NOISE_GROWTH * near ? near / 16 : 0);
    }
}

/* Tests whether f is a parabola on an irregular line, over steps like those of the differences. If
 * not, sets the model's shape, and the noise that might explain it. */
ncg_ask ncg_audit(ncg_meter *m, int *at) {
    ncg_line_state *line = &m->line;
    NCG_BEGIN
    ncg_scatter_freely(ncg_scales_at(m), m->site.d, clear_width(m), 16, ++m->draws);
    ncg_begin_line_along_d(m, false);
    line->bracket.width = ncg_fit_width(m, fmin(16, line->reach)) / 16;
    if (corners_disagree(m)) {
        suspect_noise(m, m->model.bend);
        return NCG_MEASURED;
    }
    for (m->tries = 0; isfinite(line->reach); m->tries++) {
        NCG_AWAIT(1, ncg_take_rung(m, at + 1, ldexp(line->bracket.width, 2 * m->tries)))
        const double wide = 4 * line->bracket.width;
        if (m->tries == 1 && fabs(line->rungs[0].bend) < least_expected(m) * wide * wide) {
            m->model.shape = NCG_KINK;
        }
        if (m->tries == 1 && is_parabola(m)) {
            break;
        }
        if (m->tries == 2) {
            judge_roughness(m);
            break;
        }
    }
    NCG_END;
}

/* What no quadratic model shows: a lower point further on, the edge of a plateau, and a variable
 * that runs away. All are found by values. */
#include "measure/routines.h"

static const double LEVEL_NOISES = 1e3; /* a rise below this is still on the plateau */
/* A variable is weak if its step for differences is this share of its reach. */
static const double WEAK_SHARE = 0.02;
/* Bisections: until one lands on the plateau, which must be wide to matter; and in all. */
enum { HALVINGS_TO_PLATEAU = 2, MOST_BISECTIONS = 10 };

static void note_gain(ncg_meter *m) {
    if (ncg_has_gained(m)) {
        m->model.shape = NCG_DOWN;
        m->model.lower_step = m->line.lowest_step;
    }
}

/* Beyond the reach, a gain is left for the run to follow. */
static bool leads_further(const ncg_meter *m) {
    const ncg_line_state *line = &m->line;
    return line->lowest < 2 * line->former_lowest &&
           !(ncg_has_gained(m) && NCG_REACH_GROWTH * fabs(line->lowest_step) > line->reach);
}

/* Goes on beyond the lowest point of the line, for as long as f falls by a real share more. */
ncg_ask ncg_follow_down(ncg_meter *m, int *at) {
    ncg_line_state *line = &m->line;
    NCG_BEGIN
    for (m->tries = 0; m->tries < NCG_MOST_TRIES && leads_further(m); m->tries++) {
        line->former_lowest = line->lowest;
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, NCG_REACH_GROWTH * line->lowest_step))
    }
    note_gain(m);
    NCG_END;
}

/* A run closes in on an inflection as it does on a minimum, though slowly. Well beyond the point
 * that it aims at, f has risen again only if that is a minimum. */
ncg_ask ncg_overshoot(ncg_meter *m, int *at) {
    NCG_BEGIN
    ncg_begin_line_along_d(m, false);
    m->line.width = NCG_REACH_GROWTH * NCG_REACH_GROWTH;
    /* Such strides are those of a runaway, and f may be garbage out there. */
    if (m->line.width > NCG_CLEAR_SHARE * m->line.reach) {
        return NCG_MEASURED;
    }
    if (!m->site.differences) {
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_GRADIENT, m->line.width))
        if (!m->site.answer.g || ncg_slope_along_d(m, m->site.answer.g) >= 0) {
            return NCG_MEASURED;
        }
    }
    if (m->line.lowest == 0) {
        NCG_AWAIT(2, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, m->line.width))
    }
    NCG_AWAIT(3, ncg_follow_down(m, at + 1))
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
        crosses |= share > 1 + NCG_CLEAR_SHARE && isfinite(share);
        shrinks |= share > NCG_CLEAR_SHARE && share < 1;
    }
    return crosses && shrinks;
}

/* Two terms of a model can merge and cancel, as decays of the same rate do. That is a level valley
 * of minima, and it turns into a ridge where their signs agree. */
static bool is_outlet(const ncg_meter *m) {
    const ncg_height height = m->site.height; /* the direction is not exact, so f rises a little */
    return m->wanted.wanders && m->tries == 1 && m->step == m->line.width &&
           ncg_answered_rise(m) < fmin(fabs(height.value), NCG_SLIGHT_SHARE * height.fall) &&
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
    if (!(totals[NCG_LARGEST] * ncg_clear_width(m) > WEAK_SHARE)) {
        return false;
    }
    m->weakest_share = totals[NCG_LARGEST] / 4;
    ncg_aim_away(ncg_scales_at(m), m->site.d, m->weakest_share, fmin(ncg_clear_width(m), shortest));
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
    ncg_aim_off_bounds(ncg_scales_at(m), m->site.d, NCG_CLEAR_SHARE,
                       m->site.unit * m->model.bend * NCG_SLIGHT_SHARE);
    ncg_begin_line_along_d(m, false);
    if (isfinite(m->line.reach)) {
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, NCG_CLEAR_SHARE * NCG_CLEAR_SHARE))
        m->line.former_lowest = m->line.lowest;
    }
    if (m->line.lowest < 0) {
        NCG_AWAIT(2, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, 1))
        if (ncg_answered_rise(m) < (1 + NCG_SLIGHT_SHARE) * m->line.former_lowest) {
            note_gain(m);
        }
    }
    NCG_END;
}

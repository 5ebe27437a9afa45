/* Points on the line x + step d: one, a pair, and the few that show the noise. */
#include "measure/routines.h"

static const double LINE_BEND = 0.3; /* noises a step: enough for f to change between points */

static void note_rise(ncg_meter *m, double rise) {
    if (rise < m->line.lowest) {
        m->line.lowest = rise;
        m->line.lowest_step = m->step;
    }
}

ncg_ask ncg_evaluate(ncg_meter *m, int *at, ncg_ask what, double step) {
    if ((*at)++ == 0) {
        m->step = step;
        m->site.answer.value = NAN;
        m->site.answer.g = NULL;
        return isfinite(step) ? what : NCG_MEASURED;
    }
    note_rise(m, ncg_answered_rise(m));
    return NCG_MEASURED;
}

double ncg_answered_rise(const ncg_meter *m) {
    const double rise = m->site.answer.value - m->site.height.value;
    return isfinite(rise) ? rise : INFINITY;
}

bool ncg_has_gained(const ncg_meter *m) {
    return -m->line.lowest > m->wanted.gain;
}

void ncg_begin_line_along_d(ncg_meter *m, bool by_slopes) {
    double totals[NCG_SCALE_TOTALS];
    ncg_find_extent(m->site.layout, m->site.x, m->site.d, totals);
    ncg_reduce_totals(m, totals);
    m->line = (ncg_line_state){.ahead = 1 / totals[NCG_AHEAD_INVERSE],
                               .behind = 1 / totals[NCG_BEHIND_INVERSE],
                               .reach = 1 / totals[NCG_REACH_INVERSE],
                               .finest = 1 / totals[NCG_FINEST_INVERSE],
                               .by_slopes = by_slopes};
}

/* Keeps to the roomier side if the box cuts the other short, and returns the width that fits. */
double ncg_fit_width(ncg_meter *m, double width) {
    ncg_line_state *line = &m->line;
    width = fmax(isinf(width) ? line->reach : width, line->finest); /* a huge f overflows bends */
    if (line->side == 0 && width > fmin(line->ahead, line->behind)) {
        line->side = line->ahead >= line->behind ? 1 : -1;
    }
    return fmin(width, line->side < 0 ? line->behind : line->ahead);
}

/* From now on, rungs by slopes add so much of the Hessian times d to the model's column. */
void ncg_begin_column(ncg_meter *m, double weight) {
    m->line.weight = m->line.by_slopes ? weight : 0;
    ncg_fill((ncg_layout){.n = m->line.by_slopes ? m->site.layout.n : 0}, m->model.column, 0);
}

double ncg_slope_along_d(const ncg_meter *m, const void *g) {
    double totals[NCG_SCALE_TOTALS];
    ncg_sum_products(m->site.layout, m->site.d, g, NULL, totals);
    ncg_reduce_totals(m, totals);
    return totals[NCG_SUM] / m->site.unit;
}

/* Of the answer: the rise, or else the slope. A gradient also goes into the model's column. */
static double read_point(ncg_meter *m, double weight) {
    const ncg_site *site = &m->site;
    if (!m->line.by_slopes || !site->answer.g) {
        return m->line.by_slopes ? INFINITY : ncg_answered_rise(m);
    }
    for (int64_t i = 0; weight != 0 && i < site->layout.n; i++) {
        const double change =
            ncg_entry(site->layout, site->answer.g, i) - ncg_entry(site->layout, site->g, i);
        m->model.column[i] += weight * (change / site->unit);
    }
    const double slope = ncg_slope_along_d(m, site->answer.g);
    if (isnan(site->answer.value)) {
        note_rise(m, m->step * slope / 2); /* from a level start */
    }
    return slope;
}

static ncg_rung rung_through(const ncg_line_state *line, double far, double other, double width) {
    const double sign = line->side;
    if (line->by_slopes) {
        return sign == 0 ? (ncg_rung){width * (far + other) / 2, width * (far - other) / 2}
                         : (ncg_rung){width * (2 * other - far), sign * width * 2 * (far - other)};
    }
    return sign == 0 ? (ncg_rung){(far - other) / 2, far + other}
                     : (ncg_rung){sign * (4 * other - far), 4 * (far - 2 * other)};
}

/* The points are a width either way, or a whole and a half width on the line's side. */
ncg_ask ncg_take_rung(ncg_meter *m, int *at, double width) {
    ncg_line_state *line = &m->line;
    const ncg_ask what = line->by_slopes ? NCG_ASK_GRADIENT : NCG_ASK_VALUE;
    const double far = line->side == 0 ? width : line->side * width;
    const double other = line->side == 0 ? -width : far / 2, weight = line->weight / (far - other);
    NCG_BEGIN
    NCG_AWAIT(1, ncg_evaluate(m, at + 1, what, far))
    line->first = read_point(m, weight);
    NCG_AWAIT(2, ncg_evaluate(m, at + 1, what, other))
    for (int k = NCG_RUNGS - 1; k > 0; k--) {
        line->rungs[k] = line->rungs[k - 1];
    }
    line->rungs[0] = rung_through(line, line->first, read_point(m, -weight), width);
    NCG_END;
}

/* The step of a line in units of d, if that is given; otherwise of the scales, or of x. */
static double first_noise_width(const ncg_meter *m, bool along_d) {
    const double epsilon = m->site.noise->epsilon, blind = epsilon / sqrt(sqrt(epsilon));
    if (along_d || m->model.bend == 0) {
        return along_d ? blind * m->line.reach : blind;
    }
    const double least = DBL_EPSILON * ncg_value_bends(m->site.noise, m->site.height).best;
    const double noise = fmax(fmax(ncg_noise_here(m), m->site.noise->grid), least);
    return sqrt(LINE_BEND * noise / m->model.bend);
}

/* Leaves the step along d between places as its width; 0 if no variable can move. */
static void lay_noise_line(ncg_meter *m, bool along_d) {
    const double length = m->search.origin + ncg_noise_places[NCG_NOISE_POINTS - 1];
    ncg_line_state *line = &m->line;
    if (along_d) {
        const double room = fmin(line->side < 0 ? line->behind : line->ahead, line->reach);
        line->width =
            copysign(fmin(fmax(m->search.width, line->finest), room / length), line->side);
        return;
    }
    ncg_scales scales = ncg_scales_at(m);
    scales.w = m->model.bend > 0 ? scales.w : NULL;
    /* A line that the reach has cut short must still shrink with its width. */
    const double shrunk =
        length * fmax(1, first_noise_width(m, false) / m->search.width / fmax(m->search.origin, 1));
    ncg_scatter(scales, m->site.d, m->search.width, shrunk, m->draws);
    ncg_begin_line_along_d(m, false);
    line->width = isfinite(line->reach);
}

static ncg_ask walk_noise_line(ncg_meter *m, int *at) {
    const double origin = m->search.origin, step = m->line.width;
    NCG_BEGIN
    m->origin_rise = 0;
    if (origin > 0) {
        NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, step * origin))
        m->origin_rise = ncg_answered_rise(m);
    }
    for (m->tries = 0; m->tries < NCG_NOISE_POINTS; m->tries++) {
        NCG_AWAIT(
            2, ncg_evaluate(m, at + 1, NCG_ASK_VALUE, step * (origin + ncg_noise_places[m->tries])))
        m->rises[m->tries] = ncg_answered_rise(m) - m->origin_rise;
        if (!isfinite(m->rises[m->tries]) || m->rises[0] == 0) {
            break;
        }
    }
    NCG_END;
}

static bool needs_another_line(ncg_meter *m) {
    const double level = m->rises[0] == 0 ? NCG_UNMOVED : ncg_misfit(m->rises);
    const double value = m->site.height.value;
    /* Where f is zero, the values on the line are all that there is to round. */
    const double size = fabs(value != 0 || isinf(level) ? value : m->rises[0]);
    return ncg_try_another_line(&m->search, level, ncg_noise_here(m), size);
}

/* Without `along_d` the line is an irregular one, which moves every variable. */
ncg_ask ncg_gauge_noise(ncg_meter *m, int *at, bool along_d) {
    NCG_BEGIN
    m->search = (ncg_noise_search){.width = first_noise_width(m, along_d)};
    m->draws++;
    do {
        lay_noise_line(m, along_d);
        if (m->line.width == 0) {
            break;
        }
        NCG_AWAIT(1, walk_noise_line(m, at + 1))
    } while (needs_another_line(m));
    ncg_note_noise(m->site.noise, m->search.level, m->site.height.value);
    m->has_noise = true;
    NCG_END;
}

ncg_ask ncg_measure_noise(ncg_meter *meter) {
    return ncg_gauge_noise(meter, meter->stack, false);
}

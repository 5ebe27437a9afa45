/* Following the floor of a curved valley.
 *
 * A straight line along the softest direction soon climbs the valley's side, even while the floor
 * still falls. So each step along it is followed by Newton's steps across it, from the gradients
 * there, and f is judged on the floor. The way across is remembered, and grows as the square of the
 * step. */
#include "measure/routines.h"

enum { MOST_CROSSINGS = 3 }; /* Newton's steps: each squares the distance from the floor */

/* d = the stride along direction `index`, plus the way across, which is in the column. */
static void aim_along_floor(ncg_meter *m) {
    for (int64_t i = 0; i < m->site.layout.n; i++) {
        ncg_set_entry(m->site.layout, m->site.d, i,
                      m->line.width * ncg_way_entry(m, m->index, i) + m->model.column[i]);
    }
}

static bool is_within_reach(const ncg_meter *m) {
    const ncg_site *site = &m->site;
    bool is_within = true;
    for (int64_t i = 0; i < site->layout.n; i++) {
        const double earned = NCG_REACH_GROWTH * fabs(ncg_entry(site->layout, site->scratch, i));
        is_within &= fabs(ncg_entry(site->layout, site->d, i)) <=
                     fmax(ncg_reach(ncg_entry(site->layout, site->x, i)), earned);
    }
    return is_within;
}

/* Keeps the lowest point in the scratch vector, and adds Newton's step across. Returns whether that
 * is worth taking. */
static bool step_across(ncg_meter *m, double best) {
    const ncg_site *site = &m->site;
    const int64_t n = site->layout.n;
    const double rise = ncg_answered_rise(m);
    double promised = 0;
    for (int64_t i = 0; rise < 0 && rise == m->line.lowest && i < n; i++) {
        ncg_set_entry(site->layout, site->scratch, i, ncg_entry(site->layout, site->d, i));
    }
    for (int64_t j = 0; site->answer.g && j < m->index; j++) {
        const double slope = ncg_rise_along(m, j, site->answer.g),
                     bend = ncg_way_bend(&m->model, j);
        for (int64_t i = 0; m->model.ways[j].shape == NCG_BOWL && i < n; i++) {
            m->model.column[i] -= slope / bend * ncg_way_entry(m, j, i);
        }
        promised += m->model.ways[j].shape == NCG_BOWL ? slope / bend * slope / 2 : 0;
    }
    return promised > fabs(rise - best) / 2;
}

/* From a first step along direction `index`, doubles that for as long as the floor falls. If it has
 * fallen by more than wanted.gain, the model's shape is NCG_DOWN. */
ncg_ask ncg_follow_valley(ncg_meter *m, int *at, double first) {
    const ncg_layout column = {.n = m->site.layout.n};
    ncg_line_state *line = &m->line;
    NCG_BEGIN
    line->width = first;
    line->lowest = 0;
    ncg_fill(column, m->model.column, 0);
    ncg_fill(m->site.layout, m->site.scratch, 0);
    for (line->count = 0; line->count < NCG_MOST_TRIES; line->count++) {
        line->former_lowest = line->lowest;
        for (m->tries = 0; m->tries < MOST_CROSSINGS; m->tries++) {
            aim_along_floor(m);
            if (!is_within_reach(m)) {
                break;
            }
            NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_BOTH, 1))
            if (!step_across(m, line->former_lowest)) {
                break;
            }
        }
        if (!(line->lowest < line->former_lowest)) {
            break;
        }
        line->width *= 2;
        ncg_row_add(m->model.column, 3, m->model.column, column.n);
    }
    for (int64_t i = 0; i < column.n; i++) {
        ncg_set_entry(m->site.layout, m->site.d, i, ncg_entry(m->site.layout, m->site.scratch, i));
    }
    m->model.lower_step = 1;
    m->model.shape = ncg_has_gained(m) ? NCG_DOWN : m->model.shape;
    NCG_END;
}

/* The first look at the whole Hessian, along the axes.
 *
 * With a gradient, each column is one forward difference, over a step that is tried again until its
 * bend is in range. From values, a survey gives the diagonal, and each other entry takes two more
 * points, at the corners of the survey's steps. */
#include "measure/routines.h"

static const double STRAIGHT_SHARE = 1e-9; /* of the rise: a straight line has a scale too */
/* A slope presses on its bound beyond doubt if its rise is this share of the bend. Otherwise f may
 * yet curve down into the box. */
static const double SURE_SHARE = 0.01;
enum { MOST_SURVEYS = 3 }; /* in a row: each finds the grid, which may change the bend wanted */

static bool is_held(const ncg_meter *m, int64_t i) {
    const ncg_site *site = &m->site;
    double slope = ncg_entry(site->layout, site->g, i);
    const double at = ncg_entry(site->layout, site->x, i);
    double width = fmax(ncg_reach(at), ncg_scale_of(m, i));
    double doubt = SURE_SHARE * m->model.bend;
    if (site->differences) {
        const ncg_axis *axis = &site->differences->axes[i];
        if (axis->stiffness == 0) {
            return true; /* its box has no room for a second difference */
        }
        slope = axis->slope;
        width = fabs(axis->offset[0]);
        doubt = fmax(NCG_AUDIBLE * ncg_noise_here(m),
                     SURE_SHARE * fabs(axis->curvature) * width * width);
    }
    return ncg_is_pressed(site->layout, i, at, fabs(slope) * width > doubt ? slope : 0);
}

/* From the variable's last scale, or else its size. */
static double first_width(const ncg_meter *m, int64_t i) {
    const ncg_site *site = &m->site;
    const double scale = m->former_bend > 0 ? ncg_entry(site->layout, m->model.scales, i) : 0;
    const double at = fabs(ncg_entry(site->layout, site->x, i));
    const double size = site->start ? fmax(at, fabs(site->start[i])) : at;
    return scale > 0
               ? fmin(scale * sqrt(m->model.bend / m->former_bend), fmax(scale, ncg_reach(at)))
               : 64 * sqrt(site->noise->epsilon) * (size > 0 ? size : 1);
}

/* Steps go away from zero, where domains tend to end, unless the line's side says otherwise. */
static void aim_along_axis(ncg_meter *m, int64_t i) {
    const ncg_layout layout = m->site.layout;
    const double at = ncg_entry(layout, m->site.x, i);
    const double wanted = at < 0 ? -m->line.side : m->line.side;
    const double size = fmax(m->line.bracket.width, ncg_least_step(layout, at));
    const double ahead = ncg_room(layout, i, at, wanted);
    const double side =
        ahead >= size || ahead >= ncg_room(layout, i, at, -wanted) ? wanted : -wanted;
    ncg_fill(layout, m->site.d, 0);
    ncg_set_entry(layout, m->site.d, i, ncg_feasible(layout, i, at + side * size) - at);
}

/* Fills row i, and returns whether its step will do. */
static bool read_column(ncg_meter *m, int64_t i) {
    const ncg_site *site = &m->site;
    const ncg_layout layout = site->layout;
    const double step = ncg_entry(layout, site->d, i), at = ncg_entry(layout, site->x, i);
    double *row = m->model.matrix + i * layout.n;
    for (int64_t j = 0; j < layout.n; j++) {
        const void *moved = site->answer.g ? site->answer.g : site->g;
        row[j] = (ncg_entry(layout, moved, j) - ncg_entry(layout, site->g, j)) / site->unit / step;
    }
    if (!site->answer.g && m->line.bracket.tries == 0 && m->line.side > 0) {
        m->line.side = -1;
        return false;
    }
    const ncg_bends bends = ncg_bends_here(m);
    const double rise = fabs(step * ncg_entry(layout, site->g, i) / site->unit);
    const double bend = fmax(fabs(row[i] * step * step), STRAIGHT_SHARE * rise);
    const ncg_response seen = {
        fabs(step), site->answer.g ? bend : NAN, 0, fmax(bend, rise) >= bends.least,
        fabs(step * (ncg_entry(layout, site->g, i) / site->unit + row[i] * step))};
    if (ncg_try_again(&m->line.bracket, seen, bends, ncg_least_step(layout, at), ncg_reach(at))) {
        return false;
    }
    const double counted =
        seen.audible ? fmax(bend, bends.least) : fmax(ncg_variation(site->height), m->model.bend);
    ncg_set_scale(ncg_scales_at(m), i, fabs(step) * sqrt(m->model.bend / counted), !seen.audible);
    m->model.shape = site->answer.g ? m->model.shape : NCG_WALL;
    return true;
}

static ncg_ask measure_columns(ncg_meter *m, int *at) {
    NCG_BEGIN
    m->former_bend = m->model.bend;
    m->model.bend = ncg_bends_here(m).best;
    for (m->index = 0; m->index < m->site.layout.n; m->index++) {
        m->line.bracket = ncg_bracket_from(first_width(m, m->index));
        m->line.side = 1;
        ncg_set_scale(ncg_scales_at(m), m->index, m->line.bracket.width, false);
        if (is_held(m, m->index)) {
            continue;
        }
        do {
            aim_along_axis(m, m->index);
            NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_GRADIENT, 1))
        } while (!read_column(m, m->index));
    }
    m->model.unbalanced = true;
    NCG_END;
}

/* Whether the axes were surveyed at x, with steps that suit what is now known of the noise. */
static bool is_fresh(const ncg_meter *m) {
    const ncg_differences *differences = m->site.differences;
    const ncg_bends bends = ncg_bends_here(m);
    return m->site.is_surveyed &&
           differences->surveyed_bend >= sqrt(bends.least) * sqrt(bends.best) &&
           differences->surveyed_bend <= bends.most;
}

/* Finds the scales. With an exact gradient and a whole Hessian, that fills the matrix too. */
ncg_ask ncg_measure_axes(ncg_meter *m, int *at) {
    NCG_BEGIN
    if (m->site.differences) {
        for (m->tries = 0; m->tries < MOST_SURVEYS && !is_fresh(m); m->tries++) {
            NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_SURVEY, 0))
        }
        ncg_adopt_survey(m);
    } else if (m->model.is_whole) {
        NCG_AWAIT(2, measure_columns(m, at + 1))
    } else {
        NCG_AWAIT(3, ncg_balance(m, at + 1))
    }
    NCG_END;
}

static bool is_apart(const ncg_meter *m, int64_t i) {
    return is_held(m, i) || ncg_runs_away(ncg_scales_at(m), i, m->model.runaway);
}

static bool plan_row(ncg_meter *m, int64_t i) {
    ncg_differences *differences = m->site.differences;
    const ncg_axis *axes = differences->axes;
    differences->count = 0;
    for (int64_t j = 0; j < i && !is_apart(m, i); j++) {
        for (int corner = 0; corner < 2 && !is_apart(m, j); corner++) {
            ncg_add_sample(differences, i, axes[i].offset[corner], j, axes[j].offset[corner]);
        }
    }
    return differences->count > 0;
}

static void read_row(ncg_meter *m, int64_t i) {
    const ncg_differences *differences = m->site.differences;
    const int64_t n = m->site.layout.n;
    const ncg_axis *a = &differences->axes[i];
    for (const ncg_sample_point *sample = differences->samples;
         sample < differences->samples + differences->count; sample += 2) {
        const int64_t j = sample->index[1];
        const ncg_axis *b = &differences->axes[j];
        double corner[2];
        for (int k = 0; k < 2; k++) {
            const double rise = sample[k].value - m->site.height.value;
            corner[k] = (rise - a->rise[k] - b->rise[k]) / a->offset[k] / b->offset[k];
        }
        const double entry = (corner[0] + corner[1]) / 2;
        m->model.matrix[i * n + j] = m->model.matrix[j * n + i] = isfinite(entry) ? entry : 0;
        if (isfinite(entry) && !a->silent && !b->silent) {
            /* The corners differ by the third derivative, which cancels if they are opposite. */
            const double size = sqrt(a->stiffness) * sqrt(b->stiffness);
            const double third = fabs(corner[0] - corner[1]) / 2 / size;
            const bool opposite =
                a->offset[0] * a->offset[1] < 0 && b->offset[0] * b->offset[1] < 0;
            const double rounding =
                2 * ncg_noise_here(m) / size / fabs(a->offset[1] * b->offset[1]);
            m->model.error = fmax(m->model.error, rounding + (opposite ? third * third : third));
        }
    }
}

/* The joint effect of two silent axes at a corner, if that is too large to measure; or else 0. */
static double excess_at(const ncg_meter *m, const ncg_sample_point *corner) {
    const ncg_axis *axes = m->site.differences->axes;
    const double joint = fabs(corner->value - m->site.height.value);
    const bool are_silent = axes[corner->index[0]].silent && axes[corner->index[1]].silent;
    return are_silent && joint > ncg_bends_here(m).most ? joint : 0;
}

static void narrow(ncg_axis *axis, double share) {
    axis->offset[0] *= share;
    axis->offset[1] *= share;
}

/* A silent axis has the widest step that there is, which may be far too wide for a joint effect.
 * Any narrower one is as silent, so it is shrunk. Returns whether one was. */
static bool narrow_silent_axes(ncg_meter *m) {
    const ncg_differences *differences = m->site.differences;
    ncg_response worst = {.width = m->line.bracket.width};
    for (int64_t k = 0; k < differences->count; k++) {
        worst.bend = fmax(worst.bend, excess_at(m, &differences->samples[k]));
    }
    if (worst.bend == 0 || !ncg_try_again(&m->line.bracket, worst, ncg_bends_here(m), 0, 1)) {
        return false;
    }
    const double share = m->line.bracket.width / worst.width;
    for (const ncg_sample_point *pair = differences->samples;
         pair < differences->samples + differences->count; pair += 2) {
        if (excess_at(m, pair) + excess_at(m, pair + 1) > 0) {
            narrow(&differences->axes[pair->index[1]], share);
        }
    }
    narrow(&differences->axes[m->index], share);
    return true;
}

ncg_ask ncg_measure_corners(ncg_meter *m, int *at) {
    const int64_t n = m->site.layout.n;
    NCG_BEGIN
    for (m->index = 0; m->index < n; m->index++) {
        m->model.matrix[m->index * (n + 1)] = m->site.differences->axes[m->index].curvature;
        for (m->line.bracket = ncg_bracket_from(1); plan_row(m, m->index);) {
            NCG_AWAIT(1, ncg_evaluate(m, at + 1, NCG_ASK_SAMPLES, 0))
            if (!narrow_silent_axes(m)) {
                read_row(m, m->index);
                break;
            }
        }
    }
    NCG_END;
}

/* Brings the matrix into units of the scales, and makes it symmetric. What that removes shows its
 * error. A variable that is held has a step of zero, and one that runs away keeps its own axis. */
static void begin_basis(ncg_meter *m) {
    ncg_model *model = &m->model;
    const int64_t n = m->site.layout.n;
    for (int64_t i = 0; i < n; i++) {
        model->column[i] = is_apart(m, i) ? 0 : 1;
    }
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j <= i; j++) {
            double *below = &model->matrix[i * n + j], *above = &model->matrix[j * n + i];
            const double factor = ncg_scale_of(m, i) / model->bend * ncg_scale_of(m, j);
            const double entry = (*below / 2 + *above / 2) * factor;
            const bool counts = model->column[i] * model->column[j] > 0 && isfinite(entry * entry);
            model->error = fmax(model->error, counts ? fabs(*below - *above) * factor / 2 : 0);
            *below = *above = counts ? entry : 0;
            model->basis.steps[i * n + j] = model->basis.steps[j * n + i] =
                model->basis.duals[i * n + j] = model->basis.duals[j * n + i] =
                    i == j && !is_held(m, i);
        }
    }
}

void ncg_find_ways(ncg_meter *m) {
    ncg_model *model = &m->model;
    const ncg_site *site = &m->site;
    const int64_t n = site->layout.n;
    for (int64_t k = 0; m->wanted.hessian && k < n * n; k++) {
        model->matrix[k] = m->wanted.hessian[k];
    }
    begin_basis(m);
    model->error = fmax(model->error, NCG_FLATTEST);
    ncg_conjugate(model->basis, model->matrix);
    for (int64_t k = 0; k < n; k++) {
        const double length = ncg_normalise(model->basis, k);
        ncg_way *way = &model->ways[k];
        *way = (ncg_way){.error = model->error, .shape = length > 0 ? NCG_BOWL : NCG_HELD};
        way->stiffness = length > 0 ? model->matrix[k * (n + 1)] / length / length : 1;
        way->width = sqrt(model->bend / ncg_way_bend(model, k));
        way->rise = ncg_rise_along(m, k, site->g);
        for (int64_t i = 0; i < n; i++) {
            const bool runs = model->basis.steps[k * n + i] != 0 && model->column[i] == 0;
            way->shape = runs ? NCG_RUNAWAY : way->shape;
        }
    }
}

/* The order of a measurement, and reading its model. Each stage is paid for only if those before it
 * leave a doubt. */
#include "measure/routines.h"

static const double NOISY_HESSIAN = 1e-3; /* no rounding of float64 gives an entry such an error */
/* A probe that meets such a stiffness calls for the whole Hessian. */
static const double SOFT = 1e-3;

#define SHAPE_NAME(INDEX, name) name,
const char *const ncg_shape_names[] = {NCG_SHAPES(SHAPE_NAME) NULL};

ncg_scales ncg_scales_at(const ncg_meter *m) {
    return (ncg_scales){m->site.layout, m->model.scales, m->site.x, m->site.g};
}

void ncg_reduce_totals(const ncg_meter *m, double totals[NCG_SCALE_TOTALS]) {
    if (m->site.space) {
        ncg_reduce(m->site.space, totals, NCG_SCALE_TOTALS);
    }
}

/* Leaves the totals of ncg_sum_scales, and renews the noise's grid. */
void ncg_sum_model(ncg_meter *m, double totals[NCG_SCALE_TOTALS]) {
    ncg_sum_scales(ncg_scales_at(m), totals);
    ncg_reduce_totals(m, totals);
    const double spacing = m->site.noise->epsilon / 2;
    m->site.noise->grid = totals[NCG_X_SQUARED] * spacing * spacing * m->model.bend;
    if (m->wanted.accuracy > 0) {
        m->site.height = ncg_height_without_run(m->site.height, m->site.noise->grid);
    }
}

void ncg_adopt_survey(ncg_meter *m) {
    const ncg_differences *differences = m->site.differences;
    m->model.bend = differences->surveyed_bend;
    m->model.unbalanced = true;
    for (int64_t i = 0; i < m->site.layout.n; i++) {
        const ncg_axis *axis = &differences->axes[i];
        const double scale = axis->stiffness > 0 ? sqrt(m->model.bend) / sqrt(axis->stiffness) : 1;
        ncg_set_scale(ncg_scales_at(m), i, scale, axis->silent);
    }
}

/* The step along a vector over which a difference of gradients is most accurate. */
double ncg_product_step(const ncg_meter *m, const void *along) {
    double totals[NCG_SCALE_TOTALS];
    ncg_scaled_size(ncg_scales_at(m), along, totals);
    ncg_reduce_totals(m, totals);
    return sqrt(ncg_bends_here(m).best / m->model.bend) / totals[NCG_LARGEST];
}

/* Without a basis, the directions are the axes. */
double ncg_way_entry(const ncg_meter *m, int64_t k, int64_t i) {
    const double *steps = m->model.basis.steps;
    const double entry = steps ? steps[k * m->site.layout.n + i] : k == i;
    return entry != 0 ? entry * ncg_scale_of(m, i) : 0;
}

/* The change in f along direction k, to first order, where the gradient is g. */
double ncg_rise_along(const ncg_meter *m, int64_t k, const void *g) {
    double rise = 0;
    for (int64_t i = 0; i < m->site.layout.n; i++) {
        const double entry = ncg_way_entry(m, k, i);
        rise += entry != 0 ? entry * ncg_entry(m->site.layout, g, i) : 0;
    }
    return rise / m->site.unit;
}

/* A stiffness counts by its size, so the step goes downhill from a saddle too (Greenstadt, Math.
 * Comp. 21, 1967), and never as less than its error. */
double ncg_way_bend(const ncg_model *model, int64_t k) {
    return model->bend * fmax(fabs(model->ways[k].stiffness), model->ways[k].error);
}

double ncg_way_promise(const ncg_model *model, int64_t k) {
    const ncg_way *way = &model->ways[k];
    return way->shape == NCG_RUNAWAY ? 0 : way->rise / ncg_way_bend(model, k) * way->rise / 2;
}

bool ncg_is_level(const ncg_way *way) {
    return fabs(way->stiffness) <= NCG_DOUBTFUL_ERRORS * way->error;
}

static void weigh(ncg_meter *m) {
    ncg_model *model = &m->model;
    double totals[NCG_SCALE_TOTALS];
    ncg_sum_model(m, totals);
    model->undetermined = (int64_t)totals[NCG_COUNT];
    model->promised =
        model->is_whole ? 0 : totals[NCG_SUM] / (m->site.unit * 2 * model->bend) / m->site.unit;
    for (int64_t k = 0; model->is_whole && k < m->site.layout.n; k++) {
        model->promised += ncg_way_promise(model, k);
        model->softest = fmin(model->softest, model->ways[k].stiffness);
    }
}

static bool is_near(const ncg_meter *m) {
    return m->model.promised <= m->wanted.near;
}

/* The scales, and what the model promises. */
static ncg_ask take_first_look(ncg_meter *m, int *at) {
    ncg_model *model = &m->model;
    NCG_BEGIN
    model->shape = NCG_BOWL;
    model->error = model->runaway = 0;
    model->softest = 1;
    model->is_provisional = false;
    NCG_AWAIT(1, ncg_measure_axes(m, at + 1))
    if (m->site.height.fall < 0 && m->site.layout.box.lower && isfinite(m->wanted.gain)) {
        NCG_AWAIT(4, ncg_leave_poles(m, at + 1))
    }
    if (m->wanted.scales_only || model->shape == NCG_DOWN) {
        return NCG_MEASURED;
    }
    NCG_AWAIT(2, ncg_find_runaways(m, at + 1))
    if (model->is_whole && m->site.differences && !m->wanted.hessian) {
        NCG_AWAIT(3, ncg_measure_corners(m, at + 1))
    }
    if (model->is_whole) {
        ncg_find_ways(m);
    }
    ncg_mark_runaways(ncg_scales_at(m), model->runaway);
    weigh(m);
    model->promised = model->shape == NCG_WALL ? INFINITY : model->promised;
    NCG_END;
}

/* Returns whether to measure again. A jump in f, as when a solver inside it changes its steps,
 * looks like a kink. So the misfit is taken for noise, provided that the wider steps then find
 * none. */
static bool blames_noise(ncg_meter *m) {
    ncg_noise *noise = m->site.noise;
    const bool is_kink = m->model.shape == NCG_KINK;
    if (is_kink && m->former_noise > 0) {
        noise->measured = m->former_noise;
    } else if (is_kink && m->suspected_noise > ncg_noise_here(m)) {
        m->former_noise = ncg_noise_here(m);
        ncg_note_noise(noise, m->suspected_noise, m->site.height.value);
        return true;
    }
    return false;
}

/* Then nothing shows that a direction is flat, rather than hidden. */
static bool is_swamped(const ncg_meter *m) {
    const ncg_height height = m->site.height;
    const double size = fmax(fmax(fabs(height.value), height.fall), DBL_MIN);
    return ncg_noise_here(m) > fmax(SOFT * size, m->site.noise->grid / SOFT);
}

static bool wants_whole(ncg_meter *m) {
    const bool wants = !m->model.is_whole && m->model.matrix && m->model.shape != NCG_DOWN &&
                       m->model.softest < SOFT;
    m->model.is_whole |= wants;
    return wants;
}

ncg_ask ncg_measure_model(ncg_meter *m) {
    ncg_model *model = &m->model;
    int *at = m->stack;
    NCG_BEGIN
    model->shape = NCG_BOWL;
    if (m->wanted.has_lead) {
        NCG_AWAIT(7, ncg_overshoot(m, at + 1))
    }
    if (model->shape == NCG_DOWN) {
        return NCG_MEASURED;
    }
    model->is_whole = m->wanted.whole;
    model->unbalanced = false;
    m->former_noise = 0;
    m->has_noise = m->site.differences;
    if (m->site.differences && m->site.differences->surveyed_bend > 0) {
        ncg_adopt_survey(m);
    }
    if (m->wanted.noise) {
        NCG_AWAIT(1, ncg_gauge_noise(m, at + 1, false))
    }
    do {
        NCG_AWAIT(2, take_first_look(m, at + 1))
        if (!m->wanted.scales_only && model->shape == NCG_BOWL && !m->has_noise &&
            model->error > NOISY_HESSIAN) {
            NCG_AWAIT(3, ncg_gauge_noise(m, at + 1, false))
            if (model->bend < ncg_bends_here(m).least) {
                NCG_AWAIT(4, take_first_look(m, at + 1))
            }
        }
        if (m->wanted.scales_only || model->shape != NCG_BOWL || !is_near(m)) {
            model->shape = model->shape == NCG_BOWL ? NCG_STEEP : model->shape;
            return NCG_MEASURED;
        }
        m->suspected_noise = m->examined = 0;
        model->is_audited = model->promised <= m->wanted.audited;
        if (model->is_audited) {
            NCG_AWAIT(5, ncg_audit(m, at + 1))
        }
        if (model->shape == NCG_BOWL) {
            NCG_AWAIT(6, (model->is_whole ? ncg_examine_ways : ncg_probe_curvature)(m, at + 1))
            m->suspected_noise = 0;
            weigh(m);
        }
    } while (wants_whole(m) || blames_noise(m));
    if (!model->is_audited && model->shape == NCG_BOWL && isfinite(m->wanted.gain)) {
        NCG_AWAIT(8, ncg_audit(m, at + 1)) /* last, since g may read what f has left behind */
    }
    if (model->undetermined > 0 && model->shape != NCG_DOWN && is_swamped(m)) {
        model->shape = NCG_NOISE;
    } else if (model->undetermined > 0 && model->shape == NCG_BOWL) {
        model->shape = model->runaway > 0 ? NCG_RUNAWAY : NCG_FLAT;
    }
    NCG_END;
}

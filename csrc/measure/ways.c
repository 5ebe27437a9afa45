/* The second look, along the directions that the first has found.
 *
 * An error that is tiny beside the largest curvature can still exceed the smallest, and it is the
 * smallest that decides whether x is a minimum, and sets the error bars. So a direction in doubt is
 * measured by itself on a ladder, and made conjugate to the stiffer ones again. */
#include "measure/routines.h"

static const double NEVER_DOUBTFUL = 0.1; /* a stiffness, beside a diagonal of 1 */
static const double NAMED_SHARE = 0.1;    /* of a flat direction's largest entry is always named */
enum {
    MOST_EXAMINED = 5,   /* directions in a check; the first look must do for the rest */
    MOST_CORRECTIONS = 4 /* of one direction, each of which squares its error */
};

/* What the directions before k promise, which is how far x is above the floor of k's valley. */
static double height_above_floor(const ncg_meter *m, int64_t k) {
    const double unseen = m->site.differences ? m->model.error * m->model.bend : 0;
    double promised = m->site.noise->grid + unseen;
    for (int64_t j = 0; j < k; j++) {
        promised += m->model.ways[j].shape == NCG_BOWL ? ncg_way_promise(&m->model, j) : 0;
    }
    return promised;
}

/* Off the floor of a curved valley, its tangent has a stiffness that is not the valley's own: about
 * the root of the share of f that is left to gain. */
static double doubt_of(const ncg_meter *m, int64_t k) {
    const double size = fmax(fabs(m->site.height.value), m->site.height.fall);
    const double spurious = sqrt(fmin(height_above_floor(m, k), m->wanted.near) / size);
    return fmin(NCG_DOUBTFUL_ERRORS * fmax(m->model.error, spurious), NEVER_DOUBTFUL);
}

static bool is_doubtful(const ncg_meter *m, int64_t k) {
    return m->model.ways[k].stiffness < NEVER_DOUBTFUL &&
           m->model.ways[k].stiffness < doubt_of(m, k);
}

/* d = a times direction k, plus b times direction j. */
static void aim_between(ncg_meter *m, int64_t k, double a, int64_t j, double b) {
    for (int64_t i = 0; i < m->site.layout.n; i++) {
        ncg_set_entry(m->site.layout, m->site.d, i,
                      a * ncg_way_entry(m, k, i) + b * ncg_way_entry(m, j, i));
    }
    ncg_begin_line_along_d(m, !m->site.differences);
}

/* The search for the scales has itself gone far enough to bend f by `seen`. */
static double within_reach(const ncg_meter *m, double width) {
    const double seen = m->site.differences ? ncg_noise_here(m) : ncg_bends_here(m).least;
    return fmin(width, fmax(m->line.reach, sqrt(seen / m->model.bend)));
}

static ncg_ask read_way(ncg_meter *m, int *at) {
    ncg_way *way = &m->model.ways[m->index];
    const double bend = ncg_ladder_bends(m->site.noise, m->site.height).best;
    const double width = sqrt(bend / ncg_way_bend(&m->model, m->index));
    const double expected = ncg_is_level(way) ? NAN : way->stiffness * m->model.bend;
    NCG_BEGIN
    aim_between(m, m->index, 1, m->index, 0);
    NCG_AWAIT(1, ncg_climb_down(m, at + 1, within_reach(m, width), expected, NAN))
    way->width = m->reading.width;
    way->side = m->line.side;
    NCG_END;
}

/* Takes two rungs, for a step of 1 along d, of which gradients leave H d in the column. */
static ncg_ask take_two_rungs(ncg_meter *m, int *at, double width) {
    NCG_BEGIN
    ncg_begin_column(m, m->line.side == 0 ? -1.0 / 3 : -1);
    NCG_AWAIT(1, ncg_take_rung(m, at + 1, width))
    m->line.weight = 1 - m->line.weight;
    NCG_AWAIT(2, ncg_take_rung(m, at + 1, width / 2))
    NCG_END;
}

static double signed_width(const ncg_way *way) {
    return way->side < 0 ? -way->width : way->width;
}

/* From values, the line leads halfway between the points that measured each direction. Those have
 * shown f to be smooth, and inside the box. */
static double coupling_by_values(const ncg_meter *m, const ncg_way *a, const ncg_way *b) {
    const double own = a->stiffness * a->width * a->width + b->stiffness * b->width * b->width;
    const double both =
        4 * ncg_extrapolate(&m->line, 1).bend / m->line.width / m->line.width / m->model.bend;
    return (both - own) / 2 / signed_width(a) / signed_width(b);
}

static double coupling_by_column(const ncg_meter *m, int64_t j) {
    const int64_t n = m->site.layout.n;
    double sum = 0;
    for (int64_t i = m->model.basis.steps ? 0 : j; i < (m->model.basis.steps ? n : j + 1); i++) {
        const double entry = ncg_way_entry(m, j, i);
        sum += entry != 0 ? entry * m->model.column[i] : 0;
    }
    return sum / m->model.bend;
}

/* Fills row `index` of the matrix, up to the diagonal, with its couplings to the bowls. */
static ncg_ask measure_couplings(ncg_meter *m, int *at) {
    const int64_t k = m->index, n = m->site.layout.n;
    const ncg_way *way = &m->model.ways[k], *ways = m->model.ways;
    double *row = m->model.matrix + k * n;
    NCG_BEGIN
    if (!m->site.differences && k > 0 && !m->reading.is_plain) {
        NCG_AWAIT(1, take_two_rungs(m, at + 1, way->width))
    }
    for (m->other = 0; m->other < k; m->other++) {
        row[m->other] = 0;
        if (ways[m->other].shape == NCG_BOWL && m->site.differences) {
            aim_between(m, k, signed_width(way) / 2, m->other, signed_width(&ways[m->other]) / 2);
            m->line.side = way->side != 0 || ways[m->other].side != 0;
            m->line.width = ncg_fit_width(m, within_reach(m, 1));
            NCG_AWAIT(2, take_two_rungs(m, at + 1, m->line.width))
            row[m->other] = coupling_by_values(m, way, &ways[m->other]);
        } else if (ways[m->other].shape == NCG_BOWL) {
            row[m->other] = coupling_by_column(m, m->other);
        }
    }
    NCG_END;
}

/* Makes direction k conjugate to the bowls before it. Returns the share of its stiffness left. */
static double correct(ncg_meter *m, int64_t k) {
    ncg_model *model = &m->model;
    ncg_way *way = &model->ways[k];
    const double *row = model->matrix + k * model->basis.n, before = way->stiffness;
    for (int64_t j = 0; j < k; j++) {
        const double share = row[j] / model->ways[j].stiffness;
        if (isfinite(share)) {
            ncg_shear(model->basis, k, j, share);
            way->stiffness -= share * row[j];
            way->rise -= share * model->ways[j].rise;
        }
    }
    return way->stiffness / before;
}

/* Whether the ladder has shown that the first look was good enough. */
static bool confirms(const ncg_meter *m, const ncg_way *way) {
    return fabs(m->reading.curvature / m->model.bend - way->stiffness) + way->error <=
           2 * ncg_accuracy_of(m) * way->stiffness;
}

/* The spurious part of a valley's curvature is 2 root(2 quartic height), which is exact for a floor
 * that is level and a parabola. */
static void adopt_reading(ncg_meter *m, int64_t k) {
    const ncg_reading *reading = &m->reading;
    ncg_way *way = &m->model.ways[k];
    const double spurious = 2 * sqrt(2 * reading->quartic) * sqrt(height_above_floor(m, k));
    way->stiffness = reading->curvature / m->model.bend;
    way->error = fmax((reading->error + spurious) / m->model.bend, NCG_FLATTEST / 2);
    way->rise = m->site.differences && isfinite(reading->slope) ? reading->slope : way->rise;
    way->shape = reading->shape;
    m->model.is_provisional |=
        2 * spurious > fmax(fabs(reading->curvature), NCG_FLATTEST * m->model.bend);
}

static bool is_resolved(const ncg_way *way) {
    return (way->shape == NCG_BOWL || way->shape == NCG_DOWN) &&
           fabs(way->stiffness) > 2 * way->error;
}

/* Leaves the shape of direction `index`. A flat one keeps the numbers of the first look. */
static ncg_ask examine(ncg_meter *m, int *at) {
    ncg_way *way = &m->model.ways[m->index];
    NCG_BEGIN
    m->former = *way;
    for (m->tries = 0; m->tries < MOST_CORRECTIONS; m->tries++) {
        NCG_AWAIT(1, read_way(m, at + 1))
        if (ncg_has_gained(m) || (m->tries == 0 && confirms(m, way))) {
            return NCG_MEASURED;
        }
        adopt_reading(m, m->index);
        if (!is_resolved(way) || way->stiffness < 0) {
            break;
        }
        NCG_AWAIT(2, measure_couplings(m, at + 1))
        if (correct(m, m->index) > 1.0 / 2) {
            break;
        }
    }
    if (is_resolved(way) && m->tries < MOST_CORRECTIONS) {
        way->shape = way->stiffness > 0 ? NCG_BOWL : NCG_DOWN;
    } else {
        m->former.shape = way->shape == NCG_WALL ? NCG_WALL : NCG_FLAT;
        *way = m->former;
    }
    NCG_END;
}

/* Negates the scales of the variables that move along it, by more than errors could explain. */
static void mark_undetermined(ncg_meter *m, int64_t k) {
    const int64_t n = m->site.layout.n;
    const double *step = m->model.basis.steps + k * n;
    double largest = 0, softest = 1;
    for (int64_t i = 0; i < n; i++) {
        const ncg_way *way = &m->model.ways[i];
        largest = fmax(largest, fabs(step[i]));
        softest = fmin(softest, i < k && way->shape == NCG_BOWL ? way->stiffness : 1);
    }
    const double least = fmin(doubt_of(m, k) / softest, NAMED_SHARE) * largest;
    for (int64_t i = 0; i < n; i++) {
        if (fabs(step[i]) >= least) {
            ncg_set_scale(ncg_scales_at(m), i, ncg_scale_of(m, i), true);
        }
    }
}

static bool needs_a_look(ncg_meter *m, int64_t k) {
    ncg_way *way = &m->model.ways[k];
    if (way->shape != NCG_BOWL || (m->wanted.accuracy > 0 && !m->wanted.hessian)) {
        return way->shape == NCG_BOWL;
    }
    if (!is_doubtful(m, k)) {
        return false;
    }
    const bool is_negative = way->stiffness < 0 && !ncg_is_level(way);
    const bool looks = m->examined++ < MOST_EXAMINED || is_negative || m->wanted.accuracy > 0;
    way->shape = !looks && ncg_is_level(way) ? NCG_FLAT : NCG_BOWL;
    return looks;
}

/* The step along the direction just examined at which f is, or should be, lower; or 0. */
static double way_down(const ncg_meter *m) {
    const double side = m->line.side != 0 ? m->line.side : -m->reading.slope;
    const bool curves_down = m->model.ways[m->index].shape == NCG_DOWN;
    return ncg_has_gained(m) ? m->line.lowest_step : curves_down * copysign(m->reading.width, side);
}

/* Ends early, with the model's shape NCG_DOWN, if it finds a lower point. */
ncg_ask ncg_examine_ways(ncg_meter *m, int *at) {
    ncg_way *ways = m->model.ways;
    const bool seeks = m->wanted.accuracy == 0;
    NCG_BEGIN
    for (m->index = 0; m->index < m->site.layout.n; m->index++) {
        if (needs_a_look(m, m->index)) {
            NCG_AWAIT(1, examine(m, at + 1))
            m->model.lower_step = seeks ? way_down(m) : 0;
            if (seeks && ways[m->index].shape != NCG_BOWL && !m->has_noise) {
                NCG_AWAIT(4, ncg_gauge_noise(m, at + 1, false)) /* values are about to be trusted */
            }
            if (m->model.lower_step != 0) {
                NCG_AWAIT(2, ncg_follow_valley(m, at + 1, m->model.lower_step))
                ways[m->index].shape = NCG_FLAT; /* unless it has led somewhere */
            }
        }
        const int shape = (int)ways[m->index].shape;
        if (seeks && m->model.shape != NCG_DOWN && m->examined <= MOST_EXAMINED &&
            (shape == NCG_FLAT || shape == NCG_RUNAWAY)) {
            aim_between(m, m->index, 1, m->index, 0);
            NCG_AWAIT(3, ncg_retrace(m, at + 1))
        }
        if (m->model.shape == NCG_DOWN) {
            return NCG_MEASURED;
        }
        if (ways[m->index].shape == NCG_WALL) {
            m->model.shape = NCG_WALL;
        }
        if (ways[m->index].shape != NCG_BOWL && ways[m->index].shape != NCG_HELD) {
            mark_undetermined(m, m->index);
        }
    }
    NCG_END;
}

/* Mirrors the couplings, and brings the matrix into the caller's units. */
static void finish_hessian(ncg_meter *m) {
    const int64_t n = m->site.layout.n;
    double *matrix = m->model.matrix;
    for (int64_t k = 0; k < n; k++) {
        matrix[k * (n + 1)] = m->model.ways[k].stiffness;
        for (int64_t j = 0; j <= k; j++) {
            matrix[j * n + k] = matrix[k * n + j] *=
                m->model.bend / ncg_scale_of(m, k) / ncg_scale_of(m, j);
            m->model.shape = isfinite(matrix[k * n + j]) ? m->model.shape : NCG_WALL;
        }
    }
}

/* The same second look, along the axes themselves. */
ncg_ask ncg_measure_hessian(ncg_meter *m) {
    ncg_way *ways = m->model.ways;
    int *at = m->stack;
    NCG_BEGIN
    m->model.is_whole = true;
    NCG_AWAIT(1, ncg_gauge_noise(m, at + 1, false))
    NCG_AWAIT(2, ncg_measure_axes(m, at + 1))
    ncg_sum_model(m, (double[NCG_SCALE_TOTALS]){0}); /* for the grid */
    for (m->index = 0; m->index < m->site.layout.n && m->model.shape != NCG_WALL; m->index++) {
        ways[m->index] = (ncg_way){.error = 1, .shape = NCG_BOWL};
        NCG_AWAIT(3, read_way(m, at + 1))
        ways[m->index].stiffness =
            m->reading.shape == NCG_WALL ? NAN : m->reading.curvature / m->model.bend;
        NCG_AWAIT(4, measure_couplings(m, at + 1))
    }
    finish_hessian(m);
    NCG_END;
}

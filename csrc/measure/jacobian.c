/* Differenced Jacobians with the steps of Gill, Murray and Wright, "Practical Optimization", 1981,
 * section 8.6, in the groups of Curtis, Powell and Reid, 1974.
 *
 * Departures: a step is not searched for until it is in doubt. Till then a column is taken to
 * change over the size of its variable, and a residual to be as noisy as the rounding of its terms,
 * which the Jacobian itself shows. The audit is ours. */
#include <float.h>
#include <string.h>

#include "measure/jacobian_parts.h"
#include "reach.h"

static const double SIZE_MEMORY = 0.5;     /* a variable that passes near zero keeps its scale */
static const double WIDEST_SHARE = 0.1;    /* of the length: beyond it, no difference is a slope */
static const double FEWEST_ROUNDINGS = 4;  /* of x, in a step */
static const double ONE_SIDED_NOISE = 4;   /* a parabola's slope is this much noisier at its end */
static const double DOUBTFUL_FACTOR = 1e3; /* times the error of a well-scaled forward difference */
static const double DOUBTFUL_ERROR = 0.02; /* is too much at any precision */
static const double WORSENED = 10;         /* times the error that the last survey settled for */

static void form_groups(ncg_jacobian *jacobian, int64_t *groups, uint64_t *marks) {
    const int64_t n = jacobian->matrix.columns;
    int64_t *starts = jacobian->group_starts;
    for (int64_t j = 0; j < n; j++) {
        groups[j] = j;
    }
    jacobian->group_count =
        jacobian->matrix.starts ? ncg_colour_columns(&jacobian->matrix, groups, marks) : n;
    memset(starts, 0, (size_t)(n + 1) * sizeof *starts);
    for (int64_t j = 0; j < n; j++) {
        starts[groups[j]]++;
    }
    for (int64_t group = 1; group <= jacobian->group_count; group++) {
        starts[group] += starts[group - 1];
    }
    for (int64_t j = n - 1; j >= 0; j--) {
        jacobian->members[--starts[groups[j]]] = j;
    }
}

void ncg_jacobian_lay_out(ncg_jacobian *jacobian, ncg_arena *arena) {
    ncg_matrix *matrix = &jacobian->matrix;
    const int64_t m = matrix->rows, n = matrix->columns;
    matrix->values = ncg_take_doubles(arena, matrix->starts ? matrix->starts[n] : m * n);
    jacobian->point = ncg_take_doubles(arena, n);
    jacobian->axes = ncg_take(arena, n, sizeof(ncg_axis));
    jacobian->group_starts = ncg_take(arena, n + 1, sizeof(int64_t));
    jacobian->members = ncg_take(arena, n, sizeof(int64_t));
    jacobian->noises = ncg_take_doubles(arena, m);
    jacobian->scratch = ncg_take_doubles(arena, m);
    for (int sample = 0; sample < NCG_NOISE_POINTS; sample++) {
        jacobian->samples[sample] = ncg_take_doubles(arena, m);
    }
    int64_t *groups = ncg_take(arena, n, sizeof *groups);
    uint64_t *marks = ncg_take(arena, matrix->starts ? m : 0, sizeof *marks);
    if (arena->base) {
        memset(jacobian->axes, 0, (size_t)n * sizeof(ncg_axis));
        jacobian->precision = jacobian->rounding;
        form_groups(jacobian, groups, marks);
    }
}

bool ncg_find_group(ncg_jacobian *jacobian) {
    for (; jacobian->group < jacobian->group_count; jacobian->group++) {
        int64_t at = jacobian->group_starts[jacobian->group], j;
        if (ncg_next_member(jacobian, &at, &j)) {
            return true;
        }
    }
    return false;
}

/* How far variable j may go on one side, which a wall closes. */
static double room_of(const ncg_jacobian *jacobian, int64_t j, int side) {
    const double edge =
        side > 0 ? fmin(jacobian->upper[j], DBL_MAX) : fmax(jacobian->lower[j], -DBL_MAX);
    return jacobian->axes[j].wall == side ? 0 : fabs(edge - jacobian->x[j]);
}

double ncg_move_axis(ncg_jacobian *jacobian, int64_t j, double offset) {
    const double x = jacobian->x[j];
    jacobian->point[j] = fmin(fmax(x + offset, jacobian->lower[j]), jacobian->upper[j]);
    return jacobian->point[j] - x;
}

double ncg_fit_offset(const ncg_jacobian *jacobian, int64_t j, double width, int side) {
    const double room = room_of(jacobian, j, side), other = room_of(jacobian, j, -side);
    return room >= fmin(width, other) ? side * fmin(width, room) : -side * fmin(width, other);
}

double ncg_believed_step(const ncg_jacobian *jacobian, int64_t j, bool is_central) {
    const ncg_axis *axis = &jacobian->axes[j];
    const double x = jacobian->x[j];
    /* The noise, as a share of how far the residuals move over the length. */
    const bool is_known = axis->norm > 0 && axis->noise > 0;
    double blur = is_known ? axis->noise / axis->norm / axis->length : jacobian->precision;
    /* Unless the length has been measured, the rows' own terms may have vanished by chance. */
    blur = fmax(blur, axis->surveyed_error > 0 ? DBL_EPSILON * DBL_EPSILON : jacobian->precision);
    blur = fmax(blur, jacobian->stated_precision);
    const double share = fmin(is_central ? cbrt(3 * blur) : 2 * sqrt(blur), WIDEST_SHARE);
    const double step = fmin(share * axis->length, fmax(ncg_reach(x), axis->last_try.width));
    return fmax(step, fmax(FEWEST_ROUNDINGS * DBL_EPSILON * fabs(x), DBL_MIN));
}

void ncg_place_pair(ncg_jacobian *jacobian, int64_t j, double width) {
    double *offsets = jacobian->axes[j].offsets;
    const bool fits = width <= fmin(room_of(jacobian, j, 1), room_of(jacobian, j, -1));
    offsets[1] = fits ? -width : ncg_fit_offset(jacobian, j, 2 * width, 1);
    offsets[0] = fits ? width : offsets[1] / 2;
}

void ncg_clear_column(ncg_jacobian *jacobian, int64_t j) {
    const ncg_column column = ncg_column_of(&jacobian->matrix, j);
    memset(column.values, 0, (size_t)column.count * sizeof(double));
    jacobian->axes[j].norm = 0;
    jacobian->axes[j].error = 1;
}

ncg_column_try ncg_read_pair(ncg_jacobian *jacobian, int64_t j) {
    ncg_axis *axis = &jacobian->axes[j];
    const ncg_column column = ncg_column_of(&jacobian->matrix, j);
    const double a = axis->offsets[0], b = axis->offsets[1];
    double *near = column.values, *far = jacobian->scratch;
    axis->step = fmax(fabs(a), fabs(b - a) / 2);
    ncg_column_difference(column, near, 1 / a, jacobian->samples[0], jacobian->r);
    ncg_column_difference(column, far, 1 / b, jacobian->samples[1], jacobian->r);
    const double change = ncg_norm_from(column.kernels->difference(far, 1, far, near, column.count),
                                        far, column.count);
    const double square = column.kernels->combine(near, 1, near, -a / (b - a), far, column.count);
    axis->norm = ncg_norm_from(square, near, column.count);
    if (!isfinite(axis->norm + change)) {
        ncg_clear_column(jacobian, j);
        return (ncg_column_try){axis->step, 0, NAN};
    }
    const double bend = 2 * axis->step * change * (axis->step / fabs(b - a));
    return (ncg_column_try){axis->step, 2 * axis->step * axis->norm, bend};
}

double ncg_central_error(const ncg_axis *axis, ncg_column_try seen) {
    if (!(seen.first > 0)) {
        return 1;
    }
    /* The third derivative is taken to be to the second as that is to the first. */
    const double curve = seen.bend / seen.first;
    const double sides = axis->offsets[0] * axis->offsets[1] > 0 ? ONE_SIDED_NOISE : 1;
    return fmin(sides * (axis->noise / seen.first + curve * curve), 1);
}

double ncg_size_terms(ncg_jacobian *jacobian) {
    const ncg_matrix *matrix = &jacobian->matrix;
    memset(jacobian->noises, 0, (size_t)matrix->rows * sizeof(double));
    matrix->kernels->add_sizes(jacobian->noises, 1, jacobian->r, matrix->rows);
    for (int64_t j = 0; j < matrix->columns; j++) {
        ncg_add_column_sizes(ncg_column_of(matrix, j), fabs(jacobian->x[j]), jacobian->noises);
    }
    return ncg_norm(matrix->kernels, jacobian->noises, matrix->rows);
}

void ncg_share_noise(ncg_jacobian *jacobian, double size) {
    jacobian->noise = jacobian->precision * size;
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        const ncg_column column = ncg_column_of(&jacobian->matrix, j);
        jacobian->axes[j].noise =
            jacobian->precision * ncg_norm_beside(column, jacobian->noises, jacobian->scratch);
    }
}

/* --- The estimate --- */

static double forward_error(const ncg_axis *axis) {
    const double signal = axis->norm * axis->step;
    return signal > 0 ? fmin(axis->noise / signal + axis->step / (2 * axis->length), 1) : 1;
}

static bool finish_estimate(ncg_jacobian *jacobian) {
    ncg_share_noise(jacobian, ncg_size_terms(jacobian));
    bool any_failed = false;
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        ncg_axis *axis = &jacobian->axes[j];
        axis->is_selected = axis->is_rough;
        any_failed |= axis->is_rough;
        if (!jacobian->is_central) {
            axis->error = forward_error(axis);
        } else if (axis->norm > 0) {
            axis->error += axis->noise / (2 * axis->step * axis->norm);
        }
    }
    return any_failed && ncg_survey_selected(jacobian);
}

static bool estimate_group(ncg_jacobian *jacobian);

static bool read_forward(ncg_jacobian *jacobian) {
    EACH_MEMBER (jacobian, j) {
        ncg_axis *axis = &jacobian->axes[j];
        const ncg_column column = ncg_column_of(&jacobian->matrix, j);
        axis->step = fabs(axis->offsets[0]);
        axis->norm = ncg_column_difference(column, column.values, 1 / axis->offsets[0],
                                           jacobian->samples[0], jacobian->r);
        axis->is_rough = !isfinite(axis->norm);
        if (axis->is_rough) {
            ncg_clear_column(jacobian, j);
        }
        jacobian->point[j] = jacobian->x[j];
    }
    jacobian->group++;
    return estimate_group(jacobian);
}

static bool read_central(ncg_jacobian *jacobian) {
    EACH_MEMBER (jacobian, j) {
        ncg_axis *axis = &jacobian->axes[j];
        const ncg_column_try seen = ncg_read_pair(jacobian, j);
        axis->is_rough = isnan(seen.bend);
        axis->noise = 0; /* until the whole matrix shows it */
        axis->error = ncg_central_error(axis, seen);
        jacobian->point[j] = jacobian->x[j];
    }
    jacobian->group++;
    return estimate_group(jacobian);
}

static bool ask_other_side(ncg_jacobian *jacobian) {
    EACH_MEMBER (jacobian, j) {
        jacobian->axes[j].offsets[1] = ncg_move_axis(jacobian, j, jacobian->axes[j].offsets[1]);
    }
    return ncg_ask(jacobian, 1, read_central);
}

static bool estimate_group(ncg_jacobian *jacobian) {
    if (!ncg_find_group(jacobian)) {
        return finish_estimate(jacobian);
    }
    EACH_MEMBER (jacobian, j) {
        double *offsets = jacobian->axes[j].offsets;
        const double step = ncg_believed_step(jacobian, j, jacobian->is_central);
        if (jacobian->is_central) {
            ncg_place_pair(jacobian, j, step);
        } else {
            offsets[0] = ncg_fit_offset(jacobian, j, step, jacobian->x[j] < 0 ? -1 : 1);
        }
        offsets[0] = ncg_move_axis(jacobian, j, offsets[0]);
    }
    return ncg_ask(jacobian, 0, jacobian->is_central ? ask_other_side : read_forward);
}

/* A column that a survey found silent may not be so at another point. */
static void forget_silence(ncg_axis *axis) {
    if (axis->surveyed_error >= 1 && !axis->has_kink) {
        axis->surveyed_error = 0;
    }
}

/* A length that was measured holds near there. Any other follows the variable's size. */
static void follow_length(ncg_axis *axis, double x) {
    const double size = fabs(x);
    if (axis->length == 0 && size < DBL_MIN) {
        axis->length = ncg_reach(0);
    } else if (axis->surveyed_error > 0) { /* a sharp bend is left behind */
        axis->length = fmax(axis->length, fmin(size, fabs(x - axis->surveyed_at)));
    } else if (size >= DBL_MIN) {
        axis->length = fmax(size, SIZE_MEMORY * axis->length);
    }
}

bool ncg_jacobian_estimate(ncg_jacobian *jacobian) {
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        ncg_axis *axis = &jacobian->axes[j];
        forget_silence(axis);
        follow_length(axis, jacobian->x[j]);
        if (jacobian->sizes && axis->surveyed_error == 0) { /* the origin may be remote */
            axis->length = fmin(axis->length, jacobian->sizes[j]);
        }
        jacobian->point[j] = jacobian->x[j];
        axis->is_rough = false;
        axis->is_selected = !ncg_is_fixed(jacobian, j);
        if (!axis->is_selected) {
            ncg_clear_column(jacobian, j);
        }
    }
    jacobian->group = 0;
    return estimate_group(jacobian);
}

/* --- The audit --- */

static bool read_audit(ncg_jacobian *jacobian) {
    const ncg_matrix *matrix = &jacobian->matrix;
    double *miss = jacobian->samples[0], *back = jacobian->point;
    matrix->kernels->difference(miss, 1, miss, jacobian->r, matrix->rows);
    matrix->kernels->difference(back, 1, jacobian->x, back, matrix->columns);
    ncg_add_product(matrix, back, miss);
    const bool is_finite = isfinite(ncg_norm(matrix->kernels, miss, matrix->rows));
    for (int64_t j = 0; j < matrix->columns; j++) {
        ncg_axis *axis = &jacobian->axes[j];
        const double signal = axis->norm * fabs(back[j]);
        if (signal > 0) {
            const double missed =
                is_finite ? ncg_norm_beside(ncg_column_of(matrix, j), miss, jacobian->scratch)
                          : signal;
            axis->error = fmin(fmax(missed, axis->noise) / signal, 1);
        }
    }
    return false;
}

bool ncg_jacobian_audit(ncg_jacobian *jacobian) {
    const double golden = 0.6180339887498949;
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        forget_silence(&jacobian->axes[j]);
        /* On the other side, and uneven, so that neither errors nor roundings cancel. */
        const double share = 1 - fmod((double)(j + 1) * golden, 1) / 2;
        const double width = share * ncg_believed_step(jacobian, j, false);
        ncg_move_axis(jacobian, j, ncg_fit_offset(jacobian, j, width, jacobian->x[j] < 0 ? 1 : -1));
    }
    return ncg_ask(jacobian, 0, read_audit);
}

bool ncg_jacobian_doubts(const ncg_jacobian *jacobian, int64_t j) {
    const ncg_axis *axis = &jacobian->axes[j];
    const double precision = fmax(jacobian->precision, jacobian->stated_precision);
    const double limit = fmin(DOUBTFUL_FACTOR * sqrt(precision), DOUBTFUL_ERROR);
    return !ncg_is_fixed(jacobian, j) && axis->error > fmax(limit, WORSENED * axis->surveyed_error);
}

bool ncg_jacobian_is_in_doubt(const ncg_jacobian *jacobian) {
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        if (ncg_jacobian_doubts(jacobian, j)) {
            return true;
        }
    }
    return false;
}

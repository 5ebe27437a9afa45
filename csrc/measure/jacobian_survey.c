/* The survey of a Jacobian: the noise by noise.h, and then each column's step by bracket.h.
 *
 * The columns of a group search side by side, each reading its own rows. If a column stays rough,
 * the noise is measured again along those alone, since the first line may have been too short for
 * them to move. */
#include <float.h>
#include <string.h>

#include "measure/jacobian_parts.h"
#include "reach.h"

/* A line of this many forward steps is straight even if those are far too long. */
static const double FIRST_LINE = 1.0 / 40;
static const double LONGEST_LINE = 0.1; /* of the reach */
static const double BEND_RANGE = 30;    /* either way; it costs less than a digit of the column */
static const double BEND_NOISE = 2.5;   /* of a second difference, in noises of one value */
static const double KINK_WIDTHS = 30;   /* between the two tries that tell a kink from a curve */
static const double SAME_SLOPE = 1.3;   /* a curve's bend would differ by KINK_WIDTHS */
static const double ROUGH_ERROR = 1e-2; /* a column that is no better has met more than curvature */
static const double USABLE_ERROR = 1e-4; /* nothing better is worth passing the reach for */

static bool search_group(ncg_jacobian *jacobian);
static bool start_line(ncg_jacobian *jacobian);

/* --- The steps --- */

static bool start_searches(ncg_jacobian *jacobian) {
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        ncg_axis *axis = &jacobian->axes[j];
        if (axis->is_selected) {
            axis->bracket = ncg_bracket_from(ncg_believed_step(jacobian, j, true));
            axis->surveyed_at = jacobian->x[j];
            axis->last_try.width = 0;
            axis->has_kink = axis->is_rough = false;
            axis->wall = 0;
        }
        jacobian->point[j] = jacobian->x[j];
    }
    jacobian->group = 0;
    return search_group(jacobian);
}

static bool select_columns(ncg_jacobian *jacobian, bool only_rough) {
    bool any = false;
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        ncg_axis *axis = &jacobian->axes[j];
        axis->is_selected = only_rough ? axis->is_rough : !ncg_is_fixed(jacobian, j);
        any |= axis->is_selected;
    }
    return any;
}

static bool finish_survey(ncg_jacobian *jacobian) {
    const double size = ncg_size_terms(jacobian), level = jacobian->search.level;
    jacobian->precision = fmax(jacobian->rounding, size > 0 ? fmin(level / size, 1) : 0);
    jacobian->stated_precision = 0;
    ncg_share_noise(jacobian, size);
    return false;
}

static bool finish_searches(ncg_jacobian *jacobian) {
    bool is_silent = true;
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        is_silent &= jacobian->axes[j].norm == 0 && jacobian->axes[j].wall == 0;
    }
    if (is_silent && !jacobian->all_were_silent &&
        ncg_norm(jacobian->matrix.kernels, jacobian->r, jacobian->matrix.rows) > 0) {
        jacobian->all_were_silent = true; /* which earns every variable a longer reach */
        select_columns(jacobian, false);
        return start_searches(jacobian);
    }
    if (!jacobian->is_second_look && select_columns(jacobian, true)) {
        jacobian->is_second_look = true;
        jacobian->noise = fmax(jacobian->noise, jacobian->search.level);
        jacobian->search = (ncg_noise_search){.width = 1};
        return start_line(jacobian);
    }
    return finish_survey(jacobian);
}

static bool is_alike(double a, double b) {
    return a < SAME_SLOPE * b && b < SAME_SLOPE * a;
}

/* At a kink the bend is in proportion to the width, as the first difference is. */
static bool shows_kink(const ncg_axis *axis, ncg_column_try seen) {
    const double ratio = axis->last_try.width / seen.width;
    return ratio > KINK_WIDTHS / 2 && seen.bend > BEND_RANGE * axis->noise &&
           is_alike(seen.bend * ratio, axis->last_try.bend) &&
           is_alike((seen.first + seen.bend) * ratio, axis->last_try.first + axis->last_try.bend);
}

/* About an inflection there is no bend, but the slope changes with the width. */
static double hidden_bend(const ncg_axis *axis, ncg_column_try seen) {
    const double ratio = seen.width / axis->last_try.width;
    if (!(ratio > 1 && axis->last_try.first > 0)) {
        return 0;
    }
    const double cubic = fabs(seen.first - ratio * axis->last_try.first);
    return sqrt(fmax(cubic - NCG_AUDIBLE * ratio * axis->noise, 0)) * sqrt(seen.first);
}

static void settle(ncg_axis *axis, ncg_column_try seen) {
    axis->is_selected = false;
    axis->error = ncg_central_error(axis, seen);
    axis->surveyed_error = 1;
    axis->looks_straight = seen.bend <= NCG_AUDIBLE * BEND_NOISE * axis->noise;
    /* A staircase is silent within a tread, and too bent for any wider step. */
    const bool has_bent = !axis->looks_straight || isfinite(axis->bracket.too_wide);
    axis->is_rough = !axis->has_kink && has_bent && axis->error > ROUGH_ERROR;
    if (axis->has_kink) {
        axis->error = fmin(axis->error, axis->noise / seen.first);
    } else if (axis->error < 1) {
        /* A bend that is lost in the noise vouches for this width, and for no more. */
        const double blur = axis->noise / seen.first;
        axis->length = seen.width * fmin(seen.first / (2 * seen.bend), 1 / sqrt(6 * blur));
        axis->surveyed_error = fmax(2 * sqrt(2 * blur * seen.width / axis->length), DBL_EPSILON);
    }
}

/* The side on which one sample of a pair was not finite, or 0. */
static int find_wall(ncg_jacobian *jacobian, int64_t j) {
    const ncg_column column = ncg_column_of(&jacobian->matrix, j);
    const double *offsets = jacobian->axes[j].offsets;
    bool is_finite[2];
    for (int sample = 0; sample < 2; sample++) {
        is_finite[sample] = isfinite(ncg_column_difference(column, jacobian->scratch, 1,
                                                           jacobian->samples[sample], jacobian->r));
    }
    return offsets[0] * offsets[1] > 0 || is_finite[0] == is_finite[1] ? 0 : is_finite[0] ? -1 : 1;
}

static double noise_of_column(ncg_jacobian *jacobian, int64_t j, ncg_column_try seen) {
    const ncg_column column = ncg_column_of(&jacobian->matrix, j);
    const double measured = ncg_norm_beside(column, jacobian->noises, jacobian->scratch);
    /* A line may meet no rounding at all. The variable's own term has some, if this is a slope. */
    const double own = seen.bend < seen.first ? jacobian->axes[j].norm * fabs(jacobian->x[j]) : 0;
    return fmax(measured, jacobian->rounding * (own + seen.first));
}

/* Takes in one width, and sets the next or ends the search. */
static void judge_try(ncg_jacobian *jacobian, int64_t j) {
    ncg_axis *axis = &jacobian->axes[j];
    ncg_column_try seen = ncg_read_pair(jacobian, j);
    const bool is_first = axis->bracket.tries == 0 && axis->wall == 0;
    const int wall = is_first && isnan(seen.bend) ? find_wall(jacobian, j) : 0;
    if (wall != 0) {
        axis->wall = wall;
        return;
    }
    const double noise = axis->noise = noise_of_column(jacobian, j, seen);
    axis->has_kink = shows_kink(axis, seen);
    seen.bend = isnan(seen.bend) ? NAN : fmax(seen.bend, hidden_bend(axis, seen));
    /* The noise and the curve spoil a central difference equally at this bend. */
    const double floor = NCG_AUDIBLE * BEND_NOISE * noise;
    const double best = fmax(sqrt(seen.first) * sqrt(noise), fmax(floor, DBL_MIN));
    const ncg_bends wanted = {fmax(best / BEND_RANGE, best < 2 * floor ? best / 2 : floor), best,
                              best * BEND_RANGE};
    const double reach = NCG_SHORT_OF_ZERO * ncg_reach(jacobian->x[j]),
                 error = ncg_central_error(axis, seen);
    const bool is_audible = seen.first > floor || jacobian->all_were_silent;
    const double wanted_error = fmax(jacobian->wanted_error, NCG_AUDIBLE * jacobian->rounding);
    const double enough = 2 * seen.width > reach ? USABLE_ERROR : wanted_error;
    const bool is_good = error <= (seen.bend < wanted.least ? enough : wanted_error);
    const ncg_response response = {seen.width, seen.bend, BEND_NOISE * noise, is_audible, INFINITY};
    const double narrowest = fmax(2 * DBL_EPSILON * fabs(jacobian->x[j]), DBL_MIN);
    if (axis->has_kink || is_good ||
        !ncg_try_again(&axis->bracket, response, wanted, narrowest, reach)) {
        settle(axis, seen);
        if (axis->error >= 1) { /* a jump would pass for a huge slope */
            ncg_clear_column(jacobian, j);
        }
    } else if (axis->bracket.tries == 1) {
        axis->bracket.width = fmax(axis->bracket.width, seen.width / KINK_WIDTHS);
    }
    axis->last_try.width = seen.width;
    axis->last_try.first = seen.first;
    axis->last_try.bend = seen.bend;
}

static bool read_tries(ncg_jacobian *jacobian) {
    EACH_MEMBER (jacobian, j) {
        judge_try(jacobian, j);
        jacobian->point[j] = jacobian->x[j];
    }
    return search_group(jacobian);
}

static bool ask_second(ncg_jacobian *jacobian) {
    EACH_MEMBER (jacobian, j) {
        jacobian->axes[j].offsets[1] = ncg_move_axis(jacobian, j, jacobian->axes[j].offsets[1]);
    }
    return ncg_ask(jacobian, 1, read_tries);
}

static bool search_group(ncg_jacobian *jacobian) {
    if (!ncg_find_group(jacobian)) {
        return finish_searches(jacobian);
    }
    EACH_MEMBER (jacobian, j) {
        ncg_axis *axis = &jacobian->axes[j];
        ncg_place_pair(jacobian, j, axis->bracket.width);
        axis->offsets[0] = ncg_move_axis(jacobian, j, axis->offsets[0]);
    }
    return ncg_ask(jacobian, 0, ask_second);
}

/* --- The noise --- */

/* The level of the line in the samples. Leaves each residual's own in `scratch`. */
static double level_of_line(ncg_jacobian *jacobian) {
    int64_t moved = 0, stalled = 0;
    for (int64_t i = 0; i < jacobian->matrix.rows; i++) {
        double rises[NCG_NOISE_POINTS];
        int changes = 0;
        for (int k = 0; k < NCG_NOISE_POINTS; k++) {
            rises[k] = jacobian->samples[k][i] - jacobian->r[i];
            changes += rises[k] != (k > 0 ? rises[k - 1] : 0);
        }
        moved += changes > 0;
        stalled += changes > 0 && changes < NCG_NOISE_POINTS;
        jacobian->scratch[i] = changes > 0 ? ncg_misfit(rises) : 0;
    }
    return 2 * stalled >= moved
               ? NCG_UNMOVED
               : ncg_norm(jacobian->matrix.kernels, jacobian->scratch, jacobian->matrix.rows);
}

static bool finish_noise(ncg_jacobian *jacobian) {
    const ncg_matrix *matrix = &jacobian->matrix;
    const bool has_grown = jacobian->search.level > NCG_AUDIBLE * jacobian->noise;
    if (jacobian->is_second_look && !has_grown) {
        jacobian->search.level = jacobian->noise;
        return finish_survey(jacobian);
    }
    const double shape = ncg_norm(matrix->kernels, jacobian->noises, matrix->rows);
    ncg_weigh(jacobian->noises, shape > 0 && isfinite(shape) ? jacobian->search.level / shape : 0,
              jacobian->noises, NULL, matrix->rows);
    matrix->kernels->add_sizes(jacobian->noises, jacobian->rounding, jacobian->r, matrix->rows);
    if (has_grown) { /* then no step that was chosen before is to be trusted */
        select_columns(jacobian, false);
        for (int64_t j = 0; j < matrix->columns; j++) {
            jacobian->axes[j].noise = noise_of_column(jacobian, j, (ncg_column_try){0});
        }
    }
    return start_searches(jacobian);
}

static bool read_line(ncg_jacobian *jacobian) {
    const double level = level_of_line(jacobian);
    if (level > 0 && isfinite(level)) {
        memcpy(jacobian->noises, jacobian->scratch, (size_t)jacobian->matrix.rows * sizeof level);
    }
    const double size = ncg_norm(jacobian->matrix.kernels, jacobian->r, jacobian->matrix.rows);
    const bool again = ncg_try_another_line(&jacobian->search, level, jacobian->noise, size);
    return again ? start_line(jacobian) : finish_noise(jacobian);
}

static bool walk_line(ncg_jacobian *jacobian) {
    if (jacobian->sample == NCG_NOISE_POINTS) {
        return read_line(jacobian);
    }
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        ncg_move_axis(jacobian, j,
                      ncg_noise_places[jacobian->sample] * jacobian->axes[j].offsets[0]);
    }
    return ncg_ask(jacobian, jacobian->sample++, walk_line);
}

static bool is_at_bound(const ncg_jacobian *jacobian, int64_t j) {
    return jacobian->x[j] == jacobian->lower[j] || jacobian->x[j] == jacobian->upper[j];
}

static bool start_line(ncg_jacobian *jacobian) {
    const double places = ncg_noise_places[NCG_NOISE_POINTS - 1];
    /* At a bound there may be a root, which is as rough as noise on every scale. */
    bool spares_bounds = false;
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        spares_bounds |= !is_at_bound(jacobian, j) && jacobian->axes[j].norm > 0;
    }
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        ncg_axis *axis = &jacobian->axes[j];
        const double usual = jacobian->is_second_look
                                 ? places * axis->step * axis->is_selected
                                 : FIRST_LINE * ncg_believed_step(jacobian, j, false);
        const double span =
            fmin(jacobian->search.width * usual, LONGEST_LINE * ncg_reach(jacobian->x[j]));
        /* Noise is found again on the other side, and a wall or a jump is not. */
        const int side = jacobian->search.lines % 2 == 1 ? -1 : 1;
        const bool stays = spares_bounds && is_at_bound(jacobian, j);
        axis->offsets[0] =
            stays ? 0
                  : ncg_move_axis(jacobian, j, ncg_fit_offset(jacobian, j, span, side) / places);
    }
    jacobian->sample = 0;
    return walk_line(jacobian);
}

bool ncg_survey_selected(ncg_jacobian *jacobian) {
    jacobian->search = (ncg_noise_search){.width = 1};
    jacobian->is_second_look = jacobian->all_were_silent = false;
    return start_line(jacobian);
}

bool ncg_jacobian_survey(ncg_jacobian *jacobian, bool every_column) {
    for (int64_t j = 0; j < jacobian->matrix.columns; j++) {
        jacobian->axes[j].is_selected =
            every_column ? !ncg_is_fixed(jacobian, j) : ncg_jacobian_doubts(jacobian, j);
    }
    return ncg_survey_selected(jacobian);
}

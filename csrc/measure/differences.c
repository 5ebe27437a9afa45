#include "measure/differences.h"

#include <string.h>

#include "checked.h"
#include "reach.h"

static ncg_axis *centre_on(ncg_differences *differences, int64_t i) {
    ncg_centre *centre = &differences->centre;
    centre->index = i;
    centre->at = ncg_entry(centre->layout, differences->base, i);
    return &differences->axes[i];
}

/* The caller's step, or 0 if there is none that moves x. */
static double given_step(const ncg_differences *differences) {
    const ncg_centre *centre = &differences->centre;
    const double step = differences->given_steps ? differences->given_steps[centre->index] : 0;
    const double absolute = differences->steps_are_relative ? step * fabs(centre->at) : step;
    return absolute >= ncg_least_step(centre->layout, centre->at) ? absolute : 0;
}

static void begin_axis(const ncg_differences *differences, ncg_axis *axis) {
    const ncg_centre *centre = &differences->centre;
    const bool central = differences->scheme == NCG_SCHEME_CENTRAL;
    const double given = given_step(differences), epsilon = centre->epsilon;
    if (ncg_is_fixed(centre->layout, centre->index)) {
        axis->task = NCG_AXIS_DONE;
    } else if (differences->scheme == NCG_SCHEME_COMPLEX) {
        /* Nothing is subtracted, so the step can be far below any scale. */
        const double tiny = epsilon * epsilon * (centre->at != 0 ? fabs(centre->at) : 1);
        ncg_begin_axis(axis, centre, NCG_AXIS_FORWARD, given > 0 ? given : tiny);
    } else if (differences->surveys || (given == 0 && axis->stiffness > 0)) {
        ncg_begin_axis(axis, centre,
                       differences->surveys || central ? NCG_AXIS_SURVEY : NCG_AXIS_FORWARD, 0);
    } else {
        /* Without a survey, the usual steps for a variable and a curvature of about 1. */
        const double usual = (central ? cbrt(epsilon) : sqrt(epsilon)) * ncg_reach(centre->at);
        ncg_begin_axis(axis, centre, central ? NCG_AXIS_CENTRAL : NCG_AXIS_FORWARD,
                       given > 0 ? given : usual);
    }
}

void ncg_begin_gradient(ncg_differences *differences, ncg_layout layout, const ncg_noise *noise,
                        ncg_height height, ncg_scheme scheme, bool surveys) {
    differences->centre = (ncg_centre){.layout = layout,
                                       .height = height,
                                       .noise = ncg_noise_at(noise, height.value),
                                       .epsilon = noise->epsilon,
                                       .bends = ncg_value_bends(noise, height)};
    differences->scheme = scheme;
    differences->surveys = surveys;
    for (int64_t i = 0; i < layout.n; i++) {
        begin_axis(differences, centre_on(differences, i));
    }
}

void ncg_add_sample(ncg_differences *differences, int64_t i, double offset_i, int64_t j,
                    double offset_j) {
    NCG_ASSERT(differences->count < 2 * differences->centre.layout.n);
    differences->samples[differences->count++] =
        (ncg_sample_point){{i, j}, {offset_i, offset_j}, NAN};
}

void ncg_plan_round(ncg_differences *differences) {
    differences->count = 0;
    for (int64_t i = 0; i < differences->centre.layout.n; i++) {
        ncg_axis *axis = centre_on(differences, i);
        if (axis->task != NCG_AXIS_DONE && differences->scheme == NCG_SCHEME_COMPLEX) {
            ncg_add_sample(differences, i, axis->bracket.width, -1, 0);
        } else if (axis->task != NCG_AXIS_DONE) {
            const int count = ncg_place_axis(axis, &differences->centre);
            for (int point = 0; point < count; point++) {
                ncg_add_sample(differences, i, axis->offset[point], -1, 0);
            }
        }
    }
}

static void finish_gradient(ncg_differences *differences, ncg_noise *noise, void *g) {
    const ncg_centre *centre = &differences->centre;
    double grid = differences->steepness = 0;
    for (int64_t i = 0; i < centre->layout.n; i++) {
        const ncg_axis *axis = centre_on(differences, i);
        ncg_set_entry(centre->layout, g, i, axis->slope);
        if (axis->stiffness > 0 && !ncg_is_pressed(centre->layout, i, centre->at, axis->slope)) {
            const double rounding = axis->silent ? 0 : noise->epsilon / 2 * centre->at;
            differences->steepness += axis->slope / axis->stiffness * axis->slope;
            grid += rounding * axis->stiffness * rounding;
        }
    }
    if (differences->surveys) {
        noise->grid = grid;
        differences->surveyed_value = centre->height.value;
        differences->surveyed_bend = centre->bends.best;
    }
}

bool ncg_take_round(ncg_differences *differences, ncg_noise *noise, void *g) {
    const ncg_centre *centre = &differences->centre;
    const ncg_sample_point *sample = differences->samples, *end = sample + differences->count;
    bool done = true;
    while (sample < end) {
        ncg_axis *axis = centre_on(differences, sample->index[0]);
        if (differences->scheme == NCG_SCHEME_COMPLEX) {
            axis->slope = sample++->value / axis->bracket.width;
            continue;
        }
        for (int point = 0; sample < end && sample->index[0] == centre->index; point++) {
            axis->rise[point] = sample++->value - centre->height.value;
        }
        const bool was_silent = axis->silent;
        ncg_judge_axis(axis, centre);
        differences->revised |= was_silent && !axis->silent;
        done &= axis->task == NCG_AXIS_DONE;
    }
    if (done) {
        finish_gradient(differences, noise, g);
    }
    return done;
}

const ncg_sample_point *ncg_sample_at(const ncg_differences *differences, int64_t index,
                                      void *point) {
    const ncg_sample_point *sample = &differences->samples[index];
    const ncg_layout layout = differences->centre.layout;
    memcpy(point, differences->base,
           (size_t)layout.n * (layout.single ? sizeof(float) : sizeof(double)));
    const bool real = differences->scheme != NCG_SCHEME_COMPLEX;
    for (int k = 0; real && k < 2 && sample->index[k] >= 0; k++) {
        const int64_t i = sample->index[k];
        ncg_set_entry(layout, point, i,
                      ncg_feasible(layout, i, ncg_entry(layout, point, i) + sample->offset[k]));
    }
    return sample;
}

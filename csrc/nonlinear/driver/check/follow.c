/* Handing the method what a check has measured, and Newton's step from it. */
#include "nonlinear/driver/solver.h"

/* No variable's first step may promise more than this share of |f|, to first order; and the step is
 * that of so many variables together. Where values are cheap, the search lengthens it by itself.
 * These were chosen on NIST's regressions from perturbed starts. */
static const double FIRST_FALL = 0.125, FIRST_VARIABLES = 3;
static const double MOST_TEMPERING = 1e3; /* of a scale: f may be near zero by accident */
static const double SENSIBLE = 30;        /* a search mends a first trial that is so far off */

void ncg_teach_scales(ncg_solver *solver) {
    ncg_meter *meter = ncg_meter_at_x(solver);
    double totals[NCG_SCALE_TOTALS];
    ncg_sum_model(meter, totals);
    const double typical = sqrt(totals[NCG_LARGEST]) / sqrt(totals[NCG_SMALLEST_INVERSE]);
    const double curvature = ncg_scaled(&solver->course, meter->model.bend) / typical / typical;
    if (curvature > 0 && isfinite(curvature)) {
        ncg_take_scales(&solver->course, meter->model.scales, typical, curvature);
    }
}

/* `share` of the step to the minimum of the model that the scales make. */
void ncg_aim_by_scales(ncg_solver *solver, double share) {
    ncg_course *course = &solver->course;
    const ncg_meter *meter = ncg_meter_at_x(solver);
    ncg_scaled_turn(ncg_scales_at(meter), course->d, 0,
                    -share / ncg_scaled(course, meter->model.bend), ncg_gradient(course), 0,
                    course->totals);
    ncg_impose_direction(course);
}

/* A start that works with SciPy has been chosen with its first step, of unit length down the
 * gradient. That is kept if the stiffest variable shows that 1 is a sensible length. Returns the
 * step's multiple of the gradient, or else 0. */
static double scipys_first_step(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    const double slope = sqrt(ncg_dot(course, ncg_gradient(course), ncg_gradient(course)));
    ncg_meter *meter = ncg_meter_at_x(solver);
    double totals[NCG_SCALE_TOTALS];
    ncg_sum_model(meter, totals);
    const double least = 1 / totals[NCG_SMALLEST_INVERSE];
    const double length = ncg_unscaled(course, slope) * least / meter->model.bend * least;
    return length > 1 / SENSIBLE && length < SENSIBLE ? NCG_SCIPYS_FIRST_LENGTH / slope : 0;
}

/* Far from a minimum, curvature is a poor guide: it may be near zero while the slope is not. */
void ncg_set_out_by_scales(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    const double downhill = course->settings.by_scipys_name ? scipys_first_step(solver) : 0;
    const ncg_meter *meter = ncg_meter_at_x(solver);
    const bool dear = course->settings.supply == NCG_DIFFERENCED;
    const double fall = (dear ? 2 : 1) * FIRST_FALL * fabs(solver->status.value);
    ncg_temper(ncg_scales_at(meter), ncg_scaled(course, sqrt(meter->model.bend) * sqrt(fall)),
               MOST_TEMPERING);
    ncg_teach_scales(solver);
    if (downhill > 0) {
        ncg_scale_add(course, course->d, -downhill, ncg_gradient(course), 0, NULL);
        ncg_impose_direction(course);
        return;
    }
    /* Each variable's step ignores the others', so together they may overshoot n times. */
    ncg_aim_by_scales(solver, fmin(1, (dear ? 1 : FIRST_VARIABLES) / (double)course->space.n));
}

/* Neither curvature nor slope can be told from zero, so there is no reason to move. */
static bool is_idle(const ncg_solver *solver, int64_t k) {
    const ncg_model *model = &solver->check.meter.model;
    const ncg_way *way = &model->ways[k];
    return way->shape == NCG_HELD ||
           (ncg_is_level(way) && ncg_way_promise(model, k) <= ncg_negligible_fall(solver));
}

/* Writes direction k, in the units of x and less its parts along the first `count` rows of the
 * matrix, which are orthonormal, as the next row. */
static double *step_along(const ncg_meter *meter, int64_t k, int64_t count) {
    const int64_t n = meter->site.layout.n;
    double *rows = meter->model.matrix, *step = rows + count * n;
    for (int64_t i = 0; i < n; i++) {
        step[i] = ncg_way_entry(meter, k, i);
    }
    for (const double *row = rows; row < step; row += n) {
        ncg_row_add(step, -ncg_row_dot(row, step, n), row, n);
    }
    return step;
}

/* Fills the matrix with an orthonormal basis of the idle directions, and returns their number.
 * A step that is at right angles to them in the caller's units stays in the gradients' span. */
static int64_t find_idle_directions(const ncg_solver *solver) {
    const int64_t n = solver->course.space.n;
    int64_t count = 0;
    for (int64_t k = 0; solver->course.settings.stays_in_span && k < n; k++) {
        double *row = step_along(&solver->check.meter, k, count), length = 0;
        for (int64_t i = 0; is_idle(solver, k) && i < n; i++) {
            length = hypot(length, row[i]);
        }
        for (int64_t i = 0; length > 0 && i < n; i++) {
            row[i] /= length;
        }
        count += length > 0;
    }
    return count;
}

/* The directions are conjugate, so n of them teach a quasi-Newton method the whole matrix. */
static void teach_pair(ncg_solver *solver, int64_t k, const double *step) {
    ncg_course *course = &solver->course;
    const ncg_meter *meter = &solver->check.meter;
    const ncg_layout layout = meter->site.layout;
    const double bend = ncg_scaled(course, ncg_way_bend(&meter->model, k));
    for (int64_t i = 0; i < layout.n; i++) {
        const double scale = fabs(ncg_entry(layout, meter->model.scales, i));
        ncg_set_entry(layout, course->d, i, step[i]);
        ncg_set_entry(layout, meter->site.scratch, i,
                      bend * meter->model.basis.duals[k * layout.n + i] / scale);
    }
    ncg_take_pair(course, course->d, meter->site.scratch);
}

void ncg_follow_hessian(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    const ncg_meter *meter = ncg_meter_at_x(solver);
    const ncg_model *model = &meter->model;
    const ncg_layout layout = ncg_layout_of(course);
    const int64_t idle = find_idle_directions(solver);
    ncg_restart_direction(course);
    if (!course->settings.stays_in_span) {
        ncg_teach_scales(solver);
    }
    ncg_fill((ncg_layout){.n = layout.n}, model->column, 0);
    for (int64_t k = layout.n - 1, taught = 0; k >= 0; k--) {
        if (!is_idle(solver, k)) {
            const double *step = step_along(meter, k, idle);
            ncg_row_add(model->column, -model->ways[k].rise / ncg_way_bend(model, k), step,
                        layout.n);
            if (taught++ < course->settings.memory) {
                teach_pair(solver, k, step);
            }
        }
    }
    for (int64_t i = 0; i < layout.n; i++) {
        ncg_set_entry(layout, course->d, i, model->column[i]);
    }
    ncg_impose_direction(course);
}

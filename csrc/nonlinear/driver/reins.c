/* A variable that f hardly depends on gets a huge scale, and with it a huge step. Cutting the whole
 * step short would stall the others, and their fall would then earn it a longer one. So a variable
 * that contributes little of the fall is held back by itself. */
#include "nonlinear/driver/reins.h"

#include "nonlinear/driver/solver.h"
#include "reach.h"

/* Reaches, for a variable that has nothing more to give, which would otherwise leap at each step.
 */
static const double SPENT_STRIDE = 1.0 / 16;
static const double FADING = 1e-2;     /* of the variation of f, over a variable's reach */
static const double MINOR_SHARE = 0.1; /* of the slope, for one variable; half of it for all */
enum { MOST_REFUSALS = 3 };

double ncg_rein_in(ncg_solver *solver, double step) {
    ncg_course *course = &solver->course;
    ncg_direction *direction = &course->direction;
    /* A search by values often goes far beyond its first trial, and costs far more than this pass.
     */
    if (!ncg_gradient_is_rough(&course->settings) &&
        (step * direction->d_max <= 1 || step * direction->d_relative <= SPENT_STRIDE)) {
        return NCG_STRIDE / fmin(direction->d_max, direction->d_relative);
    }
    const double variation = ncg_variation(ncg_height_at(solver, solver->status.value));
    const ncg_strides strides = {NCG_STRIDE,
                                 SPENT_STRIDE,
                                 step,
                                 ncg_scaled(course, ncg_tolerable_fall(solver)),
                                 ncg_scaled(course, FADING * variation),
                                 -MINOR_SHARE * direction->slope * direction->natural,
                                 !course->settings.stays_in_span};
    const ncg_layout layout = ncg_layout_of(course);
    double *totals = course->totals;
    ncg_hold_back(layout, course->x, ncg_gradient(course), course->d, strides, false, totals);
    ncg_reduce(&course->space, totals, NCG_STRIDE_TOTALS);
    ncg_note_fading(solver, totals[NCG_FADING_COUNT] > 0);
    if (totals[NCG_HELD_COUNT] == 0 || totals[NCG_SLOPE_LOST] > -direction->slope / 2) {
        return 1 / totals[NCG_FARTHEST_OUT];
    }
    const double reach = 1 / totals[NCG_FARTHEST_HELD];
    ncg_hold_back(layout, course->x, ncg_gradient(course), course->d, strides, true, totals);
    direction->point_written = false;
    ncg_measure_direction(course);
    return reach;
}

/* A rate or a weight of zero can switch other variables off. The point may be lower, and yet there
 * is no way on from it. A run that keeps coming back is let through, since the minimum may lie
 * there. */
bool ncg_refuses_landing(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_layout layout = ncg_layout_of(course);
    if (solver->probe.step < solver->search.line.first_bound || !course->settings.earns_reach ||
        !solver->check.start || solver->progress.refusals >= MOST_REFUSALS) {
        return false;
    }
    bool silences = false;
    for (int64_t i = 0; i < layout.n; i++) {
        silences |= ncg_entry(layout, ncg_gradient(course), i) != 0 &&
                    ncg_entry(layout, ncg_trial_gradient(course), i) == 0;
    }
    solver->progress.refusals += silences;
    return silences;
}

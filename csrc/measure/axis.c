/* Differences along one variable, over a step that bracket.c chooses. Next to a bound, or where f
 * is not finite, both points go on one side. A forward difference is corrected by the curvature,
 * which allows a wider step. */
#include "measure/axis.h"

#include "reach.h"

static const double STRAIGHT_SHARE = 1e-5; /* of the rise; more would hide real curvature */
static const double ONE_SIDED = 0.01;      /* of the bend: a side that changes less is a plateau */
static const double FORWARD_BEND = 100;    /* noises; see the correction by the curvature */

ncg_response ncg_response_of(double width, double rise, double bend, double noise) {
    const double size = fmax(fabs(bend), STRAIGHT_SHARE * fabs(rise));
    const double most = fabs(rise) + fabs(bend) / 2, least = fabs(fabs(rise) - fabs(bend) / 2);
    return (ncg_response){width, isfinite(rise + bend) ? size : NAN, noise,
                          most > NCG_AUDIBLE * noise, least};
}

static double own_width(const ncg_axis *axis, const ncg_centre *centre) {
    const double best = centre->bends.best, ordinary = sqrt(sqrt(centre->epsilon));
    if (axis->stiffness > 0 && !axis->silent) {
        const double forward = fmin(fmax(FORWARD_BEND * centre->noise, DBL_EPSILON * best), best);
        return fmin(sqrt(axis->task == NCG_AXIS_FORWARD ? forward : best) / sqrt(axis->stiffness),
                    fmax(ncg_reach(centre->at), axis->earned));
    }
    return ordinary * (axis->task == NCG_AXIS_FORWARD || centre->at == 0 ? ncg_reach(centre->at)
                                                                         : fabs(centre->at));
}

void ncg_begin_axis(ncg_axis *axis, const ncg_centre *centre, ncg_axis_task task, double width) {
    axis->task = task;
    axis->blocked = 0;
    axis->bracket = ncg_bracket_from(width > 0 ? width : own_width(axis, centre));
}

static double offset_of(const ncg_centre *centre, double step) {
    return ncg_feasible(centre->layout, centre->index, centre->at + step) - centre->at;
}

static double room_of(const ncg_axis *axis, const ncg_centre *centre, double side) {
    return axis->blocked == side ? 0 : ncg_room(centre->layout, centre->index, centre->at, side);
}

int ncg_place_axis(ncg_axis *axis, const ncg_centre *centre) {
    const double outwards = centre->at < 0 ? -1 : 1; /* away from 0, where domains tend to end */
    const double step = fmax(axis->bracket.width, ncg_least_step(centre->layout, centre->at));
    const double ahead = room_of(axis, centre, outwards), behind = room_of(axis, centre, -outwards);
    const double side = ahead >= step || ahead >= behind ? outwards : -outwards;
    axis->offset[0] = offset_of(centre, side * step);
    if (axis->task == NCG_AXIS_FORWARD) {
        return 1;
    }
    const bool two_sided = fmin(ahead, behind) >= step;
    axis->offset[1] = offset_of(centre, two_sided ? -axis->offset[0] : axis->offset[0] / 2);
    if (axis->offset[1] == 0 || axis->offset[1] == axis->offset[0]) {
        axis->task = NCG_AXIS_FORWARD; /* the box holds no third number */
        axis->bracket.tries++;
        return 1;
    }
    return 2;
}

static void judge_forward(ncg_axis *axis, const ncg_centre *centre) {
    const double rise = axis->rise[0], offset = axis->offset[0];
    const bool silent = fabs(rise) <= NCG_AUDIBLE * centre->noise;
    /* A slope of zero that is only rounding would be a false success. */
    if (axis->bracket.tries == 0 && (!isfinite(rise) || (axis->silent ? !silent : rise == 0))) {
        ncg_begin_axis(axis, centre, NCG_AXIS_SURVEY, 0);
        return;
    }
    axis->slope = axis->silent && silent ? 0 : rise / offset - axis->curvature * offset / 2;
    axis->task = NCG_AXIS_DONE;
}

/* Sets the slope of the parabola through the centre and both points, and returns its curvature. */
static double fit(ncg_axis *axis) {
    const double a = axis->offset[0], b = axis->offset[1];
    const double to_a = axis->rise[0] / a, to_b = axis->rise[1] / b;
    axis->slope = to_a + (to_a - to_b) * (a / (b - a));
    return 2 * (to_b - to_a) / (b - a);
}

static void judge_survey(ncg_axis *axis, const ncg_centre *centre) {
    const bool first = isfinite(axis->rise[0]), second = isfinite(axis->rise[1]);
    if (axis->offset[0] * axis->offset[1] < 0 && first != second) {
        axis->blocked = axis->offset[first] > 0 ? 1 : -1;
        return;
    }
    const double width = fabs(axis->offset[0]), curvature = fit(axis);
    const ncg_response seen =
        ncg_response_of(width, axis->slope * width, curvature * width * width, centre->noise);
    if (ncg_try_again(&axis->bracket, seen, centre->bends,
                      ncg_least_step(centre->layout, centre->at), ncg_reach(centre->at))) {
        return;
    }
    axis->task = NCG_AXIS_DONE;
    axis->curvature = seen.audible && !isnan(seen.bend) ? curvature : 0;
    if (!isnan(seen.bend)) {
        const double counted = seen.audible
                                   ? fmax(seen.bend, centre->noise)
                                   : fmax(ncg_variation(centre->height), centre->bends.best);
        axis->silent = !seen.audible;
        const bool is_parabola =
            seen.bend >= centre->bends.least && seen.effect > ONE_SIDED * seen.bend;
        axis->earned = is_parabola ? NCG_REACH_GROWTH * width : 0;
        axis->slope = axis->silent ? 0 : axis->slope;
        axis->stiffness = fmin(fmax(counted / width / width, DBL_MIN), DBL_MAX);
    }
}

void ncg_judge_axis(ncg_axis *axis, const ncg_centre *centre) {
    if (axis->task == NCG_AXIS_FORWARD) {
        judge_forward(axis, centre);
    } else if (axis->task == NCG_AXIS_SURVEY) {
        judge_survey(axis, centre);
    } else if (isfinite(axis->rise[0] + axis->rise[1]) &&
               (axis->rise[0] != 0 || axis->rise[1] != 0)) {
        fit(axis); /* a given step may be too narrow to show the curvature */
        axis->task = NCG_AXIS_DONE;
    } else {
        ncg_begin_axis(axis, centre, NCG_AXIS_SURVEY, 0);
    }
}

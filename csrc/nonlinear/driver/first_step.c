#include "nonlinear/driver/solver.h"

static const double GROWTH = 2; /* over the last step, where that found no positive curvature */
const ncg_field ncg_last_step_fields[] = {
    NCG_FIELD(ncg_last_step, step),
    NCG_FIELD(ncg_last_step, length),
    NCG_FIELD(ncg_last_step, sy),
    NCG_FIELD(ncg_last_step, inverse_curvature),
    NCG_NO_MORE_FIELDS,
};

void ncg_remember_step(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_products *p = &course->products;
    solver->last_step = (ncg_last_step){
        p->step, p->step * sqrt(course->direction.dd), ncg_unscaled(course, p->step * p->dy),
        course->direction.natural ? p->step * p->dy / p->yy : p->step * p->dd / p->dy};
}

void ncg_forget_step(ncg_solver *solver) {
    solver->last_step.step = 0;
}

void ncg_forget_curvature(ncg_solver *solver) {
    solver->last_step.inverse_curvature = solver->last_step.sy = 0;
}

/* A step of unit length, unless a preconditioner knows the scale. */
static double blind_step(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    return ncg_is_preconditioned(course) && solver->progress.setbacks < NCG_SCALE_IN_DOUBT
               ? ncg_unscaled(course, 1)
               : (course->settings.stays_in_span ? NCG_SCIPYS_FIRST_LENGTH : 1) /
                     sqrt(course->direction.dd);
}

/* s.s / s.y. The gradient-like paper starts from 1, and returns to it below its threshold. */
static double barzilai_borwein_step(const ncg_solver *solver) {
    const ncg_settings *settings = &solver->course.settings;
    const ncg_last_step *last = &solver->last_step;
    const bool as_published = settings->bb_threshold > 0 || !settings->safeguards;
    if (last->step > 0 && last->sy > settings->bb_threshold) {
        return last->inverse_curvature;
    }
    if (as_published) {
        return ncg_unscaled(&solver->course, 1);
    }
    return last->step > 0 ? GROWTH * last->step : blind_step(solver);
}

static double automatic_step(const ncg_solver *solver) {
    const ncg_direction *direction = &solver->course.direction;
    const ncg_last_step *last = &solver->last_step;
    if (direction->natural) {
        return 1;
    }
    if (last->step == 0) {
        return blind_step(solver);
    }
    /* The line minimum, if the curvature is the same as along the last line. */
    const double step = last->inverse_curvature * -direction->slope / direction->q;
    return step > 0 && isfinite(step) ? step : GROWTH * last->length / sqrt(direction->dd);
}

double ncg_first_trial(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    switch (course->settings.first_step) {
    case NCG_STEP_FIXED:
        return course->settings.fixed_step / ncg_direction_unit(course);
    case NCG_STEP_BB:
        return barzilai_borwein_step(solver);
    case NCG_STEP_PREVIOUS:
        return solver->last_step.step > 0 ? solver->last_step.step : automatic_step(solver);
    default: {
        double fraction = ncg_searches[course->settings.line_search].first_fraction;
        return automatic_step(solver) * (fraction > 0 ? fraction : 1);
    }
    }
}

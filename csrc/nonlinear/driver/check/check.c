/* The check's state, and the meter's link to the run. */
#include <string.h>

#include "nonlinear/driver/solver.h"

/* A method that cannot follow a check promises few vectors, so it makes none beyond this. */
enum { MOST_FOR_ANY_METHOD = 10000 };

#define CHECK(member) NCG_FIELD(ncg_check, member)
#define METER(member) NCG_FIELD(ncg_meter, member)
#define RUNG(k) METER(line.rungs[k].rise), METER(line.rungs[k].bend)

// clang-format off
const ncg_field ncg_check_fields[] = {
    CHECK(ask), CHECK(value_first), CHECK(judges), CHECK(noise_due), CHECK(confirmed),
    CHECK(has_wandered), CHECK(is_last_resort), CHECK(has_lead), CHECK(gnorm), CHECK(fading),
    CHECK(fruitless), CHECK(count), CHECK(nit), CHECK(value), CHECK(scaled), CHECK(due),
    CHECK(target_gnorm), CHECK(watched_value), CHECK(watched_gnorm), CHECK(watched_nit),
    NCG_NO_MORE_FIELDS,
};

/* A release that changes the meter need not migrate the places of its routines: with the stack
 * cleared, a measurement begins again. */
const ncg_field ncg_meter_fields[] = {
    NCG_ENUM_FIELD(ncg_meter, model.shape, ncg_shape_names),
    METER(model.bend), METER(model.promised),
    METER(model.softest), METER(model.runaway), METER(model.lower_step), METER(model.undetermined),
    METER(model.unbalanced), METER(model.is_whole), METER(model.is_audited),
    METER(model.is_provisional), METER(model.error),
    METER(reading.slope), METER(reading.slope_error), METER(reading.slope_width),
    METER(reading.curvature), METER(reading.error), METER(reading.width), METER(reading.quartic),
    METER(reading.shape), METER(reading.is_plain),
    METER(step), METER(stack[0]), METER(stack[1]), METER(stack[2]),
    METER(stack[3]), METER(stack[4]), METER(stack[5]),
    METER(stack[6]), METER(line.ahead), METER(line.behind), METER(line.reach), METER(line.finest),
    METER(line.side), METER(line.by_slopes), METER(line.weight), METER(line.first),
    METER(line.lowest), METER(line.lowest_step), METER(line.bracket.width),
    METER(line.bracket.too_narrow), METER(line.bracket.too_wide), METER(line.bracket.tries),
    METER(line.bracket.effect),
    RUNG(0), RUNG(1), RUNG(2), RUNG(3), METER(line.count),
    METER(search.width), METER(search.level), METER(search.lines), METER(search.origin),
    METER(rises[0]), METER(rises[1]), METER(rises[2]), METER(rises[3]),
    METER(index), METER(other), METER(draws), METER(tries), METER(examined), METER(has_noise),
    METER(suspected_noise), METER(origin_rise), METER(former_bend), METER(weakest_share),
    METER(residual_square), METER(line.width), METER(line.former_lowest),
    METER(former_noise), METER(former.rise), METER(former.stiffness),
    METER(former.error), METER(former.width), METER(former.side),
    NCG_NO_MORE_FIELDS,
};
// clang-format on

#define MODEL(member) offsetof(ncg_check, meter.model.member)

ncg_needs ncg_check_needs(const ncg_course *course) {
    const ncg_settings *settings = &course->settings;
    const int64_t size = course->space.reduce ? INT64_MAX : course->space.n;
    const bool checks =
        settings->checks && (ncg_follows_check(course) || size <= MOST_FOR_ANY_METHOD ||
                             settings->supply == NCG_DIFFERENCED);
    const int64_t n = checks && size <= NCG_MOST_WHOLE ? size : 0;
    return (ncg_needs){
        .list = {{"scales", MODEL(scales), .vectors = checks},
                 {"check_scratch", offsetof(ncg_check, meter.site.scratch), .vectors = checks},
                 {"hessian", MODEL(matrix), .doubles = n * n},
                 {"basis", MODEL(basis.steps), .doubles = n * n},
                 {"duals", MODEL(basis.duals), .doubles = n * n},
                 {"ways", MODEL(ways), .doubles = ncg_doubles_for(n, sizeof(ncg_way))},
                 {"column", MODEL(column), .doubles = n},
                 {"start", offsetof(ncg_check, start), .doubles = n}}};
}

bool ncg_check_is_sound(const ncg_solver *solver) {
    const ncg_meter *meter = &solver->check.meter;
    const ncg_model *model = &meter->model;
    const int64_t last = solver->course.space.n;
    return solver->phase != NCG_PHASE_NOISE && ncg_within(solver->check.ask, 0, NCG_ASK_BOTH) &&
           (model->scales ||
            !(solver->phase == NCG_PHASE_MEASURE || model->bend != 0 || solver->check.due)) &&
           (model->matrix || !model->is_whole) && ncg_within(meter->index, 0, last) &&
           ncg_within(meter->other, 0, last) && meter->tries >= 0;
}

const ncg_model *ncg_confirmed_model(const ncg_solver *solver) {
    const ncg_check *check = &solver->check;
    return check->confirmed && check->meter.model.is_whole ? &check->meter.model : NULL;
}

void ncg_undetermined(ncg_solver *solver, int64_t *indices, int64_t room) {
    if (solver->status.undetermined > 0 && solver->check.meter.model.scales) {
        const ncg_meter *meter = ncg_meter_at_x(solver);
        ncg_list_negated(ncg_scales_at(meter), meter->model.runaway, indices, room);
    }
}

ncg_meter *ncg_meter_at_x(ncg_solver *solver) {
    ncg_course *course = &solver->course;
    ncg_meter *meter = &solver->check.meter;
    ncg_site *site = &meter->site;
    site->layout = ncg_layout_of(course);
    site->space = &course->space;
    site->size = course->settings.size;
    site->x = course->x;
    site->g = ncg_gradient(course);
    site->d = course->d;
    site->unit = course->unit;
    site->height = ncg_height_at(solver, solver->status.value);
    site->start = solver->check.start;
    site->inverse_curvature = ncg_scaled(course, solver->last_step.inverse_curvature);
    site->noise = &solver->noise;
    site->differences =
        ncg_gradient_is_rough(&course->settings) ? &solver->gradient.differences : NULL;
    site->is_surveyed = solver->gradient.at_x && solver->gradient.differences.surveys;
    meter->model.basis.n = course->space.n;
    return meter;
}

void ncg_begin_measuring(ncg_solver *solver) {
    memset(solver->check.meter.stack, 0, sizeof solver->check.meter.stack);
    solver->check.ask = NCG_MEASURED;
}

/* Only a run that calls g alone in any case does so here, and differences need f too. */
static ncg_event still_needed(ncg_solver *solver) {
    ncg_check *check = &solver->check;
    const ncg_course *course = &solver->course;
    const bool alone = check->ask == NCG_ASK_GRADIENT && !check->value_first &&
                       course->settings.supply == NCG_SEPARATE &&
                       (solver->anchor.x || ncg_family_of(course)->product);
    if (alone && !solver->probe.has_gradient) {
        return NCG_NEED_GRADIENT;
    }
    if (alone) {
        ncg_measure(solver, false);
        if (course->totals[NCG_YY] != 0) {
            return NCG_NEED_NOTHING;
        }
        check->value_first = true;
        ncg_place_probe(solver, solver->probe.step);
    }
    return ncg_still_needed(&solver->probe, check->ask != NCG_ASK_VALUE);
}

bool ncg_pursue(ncg_solver *solver, ncg_ask (*routine)(ncg_meter *), ncg_phase *next) {
    ncg_check *check = &solver->check;
    for (;;) {
        const ncg_event needed = check->ask ? still_needed(solver) : NCG_NEED_NOTHING;
        if (needed) {
            *next = ncg_wait_for(solver, needed);
            return false;
        }
        const bool has_gradient = check->ask > NCG_ASK_VALUE && ncg_gradient_is_finite(solver);
        if (check->ask == NCG_ASK_SURVEY && !has_gradient) {
            *next = ncg_end(solver, NCG_END_DOMAIN_EDGE);
            return false;
        }
        if (check->ask == NCG_ASK_SURVEY) {
            ncg_adopt_gradient(solver);
        }
        ncg_meter *meter = ncg_meter_at_x(solver);
        meter->site.answer.value = solver->probe.value;
        meter->site.answer.g = has_gradient ? ncg_trial_gradient(&solver->course) : NULL;
        check->ask = (int)routine(meter);
        switch (check->ask) {
        case NCG_MEASURED:
            return true;
        case NCG_ASK_SAMPLES:
            check->ask = NCG_MEASURED;
            *next = ncg_wait_for(solver, NCG_NEED_SAMPLES);
            return false;
        case NCG_ASK_SURVEY:
            ncg_ask_for_survey(solver);
            ncg_place_probe_at_known(solver, 0, solver->status.value);
            break;
        default:
            ncg_place_probe(solver, meter->step);
        }
    }
}

/* The slope and the curvature along one line, with their errors.
 *
 * The step search finds a wide step, which is then halved again and again. Two neighbouring rungs
 * cancel the leading error between them (Richardson's extrapolation), and what the next ones leave
 * shows the error that remains, be it from noise or from too wide a step. So the floor of a narrow
 * curved valley is measured too, though its walls swamp it over any step that shows it at all. */
#include "measure/routines.h"

static const double RESOLVED = 0.25; /* a curvature with a larger relative error may be zero */
static const double ROUGH_ACCURACY = 0.02; /* is enough for a verdict, and for Newton's step */

double ncg_accuracy_of(const ncg_meter *m) {
    return m->wanted.accuracy > 0 ? m->wanted.accuracy : ROUGH_ACCURACY;
}

/* Rung `wide` and the one after it, for the step of the first. On one side only, the leading error
 * of a curvature is of first order. */
ncg_rung ncg_extrapolate(const ncg_line_state *line, int wide) {
    const ncg_rung a = line->rungs[wide], b = line->rungs[wide - 1];
    return (ncg_rung){(8 * b.rise - a.rise) / 3,
                      line->side == 0 ? (16 * b.bend - a.bend) / 3 : 8 * b.bend - a.bend};
}

/* The least error of an extrapolated bend. A gradient's rounding shrinks with the step. */
static double rounding_at(const ncg_meter *m, double width) {
    const double size = sqrt(m->model.bend) * width, value = fabs(m->site.height.value);
    const double one = m->line.by_slopes ? m->site.noise->epsilon * size * fmax(size, sqrt(value))
                                         : ncg_noise_here(m);
    const double grid = m->site.noise->grid,
                 rounded = sqrt(grid) * sqrt(fabs(m->line.rungs[0].bend));
    return fmax(one, rounded) *
           (m->line.side == 0 ? 10 : 60); /* the sum of the weights in its formula */
}

/* Takes the rung of this width as it stands. Returns whether it agrees with `other`, in its rise if
 * the other's bend is NaN, and otherwise in its bend. */
static bool read_plainly(ncg_meter *m, ncg_rung rung, double width, ncg_rung other) {
    const bool by_rise = isnan(other.bend);
    const double gap = fabs(by_rise ? rung.rise - other.rise : rung.bend - other.bend);
    const double error = gap + rounding_at(m, width), square = width * width;
    const bool agrees = error < ncg_accuracy_of(m) * fabs(by_rise ? rung.rise : rung.bend);
    m->reading = (ncg_reading){.slope = rung.rise / width,
                               .slope_error = agrees && by_rise ? error / width : INFINITY,
                               .slope_width = width,
                               .curvature = rung.bend / square,
                               .error = agrees && !by_rise ? error / square : INFINITY,
                               .width = width,
                               .shape = !agrees         ? NCG_WALL
                                        : rung.bend < 0 ? NCG_DOWN
                                                        : NCG_BOWL,
                               .is_plain = agrees};
    return agrees;
}

/* Takes in the last four rungs, of which the widest has this width. The second gap is a second
 * sample of the noise, lest the first be small by chance. */
static void read_rungs(ncg_meter *m, double width) {
    const ncg_line_state *line = &m->line;
    const ncg_rung a = ncg_extrapolate(line, 3), b = ncg_extrapolate(line, 2),
                   c = ncg_extrapolate(line, 1), *rungs = line->rungs;
    const double rounding = rounding_at(m, width), square = width * width;
    const double error = fmax(fabs(a.bend - 4 * b.bend), fabs(b.bend - 4 * c.bend)) + rounding;
    const double slope_error =
        fmax(fabs(a.rise - 2 * b.rise), fabs(b.rise - 2 * c.rise)) + rounding / 4;
    ncg_reading *best = &m->reading;
    if (!isfinite(a.bend + b.bend + c.bend)) {
        return;
    }
    if (slope_error / width < best->slope_error) {
        best->slope = a.rise / width;
        best->slope_error = slope_error / width;
        best->slope_width = width;
    }
    if (error / square < best->error) {
        best->curvature = a.bend / square;
        best->error = error / square;
        best->width = width;
        best->quartic = fabs(rungs[3].bend - a.bend) / square / square;
        best->shape =
            error < RESOLVED * fabs(a.bend) ? (a.bend > 0 ? NCG_BOWL : NCG_DOWN) : NCG_FLAT;
    }
}

/* Narrower steps can still help while they bend f by more than the axes' own steps do, since a jump
 * may lie further out. */
static bool is_read(const ncg_meter *m, double width, bool wants_slope) {
    const ncg_reading *best = &m->reading;
    const double error = wants_slope ? best->slope_error : best->error;
    const double size = fabs(wants_slope ? best->slope : best->curvature);
    const double next = rounding_at(m, width / 2) / (wants_slope ? 2 * width : width * width / 4);
    const bool is_wide = !(fabs(m->line.rungs[3].bend) <= ncg_bends_here(m).best);
    return error <= ncg_accuracy_of(m) * size || next > error ||
           (!wants_slope && size + error < NCG_FLATTEST * m->model.bend) ||
           (!is_wide && NCG_RUNGS * width <= (wants_slope ? best->slope_width : best->width));
}

/* Where f cancels to nearly zero, its size has given too narrow a ladder for many digits. */
static bool needs_wider_ladder(const ncg_meter *m) {
    const ncg_reading *best = &m->reading;
    const ncg_line_state *line = &m->line;
    const double room =
        fmin(line->side < 0 ? INFINITY : line->ahead, line->side > 0 ? INFINITY : line->behind);
    return m->wanted.accuracy > 0 && best->shape != NCG_FLAT && best->width == line->width &&
           best->error > m->wanted.accuracy * fabs(best->curvature) &&
           8 * line->width <= fmin(line->reach, room);
}

static bool needs_other_width(ncg_meter *m, double width) {
    ncg_line_state *line = &m->line;
    const bool second_is_finite =
        line->by_slopes ? m->site.answer.g != NULL : isfinite(ncg_answered_rise(m));
    if (line->side == 0 && isfinite(line->first) != second_is_finite) {
        line->side = second_is_finite ? -1 : 1;
        return true;
    }
    const ncg_bends wanted = ncg_ladder_bends(m->site.noise, m->site.height);
    const ncg_response seen =
        ncg_response_of(width, line->rungs[0].rise, line->rungs[0].bend, ncg_noise_here(m));
    const double flat = NCG_FLATTEST * m->model.bend * width * width;
    return !(seen.bend < flat && ncg_noise_here(m) < flat) &&
           ncg_try_again(&line->bracket, seen, wanted, NCG_RUNGS * line->finest, line->reach);
}

/* Fills the reading, starting from a guess at the width. One of `curvature` and `slope` may be what
 * a model or a gradient claims, and the other is NaN. The slope is wanted only if it is claimed. If
 * the reading is plain and by slopes, the model's column holds the Hessian times d. */
ncg_ask ncg_climb_down(ncg_meter *m, int *at, double width, double curvature, double slope) {
    ncg_line_state *line = &m->line;
    const ncg_rung *rungs = line->rungs;
    double *taken = &line->bracket.width;
    NCG_BEGIN
    line->bracket = ncg_bracket_from(width);
    do {
        line->width = ncg_fit_width(m, *taken);
        ncg_begin_column(m, 1);
        NCG_AWAIT(1, ncg_take_rung(m, at + 1, line->width))
        line->weight = 0;
        const ncg_rung claim = {slope * line->width, curvature * line->width * line->width};
        if (read_plainly(m, rungs[0], line->width, claim) || ncg_has_gained(m)) {
            return NCG_MEASURED;
        }
    } while (needs_other_width(m, line->width));
    for (*taken = line->width, line->count = 1; line->count < NCG_MOST_TRIES; line->count++) {
        *taken /= 2;
        NCG_AWAIT(2, ncg_take_rung(m, at + 1, *taken))
        const ncg_rung narrow = {2 * rungs[0].rise, isnan(slope) ? 4 * rungs[0].bend : NAN};
        if (line->count == 1 && m->reading.shape == NCG_WALL &&
            read_plainly(m, rungs[1], line->width, narrow)) {
            break;
        }
        if (line->count + 1 < NCG_RUNGS) {
            continue;
        }
        read_rungs(m, 8 * *taken);
        if (is_read(m, 8 * *taken, !isnan(slope)) || *taken < 2 * line->finest) {
            if (!isnan(slope) || !needs_wider_ladder(m)) {
                break;
            }
            line->width *= 8;
            *taken = 2 * line->width;
            line->count = -1;
        }
    }
    NCG_END;
}

ncg_ask ncg_measure_slope(ncg_meter *m, double side, double expected) {
    const double ordinary = sqrt(sqrt(m->site.noise->epsilon));
    int *at = m->stack;
    NCG_BEGIN
    ncg_begin_line_along_d(m, false);
    m->line.side = side;
    if (m->wanted.noise) {
        NCG_AWAIT(1, ncg_gauge_noise(m, at + 1, true))
    }
    NCG_AWAIT(2, ncg_climb_down(m, at + 1, ordinary * m->line.reach, NAN, expected))
    NCG_END;
}

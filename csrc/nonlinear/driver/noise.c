#include "nonlinear/driver/solver.h"

/* Far above epsilon, since f is usually a long sum. Erring high only makes the slopes decide. */
static const double FLOAT64_NOISE = 1e-10, FLOAT32_NOISE = 1e-5;
static const double LEVELS_ALLOWED = 10; /* the difference of two values is seldom more */
static const double QUIET_SHARE = 1e-13; /* rounding as slight as this stays so while f does */

const ncg_field ncg_noise_fields[] = {NCG_FIELD(ncg_noise, epsilon), NCG_FIELD(ncg_noise, measured),
                                      NCG_FIELD(ncg_noise, measured_at), NCG_FIELD(ncg_noise, grid),
                                      NCG_NO_MORE_FIELDS};
const ncg_field ncg_allowance_fields[] = {NCG_FIELD(ncg_allowance, relative),
                                          NCG_FIELD(ncg_allowance, narrow_values),
                                          NCG_NO_MORE_FIELDS};

double ncg_assumed_noise(bool single) {
    return single ? FLOAT32_NOISE : FLOAT64_NOISE;
}

bool ncg_knows_noise(const ncg_solver *solver) {
    const ncg_noise *noise = &solver->noise;
    const double value = solver->status.value, change = fabs(value - noise->measured_at);
    const bool is_quiet = noise->measured < QUIET_SHARE * fabs(value);
    return noise->measured > 0 && change <= (is_quiet ? fabs(value) : 0);
}

double ncg_noise_of(const ncg_solver *solver) {
    const double assumed = solver->allowance.relative * fabs(solver->status.value);
    if (solver->noise.measured == 0) {
        return assumed;
    }
    /* Differences see no further than the values, so there it does not pay to err high. */
    const double measured = LEVELS_ALLOWED * ncg_noise_at(&solver->noise, solver->status.value);
    return ncg_gradient_is_rough(&solver->course.settings) ? measured : fmax(assumed, measured);
}

void ncg_note_value(ncg_solver *solver, double value, bool is_float32) {
    /* Ranks may differ in the last digits of f, but not in what they take for noise. */
    if (!solver->course.space.reduce &&
        (ncg_seems_float32(&solver->allowance.narrow_values, value) || is_float32)) {
        solver->noise.epsilon = FLT_EPSILON;
        ncg_set_relative_noise(solver, fmax(solver->allowance.relative, FLOAT32_NOISE));
    }
}

void ncg_set_relative_noise(ncg_solver *solver, double relative) {
    solver->allowance.relative = relative;
}

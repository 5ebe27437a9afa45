/* The settings, the status and the course by name, and the checks of a run that was stored. */
#include "nonlinear/driver/solver.h"

#define REASON_NAME(INDEX, name) name,
static const char *const reasons[] = {NCG_REASONS(REASON_NAME) NULL};
static const char *const first_steps[] = {"auto", "bb", "previous", "fixed", NULL};
static const char *const restarts[] = {"none", "period", "powell", "royer", NULL};
static const char *const supplies[] = {"separate", "joint", "differenced", NULL};

static const char *const schemes[] = {"auto", "2-point", "3-point", "cs", NULL};
static const char *const goals[] = {"tolerance", "tolerance or minimum", "minimum", NULL};

#define SETTING(member) NCG_FIELD(ncg_settings, member)
#define CHOICE(member, names) NCG_ENUM_FIELD(ncg_settings, member, names)
#define STATUS(member) NCG_FIELD(ncg_status, member)
#define COURSE(member) NCG_FIELD(ncg_course, member)
#define DIRECTION(member) NCG_FIELD(ncg_course, direction.member)

// clang-format off
const ncg_field ncg_setting_fields[] = {
    SETTING(method), SETTING(line_search), CHOICE(first_step, first_steps),
    CHOICE(restart, restarts), CHOICE(supply, supplies), CHOICE(scheme, schemes),
    CHOICE(goal, goals), SETTING(by_scipys_name), SETTING(stays_in_span), SETTING(size),
    SETTING(learns_scale), SETTING(narrow_pairs), SETTING(bold), SETTING(fences), SETTING(earns_reach),
    SETTING(safeguards), SETTING(bisect), SETTING(measures_values), SETTING(checks),
    SETTING(period), SETTING(memory), SETTING(maxls), SETTING(maxiter), SETTING(maxfev),
    SETTING(difference_cost),
    SETTING(gtol), SETTING(grtol), SETTING(ftol), SETTING(xtol), SETTING(xrtol), SETTING(norm),
    SETTING(t), SETTING(tau), SETTING(kappa1), SETTING(kappa2), SETTING(powell_threshold),
    SETTING(royer_slope), SETTING(royer_length), SETTING(royer_p), SETTING(royer_q),
    SETTING(c1), SETTING(c2), SETTING(shrink), SETTING(growth), SETTING(mu1), SETTING(mu2),
    SETTING(efficiency), SETTING(step_penalty),
    SETTING(fixed_step), SETTING(bb_threshold), SETTING(min_step), SETTING(max_step),
    NCG_NO_MORE_FIELDS,
};

const ncg_field ncg_status_fields[] = {
    NCG_ENUM_FIELD(ncg_status, reason, reasons),
    STATUS(nit), STATUS(nfev), STATUS(njev), STATUS(nrestart),
    STATUS(value), STATUS(gnorm), STATUS(x_max), STATUS(has_gradient),
    STATUS(estimated), STATUS(anchor_value), STATUS(undetermined), NCG_ENUM_FIELD(ncg_status, shape, ncg_shape_names),
    STATUS(step), STATUS(beta), STATUS(slope), STATUS(dnorm), STATUS(restarted),
    STATUS(noise), STATUS(claimed_rate), STATUS(observed_rate),
    NCG_NO_MORE_FIELDS,
};

const ncg_field ncg_course_fields[] = {
    COURSE(current), COURSE(unit), COURSE(gnorm_ratio), COURSE(since_restart),
    COURSE(space.fault), COURSE(space.agreed_fault),
    DIRECTION(slope), DIRECTION(dd), DIRECTION(d_max), DIRECTION(d_relative),
    DIRECTION(first_bound), DIRECTION(last_bound), DIRECTION(gg), DIRECTION(q), DIRECTION(beta),
    DIRECTION(first_trial), DIRECTION(formed), DIRECTION(measured), DIRECTION(restarted),
    DIRECTION(natural),
    NCG_NO_MORE_FIELDS,
};
// clang-format on

bool ncg_settings_are_sound(const ncg_settings *settings) {
    return ncg_within(settings->method, 0, ncg_method_count - 1) &&
           ncg_within(settings->line_search, 0, ncg_search_count - 1) &&
           (settings->checks || settings->goal == NCG_GOAL_TOLERANCE) &&
           ncg_within(settings->memory, ncg_methods[settings->method].family->keeps_pairs,
                      NCG_MOST_MEMORY);
}

/* Checks what selects memory; the numbers can only make a run fail. */
bool ncg_state_is_sound(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_family *family = ncg_family_of(course);
    return ncg_phase_is_sound(solver) && ncg_check_is_sound(solver) && ncg_fence_is_sound(solver) &&
           (!family->is_sound || family->is_sound(course)) &&
           ncg_within(solver->status.reason, 0, NCG_REASON_COUNT - 1) &&
           ncg_within(course->current, 0, 1) && ncg_within(course->space.fault, 0, NCG_ABORT) &&
           ncg_within(course->space.agreed_fault, 0, NCG_ABORT) && ncg_learned_is_sound(course) &&
           (solver->anchor.x || !solver->search.line.may_estimate);
}

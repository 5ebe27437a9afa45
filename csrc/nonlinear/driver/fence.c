/* Going on beside a wall, where f stops being finite and no bound says so.
 *
 * A direction that leads into a wall is cut short in every variable, so the run creeps up to it and
 * stops, with the other variables still wrong. Instead, the variable that crosses gets a bound, the
 * fence, some way before the wall. Once the others have converged the fences are opened. By then
 * the variable often turns back; if not, the next fence is nearer to the wall. */
#include "nonlinear/driver/solver.h"

/* Each opening takes the margin to its fourth power, down to where rounding would blur the wall. */
static const double FIRST_MARGIN = 0.25, LEAST_MARGIN = 0x1p-40;
/* A few more bisections are cheaper than another round of fences. */
static const double NEARLY_LAST = 1.0 / 32;
/* The share of f that a run leaves to gain at a wall, so that the caller can still difference f. */
static const double EDGE_SLACK = 1e-6;
enum {
    HITS = 4, /* fewer are usual on the way to a minimum that lies near a wall */
    /* So that a run ends. A variable may need a fence at each margin, and a curved wall more. */
    SPARE_ATTEMPTS = 30,
    ATTEMPTS_PER_VARIABLE = 8
};

#define FENCE(member) NCG_FIELD(ncg_fence, member)

// clang-format off
const ncg_field ncg_fence_fields[] = {
    FENCE(in_use), FENCE(standing), FENCE(attempts), FENCE(openings), FENCE(is_futile),
    FENCE(has_room),
    FENCE(opened_value), FENCE(hits), FENCE(inside), FENCE(outside), FENCE(inside_value),
    FENCE(in_gradient), FENCE(innocent), FENCE(suspects),
    NCG_NO_MORE_FIELDS,
};
// clang-format on

ncg_needs ncg_fence_needs(const ncg_course *course) {
    const bool fences = ncg_may_fence(course);
    return (ncg_needs){.list = {{"fence_lower", offsetof(ncg_fence, lower), .vectors = fences},
                                {"fence_upper", offsetof(ncg_fence, upper), .vectors = fences},
                                {"fence_line", offsetof(ncg_fence, line), .vectors = fences}}};
}

static int64_t most_attempts(const ncg_solver *solver) {
    return SPARE_ATTEMPTS + ATTEMPTS_PER_VARIABLE * solver->course.space.n;
}

bool ncg_fence_is_sound(const ncg_solver *solver) {
    const ncg_fence *fence = &solver->fence;
    const bool finding = solver->phase == NCG_PHASE_WALL || solver->phase == NCG_PHASE_CULPRIT;
    return (fence->lower || !(finding || fence->in_use)) && (fence->in_use || !fence->standing) &&
           ncg_within(fence->openings, 0, fence->attempts) &&
           fence->attempts <= most_attempts(solver) &&
           (!finding || (ncg_within(fence->suspects, 1, solver->course.space.n) &&
                         ncg_within(fence->innocent, 0, fence->suspects - 1)));
}

void ncg_choose_box(ncg_solver *solver) {
    const ncg_fence *fence = &solver->fence;
    solver->course.box = fence->in_use ? (ncg_box){fence->lower, fence->upper} : fence->given;
}

bool ncg_is_walled_in(ncg_solver *solver, ncg_verdict verdict) {
    const ncg_search *search = &solver->search;
    ncg_fence *fence = &solver->fence;
    if (search->retreats == 0 && verdict != NCG_TRY_STEP) {
        fence->hits = 0;
    }
    const bool is_beyond = search->retreats > 0 && search->high.step == solver->probe.step &&
                           isinf(search->high.change);
    /* From a minimum no step finds a footing, however far off the wall is. */
    if (!fence->lower || !is_beyond || search->saw_minus_infinity || ncg_is_tolerable(solver)) {
        return false;
    }
    /* Retreats from a first trial that was far too long count as one. */
    const bool has_footing = search->low.step > 0 || search->best.step > 0;
    fence->hits += fence->hits < HITS && (has_footing || search->retreats == 1);
    return (has_footing ? fence->hits >= (ncg_has_met_wall(fence) ? 1 : HITS)
                        : verdict == NCG_GIVE_UP) &&
           fence->attempts < most_attempts(solver);
}

double ncg_edge_slack(const ncg_solver *solver) {
    const ncg_height height = ncg_height_at(solver, solver->status.value);
    return EDGE_SLACK * ncg_variation(height) + ncg_noise_at(&solver->noise, height.value);
}

double ncg_fence_margin(const ncg_solver *solver) {
    const ncg_fence *fence = &solver->fence;
    const double value = solver->status.value;
    const double slack = ncg_edge_slack(solver) + ncg_negligible_fall(solver);
    const double planned = fmax(pow(FIRST_MARGIN, ldexp(1, 2 * fence->openings)), LEAST_MARGIN);
    const double fall = fence->inside > 0 ? value - fence->inside_value : 0;
    const double last = slack / fall;
    return fall <= 2 * slack ? 1 : planned * NEARLY_LAST < last ? last : planned;
}

static void keep_given_bounds(ncg_solver *solver) {
    const ncg_fence *fence = &solver->fence;
    const ncg_layout layout = ncg_layout_of(&solver->course);
    if (fence->given.lower) {
        ncg_copy(&solver->course, fence->lower, fence->given.lower);
        ncg_copy(&solver->course, fence->upper, fence->given.upper);
    } else {
        ncg_fill(layout, fence->lower, -INFINITY);
        ncg_fill(layout, fence->upper, INFINITY);
    }
}

static void follow_box(ncg_solver *solver) {
    ncg_renew_norms(solver);
    ncg_withdraw_confirmation(solver);
    ncg_direction_is_lost(&solver->course);
    ncg_start_afresh(solver);
    ncg_distrust_last_step(solver);
}

void ncg_raise_fence(ncg_solver *solver, int64_t i, double limit, double sign) {
    ncg_fence *fence = &solver->fence;
    if (!fence->in_use) {
        keep_given_bounds(solver);
        fence->in_use = true;
        ncg_choose_box(solver);
        if (!fence->given.lower) {
            ncg_box_has_appeared(&solver->course);
        }
    }
    ncg_set_entry(ncg_layout_of(&solver->course), sign > 0 ? fence->upper : fence->lower, i, limit);
    const double fall = fence->inside > 0 ? solver->status.value - fence->inside_value : 0;
    fence->has_room = (fence->standing && fence->has_room) ||
                      fall * ncg_fence_margin(solver) > 2 * ncg_edge_slack(solver);
    fence->standing = true;
    fence->hits = 0;
    follow_box(solver);
}

static bool holds_back(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_layout fenced = ncg_layout_of(course);
    const ncg_layout open = {fenced.n, fenced.single, solver->fence.given};
    bool holds = false;
    for (int64_t i = 0; i < fenced.n; i++) {
        const double at = ncg_entry(fenced, course->x, i);
        const double slope = ncg_entry(fenced, ncg_gradient(course), i);
        holds |= ncg_is_pressed(fenced, i, at, slope) && !ncg_is_pressed(open, i, at, slope);
    }
    return holds;
}

void ncg_open_fences(ncg_solver *solver) {
    ncg_fence *fence = &solver->fence;
    if (!fence->standing) {
        return;
    }
    const bool held = solver->status.has_gradient && holds_back(solver);
    keep_given_bounds(solver);
    fence->standing = false;
    ncg_direction_is_lost(&solver->course);
    if (held) {
        const double gain = fence->opened_value - solver->status.value;
        fence->is_futile =
            fence->openings > 0 && !(gain > ncg_negligible_fall(solver) && fence->has_room);
        fence->opened_value = solver->status.value;
        fence->openings++;
        follow_box(solver);
    }
}

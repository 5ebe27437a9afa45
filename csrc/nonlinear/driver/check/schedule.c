/* When to check. */
#include "nonlinear/driver/solver.h"

static const double EARLY = 0.1;   /* of a local fall: the method's own promise may be too modest */
static const double OVERRUN = 3;   /* times the promise: f has left the Hessian behind */
static const double FLATTER = 0.5; /* of the norm: less than that is chance */

enum {
    /* Iterations without a gain after which a check is the cheaper way on. */
    PATIENCE = 10,
    ROUGH_PATIENCE = 3,
    FADING_STEPS = 3,     /* after which the noise is measured again */
    LARGE_PATIENCE = 50,  /* and half as many again as it took to make the last gain */
    WHOLE_ITERATIONS = 6, /* at n = 32, a run of 11 iterations gets the whole Hessian */
    /* A run that takes this long is checked anyway, in case bad scales are what slows it. */
    SLOW_ITERATIONS_PER_VARIABLE = 5,
    SLOW_LARGE_ITERATIONS = 200 /* and as many again as before the last check */
};

static bool is_rough(const ncg_solver *solver) {
    return ncg_gradient_is_rough(&solver->course.settings);
}

/* A run of few iterations has shown f to be well conditioned, so probes will do; a start has shown
 * nothing. The larger n is, the longer a run must be for the whole Hessian to be worth its price.
 */
bool ncg_checks_whole(const ncg_solver *solver) {
    const ncg_model *model = &solver->check.meter.model;
    const int64_t n = solver->course.space.n, nit = solver->status.nit > 0 ? solver->status.nit : n;
    return model->matrix && (n <= NCG_SMALL || model->is_whole ||
                             WHOLE_ITERATIONS * nit * (NCG_MOST_WHOLE - n) >= NCG_MOST_WHOLE * n);
}

static void reset_watch(ncg_solver *solver) {
    ncg_check *check = &solver->check;
    check->watched_value = solver->status.value;
    check->watched_gnorm = solver->status.gnorm;
    check->watched_nit = solver->status.nit;
}

void ncg_begin_checks(ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_layout layout = ncg_layout_of(course);
    ncg_check *check = &solver->check;
    check->target_gnorm = course->settings.gtol;
    reset_watch(solver);
    for (int64_t i = 0; check->start && i < layout.n; i++) {
        check->start[i] = ncg_entry(layout, course->x, i);
    }
}

/* Call at each iterate. */
void ncg_watch(ncg_solver *solver) {
    ncg_check *check = &solver->check;
    if (!check->meter.model.scales) {
        return;
    }
    const bool presses_gradient = !ncg_seeks_minimum(solver) || !is_rough(solver);
    if (solver->status.value < check->watched_value - ncg_negligible_fall(solver) ||
        (solver->status.gnorm < FLATTER * check->watched_gnorm && presses_gradient)) {
        reset_watch(solver);
    }
    if (check->confirmed &&
        check->value - solver->status.value >
            OVERRUN * check->meter.model.promised + ncg_tolerable_fall(solver)) {
        check->confirmed = false;
    }
}

/* Far out, as at a dispersion of 1e-10, f is often a difference of ever larger terms. Differences
 * that do not know of that noise lead on into it. */
void ncg_note_fading(ncg_solver *solver, bool fades) {
    solver->check.fading += fades && solver->check.fading < FADING_STEPS;
}

void ncg_withdraw_confirmation(ncg_solver *solver) {
    solver->check.confirmed = false;
}

static bool has_gained(const ncg_solver *solver) {
    return solver->check.count == 0 ||
           solver->check.value - solver->status.value > ncg_tolerable_fall(solver);
}

static bool may_judge(const ncg_solver *solver) {
    const int most = ncg_follows_check(&solver->course) ? NCG_MOST_FRUITLESS : 1;
    return solver->check.meter.model.scales && !solver->search.saw_minus_infinity &&
           (has_gained(solver) || solver->check.fruitless < most);
}

/* Whether the method is getting nowhere. Where a check is cheap, that is said early. */
bool ncg_is_stuck(const ncg_solver *solver) {
    const int64_t last = solver->check.watched_nit, idle = solver->status.nit - last;
    if (!ncg_family_of(&solver->course)->follows_check ||
        !(is_rough(solver) || ncg_checks_whole(solver))) {
        return ncg_is_hopeless(solver) ||
               (ncg_may_give_up_gradient(solver) && idle > LARGE_PATIENCE + last / 2);
    }
    return solver->progress.setbacks >= NCG_FAILED_SEARCH || ncg_has_stalled(solver) ||
           idle > (is_rough(solver) ? ROUGH_PATIENCE : PATIENCE);
}

static bool is_slow(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const int64_t last = solver->check.nit;
    const int64_t wait =
        ncg_checks_whole(solver)
            ? 2 * (int64_t)PATIENCE + SLOW_ITERATIONS_PER_VARIABLE * course->space.n
            : SLOW_LARGE_ITERATIONS + last;
    const bool may =
        ncg_checks_whole(solver) ? ncg_seeks_minimum(solver) : ncg_accepts_minimum(solver);
    return may && !ncg_is_preconditioned(course) && solver->status.nit - last > wait;
}

static bool wants_first_check(const ncg_solver *solver) {
    const ncg_course *course = &solver->course;
    const ncg_differences *differences = &solver->gradient.differences;
    if (is_rough(solver)) {
        /* With given steps the first gradient was no survey, and a budget may not allow one. */
        return differences->surveyed_bend > 0 ||
               (differences->given_steps && !course->settings.maxfev);
    }
    /* With more variables, this costs more than the learned diagonal takes to find the scales. */
    return ncg_seeks_minimum(solver) && ncg_checks_whole(solver) && course->space.n <= NCG_SMALL &&
           ncg_family_of(course)->take_scales && !ncg_is_preconditioned(course) &&
           !course->settings.stays_in_span;
}

/* A long run to a tolerance is checked when it gets there, if a variable may be running away. */
bool ncg_owes_check(const ncg_solver *solver) {
    const ncg_check *check = &solver->check;
    const bool has_cause =
        check->fading >= FADING_STEPS && solver->status.nit > SLOW_LARGE_ITERATIONS / 2;
    return has_cause && !ncg_seeks_minimum(solver) && check->count == 0 && !is_rough(solver) &&
           ncg_convergence(solver) && !ncg_limit_reached(solver) &&
           ncg_calls_left(solver) > solver->status.njev / 4;
}

/* Before the direction is formed. Sets what kind of check it is to be. */
bool ncg_wants_check(ncg_solver *solver) {
    ncg_check *check = &solver->check;
    if (!check->meter.model.scales) {
        return false;
    }
    if (!check->scaled) {
        /* Gradients give the whole Hessian for the price of the scales; values do not. */
        check->judges = !is_rough(solver);
        check->scaled = true;
        return wants_first_check(solver);
    }
    if (is_rough(solver) && !ncg_family_of(&solver->course)->follows_check &&
        solver->progress.setbacks >= NCG_FAILED_SEARCH && !solver->gradient.always_central) {
        check->judges = false; /* forward differences are the likeliest culprit */
        return true;
    }
    check->judges = true;
    if (ncg_owes_check(solver)) {
        return true;
    }
    if (check->due || ncg_is_stuck(solver)) {
        return check->due || (may_judge(solver) && !ncg_is_tolerable(solver));
    }
    if (check->fading >= FADING_STEPS && is_rough(solver)) {
        check->judges = false;
        return true;
    }
    check->judges = ncg_checks_whole(solver); /* otherwise a slow run needs only its scales */
    return is_slow(solver) && may_judge(solver);
}

/* Once the direction is formed, and promises this fall. */
bool ncg_looks_finished(ncg_solver *solver, double promised) {
    ncg_check *check = &solver->check;
    const double gnorm = solver->status.gnorm, gtol = solver->course.settings.gtol;
    const bool whole = ncg_checks_whole(solver);
    /* Without Newton's step to finish with, a given gradient first goes as far as it can. */
    const double most_gnorm = whole || is_rough(solver) ? INFINITY : gtol;
    const double little = whole ? EARLY * ncg_local_fall(solver) : ncg_negligible_fall(solver);
    check->target_gnorm =
        check->confirmed ? gtol : fmin(gnorm * sqrt(little / promised), most_gnorm);
    check->judges = true;
    const bool is_new = check->count == 0 || check->nit < solver->status.nit || gnorm == 0;
    return !check->confirmed && promised <= little && gnorm <= most_gnorm && is_new &&
           may_judge(solver);
}

void ncg_open_check(ncg_solver *solver, double promised) {
    ncg_check *check = &solver->check;
    const double fell = solver->progress.last_decrease * fmax(fabs(solver->status.value), 1);
    check->has_lead =
        solver->status.nit > 0 && promised > (is_rough(solver) ? 0 : EARLY * EARLY * fell);
    const bool troubled = solver->progress.setbacks >= NCG_FAILED_SEARCH;
    if (is_rough(solver) && (troubled || (check->judges && !ncg_seeks_minimum(solver)))) {
        ncg_keep_central(solver);
    }
    const bool is_known = solver->progress.setbacks == 0 && check->fading == 0 &&
                          has_gained(solver) && ncg_knows_noise(solver);
    check->noise_due = is_rough(solver) && !is_known;
    check->nit = solver->status.nit;
    check->fading = is_rough(solver) ? 0 : check->fading;
    if (check->judges) {
        check->fruitless = has_gained(solver) ? 0 : check->fruitless + 1;
        check->count++;
        check->is_last_resort = check->fruitless > 0 || ncg_is_stuck(solver);
        check->value = solver->status.value;
        check->gnorm = solver->status.gnorm;
        check->confirmed = check->due = false;
    }
    reset_watch(solver);
    ncg_begin_measuring(solver);
}

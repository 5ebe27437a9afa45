#include "nonlinear/driver/solver.h"

/* An x this large, or this many times its start, is taken to be on its way to infinity. Its square
 * does not yet overflow. */
static const double FAR = 1e100, FLOAT32_FAR = 1e18, FAR_FROM_START = 1e10;
static const double SHORT_OF_OVERFLOW = 0.99;

/* Shares of min(|f|, its fall). A share s leaves x about sqrt(s) of its scale from the minimum. */
static const double NEGLIGIBLE = 1e-10, TOLERABLE = 1e-7;
static const double TOLERABLE_NOISES = 100; /* and its square for a local fall */

/* A minimum of zero has no size of its own, so these are shares of the fall. That counts as at most
 * 1, or a start where f is huge would excuse any error. */
static const double ZERO_NEGLIGIBLE = 1e-20;
/* Without Newton's step the last digits are dear, so a large problem settles for more. */
static const double LARGE_SLACK = 10, LARGE_ZERO_SLACK = 1e7;
static const double OUT_OF_REACH = 100; /* times the tolerance: no luck gets the gradient there */
static const double CRAWL = 0.1;        /* of the fall in the stretch before */
enum { SHORT_TRY = 100, LONG_TRY = 2500 }; /* gradients */

const ncg_field ncg_origin_fields[] = {NCG_FIELD(ncg_origin, value), NCG_FIELD(ncg_origin, gnorm),
                                       NCG_FIELD(ncg_origin, x_limit), NCG_NO_MORE_FIELDS};

void ncg_set_origin(ncg_solver *solver) {
    const ncg_status *status = &solver->status;
    const bool single = solver->course.single;
    const double far = fmax(single ? FLOAT32_FAR : FAR, FAR_FROM_START * status->x_max);
    solver->origin = (ncg_origin){status->value, status->gnorm,
                                  fmin(far, SHORT_OF_OVERFLOW * (single ? FLT_MAX : DBL_MAX))};
}

ncg_height ncg_height_at(const ncg_solver *solver, double value) {
    return (ncg_height){value, solver->status.nit > 0 ? fmax(solver->origin.value - value, 0) : -1};
}

bool ncg_seeks_minimum(const ncg_solver *solver) {
    return solver->course.settings.goal == NCG_GOAL_MINIMUM;
}

bool ncg_accepts_minimum(const ncg_solver *solver) {
    return solver->course.settings.goal != NCG_GOAL_TOLERANCE;
}

bool ncg_follows_check(const ncg_course *course) {
    return ncg_family_of(course)->follows_check || course->settings.goal != NCG_GOAL_TOLERANCE;
}

double ncg_tolerance(const ncg_solver *solver) {
    const ncg_settings *settings = &solver->course.settings;
    if (ncg_seeks_minimum(solver)) {
        return solver->check.target_gnorm;
    }
    const double relative = settings->grtol * solver->origin.gnorm;
    return relative > settings->gtol && isfinite(relative) ? relative : settings->gtol;
}

double ncg_ceiling(const ncg_solver *solver) {
    const double margin = ncg_assumed_noise(solver->course.single);
    return solver->origin.value + margin * fabs(solver->origin.value);
}

/* From 0 for a check that measures the whole Hessian to 1 where none can. */
static double largeness(const ncg_solver *solver) {
    const double beyond = (double)(solver->course.settings.size - NCG_SMALL);
    return ncg_checks_whole(solver) ? 0 : fmax(0, fmin(beyond / (NCG_MOST_WHOLE - NCG_SMALL), 1));
}

/* `times` the negligible shares, or so many noises. The grid counts by the square of their number,
 * since a step along a valley magnifies it. */
static double fall_of(const ncg_solver *solver, double times, double zero_times, double noises) {
    const ncg_height height = ncg_height_at(solver, solver->status.value);
    const double fall = fmax(height.fall, 0), large = largeness(solver);
    double share = times * NEGLIGIBLE, zero = zero_times * ZERO_NEGLIGIBLE * fmin(fall, 1);
    if (large > 0) { /* the slack grows by degrees, so that nothing jumps at one n */
        const double slack = 1 + large * (LARGE_SLACK - 1);
        const double most = large * large * large * large * TOLERABLE / NEGLIGIBLE;
        share = fmin(slack * share, TOLERABLE);
        zero = fmax(zero, share / slack / NEGLIGIBLE * ZERO_NEGLIGIBLE *
                              pow(LARGE_ZERO_SLACK, large) * fmin(fall, fmax(most, 1)));
    }
    const double noise =
        fmax(ncg_noise_at(&solver->noise, height.value), noises * solver->noise.grid / 4);
    return fmax(fmax(share * fmin(fabs(height.value), fall), zero), noises * noise);
}

double ncg_negligible_fall(const ncg_solver *solver) {
    return fall_of(solver, 1, 1, 1);
}

double ncg_tolerable_fall(const ncg_solver *solver) {
    return fall_of(solver, TOLERABLE / NEGLIGIBLE, TOLERABLE / NEGLIGIBLE, TOLERABLE_NOISES);
}

/* At a start that is already the minimum there has been no fall, so |f| alone counts too. */
double ncg_local_fall(const ncg_solver *solver) {
    const double times = TOLERABLE / NEGLIGIBLE;
    return fmax(fall_of(solver, times, times * times, TOLERABLE_NOISES * TOLERABLE_NOISES),
                NEGLIGIBLE * fabs(solver->status.value));
}

bool ncg_is_noisy(const ncg_solver *solver) {
    return ncg_negligible_fall(solver) <= ncg_noise_of(solver);
}

bool ncg_is_tolerable(const ncg_solver *solver) {
    const ncg_check *check = &solver->check;
    const double left = check->meter.model.promised - (check->value - solver->status.value);
    const bool is_borne_out =
        check->meter.model.is_audited ||
        solver->status.gnorm <= fmax(CRAWL * check->gnorm, solver->course.settings.gtol);
    return check->confirmed && is_borne_out && left <= ncg_tolerable_fall(solver);
}

/* Noise lets a check confirm x from well up the side of its bowl, and misleads the method too. */
bool ncg_leaves_too_much(const ncg_solver *solver) {
    return ncg_gradient_is_rough(&solver->course.settings) && ncg_is_noisy(solver) &&
           !ncg_is_tolerable(solver);
}

/* A run does not get stuck this near to zero by chance: f is a sum of squares, or the like. */
bool ncg_has_reached_zero(const ncg_solver *solver) {
    const ncg_height height = ncg_height_at(solver, solver->status.value);
    return height.value >= 0 &&
           height.value <= TOLERABLE / NEGLIGIBLE * ZERO_NEGLIGIBLE * fmin(height.fall, 1);
}

bool ncg_may_give_up_gradient(const ncg_solver *solver) {
    const ncg_settings *settings = &solver->course.settings;
    return ncg_accepts_minimum(solver) &&
           solver->status.gnorm > OUT_OF_REACH * fmax(settings->gtol, ncg_tolerance(solver));
}

ncg_reason ncg_interruption_reason(const ncg_solver *solver) {
    static const ncg_reason reasons[] = {NCG_END_RUNNING, NCG_END_MAXTIME, NCG_END_CALLBACK,
                                         NCG_END_ABORTED};
    return reasons[solver->course.space.agreed_fault];
}

ncg_reason ncg_convergence(const ncg_solver *solver) {
    const ncg_settings *settings = &solver->course.settings;
    const ncg_status *status = &solver->status;
    if (status->gnorm <= ncg_tolerance(solver)) {
        return status->gnorm <= settings->gtol ? NCG_END_GTOL : NCG_END_GRTOL;
    }
    if (status->nit == 0) {
        return NCG_END_RUNNING;
    }
    if (settings->ftol > 0 && solver->progress.last_decrease <= settings->ftol) {
        return NCG_END_FTOL;
    }
    const double least_move = settings->xtol + settings->xrtol * (settings->xrtol + status->x_max);
    return least_move > 0 && solver->progress.last_move <= least_move ? NCG_END_XTOL
                                                                      : NCG_END_RUNNING;
}

ncg_reason ncg_limit_reached(const ncg_solver *solver) {
    const ncg_status *status = &solver->status;
    if (status->x_max > solver->origin.x_limit / 2 && status->value < solver->origin.value) {
        return NCG_END_UNBOUNDED;
    }
    if (status->nit >= solver->course.settings.maxiter) {
        return NCG_END_MAXITER;
    }
    return ncg_interruption_reason(solver);
}

/* A converging run gains far less in each stretch than in the last, though that was half as long.
 * One that does not may crawl for ever. It stops at a small gradient if f is nothing beside its
 * fall, or once it has had a long try. */
bool ncg_is_crawling(const ncg_solver *solver) {
    const ncg_progress *progress = &solver->progress;
    const ncg_settings *settings = &solver->course.settings;
    const int64_t spent = progress->stretch_end / 2;
    const double value = solver->status.value;
    const bool is_nothing = progress->stretch_fall < value &&
                            value <= NEGLIGIBLE * fmin(CRAWL * (solver->origin.value - value), 1);
    /* Where the whole Hessian says that x is no minimum, only SciPy's clients want a success. */
    const bool may_settle = settings->by_scipys_name || !ncg_checks_whole(solver);
    const bool has_tried = is_nothing
                               ? spent >= SHORT_TRY + settings->size
                               : may_settle && spent >= LONG_TRY && spent >= 3 * settings->size;
    return has_tried && ncg_seeks_minimum(solver) && !solver->check.confirmed &&
           solver->status.gnorm <= settings->gtol && progress->stretch_fall > 0 &&
           progress->stretch_fall >= CRAWL * progress->earlier_fall;
}

/* Where a minimum is sought, a last iterate that seems to be one is still checked. */
ncg_reason ncg_reason_before_aiming(const ncg_solver *solver) {
    const ncg_reason converged = ncg_convergence(solver), limit = ncg_limit_reached(solver);
    if (!ncg_seeks_minimum(solver)) {
        return converged && !ncg_owes_check(solver) ? converged : limit;
    }
    if (ncg_is_crawling(solver) && !solver->status.estimated) {
        return NCG_END_GTOL;
    }
    const bool may_be_done = converged || solver->check.confirmed ||
                             solver->status.gnorm <= solver->course.settings.gtol;
    return limit == NCG_END_MAXITER && may_be_done ? NCG_END_RUNNING : limit;
}

static ncg_reason success(const ncg_solver *solver) {
    return solver->status.gnorm <= solver->course.settings.gtol ? NCG_END_GTOL : NCG_END_MINIMUM;
}

/* `rounding` is said only where no step would lower f, and only of a tolerance that was given. */
ncg_reason ncg_reason_at_rounding(const ncg_solver *solver) {
    if (solver->check.count > 0 && !ncg_is_tolerable(solver)) {
        return NCG_END_LINE_SEARCH;
    }
    return solver->check.count == 0 || !ncg_accepts_minimum(solver) ? NCG_END_ROUNDING
                                                                    : success(solver);
}

/* For a run that has its minimum but cannot make the gradient small. A tolerance that was given is
 * tried for as long as there is any hope. */
ncg_reason ncg_reason_to_settle(const ncg_solver *solver) {
    const bool gives_up = solver->check.confirmed && ncg_is_stuck(solver) &&
                          ncg_is_tolerable(solver) &&
                          (ncg_is_hopeless(solver) || ncg_may_give_up_gradient(solver) ||
                           ncg_gradient_is_rough(&solver->course.settings));
    return gives_up ? ncg_reason_at_rounding(solver) : NCG_END_RUNNING;
}

/* Once the direction is formed, and promises this fall. */
ncg_reason ncg_reason_to_finish(const ncg_solver *solver, double promised) {
    const ncg_settings *settings = &solver->course.settings;
    const ncg_check *check = &solver->check;
    const bool whole = check->meter.model.is_whole;
    if (!check->confirmed ||
        (whole ? promised > ncg_negligible_fall(solver) : ncg_leaves_too_much(solver))) {
        return NCG_END_RUNNING;
    }
    /* Differences cannot be pressed for a small gradient, but Newton's step is worth one more.
     * Noise misleads the method's promise too, so there a step must have gained nothing. */
    const int64_t since = ncg_is_noisy(solver) ? check->watched_nit : check->nit;
    const bool is_polished =
        ncg_gradient_is_rough(settings) && (solver->status.nit > since || !whole);
    return is_polished || solver->status.gnorm <= settings->gtol ? success(solver)
                                                                 : NCG_END_RUNNING;
}

/* There is no iteration left, so a minimum need not be polished. */
ncg_reason ncg_reason_at_last_iterate(const ncg_solver *solver) {
    return ncg_is_tolerable(solver) ? success(solver) : NCG_END_MAXITER;
}

/* Truncated Newton: linear CG on H d = -g, cut short (Nocedal and Wright, Algorithm 7.1).
 *
 * Departures: the forcing term is relative to the starting gradient, so that the units of f do not
 * matter; and negative curvature gives one last step as if it were positive, without which valleys
 * are crept.
 *
 * The inner iteration pauses for each product that is a difference of gradients, since those are
 * evaluations like any other: counted, budgeted, and served by whoever drives the solver. */

#include "maths.h"
#include "nonlinear/direction/family.h"

static const double LOOSEST_FORCING = 0.25; /* of r.Mr, so the residual at least halves */
enum { SPARE_ITERATIONS = 10 }; /* beyond 2n, which rounding can make a small problem need */

typedef struct {
    void *r, *p, *product;
    void *weights; /* a diagonal preconditioner from measured scales, if `scaled` */
    double rz, target, p_norm;
    int64_t iterations;
    bool running, scaled;
} inner_cg;

static const ncg_field fields[] = {
    NCG_FIELD(inner_cg, rz),      NCG_FIELD(inner_cg, target),
    NCG_FIELD(inner_cg, p_norm),  NCG_FIELD(inner_cg, iterations),
    NCG_FIELD(inner_cg, running), NCG_FIELD(inner_cg, scaled),
    NCG_NO_MORE_FIELDS,
};

static ncg_needs needs(const ncg_course *course) {
    const bool may_scale = course->settings.checks && !ncg_is_preconditioned(course);
    return (ncg_needs){
        .list = {{"inner_residual", offsetof(inner_cg, r), .vectors = 1},
                 {"inner_direction", offsetof(inner_cg, p), .vectors = 1},
                 {"inner_weights", offsetof(inner_cg, weights), .vectors = may_scale},
                 {NULL, offsetof(inner_cg, product), .vectors = 1}}};
}

static void forget(ncg_course *course, ncg_forgetting what) {
    inner_cg *inner = course->family_state;
    inner->running &= what != NCG_FORGET_STEPS;
}

static bool is_sound(const ncg_course *course) {
    const inner_cg *inner = course->family_state;
    return inner->weights || !inner->scaled;
}

static void take_scales(ncg_course *course, const void *scales, double typical, double curvature) {
    inner_cg *inner = course->family_state;
    (void)curvature; /* CG does not depend on its preconditioner's size */
    ncg_scales_to_power(ncg_layout_of(course), inner->weights, scales, typical, 2);
    inner->scaled = true;
    inner->running = false;
}

/* Sets p = -M r + beta p, and tells whether the residual is still too large. */
static bool next_inner_direction(ncg_course *course) {
    inner_cg *inner = course->family_state;
    const void *z = inner->r;
    if (course->hooks.precondition) {
        course->hooks.precondition(course->hooks.context, inner->r, inner->product);
        z = inner->product;
    } else if (course->diagonal || inner->scaled) {
        ncg_weigh_args weigh = {inner->product, inner->r,
                                .times = inner->scaled ? inner->weights : course->diagonal};
        ncg_run(course, NCG_WEIGH, &weigh, 0);
        z = inner->product;
    }
    const double rz = ncg_dot(course, inner->r, z);
    if (inner->iterations == 0) {
        inner->target = rz * fmin(LOOSEST_FORCING, course->gnorm_ratio);
    }
    if (!(rz > inner->target && rz > 0) ||
        inner->iterations >= 2 * course->space.n + SPARE_ITERATIONS) {
        return false;
    }
    ncg_scale_add(course, inner->p, -1, z, rz / inner->rz, inner->iterations ? inner->p : NULL);
    inner->rz = rz;
    inner->p_norm = sqrt(ncg_dot(course, inner->p, inner->p));
    return isfinite(inner->p_norm) && inner->p_norm > 0;
}

/* Steps along p, given product = H p; false if the curvature is not positive. */
static bool take_inner_step(ncg_course *course, double product_scale) {
    inner_cg *inner = course->family_state;
    const double curvature = product_scale * ncg_dot(course, inner->p, inner->product);
    const double step = inner->rz / fabs(curvature);
    if (!(step > 0 && isfinite(step))) {
        return false;
    }
    ncg_scale_add(course, course->d, step, inner->p, 1, inner->iterations ? course->d : NULL);
    ncg_scale_add(course, inner->r, 1, inner->r, step * product_scale, inner->product);
    inner->iterations++;
    return curvature > 0;
}

static ncg_aim aim(ncg_course *course) {
    inner_cg *inner = course->family_state;
    bool going;
    if (inner->running) {
        going = take_inner_step(course, 1) && next_inner_direction(course);
    } else {
        inner->running = true;
        inner->iterations = 0;
        ncg_copy(course, inner->r, ncg_gradient(course));
        going = next_inner_direction(course);
    }
    if (going && !course->hooks.hessian_product) {
        return NCG_AIM_NEEDS_PRODUCT;
    }
    while (going && !course->space.agreed_fault) {
        course->hooks.hessian_product(course->hooks.context, course->x, inner->p, inner->product,
                                      inner->iterations == 0);
        going = take_inner_step(course, ncg_scaled(course, 1)) && next_inner_direction(course);
    }
    if (inner->iterations > 0) {
        ncg_finish_natural_direction(course, &(ncg_combine_args){course->d, course->d, .scale = 1});
    }
    inner->running = false;
    return NCG_AIMED;
}

static ncg_product product(const ncg_course *course) {
    const inner_cg *inner = course->family_state;
    return (ncg_product){inner->p, inner->product, inner->p_norm};
}

const ncg_family ncg_newton_cg = {
    .name = "newton_cg",
    .state_size = sizeof(inner_cg),
    .fields = fields,
    .uses_hessian_products = true,
    .follows_check = true,
    .needs = needs,
    .is_sound = is_sound,
    .forget = forget,
    .aim = aim,
    .product = product,
    .take_scales = take_scales,
};

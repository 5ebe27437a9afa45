/* The beta rules and the table of methods. docs/methods.md has the formulas and their sources.
 *
 * Departures: Sun and Liu print HS under the name PRP, and the zigzag paper prints DY under the
 * name CD; we use the usual definitions. The floors of `hz` and `daikou` are our choices. */
#include <stddef.h>

#include "maths.h"
#include "nonlinear/direction/family.h"

#define RULE(name) static double name(const ncg_products *p, const ncg_settings *settings)

#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter" /* most rules need no settings */
#endif

/* The floors under beta keep `hz` and `daikou` convergent where f is not convex. */
static const double HZ_FLOOR_GRADIENT = 0.01; /* Hager and Zhang's eta */
static const double DAI_KOU_FLOOR = 0.4;      /* any share below 1 keeps the direction downhill */

/* Unlike fmax, this lets NaN through, so that it causes a restart. */
static double at_least(double floor, double value) {
    return value < floor ? floor : value;
}

RULE(steepest) {
    return 0;
}

RULE(sun_liu) {
    return sqrt(p->gg) / (settings->t * sqrt(p->dd));
}

RULE(gradient_like) {
    return settings->tau * sqrt(p->gg) / sqrt(p->dd);
}

RULE(fletcher_reeves) {
    return p->gg / p->gg_prev;
}

RULE(polak_ribiere) {
    return p->gy / p->gg_prev;
}

RULE(polak_ribiere_plus) {
    return at_least(0, polak_ribiere(p, settings));
}

RULE(clipped_polak_ribiere) {
    double limit = fletcher_reeves(p, settings);
    return -at_least(-limit, -at_least(-limit, polak_ribiere(p, settings)));
}

RULE(hestenes_stiefel) {
    return p->gy / p->dy;
}

RULE(dai_yuan) {
    return p->gg / p->dy;
}

RULE(conjugate_descent) {
    return -p->gg / p->gd_prev;
}

RULE(liu_storey) {
    return -p->gy / p->gd_prev;
}

RULE(hager_zhang) {
    double beta = (p->gy - 2 * p->gd * (p->yy / p->dy)) / p->dy;
    return at_least(-1 / (sqrt(p->dd) * fmin(HZ_FLOOR_GRADIENT, sqrt(p->gg_prev))), beta);
}

RULE(dai_kou) {
    return at_least(DAI_KOU_FLOOR * p->gd_prev / p->dd, (p->gy - p->gd * (p->yy / p->dy)) / p->dy);
}

RULE(modified_fletcher_reeves_theta) {
    return p->dy / p->gg_prev;
}

/* Algorithm 1 of the zigzag paper keeps g.p = -nu, so nu is -gd_prev and g.p + nu is dy. */
RULE(zigzag_beta) {
    bool restart = p->gg > settings->kappa1 * p->yy || fabs(p->dy) > -settings->kappa2 * p->gd_prev;
    return restart ? NAN : 1;
}

RULE(zigzag_lambda) {
    return p->dy / p->gg;
}

extern const ncg_family ncg_two_term, ncg_three_term, ncg_lbfgs, ncg_newton, ncg_newton_cg;

const ncg_method ncg_methods[] = {
    {"sunliu", "Sun and Liu: downhill with any search, and linearly convergent.", "goldstein",
     .family = &ncg_two_term, .beta = sun_liu, .needs_no_conjugacy = true, .constants = {{"t", 2}}},
    {"gradientlike", "Nearly steepest descent, from Barzilai-Borwein steps.", "armijo",
     .family = &ncg_two_term, .beta = gradient_like, .needs_no_conjugacy = true, .first_step = "bb",
     .constants = {{"tau", 0.002}}},
    {"minzigzag", "The direction nearest the last one; one gradient an iteration.", "cls",
     .family = &ncg_two_term, .beta = zigzag_beta, .theta = zigzag_lambda, .restart = "2n+10",
     .own_restart = true, .period_skips_restart = true,
     .constants = {{"kappa1", 1}, {"kappa2", 10}}},
    {"fr", "Fletcher and Reeves.", "strong-wolfe", .family = &ncg_two_term, .beta = fletcher_reeves,
     .restart = "powell"},
    {"prp", "Polak, Ribiere and Polyak.", "strong-wolfe", .family = &ncg_two_term,
     .beta = polak_ribiere},
    {"prp+", "PRP, clipped at zero.", "strong-wolfe", .family = &ncg_two_term,
     .beta = polak_ribiere_plus},
    {"frpr", "PRP, clipped to plus or minus FR.", "strong-wolfe", .family = &ncg_two_term,
     .beta = clipped_polak_ribiere},
    {"hs", "Hestenes and Stiefel.", "strong-wolfe", .family = &ncg_two_term,
     .beta = hestenes_stiefel},
    {"dy", "Dai and Yuan.", "strong-wolfe", .family = &ncg_two_term, .beta = dai_yuan,
     .restart = "powell"},
    {"cd", "Fletcher's conjugate descent.", "strong-wolfe", .family = &ncg_two_term,
     .beta = conjugate_descent, .restart = "powell"},
    {"ls", "Liu and Storey.", "strong-wolfe", .family = &ncg_two_term, .beta = liu_storey},
    {"hz", "Hager and Zhang: downhill with any search.", "approximate-wolfe",
     .family = &ncg_two_term, .beta = hager_zhang},
    {"daikou", "Dai and Kou: nearest to memoryless BFGS.", "approximate-wolfe",
     .family = &ncg_two_term, .beta = dai_kou},
    {"mfr", "Zhang, Zhou and Li's modified FR: g.d = -g.g with any search.", "armijo",
     .family = &ncg_two_term, .beta = fletcher_reeves, .theta = modified_fletcher_reeves_theta,
     .restart = "powell", .search_constants = {{"step_penalty", 1e-8}}},
    {"bealepowell", "Beale's three terms, with Powell's restarts.", "strong-wolfe",
     .family = &ncg_three_term, .beta = hestenes_stiefel, .restart = "n", .own_restart = true,
     .constants = {{"powell_threshold", 0.2}}},
    {"steepest", "Steepest descent.", "armijo", .family = &ncg_two_term, .beta = steepest,
     .needs_no_conjugacy = true},
    {"lbfgs", "Limited-memory BFGS on a learned diagonal.", "parabolic", .family = &ncg_lbfgs},
    {"newton", "Newton's method, on a Hessian made positive definite.", "armijo",
     .family = &ncg_newton},
    {"newton-cg", "Truncated Newton: linear CG on Hessian products.", "armijo",
     .family = &ncg_newton_cg},
    {"custom", NULL, "strong-wolfe", .family = &ncg_two_term, .callers_beta = true},
};
const int ncg_method_count = sizeof ncg_methods / sizeof *ncg_methods;

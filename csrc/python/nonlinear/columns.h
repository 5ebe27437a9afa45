/* The lists that C and Python must agree on. Each stands here once, and Python goes by the names.
 */
#pragma once

/* The Python objects of a plan. `convert` has the slow, talkative conversions. */
#define PLAN_PARTS(PART)                                                                           \
    PART(CONVERT, "convert")                                                                       \
    PART(LOWER, "lower")                                                                           \
    PART(UPPER, "upper")                                                                           \
    PART(DIAGONAL, "diagonal")                                                                     \
    PART(STEPS, "steps")                                                                           \
    PART(RELATIVE_STEPS, "relative_steps")                                                         \
    PART(SAMPLER, "sampler")                                                                       \
    PART(PRECONDITION, "precondition")                                                             \
    PART(NEWTON_STEP, "newton_step")                                                               \
    PART(HESSIAN_PRODUCT, "hessian_product")                                                       \
    PART(BETA, "beta")                                                                             \
    PART(REDUCE, "reduce")                                                                         \
    PART(CALLBACK, "callback")                                                                     \
    PART(PROGRESS, "progress")

#define PART_INDEX(INDEX, name) PART_##INDEX,
typedef enum { PLAN_PARTS(PART_INDEX) PART_COUNT } plan_part;

/* The members of ncg_products that a beta rule in Python gets, before the iteration's number. */
#define BETA_PRODUCTS(PRODUCT)                                                                     \
    PRODUCT(gg)                                                                                    \
    PRODUCT(gy)                                                                                    \
    PRODUCT(yy) PRODUCT(dy) PRODUCT(gd) PRODUCT(dd) PRODUCT(gg_prev) PRODUCT(gd_prev) PRODUCT(step)

/* A column has a name, a type in Python, and its source in an ncg_status called `status`. */
#define HISTORY_TABLE(COLUMN)                                                                      \
    COLUMN(fun, "float64", status->value)                                                          \
    COLUMN(gnorm, "float64", status->gnorm)                                                        \
    COLUMN(step, "float64", status->step)                                                          \
    COLUMN(beta, "float64", status->beta)                                                          \
    COLUMN(slope, "float64", status->slope)                                                        \
    COLUMN(dnorm, "float64", status->dnorm)                                                        \
    COLUMN(restart, "bool", status->restarted)                                                     \
    COLUMN(nfev, "int64", status->nfev)                                                            \
    COLUMN(njev, "int64", status->njev)                                                            \
    COLUMN(estimated, "bool", status->estimated)

#define SUMMARY_TABLE(COLUMN)                                                                      \
    COLUMN(reason, "int64", status->reason)                                                        \
    COLUMN(nit, "int64", status->nit)                                                              \
    COLUMN(nfev, "int64", status->nfev)                                                            \
    COLUMN(njev, "int64", status->njev)                                                            \
    COLUMN(nrestart, "int64", status->nrestart)                                                    \
    COLUMN(undetermined, "int64", status->undetermined)                                            \
    COLUMN(at_kink, "bool", status->shape == NCG_KINK)                                             \
    COLUMN(in_noise, "bool", status->shape == NCG_NOISE)                                           \
    COLUMN(fun, "float64", status->estimated ? status->anchor_value : status->value)               \
    COLUMN(gnorm, "float64", status->gnorm)                                                        \
    COLUMN(x_max, "float64", status->x_max)                                                        \
    COLUMN(noise, "float64", status->noise)                                                        \
    COLUMN(slow_fall, "float64", status->slow_fall)                                                \
    COLUMN(claimed_rate, "float64", status->claimed_rate)                                          \
    COLUMN(observed_rate, "float64", status->observed_rate)

#define COLUMN_VALUE(name, type, source) (double)(source),
#define SUMMARY_INDEX(name, type, source) SUMMARY_##name,
enum { SUMMARY_TABLE(SUMMARY_INDEX) SUMMARY_COLUMNS };

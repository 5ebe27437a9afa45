/* Limited-memory BFGS: Nocedal, Math. Comp. 35, 1980.
 *
 * Departures:
 * - Both loops of the recursion run on the table of s_i . y_j. That takes three blocked passes and
 *   three reductions whatever the memory, and allows any initial matrix.
 * - The initial matrix is the learned diagonal, while that is useful.
 * - If `bold`, a pair carries the curvature at the end of its step instead of the mean, and the
 *   initial matrix is enlarged.
 * - On long vectors, the pairs and the diagonal are kept in float32.
 * - With bounds, the pairs are restricted to the free variables. */
#include <string.h>

#include "maths.h"
#include "nonlinear/direction/family.h"

/* Within this factor of 1, a step's smaller entries have 23 orders of magnitude left in float32. */
static const double WIDEST_NARROW_STEP = 0x1p50;
static const double MOST_BOOST = 2; /* more overshoots along the stiff directions */
enum { LONGEST_START = 64 }; /* iterations in which the start may be far too large; see boost */
static const double LEAST_MASKED_SHARE = 1e-8; /* of s . y; below it, cancellation has won */

typedef struct {
    void *s, *y;      /* rings of `memory` vectors */
    void *mask;       /* 1 where a variable is free; see mask_of */
    void *unmapped;   /* what goes into M, if that is a hook */
    double *sy;       /* sy[j * memory + i] = s_i . y_j, kept for i no newer than j */
    double *sg;       /* s_i . g */
    double *least_sy; /* a pair whose masked s . y is not above this is passed over */
    double *stretch;  /* pair i makes the matrix take y_i to stretch[i] s_i */
    double *weights;  /* scratch */
    int count, newest;
    double gamma;     /* the initial matrix, if it is a scalar or a multiple of M */
    double boost;     /* a factor on the initial matrix, of either kind */
    double newest_sy; /* of the step as it was taken */
    ncg_diagonal diagonal;

    /* The arguments of the stages that are added to a pass. */
    ncg_mask_args mask_args;
    ncg_dots_args dots_args;
    ncg_pair_args pair_args;
} pairs;

static const ncg_field fields[] = {
    NCG_FIELD(pairs, count), NCG_FIELD(pairs, newest),    NCG_FIELD(pairs, gamma),
    NCG_FIELD(pairs, boost), NCG_FIELD(pairs, newest_sy), NCG_DIAGONAL_FIELDS(pairs, diagonal),
    NCG_NO_MORE_FIELDS};

static bool is_narrow(const ncg_course *course) {
    return course->settings.narrow_pairs;
}

static size_t pair_stride(const ncg_course *course) {
    return is_narrow(course) ? course->narrow_stride : course->stride;
}

static void *mask_of(const ncg_course *course) {
    return course->box.lower ? ((const pairs *)course->family_state)->mask : NULL;
}

static int mask_slot(const ncg_course *course) {
    return (int)(NCG_FIXED_TOTALS + 2 * course->settings.memory);
}

static ncg_needs needs(const ncg_course *course) {
    const int64_t size = course->settings.memory;
    const bool bounded = ncg_may_have_box(course), narrow = is_narrow(course);
    return (ncg_needs){
        {{NULL, offsetof(pairs, unmapped), .vectors = course->hooks.precondition != NULL},
         {"free", offsetof(pairs, mask), .vectors = bounded, .narrow = narrow},
         {"steps", offsetof(pairs, s), .vectors = size, .narrow = narrow},
         {"changes", offsetof(pairs, y), .vectors = size, .narrow = narrow},
         {"diagonal", offsetof(pairs, diagonal.b), .vectors = !ncg_is_preconditioned(course),
          .narrow = narrow},
         {"step_dot_change", offsetof(pairs, sy), .doubles = size * size},
         {"step_dot_gradient", offsetof(pairs, sg), .doubles = size},
         {"least_curvature", offsetof(pairs, least_sy), .doubles = size},
         {"stretch", offsetof(pairs, stretch), .doubles = size},
         {NULL, offsetof(pairs, weights), .doubles = size}},
        mask_slot(course) + (bounded ? size * size : 0)};
}

static bool is_sound(const ncg_course *course) {
    const pairs *memory = course->family_state;
    return ncg_within(memory->count, 0, course->settings.memory) &&
           (memory->count == 0 || ncg_within(memory->newest, 0, memory->count - 1)) &&
           ncg_diagonal_is_sound(&memory->diagonal);
}

/* The diagonal survives a restart: on a badly scaled problem, -g alone may not even move x. */
static void forget(ncg_course *course, ncg_forgetting what) {
    pairs *memory = course->family_state;
    if (what == NCG_FORGET_SCALE) {
        ncg_diagonal_forget(&memory->diagonal);
    } else {
        memory->count = 0;
        memory->diagonal.update_due = false;
    }
}

static ncg_list ring(const ncg_course *course, const char *vectors) {
    const pairs *memory = course->family_state;
    return (ncg_list){vectors, pair_stride(course), memory->count, is_narrow(course)};
}

static void *newest(const ncg_course *course, char *vectors) {
    const pairs *memory = course->family_state;
    return vectors + (size_t)memory->newest * pair_stride(course);
}

static ncg_pair newest_pair(const ncg_course *course) {
    const pairs *memory = course->family_state;
    return (ncg_pair){newest(course, memory->s), newest(course, memory->y), mask_of(course),
                      .narrow = is_narrow(course)};
}

/* Adds the stages that find the free variables under g, and s_i . g over them. */
static void plan_products(ncg_course *course, ncg_pass *pass) {
    pairs *memory = course->family_state;
    if (mask_of(course)) {
        memory->mask_args = (ncg_mask_args){memory->mask,
                                            course->x,
                                            .g = pass->g,
                                            .box = course->box,
                                            .s = ring(course, memory->s),
                                            .y = ring(course, memory->y),
                                            .slot = mask_slot(course),
                                            .stride = memory->count};
        ncg_add_stage(pass, NCG_MASK, &memory->mask_args);
    }
    memory->dots_args = (ncg_dots_args){ring(course, memory->s), pass->g, pass->y, mask_of(course),
                                        NCG_FIXED_TOTALS};
    ncg_add_stage(pass, NCG_DOTS, &memory->dots_args);
    pass->total_count = mask_of(course) ? mask_slot(course) + memory->count * memory->count
                                        : NCG_FIXED_TOTALS + 2 * memory->count;
}

static void read_products(ncg_course *course) {
    pairs *memory = course->family_state;
    const int count = memory->count;
    memcpy(memory->sg, course->totals + NCG_FIXED_TOTALS, (size_t)count * sizeof(double));
    for (int j = 0; mask_of(course) && j < count; j++) {
        for (int i = 0; i < count; i++) {
            memory->sy[j * course->settings.memory + i] +=
                course->totals[mask_slot(course) + j * count + i];
        }
    }
    course->direction.measured = true;
}

/* Makes room for a pair, and plans its products. */
static void plan_pair(ncg_course *course, ncg_pass *pass) {
    pairs *memory = course->family_state;
    const int size = (int)course->settings.memory;
    memory->newest = memory->count < size         ? memory->count++
                     : memory->newest + 1 == size ? 0
                                                  : memory->newest + 1;
    pass->s = newest(course, memory->s);
    pass->y = newest(course, memory->y);
    pass->narrow = is_narrow(course);
    memory->stretch[memory->newest] = 1;
    plan_products(course, pass);
    memory->pair_args = ncg_diagonal_pair(&memory->diagonal, newest_pair(course));
    ncg_add_stage(pass, NCG_PAIR, &memory->pair_args);
}

/* `yy` is in the metric M. Returns whether f is convex along the pair. */
static bool read_pair(ncg_course *course, double yy) {
    pairs *memory = course->family_state;
    const double *totals = course->totals;
    read_products(course);
    memcpy(memory->sy + memory->newest * course->settings.memory,
           totals + NCG_FIXED_TOTALS + memory->count, (size_t)memory->count * sizeof(double));
    const double sy = totals[NCG_PAIR_SY];
    memory->newest_sy = memory->stretch[memory->newest] * sy;
    const double gamma = memory->newest_sy / yy;
    const bool convex = sy > 0 && gamma > 0 && isfinite(gamma);
    memory->least_sy[memory->newest] = convex ? LEAST_MASKED_SHARE * sy : INFINITY;
    memory->gamma = convex ? gamma : memory->gamma;
    memory->boost = convex || memory->count == 1 ? 1 : memory->boost;
    memory->diagonal.update_due = false;
    return convex;
}

/* A power of two that brings the step into the range of float32. The unit of f does that for y. */
static double step_factor(const ncg_course *course) {
    const double longest = course->longest_move;
    const bool fits = longest > 1 / WIDEST_NARROW_STEP && longest < WIDEST_NARROW_STEP;
    return is_narrow(course) && !course->single && !fits && isnormal(longest)
               ? ldexp(1, -ilogb(longest))
               : 1;
}

static bool plan(ncg_course *course, ncg_pass *pass) {
    pairs *memory = course->family_state;
    const bool restart = ncg_restart_due(course, 1, 0);
    if (!restart) {
        plan_pair(course, pass);
        pass->s_factor = step_factor(course);
        memory->stretch[memory->newest] = 1 / pass->s_factor;
    }
    return !restart;
}

/* s.y / y.y answers to the largest curvatures along the step, so it is too small for the directions
 * that are still unexplored: the more so, the wider the angle between s and y. */
static double boost(const ncg_course *course) {
    const ncg_diagonal *diagonal = &((const pairs *)course->family_state)->diagonal;
    const double *totals = course->totals, sy = totals[NCG_PAIR_SY];
    if (!diagonal->b) {
        return 1; /* the angle would have to be in the caller's metric */
    }
    const bool scaled = diagonal->known && ncg_diagonal_is_useful(diagonal);
    const double secant_squared = totals[scaled ? NCG_PAIR_SBS : NCG_PAIR_SS] / sy *
                                  (totals[scaled ? NCG_PAIR_Y_OVER_B : NCG_PAIR_YY] / sy);
    /* With no diagonal to help, and room for the whole matrix, go up to s.s / s.y: BFGS corrects a
     * start that is too large far faster than one that is too small. */
    const ncg_settings *settings = &course->settings;
    if (settings->stays_in_span && !scaled && settings->size <= settings->memory &&
        course->since_restart <= LONGEST_START) {
        return secant_squared;
    }
    return fmin(MOST_BOOST, sqrt(sqrt(secant_squared)));
}

static bool arrive(ncg_course *course) {
    pairs *memory = course->family_state;
    ncg_diagonal *diagonal = &memory->diagonal;
    const bool convex =
        read_pair(course, diagonal->b ? course->totals[NCG_PAIR_YY] : course->products.yy);
    /* A diagonal leads out of the gradients' span, so there it is only a last resort. */
    if (convex && diagonal->b && (diagonal->measured || !course->settings.stays_in_span)) {
        ncg_diagonal_learn(diagonal, course->totals, memory->stretch[memory->newest]);
    }
    if (convex && course->settings.bold) {
        memory->stretch[memory->newest] /= course->stiffening;
        /* What holds along this line holds only in part across it. */
        memory->boost = boost(course) / sqrt(course->stiffening);
    }
    return convex || memory->count > 1;
}

static void take_pair(ncg_course *course, const void *s, const void *y) {
    if (is_narrow(course)) {
        return; /* a check measures the whole Hessian of small problems only */
    }
    ncg_pass pass = {.g = ncg_gradient(course)};
    plan_pair(course, &pass);
    ncg_copy(course, pass.s, s);
    ncg_copy(course, pass.y, y);
    ncg_run_stages(course, pass.stages, pass.stage_count, pass.total_count);
    read_pair(course, course->totals[NCG_PAIR_YY]);
}

static void take_scales(ncg_course *course, const void *scales, double typical, double curvature) {
    pairs *memory = course->family_state;
    ncg_run(course, NCG_STIFFNESS,
            &(ncg_stiffness_args){memory->diagonal.b, scales, typical, is_narrow(course)}, 0);
    ncg_diagonal_was_measured(&memory->diagonal, curvature);
}

/* The table of products stays right, since every variable has been free so far. */
static void take_box(ncg_course *course) {
    ncg_layout layout = ncg_layout_of(course);
    layout.single |= is_narrow(course);
    ncg_fill(layout, mask_of(course), 1);
}

static double over_sy(const ncg_course *course, int j, double value) {
    const pairs *memory = course->family_state;
    double sy = memory->sy[j * course->settings.memory + j];
    return sy > memory->least_sy[j] ? value * (1 / sy) : 0;
}

static const double *products_with_y(const ncg_course *course, int j) {
    return ((const pairs *)course->family_state)->sy + j * course->settings.memory;
}

/* Slots whose pairs are in order of age, the oldest first. A ring is two of these. */
typedef struct {
    int begin, end;
} span;

/* Both loops take this many pairs at a time. Each sum still gets its terms in order of age. */
enum { BAND = 4 };

/* weights[i] += weights[j] s_i . y_j, for the `count` slots j from `top` down. */
static inline void add_to_older(const ncg_course *course, double *restrict weights, int top,
                                int count, span older) {
    const double *restrict products = products_with_y(course, top);
    const int64_t size = course->settings.memory;
    double newer[BAND];
    for (int k = 0; k < count; k++) {
        newer[k] = weights[top - k];
    }
    for (int i = older.begin; i < older.end; i++) {
        double sum = weights[i];
        for (int k = 0; k < count; k++) {
            sum += newer[k] * products[i - k * size];
        }
        weights[i] = sum;
    }
}

static inline void band_backwards(const ncg_course *course, double *weights, int top, int count,
                                  span own, span earlier) {
    for (int k = 0; k < count; k++) {
        double sum = weights[top - k];
        for (int newer = 0; newer < k; newer++) {
            sum += weights[top - newer] * products_with_y(course, top - newer)[top - k];
        }
        weights[top - k] = -over_sy(course, top - k, sum);
    }
    add_to_older(course, weights, top, count, (span){own.begin, top + 1 - count});
    add_to_older(course, weights, top, count, earlier);
}

static void span_backwards(const ncg_course *course, double *weights, span own, span earlier) {
    int top = own.end - 1;
    for (; top + 1 - BAND >= own.begin; top -= BAND) {
        band_backwards(course, weights, top, BAND, own, earlier);
    }
    for (; top >= own.begin; top--) {
        band_backwards(course, weights, top, 1, own, earlier);
    }
}

/* Leaves in `weights` the multiples of y_j to add to g. */
static void first_loop(const ncg_course *course, double *weights) {
    const pairs *memory = course->family_state;
    const span old = {memory->newest + 1, memory->count}, recent = {0, old.begin};
    memcpy(weights, memory->sg, (size_t)memory->count * sizeof(double));
    span_backwards(course, weights, recent, old);
    span_backwards(course, weights, old, (span){0});
}

/* sums[k] -= weights[i] s_i . y_j, for the `count` slots j = first + k. */
static inline void subtract_older(const ncg_course *course, const double *weights, int first,
                                  int count, span older, double *restrict sums) {
    const double *products = products_with_y(course, first);
    const int64_t size = course->settings.memory;
    for (int i = older.begin; i < older.end; i++) {
        for (int k = 0; k < count; k++) {
            sums[k] -= weights[i] * products[i + k * size];
        }
    }
}

static inline void band_forwards(const ncg_course *course, double *weights, const double *yr,
                                 double scale, int first, int count, span own, span earlier) {
    const pairs *memory = course->family_state;
    double sums[BAND];
    for (int k = 0; k < count; k++) {
        sums[k] = scale * yr[first + k];
    }
    subtract_older(course, weights, first, count, earlier, sums);
    subtract_older(course, weights, first, count, (span){own.begin, first}, sums);
    for (int k = 0; k < count; k++) {
        const int j = first + k;
        for (int older = 0; older < k; older++) {
            sums[k] -= weights[first + older] * products_with_y(course, j)[first + older];
        }
        weights[j] = memory->stretch[j] * weights[j] + over_sy(course, j, sums[k]);
    }
}

static void span_forwards(const ncg_course *course, double *weights, const double *yr, double scale,
                          span own, span earlier) {
    int first = own.begin;
    for (; first + BAND <= own.end; first += BAND) {
        band_forwards(course, weights, yr, scale, first, BAND, own, earlier);
    }
    for (; first < own.end; first++) {
        band_forwards(course, weights, yr, scale, first, 1, own, earlier);
    }
}

/* Turns `weights` into the multiples of s_j in the direction, given yr = y_j . r. */
static void second_loop(const ncg_course *course, double *weights, const double *yr, double scale) {
    const pairs *memory = course->family_state;
    const span old = {memory->newest + 1, memory->count}, recent = {0, old.begin};
    span_forwards(course, weights, yr, scale, old, (span){0});
    span_forwards(course, weights, yr, scale, recent, old);
}

/* Sets d to the initial matrix times g + sum of weights[j] y_j, over the factor returned, and
 * leaves y_j . d in the totals. */
static double apply_initial_matrix(ncg_course *course) {
    pairs *memory = course->family_state;
    ncg_diagonal *diagonal = &memory->diagonal;
    const bool learned = ncg_diagonal_is_useful(diagonal);
    ncg_combine_args combine = {memory->unmapped ? memory->unmapped : course->d,
                                ncg_gradient(course), 1, ring(course, memory->y), memory->weights};
    ncg_pair_args update = ncg_diagonal_update(diagonal, newest_pair(course));
    ncg_weigh_args weigh = {course->d,
                            course->d,
                            mask_of(course),
                            course->diagonal,
                            learned ? diagonal->b : NULL,
                            is_narrow(course)};
    ncg_dots_args dots = {ring(course, memory->y), course->d, .slot = NCG_FIXED_TOTALS};
    ncg_stage stages[4];
    int count = 0;
    if (memory->unmapped) {
        ncg_run(course, NCG_COMBINE, &combine, 0);
        ncg_run(course, NCG_WEIGH,
                &(ncg_weigh_args){combine.out, combine.out, .mask = mask_of(course),
                                  .narrow = is_narrow(course)},
                0);
        course->hooks.precondition(course->hooks.context, memory->unmapped, course->d);
    } else {
        stages[count++] = (ncg_stage){NCG_COMBINE, &combine};
    }
    if (diagonal->update_due) {
        stages[count++] = (ncg_stage){NCG_DIAGONAL, &update};
    }
    if (weigh.mask || weigh.times || weigh.over) {
        stages[count++] = (ncg_stage){NCG_WEIGH, &weigh};
    }
    stages[count++] = (ncg_stage){NCG_DOTS, &dots};
    ncg_run_stages(course, stages, count, NCG_FIXED_TOTALS + memory->count);
    if (diagonal->update_due) {
        ncg_diagonal_updated(diagonal, course->totals, memory->newest_sy);
    }
    return memory->boost * (learned ? 1 / diagonal->scale : memory->gamma);
}

static ncg_aim aim(ncg_course *course) {
    pairs *memory = course->family_state;
    if (memory->count == 0) {
        return NCG_AIMED;
    }
    if (!course->direction.measured) {
        ncg_pass pass = {.g = ncg_gradient(course)};
        plan_products(course, &pass);
        ncg_run_stages(course, pass.stages, pass.stage_count, pass.total_count);
        read_products(course);
    }
    first_loop(course, memory->weights);
    const double scale = apply_initial_matrix(course);
    second_loop(course, memory->weights, course->totals + NCG_FIXED_TOTALS, scale);
    ncg_finish_natural_direction(course,
                                 &(ncg_combine_args){course->d, course->d, -scale,
                                                     ring(course, memory->s), memory->weights});
    return NCG_AIMED;
}

static void aim_afresh(ncg_course *course) {
    const ncg_diagonal *diagonal = &((pairs *)course->family_state)->diagonal;
    if (diagonal->measured && ncg_diagonal_is_useful(diagonal)) {
        ncg_run(course, NCG_WEIGH,
                &(ncg_weigh_args){course->d, ncg_gradient(course), .over = diagonal->b,
                                  .narrow = is_narrow(course)},
                0);
        ncg_finish_natural_direction(
            course, &(ncg_combine_args){course->d, course->d, .scale = -1 / diagonal->scale});
    }
}

const ncg_family ncg_lbfgs = {
    .name = "lbfgs",
    .state_size = sizeof(pairs),
    .fields = fields,
    .takes_bounds = true,
    .can_shard = true,
    .keeps_pairs = true,
    .allows_estimates = true,
    .trusts_unit_step = true,
    .follows_check = true,
    .needs = needs,
    .is_sound = is_sound,
    .forget = forget,
    .plan = plan,
    .arrive = arrive,
    .aim = aim,
    .take_scales = take_scales,
    .take_pair = take_pair,
    .take_box = take_box,
    .aim_afresh = aim_afresh,
};

/* Lays a solver out in the one block of memory that the caller gives, and lists its parts. */
#include <string.h>

#include "nonlinear/driver/solver.h"

enum { CACHE_LINE = 64, PAGE = 4096 };
/* No workspace comes near this share of the address space, which leaves room for its padding. */
static const double MOST_BYTES = (double)(SIZE_MAX / 4);

static size_t whole_lines(size_t bytes) {
    return (bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
}

static size_t vector_stride(int64_t n, bool single) {
    size_t bytes = (size_t)n * (single ? sizeof(float) : sizeof(double));
    if (bytes < CACHE_LINE) {
        return (bytes + sizeof(double) - 1) / sizeof(double) * sizeof(double);
    }
    /* Vectors a whole number of pages apart would compete for the same cache sets. */
    return whole_lines(bytes) + (whole_lines(bytes) % PAGE == 0 ? CACHE_LINE : 0);
}

static ncg_needs course_needs(const ncg_course *course) {
    const ncg_family *family = ncg_family_of(course);
    const bool hook = course->hooks.precondition != NULL;
    int64_t totals = family->needs ? family->needs(course).totals : 0;
    totals = totals > NCG_FIXED_TOTALS ? totals : NCG_FIXED_TOTALS;
    return (ncg_needs){
        .list = {{"direction", offsetof(ncg_course, d), .vectors = 1},
                 {"preconditioned_0", offsetof(ncg_course, h[0]), .vectors = hook},
                 {"preconditioned_1", offsetof(ncg_course, h[1]), .vectors = hook},
                 {NULL, offsetof(ncg_course, scratch), .vectors = hook && ncg_may_have_box(course)},
                 {NULL, offsetof(ncg_course, totals), .doubles = totals},
                 {NULL, offsetof(ncg_course, space.partials),
                  .doubles = ncg_partials_length(course->space.n, (int)totals)}}};
}

typedef struct {
    const char *name;
    size_t offset; /* from the solver */
    const ncg_field *fields;
    ncg_needs (*needs)(const ncg_course *course);
} part;

static size_t family_offset(void) {
    return whole_lines(sizeof(ncg_solver));
}

#define PART(member, ...) {#member, offsetof(ncg_solver, member), __VA_ARGS__}

static const part driver_parts[] = {
    {"run", 0, ncg_phase_fields, NULL},
    PART(status, ncg_status_fields, NULL),
    PART(course, ncg_course_fields, course_needs),
    {"learned", offsetof(ncg_solver, course.learned), ncg_learned_fields, ncg_learned_needs},
    PART(probe, ncg_probe_fields, NULL),
    PART(request, ncg_request_fields, NULL),
    PART(noise, ncg_noise_fields, NULL),
    PART(allowance, ncg_allowance_fields, NULL),
    PART(gradient, NULL, ncg_gradient_needs),
    PART(anchor, ncg_anchor_fields, ncg_anchor_needs),
    PART(estimate, ncg_estimate_fields, NULL),
    PART(progress, ncg_progress_fields, NULL),
    PART(origin, ncg_origin_fields, NULL),
    PART(last_step, ncg_last_step_fields, NULL),
    PART(check, ncg_check_fields, ncg_check_needs),
    {"meter", offsetof(ncg_solver, check.meter), ncg_meter_fields, NULL},
    PART(fence, ncg_fence_fields, ncg_fence_needs),
    PART(search, ncg_search_fields, NULL),
    PART(diagnosis, ncg_diagnosis_fields, NULL),
    PART(polish, ncg_polish_fields, NULL),
};
enum { PARTS = sizeof driver_parts / sizeof *driver_parts + 1 };
_Static_assert(NCG_MOST_PARTS - PARTS >= 0, "raise NCG_MOST_PARTS");

/* The last part is the family's. */
static part part_at(const ncg_course *course, int index) {
    const ncg_family *family = ncg_family_of(course);
    return index + 1 < PARTS ? driver_parts[index]
                             : (part){family->name, family_offset(), family->fields, family->needs};
}

/* A check begins at an evaluated iterate, so the anchor is idle while the check's scratch is used.
 */
static bool borrows_anchor(const ncg_course *course, size_t pointer) {
    return pointer == offsetof(ncg_solver, check.meter.site.scratch) && ncg_keeps_anchor(course);
}

/* The needs of all parts that are not empty, with their pointers' offsets from the solver. */
static int gather_needs(const ncg_course *course, ncg_need all[NCG_MOST_REGIONS]) {
    int count = 0;
    for (int index = 0; index < PARTS; index++) {
        const part owner = part_at(course, index);
        if (!owner.needs) {
            continue;
        }
        const ncg_needs needs = owner.needs(course);
        for (const ncg_need *need = needs.list; need < needs.list + NCG_MOST_NEEDS; need++) {
            if ((need->vectors || need->doubles) &&
                !borrows_anchor(course, owner.offset + need->pointer)) {
                NCG_ASSERT(count < NCG_MOST_REGIONS);
                all[count] = *need;
                all[count++].pointer += owner.offset;
            }
        }
    }
    return count;
}

static void describe(ncg_course *course, const ncg_settings *settings, const ncg_problem *problem) {
    *course = (ncg_course){
        .settings = *settings,
        .space = {.n = problem->n,
                  .threads = problem->threads,
                  .reduce = problem->reduce,
                  .context = problem->hooks.context},
        .hooks = problem->hooks,
        .box = {problem->lower, problem->upper},
        .diagonal = problem->diagonal,
        .stride = vector_stride(problem->n, problem->single),
        .narrow_stride = vector_stride(problem->n, true),
        .single = problem->single,
        .x = problem->x,
        .unit = 1,
    };
    ncg_choose_kernels(&course->space, problem->isa, problem->single);
}

static size_t head_size(const ncg_course *course) {
    return family_offset() + whole_lines(ncg_family_of(course)->state_size);
}

static size_t stride_of(const ncg_course *course, const ncg_need *need) {
    return need->narrow ? course->narrow_stride : course->stride;
}

static size_t size_of(const ncg_course *course, const ncg_need *need) {
    return whole_lines((size_t)need->vectors * stride_of(course, need) +
                       (size_t)need->doubles * sizeof(double));
}

size_t ncg_workspace_size(const ncg_settings *settings, const ncg_problem *problem) {
    ncg_course course;
    describe(&course, settings, problem);
    ncg_need needs[NCG_MOST_REGIONS];
    size_t size = CACHE_LINE + head_size(&course);
    for (int index = gather_needs(&course, needs) - 1; index >= 0; index--) {
        if ((double)size + (double)needs[index].vectors * (double)course.stride > MOST_BYTES) {
            return 0;
        }
        size += size_of(&course, &needs[index]);
    }
    return size;
}

ncg_solver *ncg_start(void *workspace, const ncg_settings *settings, const ncg_problem *problem) {
    char *const base = (char *)workspace + (-(uintptr_t)workspace & (CACHE_LINE - 1));
    ncg_solver *solver = (ncg_solver *)base;
    ncg_course *course = &solver->course;
    memset(base, 0, family_offset() + ncg_methods[settings->method].family->state_size);
    describe(course, settings, problem);
    course->family_state = base + family_offset();
    ncg_need needs[NCG_MOST_REGIONS];
    const int count = gather_needs(course, needs);
    char *cursor = base + head_size(course);
    for (const ncg_need *need = needs; need < needs + count; need++) {
        memcpy(base + need->pointer, (const void *)&cursor, sizeof cursor);
        if (need->doubles) {
            memset(cursor, 0, size_of(course, need));
        }
        cursor += size_of(course, need);
    }
    if (!solver->check.meter.site.scratch) {
        solver->check.meter.site.scratch = solver->anchor.x;
    }
    solver->fence.given = course->box;
    solver->gradient.differences.given_steps = problem->steps;
    solver->gradient.differences.steps_are_relative = problem->steps_are_relative;
    solver->noise.epsilon = ncg_epsilon(solver);
    ncg_set_relative_noise(solver, ncg_assumed_noise(problem->single));
    solver->status.value = solver->status.gnorm = NAN;
    solver->status.claimed_rate = solver->status.observed_rate = NAN;
    solver->phase = ncg_probe_in(solver, NCG_PHASE_START, 0);
    return solver;
}

int ncg_parts(ncg_solver *solver, ncg_part parts[NCG_MOST_PARTS]) {
    int count = 0;
    for (int index = 0; index < PARTS; index++) {
        const part owner = part_at(&solver->course, index);
        if (owner.fields) {
            parts[count++] = (ncg_part){owner.name, (char *)solver + owner.offset, owner.fields};
        }
    }
    return count;
}

int ncg_regions(ncg_solver *solver, ncg_region regions[NCG_MOST_REGIONS]) {
    ncg_need needs[NCG_MOST_REGIONS];
    const int all = gather_needs(&solver->course, needs);
    int count = 0;
    for (const ncg_need *need = needs; need < needs + all; need++) {
        if (need->name) {
            regions[count] = (ncg_region){need->name,
                                          NULL,
                                          need->vectors,
                                          need->doubles,
                                          stride_of(&solver->course, need),
                                          need->vectors && (need->narrow || solver->course.single)};
            memcpy((void *)&regions[count++].start, (char *)solver + need->pointer, sizeof(void *));
        }
    }
    return count;
}

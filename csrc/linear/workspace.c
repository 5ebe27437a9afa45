/* The table of methods, and the layout of a solver's memory. */
#include "linear/driver.h"
#include "linear/method.h"
#include "linear/vectors.h"

#include <string.h>

enum { CACHE_LINE = 64 };

static const ncg_linear_method *const methods[] = {&ncg_linear_cg, &ncg_linear_directions};

const ncg_linear_method *ncg_linear_find_method(const char *name) {
    for (size_t index = 0; index < sizeof methods / sizeof methods[0]; index++) {
        if (strcmp(methods[index]->name, name) == 0) {
            return methods[index];
        }
    }
    return NULL;
}

/* The parts of the workspace. Each starts on a cache line, and all but the first two as zeros. */
enum { PARTIALS, R, P, TOTALS, WEIGHTS, COLUMNS, STATES, PARTS };

/* Where each part starts, and where the last ends. */
static void find_offsets(const ncg_linear *solver, size_t offsets[PARTS + 1]) {
    const int totals = ncg_total_index(GAUGE_SLOTS, solver->width);
    const size_t width = (size_t)solver->width;
    const size_t sizes[PARTS] = {[PARTIALS] = (size_t)ncg_partials_length(solver->space.n, totals) *
                                              sizeof(double),
                                 [R] = ncg_linear_vector_size(solver),
                                 [P] = ncg_linear_vector_size(solver),
                                 [TOTALS] = (size_t)totals * sizeof(double),
                                 [WEIGHTS] = width * sizeof(ncg_weights),
                                 [COLUMNS] = width * sizeof(ncg_linear_column),
                                 [STATES] = width * solver->method->state_size};
    offsets[0] = 0;
    for (int part = 0; part < PARTS; part++) {
        offsets[part + 1] =
            offsets[part] + (sizes[part] + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    }
}

size_t ncg_linear_workspace_size(const ncg_linear *solver) {
    size_t offsets[PARTS + 1];
    find_offsets(solver, offsets);
    return CACHE_LINE + offsets[PARTS];
}

void ncg_linear_start(ncg_linear *solver, void *workspace) {
    NCG_ASSERT(solver->width == ncg_padded_width(solver->column_count));
    size_t offsets[PARTS + 1];
    find_offsets(solver, offsets);
    char *start = (char *)workspace + (0 - (uintptr_t)workspace) % CACHE_LINE;
    /* The first sweep fills r, but for its padding. */
    const size_t zeros = offsets[solver->column_count < solver->width ? R : P];
    memset(start + zeros, 0, offsets[PARTS] - zeros);
    solver->space.partials = (void *)(start + offsets[PARTIALS]);
    solver->r = start + offsets[R];
    solver->p = start + offsets[P];
    solver->totals = (void *)(start + offsets[TOTALS]);
    solver->weights = (void *)(start + offsets[WEIGHTS]);
    solver->columns = (void *)(start + offsets[COLUMNS]);
    for (int index = 0; index < solver->column_count; index++) {
        solver->columns[index].method_state =
            start + offsets[STATES] + (size_t)index * solver->method->state_size;
    }
    ncg_linear_choose_kernels(&solver->space, solver->isa, solver->single, solver->width);
    solver->next = ncg_linear_begin;
}

bool ncg_linear_is_selected(const ncg_linear *solver, int column) {
    return solver->columns[column].selected;
}

const ncg_linear_report *ncg_linear_report_of(const ncg_linear *solver, int column) {
    return &solver->columns[column].report;
}

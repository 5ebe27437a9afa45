/* Many curve fits, which advance together through one vectorised model. Each row is an ordinary
 * run on the points that it has. It lives in a slot, which the next row takes when it ends. */
#include "python/least_squares/batch.h"

#include <math.h>

#include "python/least_squares/run.h"

/* With more, the runs fall out of the cache. With fewer, calling Python shows. */
enum { MOST_SLOTS = 128, SLOTS_BYTES = 1U << 24U };

/* A row of `summaries`. ncgmod/_least_squares/batch/block.py has the names. */
enum { SUMMARY_LENGTH = 12 };

typedef struct {
    ncg_lsq *lsq; /* NULL while the slot is empty */
    char *workspace;
    int64_t row, m;
} slot;

typedef struct {
    ncg_lsq_problem problem; /* m counts the missing points too */
    PyObject *evaluate;      /* of the points and the rows ended: the values, or None if late */
    int by_scatter;
    int64_t count, next, ended;

    /* These have a row for each fit. NaN in `targets` is a missing point. */
    const double *targets, *weights; /* the weights are optional */
    double *x, *r, *summaries, *inverses;
    int8_t *findings;

    double *scratch; /* 2 m, for what a robust loss concludes */
} fits;

static int64_t points_in(const fits *all, int64_t row) {
    const double *target = all->targets + row * all->problem.m;
    int64_t count = 0;
    for (int64_t i = 0; i < all->problem.m; i++) {
        count += !isnan(target[i]);
    }
    return count;
}

static size_t slot_size(const fits *all) {
    ncg_lsq_problem problem = all->problem;
    size_t most = ncg_lsq_workspace_size(&problem);
    for (int64_t row = 0; row < all->count; row++) {
        const int64_t m = points_in(all, row);
        if (m > 0 && m != problem.m) {
            problem.m = m;
            most = Py_MAX(most, ncg_lsq_workspace_size(&problem));
        }
    }
    return most;
}

/* Starts the next row that has any points, or leaves the slot empty. */
static void refill(fits *all, slot *place) {
    ncg_lsq_problem problem = all->problem;
    for (place->lsq = NULL; !place->lsq && all->next < all->count;) {
        place->row = all->next++;
        place->m = problem.m = points_in(all, place->row);
        if (problem.m > 0) {
            place->lsq = ncg_lsq_start(place->workspace, &problem, all->x + place->row * problem.n);
        } else {
            all->ended++;
        }
    }
}

static void tell(const fits *all, const slot *place, const double *values) {
    const int64_t m = all->problem.m;
    const double *target = all->targets + place->row * m;
    const double *weights = all->weights ? all->weights + place->row * m : NULL;
    double *r = ncg_lsq_status_of(place->lsq)->answer;
    if (place->m == m) {
        ncg_column_kernels_for(all->problem.isa)->difference(r, 1, values, target, m);
        if (weights) {
            ncg_weigh(r, 1, r, weights, m);
        }
        return;
    }
    for (int64_t i = 0; i < m; i++) {
        if (!isnan(target[i])) {
            *r++ = (values[i] - target[i]) * (weights ? weights[i] : 1);
        }
    }
}

static void report(fits *all, const slot *place) {
    const ncg_lsq_status *status = ncg_lsq_status_of(place->lsq);
    const int64_t m = all->problem.m, n = all->problem.n, row = place->row;
    const int64_t rank =
        status->has_jacobian
            ? ncg_lsq_conclude(place->lsq, all->findings + row * n, all->scratch, all->scratch + m,
                               all->by_scatter ? status->size : 1, all->inverses + row * n * n)
            : 0;
    const double summary[SUMMARY_LENGTH] = {status->ending,        status->size,
                                            status->promise,       status->precision,
                                            status->resolution,    status->margin,
                                            (double)status->nit,   (double)status->trials,
                                            (double)status->calls, (double)status->jacobians,
                                            (double)rank,          (double)place->m};
    memcpy(all->summaries + row * SUMMARY_LENGTH, summary, sizeof summary);
    memcpy(all->x + row * n, status->x, (size_t)n * sizeof *all->x);
    const double *r = status->r;
    for (int64_t i = row * m; i < (row + 1) * m; i++) {
        all->r[i] = isnan(all->targets[i]) ? NAN : *r++;
    }
    all->ended++;
}

/* Until the slot's run wants the model, or no rows are left. */
static void advance(fits *all, slot *place) {
    while (place->lsq) {
        const ncg_lsq_request request = ncg_lsq_advance(place->lsq);
        if (request == NCG_LSQ_RESIDUALS) {
            return;
        }
        if (request == NCG_LSQ_DONE) {
            report(all, place);
            refill(all, place);
        }
    }
}

/* The points go out with a row for each parameter. */
static PyObject *call_model(const fits *all, const slot *slots, int64_t count) {
    const int64_t n = all->problem.n;
    npy_intp shape[] = {(npy_intp)n, (npy_intp)count};
    PyObject *points = PyArray_SimpleNew(2, shape, NPY_DOUBLE);
    if (!points) {
        return NULL;
    }
    double *entries = PyArray_DATA((PyArrayObject *)points);
    for (int64_t k = 0; k < count; k++) {
        const double *point = ncg_lsq_status_of(slots[k].lsq)->point;
        for (int64_t j = 0; j < n; j++) {
            entries[j * count + k] = point[j];
        }
    }
    return PyObject_CallFunction(all->evaluate, "NL", points, (long long)all->ended);
}

/* Returns how many slots are in use, once those are at the front. */
static int64_t close_up(slot *slots, int64_t count) {
    int64_t kept = 0;
    for (int64_t k = 0; k < count; k++) {
        if (slots[k].lsq) {
            slots[kept++] = slots[k];
        }
    }
    return kept;
}

/* A row that has not been evaluated is left as it came. */
static void run_out_of_time(fits *all, const slot *slots, int64_t count) {
    for (int64_t k = 0; k < count; k++) {
        if (ncg_lsq_status_of(slots[k].lsq)->calls > 1) {
            ncg_lsq_interrupt(slots[k].lsq, NCG_LSQ_MAXTIME);
            report(all, &slots[k]);
        }
    }
}

static int advance_together(fits *all, slot *slots, int64_t count) {
    const int64_t m = all->problem.m;
    for (int64_t k = 0; k < count; k++) {
        refill(all, &slots[k]);
        advance(all, &slots[k]);
    }
    while ((count = close_up(slots, count)) > 0) {
        PyObject *answer = call_model(all, slots, count);
        if (answer == Py_None) {
            Py_DECREF(answer);
            run_out_of_time(all, slots, count);
            return 0;
        }
        const double *values = answer ? ncg_array_data(answer, NPY_DOUBLE, count * m) : NULL;
        for (int64_t k = 0; values && k < count; k++) {
            tell(all, &slots[k], values + k * m);
            advance(all, &slots[k]);
        }
        Py_XDECREF(answer);
        if (!values || PyErr_CheckSignals() < 0) {
            return -1;
        }
    }
    return 0;
}

static bool read_arrays(fits *all, PyObject *arrays) {
    PyObject *lower, *upper, *targets, *weights, *x, *r, *summaries, *inverses, *findings;
    long long count, m, n;
    if (!PyArg_ParseTuple(arrays, "LLLOOOOOOOOO", &count, &m, &n, &lower, &upper, &targets,
                          &weights, &x, &r, &summaries, &inverses, &findings)) {
        return false;
    }
    all->count = count;
    all->problem.m = m;
    all->problem.n = n;
    all->problem.lower = ncg_array_data(lower, NPY_DOUBLE, n);
    all->problem.upper = ncg_array_data(upper, NPY_DOUBLE, n);
    all->targets = ncg_array_data(targets, NPY_DOUBLE, count * m);
    all->weights = weights == Py_None ? NULL : ncg_array_data(weights, NPY_DOUBLE, count * m);
    all->x = ncg_array_data(x, NPY_DOUBLE, count * n);
    all->r = ncg_array_data(r, NPY_DOUBLE, count * m);
    all->summaries = ncg_array_data(summaries, NPY_DOUBLE, count * SUMMARY_LENGTH);
    all->inverses = ncg_array_data(inverses, NPY_DOUBLE, count * n * n);
    all->findings = ncg_array_data(findings, NPY_INT8, count * n);
    return !PyErr_Occurred();
}

PyObject *ncg_lsq_solve_batch(PyObject *module, PyObject *args) {
    (void)module;
    fits all = {.problem.form = NCG_LSQ_DENSE};
    PyObject *arrays, *settings;
    if (!PyArg_ParseTuple(args, "OO!O!p", &all.evaluate, &PyTuple_Type, &arrays, &PyTuple_Type,
                          &settings, &all.by_scatter) ||
        ncg_lsq_read_settings(&all.problem, settings) < 0 || !read_arrays(&all, arrays)) {
        return NULL;
    }
    if (ncg_lsq_is_too_large(&all.problem)) {
        return PyErr_NoMemory();
    }
    const size_t size = slot_size(&all);
    const size_t count =
        Py_MAX(1, Py_MIN(Py_MIN(MOST_SLOTS, SLOTS_BYTES / size), (size_t)all.count));
    char *memory = PyMem_Malloc(count * size);
    all.scratch = PyMem_Calloc(2 * (size_t)all.problem.m, sizeof *all.scratch);
    int outcome = -1;
    if (memory && all.scratch) {
        slot slots[MOST_SLOTS];
        for (size_t k = 0; k < count; k++) {
            slots[k].workspace = memory + k * size;
        }
        outcome = advance_together(&all, slots, (int64_t)count);
    } else {
        PyErr_NoMemory();
    }
    PyMem_Free(memory);
    PyMem_Free(all.scratch);
    return outcome < 0 ? NULL : Py_NewRef(Py_None);
}

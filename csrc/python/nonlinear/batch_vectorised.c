/* A batch with a vectorised Python callable: its rows advance together, a point each at a time.
 * When one ends, the next takes its slot. */
#include "python/nonlinear/batch.h"

/* Enough that calling Python costs little, and few enough to stay near the processor. */
enum { MOST_SLOTS = 512, SLOTS_BYTES = 1U << 26U };

typedef struct {
    run_state run;   /* without a solver while the slot is empty */
    int64_t sample;  /* the next to evaluate, of */
    int64_t samples; /* that differences have asked for; 0 if the probe is wanted */
} tenant;

typedef struct {
    batch batch;
    PyObject *evaluate, *slots;
    tenant *tenants;
    npy_intp *waiting; /* the slots in use */
    npy_intp begun, ended;
} lockstep;

static void *gradient_in(const lockstep *all, npy_intp slot, bool of_trial) {
    const int trial = ncg_trial_slot(all->tenants[slot].run.solver);
    return batch_slot_vector(&all->batch, all->slots, slot, of_trial ? trial : !trial);
}

/* Returns whether the run wants another evaluation. */
static bool advance_row(lockstep *all, npy_intp slot) {
    const batch *b = &all->batch;
    tenant *own = &all->tenants[slot];
    run_state *run = &own->run;
    if (!run_check_time(run) && own->sample < own->samples) {
        return true;
    }
    for (;;) {
        const ncg_event event = ncg_advance(run->solver);
        own->sample = 0;
        own->samples = event == NCG_NEED_SAMPLES ? ncg_sample_count(run->solver) : 0;
        if (event == NCG_DONE) {
            break;
        }
        if (event == NCG_ITERATION) {
            run_observe(run, gradient_in(all, slot, false));
        } else if (event != NCG_NEED_SAMPLES || own->samples > 0) {
            return true;
        }
    }
    run_take_solution(run, batch_row(b, b->jac, run->row - b->first), gradient_in(all, slot, false),
                      NULL);
    batch_report_row(b, run);
    run->solver = NULL;
    all->ended++;
    return false;
}

/* Returns 1 once the slot has a run that waits, 0 if no rows are left, and -1 on an error. */
static int advance_slot(lockstep *all, npy_intp slot) {
    const batch *b = &all->batch;
    run_state *run = &all->tenants[slot].run;
    while (run->solver || all->begun < b->count) {
        if (!run->solver) {
            batch_start_row(b, run, all->slots, slot, b->rows[all->begun++]);
        }
        const bool waits = advance_row(all, slot);
        if (run_raise_error(run) < 0) {
            return -1;
        }
        if (waits) {
            return 1;
        }
    }
    return 0;
}

static PyObject *call_at_points(const lockstep *all, npy_intp count) {
    const batch *b = &all->batch;
    npy_intp shape[2] = {count, PyArray_SIZE(b->plan.like)};
    PyArrayObject *points = (PyArrayObject *)PyArray_SimpleNew(2, shape, PyArray_TYPE(b->x));
    PyArrayObject *rows = points ? (PyArrayObject *)PyArray_SimpleNew(1, shape, NPY_INTP) : NULL;
    for (npy_intp k = 0; rows && k < count; k++) {
        const tenant *own = &all->tenants[all->waiting[k]];
        if (own->samples > 0) {
            ncg_write_sample(own->run.solver, own->sample, batch_row(b, points, k));
        } else {
            ncg_write_point(own->run.solver, batch_row(b, points, k));
        }
        ((npy_intp *)PyArray_DATA(rows))[k] = own->run.row;
    }
    PyObject *answer =
        rows ? PyObject_CallFunctionObjArgs(all->evaluate, points, rows, NULL) : NULL;
    Py_XDECREF(points);
    Py_XDECREF(rows);
    return answer;
}

/* `answer` has float64 values, gradients like the points or None, and whether the values were
 * float32. */
static int take_answer(lockstep *all, PyObject *answer, npy_intp count) {
    const batch *b = &all->batch;
    PyArrayObject *values;
    PyObject *gradients;
    int narrow;
    if (!PyArg_ParseTuple(answer, "O!Op", &PyArray_Type, &values, &gradients, &narrow)) {
        return -1;
    }
    for (npy_intp k = 0; k < count; k++) {
        tenant *own = &all->tenants[all->waiting[k]];
        const double value = ((const double *)PyArray_DATA(values))[k];
        if (own->samples > 0) {
            ncg_tell_sample(own->run.solver, value, narrow);
            own->sample++;
        } else {
            ncg_tell_value(own->run.solver, value, narrow);
        }
        if (gradients != Py_None) {
            memcpy(gradient_in(all, all->waiting[k], true),
                   batch_row(b, (PyArrayObject *)gradients, k), b->plan.bytes);
        }
    }
    return 0;
}

static int advance_together(lockstep *all, npy_intp count) {
    for (npy_intp slot = 0; slot < count; slot++) {
        all->waiting[slot] = slot;
    }
    for (;;) {
        npy_intp kept = 0;
        for (npy_intp k = 0; k < count; k++) {
            const int waits = advance_slot(all, all->waiting[k]);
            if (waits < 0) {
                return -1;
            }
            all->waiting[kept] = all->waiting[k];
            kept += waits;
        }
        count = kept;
        PyObject *error = NULL;
        batch_show_progress(&all->batch, all->ended, &error);
        if (error || count == 0) {
            return ncg_raise_held(&error);
        }
        PyObject *answer = call_at_points(all, count);
        const int taken = answer ? take_answer(all, answer, count) : -1;
        Py_XDECREF(answer);
        if (taken < 0) {
            return -1;
        }
    }
}

PyObject *solve_batch(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *description, *arrays;
    lockstep all = {0};
    const batch *b = &all.batch;
    if (!PyArg_ParseTuple(args, "OO!O", &description, &PyTuple_Type, &arrays, &all.evaluate) ||
        read_batch(&all.batch, description, arrays) < 0) {
        return NULL;
    }
    const size_t room = Py_MIN(MOST_SLOTS, SLOTS_BYTES / Py_MAX(b->slot_size, 1));
    const size_t count = Py_MIN(Py_MAX(room, 1), (size_t)b->count);
    all.slots = new_workspace(b->slot_size, count);
    if (!all.slots) {
        return NULL;
    }
    all.tenants = PyMem_Calloc(count, sizeof *all.tenants);
    all.waiting = PyMem_Calloc(count, sizeof *all.waiting);
    int outcome = -1;
    if (all.tenants && all.waiting) {
        outcome = advance_together(&all, (npy_intp)count);
    } else {
        PyErr_NoMemory();
    }
    for (size_t slot = 0; all.tenants && slot < count; slot++) {
        history_clear(&all.tenants[slot].run.history);
    }
    PyMem_Free(all.tenants);
    PyMem_Free(all.waiting);
    Py_DECREF(all.slots);
    return outcome < 0 ? NULL : Py_NewRef(Py_None);
}

/* A batch with a compiled objective: its rows are dealt to threads, without the GIL. */
#include "python/nonlinear/batch.h"

#include <stdatomic.h>

#include "vec/pool/pool.h"

/* Enough that the threads finish together, and few enough that claiming costs nothing. */
enum { CLAIMS_PER_THREAD = 256 };

typedef struct {
    batch batch;
    compiled_objective *function;
    char *data;
    Py_ssize_t data_stride;
    PyObject *slots; /* one for each seat */
    PyObject *error;
    npy_intp rows_per_claim;
    _Atomic npy_intp claimed;
    atomic_bool cancelled;
} crew;

static void cancel_on_error(crew *shared, run_state *run) {
    if (run->error) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        Py_XSETREF(shared->error, run->error);
        run->error = NULL;
        shared->cancelled = true;
        PyGILState_Release(gil);
    }
}

static void solve_rows(void *context, int seat) {
    crew *shared = context;
    const batch *b = &shared->batch;
    compiled_driver driver = {
        shared->function,
        .point = batch_slot_vector(b, shared->slots, seat, 2),
        .gradient = {batch_slot_vector(b, shared->slots, seat, 0),
                     batch_slot_vector(b, shared->slots, seat, 1)},
        .cancelled = &shared->cancelled,
        .polls = seat == 0,
    };
    run_state run = {0};
    const npy_intp rows = shared->rows_per_claim;
    for (npy_intp first; (first = atomic_fetch_add(&shared->claimed, rows)) < b->count;) {
        for (npy_intp k = first; k < first + rows && k < b->count && !shared->cancelled; k++) {
            const npy_intp row = b->rows[k];
            driver.data =
                shared->data ? shared->data + (b->first + row) * shared->data_stride : NULL;
            batch_start_row(b, &run, shared->slots, seat, row);
            drive_compiled(&run, &driver, batch_row(b, b->jac, row));
            batch_report_row(b, &run);
            if (driver.polls) {
                batch_show_progress(&shared->batch, k + 1, &run.error);
            }
            cancel_on_error(shared, &run);
        }
    }
}

/* Only the caller can hear Ctrl-C, so it goes on listening until the workers are done. */
static void listen_for_signals(void *context) {
    crew *shared = context;
    const PyGILState_STATE gil = PyGILState_Ensure();
    if (!shared->cancelled && PyErr_CheckSignals() < 0) {
        ncg_hold_error(&shared->error);
        shared->cancelled = true;
    }
    PyGILState_Release(gil);
}

PyObject *solve_compiled_batch(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *description, *arrays;
    unsigned long long function, data;
    crew shared = {0};
    batch *b = &shared.batch;
    if (!PyArg_ParseTuple(args, "OO!KKn", &description, &PyTuple_Type, &arrays, &function, &data,
                          &shared.data_stride) ||
        read_batch(b, description, arrays) < 0) {
        return NULL;
    }
    // NOLINTBEGIN(performance-no-int-to-ptr): Python hands over addresses as integers
    shared.function = (compiled_objective *)(uintptr_t)function;
    shared.data = (char *)(uintptr_t)data;
    // NOLINTEND(performance-no-int-to-ptr)
    const int threads = (int)Py_MAX(1, Py_MIN(b->plan.problem.threads, b->count));
    b->plan.problem.threads = 1;
    shared.rows_per_claim = 1 + b->count / CLAIMS_PER_THREAD / threads;
    shared.slots = new_workspace(b->slot_size, (size_t)threads);
    if (!shared.slots) {
        return NULL;
    }
    PyThreadState *thread = PyEval_SaveThread();
    ncg_pool_run(&(ncg_job){solve_rows, listen_for_signals, &shared, .runs_users_code = true},
                 threads);
    PyEval_RestoreThread(thread);
    Py_DECREF(shared.slots);
    return ncg_raise_held(&shared.error) < 0 ? NULL : Py_NewRef(Py_None);
}

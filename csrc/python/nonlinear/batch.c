/* The rows of a batch: reading them, starting one, and reporting on it. */
#include "python/nonlinear/batch.h"

static bool has_rows(PyArrayObject *array, npy_intp rows, size_t bytes) {
    return PyArray_ISCARRAY(array) && (size_t)PyArray_NBYTES(array) == (size_t)rows * bytes;
}

int read_batch(batch *b, PyObject *description, PyObject *arrays) {
    PyArrayObject *rows;
    double elapsed;
    if (read_plan(&b->plan, description) < 0 ||
        !PyArg_ParseTuple(arrays, "O!O!O!O!O!O!ndO", &PyArray_Type, &rows, &PyArray_Type, &b->x,
                          &PyArray_Type, &b->jac, &PyArray_Type, &b->summaries, &PyList_Type,
                          &b->histories, &PyList_Type, &b->undetermined, &b->first, &elapsed,
                          &b->progress)) {
        return -1;
    }
    const npy_intp all = PyList_GET_SIZE(b->histories);
    b->started = seconds_now() - elapsed;
    b->progress = b->progress == Py_None ? NULL : b->progress;
    b->next_progress = 0;
    b->rows = PyArray_DATA(rows);
    b->count = PyArray_SIZE(rows);
    if (!has_rows(rows, b->count, sizeof(npy_intp)) || !has_rows(b->x, all, b->plan.bytes) ||
        !has_rows(b->jac, all, b->plan.bytes) ||
        !has_rows(b->summaries, all, SUMMARY_COLUMNS * sizeof(double))) {
        PyErr_SetString(PyExc_ValueError, "the arrays of a batch do not match");
        return -1;
    }
    b->slot_size =
        b->plan.workspace_size ? (3 * b->plan.bytes + b->plan.workspace_size + 127) / 64 * 64 : 0;
    return 0;
}

void *batch_row(const batch *b, PyArrayObject *array, npy_intp row) {
    return PyArray_BYTES(array) + (size_t)row * b->plan.bytes;
}

void *batch_slot_vector(const batch *b, PyObject *slots, npy_intp slot, int vector) {
    return PyArray_BYTES((PyArrayObject *)slots) + (size_t)slot * b->slot_size +
           (size_t)vector * b->plan.bytes;
}

void batch_start_row(const batch *b, run_state *run, PyObject *slots, npy_intp slot, npy_intp row) {
    run_start(run, &b->plan, batch_slot_vector(b, slots, slot, 3), batch_row(b, b->x, row),
              b->first + row);
    run->started = b->started;
    ncg_set_gradient_buffer(run->solver, 0, batch_slot_vector(b, slots, slot, 0));
    ncg_set_gradient_buffer(run->solver, 1, batch_slot_vector(b, slots, slot, 1));
}

void batch_report_row(const batch *b, run_state *run) {
    const npy_intp row = run->row - b->first;
    run_summarise(run, (double *)PyArray_DATA(b->summaries) + row * SUMMARY_COLUMNS);
    if (ncg_status_of(run->solver)->undetermined > 0) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        PyObject *indices = run_undetermined(run);
        if (!indices || PyList_SetItem(b->undetermined, row, indices) < 0) {
            run_keep_error(run);
        }
        PyGILState_Release(gil);
    }
    if (b->plan.history) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        PyObject *history = history_arrays(run);
        if (!history || PyList_SetItem(b->histories, row, history) < 0) {
            run_keep_error(run);
        }
        PyGILState_Release(gil);
        history_clear(&run->history);
    }
}

/* Now and then. Only one thread may call it, with or without the GIL. */
void batch_show_progress(batch *b, npy_intp ended, PyObject **error) {
    if (b->progress && rough_seconds_now() >= b->next_progress) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        PyObject *answer = PyObject_CallFunction(b->progress, "n", (Py_ssize_t)ended);
        if (!answer) {
            ncg_hold_error(error);
        }
        Py_XDECREF(answer);
        PyGILState_Release(gil);
        b->next_progress = rough_seconds_now() + PROGRESS_SECONDS;
    }
}

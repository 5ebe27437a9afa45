/* Serves the least-squares solver: residuals, Jacobians, hooks, observers and signals. */
#include "python/least_squares/run.h"

#include <numpy/arrayscalars.h>

#include "arena.h"

/* Entries of the Jacobian. Less is quicker than releasing the GIL and taking it back. */
enum { WORK_WORTH_THE_GIL = 1U << 16U };

int ncg_lsq_read_settings(ncg_lsq_problem *problem, PyObject *settings) {
    int isa, loss, is_central, tests_as_minpack, wants_errors;
    long long most_trials, most_calls;
    if (!PyArg_ParseTuple(settings, "ipddiddddppLL", &isa, &is_central, &problem->rounding,
                          &problem->stated_precision, &loss, &problem->loss_scale, &problem->ftol,
                          &problem->xtol, &problem->gtol, &tests_as_minpack, &wants_errors,
                          &most_trials, &most_calls)) {
        return -1;
    }
    problem->isa = isa;
    problem->loss = loss;
    problem->is_central = is_central;
    problem->tests_as_minpack = tests_as_minpack;
    problem->wants_errors = wants_errors;
    problem->most_trials = most_trials;
    problem->most_calls = most_calls;
    return 0;
}

bool ncg_lsq_is_too_large(const ncg_lsq_problem *problem) {
    const double n = (double)problem->n;
    return problem->form == NCG_LSQ_DENSE && 64 * n * (n + (double)problem->m) > NCG_MOST_BYTES;
}

static void fail(ncg_lsq_run *run) {
    ncg_hold_error(&run->error);
    ncg_lsq_interrupt(run->lsq, NCG_LSQ_ABORTED);
}

/* Copies `count` doubles out of an answer, which may be NULL. Takes over the reference. */
static int take(PyObject *answer, double *out, int64_t count) {
    const double *values = answer ? ncg_array_data(answer, NPY_DOUBLE, count) : NULL;
    if (values) {
        memcpy(out, values, (size_t)count * sizeof *out);
    }
    Py_XDECREF(answer);
    return values ? 0 : -1;
}

/* function(a copy of the values) */
static PyObject *call_on(PyObject *function, const double *values, int64_t count) {
    PyObject *vector = ncg_new_vector(values, count);
    PyObject *answer = vector ? PyObject_CallOneArg(function, vector) : NULL;
    Py_XDECREF(vector);
    return answer;
}

/* --- Hooks, which may be called without the GIL --- */

static void take_gil(const ncg_lsq_run *run) {
    if (run->thread) {
        PyEval_RestoreThread(run->thread);
    }
}

static void return_gil(const ncg_lsq_run *run) {
    if (run->thread) {
        PyEval_SaveThread();
    }
}

static void multiply(void *context, const double *v, double *out, bool transposed) {
    ncg_lsq_run *run = context;
    const int64_t m = run->problem.m, n = run->problem.n, count = transposed ? n : m;
    take_gil(run);
    if (run->error ||
        take(call_on(PyTuple_GET_ITEM(run->matrix, transposed), v, transposed ? m : n), out,
             count) < 0) {
        memset(out, 0, (size_t)count * sizeof *out);
        fail(run);
    }
    return_gil(run);
}

static void tabulate_loss(void *context, double *table) {
    ncg_lsq_run *run = context;
    const int64_t m = run->problem.m, filled = (NCG_LOSS_ROWS - 1) * m;
    take_gil(run);
    if (run->error || take(call_on(run->loss, table + filled, m), table, filled) < 0) {
        fail(run);
    }
    return_gil(run);
}

static void poll_signals(void *context) {
    ncg_lsq_run *run = context;
    take_gil(run);
    if (!run->error && PyErr_CheckSignals() < 0) {
        fail(run);
    }
    return_gil(run);
}

ncg_lsq_hooks ncg_lsq_hooks_of(ncg_lsq_run *run) {
    return (ncg_lsq_hooks){run, multiply, tabulate_loss, poll_signals};
}

/* --- Requests --- */

/* Each parameter is one of NumPy's scalars, as in SciPy, so that dividing by zero is no error. */
static PyObject *call_model(const ncg_lsq_run *run, const double *point) {
    PyObject **arguments = run->stack + 1, *answer = NULL;
    arguments[0] = run->data;
    int64_t made = 0;
    for (; made < run->problem.n; made++) {
        arguments[made + 1] = PyArrayScalar_New(Double);
        if (!arguments[made + 1]) {
            break;
        }
        PyArrayScalar_ASSIGN(arguments[made + 1], Double, point[made]);
    }
    if (made == run->problem.n) {
        answer = PyObject_Vectorcall(run->function, arguments,
                                     (size_t)(made + 1) | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL);
    }
    for (; made > 0; made--) {
        Py_DECREF(arguments[made]);
    }
    return answer;
}

static PyObject *call_function(const ncg_lsq_run *run, const double *point) {
    PyObject **arguments = run->stack + 1;
    const Py_ssize_t count = PyTuple_GET_SIZE(run->args);
    for (Py_ssize_t index = 0; index < count; index++) {
        arguments[index + 1] = PyTuple_GET_ITEM(run->args, index);
    }
    PyObject *x = arguments[0] = ncg_new_vector(point, run->problem.n);
    PyObject *answer =
        x ? PyObject_Vectorcall(run->function, arguments,
                                (size_t)(count + 1) | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL)
          : NULL;
    Py_XDECREF(x);
    return answer;
}

static int read_values(const ncg_lsq_run *run, PyObject *answer, double *r) {
    const int64_t m = run->problem.m;
    const double *values = ncg_array_data(answer, NPY_DOUBLE, m);
    const double *target = run->target ? ncg_array_data(run->target, NPY_DOUBLE, m) : values;
    const double *weights = run->weights ? ncg_array_data(run->weights, NPY_DOUBLE, m) : NULL;
    if (!values || !target || (run->weights && !weights)) {
        return -1;
    }
    if (run->target) {
        ncg_column_kernels_for(run->problem.isa)->difference(r, 1, values, target, m);
    } else {
        memcpy(r, values, (size_t)m * sizeof *r);
    }
    if (weights) {
        ncg_weigh(r, 1, r, weights, m);
    }
    return 0;
}

static int serve_residuals(ncg_lsq_run *run, const ncg_lsq_status *status) {
    if (run->first && status->calls == 1) {
        return take(Py_NewRef(run->first), status->answer, run->problem.m);
    }
    PyObject *answer = (run->data ? call_model : call_function)(run, status->point);
    if (!answer) {
        run->failed_at_point = true;
        return -1;
    }
    const int outcome =
        run->like && ncg_is_like(answer, (PyArrayObject *)run->like)
            ? read_values(run, answer, status->answer)
            : take(PyObject_CallOneArg(run->convert, answer), status->answer, run->problem.m);
    Py_DECREF(answer);
    return outcome;
}

/* The arrays are ours alone, and Python has checked the indices. */
static int point_at_sparse(const ncg_lsq_run *run, ncg_matrix *matrix) {
    PyObject *starts, *indices, *values;
    if (!PyArg_ParseTuple(run->matrix, "OOO", &starts, &indices, &values)) {
        return -1;
    }
    matrix->starts = ncg_array_data(starts, NPY_INT64, matrix->columns + 1);
    if (!matrix->starts) {
        return -1;
    }
    const int64_t entries = matrix->starts[matrix->columns];
    matrix->indices = ncg_array_data(indices, NPY_INT64, entries);
    matrix->values = ncg_array_data(values, NPY_DOUBLE, entries);
    return matrix->indices && matrix->values ? 0 : -1;
}

static int serve_jacobian(ncg_lsq_run *run, const ncg_lsq_status *status) {
    PyObject *answer = call_on(run->jacobian, status->point, run->problem.n);
    run->failed_at_point = !answer;
    if (!answer || run->problem.form == NCG_LSQ_DENSE) {
        return take(answer, status->matrix->values, run->problem.m * run->problem.n);
    }
    Py_XSETREF(run->matrix, answer);
    if (run->problem.form == NCG_LSQ_SPARSE) {
        return point_at_sparse(run, status->matrix);
    }
    PyObject *forward, *backward;
    return PyArg_ParseTuple(answer, "OO", &forward, &backward) ? 0 : -1;
}

static int observe(const ncg_lsq_run *run, const ncg_lsq_status *status) {
    PyObject *answer = PyObject_CallFunction(
        run->observer, "NNddLLL", ncg_new_vector(status->x, run->problem.n),
        ncg_new_vector(status->r, run->problem.m), status->size, status->optimality,
        (long long)status->nit, (long long)status->trials, (long long)status->jacobians);
    if (!answer && PyErr_ExceptionMatches(PyExc_StopIteration)) {
        PyErr_Clear();
        ncg_lsq_interrupt(run->lsq, NCG_LSQ_CALLBACK);
        return 0;
    }
    Py_XDECREF(answer);
    return answer ? 0 : -1;
}

/* Returns 1 if the time is up, and the run has been told. */
static int check_time(const ncg_lsq_run *run, const ncg_lsq_status *status) {
    if (!run->is_late || status->calls <= 1) {
        return 0;
    }
    PyObject *answer = PyObject_CallNoArgs(run->is_late);
    const int outcome = !answer ? -1 : answer == Py_True;
    if (outcome > 0) {
        ncg_lsq_interrupt(run->lsq, NCG_LSQ_MAXTIME);
    }
    Py_XDECREF(answer);
    return outcome;
}

static int serve(ncg_lsq_run *run, ncg_lsq_request request, const ncg_lsq_status *status) {
    if (request == NCG_LSQ_ITERATION) {
        return run->observer ? observe(run, status) : 0;
    }
    return request == NCG_LSQ_RESIDUALS ? serve_residuals(run, status)
                                        : serve_jacobian(run, status);
}

void ncg_lsq_drive(ncg_lsq_run *run) {
    const ncg_lsq_status *status = ncg_lsq_status_of(run->lsq);
    const bool releases = (double)run->problem.m * (double)run->problem.n >= WORK_WORTH_THE_GIL;
    for (;;) {
        run->thread = releases ? PyEval_SaveThread() : NULL;
        const ncg_lsq_request request = ncg_lsq_advance(run->lsq);
        take_gil(run);
        run->thread = NULL;
        if (request == NCG_LSQ_DONE) {
            return;
        }
        if (serve(run, request, status) < 0 || PyErr_CheckSignals() < 0 ||
            check_time(run, status) < 0) {
            fail(run);
        }
    }
}

/* _core.solve_least_squares: arguments in, outcome out. ncgmod/_least_squares/ has checked them. */
#include "python/least_squares/least_squares.h"

#include "python/least_squares/batch.h"
#include "python/least_squares/run.h"

static void none_to_null(PyObject **objects[], size_t count) {
    for (size_t index = 0; index < count; index++) {
        *objects[index] = *objects[index] == Py_None ? NULL : *objects[index];
    }
}

static int read_callables(ncg_lsq_run *run, PyObject *residuals, PyObject *others) {
    if (!PyArg_ParseTuple(residuals, "OOO!OOOO", &run->function, &run->data, &PyTuple_Type,
                          &run->args, &run->like, &run->target, &run->weights, &run->convert) ||
        !PyArg_ParseTuple(others, "OOOOO", &run->first, &run->jacobian, &run->loss, &run->observer,
                          &run->is_late)) {
        return -1;
    }
    PyObject **optional[] = {&run->like,     &run->target, &run->weights,  &run->first,
                             &run->jacobian, &run->loss,   &run->observer, &run->is_late};
    none_to_null(optional, sizeof optional / sizeof optional[0]);
    /* The data come in a tuple, since they may be None themselves. */
    run->data = PyTuple_Check(run->data) ? PyTuple_GetItem(run->data, 0) : NULL;
    return 0;
}

/* Returns the start, or NULL. */
static const double *read_shape(ncg_lsq_problem *problem, PyObject *shape) {
    PyObject *x, *lower, *upper, *starts, *indices;
    long long m;
    int form;
    if (!PyArg_ParseTuple(shape, "O!OOLiOO", &PyArray_Type, &x, &lower, &upper, &m, &form, &starts,
                          &indices)) {
        return NULL;
    }
    const int64_t n = problem->n = PyArray_SIZE((PyArrayObject *)x);
    problem->m = m;
    problem->form = form;
    if (starts != Py_None) {
        problem->starts = ncg_array_data(starts, NPY_INT64, n + 1);
        problem->indices =
            problem->starts ? ncg_array_data(indices, NPY_INT64, problem->starts[n]) : NULL;
        if (!problem->indices) {
            return NULL;
        }
    }
    problem->lower = ncg_array_data(lower, NPY_DOUBLE, n);
    problem->upper = ncg_array_data(upper, NPY_DOUBLE, n);
    return problem->lower && problem->upper ? ncg_array_data(x, NPY_DOUBLE, n) : NULL;
}

static void *data_or_null(PyObject *array) {
    return array && array != Py_None ? PyArray_DATA((PyArrayObject *)array) : NULL;
}

static PyObject *new_or_none(bool is_wanted, int axes, npy_intp length, int type) {
    npy_intp shape[] = {length, length};
    return is_wanted ? PyArray_ZEROS(axes, shape, type, 0) : Py_NewRef(Py_None);
}

/* The fields of Outcome, in ncgmod/_least_squares/solve.py. */
static PyObject *outcome_of(const ncg_lsq_run *run, bool wants_values, bool by_scatter) {
    const ncg_lsq_problem *problem = &run->problem;
    const ncg_lsq_status *status = ncg_lsq_status_of(run->lsq);
    const int64_t m = problem->m, n = problem->n;
    const bool concludes = status->has_jacobian && !run->error;
    const bool inverts = concludes && problem->wants_errors && problem->form == NCG_LSQ_DENSE;
    PyObject *findings = new_or_none(concludes, 1, n, NPY_INT8);
    const bool is_weighted = concludes && problem->loss != NCG_LOSS_LINEAR;
    PyObject *weights = new_or_none(is_weighted, 1, m, NPY_DOUBLE);
    PyObject *pull = new_or_none(is_weighted, 1, m, NPY_DOUBLE);
    PyObject *inverse = new_or_none(inverts, 2, n, NPY_DOUBLE);
    long long rank = 0;
    if (concludes && findings && weights && pull && inverse) {
        rank = ncg_lsq_conclude(run->lsq, data_or_null(findings), data_or_null(weights),
                                data_or_null(pull), by_scatter ? status->size : 1,
                                data_or_null(inverse));
    }
    PyObject *values =
        concludes && wants_values && !problem->is_supplied
            ? ncg_new_vector(status->matrix->values, problem->starts ? problem->starts[n] : m * n)
            : Py_NewRef(Py_None);
    return Py_BuildValue("sNNdddddLLLLNNNNNL", ncg_lsq_ending_names[status->ending],
                         ncg_new_vector(status->x, n), ncg_new_vector(status->r, m), status->size,
                         status->promise, status->precision, status->resolution, status->margin,
                         (long long)status->nit, (long long)status->trials,
                         (long long)status->calls, (long long)status->jacobians, values, findings,
                         weights, pull, inverse, rank);
}

static PyObject *new_workspace(const ncg_lsq_problem *problem) {
    if (ncg_lsq_is_too_large(problem)) {
        return PyErr_NoMemory();
    }
    npy_intp size = (npy_intp)ncg_lsq_workspace_size(problem);
    return PyArray_SimpleNew(1, &size, NPY_UINT8);
}

static PyObject *solve_least_squares(PyObject *module, PyObject *args) {
    (void)module;
    ncg_lsq_run run = {0};
    PyObject *residuals, *others, *shape, *settings;
    int wants_values, by_scatter;
    if (!PyArg_ParseTuple(args, "O!O!O!O!pp", &PyTuple_Type, &residuals, &PyTuple_Type, &others,
                          &PyTuple_Type, &shape, &PyTuple_Type, &settings, &wants_values,
                          &by_scatter) ||
        read_callables(&run, residuals, others) < 0 ||
        ncg_lsq_read_settings(&run.problem, settings) < 0) {
        return NULL;
    }
    const double *x0 = read_shape(&run.problem, shape);
    run.problem.is_supplied = run.jacobian != NULL;
    run.problem.hooks = ncg_lsq_hooks_of(&run);
    PyObject *workspace = x0 ? new_workspace(&run.problem) : NULL;
    if (!workspace) {
        return NULL;
    }
    const size_t slots = 2 + (size_t)(run.data ? run.problem.n : PyTuple_GET_SIZE(run.args));
    run.stack = (PyObject **)PyMem_Malloc(slots * sizeof *run.stack);
    PyObject *outcome = NULL, *point = NULL;
    if (run.stack) {
        run.lsq = ncg_lsq_start(data_or_null(workspace), &run.problem, x0);
        ncg_lsq_drive(&run);
        outcome = outcome_of(&run, wants_values, by_scatter);
        point = run.failed_at_point
                    ? ncg_new_vector(ncg_lsq_status_of(run.lsq)->point, run.problem.n)
                    : Py_NewRef(Py_None);
    } else {
        PyErr_NoMemory();
    }
    PyMem_Free((void *)run.stack);
    Py_XDECREF(run.matrix);
    Py_DECREF(workspace);
    return Py_BuildValue("NNN", outcome, run.error ? run.error : Py_NewRef(Py_None), point);
}

int ncg_py_add_least_squares(PyObject *module) {
    static PyMethodDef functions[] = {
        {"solve_least_squares", solve_least_squares, METH_VARARGS,
         "Run on checked arguments. Gives the outcome, any exception, and where that was raised."},
        {"solve_least_squares_batch", ncg_lsq_solve_batch, METH_VARARGS,
         "Fit one vectorised model to each row of an array."},
        {NULL, NULL, 0, NULL}};
    PyObject *endings = ncg_name_tuple(ncg_lsq_ending_names);
    const int added = PyModule_AddObjectRef(module, "LEAST_SQUARES_ENDINGS", endings);
    Py_XDECREF(endings);
    return added < 0 ? -1 : PyModule_AddFunctions(module, functions);
}

/* _core.solve_linear: arguments in, outcome out. ncgmod/_linear/system.py has checked the
 * arguments, and made every array contiguous, aligned and of the right type. */
#include "python/linear/linear.h"

#include "python/linear/run.h"

int ncg_py_read_sparse(PyObject *source, ncg_sparse *matrix) {
    PyArrayObject *starts, *columns, *values, *arena;
    int is_exposed;
    if (!PyArg_ParseTuple(source, "O!O!O!O!p", &PyArray_Type, &starts, &PyArray_Type, &columns,
                          &PyArray_Type, &values, &PyArray_Type, &arena, &is_exposed)) {
        return -1;
    }
    *matrix = (ncg_sparse){.rows = PyArray_SIZE(starts) - 1,
                           .starts = PyArray_DATA(starts),
                           .columns = PyArray_DATA(columns),
                           .values = PyArray_DATA(values),
                           .long_indices = PyArray_ITEMSIZE(columns) == sizeof(int64_t),
                           .single = ncg_py_is_single(values),
                           .is_complex = PyArray_ISCOMPLEX(values),
                           .arena = PyArray_DATA(arena),
                           .arena_size = (size_t)PyArray_NBYTES(arena)};
    matrix->entries = ncg_index_at(matrix->starts, matrix->rows, matrix->long_indices);
    return is_exposed;
}

/* The operator is None, a diagonal, a factor's capsule, a callable or a sparse matrix. */
static int read_operator(ncg_linear_run *run, ncg_linear_operand operand) {
    ncg_linear_operator *map = &run->solver.operators[operand];
    PyObject *source = run->operators[operand];
    if (source == Py_None) {
        map->kind = NCG_OPERATOR_IDENTITY;
    } else if (PyArray_Check(source)) {
        map->kind = NCG_OPERATOR_DIAGONAL;
        map->diagonal = PyArray_DATA((PyArrayObject *)source);
    } else if (PyCapsule_CheckExact(source)) {
        map->kind = NCG_OPERATOR_FACTOR;
        map->factor = ncg_py_factor_in(source);
        return map->factor ? 0 : -1;
    } else if (PyCallable_Check(source)) {
        map->kind = NCG_OPERATOR_EXTERNAL;
    } else {
        map->kind = NCG_OPERATOR_SPARSE;
        const int exposed = ncg_py_read_sparse(source, &map->sparse);
        run->is_exposed[operand] = exposed > 0;
        return exposed < 0 ? -1 : 0;
    }
    return 0;
}

static const void *data_or_null(PyObject *array) {
    return array == Py_None ? NULL : PyArray_DATA((PyArrayObject *)array);
}

static int read_arguments(ncg_linear_run *run, PyObject *args, PyObject *keywords) {
    static const char *const names[] = {
        "method",     "A",        "M",       "b",          "x",    "guess", "directions",
        "null_basis", "columns",  "order",   "is_complex", "rtol", "atol",  "maxiter",
        "explain",    "callback", "reducer", "threads",    "isa",  "strip", NULL};
    ncg_linear *solver = &run->solver;
    const char *method;
    PyArrayObject *x;
    PyObject *guess, *directions, *basis;
    long long order, maxiter;
    int is_complex, explain, isa;
    if (!PyArg_ParseTupleAndKeywords(
            args, keywords, "sOOO!O!OOOiLpddLpOOiiO", (char **)names, &method,
            &run->operators[NCG_LINEAR_A], &run->operators[NCG_LINEAR_M], &PyArray_Type, &run->b,
            &PyArray_Type, &x, &guess, &directions, &basis, &solver->column_count, &order,
            &is_complex, &solver->rtol, &solver->atol, &maxiter, &explain, &run->callback,
            &run->reducer, &solver->space.threads, &isa, &run->strip)) {
        return -1;
    }
    solver->method = ncg_linear_find_method(method);
    if (!solver->method) {
        PyErr_Format(PyExc_ValueError, "there is no linear method '%s'", method);
        return -1;
    }
    run->callback = run->callback == Py_None ? NULL : run->callback;
    run->reducer = run->reducer == Py_None ? NULL : run->reducer;
    solver->width = ncg_padded_width(solver->column_count);
    solver->isa = isa;
    solver->order = order;
    solver->maxiter = maxiter;
    solver->explain = explain;
    solver->is_complex = is_complex;
    solver->single = ncg_py_is_single(run->b);
    solver->space.n = ncg_py_real_count(run->b);
    solver->null_basis = data_or_null(basis);
    solver->null_count = basis == Py_None ? 0 : (int)PyArray_DIM((PyArrayObject *)basis, 0);
    solver->b = PyArray_DATA(run->b);
    solver->x = PyArray_DATA(x);
    solver->guess = data_or_null(guess);
    solver->directions = data_or_null(directions);
    return read_operator(run, NCG_LINEAR_A) < 0 ? -1 : read_operator(run, NCG_LINEAR_M);
}

static PyObject *solve_linear(PyObject *module, PyObject *args, PyObject *keywords) {
    (void)module;
    ncg_linear_run run = {0};
    PyObject *outcomes = NULL;
    if (read_arguments(&run, args, keywords) == 0 && ncg_linear_drive(&run) == 0) {
        const bool peer_failed = run.solver.space.agreed_fault == NCG_LINEAR_FAULT_ERROR;
        outcomes = peer_failed ? Py_NewRef(Py_None) : ncg_linear_outcomes(&run);
    }
    ncg_linear_release(&run);
    return outcomes;
}

static PyObject *padded_width(PyObject *module, PyObject *args) {
    (void)module;
    int columns;
    return PyArg_ParseTuple(args, "i", &columns) ? PyLong_FromLong(ncg_padded_width(columns))
                                                 : NULL;
}

int ncg_py_add_linear(PyObject *module) {
    static PyMethodDef functions[] = {
        {"solve_linear", (PyCFunction)(void (*)(void))solve_linear, METH_VARARGS | METH_KEYWORDS,
         "Run a linear method on checked arguments. None means that another rank failed."},
        {"padded_width", padded_width, METH_VARARGS,
         "The width at which so many columns are stored."},
        {NULL, NULL, 0, NULL}};
    if (PyModule_AddIntConstant(module, "LINEAR_FAULT_ERROR", NCG_LINEAR_FAULT_ERROR) < 0 ||
        PyModule_AddIntConstant(module, "COLUMN_GROUP", NCG_GROUP) < 0 ||
        ncg_py_add_factors(module) < 0) {
        return -1;
    }
    return PyModule_AddFunctions(module, functions);
}

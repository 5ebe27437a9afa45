/* Serves the linear solver's requests: Python operators, the callback, signals and reductions. */
#include "python/linear/run.h"

/* Work is counted in elements and matrix entries. */
enum {
    WORK_BETWEEN_SIGNALS = 1U << 24U, /* some tens of milliseconds */
    WORK_WORTH_THE_GIL = 1U << 12U,   /* less is quicker than releasing it and taking it back */
    WORK_OF_BOOKKEEPING = 256         /* what an iteration costs however small the system */
};

static void hold_error(ncg_linear_run *run) {
    ncg_hold_error(&run->error);
    ncg_raise_fault(&run->solver.space, NCG_LINEAR_FAULT_ERROR);
}

static void reduce(void *context, double *totals, int count) {
    ncg_linear_run *run = context;
    if (ncg_call_reducer(run->reducer, totals, count, &run->error, NCG_LINEAR_FAULT_ERROR) < 0) {
        ncg_raise_fault(&run->solver.space, NCG_LINEAR_FAULT_ERROR);
    }
}

/* What an operator returned, as a contiguous vector of the system's type. Steals `value`. */
static PyArrayObject *as_product(const ncg_linear_run *run, PyObject *value) {
    const char *name = run->solver.operand == NCG_LINEAR_A ? "A" : "M";
    const npy_intp n = PyArray_SIZE(run->b);
    if (!PyArray_CheckExact(value)) {
        Py_SETREF(value, PyObject_CallFunction(run->strip, "Os", value, name));
        if (!value) {
            return NULL;
        }
    }
    PyArrayObject *array = (PyArrayObject *)PyArray_FROM_OF(value, NPY_ARRAY_ENSUREARRAY);
    PyObject *vector = NULL;
    if (!array) {
        /* NumPy has said why. */
    } else if (!PyArray_ISNUMBER(array)) {
        PyErr_Format(PyExc_TypeError, "'%s' must return an array of numbers, not %s", name,
                     Py_TYPE(value)->tp_name);
    } else if (PyArray_ISCOMPLEX(array) && !run->solver.is_complex) {
        PyErr_Format(PyExc_TypeError,
                     "'%s' returned complex values for a real system: make 'b' complex", name);
    } else if (PyArray_SIZE(array) != n) {
        PyErr_Format(PyExc_ValueError, "'%s' must return a vector of length %zd, not %zd", name,
                     (Py_ssize_t)n, (Py_ssize_t)PyArray_SIZE(array));
    } else {
        vector = PyArray_FROM_OTF((PyObject *)array, PyArray_TYPE(run->b),
                                  NPY_ARRAY_IN_ARRAY | NPY_ARRAY_FORCECAST);
    }
    Py_XDECREF(array);
    Py_DECREF(value);
    return (PyArrayObject *)vector;
}

/* A function of several columns also gets a byte for each, which says whether it is wanted.
 * An operator then gets `is_iterate` too: whether the product is for a true residual. */
static PyObject *call_on(const ncg_linear_run *run, PyObject *function, PyArrayObject *vector,
                         PyObject *is_iterate) {
    const ncg_linear *solver = &run->solver;
    if (solver->width == 1) {
        return PyObject_CallOneArg(function, (PyObject *)vector);
    }
    PyObject *wanted = PyBytes_FromStringAndSize(NULL, solver->column_count);
    for (int column = 0; wanted && column < solver->column_count; column++) {
        PyBytes_AS_STRING(wanted)[column] = (char)ncg_linear_is_selected(solver, column);
    }
    PyObject *answer =
        wanted ? PyObject_CallFunctionObjArgs(function, vector, wanted, is_iterate, NULL) : NULL;
    Py_XDECREF(wanted);
    return answer;
}

/* The operator gets its argument in q, which is idle, so it may keep or overwrite it. */
static void apply_operator(ncg_linear_run *run) {
    ncg_linear *solver = &run->solver;
    const size_t size = ncg_linear_vector_size(solver);
    memcpy(solver->q, solver->input, size);
    PyObject *value = call_on(run, run->operators[solver->operand], run->q,
                              solver->input == solver->x ? Py_True : Py_False);
    PyArrayObject *product = value ? as_product(run, value) : NULL;
    if (!product) {
        hold_error(run);
    }
    if (product == run->q || !ncg_is_ours_alone(run->q, run->b)) {
        Py_CLEAR(run->q);
    }
    if (product && ncg_is_ours_alone(product, run->b)) {
        Py_XSETREF(run->q, product);
        solver->q = PyArray_DATA(product);
        return;
    }
    run->q = run->q ? run->q : ncg_new_like(run->b);
    if (!run->q) {
        hold_error(run);
    }
    /* Without a q, any vector serves until the next reduction has told the other ranks. */
    solver->q = run->q ? PyArray_DATA(run->q) : solver->x;
    if (product) {
        memcpy(solver->q, PyArray_DATA(product), size);
        Py_DECREF(product);
    }
}

static void provide_vector(ncg_linear_run *run) {
    PyObject *vector =
        PyArray_ZEROS(PyArray_NDIM(run->b), PyArray_DIMS(run->b), PyArray_TYPE(run->b), 0);
    run->late_vectors[run->late_count++] = vector;
    if (!vector) {
        hold_error(run);
    }
    /* As for q, any vector serves until the other ranks know. */
    *run->solver.wanted = vector ? PyArray_DATA((PyArrayObject *)vector) : run->solver.p;
}

/* The callback answers True to stop the run. */
static void call_back(ncg_linear_run *run) {
    PyArrayObject *x = ncg_new_like(run->b);
    PyObject *answer = NULL;
    if (x) {
        ncg_linear_copy_iterate(&run->solver, PyArray_DATA(x));
        answer = call_on(run, run->callback, x, NULL);
    }
    if (!answer) {
        hold_error(run);
    } else if (answer == Py_True) {
        ncg_raise_fault(&run->solver.space, NCG_LINEAR_FAULT_STOP);
    }
    Py_XDECREF(answer);
    Py_XDECREF(x);
}

/* Needs no GIL. Returns false when memory runs out. */
static bool log_iteration(ncg_linear_run *run) {
    for (int column = 0; column < run->solver.column_count; column++) {
        const ncg_linear_report *report = ncg_linear_report_of(&run->solver, column);
        const double row[LOG_COLUMNS] = {[LOG_RESIDUAL] = report->residual,
                                         [LOG_STEP] = report->step,
                                         [LOG_IMAGINARY_STEP] = report->imaginary_step,
                                         [LOG_BETA] = report->beta};
        if (ncg_linear_is_selected(&run->solver, column) &&
            !ncg_rows_append(&run->logs[column], row, 1)) {
            return false;
        }
    }
    return true;
}

static int64_t work_per_iteration(const ncg_linear *solver) {
    int64_t work = solver->space.n;
    for (int operand = NCG_LINEAR_A; operand <= NCG_LINEAR_M; operand++) {
        const ncg_linear_operator *map = &solver->operators[operand];
        work += solver->width * (map->factor ? 2 * map->factor->entries : map->sparse.entries);
    }
    return work;
}

/* Advances, without the GIL if that pays, until Python is needed or signals are due. */
static ncg_linear_request advance(ncg_linear_run *run, int64_t work) {
    const bool calls_python = run->callback ||
                              run->solver.operators[NCG_LINEAR_A].kind == NCG_OPERATOR_EXTERNAL ||
                              run->solver.operators[NCG_LINEAR_M].kind == NCG_OPERATOR_EXTERNAL;
    const bool release = !run->reducer && (!calls_python || work >= WORK_WORTH_THE_GIL);
    int64_t iterations =
        run->callback || run->reducer ? 1 : WORK_BETWEEN_SIGNALS / (work + WORK_OF_BOOKKEEPING);
    PyThreadState *thread = release ? PyEval_SaveThread() : NULL;
    ncg_linear_request request;
    bool logged = true;
    do {
        request = ncg_linear_advance(&run->solver);
        if (run->logs && request == NCG_LINEAR_ITERATED) {
            logged = log_iteration(run);
        }
    } while (request == NCG_LINEAR_ITERATED && logged && --iterations > 0);
    if (release) {
        PyEval_RestoreThread(thread);
    }
    if (!logged) {
        PyErr_NoMemory();
        hold_error(run);
    }
    return request;
}

static bool start_logs(ncg_linear_run *run) {
    const double start[LOG_COLUMNS] = {0};
    run->logs = PyMem_Calloc((size_t)run->solver.column_count, sizeof *run->logs);
    for (int column = 0; run->logs && column < run->solver.column_count; column++) {
        run->logs[column].row_bytes = sizeof start;
        if (!ncg_rows_append(&run->logs[column], start, 1)) {
            return false;
        }
    }
    return run->logs != NULL;
}

/* Makes the run independent of a matrix that Python code could change under it. Laying it out at
 * once leaves little to copy. Returns false when memory runs out. */
static bool detach(ncg_linear_run *run, ncg_linear_operand operand) {
    ncg_sparse *matrix = &run->solver.operators[operand].sparse;
    if (!run->is_exposed[operand]) {
        return true;
    }
    if (run->solver.width == 1 && run->solver.maxiter > NCG_PRODUCTS_BEFORE_LAYOUT) {
        ncg_sparse_lay_out(matrix);
    }
    run->remainders[operand] = PyMem_RawMalloc(ncg_sparse_room_to_detach(matrix));
    if (run->remainders[operand]) {
        ncg_sparse_detach(matrix, run->remainders[operand]);
    }
    return run->remainders[operand] != NULL;
}

/* Returns -1 with an exception set, or 0. */
static int allocate(ncg_linear_run *run) {
    ncg_linear *solver = &run->solver;
    npy_intp size = (npy_intp)ncg_linear_workspace_size(solver);
    run->workspace = PyArray_SimpleNew(1, &size, NPY_UINT8);
    run->q = run->workspace ? ncg_new_like(run->b) : NULL;
    if (!run->q) {
        return -1;
    }
    if ((solver->explain && !start_logs(run)) || !detach(run, NCG_LINEAR_A) ||
        !detach(run, NCG_LINEAR_M)) {
        PyErr_NoMemory();
        return -1;
    }
    solver->q = PyArray_DATA(run->q);
    ncg_linear_start(solver, PyArray_DATA((PyArrayObject *)run->workspace));
    return 0;
}

int ncg_linear_drive(ncg_linear_run *run) {
    ncg_space *space = &run->solver.space;
    space->reduce = run->reducer ? reduce : NULL;
    space->context = run;
    const int64_t work = work_per_iteration(&run->solver);
    if (allocate(run) < 0) {
        hold_error(run);
    }
    double nothing[NCG_MAXIMA] = {0}; /* no rank starts unless all have their memory */
    ncg_reduce(space, nothing, NCG_MAXIMA);
    ncg_linear_request request;
    while ((request = advance(run, work)) != NCG_LINEAR_DONE) {
        if (PyErr_CheckSignals() < 0) {
            hold_error(run);
        }
        if (space->agreed_fault == NCG_LINEAR_FAULT_ERROR) {
            continue;
        }
        if (request == NCG_LINEAR_APPLY) {
            apply_operator(run);
        } else if (request == NCG_LINEAR_VECTOR) {
            provide_vector(run);
        } else if (run->callback && !space->fault) {
            call_back(run);
        }
    }
    return ncg_raise_held(&run->error);
}

void ncg_linear_release(ncg_linear_run *run) {
    for (int column = 0; run->logs && column < run->solver.column_count; column++) {
        ncg_rows_clear(&run->logs[column]);
    }
    PyMem_Free(run->logs);
    PyMem_RawFree(run->remainders[NCG_LINEAR_A]);
    PyMem_RawFree(run->remainders[NCG_LINEAR_M]);
    for (int index = 0; index < run->late_count; index++) {
        Py_XDECREF(run->late_vectors[index]);
    }
    Py_XDECREF(run->q);
    Py_XDECREF(run->workspace);
}

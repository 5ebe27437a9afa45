/* Keeps an ncg_jacobian in a capsule, and serves its tasks from a Python callable.
 * ncgmod/_constraints/differences.py has checked the pattern. */
#include "python/measure/jacobian.h"

#include "measure/jacobian.h"
#include "python/common/binding.h"

static const char CAPSULE[] = "ncg.jacobian";

static void release(PyObject *capsule) {
    PyMem_Free(PyCapsule_GetPointer(capsule, CAPSULE));
}

static const void *copy_into(ncg_arena *arena, const void *data, int64_t count, size_t size) {
    void *copy = ncg_take(arena, count, size);
    return copy ? memcpy(copy, data, (size_t)count * size) : data;
}

/* With a base, the Jacobian then refers to nothing outside the arena. */
static void lay_out(ncg_jacobian *jacobian, ncg_arena *arena) {
    ncg_matrix *matrix = &jacobian->matrix;
    const int64_t n = matrix->columns;
    jacobian->lower = copy_into(arena, jacobian->lower, n, sizeof(double));
    jacobian->upper = copy_into(arena, jacobian->upper, n, sizeof(double));
    if (matrix->starts) {
        matrix->indices = copy_into(arena, matrix->indices, matrix->starts[n], sizeof(int64_t));
        matrix->starts = copy_into(arena, matrix->starts, n + 1, sizeof(int64_t));
    }
    ncg_jacobian_lay_out(jacobian, arena);
}

static bool read_shape(ncg_jacobian *jacobian, PyObject *args) {
    PyObject *lower, *upper, *starts, *indices;
    long long rows;
    int isa;
    if (!PyArg_ParseTuple(args, "LO!OOOdi", &rows, &PyArray_Type, &lower, &upper, &starts, &indices,
                          &jacobian->rounding, &isa)) {
        return false;
    }
    ncg_matrix *matrix = &jacobian->matrix;
    const int64_t n = PyArray_SIZE((PyArrayObject *)lower);
    *matrix = (ncg_matrix){.kernels = ncg_column_kernels_for(isa), .rows = rows, .columns = n};
    if (starts != Py_None) {
        matrix->starts = ncg_array_data(starts, NPY_INT64, n + 1);
        matrix->indices =
            matrix->starts ? ncg_array_data(indices, NPY_INT64, matrix->starts[n]) : NULL;
    } else if (sizeof(double) * (double)rows * (double)n > NCG_MOST_BYTES) {
        PyErr_NoMemory();
    }
    jacobian->lower = ncg_array_data(lower, NPY_DOUBLE, n);
    jacobian->upper = ncg_array_data(upper, NPY_DOUBLE, n);
    return !PyErr_Occurred();
}

static PyObject *new_jacobian(PyObject *module, PyObject *args) {
    (void)module;
    ncg_jacobian given = {0};
    if (!read_shape(&given, args)) {
        return NULL;
    }
    ncg_jacobian counted = given;
    ncg_arena arena = {0};
    lay_out(&counted, &arena);
    ncg_jacobian *jacobian = PyMem_Calloc(1, sizeof given + NCG_ARENA_ALIGNMENT + arena.used);
    if (!jacobian) {
        return PyErr_NoMemory();
    }
    *jacobian = given;
    char *rest = (char *)(jacobian + 1);
    arena = (ncg_arena){rest + (0 - (uintptr_t)rest) % NCG_ARENA_ALIGNMENT, 0};
    lay_out(jacobian, &arena);
    PyObject *capsule = PyCapsule_New(jacobian, CAPSULE, release);
    if (!capsule) {
        PyMem_Free(jacobian);
    }
    return capsule;
}

static bool serve(ncg_jacobian *jacobian, PyObject *function) {
    const int64_t rows = jacobian->matrix.rows;
    PyObject *point = ncg_new_vector(jacobian->point, jacobian->matrix.columns);
    PyObject *answer = point ? PyObject_CallOneArg(function, point) : NULL;
    const double *values = answer ? ncg_array_data(answer, NPY_DOUBLE, rows) : NULL;
    if (values) {
        memcpy(jacobian->answer, values, (size_t)rows * sizeof *values);
    }
    Py_XDECREF(point);
    Py_XDECREF(answer);
    return values != NULL;
}

/* The fields of Finding, in ncgmod/_constraints/differences.py. */
static PyObject *finding(const ncg_jacobian *jacobian) {
    const ncg_matrix *matrix = &jacobian->matrix;
    const int64_t n = matrix->columns;
    enum { FIELDS = 5 };
    npy_intp shape[] = {(npy_intp)n, FIELDS};
    PyObject *axes = PyArray_SimpleNew(2, shape, NPY_DOUBLE);
    for (int64_t j = 0; axes && j < n; j++) {
        const ncg_axis *axis = &jacobian->axes[j];
        const double fields[FIELDS] = {axis->step, axis->length, axis->norm, axis->error,
                                       ncg_jacobian_doubts(jacobian, j)};
        memcpy(PyArray_GETPTR1((PyArrayObject *)axes, j), fields, sizeof fields);
    }
    const int64_t entries = matrix->starts ? matrix->starts[n] : matrix->rows * n;
    return axes ? Py_BuildValue("NNd", ncg_new_vector(matrix->values, entries), axes,
                                jacobian->precision)
                : NULL;
}

/* A survey leaves out the columns that are `spared`, if there are any such. */
static bool start(ncg_jacobian *jacobian, const char *task, const npy_bool *spared) {
    if (strcmp(task, "estimate") == 0) {
        return ncg_jacobian_estimate(jacobian);
    }
    if (strcmp(task, "audit") == 0) {
        return ncg_jacobian_audit(jacobian);
    }
    for (int64_t j = 0; spared && j < jacobian->matrix.columns; j++) {
        jacobian->axes[j].error = spared[j] ? 0 : jacobian->axes[j].error;
    }
    return ncg_jacobian_survey(jacobian, !spared);
}

static PyObject *difference(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *capsule, *function, *x, *r, *mask, *sizes;
    const char *task;
    int is_central;
    double wanted_error;
    if (!PyArg_ParseTuple(args, "OsOOOpdOO", &capsule, &task, &function, &x, &r, &is_central,
                          &wanted_error, &mask, &sizes)) {
        return NULL;
    }
    ncg_jacobian *jacobian = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!jacobian) {
        return NULL;
    }
    jacobian->is_central = is_central;
    jacobian->wanted_error = wanted_error;
    jacobian->x = ncg_array_data(x, NPY_DOUBLE, jacobian->matrix.columns);
    jacobian->r = ncg_array_data(r, NPY_DOUBLE, jacobian->matrix.rows);
    jacobian->sizes =
        sizes == Py_None ? NULL : ncg_array_data(sizes, NPY_DOUBLE, jacobian->matrix.columns);
    const npy_bool *spared =
        mask == Py_None ? NULL : ncg_array_data(mask, NPY_BOOL, jacobian->matrix.columns);
    if (PyErr_Occurred()) {
        return NULL;
    }
    for (bool more = start(jacobian, task, spared); more; more = jacobian->next(jacobian)) {
        if (!serve(jacobian, function)) {
            return NULL;
        }
    }
    return finding(jacobian);
}

int ncg_py_add_jacobian(PyObject *module) {
    static PyMethodDef functions[] = {
        {"new_jacobian", new_jacobian, METH_VARARGS, "The state of one function's differences."},
        {"difference", difference, METH_VARARGS, "Estimate, audit or survey a Jacobian."},
        {NULL, NULL, 0, NULL}};
    return PyModule_AddFunctions(module, functions);
}

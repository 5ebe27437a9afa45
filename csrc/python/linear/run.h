/* One linear solve: the core's state, and the Python objects that serve it. */
#pragma once

#include "linear/linear.h"
#include "python/common/binding.h"
#include "python/common/rows.h"

enum { LOG_RESIDUAL, LOG_STEP, LOG_IMAGINARY_STEP, LOG_BETA, LOG_COLUMNS };

typedef struct {
    ncg_linear solver;
    PyArrayObject *b;       /* borrowed; the pattern of every vector */
    PyObject *operators[2]; /* borrowed; A and M */
    PyObject *callback;     /* borrowed, or NULL */
    PyObject *strip;        /* borrowed: takes the unit and the mask off a product */
    PyObject *reducer;      /* borrowed, or NULL */
    PyObject *workspace;
    PyObject *late_vectors[NCG_MOST_LATE_VECTORS];
    int late_count;
    bool is_exposed[2];  /* Python code may change these sparse matrices during the run */
    void *remainders[2]; /* our copies of their rows that have no layout */
    PyArrayObject *q;
    PyObject *error; /* the first exception, held until all ranks know of it */
    ncg_rows *logs;  /* for each column, a row for the start and each iteration; or NULL */
} ncg_linear_run;

/* Runs a solver whose problem is filled in. Returns -1 with an exception set, or 0. */
int ncg_linear_drive(ncg_linear_run *run);

/* A list with a dict for each column, as ncgmod/_linear/report.py reads it. */
PyObject *ncg_linear_outcomes(const ncg_linear_run *run);

void ncg_linear_release(ncg_linear_run *run);

static inline bool ncg_py_is_single(PyArrayObject *array) {
    return PyArray_TYPE(array) == NPY_FLOAT || PyArray_TYPE(array) == NPY_CFLOAT;
}

static inline int64_t ncg_py_real_count(PyArrayObject *array) {
    return PyArray_SIZE(array) * (PyArray_ISCOMPLEX(array) ? 2 : 1);
}

/* Reads a Csr of ncgmod/_linear/sparse.py. Returns whether it is exposed, or -1 on failure. */
int ncg_py_read_sparse(PyObject *source, ncg_sparse *matrix);

/* NULL, with an exception set, if this is not a factor's capsule. */
const ncg_factor *ncg_py_factor_in(PyObject *capsule);
int ncg_py_add_factors(PyObject *module);

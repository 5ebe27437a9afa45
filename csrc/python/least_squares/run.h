/* One least-squares run with Python callables. ncgmod/_least_squares/ says what each one does. */
#pragma once

#include "python/common/binding.h"

#include "least_squares/lsq.h"

typedef struct {
    ncg_lsq_problem problem;
    ncg_lsq *lsq;

    /* Borrowed, and NULL where there is none. */
    PyObject *function;
    PyObject *data; /* with it the call is function(data, *x), and else function(x, *args) */
    PyObject *args;
    PyObject *like; /* an answer like this needs no `convert`: less `target`, times `weights` */
    PyObject *target, *weights, *convert;
    PyObject *first; /* the residuals at the start, if they are known */
    PyObject *jacobian, *loss, *observer, *is_late;

    /* Owned. */
    PyObject *matrix; /* the arrays of a sparse Jacobian, or an operator's products */
    PyObject *error;
    bool failed_at_point; /* the error is that of a function, at the point of the request */
    PyObject **stack;
    PyThreadState *thread; /* while the GIL is released */
} ncg_lsq_run;

/* Serves the solver until it is done. An exception is left in `error`. */
void ncg_lsq_drive(ncg_lsq_run *run);

/* From `packed`, in ncgmod/_least_squares/solve.py. */
int ncg_lsq_read_settings(ncg_lsq_problem *problem, PyObject *settings);

/* Whether even the size of its workspace could overflow. */
bool ncg_lsq_is_too_large(const ncg_lsq_problem *problem);

ncg_lsq_hooks ncg_lsq_hooks_of(ncg_lsq_run *run);

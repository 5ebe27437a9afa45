/* What the bindings of both halves share. Each function needs the GIL. */
#pragma once

#include "python/common/api.h"

#include <stdbool.h>

/* Moves the exception that is set into *held, unless that has one already. A run holds its first
 * exception until it has ended on every rank. */
void ncg_hold_error(PyObject **held);

/* Returns -1 with the held exception set again and *held empty, or 0 if there was none. */
int ncg_raise_held(PyObject **held);

/* Makes `totals` global through a reducer from ncgmod/_common/mpi.py. If a signal or the reducer
 * raises, holds the exception, puts `fault` among the totals and returns -1. The totals count even
 * then, since a solver may branch on them before it ends. */
int ncg_call_reducer(PyObject *reducer, double *totals, int count, PyObject **held, int fault);

/* Whether `object` is a plain, contiguous, aligned array with the shape and type of `like`. */
bool ncg_is_like(PyObject *object, PyArrayObject *like);

/* Whether we may overwrite `array`: it is still like `like`, and nothing but our one reference
 * reaches it or its data, not even a weak one. */
bool ncg_is_ours_alone(PyArrayObject *array, PyArrayObject *like);

/* The data of a contiguous array of `count` entries of one type. Otherwise NULL, with an error. */
void *ncg_array_data(PyObject *array, int type, int64_t count);

PyArrayObject *ncg_new_like(PyArrayObject *like);
PyObject *ncg_new_vector(const double *values, int64_t count); /* with a copy of them */

/* A tuple of the names before the first NULL: how an enum or a list of columns reaches Python. */
PyObject *ncg_name_tuple(const char *const *names);

/* dict[key] = value. Takes over the reference to `value`, and clears *dict on failure. */
void ncg_put(PyObject **dict, const char *key, PyObject *value);

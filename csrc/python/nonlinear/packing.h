/* Between a flat vector and a dict of real numbers and arrays, for ncgmod/_common/layout.py.
 *
 * `fields` is a tuple of pairs: a key, and an array with the shape and type of its value. Both
 * functions return None for anything out of the ordinary, which Python then converts or refuses. */
#pragma once

#include "python/common/api.h"

/* unpack_fields(fields, x) gives a dict of scalars and of views of x. */
PyObject *unpack_fields(PyObject *module, PyObject *const *args, Py_ssize_t count);

/* pack_fields(fields, values) gives a new vector. */
PyObject *pack_fields(PyObject *module, PyObject *const *args, Py_ssize_t count);

/* The measuring module, for Python. ncgmod/_common/measure.py describes what passes. */
#pragma once

#include "python/common/api.h"

#include "measure/measure.h"

PyObject *ncg_py_measure(PyObject *module, PyObject *args, PyObject *keywords);

/* The fields of a model, with copies of its arrays. */
PyObject *ncg_py_model(const ncg_model *model, ncg_layout layout);

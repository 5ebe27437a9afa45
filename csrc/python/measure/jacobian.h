/* The functions of ncg._core that difference a vector function, by measure/jacobian.h. */
#pragma once

#include "python/common/api.h"

/* Adds them. Returns -1 on failure. */
int ncg_py_add_jacobian(PyObject *module);

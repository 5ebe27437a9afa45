/* The function of ncg._core that solves least-squares problems. */
#pragma once

#include "python/common/api.h"

/* Adds it. Returns -1 on failure. */
int ncg_py_add_least_squares(PyObject *module);

#pragma once

#include "python/common/api.h"

PyObject *ncg_lsq_solve_batch(PyObject *module, PyObject *args);

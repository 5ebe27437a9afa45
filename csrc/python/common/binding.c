/* Errors, reductions, ownership of arrays and exported names, for both halves. */
#include "python/common/binding.h"

#include "vec/sweep.h"

void ncg_hold_error(PyObject **held) {
    PyObject *type, *value, *traceback;
    PyErr_Fetch(&type, &value, &traceback);
    PyErr_NormalizeException(&type, &value, &traceback);
    if (value && traceback) {
        PyException_SetTraceback(value, traceback);
    }
    Py_XDECREF(type);
    Py_XDECREF(traceback);
    if (*held) {
        Py_XDECREF(value);
    } else {
        *held = value;
    }
}

int ncg_raise_held(PyObject **held) {
    PyObject *error = *held;
    if (!error) {
        return 0;
    }
    *held = NULL;
    PyErr_Restore(Py_NewRef(Py_TYPE(error)), error, PyException_GetTraceback(error));
    return -1;
}

int ncg_call_reducer(PyObject *reducer, double *totals, int count, PyObject **held, int fault) {
    /* A signal left pending would raise inside the reducer, before it joined the other ranks. */
    const bool signalled = PyErr_CheckSignals() < 0;
    if (signalled) {
        ncg_hold_error(held);
        totals[NCG_FAULT] = fault;
    }
    /* A copy, since a traceback could keep a view of the totals alive after the run. */
    const size_t bytes = (size_t)count * sizeof *totals;
    PyObject *copy = PyByteArray_FromStringAndSize((const char *)totals, (Py_ssize_t)bytes);
    PyObject *view = copy ? PyMemoryView_FromObject(copy) : NULL;
    PyObject *answer = view ? PyObject_CallOneArg(reducer, view) : NULL;
    const bool failed = signalled || !answer;
    if (view) {
        memcpy(totals, PyByteArray_AS_STRING(copy), bytes);
    }
    if (!answer) {
        ncg_hold_error(held);
        totals[NCG_FAULT] = fault;
    }
    Py_XDECREF(answer);
    Py_XDECREF(view);
    Py_XDECREF(copy);
    return failed ? -1 : 0;
}

bool ncg_is_like(PyObject *object, PyArrayObject *like) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (!PyArray_CheckExact(object) || PyArray_TYPE(array) != PyArray_TYPE(like) ||
        !PyArray_ISCARRAY_RO(array) || PyArray_NDIM(array) != PyArray_NDIM(like)) {
        return false;
    }
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        if (PyArray_DIM(array, axis) != PyArray_DIM(like, axis)) {
            return false;
        }
    }
    return true;
}

bool ncg_is_ours_alone(PyArrayObject *array, PyArrayObject *like) {
    return Py_REFCNT(array) == 1 && ncg_is_like((PyObject *)array, like) &&
           PyArray_CHKFLAGS(array, NPY_ARRAY_OWNDATA | NPY_ARRAY_WRITEABLE) &&
           !PyArray_BASE(array) && !((PyArrayObject_fields *)array)->weakreflist;
}

void *ncg_array_data(PyObject *array, int type, int64_t count) {
    PyArrayObject *checked = (PyArrayObject *)array;
    if (PyArray_Check(array) && PyArray_EquivTypenums(PyArray_TYPE(checked), type) &&
        PyArray_ISCARRAY_RO(checked) && PyArray_SIZE(checked) == count) {
        return PyArray_DATA(checked);
    }
    PyErr_SetString(PyExc_ValueError, "an array has changed its size or its type");
    return NULL;
}

PyObject *ncg_new_vector(const double *values, int64_t count) {
    npy_intp length = (npy_intp)count;
    PyObject *vector = PyArray_SimpleNew(1, &length, NPY_DOUBLE);
    if (vector) {
        memcpy(PyArray_DATA((PyArrayObject *)vector), values, (size_t)count * sizeof *values);
    }
    return vector;
}

PyArrayObject *ncg_new_like(PyArrayObject *like) {
    return (PyArrayObject *)PyArray_SimpleNew(PyArray_NDIM(like), PyArray_DIMS(like),
                                              PyArray_TYPE(like));
}

PyObject *ncg_name_tuple(const char *const *names) {
    Py_ssize_t count = 0;
    while (names[count]) {
        count++;
    }
    PyObject *tuple = PyTuple_New(count);
    for (Py_ssize_t index = 0; tuple && index < count; index++) {
        PyObject *name = PyUnicode_InternFromString(names[index]);
        if (name) {
            PyTuple_SET_ITEM(tuple, index, name);
        } else {
            Py_CLEAR(tuple);
        }
    }
    return tuple;
}

void ncg_put(PyObject **dict, const char *key, PyObject *value) {
    if (*dict && (!value || PyDict_SetItemString(*dict, key, value) < 0)) {
        Py_CLEAR(*dict);
    }
    Py_XDECREF(value);
}

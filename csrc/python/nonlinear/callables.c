/* Drives a run with Python callables.
 *
 * Safety costs no copy. The trial point is written straight into the array that the callable gets,
 * which is reused only if nobody kept it, and never read again. A returned gradient is adopted if
 * nobody else can reach it. */
#include "python/nonlinear/run.h"

#include <numpy/arrayscalars.h>

/* A new reference to an array that is safe to overwrite. */
PyArrayObject *run_take_spare(RunObject *self) {
    PyArrayObject *spare = self->point;
    self->point = NULL;
    if (spare && ncg_is_ours_alone(spare, self->plan.like)) {
        return spare;
    }
    Py_XDECREF(spare);
    return run_new_argument(&self->run);
}

/* Takes over the reference to `array`, which may be NULL. */
void run_set_gradient(RunObject *self, int slot, PyArrayObject *array) {
    PyArrayObject *old = self->gradients[slot];
    self->gradients[slot] = array;
    ncg_set_gradient_buffer(self->run.solver, slot, array ? PyArray_DATA(array) : NULL);
    if (old && !self->point && Py_REFCNT(old) == 1) {
        self->point = old;
    } else {
        Py_XDECREF(old);
    }
}

/* Goes on to the next request or the end, serving the observers on the way. */
ncg_event run_advance(RunObject *self) {
    ncg_solver *solver = self->run.solver;
    const ncg_status *status = ncg_status_of(solver);
    run_check_time(&self->run);
    if (self->point && !ncg_is_ours_alone(self->point, self->plan.like)) {
        Py_CLEAR(self->point);
    }
    ncg_lend_point(solver, self->point ? PyArray_DATA(self->point) : NULL);
    for (;;) {
        const ncg_event event = ncg_advance(solver);
        const int trial = ncg_trial_slot(solver);
        if (status->anchor_renewed) {
            Py_XSETREF(self->anchor_gradient, (PyArrayObject *)Py_NewRef(self->gradients[trial]));
        } else if (!status->estimated && status->has_gradient) {
            Py_CLEAR(self->anchor_gradient);
        }
        if (event != NCG_ITERATION) {
            if (!ncg_point_has_gradient(solver)) {
                run_set_gradient(self, trial, NULL);
            }
            return event;
        }
        self->observing = true;
        run_observe(&self->run, PyArray_DATA(self->gradients[!trial]));
        self->observing = false;
    }
}

/* Takes over the reference to `value`, which may be NULL. */
int run_read_value(RunObject *self, PyObject *value, run_value *read) {
    if (value && !PyFloat_Check(value) && !PyArray_IsScalar(value, Float)) {
        Py_SETREF(value,
                  PyObject_CallMethod(self->plan.parts[PART_CONVERT], "value", "(O)", value));
    }
    if (!value) {
        return -1;
    }
    const bool narrow = !PyFloat_Check(value) && PyArray_IsScalar(value, Float);
    const double number = narrow ? PyArrayScalar_VAL(value, Float) : PyFloat_AsDouble(value);
    Py_DECREF(value);
    *read = (run_value){number, narrow};
    return number == -1 && PyErr_Occurred() ? -1 : 0;
}

int run_tell_value(RunObject *self, PyObject *value) {
    run_value read;
    if (run_read_value(self, value, &read) < 0) {
        return -1;
    }
    ncg_tell_value(self->run.solver, read.number, read.is_float32);
    return 0;
}

/* Takes over the reference to `gradient`, which may be NULL. */
int run_tell_gradient(RunObject *self, PyObject *gradient) {
    PyArrayObject *array = as_vector(&self->plan, gradient, "the gradient");
    if (array && !ncg_is_ours_alone(array, self->plan.like)) {
        PyArrayObject *copy = run_take_spare(self);
        if (copy) {
            memmove(PyArray_DATA(copy), PyArray_DATA(array), self->plan.bytes);
        }
        Py_SETREF(array, copy);
    }
    if (!array) {
        return -1;
    }
    run_set_gradient(self, ncg_trial_slot(self->run.solver), array);
    return 0;
}

void *run_next_point(RunObject *self) {
    self->point = run_take_spare(self);
    return self->point ? PyArray_DATA(self->point) : NULL;
}

PyObject *run_call(RunObject *self, PyObject *callable, call_stack stack) {
    /* The second reference keeps NumPy from eliding the point into a result as a temporary. */
    stack.slots[1] = Py_NewRef(self->point);
    PyObject *answer = PyObject_Vectorcall(callable, stack.slots + 1,
                                           stack.count | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL);
    Py_DECREF(self->point);
    return answer;
}

/* The callable may have overwritten its point, so that is written again. */
void run_record_failure(RunObject *self, int64_t sample) {
    if (self->plan.problem.reduce) {
        return; /* a shard is not the point */
    }
    PyObject *error = NULL;
    ncg_hold_error(&error);
    PyArrayObject *point = ncg_new_like(self->plan.like);
    if (point) {
        if (sample < 0) {
            ncg_write_point(self->run.solver, PyArray_DATA(point));
        } else {
            ncg_write_sample(self->run.solver, sample, PyArray_DATA(point));
        }
        PyObject_SetAttrString(self->plan.parts[PART_CONVERT], "failed_point", (PyObject *)point);
        Py_DECREF(point);
    }
    PyErr_Clear(); /* the user's exception matters more than a lack of memory for this */
    ncg_raise_held(&error);
}

static PyObject *call_at_point(RunObject *self, PyObject *callable, call_stack stack) {
    void *point = run_next_point(self);
    if (!point) {
        return NULL;
    }
    ncg_write_point(self->run.solver, point);
    PyObject *answer = run_call(self, callable, stack);
    if (!answer) {
        run_record_failure(self, -1);
    }
    return answer;
}

static int serve_pair(RunObject *self, PyObject *f, call_stack stack) {
    PyObject *pair = call_at_point(self, f, stack);
    if (pair && !(PyTuple_Check(pair) && PyTuple_GET_SIZE(pair) == 2)) {
        Py_SETREF(pair, PyObject_CallMethod(self->plan.parts[PART_CONVERT], "pair", "(O)", pair));
    }
    PyObject *value, *gradient;
    if (!pair || !PyArg_UnpackTuple(pair, "pair", 2, 2, &value, &gradient)) {
        Py_XDECREF(pair);
        return -1;
    }
    Py_INCREF(value);
    Py_INCREF(gradient);
    Py_DECREF(pair);
    if (run_tell_value(self, value) < 0) {
        Py_DECREF(gradient);
        return -1;
    }
    return run_tell_gradient(self, gradient);
}

static int serve(RunObject *self, ncg_event event, PyObject *f, PyObject *g, call_stack stack) {
    if (event == NCG_NEED_SAMPLES) {
        return run_serve_samples(self, f, g, stack);
    }
    if (g == Py_None) {
        return serve_pair(self, f, stack);
    }
    if (event & NCG_NEED_VALUE && run_tell_value(self, call_at_point(self, f, stack)) < 0) {
        if (!self->plan.problem.reduce) {
            return -1;
        }
        run_keep_error(&self->run); /* the other ranks go on to g, and may wait for us in it */
    }
    return event & NCG_NEED_GRADIENT ? run_tell_gradient(self, call_at_point(self, g, stack)) : 0;
}

void run_with_callables(RunObject *self, PyObject *f, PyObject *g, PyObject *args) {
    const size_t count = 1 + (size_t)PyTuple_GET_SIZE(args);
    call_stack stack = {(PyObject **)PyMem_Malloc((count + 1) * sizeof(PyObject *)), count};
    if (!stack.slots) {
        PyErr_NoMemory();
        run_keep_error(&self->run);
        return;
    }
    for (size_t index = 1; index < count; index++) {
        stack.slots[index + 1] = PyTuple_GET_ITEM(args, index - 1);
    }
    for (ncg_event event; (event = run_advance(self)) != NCG_DONE;) {
        if (serve(self, event, f, g, stack) < 0 || PyErr_CheckSignals() < 0) {
            run_keep_error(&self->run);
        }
    }
    PyMem_Free((void *)stack.slots);
}

/* Serves the rounds of samples that differences ask for. ncgmod/_minimize/differences.py has the
 * complex step and the map over `workers`. */
#include "python/nonlinear/run.h"

/* Takes over the reference to `value`, which may be NULL. */
static int tell_sample(RunObject *self, PyObject *value) {
    run_value read;
    if (run_read_value(self, value, &read) < 0) {
        return -1;
    }
    ncg_tell_sample(self->run.solver, read.number, read.is_float32);
    return 0;
}

/* A new point; for the complex step, with the variable to move and its imaginary offset. */
static PyObject *sample_object(RunObject *self, int64_t index) {
    PyArrayObject *point = ncg_new_like(self->plan.like);
    if (!point) {
        return NULL;
    }
    const ncg_sample_point *sample = ncg_write_sample(self->run.solver, index, PyArray_DATA(point));
    return self->plan.settings.scheme == NCG_SCHEME_COMPLEX
               ? Py_BuildValue("NLd", point, (long long)sample->index[0], sample->offset[0])
               : (PyObject *)point;
}

/* The sampler returns a list as long as the one that it is given. */
static int serve_together(RunObject *self, Py_ssize_t count) {
    PyObject *samples = PyList_New(count);
    for (Py_ssize_t index = 0; samples && index < count; index++) {
        PyObject *sample = sample_object(self, index);
        if (!sample || PyList_SetItem(samples, index, sample) < 0) {
            Py_CLEAR(samples);
        }
    }
    PyObject *values =
        samples ? PyObject_CallOneArg(self->plan.parts[PART_SAMPLER], samples) : NULL;
    int status = values ? 0 : -1;
    for (Py_ssize_t index = 0; status == 0 && index < count; index++) {
        status = tell_sample(self, PySequence_GetItem(values, index));
    }
    Py_XDECREF(samples);
    Py_XDECREF(values);
    return status;
}

static PyObject *evaluate(RunObject *self, int64_t index, PyObject *f, PyObject *complex_step,
                          call_stack stack) {
    if (self->plan.settings.scheme != NCG_SCHEME_COMPLEX) {
        void *point = run_next_point(self);
        if (!point) {
            return NULL;
        }
        ncg_write_sample(self->run.solver, index, point);
        PyObject *value = run_call(self, f, stack);
        if (!value) {
            run_record_failure(self, index);
        }
        return value;
    }
    PyObject *sample = sample_object(self, index);
    PyObject *value = sample ? PyObject_CallOneArg(complex_step, sample) : NULL;
    Py_XDECREF(sample);
    return value;
}

int run_serve_samples(RunObject *self, PyObject *f, PyObject *complex_step, call_stack stack) {
    ncg_solver *solver = self->run.solver;
    const int64_t count = ncg_sample_count(solver);
    int status = 0;
    if (self->plan.parts[PART_SAMPLER]) {
        status = count > 0 ? serve_together(self, (Py_ssize_t)count) : 0;
    } else {
        for (int64_t index = 0; status == 0 && index < count && !run_check_time(&self->run);
             index++) {
            status = tell_sample(self, evaluate(self, index, f, complex_step, stack));
            status = status < 0 ? status : PyErr_CheckSignals();
        }
    }
    PyArrayObject *gradient = status == 0 ? run_take_spare(self) : NULL;
    if (gradient) {
        run_set_gradient(self, ncg_trial_slot(solver), gradient);
    }
    return gradient ? 0 : -1;
}

/* ncg._core.Run: one solve, and the ways to drive it. */
#include "python/measure/measure.h"
#include "python/nonlinear/run.h"

/* All that a run must have before its first call, so that ranks can agree that they have it. */
static int allocate_vectors(RunObject *self, bool compiled) {
    PyArrayObject **arrays[] = {&self->gradients[0], &self->gradients[1], &self->point};
    for (size_t index = 0; compiled && index < sizeof arrays / sizeof *arrays; index++) {
        *arrays[index] = ncg_new_like(self->plan.like);
        if (!*arrays[index]) {
            return -1;
        }
    }
    if (self->plan.problem.reduce) {
        self->reserve = ncg_new_like(self->plan.like); /* untouched, it takes no real memory */
        return self->reserve ? 0 : -1;
    }
    return 0;
}

static PyObject *run_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    (void)keywords;
    PyObject *description;
    int compiled = 0;
    if (!PyArg_ParseTuple(args, "O|p:Run", &description, &compiled)) {
        return NULL;
    }
    RunObject *self = (RunObject *)type->tp_alloc(type, 0);
    if (!self) {
        return NULL;
    }
    self->description = Py_NewRef(description);
    if (read_plan(&self->plan, description) == 0) {
        self->workspace = new_workspace(self->plan.workspace_size, 1);
    }
    if (!self->workspace || allocate_vectors(self, compiled) < 0) {
        Py_DECREF(self);
        return NULL;
    }
    run_start(&self->run, &self->plan, PyArray_DATA((PyArrayObject *)self->workspace),
              PyArray_DATA(self->plan.like), -1);
    self->run.reserve = self->reserve;
    return (PyObject *)self;
}

/* No tp_clear: every cycle through a run also passes through an object that can be cleared. */
static int run_traverse(RunObject *self, visitproc visit, void *arg) {
    Py_VISIT(Py_TYPE(self));
    Py_VISIT(self->description);
    return 0;
}

static void run_dealloc(RunObject *self) {
    PyTypeObject *type = Py_TYPE(self);
    PyObject_GC_UnTrack(self);
    history_clear(&self->run.history);
    PyObject *held[] = {self->run.error,
                        (PyObject *)self->gradients[0],
                        (PyObject *)self->gradients[1],
                        (PyObject *)self->anchor_gradient,
                        (PyObject *)self->point,
                        (PyObject *)self->reserve,
                        (PyObject *)self->jac,
                        self->workspace,
                        self->description};
    for (size_t index = 0; index < sizeof held / sizeof *held; index++) {
        Py_XDECREF(held[index]);
    }
    type->tp_free(self);
    Py_DECREF(type);
}

static int enter(RunObject *self) {
    if (self->busy || self->jac) {
        PyErr_SetString(PyExc_RuntimeError,
                        self->busy ? "the solver is in the middle of a step" : "the run is over");
        return -1;
    }
    self->busy = true;
    return 0;
}

static PyObject *leave(RunObject *self, PyObject *answer) {
    self->busy = false;
    return run_raise_error(&self->run) < 0 ? NULL : Py_NewRef(answer);
}

static PyObject *run_solve(RunObject *self, PyObject *args) {
    PyObject *f, *g, *extra;
    if (!PyArg_ParseTuple(args, "OOO!", &f, &g, &PyTuple_Type, &extra) || enter(self) < 0) {
        return NULL;
    }
    run_with_callables(self, f, g, extra);
    return leave(self, Py_None);
}

static PyObject *run_solve_compiled(RunObject *self, PyObject *args) {
    unsigned long long function, data;
    if (!PyArg_ParseTuple(args, "KK", &function, &data) || enter(self) < 0) {
        return NULL;
    }
    if (!self->gradients[0] || !self->gradients[1] || !self->point) {
        self->busy = false;
        return PyErr_Format(PyExc_RuntimeError, "the run was not made for a compiled objective");
    }
    // NOLINTBEGIN(performance-no-int-to-ptr): Python hands over addresses as integers
    compiled_driver driver = {(compiled_objective *)(uintptr_t)function,
                              (void *)(uintptr_t)data,
                              PyArray_DATA(self->point),
                              {PyArray_DATA(self->gradients[0]), PyArray_DATA(self->gradients[1])},
                              .polls = true};
    // NOLINTEND(performance-no-int-to-ptr)
    PyThreadState *thread = PyEval_SaveThread();
    drive_compiled(&self->run, &driver, driver.point);
    PyEval_RestoreThread(thread);
    self->jac = self->point;
    self->point = NULL;
    return leave(self, Py_None);
}

/* Returns whether the run is done. */
static PyObject *run_resume(RunObject *self, PyObject *unused) {
    (void)unused;
    if (enter(self) < 0) {
        return NULL;
    }
    return leave(self, run_advance(self) == NCG_DONE ? Py_True : Py_False);
}

static int check_waiting(RunObject *self) {
    if (self->busy || self->jac || ncg_pending(self->run.solver) != NCG_NEED_BOTH) {
        PyErr_SetString(PyExc_RuntimeError, "the solver is not waiting for an evaluation");
        return -1;
    }
    return 0;
}

static PyObject *run_ask(RunObject *self, PyObject *unused) {
    (void)unused;
    PyArrayObject *point = check_waiting(self) < 0 ? NULL : ncg_new_like(self->plan.like);
    if (point) {
        ncg_write_point(self->run.solver, PyArray_DATA(point));
    }
    return (PyObject *)point;
}

/* An answer that is refused leaves the solver waiting as before. */
static PyObject *run_tell(RunObject *self, PyObject *args) {
    PyObject *value, *gradient;
    if (!PyArg_UnpackTuple(args, "tell", 2, 2, &value, &gradient) || check_waiting(self) < 0) {
        return NULL;
    }
    self->busy = true;
    const bool refused = run_tell_gradient(self, Py_NewRef(gradient)) < 0 ||
                         run_tell_value(self, Py_NewRef(value)) < 0;
    self->busy = false;
    return refused ? NULL : Py_NewRef(Py_None);
}

static void *data_of(PyArrayObject *array) {
    return array ? PyArray_DATA(array) : NULL;
}

/* The run is over, so any gradient array that it holds can become the result's. */
static int take_solution(RunObject *self) {
    PyArrayObject *current = self->gradients[!ncg_trial_slot(self->run.solver)];
    PyArrayObject *spare = current ? current : self->anchor_gradient;
    self->jac = spare ? (PyArrayObject *)Py_NewRef(spare) : ncg_new_like(self->plan.like);
    if (!self->jac) {
        return -1;
    }
    run_take_solution(&self->run, data_of(self->jac), data_of(current),
                      data_of(self->anchor_gradient));
    return 0;
}

static PyObject *number_object(const char *type, double value) {
    return type[0] == 'f' ? PyFloat_FromDouble(value) : PyLong_FromLongLong((long long)value);
}

#define COLUMN_OBJECT(name, type, source) number_object(type, (double)(source)),

static PyObject *summary_tuple(const ncg_status *status) {
    PyObject *columns[] = {SUMMARY_TABLE(COLUMN_OBJECT)}, *tuple = PyTuple_New(SUMMARY_COLUMNS);
    for (int index = 0; index < SUMMARY_COLUMNS; index++) {
        if (tuple && columns[index]) {
            PyTuple_SET_ITEM(tuple, index, columns[index]);
        } else {
            Py_XDECREF(columns[index]);
            Py_CLEAR(tuple);
        }
    }
    return tuple;
}

/* (jac, summary, history); x is the array that the run was given. The run cannot go on. */
static PyObject *run_outcome(RunObject *self, PyObject *unused) {
    (void)unused;
    if (self->busy) {
        return PyErr_Format(PyExc_RuntimeError, "the solver is in the middle of a step");
    }
    if (!self->jac && take_solution(self) < 0) {
        return NULL;
    }
    PyObject *summary = summary_tuple(ncg_status_of(self->run.solver));
    return summary ? Py_BuildValue("ONN", self->jac, summary, history_arrays(&self->run)) : NULL;
}

static PyObject *run_list_undetermined(RunObject *self, PyObject *unused) {
    (void)unused;
    return run_undetermined(&self->run);
}

static PyObject *run_model(RunObject *self, PyObject *unused) {
    (void)unused;
    const ncg_model *model = ncg_confirmed_model(self->run.solver);
    const ncg_layout layout = {self->plan.problem.n, .single = self->plan.problem.single};
    return model ? ncg_py_model(model, layout) : Py_NewRef(Py_None);
}

#define METHOD(name, function, flags, doc)                                                         \
    {name, (PyCFunction)(void (*)(void))(function), flags, doc}

static PyMethodDef methods[] = {
    METHOD("solve", run_solve, METH_VARARGS, "Run to the end with Python callables."),
    METHOD("solve_compiled", run_solve_compiled, METH_VARARGS, "The same, with a C function."),
    METHOD("resume", run_resume, METH_NOARGS, "Go on to the next request; True at the end."),
    METHOD("ask", run_ask, METH_NOARGS, "The point to evaluate."),
    METHOD("tell", run_tell, METH_VARARGS, "Give the value and the gradient there."),
    METHOD("outcome", run_outcome, METH_NOARGS, "End the run, and report on it."),
    METHOD("undetermined", run_list_undetermined, METH_NOARGS,
           "The flat indices of such variables."),
    METHOD("model", run_model, METH_NOARGS, "The model that confirmed x, or None."),
    METHOD("get_state", run_get_state, METH_NOARGS, "The state by name; arrays are views."),
    METHOD("set_state", run_set_state, METH_VARARGS, "Take up a stored state."),
    {NULL, NULL, 0, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_new, run_new},
    {Py_tp_dealloc, run_dealloc},
    {Py_tp_traverse, run_traverse},
    {Py_tp_methods, methods},
    {0, NULL},
};

PyType_Spec run_type_spec = {
    .name = "ncg._core.Run",
    .basicsize = sizeof(RunObject),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_IMMUTABLETYPE,
    .slots = slots,
};

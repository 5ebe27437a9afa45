/* Serves one measurement from a Python callable. */
#include "python/measure/measure.h"

#include "python/common/binding.h"

enum { MOST_BLOCKS = 16 };

typedef struct {
    ncg_meter meter;
    ncg_noise noise;
    ncg_differences differences;
    PyObject *evaluate;
    PyArrayObject *x;
    void *g, *moved_g;
    int narrow_values;
    void *blocks[MOST_BLOCKS];
    int block_count;
    bool lacks_memory;
} session;

static void *allocate(session *s, size_t count, size_t size) {
    void *block = s->blocks[s->block_count++] = PyMem_Calloc(count, size);
    s->lacks_memory |= !block;
    return block;
}

static PyObject *copy_of(const void *data, int type, npy_intp rows, npy_intp columns) {
    if (!data) {
        return Py_NewRef(Py_None);
    }
    const npy_intp shape[] = {rows, columns};
    PyArrayObject *array = (PyArrayObject *)PyArray_SimpleNew(columns ? 2 : 1, shape, type);
    if (array) {
        memcpy(PyArray_DATA(array), data, (size_t)PyArray_NBYTES(array));
    }
    return (PyObject *)array;
}

PyObject *ncg_py_model(const ncg_model *model, ncg_layout layout) {
    const npy_intp n = (npy_intp)layout.n;
    return Py_BuildValue(
        "{sN sN sN sN sd sd sd ss}", "scales",
        copy_of(model->scales, layout.single ? NPY_FLOAT : NPY_DOUBLE, n, 0), "steps",
        copy_of(model->is_whole ? model->basis.steps : NULL, NPY_DOUBLE, n, n), "ways",
        copy_of(model->is_whole ? model->ways : NULL, NPY_DOUBLE, n,
                sizeof(ncg_way) / sizeof(double)),
        "shape_names", ncg_name_tuple(ncg_shape_names), "bend", model->bend, "promised",
        model->promised, "softest", model->softest, "shape", ncg_shape_names[model->shape]);
}

/* Takes over `point`. Leaves the gradient in `g` if that is not NULL, and returns whether it is
 * finite; -1 after an exception. */
static int call(session *s, PyArrayObject *point, double *value, void *g) {
    PyObject *answer =
        point ? PyObject_CallFunction(s->evaluate, "NO", point, g ? Py_True : Py_False) : NULL;
    PyObject *gradient;
    int is_float32, finite = -1;
    if (answer && PyArg_ParseTuple(answer, "dpO", value, &is_float32, &gradient)) {
        finite = g && ncg_is_like(gradient, s->x);
        if (finite) {
            memcpy(g, PyArray_DATA((PyArrayObject *)gradient), (size_t)PyArray_NBYTES(s->x));
        }
        if (ncg_seems_float32(&s->narrow_values, *value) || is_float32) {
            s->noise.epsilon = FLT_EPSILON;
        }
    }
    Py_XDECREF(answer);
    return finite;
}

static PyArrayObject *point_at(const session *s, double step) {
    const ncg_site *site = &s->meter.site;
    PyArrayObject *point = ncg_new_like(s->x);
    for (int64_t i = 0; point && i < site->layout.n; i++) {
        const double move = step * ncg_entry(site->layout, site->d, i);
        ncg_set_entry(site->layout, PyArray_DATA(point), i,
                      ncg_feasible(site->layout, i, ncg_entry(site->layout, site->x, i) + move));
    }
    return point;
}

static int serve_samples(session *s) {
    for (int64_t index = 0; index < s->differences.count; index++) {
        PyArrayObject *point = ncg_new_like(s->x);
        if (point) {
            ncg_sample_at(&s->differences, index, PyArray_DATA(point));
        }
        if (call(s, point, &s->differences.samples[index].value, NULL) < 0) {
            return -1;
        }
    }
    return 0;
}

static int serve_survey(session *s) {
    ncg_site *site = &s->meter.site;
    ncg_begin_gradient(&s->differences, site->layout, &s->noise, site->height, NCG_SCHEME_CENTRAL,
                       true);
    do {
        ncg_plan_round(&s->differences);
        if (serve_samples(s) < 0) {
            return -1;
        }
    } while (!ncg_take_round(&s->differences, &s->noise, s->g));
    site->is_surveyed = true;
    return 0;
}

static int serve(session *s, ncg_ask ask) {
    if (ask == NCG_ASK_SURVEY || ask == NCG_ASK_SAMPLES) {
        return ask == NCG_ASK_SURVEY ? serve_survey(s) : serve_samples(s);
    }
    ncg_site *site = &s->meter.site;
    const int finite = call(s, point_at(s, s->meter.step), &site->answer.value,
                            ask == NCG_ASK_VALUE ? NULL : s->moved_g);
    site->answer.g = finite > 0 ? s->moved_g : NULL;
    return finite;
}

static void make_room(session *s, const char *task, bool has_gradient) {
    ncg_site *site = &s->meter.site;
    ncg_model *model = &s->meter.model;
    const size_t n = (size_t)site->layout.n, size = (size_t)PyArray_ITEMSIZE(s->x);
    site->d = allocate(s, n, size);
    if (strcmp(task, "slope") == 0) {
        return;
    }
    site->g = s->g = allocate(s, n, size);
    site->scratch = allocate(s, n, size);
    s->moved_g = allocate(s, n, size);
    model->scales = allocate(s, n, size);
    if (!has_gradient) {
        site->differences = &s->differences;
        s->differences.base = PyArray_DATA(s->x);
        s->differences.axes = allocate(s, n, sizeof(ncg_axis));
        s->differences.samples = allocate(s, 2 * n, sizeof(ncg_sample_point));
    }
    if (s->meter.wanted.whole) {
        model->matrix = allocate(s, n, n * sizeof(double));
        model->ways = allocate(s, n, sizeof(ncg_way));
        model->column = allocate(s, n, sizeof(double));
    }
    if (s->meter.wanted.whole && strcmp(task, "model") == 0) {
        model->basis = (ncg_basis){site->layout.n, allocate(s, n, n * sizeof(double)),
                                   allocate(s, n, n * sizeof(double))};
    }
}

static PyObject *finding(session *s, const char *task) {
    const ncg_meter *m = &s->meter;
    const ncg_layout layout = m->site.layout;
    const npy_intp n = (npy_intp)layout.n;
    if (strcmp(task, "slope") == 0) {
        return Py_BuildValue("dd", m->reading.slope, m->reading.slope_error);
    }
    if (strcmp(task, "hessian") == 0) {
        return copy_of(m->model.shape == NCG_WALL ? NULL : m->model.matrix, NPY_DOUBLE, n, n);
    }
    PyObject *fields = ncg_py_model(&m->model, layout);
    ncg_put(&fields, "noise", PyFloat_FromDouble(ncg_noise_at(&s->noise, m->site.height.value)));
    return fields;
}

static const void *data_of(PyObject *optional, int type, npy_intp count) {
    return optional == Py_None ? NULL : ncg_array_data(optional, type, count);
}

static PyObject *run(session *s, const char *task, double expected) {
    for (ncg_ask ask = NCG_ASK_VALUE; ask;) {
        ask = strcmp(task, "slope") == 0     ? ncg_measure_slope(&s->meter, 0, expected)
              : strcmp(task, "hessian") == 0 ? ncg_measure_hessian(&s->meter)
                                             : ncg_measure_model(&s->meter);
        if (ask && serve(s, ask) < 0) {
            return NULL;
        }
    }
    return finding(s, task);
}

PyObject *ncg_py_measure(PyObject *module, PyObject *args, PyObject *keywords) {
    (void)module;
    static char *names[] = {"task",      "evaluate", "x",        "value", "gradient", "lower",
                            "upper",     "epsilon",  "accuracy", "noise", "probes",   "hessian",
                            "direction", "expected", "audits",   NULL};
    session s = {0};
    ncg_site *site = &s.meter.site;
    ncg_wanted *wanted = &s.meter.wanted;
    const char *task;
    PyObject *gradient, *lower, *upper, *hessian = Py_None, *direction = Py_None;
    double expected = 0;
    int noise = true, audits = true;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "sOO!dOOOd|dpiOOdp", names, &task, &s.evaluate,
                                     &PyArray_Type, &s.x, &site->height.value, &gradient, &lower,
                                     &upper, &s.noise.epsilon, &wanted->accuracy, &noise,
                                     &wanted->probes, &hessian, &direction, &expected, &audits)) {
        return NULL;
    }
    const npy_intp n = PyArray_SIZE(s.x);
    const int type = PyArray_TYPE(s.x) == NPY_FLOAT ? NPY_FLOAT : NPY_DOUBLE;
    const void *g = data_of(gradient, type, n), *d = data_of(direction, type, n);
    site->layout =
        (ncg_layout){n, type == NPY_FLOAT, {data_of(lower, type, n), data_of(upper, type, n)}};
    site->x = data_of((PyObject *)s.x, type, n);
    site->size = n;
    site->unit = 1;
    site->height.fall = -1;
    site->noise = &s.noise;
    wanted->hessian = data_of(hessian, NPY_DOUBLE, n * n);
    wanted->noise = noise;
    wanted->whole = wanted->probes == 0;
    wanted->near = wanted->gain = INFINITY;
    wanted->audited = audits ? INFINITY : -1;
    PyObject *result = NULL;
    if (!PyErr_Occurred()) {
        make_room(&s, task, g != NULL);
    }
    if (s.lacks_memory) {
        PyErr_NoMemory();
    } else if (!PyErr_Occurred()) {
        if (g && s.g) {
            memcpy(s.g, g, (size_t)PyArray_NBYTES(s.x));
        }
        if (d) {
            memcpy(site->d, d, (size_t)PyArray_NBYTES(s.x));
        }
        result = run(&s, task, expected);
    }
    while (s.block_count > 0) {
        PyMem_Free(s.blocks[--s.block_count]);
    }
    return result;
}

/* The core's tables and named fields, as Python objects. */
#include "python/nonlinear/run.h"

static PyObject *constants_dict(const ncg_constant *constants) {
    PyObject *dict = PyDict_New();
    for (int index = 0; dict && index < NCG_MOST_CONSTANTS && constants[index].name; index++) {
        ncg_put(&dict, constants[index].name, PyFloat_FromDouble(constants[index].value));
    }
    return dict;
}

/* All that Python may know of a method's family. ncgmod/_minimize/tables.py explains each flag. */
static void put_method_flags(PyObject **dict, const ncg_method *row) {
    const ncg_family *family = row->family;
    const struct {
        const char *name;
        bool value;
    } flags[] = {
        {"takes_bounds", family->takes_bounds && !row->theta},
        {"can_be_sharded", family->can_shard},
        {"needs_hessian", family->needs_hessian},
        {"uses_hessian_products", family->uses_hessian_products},
        {"keeps_pairs", family->keeps_pairs},
        {"follows_check", family->follows_check},
        {"needs_beta_rule", row->callers_beta},
        {"own_restart", row->own_restart},
        {"period_skips_restart", row->period_skips_restart},
    };
    for (size_t index = 0; index < sizeof flags / sizeof *flags; index++) {
        ncg_put(dict, flags[index].name, PyBool_FromLong(flags[index].value));
    }
}

static PyObject *method_row(int index) {
    const ncg_method *row = &ncg_methods[index];
    PyObject *dict = Py_BuildValue(
        "{si sz ss ss ss sN sN}", "row", index, "summary", row->summary, "line_search",
        row->line_search, "first_step", row->first_step ? row->first_step : "auto", "restart",
        row->restart ? row->restart : "none", "constants", constants_dict(row->constants),
        "search_constants", constants_dict(row->search_constants));
    ncg_put(&dict, "family", PyUnicode_FromString(row->family->name));
    put_method_flags(&dict, row);
    return dict;
}

static PyObject *search_row(int index) {
    const ncg_search_row *row = &ncg_searches[index];
    return Py_BuildValue("{si ss sN sN}", "row", index, "summary", row->summary, "values_only",
                         PyBool_FromLong(row->values_only), "constants",
                         constants_dict(row->constants));
}

/* For each setting that is an enum, the names of its members. */
static PyObject *setting_choices(void) {
    PyObject *choices = PyDict_New();
    for (const ncg_field *field = ncg_setting_fields; choices && field->name; field++) {
        if (field->names) {
            ncg_put(&choices, field->name, ncg_name_tuple(field->names));
        }
    }
    return choices;
}

#define REASON_NAME(INDEX, name) name,
#define PRODUCT_NAME(name) #name,
#define COLUMN_FORMAT(name, type, source) "ss"
#define COLUMN_ITEM(name, type, source) , #name, type
#define COLUMN_TYPES(TABLE) Py_BuildValue("{" TABLE(COLUMN_FORMAT) "}" TABLE(COLUMN_ITEM))

PyObject *describe_tables(PyObject *module, PyObject *unused) {
    (void)module, (void)unused;
    static const char *const reasons[] = {NCG_REASONS(REASON_NAME) NULL};
    static const char *const products[] = {BETA_PRODUCTS(PRODUCT_NAME) "nit", NULL};
    PyObject *methods = PyDict_New(), *searches = PyDict_New(), *tables = PyDict_New();
    for (int index = 0; methods && index < ncg_method_count; index++) {
        ncg_put(&methods, ncg_methods[index].name, method_row(index));
    }
    for (int index = 0; methods && searches && index < ncg_search_count; index++) {
        ncg_put(&searches, ncg_searches[index].name, search_row(index));
    }
    ncg_put(&tables, "methods", methods);
    ncg_put(&tables, "searches", searches);
    ncg_put(&tables, "choices", setting_choices());
    ncg_put(&tables, "reasons", ncg_name_tuple(reasons));
    ncg_put(&tables, "products", ncg_name_tuple(products));
    ncg_put(&tables, "history_columns", COLUMN_TYPES(HISTORY_TABLE));
    ncg_put(&tables, "summary_columns", COLUMN_TYPES(SUMMARY_TABLE));
    ncg_put(&tables, "most_memory", PyLong_FromLong(NCG_MOST_MEMORY));
    ncg_put(&tables, "abort_fault", PyLong_FromLong(NCG_ABORT));
    ncg_put(&tables, "fault_slot", PyLong_FromLong(NCG_FAULT));
    return tables;
}

PyObject *field_to_object(const ncg_field *field, const void *base) {
    const void *place = (const char *)base + field->offset;
    switch (field->kind) {
    case NCG_DOUBLE:
        return PyFloat_FromDouble(*(const double *)place);
    case NCG_INT64:
        return PyLong_FromLongLong(*(const int64_t *)place);
    case NCG_INT:
        return field->names ? PyUnicode_FromString(field->names[*(const int *)place])
                            : PyLong_FromLong(*(const int *)place);
    default:
        return PyBool_FromLong(*(const bool *)place);
    }
}

/* An enum goes by name, so that its members may be reordered. */
static int member_named(const ncg_field *field, PyObject *name) {
    for (int index = 0; PyUnicode_Check(name) && field->names[index]; index++) {
        if (PyUnicode_CompareWithASCIIString(name, field->names[index]) == 0) {
            return index;
        }
    }
    PyErr_Format(PyExc_ValueError, "'%s' cannot be %R", field->name, name);
    return 0;
}

int field_from_object(const ncg_field *field, void *base, PyObject *value) {
    void *place = (char *)base + field->offset;
    switch (field->kind) {
    case NCG_DOUBLE:
        *(double *)place = PyFloat_AsDouble(value);
        break;
    case NCG_INT64:
        *(int64_t *)place = PyLong_AsLongLong(value);
        break;
    case NCG_INT:
        *(int *)place = field->names ? member_named(field, value) : (int)PyLong_AsLong(value);
        break;
    default:
        *(bool *)place = PyObject_IsTrue(value) > 0;
    }
    return PyErr_Occurred() ? -1 : 0;
}

/* The bytes of an ncg_settings, from a dict of its fields; those left out are zero. */
PyObject *pack_settings(PyObject *module, PyObject *values) {
    (void)module;
    if (!PyDict_Check(values)) {
        return PyErr_Format(PyExc_TypeError, "the settings must be a dict");
    }
    ncg_settings settings;
    memset(&settings, 0, sizeof settings);
    Py_ssize_t used = 0;
    for (const ncg_field *field = ncg_setting_fields; field->name; field++) {
        PyObject *value = PyDict_GetItemString(values, field->name);
        if (value && field_from_object(field, &settings, value) < 0) {
            return NULL;
        }
        used += value != NULL;
    }
    if (used != PyDict_GET_SIZE(values) || !ncg_settings_are_sound(&settings)) {
        return PyErr_Format(PyExc_ValueError, "unknown or unsound settings: %R", values);
    }
    return PyBytes_FromStringAndSize((const char *)&settings, sizeof settings);
}

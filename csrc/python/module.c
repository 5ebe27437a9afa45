/* The module ncg._core. */
#define NCG_IMPORTS_NUMPY
#include "python/common/api.h"

#include "python/least_squares/least_squares.h"
#include "python/linear/linear.h"
#include "python/measure/jacobian.h"
#include "python/measure/measure.h"
#include "python/nonlinear/packing.h"
#include "python/nonlinear/run.h"
#include "vec/isa.h"

static PyObject *instruction_sets(PyObject *module, PyObject *unused) {
    (void)module;
    (void)unused;
    PyObject *available = PyDict_New();
    for (int isa = 0; available && isa < NCG_ISA_COUNT; isa++) {
        if (ncg_isa_available(isa)) {
            PyObject *number = PyLong_FromLong(isa);
            if (!number || PyDict_SetItemString(available, ncg_isa_name(isa), number) < 0) {
                Py_CLEAR(available);
            }
            Py_XDECREF(number);
        }
    }
    return available;
}

static int execute(PyObject *module) {
    import_array1(-1);
    PyObject *run_type = PyType_FromModuleAndSpec(module, &run_type_spec, NULL);
    const int added = PyModule_AddObjectRef(module, "Run", run_type);
    Py_XDECREF(run_type);
    if (added < 0 || ncg_py_add_linear(module) < 0 || ncg_py_add_least_squares(module) < 0 ||
        ncg_py_add_jacobian(module) < 0) {
        return -1;
    }
#ifndef NCG_NO_THREADS
    return PyModule_AddObjectRef(module, "HAS_THREADS", Py_True);
#else
    return PyModule_AddObjectRef(module, "HAS_THREADS", Py_False);
#endif
}

static PyMethodDef functions[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS,
     "The instruction sets that this processor runs, by name, slowest first."},
    {"combine_totals", ncg_py_combine_totals, METH_VARARGS,
     "Fold one rank's maxima and sums into another's, as an MPI operation."},
    {"measure", (PyCFunction)(void (*)(void))ncg_py_measure, METH_VARARGS | METH_KEYWORDS,
     "A model of f, its Hessian, or its slope along a line."},
    {"tables", describe_tables, METH_NOARGS, "The methods, the searches and the reasons."},
    {"pack_settings", pack_settings, METH_O, "Named settings, as a run takes them."},
    {"solve_batch", solve_batch, METH_VARARGS, "Solve many problems with one Python callable."},
    {"solve_compiled_batch", solve_compiled_batch, METH_VARARGS, "The same, with a C function."},
    {"listening", (PyCFunction)(void (*)(void))call_listening, METH_FASTCALL,
     "Call a function, hearing what compiled objectives raise meanwhile."},
    {"evaluate_compiled", evaluate_compiled, METH_VARARGS, "One call of a compiled objective."},
    {"unpack_fields", (PyCFunction)(void (*)(void))unpack_fields, METH_FASTCALL,
     "A flat vector as a dict of numbers and arrays."},
    {"pack_fields", (PyCFunction)(void (*)(void))pack_fields, METH_FASTCALL, "The reverse."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef_Slot slots[] = {{Py_mod_exec, execute}, {0, NULL}};

static PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "ncg._core",
    .m_doc = "The C solvers behind ncg. Private.",
    .m_methods = functions,
    .m_slots = slots,
};

PyMODINIT_FUNC PyInit__core(void) {
    return PyModuleDef_Init(&definition);
}

"""A pytest plugin that runs SciPy's own tests of method="CG" on ncg, and counts the calls.

pytest -p divert_minimize --pyargs scipy.optimize.tests.test_optimize
"""

import inspect
import re

import scipy.optimize
from scipy.optimize import _minimize, _optimize

import ncg

# SciPy's tests that pin its own steps or counts.
EXCLUDED = {
    "test_cg": "asserts SciPy's exact numbers of evaluations, and its trial points",
    "test_initial_step_scaling": "asserts that the first step has length 1.01, and ours is 1",
}

calls = []


def minimize_cg(fun, x0, args=(), jac=None, callback=None, **options):
    """Stands in for SciPy's `_minimize_cg`, which gets the callback already wrapped."""
    calls.append(None)

    def report(intermediate_result):
        if _optimize._call_callback_maybe_halt(callback, intermediate_result):
            raise StopIteration

    return ncg.scipy_method("CG")(fun, x0, args, jac, callback=callback and report, **options)


def fmin_cg(*args, **kwargs):
    calls.append(None)
    return ncg.fmin_cg(*args, **kwargs)


def pytest_configure(config):
    _minimize._minimize_cg = minimize_cg
    scipy.optimize.fmin_cg = fmin_cg


def mentions_cg(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    methods = [value for name, value in parameters.items() if "method" in name]
    text = repr(methods) if methods else inspect.getsource(item.function)
    return re.search(r"""['"]cg['"]|fmin_cg""", text, re.IGNORECASE)


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if mentions_cg(item) and item.originalname not in EXCLUDED]


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{len(calls)} calls diverted to ncg")

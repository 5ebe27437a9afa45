"""A pytest plugin that runs SciPy's own tests of cg on ncg.cg, and counts the calls.

pytest -p linear.divert_cg --pyargs scipy.sparse.linalg._isolve.tests.test_iterative
"""

import pytest
from scipy.sparse.linalg import _isolve

import ncg

# SciPy's test, and why it cannot hold for ncg.cg.
EXCLUDED: dict[str, str] = {}

calls = []


def cg(*args, **kwargs):
    calls.append(None)
    return ncg.cg(*args, **kwargs)


def pytest_configure(config):
    _isolve.cg = cg  # before the tests import it


def solver_of(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return parameters.get("solver", getattr(parameters.get("case"), "solver", None))


def pytest_collection_modifyitems(items):
    # test_precond_inverse loops over the solvers itself.
    items[:] = [
        item
        for item in items
        if (solver_of(item) is cg or item.originalname == "test_precond_inverse")
        and item.originalname not in EXCLUDED
    ]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    before = len(calls)
    outcome = yield
    assert len(calls) > before, "this test never reached ncg.cg"
    return outcome


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{len(calls)} calls diverted to ncg.cg")

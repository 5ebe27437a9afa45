"""A pytest plugin that runs SciPy's own tests of cg on ncg.cg, and counts the calls.

pytest -p linear.divert_cg --pyargs scipy.sparse.linalg._isolve.tests.test_iterative
"""

import numpy as np
import pytest
from scipy._lib import _array_api
from scipy.sparse.linalg import _isolve

import ncg

# SciPy's test, and why it cannot hold for ncg.cg.
EXCLUDED: dict[str, str] = {}

calls = []


def cg(*args, **kwargs):
    calls.append(None)
    return ncg.cg(*args, **kwargs)


def pytest_configure(config):
    # From 1.18 the tests look each solver up in SciPy's table of array back ends.
    capabilities = getattr(_array_api, "xp_capabilities_table", {})
    if _isolve.cg in capabilities:
        capabilities[cg] = capabilities[_isolve.cg]
    _isolve.cg = cg  # before the tests import it


@pytest.fixture
def xp():
    """The array namespace, which SciPy's own conftest would supply."""
    return _array_api.array_namespace(np.empty(0))


def solver_of(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return parameters.get("solver", getattr(parameters.get("case"), "solver", None))


def pytest_collection_modifyitems(items):
    # Before 1.18, test_precond_inverse loops over the solvers itself.
    items[:] = [
        item
        for item in items
        if solver_of(item) in ((cg, None) if item.originalname == "test_precond_inverse" else (cg,))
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

import gc
import signal

import pytest

from ncg._common import machine


def pytest_collection_finish():
    """The tests and the libraries stay to the end. Scanning them would slow every collection."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_raises():
    """A shell starts its background jobs with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=list(machine.INSTRUCTION_SETS))
def instruction_set(request):
    """Runs the test once on each instruction set that this processor has."""
    with machine.forced_instruction_set(request.param):
        yield request.param

import pytest

from ncg import _machine


@pytest.fixture(params=list(_machine.INSTRUCTION_SETS))
def instruction_set(request):
    """Runs the test once on each instruction set that this processor has."""
    with _machine.forced_instruction_set(request.param):
        yield request.param

"""Puts other functions in the place of SciPy's minimisers, wherever those have been imported."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import scipy.optimize

Function = Callable[..., Any]

NAMES = ("minimize", "fmin_bfgs", "fmin_cg", "fmin_l_bfgs_b", "fmin_ncg")
LEAST_SQUARES = ("curve_fit", "least_squares", "leastsq")
_ORIGINALS = {name: getattr(scipy.optimize, name) for name in NAMES + LEAST_SQUARES}
SCIPYS = {name: _ORIGINALS[name] for name in NAMES}


def _replace(old: dict[str, Function], new: dict[str, Function]) -> None:
    names = {id(function): name for name, function in old.items()}
    home = SCIPYS["minimize"].__module__  # where ncg finds SciPy, for the methods that it lacks
    for module_name, module in list(sys.modules.items()):
        members = getattr(module, "__dict__", {}) if module_name != home else {}
        for alias in [alias for alias, value in members.items() if id(value) in names]:
            members[alias] = new[names[id(members[alias])]]


@contextlib.contextmanager
def diverted(stand_in: Callable[[str], Function], names: Sequence[str] = NAMES) -> Iterator[None]:
    """``stand_in`` gives a new function for each of the names."""
    stand_ins = {name: stand_in(name) for name in names}
    _replace({name: _ORIGINALS[name] for name in names}, stand_ins)
    try:
        yield
    finally:
        _replace(stand_ins, _ORIGINALS)

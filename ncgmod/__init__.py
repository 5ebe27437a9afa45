"""Conjugate gradient solvers written in C, with SciPy's interface."""

from . import problems
from ._linear import cg, conjugate_directions, solve
from ._result import Reason, Result

__version__ = "0.1.0"
__all__ = [
    "Reason",
    "Result",
    "cg",
    "conjugate_directions",
    "problems",
    "solve",
]

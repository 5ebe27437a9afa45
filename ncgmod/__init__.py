"""Conjugate gradient solvers written in C, with SciPy's interface."""

from . import problems
from ._result import Reason, Result

__version__ = "0.1.0"
__all__ = [
    "Reason",
    "Result",
    "problems",
]

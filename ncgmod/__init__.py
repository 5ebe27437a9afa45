"""Conjugate gradient solvers written in C, with SciPy's interface."""

from . import problems
from ._batch import minimize_batch
from ._check_gradient import check_gradient
from ._compare import compare
from ._compiled import compiled
from ._linear import cg, conjugate_directions, solve
from ._minimize import last_result, minimize
from ._result import Reason, Result
from ._scipy import fmin_cg, scipy_method
from ._solver import Solver
from ._tables import line_searches, methods

__version__ = "0.1.0"
__all__ = [
    "Reason",
    "Result",
    "Solver",
    "cg",
    "check_gradient",
    "compare",
    "compiled",
    "conjugate_directions",
    "fmin_cg",
    "last_result",
    "line_searches",
    "methods",
    "minimize",
    "minimize_batch",
    "problems",
    "scipy_method",
    "solve",
]

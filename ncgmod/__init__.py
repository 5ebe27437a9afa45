"""Conjugate gradient and quasi-Newton solvers written in C, with SciPy's interface.

Start with `minimize` for a smooth function, `fit` for a curve, or `solve` for a symmetric linear
system. `compare` runs several methods side by side, and `problems` has functions to try them on.
"""

from . import (
    _stored,  # noqa: F401
    problems,
)
from ._common import signatures as _signatures
from ._common.compiled import compiled
from ._common.last import last_result
from ._common.result import Reason, Result
from ._entry.compare import compare
from ._entry.curve_fit import curve_fit, fit
from ._entry.fit_batch import fit_batch
from ._entry.fmin import fmin_bfgs, fmin_cg, fmin_l_bfgs_b, fmin_ncg
from ._entry.least_squares import least_squares, leastsq
from ._entry.minimize import minimize
from ._entry.scipy_calls import scipy_method
from ._fit.hessian import hessian
from ._linear.calls import cg, conjugate_directions, solve
from ._linear.cholesky import ichol
from ._minimize.batch import minimize_batch
from ._minimize.solver import Solver
from ._minimize.tables import line_searches, methods
from ._show import views as _views
from ._study.check_gradient import check_gradient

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
    "curve_fit",
    "fit",
    "fit_batch",
    "fmin_bfgs",
    "fmin_cg",
    "fmin_l_bfgs_b",
    "fmin_ncg",
    "hessian",
    "ichol",
    "last_result",
    "least_squares",
    "leastsq",
    "line_searches",
    "methods",
    "minimize",
    "minimize_batch",
    "problems",
    "scipy_method",
    "solve",
]

Result._views = _views
_signatures.show_plainly(globals()[name] for name in __all__)
_signatures.show_plainly(getattr(problems, name) for name in problems.__all__)

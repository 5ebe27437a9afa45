"""Keeps the private names in released pickles importable, wherever their objects now live.

A pickle names each class and function by its module. The corpus in tests/common/stored fails when
one of those moves or is renamed, be it a function of `ncg.problems`, and a row here mends that.
"""

import importlib
import sys
from types import ModuleType

# The module that pickles name, the one that now has its objects, and their names.
_MOVED = [
    ("_batch", "_minimize.batch", ["minimize_batch"]),
    ("_check_gradient", "_study.check_gradient", ["GradientCheck", "check_gradient"]),
    ("_compare", "_entry.compare", ["compare"]),
    ("_comparison", "_study.comparison", ["Comparison", "Run"]),
    ("_compiled", "_common.compiled", ["compiled"]),
    ("_inverse_hessian", "_minimize.inverse_hessian", ["InverseHessian"]),
    ("_linear", "_linear.calls", ["cg", "conjugate_directions", "solve"]),
    ("_minimize", "_entry.minimize", ["minimize"]),
    ("_minimize", "_common.last", ["last_result"]),
    ("_minimize.calls", "_entry.minimize", ["minimize"]),
    ("_minimize.compiled", "_common.compiled", ["Compiled", "compiled"]),
    ("_minimize.fmin", "_entry.fmin", ["fmin_bfgs", "fmin_cg", "fmin_l_bfgs_b", "fmin_ncg"]),
    ("_minimize.job", "_common.last", ["last_result"]),
    ("_minimize.scipy_calls", "_entry.scipy_calls", ["SciPyMethod", "scipy_method"]),
    ("_mpi", "_common.mpi", ["PeerFailure"]),
    ("_operators", "_minimize.operators", ["Products"]),
    ("_scipy", "_entry.scipy_calls", ["SciPyMethod", "scipy_method"]),
    ("_scipy", "_entry.fmin", ["fmin_cg"]),
    ("_study.compare", "_entry.compare", ["compare"]),
    ("_tables", "_minimize.tables", ["Entry", "Listing", "line_searches", "methods"]),
]

# All are imported first, so that a stand-in never takes the place of a module that still exists.
_HOMES = [importlib.import_module(f"ncg.{new}") for _, new, _ in _MOVED]

for (_old, _, _names), _home in zip(_MOVED, _HOMES, strict=True):
    _former = sys.modules.setdefault(f"ncg.{_old}", ModuleType(f"ncg.{_old}"))
    vars(_former).update({name: getattr(_home, name) for name in _names})

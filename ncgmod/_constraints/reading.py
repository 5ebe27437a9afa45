"""Reading ``constraints``: SciPy's dicts, `LinearConstraint` and `NonlinearConstraint`."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._common import convert, exceptions
from .._common.checks import WrongKind, choice, warn
from .._common.convert import Array
from .._common.exceptions import Catcher
from .._common.options import SCHEMES
from .._fit.autodiff import LIBRARIES
from .._fit.containers import Container
from .._fit.problem import Problem
from .._least_squares.automatic import Automatic, is_library
from .._least_squares.jacobians import UNDEFINED
from .kinds import Differentiated, Linear, Nonlinear
from .source import Constraint

_KEYS = ("type", "fun", "jac", "args")


def _with_args(function: Any, args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


def _side(given: Any, what: str, unbounded: float) -> Array:
    side = convert.numbers(unbounded if given is None else given, what)
    if side.dtype.kind == "c" or np.isnan(side).any():
        raise ValueError(f"{what} must be real numbers or infinities")
    return side.astype(float).ravel()


class _Reader:
    def __init__(self, problem: Problem, x0: Any, catcher: Catcher | None) -> None:
        self.problem, self.x0, self.catcher = problem, x0, catcher

    def _guarded(self, function: Any, undefined: Any) -> Any:
        return self.catcher.derivative(function, undefined) if self.catcher else function

    def _function(self, name: str, fun: Any, jac: Any, args: Any, sparsity: Any) -> Constraint:
        if not callable(fun):
            raise WrongKind(f"the 'fun' of {name} must be callable, not {convert.describe(fun)}")
        fun = functools.partial(_with_args, fun, args) if args else fun
        if is_library(jac):
            automatic = Automatic(fun, jac, self.x0, (), f"the values of {name}")
            values = self._guarded(automatic.values, exceptions.no_value)
            return Differentiated(name, automatic, sparsity, values)
        container = Container(self.x0)  # each function may need the start's class, or not
        fun = self._guarded(container.functions(fun, None)[0], exceptions.no_value)
        if callable(jac):
            jac = container.follower(functools.partial(_with_args, jac, args))
            jac = self._guarded(jac, lambda x: UNDEFINED)
        elif jac is not None:
            choice(f"{name}.jac", jac, SCHEMES + LIBRARIES, also="a callable, None or ")
            jac = None
        return Nonlinear(name, fun, jac, sparsity, self.problem.x, self.problem.layout)

    def _from_dict(self, name: str, given: Mapping[Any, Any]) -> Constraint:
        if unknown := [key for key in given if key not in _KEYS]:
            raise ValueError(
                f"{name} has the unknown key {unknown[0]!r}: the keys are 'type', 'fun', 'jac' "
                "and 'args'"
            )
        if missing := [key for key in ("type", "fun") if key not in given]:
            raise ValueError(f"{name} has no {missing[0]!r}")
        kind = choice(f"{name}.type", given["type"], ("eq", "ineq"))
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, Iterable) else (args,)
        constraint = self._function(name, given["fun"], given.get("jac"), args, None)
        constraint.lb, constraint.ub = np.zeros(1), np.full(1, 0.0 if kind == "eq" else np.inf)
        return constraint

    def read(self, name: str, given: Any) -> Constraint:
        if isinstance(given, Mapping):
            return self._from_dict(name, given)
        constraint: Constraint
        if all(hasattr(given, field) for field in ("A", "lb", "ub")):
            constraint = Linear(name, given.A, self.problem.x.size)
        elif all(hasattr(given, field) for field in ("fun", "lb", "ub")):
            jac, sparsity = (getattr(given, k, None) for k in ("jac", "finite_diff_jac_sparsity"))
            constraint = self._function(name, given.fun, jac, (), sparsity)
        else:
            raise WrongKind(
                f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, not "
                + convert.describe(given)
            )
        if np.any(getattr(given, "keep_feasible", False)):
            warn(f"The 'keep_feasible' of {name} is ignored: only 'bounds' hold at every call.")
        constraint.lb = _side(given.lb, f"the 'lb' of {name}", -np.inf)
        constraint.ub = _side(given.ub, f"the 'ub' of {name}", np.inf)
        return constraint


def read_constraints(
    given: Any, problem: Problem, x0: Any, catcher: Catcher | None
) -> list[Constraint]:
    """``x0`` is the start as the caller gave it. No function is called yet, but for autodiff."""
    is_one = isinstance(given, Mapping | str) or not isinstance(given, Iterable)
    reader = _Reader(problem, x0, catcher)
    return [
        reader.read(f"constraints[{index}]", each)
        for index, each in enumerate([given] if is_one else given)
    ]

"""Checks a call's arguments, and describes its problem to the C solver."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import machine
from .._common.answers import Answers
from .._common.bounds import Box, read_bounds
from .._common.checks import choice, warn
from .._common.convert import Array
from .._common.layout import Layout, flatten
from .._common.operators import Hessian
from .._common.options import SCHEMES
from .._common.result import Result
from .._common.signatures import wants_result
from . import operators
from . import settings as _settings
from .options import PLAN_DEFAULTS, PLAN_NAMES, SOLVER_NAMES, checked

_shape = functools.lru_cache(_settings.Shape)  # making one anew shows in a small solve


def _reporting_to(
    callback: Callable[..., Any], result_type: Callable[..., Any]
) -> Callable[..., None]:
    def report(
        x: Array, fun: float, jac: Array, nit: int, nfev: int, estimated: bool, row: int
    ) -> None:
        result = result_type(x=x, fun=fun, jac=jac, nit=nit, nfev=nfev, estimated=estimated)
        if row >= 0:
            result["row"] = row
        callback(intermediate_result=result)

    return report


class Plan:
    """A problem, less its objective. `settle` completes it, and `description` is for the C side."""

    box: Box | None = None
    hessian: Hessian | None = None
    layout: Layout | None = None  # if the variables have names
    options = PLAN_DEFAULTS  # each option that goes to the plan, checked or at its default
    callback_wants_result = False
    updates_hessian = False  # Newton's method was given an update strategy, so `lbfgs` runs
    settings: _settings.Settings

    def __init__(
        self,
        x: Array,
        method: Any,
        options: dict[str, Any],
        result_type: Callable[..., Any] = Result,
    ) -> None:
        """``x`` is one problem's start, as a working copy."""
        self.x = x
        self.method = method  # as the caller gave it
        self.key = _settings.method_key(method)
        self.given = self.solver_options = options
        self.answers = Answers()
        # What C calls: see csrc/python/nonlinear/columns.h.
        self.parts: dict[str, Any] = {"convert": self.answers}
        self.rule_name = None
        if self.key == "custom":
            self.parts["beta"] = operators.beta_rule(method)
            self.rule_name = getattr(method, "__name__", type(method).__name__)
        if not SOLVER_NAMES.issuperset(options):
            self._sort_options()
            self._make_parts(result_type)

    def _sort_options(self) -> None:
        given = self.given
        if unknown := [str(k) for k in given if k not in SOLVER_NAMES and k not in PLAN_NAMES]:
            warn(f"Unknown solver options: {', '.join(unknown)}")
        self.solver_options = {k: v for k, v in given.items() if k in SOLVER_NAMES}
        self.options = PLAN_DEFAULTS | checked({k: v for k, v in given.items() if k in PLAN_NAMES})
        if "tol" in given:
            self.solver_options.setdefault("gtol", self.options["tol"])

    def _make_parts(self, result_type: Callable[..., Any]) -> None:
        options, parts = self.options, self.parts
        if self.key in ("newton", "newton-cg") and operators.is_update_strategy(options["hess"]):
            self.key, self.updates_hessian = "lbfgs", True
            options["hess"] = options["hessp"] = None
        if options["bounds"] is not None:
            self.box = parts["lower"], parts["upper"] = read_bounds(options["bounds"], self.x)
        if isinstance(options["M"], str):
            self.solver_options["M"] = choice("M", options["M"], ["learned"], "an operator or ")
            options["M"] = None
        elif options["M"] is not None:
            diagonal, _ = parts["diagonal"], parts["precondition"] = operators.preconditioner(
                options["M"], self.x
            )
            operators.check_hess_inv0(self.given.get("hess_inv0"), self.x)
            self.solver_options["M"] = "operator" if diagonal is None else "diagonal"
        if (callback := options["callback"]) is not None:
            self.callback_wants_result = wants_result(callback)
            parts["callback"] = (
                _reporting_to(callback, result_type) if self.callback_wants_result else callback
            )

    @property
    def method_name(self) -> str:
        return str(self.rule_name or self.settings.values["method"])

    @property
    def label(self) -> str:
        """What plots call the run: the caller's name for the method, if there is one."""
        return self.method if isinstance(self.method, str) else self.method_name

    def variable_name(self, flat_index: int) -> str:
        """For messages. The index counts a complex entry as two."""
        return (self.layout or flatten(self.x)[0]).name(flat_index)

    def refuse(self, names: tuple[str, ...], who: str) -> None:
        """For drivers that cannot call back into the user's operators, or report as they go."""
        for name in names:
            if self.given.get(name, False) is not False:
                raise ValueError(f"{who} cannot take '{name}'")
        if callable(self.given.get("M")):
            raise ValueError(f"{who} cannot take a callable 'M': give a diagonal or a matrix")

    def place(self, x: Array) -> None:
        """Move a start, or several, into the box."""
        if self.box:
            np.clip(x, *self.box, out=x)

    def place_start(self) -> None:
        self.place(self.x)
        if np.count_nonzero(np.isfinite(self.x)) < self.x.size:
            raise ValueError("'x0' must be finite")

    def settle(self, shape: _settings.Shape, args: tuple[Any, ...] = ()) -> None:
        """Choose the method and its constants, and check that the options suit it."""
        if shape.n == 0:
            raise ValueError("'x0' must not be empty")
        self.settings = _settings.resolve(self.key, shape, self.solver_options)
        name, method = self.settings.values["method"], self.settings.method
        if self.settings.unused:
            warn(
                f"Options not used by method {name!r} with line search "
                f"{self.settings.values['line_search']!r}: {', '.join(self.settings.unused)}"
            )
        if self.given is self.solver_options and not method.needs_hessian:
            return
        if self.box and not method.takes_bounds:
            raise ValueError(
                f"method {name!r} cannot handle 'bounds': use 'lbfgs' or a plain CG rule"
            )
        if "comm" in self.given and not method.can_be_sharded:
            raise ValueError(
                f"method {name!r} cannot be sharded over 'comm': use 'lbfgs' or a CG rule"
            )
        self._read_hessian(name, args)

    def _read_hessian(self, name: str, args: tuple[Any, ...]) -> None:
        hess, hessp = self.options["hess"], self.options["hessp"]
        method = self.settings.method
        if method.needs_hessian:
            if hess is None or self.x.dtype.kind == "c":
                raise ValueError(
                    f"method {name!r} needs 'hess' and real variables; try 'newton-cg'"
                )
            self.hessian = Hessian(hess, None, args, self.layout)
            self.parts["newton_step"] = self.hessian.newton_step
        elif hess is None and hessp is None:
            return
        elif not method.uses_hessian_products:
            given = "hessp" if hess is None else "hess"
            warn(f"Method {name} does not use Hessian information ({given}).", RuntimeWarning)
        elif not (isinstance(hess, str) and hess in SCHEMES):
            self.hessian = Hessian(hess, hessp, args, self.layout)
            self.parts["hessian_product"] = self.hessian.product

    def shape(self, supply: str, scheme: str = "auto") -> _settings.Shape:
        x = self.x
        return _shape(x.size * (2 if x.dtype.kind == "c" else 1), x.nbytes, supply, scheme)

    def choices(self) -> dict[str, Any]:
        """What decides the path through the solver, and so must be the same on every rank."""
        common = {"method": self.key, "dtype": self.x.dtype, "bounds": bool(self.box), "M": None}
        return common | self.solver_options

    def run_options(self) -> dict[str, Any]:
        """The options that neither the settings nor the box hold."""
        return {k: v for k, v in self.given.items() if k in PLAN_NAMES and k != "bounds"}

    def description(self) -> tuple[Any, ...]:
        """What read_plan takes, in csrc/python/nonlinear/plan.c."""
        options = self.options
        history, return_all = options["history"], options["return_all"]
        return (
            self.x,
            self.settings.packed,
            machine.instruction_set.get(),
            options["threads"],
            history or return_all,
            history == "x" or return_all,
            options["maxtime"],
            self.callback_wants_result,
            self.parts.copy(),  # C borrows from it
        )

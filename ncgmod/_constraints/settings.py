"""The options of a run with constraints."""

import math
import time
from typing import Any

import numpy as np

from .._common.checks import warn
from .._common.convert import Array
from .._common.workers import checked_workers
from .._fit.hessian import flat_box
from .._minimize.differences import read_steps
from .._minimize.handover import SCIPY_OPTIONS, is_off
from .._minimize.options import OPTIONS, OUR_NAMES, PLAN_DEFAULTS, To, checked
from .._minimize.settings import method_key

_OWN = frozenset(
    {"bounds", "tol", "ftol", "gtol", "maxiter", "maxfev", "maxtime", "callback", "progress"}
    | {"eps", "finite_diff_rel_step", "workers", "disp", "iprint"}
)
_INNER = frozenset(
    {name for name, option in OPTIONS.items() if option.to in (To.CHOICE, To.CONSTANT)}
    | {"safeguards", "threads"}
)


def _sorted_out(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Ours, and those for the method inside the augmented Lagrangian."""
    own = {k: v for k, v in options.items() if OUR_NAMES.get(k, k) in _OWN}
    inner = {k: v for k, v in options.items() if OUR_NAMES.get(k, k) in _INNER}
    rest = [name for name in options if name not in own and name not in inner]
    ours = [name for name in rest if name in OPTIONS and name not in SCIPY_OPTIONS]
    if refused := [name for name in ours if not is_off(name, options[name])]:
        raise ValueError(f"a run with 'constraints' cannot honour {', '.join(map(repr, refused))}")
    if unknown := [str(name) for name in rest if name not in ours]:
        warn(f"Unknown solver options: {', '.join(unknown)}")
    checked(inner)
    return checked(own), inner


class Settings:
    def __init__(self, x: Array, method: Any, jac: Any, options: dict[str, Any]) -> None:
        if x.dtype.kind == "c":
            raise ValueError("with 'constraints', 'x0' must be real")
        if x.size == 0:
            raise ValueError("'x0' must not be empty")
        given, self.inner = _sorted_out(options)
        own = PLAN_DEFAULTS | given
        self.n, self.shape = x.size, x.shape
        self.errors: Any = np.geterr()  # what the caller's functions run under
        self.method, self.key = method, method_key(method)
        lower, upper = (np.array(side, float) for side in flat_box(own["bounds"], x))
        self.box = lower, upper
        self.start = np.clip(x.ravel().astype(float), lower, upper)
        if not np.isfinite(self.start).all():
            raise ValueError("'x0' must be finite")
        self.ftol: float | None = own.get("ftol", own["tol"] if self.key == "auto" else None)
        self.gtol: float | None = own.get("gtol", None if self.key == "auto" else own["tol"])
        self.maxiter, self.maxfev = own.get("maxiter", math.inf), own.get("maxfev", math.inf)
        self.deadline = time.monotonic() + own["maxtime"]
        self.callback, self.progress, self.disp = own["callback"], own["progress"], own["disp"]
        self.workers = own["workers"]
        self.has_workers = checked_workers(self.workers) != 1
        self.is_central = isinstance(jac, str) and jac.lower() == "3-point"
        self.steps = read_steps("eps", own["eps"], x)
        self.relative_steps = read_steps("finite_diff_rel_step", own["finite_diff_rel_step"], x)

    def steps_at(self, x: Array) -> Array | None:
        """For differences, if the caller has chosen them."""
        if self.relative_steps is None:
            return self.steps
        return np.asarray(self.relative_steps * np.where(x == 0, 1, np.abs(x)))

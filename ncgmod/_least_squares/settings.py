"""The options of least squares, checked. Each has the meaning that it has in SciPy."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import checks, convert
from .._common.checks import UNLIMITED, Interval, WrongKind
from .._common.convert import Array
from .._common.exceptions import Classes, catchable
from .._common.options import COUNT, SCHEMES
from .._fit.autodiff import LIBRARIES
from .residuals import DOUBLE

AUTO = "auto"
METHODS = ("trf", "dogbox", "lm")
LOSSES = ("linear", "soft-l1", "huber", "cauchy", "arctan")  # as ncg_loss
_POSITIVE = Interval(0, ends="()").check
_LSMR_OPTIONS = {"damp", "atol", "btol", "conlim", "maxiter", "show", "x0", "regularize"}


@dataclass
class Settings:
    as_minpack: bool = False  # the tolerances and the budget are leastsq's
    ftol: float = math.nan  # the solver's own test
    xtol: float = 0.0
    gtol: float = 0.0
    most_trials: int | None = None
    most_calls: int = UNLIMITED
    maxtime: float = math.inf
    loss: int = 0
    own_loss: Callable[[Array], Any] | None = None
    loss_scale: float = 1.0
    is_central: bool = False
    stated_precision: float = 0.0  # of residuals that are differenced
    jacobian_error: float = 0.0  # of a Jacobian that is supplied
    sparsity: Any = None
    needs_dense: bool = False
    callback: Callable[..., Any] | None = None
    history: bool | str = False
    progress: bool = False
    verbose: int = 0
    catch: Classes = ()


def _tolerance(settings: Settings, name: str, given: Any) -> None:
    if not (isinstance(given, str) and given == AUTO):
        setattr(settings, name, 0.0 if given is None else checks.tolerance(name, given))


def _loss(settings: Settings, name: str, given: Any) -> None:
    if callable(given):
        settings.loss, settings.own_loss = len(LOSSES), given
    else:
        settings.loss = LOSSES.index(checks.choice(name, given, LOSSES, also="a callable or "))


def _positive_numbers(name: str, given: Any) -> Array:
    values = convert.numbers(given, f"'{name}'", "positive numbers")
    if values.dtype.kind == "c" or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"'{name}' must be positive and finite, not {given!r}")
    return values


def _scales(settings: Settings, name: str, given: Any) -> None:
    """The columns of the Jacobian give the scales, so these are only checked."""
    if not (isinstance(given, str) and given == "jac"):
        _positive_numbers(name, given)


def _diff_step(settings: Settings, name: str, given: Any) -> None:
    step = float(np.abs(convert.numbers(given, f"'{name}'")).max())
    settings.stated_precision = min(checks.tolerance(name, step) / 2, 1) ** 2


def _epsfcn(settings: Settings, name: str, given: Any) -> None:
    _diff_step(settings, name, math.sqrt(checks.tolerance(name, given)))


def _maxfev(settings: Settings, name: str, given: Any) -> None:
    count = checks.iteration_limit(name, given)
    if settings.as_minpack:
        settings.most_calls = count or UNLIMITED
    else:
        settings.most_trials = int(COUNT(name, count))


def _tr_solver(settings: Settings, name: str, given: Any) -> None:
    settings.needs_dense = checks.choice(name, given, ("exact", "lsmr")) == "exact"


def _tr_options(settings: Settings, name: str, given: Any) -> None:
    if not isinstance(given, Mapping) or not given.keys() <= _LSMR_OPTIONS:
        raise WrongKind(f"'{name}' must be a dict of options of SciPy's lsmr, not {given!r}")


def _verbose(name: str, given: Any) -> int:
    if not isinstance(given, int | np.integer) or not 0 <= given <= 2:
        raise WrongKind(f"'{name}' must be 0, 1 or 2, not {given!r}")
    return int(given)


def _workers(settings: Settings, name: str, given: Any) -> None:
    if not (callable(given) or isinstance(given, int | np.integer)):
        raise TypeError(f"'{name}' must be a number or a map, not {given!r}")


def _stores(field: str, check: Callable[[str, Any], Any]) -> Callable[[Settings, str, Any], None]:
    return lambda settings, name, given: setattr(settings, field, check(name, given))


_READERS: dict[str, Callable[[Settings, str, Any], None]] = {
    "ftol": _tolerance,
    "xtol": _tolerance,
    "gtol": _tolerance,
    "max_nfev": _stores("most_trials", COUNT),
    "maxfev": _maxfev,
    "maxtime": _stores("maxtime", checks.tolerance),
    "loss": _loss,
    "f_scale": _stores("loss_scale", _POSITIVE),
    "x_scale": _scales,
    "diag": _scales,
    "factor": _scales,
    "diff_step": _diff_step,
    "epsfcn": _epsfcn,
    "jac_sparsity": _stores("sparsity", lambda name, given: given),
    "tr_solver": _tr_solver,
    "tr_options": _tr_options,
    "workers": _workers,
    "callback": _stores("callback", checks.function),
    "catch": _stores("catch", catchable),
    "history": _stores("history", checks.history_choice),
    "progress": _stores("progress", checks.flag),
    "verbose": _stores("verbose", _verbose),
}


def read_settings(options: Mapping[str, Any], jac: Any, as_minpack: bool) -> Settings:
    """None leaves an option at its default, but turns a tolerance off."""
    settings = Settings(as_minpack)
    for name, given in options.items():
        if name not in _READERS:
            near = difflib.get_close_matches(name, _READERS, n=1)
            raise TypeError(
                f"there is no option {name!r}" + (f". Did you mean {near[0]!r}?" if near else "")
            )
        if given is not None or _READERS[name] is _tolerance:
            _READERS[name](settings, name, given)
    if (
        settings.ftol < DOUBLE
        and not as_minpack
        and all(
            options.get(name, AUTO) != AUTO and getattr(settings, name) < DOUBLE
            for name in ("xtol", "gtol")
        )
    ):
        raise ValueError("at least one of 'ftol', 'xtol' and 'gtol' must be above 2.2e-16")
    if not (jac is None or callable(jac)):
        scheme = checks.choice("jac", jac, SCHEMES + LIBRARIES, also="a callable or ")
        settings.is_central = scheme in ("3-point", "cs")
    return settings

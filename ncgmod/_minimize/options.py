"""Every option of `minimize`: how it is checked, its default, and where it goes."""

import enum
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from .._common import checks, machine
from .._common.checks import Interval, choice, flag, function, tolerance
from .._common.exceptions import catchable
from .._common.options import COUNT, covariance
from .tables import CHOICES, MOST_MEMORY, SEARCHES

MethodChoice: TypeAlias = str | Callable[[Any], float] | None


class To(enum.Enum):
    """Where an option goes."""

    SETTING = enum.auto()  # to the member of ncg_settings with its name
    CONSTANT = enum.auto()  # likewise, if the method, search or restart has it; else a warning
    CHOICE = enum.auto()  # to settings.py, which derives settings from it
    PLAN = enum.auto()  # to `Plan.options`, for the drivers and the reports


class Option(NamedTuple):
    check: Callable[[str, Any], Any]  # from its name and what was given to the value to use
    to: To
    default: Any = None  # None: off, or up to the method's row or the problem's size
    only_with: tuple[str, str] | None = None  # the setting, and its value, that brings it into use
    scipy_name: str | None = None


def _checked_later(name: str, given: Any) -> Any:
    """For what depends on x or on the method, and is checked by the module that uses it."""
    return given


def _truth(name: str, given: Any) -> bool:
    return bool(given)


def _one_of(*names: str) -> Callable[[str, Any], str]:
    return lambda name, given: choice(name, given, names)


def _norm(name: str, given: Any) -> float:
    order = checks.real_number(name, given)
    if not abs(order) > 0:
        raise ValueError(f"'{name}' must be a non-zero number or +-inf, not {given!r}")
    return order


def _first_step(name: str, given: Any) -> str | float:
    if not isinstance(given, str):
        return _POSITIVE(name, given)
    return choice(name, given, [rule for rule in CHOICES[name] if rule != "fixed"], "a step or ")


def _restart(name: str, given: Any) -> str | tuple[int, int]:
    """A rule's name, or (a, b) for a period of a n + b."""
    if not isinstance(given, str):
        return 0, int(COUNT(name, given))
    if linear := re.fullmatch(r"(\d*)n(\+\d+)?", given.lower()):
        return int(linear[1] or 1), int(linear[2] or 0)
    rules = [rule for rule in CHOICES[name] if rule != "period"]
    return choice(name, given, rules, "a period, such as 10, 'n' or '2n+10', or ")


def _no_constraints(name: str, given: Any) -> None:
    if not (isinstance(given, list | tuple | dict) and len(given) == 0):
        raise ValueError("only `minimize` takes 'constraints'; here there can only be 'bounds'")


_POSITIVE = Interval(0, ends="()").check
_FROM_ZERO = Interval(0).check
_FRACTION = Interval(0, 1, "()").check
_ABOVE_ONE = Interval(1, ends="()").check
_MOST_TRIALS = 2**30  # the search counts them in an int
_POWELL, _ROYER = ("restart", "powell"), ("restart", "royer")

OPTIONS = {
    "gtol": Option(tolerance, To.SETTING, 1e-5),
    "grtol": Option(tolerance, To.SETTING),
    "ftol": Option(tolerance, To.SETTING),
    "xtol": Option(tolerance, To.SETTING),
    "xrtol": Option(tolerance, To.SETTING),
    "norm": Option(_norm, To.SETTING, math.inf),
    "maxiter": Option(checks.iteration_limit, To.SETTING),
    "maxfev": Option(COUNT, To.SETTING, scipy_name="maxfun"),
    "safeguards": Option(flag, To.SETTING, True),
    "line_search": Option(_one_of(*SEARCHES), To.CHOICE),
    "first_step": Option(_first_step, To.CHOICE),
    "restart": Option(_restart, To.CHOICE),
    "trial": Option(
        _one_of("interpolate", "bisect"), To.CHOICE, "interpolate", ("line_search", "goldstein")
    ),
    "t": Option(_ABOVE_ONE, To.CONSTANT),
    "tau": Option(Interval(0, 1).check, To.CONSTANT),
    "memory": Option(
        Interval(1, MOST_MEMORY, "[]", whole=True).check, To.CONSTANT, scipy_name="maxcor"
    ),
    "kappa1": Option(Interval(1, ends="[]").check, To.CONSTANT),
    "kappa2": Option(Interval(1, ends="[]").check, To.CONSTANT),
    "powell_threshold": Option(_POSITIVE, To.CONSTANT, 0.2, _POWELL),
    "royer_slope": Option(Interval(0, 1, "(]").check, To.CONSTANT, 0.01, _ROYER),
    "royer_length": Option(Interval(1).check, To.CONSTANT, 100, _ROYER),
    "royer_p": Option(_FROM_ZERO, To.CONSTANT, 1, _ROYER),
    "royer_q": Option(_FROM_ZERO, To.CONSTANT, 1, _ROYER),
    "c1": Option(checks.real_number, To.CONSTANT),  # these two are checked against each other
    "c2": Option(checks.real_number, To.CONSTANT),
    "shrink": Option(_FRACTION, To.CONSTANT),
    "growth": Option(_ABOVE_ONE, To.CONSTANT),
    "mu1": Option(_FRACTION, To.CONSTANT),
    "mu2": Option(_FRACTION, To.CONSTANT),
    "efficiency": Option(Interval(0, 0.25, "()").check, To.CONSTANT),
    "step_penalty": Option(_FROM_ZERO, To.CONSTANT),
    "bb_threshold": Option(_FROM_ZERO, To.CONSTANT, 0, ("first_step", "bb")),
    "min_step": Option(_FROM_ZERO, To.CONSTANT, 0),
    "max_step": Option(Interval(0, ends="(]").check, To.CONSTANT, 0),
    "maxls": Option(Interval(1, _MOST_TRIALS, "[]", whole=True).check, To.CONSTANT),
    "tol": Option(tolerance, To.PLAN),
    "constraints": Option(_no_constraints, To.PLAN),
    "bounds": Option(_checked_later, To.PLAN),
    "M": Option(_checked_later, To.PLAN, scipy_name="hess_inv0"),
    "hess": Option(_checked_later, To.PLAN),
    "hessp": Option(_checked_later, To.PLAN),
    "covariance": Option(covariance, To.PLAN, False),
    "catch": Option(catchable, To.PLAN),
    "eps": Option(_checked_later, To.PLAN),
    "finite_diff_rel_step": Option(_checked_later, To.PLAN),
    "workers": Option(_checked_later, To.PLAN, 1),
    "comm": Option(_checked_later, To.PLAN),
    "maxtime": Option(tolerance, To.PLAN, math.inf),
    "threads": Option(lambda name, given: machine.thread_count(given), To.PLAN, 1),
    "callback": Option(function, To.PLAN),
    "history": Option(checks.history_choice, To.PLAN, False),
    "return_all": Option(_truth, To.PLAN, False),
    "progress": Option(flag, To.PLAN, False),
    "disp": Option(_truth, To.PLAN, False),
    "iprint": Option(lambda name, given: None, To.PLAN),  # SciPy's, and ignored
}

OUR_NAMES = {option.scipy_name: name for name, option in OPTIONS.items() if option.scipy_name}
_PLACES = {name: OPTIONS[OUR_NAMES.get(name, name)].to for name in [*OPTIONS, *OUR_NAMES]}
PLAN_NAMES = frozenset(name for name, place in _PLACES.items() if place is To.PLAN)
SOLVER_NAMES = frozenset(_PLACES) - PLAN_NAMES
PLAN_DEFAULTS = {name: option.default for name, option in OPTIONS.items() if name in PLAN_NAMES}


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The values to use for these known options, under our names."""
    values = {}
    for name, value in given.items():
        ours = OUR_NAMES.get(name, name)
        if ours != name and ours in given:
            raise TypeError(f"give either '{ours}' or SciPy's name for it, '{name}'")
        values[ours] = OPTIONS[ours].check(name, value)
    return values


def merge_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords and their ``options`` as one dict, without those that are None."""
    options = keywords.pop("options", None)
    merged = {name: value for name, value in keywords.items() if value is not None}
    if options is None:
        return merged
    if not isinstance(options, Mapping):
        raise TypeError(f"'options' must be a dict, not {type(options).__name__}")
    for name, value in options.items():
        if value is not None:
            if name in merged:
                raise TypeError(f"'{name}' is given both as a keyword and in 'options'")
            merged[name] = value
    return merged

"""The options that mean the same to every solver, and that the error bars read too."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import _core
from .checks import Interval, choice, tolerance

SCHEMES: tuple[str, ...] = tuple(n for n in _core.tables()["choices"]["scheme"] if n != "auto")
COUNT = Interval(1, ends="[]", whole=True).check


def covariance(name: str, given: Any) -> str | bool:
    return given is not False and choice(name, given, ("nll", "chi2"))


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "covariance": covariance,
    "maxfev": COUNT,
    "maxtime": tolerance,
}
_OUR_NAMES = {"maxfun": "maxfev"}


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The values to use for these options, under our names."""
    names = {name: _OUR_NAMES.get(name, name) for name in given}
    return {ours: _CHECKS[ours](name, given[name]) for name, ours in names.items()}

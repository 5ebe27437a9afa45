"""Checks of single arguments, and warnings that point at the caller."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from types import FrameType
from typing import Any, Literal, NamedTuple

import numpy as np

UNLIMITED = 2**62  # a count that is never reached, and that C can still add to


class WrongKind(TypeError, ValueError):
    """An argument of the wrong kind. SciPy's callers catch the one here and the other there."""


class Misread(WrongKind):
    """An argument whose labels, unit or shape leave its meaning open, so that a guess could err."""


class Interval(NamedTuple):
    """The numbers between two ends; ``ends`` says which are included, as in "[)"."""

    low: float
    high: float = math.inf
    ends: str = "[)"
    whole: bool = False

    def check(self, name: str, given: Any) -> float:
        value = real_number(name, given)
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        if not (above and below):
            span = f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"
            raise ValueError(f"'{name}' must lie in {span}, not {given!r}")
        if self.whole and not (value.is_integer() or math.isinf(value)):
            raise ValueError(f"'{name}' must be a whole number, not {given!r}")
        return int(min(value, UNLIMITED)) if self.whole else value


_NOT_NEGATIVE = Interval(0, ends="[]")


def real_number(name: str, given: Any) -> float:
    number = given[()] if isinstance(given, np.ndarray) else given
    if not isinstance(number, numbers.Real) or isinstance(number, bool):
        raise WrongKind(f"'{name}' must be a real number, not {given!r}")
    try:
        return float(number)
    except OverflowError:
        return -math.inf if number < 0 else math.inf


def tolerance(name: str, given: Any) -> float:
    """Any number from 0 to infinity. False is 0."""
    return _NOT_NEGATIVE.check(name, int(given) if isinstance(given, bool) else given)


def iteration_limit(name: str, given: Any) -> int:
    """A run goes on while its count is below the limit, so 2.5 allows 3 iterations."""
    return math.ceil(min(tolerance(name, given), UNLIMITED))


def history_choice(name: str, given: Any) -> bool | Literal["x"]:
    if isinstance(given, str) and given == "x":
        return "x"
    if given is None or isinstance(given, numbers.Integral | np.bool_):
        return bool(given)
    raise WrongKind(f"'{name}' must be True, False or 'x', not {given!r}")


def extra_arguments(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)


def flag(name: str, given: Any) -> bool:
    if not isinstance(given, numbers.Integral | np.bool_):
        raise TypeError(f"'{name}' must be True or False, not {given!r}")
    return bool(given)


def choice(name: str, given: Any, choices: Collection[str], also: str = "") -> str:
    """The one of ``choices`` that ``given`` names, whatever its case."""
    expected = f"'{name}' must be {also}one of {', '.join(map(repr, choices))}"
    if not isinstance(given, str):
        raise TypeError(f"{expected}, not {given!r}")
    key = given.lower().replace("_", "-")
    if key not in choices:
        near = difflib.get_close_matches(key, choices, n=1)
        # Where another kind of value is allowed too, a wrong word may be the wrong kind.
        raise (WrongKind if also else ValueError)(
            f"{expected}, not {given!r}" + (f". Did you mean {near[0]!r}?" if near else "")
        )
    return key


def function(name: str, given: Any) -> Any:
    if not callable(given):
        raise TypeError(f"'{name}' must be callable, not {type(given).__name__}")
    return given


def warn(message: str, category: type[Warning] | None = None) -> None:
    """Warn at the first line outside ncg and SciPy's ``minimize``, by default as SciPy would."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("ncg.", "scipy.optimize._minimize")
    ):
        frame, level = frame.f_back, level + 1
    default = getattr(sys.modules.get("scipy.optimize"), "OptimizeWarning", UserWarning)
    warnings.warn(message, category or default, stacklevel=level)

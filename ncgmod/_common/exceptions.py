"""What becomes of an exception from the user's functions: ``catch=``, or a note with the point."""

import contextlib
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from . import convert
from .checks import WrongKind
from .convert import Array
from .layout import Layout, flatten
from .result import Result

Classes = tuple[type[Exception], ...]

_MOST_SHOWN = 10  # variables in a note


def catchable(name: str, given: Any) -> Classes:
    classes = given if isinstance(given, tuple) else (given,)
    if not all(isinstance(each, type) and issubclass(each, Exception) for each in classes):
        raise WrongKind(
            f"'{name}' must be a subclass of Exception, or a tuple of them, not {given!r}"
        )
    return classes


def note_point(error: BaseException, x: Array, layout: Layout | None) -> None:
    """For an error at a point after the start. Only those that suggest a domain get the note."""
    if not isinstance(error, ArithmeticError | ValueError):
        return
    values = convert.reals(np.ascontiguousarray(x))
    name = (layout or flatten(x)[0]).name
    # Of many variables, the largest are the likeliest to be the trouble.
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:_MOST_SHOWN])
    point = ", ".join(f"{name(index)} = {values[index]}" for index in shown.tolist())
    if values.size > len(shown):
        point += f" (the largest of {values.size} variables)"
    with contextlib.suppress(AttributeError, TypeError):  # a frozen dataclass takes no note
        error.add_note(
            f"ncg was trying the point {point}. If that is outside the function's domain, give "
            f"'bounds', or pass catch={type(error).__name__} to have the solver step back."
        )


def noting(function: Callable[..., Any], layout: Layout | None) -> Callable[..., Any]:
    """``function``, for a caller in Python that is past the start."""

    def call(x: Array, *args: Any) -> Any:
        try:
            return function(x.copy(), *args)
        except Exception as error:
            note_point(error, x, layout)
            raise

    return call


class Caught(float):
    """The NaN by which another process reports a catch."""

    kind: str


class Catcher:
    """Guards the functions of one run, and counts what they raise."""

    def __init__(self, classes: Classes) -> None:
        self.classes = classes
        self.kinds: list[str] = []  # of each catch. Appending is safe from any thread
        self.has_left_start = False
        self.is_copy = False

    def __getstate__(self) -> dict[str, Any]:
        """`workers` get copies, and only ever for later points."""
        return {"classes": self.classes, "kinds": [], "has_left_start": True, "is_copy": True}

    def objective(self, function: Callable[..., Any], undefined: Callable[..., Any]) -> "Guarded":
        """``undefined(x)`` is what ``function`` would return outside its domain."""
        return Guarded(self, function, undefined, leads=True)

    def derivative(self, function: Callable[..., Any], undefined: Callable[..., Any]) -> "Guarded":
        return Guarded(self, function, undefined, leads=False)

    def count_remote(self, answers: Iterable[Any]) -> None:
        self.kinds += [answer.kind for answer in answers if type(answer) is Caught]

    def report(self, result: Result) -> None:
        if count := len(self.kinds):
            what = "1 exception" if count == 1 else f"{count} exceptions"
            result["message"] = (
                f"{str(result['message']).rstrip('.')}. Caught {what} "
                f"({', '.join(sorted(set(self.kinds)))}), at points taken to be outside the domain."
            )


class Guarded:
    """One of a `Catcher`'s functions. The run has left its start once the one that leads recurs."""

    def __init__(
        self,
        catcher: Catcher,
        function: Callable[..., Any],
        undefined: Callable[..., Any],
        leads: bool,
    ) -> None:
        self.catcher, self.function, self.undefined = catcher, function, undefined
        self.leads, self.was_called = leads, False

    def __call__(self, x: Array, *args: Any, **keywords: Any) -> Any:
        catcher = self.catcher
        catcher.has_left_start |= self.leads and self.was_called
        is_later, self.was_called = self.was_called or catcher.has_left_start, True
        try:
            return self.function(x, *args, **keywords)
        except catcher.classes as error:
            if not is_later or isinstance(error, WrongKind):  # that one is ours, about an answer
                raise
            catcher.kinds.append(type(error).__name__)
        answer = self.undefined(x)
        if catcher.is_copy and np.isscalar(answer):
            answer = Caught(math.nan)
            answer.kind = catcher.kinds[-1]
        return answer


def no_value(x: Array) -> float:
    return math.nan


def no_vector(x: Array) -> Array:
    return np.full_like(x, math.nan)


def no_pair(x: Array) -> tuple[float, Array]:
    return math.nan, no_vector(x)


class NoMatrix:
    """An operator of NaN, since a matrix of them might not fit in memory."""

    def __init__(self, x: Array) -> None:
        self.shape = x.size, x.size

    matvec = staticmethod(no_vector)

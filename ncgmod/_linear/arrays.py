"""Checks and casts of the arrays in a linear solve."""

import functools
from typing import Any

import numpy as np

from .._common import convert, tags
from .._common.checks import Misread
from .._common.convert import Array


def numbers(value: Any, name: str, expected: str = "an array of numbers") -> Array:
    return convert.numbers(value, repr(name), expected)


def check_what_they_carry(**given_by_name: Any) -> None:
    """x is a bare array, so it could not say whose order it is in, were there two."""
    labelled: list[tuple[str, tags.Axis]] = []
    for name, given in given_by_name.items():
        if given is None or type(given) is np.ndarray:
            continue
        if convert.is_masked(given):
            raise Misread(f"{name!r} has masked entries: fill them in, or drop those unknowns")
        axes = tags.tags_of(given).axes
        axes = axes if name in ("A", "M") else axes[-1:] if name == "directions" else axes[:1]
        labelled += [(repr(name), axis) for axis in axes]
    tags.check_one_order(labelled)


def product(answer: Any, name: str) -> Any:
    """What an operator returned that is no bare array. C explains a None, the commonest slip."""
    return None if answer is None else numbers(answer, f"{name} @ v")


def plain_array(array: Any, dtype: Any) -> Array:
    """``array`` as C can read it, copied only if need be."""
    plain = np.ascontiguousarray(array, dtype)
    return plain if plain.flags.aligned else plain.copy()


def check_kind(operand: Any, dtype: np.dtype[Any], name: str) -> None:
    if operand.dtype.kind == "c" and dtype.kind != "c":
        raise TypeError(f"{name!r} is complex, but 'A' and 'b' are real: make 'b' complex")


def cast(array: Array, dtype: np.dtype[Any], name: str) -> Array:
    if array.dtype == dtype:
        return plain_array(array, dtype)
    check_kind(array, dtype, name)
    with np.errstate(over="ignore"):  # the solver reports the infinities
        return plain_array(array, dtype)


@functools.cache
def _promote(*codes: str) -> np.dtype[Any]:
    code = "f" if all(each in "fF" for each in codes) else "d"
    return np.dtype(code.upper() if any(each in "FDG" for each in codes) else code)


def working_type(*types: Any) -> np.dtype[Any]:
    """Single precision only if every type is, as in SciPy."""
    return _promote(*[np.dtype(each).char for each in types if each is not None])


def vector(value: Any, name: str, n: int) -> Array:
    array = numbers(value, name)
    if array.shape not in ((n,), (n, 1)):
        raise ValueError(f"{name!r} must have shape ({n},) or ({n}, 1), not {array.shape}")
    return array.reshape(n)


def block(value: Any, name: str, n: int | None = None) -> Array:
    """One vector or several, as the columns of a 2-D array."""
    array = numbers(value, name)
    if array.ndim not in (1, 2) or n not in (None, len(array)):
        size = "n" if n is None else n
        raise ValueError(f"{name!r} must have shape ({size},) or ({size}, k), not {array.shape}")
    return array if array.ndim == 2 else array[:, None]

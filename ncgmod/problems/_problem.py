"""The record that describes a test problem."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common import convert, units

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem:
    """A function to minimise, with its derivatives, a start and, if known, its minimum.

    ``f``, ``g`` and ``hess`` take an array and return the value, the gradient and the dense
    Hessian. ``x0`` and ``x_min`` are stored as read-only copies. ``dataclasses.replace`` makes a
    variant, such as the same function from another start.

    >>> import ncg
    >>> ncg.problems.Problem("bowl", lambda x: x @ x, lambda x: 2 * x, [3, 4], f_min=0)
    <Problem 'bowl', n=2>
    """

    __module__ = "ncg.problems"

    name: str
    f: Callable[[Array], Any]
    g: Callable[[Array], Any]
    x0: Array
    hess: Callable[[Array], Any] | None
    x_min: Array | None
    f_min: float | None

    def __init__(
        self,
        name: str,
        f: Callable[[Array], Any],
        g: Callable[[Array], Any],
        x0: ArrayLike,
        hess: Callable[[Array], Any] | None = None,
        x_min: ArrayLike | None = None,
        f_min: float | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise TypeError(f"'name' must be a string, not {type(name).__name__}")
        for label, function in [("f", f), ("g", g), ("hess", f if hess is None else hess)]:
            if not callable(function):
                raise TypeError(f"'{label}' must be callable, not {type(function).__name__}")
        start = _frozen_point("x0", x0)
        minimiser = None if x_min is None else _frozen_point("x_min", x_min)
        if minimiser is not None and minimiser.shape != start.shape:
            raise ValueError(f"'x_min' has shape {minimiser.shape}, but 'x0' has {start.shape}")
        minimum = None if f_min is None else float(f_min)
        vars(self).update(name=name, f=f, g=g, x0=start, hess=hess, x_min=minimiser, f_min=minimum)

    @property
    def n(self) -> int:
        """The number of variables.

        >>> import ncg
        >>> ncg.problems.beale().n
        2
        """
        return self.x0.size

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}, n={self.n}>"

    def __reduce__(self) -> tuple[type["Problem"], tuple[Any, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _frozen_point(name: str, values: ArrayLike) -> Array:
    point = np.array(convert.numbers(units.bare(values), repr(name), "made of numbers"), ndmin=1)
    if point.dtype.kind in "biu":
        point = point.astype(float)
    point.flags.writeable = False
    return point


def checked_size(n: int, *, least: int = 1, multiple_of: int = 1) -> int:
    """``n`` as an integer, if a scalable problem can have that size."""
    try:
        size = operator.index(n)
    except TypeError:
        raise TypeError(f"'n' must be an integer, not {n!r}") from None
    if size < least:
        raise ValueError(f"'n' must be at least {least}, not {size}")
    if size % multiple_of:
        raise ValueError(f"'n' must be a multiple of {multiple_of}, not {size}")
    return size


def symmetric_from_bands(diagonal: Array, *bands: Array) -> Array:
    """The dense symmetric matrix with this diagonal and these successive off-diagonals."""
    matrix = np.diag(diagonal)
    for offset, band in enumerate(bands, start=1):
        rows = np.arange(band.size)
        matrix[rows, rows + offset] = matrix[rows + offset, rows] = band
    return matrix


def block_diagonal(entries: list[list[Any]], n: int) -> Array:
    """The n-by-n matrix whose k-th diagonal block has ``entries[i][j][k]`` at (i, j)."""
    matrix = np.zeros((n, n))
    corners = np.arange(0, n, len(entries))
    for i, row in enumerate(entries):
        for j, entry in enumerate(row):
            matrix[corners + i, corners + j] = entry
    return matrix

"""A fit in its natural units, and the forms in which a solver meets it."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..evaluations.judge import Vector

FORMS = ("plain", "units", "shifted", "bounded", "bounded-units")

_COMPLEX_STEP = 1e-40  # its square is lost beside any variable, and it is far from underflow
_VARIABLE_DECADES = 6
_VALUE_DECADES = 8
_SHIFT = 1e4
_MOVES = 7  # gives the moves a stream of draws apart from the units'


@dataclass(frozen=True)
class Fit:
    """A problem as stated. Without a `reference` value, a point is judged by polishing it."""

    f: Callable[[Vector], Any]
    g: Callable[[Vector], Vector]
    x0: Vector
    reference: float | None = None
    slack: float = 0.0  # a difference in f that does not matter
    solution: Vector | None = None
    box: tuple[Vector, Vector] | None = None
    accurate: "Fit | None" = None  # the smooth twin by which a noisy f is judged
    relative_slack: float = 0.0

    def tolerance(self, value: float) -> float:
        """How far f may be from that value and still count as equal to it."""
        return self.slack + self.relative_slack * abs(value)


@dataclass(frozen=True)
class Case:
    """A fit whose variables are x = scale * natural + shift, and whose f is times `weight`."""

    fit: Fit
    scale: Vector
    shift: Vector
    weight: float = 1.0

    def natural(self, x: Vector) -> Vector:
        """A point in the fit's own units."""
        return (x - self.shift) / self.scale

    def f(self, x: Vector) -> float:
        """The value."""
        return self.weight * float(self.fit.f(self.natural(x)))

    def g(self, x: Vector) -> Vector:
        """The exact gradient."""
        return self.weight * self.fit.g(self.natural(x)) / self.scale

    @property
    def x0(self) -> Vector:
        """The start."""
        return self.scale * self.fit.x0 + self.shift

    @property
    def bounds(self) -> list[tuple[float, float]] | None:
        """A (low, high) pair for each variable, if the fit has a box."""
        if self.fit.box is None:
            return None
        low, high = ((self.scale * side + self.shift).tolist() for side in self.fit.box)
        return list(zip(low, high, strict=True))


def is_random(form: str) -> bool:
    """Whether the form depends on the seed."""
    return form.endswith(("units", "shifted"))


def moved(fit: Fit, name: str, share: float, seed: int) -> Fit:
    """From a start whose entries have moved by up to that share, so that luck is not tuned on."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), _MOVES])
    x0 = fit.x0 * (1 + share * rng.uniform(-1, 1, fit.x0.size))
    return replace(fit, x0=x0 if fit.box is None else np.clip(x0, *fit.box))


def in_form(fit: Fit, name: str, form: str, seed: int) -> Case:
    """The fit in one of `FORMS`. Each name has its own draws, whatever else is run."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    n = fit.x0.size
    scale, shift, weight = np.ones(n), np.zeros(n), 1.0
    if form.endswith("units"):
        scale = 10 ** rng.uniform(-_VARIABLE_DECADES, _VARIABLE_DECADES, n)
        weight = 10 ** rng.uniform(-_VALUE_DECADES, _VALUE_DECADES)
    elif form == "shifted":
        shift = _SHIFT * fit.solution * (rng.permutation(n) < n / 2)
    return Case(fit, scale, shift, weight)


def complex_step(f: Callable[[Any], Any]) -> Callable[[Vector], Vector]:
    """The gradient of an analytic f, exact to rounding (Squire and Trapp, 1998)."""

    def gradient(x: Vector) -> Vector:
        values = np.array([f(point) for point in x + 1j * _COMPLEX_STEP * np.eye(x.size)])
        return np.where(np.isfinite(values), values.imag / _COMPLEX_STEP, np.nan)

    return gradient

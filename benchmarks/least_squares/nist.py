"""NIST's nonlinear regressions as curve fits, with NumPy models."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..evaluations.judge import Vector
from ..right_answers import nist
from .problem import Problem

_COMPLEX_STEP = 1e-40
_DATA_SLACK = 1e-18  # times y·y, for a certified sum that is all rounding


class Regression(NamedTuple):
    """One file."""

    name: str
    model: Callable[..., Any]
    x: Any
    y: Vector
    starts: tuple[Vector, Vector]
    solution: Vector
    stderr: Vector
    squares: float

    def problem(self, start: int) -> Problem:
        """From start 1 or 2."""

        def jacobian(p: Vector) -> Any:
            points = p + 1j * _COMPLEX_STEP * np.eye(p.size)
            return np.transpose([self.model(self.x, *q).imag for q in points]) / _COMPLEX_STEP

        return Problem(
            f"{self.name}-{start}",
            lambda p: self.model(self.x, *p) - self.y,
            jacobian,
            self.starts[start - 1],
            reference=self.squares,
            slack=_DATA_SLACK * float(self.y @ self.y),
            solution=self.solution,
            rounded=lambda p: self.model(self.x, *p).astype(np.float32) - self.y,
        )


def regressions(folder: str) -> list[Regression]:
    """All 27."""
    found = []
    for name, model in nist.MODELS.items():
        text = Path(folder, f"{name}.dat").read_text()
        table = np.loadtxt(re.findall(r"^ *b\d+ *=((?: +\S+){4}) *$", text, re.MULTILINE)).T
        squares = float(text.partition("Residual Sum of Squares:")[2].split()[0])
        y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T.copy()
        y = np.log(y) if name == "Nelson" else y
        found.append(Regression(name, model, np.squeeze(x), y, table[:2], *table[2:], squares))
    return found

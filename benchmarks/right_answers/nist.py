"""The nonlinear regressions of NIST's Statistical Reference Datasets, read from its .dat files."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy import arctan, cos, exp, pi, sin, sqrt

from .case import Fit
from .compiled import SumOfSquares

VARIABLE = "NCG_NIST_DIR"

_RELATIVE_SLACK = 1e-4
_DATA_SLACK = 1e-18  # times y·y, for a certified sum that is all rounding


def _enso(x: Any, *b: Any) -> Any:
    waves = (12, b[1], b[2]), b[3:6], b[6:9]
    angle = 2 * pi * x
    return b[0] + sum(c * cos(angle / period) + s * sin(angle / period) for period, c, s in waves)


def _gauss(x: Any, *b: Any) -> Any:
    first, second = (x - b[3]) / b[4], (x - b[6]) / b[7]
    return b[0] * exp(-b[1] * x) + b[2] * exp(-first * first) + b[5] * exp(-second * second)


def _cubics(x: Any, *b: Any) -> Any:
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


def _lanczos(x: Any, *b: Any) -> Any:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


_SHARED: dict[str, Callable[..., Any]] = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD Misra1a": lambda x, a, b: a * (1 - exp(-b * x)),
    "Chwirut1 Chwirut2": lambda x, a, b, c: exp(-a * x) / (b + c * x),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": _enso,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Gauss1 Gauss2 Gauss3": _gauss,
    "Hahn1 Thurber": _cubics,
    "Kirby2": lambda x, a, b, c, d, e: (a + x * (b + x * c)) / (1 + x * (d + x * e)),
    "Lanczos1 Lanczos2 Lanczos3": _lanczos,
    "MGH09": lambda x, a, b, c, d: a * x * (x + b) / (x * (x + c) + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-d * x) + c * exp(-e * x),
    "Misra1b": lambda x, a, b: a * (1 - 1 / (1 + b / 2 * x) ** 2),
    "Misra1c": lambda x, a, b: a * (1 - 1 / sqrt(1 + 2 * b * x)),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
}
MODELS = dict(sorted((name, model) for names, model in _SHARED.items() for name in names.split()))


def read(path: Path, start: int) -> Fit:
    """The sum of squares of the file's model, from its start 1 or 2."""
    text, model = path.read_text(), MODELS[path.stem]
    parameters = np.loadtxt(re.findall(r"^ *b\d+ *=((?: +\S+){4}) *$", text, re.MULTILINE)).T
    certified = float(text.partition("Residual Sum of Squares:")[2].split()[0])
    rows = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:])
    y = rows[:, 0]
    if path.stem == "Nelson":
        np.log(y, out=y)
    squares = SumOfSquares(model, parameters.shape[1], rows)
    slack = _DATA_SLACK * float(y @ y)
    x0, solution = parameters[start - 1], parameters[2]
    return Fit(squares.f, squares.g, x0, certified, slack, solution, relative_slack=_RELATIVE_SLACK)

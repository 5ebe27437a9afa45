"""The reference errors, and the table."""

import argparse
import functools
import types
from collections import Counter
from pathlib import Path
from typing import Any

import mpmath
import numpy as np

import ncg

from ..right_answers import nist
from ..right_answers.case import in_form
from ..timing import print_header, print_row
from . import __doc__ as method

_DIGITS = 60
_STEP = "1e-20"  # relative: a second difference then keeps 20 digits
_NEWTON_STEPS = 2  # the certified values have 11 digits already
_TOLERANCE = 0.02
_SEED = 1
_COLUMNS = (
    "Right fits",
    "Within 2%",
    "of those, called doubtful",
    "Off, and says so",
    "Off, silently",
)


def _exact_model(name: str) -> Any:
    """The benchmark's model, with mpmath's functions in place of NumPy's."""
    model = nist.MODELS[name]
    functions = {key: getattr(mpmath, key) for key in ("cos", "exp", "pi", "sin", "sqrt")}
    return types.FunctionType(model.__code__, functions | {"arctan": mpmath.atan})


def _rows(path: Path) -> Any:
    rows = np.loadtxt(path.read_text().rpartition("Data:")[2].splitlines()[1:])
    if path.stem == "Nelson":
        rows[:, 0] = np.log(rows[:, 0])
    return rows


def _derivatives(f: Any, b: Any) -> tuple[Any, Any]:
    n, centre = len(b), f(b)
    steps = [mpmath.eye(n)[:, i] * b[i] * mpmath.mpf(_STEP) for i in range(n)]
    ups, downs = ([f(b + sign * step) for step in steps] for sign in (1, -1))
    bends = [up + down - 2 * centre for up, down in zip(ups, downs, strict=True)]
    gradient = mpmath.matrix([(ups[i] - downs[i]) / 2 / steps[i][i] for i in range(n)])
    hessian = mpmath.diag([bends[i] / steps[i][i] ** 2 for i in range(n)])
    for i in range(n):
        for j in range(i):
            both = f(b + steps[i] + steps[j]) + f(b - steps[i] - steps[j]) - 2 * centre
            entry = (both - bends[i] - bends[j]) / 2 / steps[i][i] / steps[j][j]
            hessian[i, j] = hessian[j, i] = entry
    return gradient, hessian


@functools.cache
def reference(path: Path) -> Any:
    """The standard errors."""
    model, rows = _exact_model(path.stem), _rows(path)
    with mpmath.workdps(_DIGITS):
        data = [[mpmath.mpf(entry) for entry in row] for row in rows.tolist()]

        def f(b: Any) -> Any:
            b = list(b)
            return sum((model(x if len(x) > 1 else x[0], *b) - y) ** 2 for y, *x in data)

        b = mpmath.matrix(nist.read(path, 1).solution.tolist())
        for _ in range(_NEWTON_STEPS):
            gradient, hessian = _derivatives(f, b)
            inverse = hessian**-1
            b -= inverse * gradient
        return np.array([float(mpmath.sqrt(2 * inverse[i, i])) for i in range(len(b))])


def _verdict(path: Path, start: int, form: str, has_gradient: bool) -> list[str]:
    fit = nist.read(path, start)
    case = in_form(fit, f"{path.stem}-{start}", form, _SEED)
    with np.errstate(all="ignore"):
        result = ncg.minimize(case.f, case.g if has_gradient else None, case.x0, covariance="chi2")
    if not result.fun / case.weight <= fit.reference + fit.tolerance(fit.reference):
        return []
    # Sorted, since a fit may find the same minimum with two of its terms swapped.
    found = np.sort(result.stderr / case.scale * np.sqrt(case.weight))
    if np.all(np.abs(found / np.sort(reference(path)) - 1) <= _TOLERANCE):
        return list(_COLUMNS[: 2 if result.stderr_reliable else 3])
    return [_COLUMNS[0], _COLUMNS[4 if result.stderr_reliable else 3]]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=method, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print_header("Form", "Gradient", *_COLUMNS)
    for form in "plain", "units", "shifted":
        for has_gradient in False, True:
            tally = Counter(
                column
                for name in nist.MODELS
                for start in (1, 2)
                for column in _verdict(folder / f"{name}.dat", start, form, has_gradient)
            )
            print_row(form, "yes" if has_gradient else "no", *(tally[c] for c in _COLUMNS))


if __name__ == "__main__":
    main()

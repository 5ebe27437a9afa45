"""A model's sum of squares and its exact gradient in C, several times cheaper than in NumPy.

The model is called once on symbols, which write down each operation and its derivatives.
"""

import ctypes
import hashlib
import os
import subprocess
from collections.abc import Callable
from typing import Any

import numpy as np

from ..evaluations.judge import Vector
from ..evaluations.store import folder

# The value of each operation on {0} and {1}, and its derivative by each; {v} is the value.
_RULES = {
    "add": ("{0} + {1}", "1", "1"),
    "sub": ("{0} - {1}", "1", "-1"),
    "mul": ("{0} * {1}", "{1}", "{0}"),
    "truediv": ("{0} / {1}", "1 / {1}", "-{v} / {1}"),
    "pow": ("pow({0}, {1})", "{1} * pow({0}, {1} - 1)", "{v} * log({0})"),
    "neg": ("-{0}", "-1"),
    "exp": ("exp({0})", "{v}"),
    "sqrt": ("sqrt({0})", "0.5 / {v}"),
    "sin": ("sin({0})", "cos({0})"),
    "cos": ("cos({0})", "-sin({0})"),
    "arctan": ("atan({0})", "1 / (1 + {0} * {0})"),
}

_SOURCE = """#include <math.h>
double {name}(const double *b, const double *row, int rows, double *g) {{
    double sum = 0;
    for (; rows > 0; rows--, row += {width}) {{
        {body}
    }}
    return sum;
}}
"""


class _Symbol:
    """A C expression, with its derivative by each parameter that it depends on."""

    def __init__(self, lines: list[str], code: str, partials: dict[int, str]) -> None:
        self.lines, self.code, self.partials = lines, code, partials

    def _name(self, code: str) -> str:
        self.lines.append(f"double t{len(self.lines)} = {code};")
        return f"t{len(self.lines) - 1}"

    def apply(self, operation: str, *given: Any) -> "_Symbol":
        """Write down an operation on symbols and numbers."""
        operands = [
            one if isinstance(one, _Symbol) else _Symbol(self.lines, f"({float(one)})", {})
            for one in given
        ]
        codes = [operand.code for operand in operands]
        formula, *slopes = _RULES[operation]
        value = self._name(formula.format(*codes))
        terms: dict[int, list[str]] = {}
        for operand, slope in zip(operands, slopes, strict=True):
            factor = self._name(slope.format(*codes, v=value))
            for index, partial in operand.partials.items():
                terms.setdefault(index, []).append(f"{factor} * {partial}")
        return _Symbol(self.lines, value, {i: self._name(" + ".join(terms[i])) for i in terms})


for _name in _RULES:
    # NumPy's functions call an object's method of the same name; operators have their own.
    for _spelling in (_name, f"__{_name}__"):
        setattr(_Symbol, _spelling, lambda a, *b, name=_name: a.apply(name, a, *b))
    setattr(_Symbol, f"__r{_name}__", lambda a, b, name=_name: a.apply(name, b, a))


def _source(model: Callable[..., Any], n: int, width: int) -> str:
    lines: list[str] = []
    y, *x = (_Symbol(lines, f"row[{column}]", {}) for column in range(width))
    parameters = (_Symbol(lines, f"b[{i}]", {i: "1"}) for i in range(n))
    residual = model(x if len(x) > 1 else x[0], *parameters) - y
    ends = {
        "value": [f"sum += {residual.code} * {residual.code};"],
        "gradient": [f"g[{i}] += 2 * {residual.code} * {d};" for i, d in residual.partials.items()],
    }
    return "".join(
        _SOURCE.format(name=name, width=width, body="\n".join(lines + end))
        for name, end in ends.items()
    )


def library(source: str) -> ctypes.CDLL:
    """C source, compiled once and kept on disk."""
    path = folder("compiled", "fits") / f"{hashlib.sha256(source.encode()).hexdigest()[:16]}.so"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        # Without errno, the compiler may drop the derivatives that the value does not need.
        flags = ["-O2", "-fno-math-errno", "-shared", "-fPIC", "-x", "c", "-", "-lm", "-o", partial]
        subprocess.run([os.environ.get("CC", "cc"), *flags], input=source.encode(), check=True)
        partial.replace(path)
    return ctypes.CDLL(str(path))


class SumOfSquares:
    """f and g of model(x, *b) - y, for n parameters, over rows that hold y and then x."""

    def __init__(self, model: Callable[..., Any], n: int, rows: Vector) -> None:
        self._library = library(_source(model, n, rows.shape[1]))
        self._library.value.restype = ctypes.c_double
        self._b, self._rows, self._g = np.empty(n), np.array(rows, float, order="C"), np.empty(n)
        b, data, g = (ctypes.c_void_p(a.ctypes.data) for a in (self._b, self._rows, self._g))
        self._arguments = b, data, len(rows), g

    def f(self, b: Vector) -> float:
        """The value."""
        self._b[:] = b
        return self._library.value(*self._arguments)

    def g(self, b: Vector) -> Vector:
        """The gradient."""
        self._b[:], self._g[:] = b, 0
        self._library.gradient(*self._arguments)
        return self._g.copy()

"""A start with infinite entries, for `fmin_l_bfgs_b`.

GPy passes the logarithm of a variance that is zero. No step moves such a variable, so SciPy leaves
it as it is, and goes on with the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import convert
from .._common.bounds import Box
from .._common.convert import Array
from .._common.signatures import wants_result


class Held:
    """The solver sees each such variable fixed at 0, and the user's functions see it as given."""

    def __init__(self, x0: Array, box: Box | None) -> None:
        self.given = x0 if box is None else np.clip(x0, *box)
        self.places = np.isinf(self.given)
        self.start = np.where(self.places, 0, x0)
        ends = box or (np.full_like(x0, -np.inf), np.full_like(x0, np.inf))
        self.box = Box(*(np.where(self.places, 0, end) for end in ends))

    def restored(self, x: Array) -> Array:
        return np.where(self.places, self.given, x)

    def _slopes(self, answer: Any) -> Array:
        """Those of the held variables are often NaN."""
        return np.where(self.places, 0, convert.vector(answer, self.start, "the gradient"))

    def functions(self, f: Callable[..., Any], jac: Any) -> tuple[Any, Any]:
        def value(x: Array, *args: Any) -> Any:
            return f(self.restored(x), *args)

        def pair(x: Array, *args: Any) -> tuple[Any, Array]:
            fun, gradient = convert.pair(value(x, *args))
            return fun, self._slopes(gradient)

        def gradient(x: Array, *args: Any) -> Array:
            return self._slopes(jac(self.restored(x), *args))

        return pair if jac is True else value, gradient if callable(jac) else jac

    def callback(self, given: Callable[..., Any]) -> Callable[..., Any]:
        takes_result = wants_result(given)

        def report(intermediate_result: Any) -> Any:
            intermediate_result["x"] = x = self.restored(intermediate_result["x"])
            return given(intermediate_result=intermediate_result) if takes_result else given(x)

        return report

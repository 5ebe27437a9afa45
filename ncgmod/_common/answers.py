"""What the C loop calls on when an answer is not as it needs it, or is an exception."""

from typing import Any

import numpy as np

from . import convert, units
from .convert import Array
from .tags import NO_TAGS, aligned


class Answers:
    """One run's reader of what its functions return.

    The minimum of an f with a dimension does not depend on its unit, so long as that stays the
    same. The first value therefore sets the unit of the others, and of the gradients.
    """

    failed_point: Array | None = None  # C sets it when f or the gradient raises
    tags = NO_TAGS  # of x
    unit: Any = None  # of f

    pair = staticmethod(convert.pair)

    def value(self, answer: Any) -> float | np.float32:
        own = units.unit_of(answer)
        if own is not None:
            if self.unit is None and units.converted(answer, None) is None:
                self.unit = own
            answer = units.expressed(answer, self.unit, "the objective's value")
        return convert.value(answer)

    def vector(self, answer: Any, like: Array, source: str) -> Array:
        if type(answer) not in (np.ndarray, list, tuple):
            answer = aligned(answer, self.tags, source)
            if source == "the gradient":
                answer = units.slope(answer, self.unit, self.tags.unit)
        return convert.vector(answer, like, source)

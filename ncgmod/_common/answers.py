"""What the C loop calls on when an answer is not as it needs it, or is an exception."""

from . import convert
from .convert import Array


class Answers:
    """One run's reader of what its functions return."""

    failed_point: Array | None = None  # C sets it when f or the gradient raises

    value = staticmethod(convert.value)
    pair = staticmethod(convert.pair)
    vector = staticmethod(convert.vector)

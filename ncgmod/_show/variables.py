"""Variables by name, for tables and plots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.layout import Layout, flatten

_EDGE = 15  # rows shown at each end of a long table
_ERROR_DIGITS = 3
_VALUE_DIGITS = 6  # at least; more where the error is smaller than that would show


def layout_of(x: Any) -> tuple[Layout, NDArray[Any]]:
    """Of a result's ``x``, or of a field shaped like it."""
    return flatten(x, "x", literal=True)


def _value(value: float, error: float) -> str:
    digits = _VALUE_DIGITS
    if 0 < error < abs(value) < np.inf:
        needed = np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + _ERROR_DIGITS - 1
        digits = int(np.clip(needed, digits, 17))
    return f"{value:.{digits}g}"


def _error(error: float, is_reliable: bool) -> str:
    if is_reliable and np.isnan(error):
        return "at a bound"
    return "not determined" if error == np.inf else f"{error:.{_ERROR_DIGITS}g}"


def error_table(result: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Names, values and errors under a heading, or nothing if the result has no errors."""
    is_batch = isinstance(result.get("stderr_reliable"), np.ndarray)
    if "stderr" not in result or "x" not in result or is_batch:
        return []
    try:
        layout, values = layout_of(result["x"])
        errors = layout.pack(result["stderr"], "stderr")
    except (TypeError, ValueError):  # the user has put something else there
        return []
    n = values.size
    shown = range(n) if n <= 2 * _EDGE + 1 else [*range(_EDGE), None, *range(n - _EDGE, n)]
    is_reliable = result.get("stderr_reliable", True)
    heading = "error" if is_reliable else "error (doubtful)"
    return [("name", "value", heading)] + [
        ("...", "", "")
        if i is None
        else (
            layout.name(i),
            _value(float(values[i]), float(errors[i])),
            _error(errors[i], is_reliable),
        )
        for i in shown
    ]

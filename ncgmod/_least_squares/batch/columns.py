"""Calling a model for many fits at once, with each parameter as a column."""

import math

import numpy as np

from ..._common import convert
from ..._common.checks import warn
from ..._common.convert import Array
from ..data import Model
from ..residuals import as_reals

_AGREEMENT = 1000  # roundings: NumPy's loops for arrays and for scalars may differ by a few
_LONGEST_GAP = 256  # calls between two comparisons, which start at every call and grow rarer


class MixesRows(Exception):
    """The model has given a row other values in company than alone, so all must begin again."""


class Columns:
    """A model may fail on columns, or mix them up, as ``g / g.sum()`` does. So some of its answers
    are compared with those for plain numbers, and if need be it is called for one row at a time."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.is_vectorised = True
        self.calls = self.next_comparison = 0

    def _give_up(self, fault: str) -> None:
        self.is_vectorised = False
        warn(
            f"With each parameter as a column, the model {fault}. So it is called for one fit at a "
            "time, which is slower."
        )

    def _alone(self, point: Array) -> Array:
        return self.model.values_of(self.model.call(point))

    def _together(self, points: Array) -> Array:
        model, count = self.model, points.shape[1]
        columns = points.reshape(-1, count, *[1] * len(model.shape)).copy()
        values, shape = convert.numbers(model.call(columns), model.name), (count, *model.shape)
        if values.shape != shape:
            values = np.broadcast_to(values, shape)
        return as_reals(values, model.is_complex).reshape(count, -1)

    def _agrees(self, values: Array, point: Array) -> bool:
        alone = self._alone(point)
        size = np.abs(alone).max()
        if not size < math.inf:
            return not np.isfinite(values).all()
        return bool(np.abs(values - alone).max() <= _AGREEMENT * self.model.rounding * size)

    def values(self, points: Array) -> Array:
        """A row for each column of ``points``."""
        count = points.shape[1]
        if self.is_vectorised and count > 1:
            try:
                values = self._together(points)
            except Exception as error:
                fault = f"raises {type(error).__name__}"
            else:
                self.calls += 1
                if self.calls <= self.next_comparison:
                    return values
                self.next_comparison = self.calls + min(self.calls // 2, _LONGEST_GAP)
                values = values.copy()  # the model may use that array again
                if all(self._agrees(values[k], points[:, k]) for k in (0, -1)):
                    return values
                self._give_up("gives other values than for plain numbers")
                raise MixesRows
        else:
            fault = ""
        values = np.empty((count, self.model.count))
        for row, point in zip(values, points.T, strict=True):
            row[:] = self._alone(point)
        if fault:  # only now, since an error of the model's own has just been raised again
            self._give_up(fault)
        return values

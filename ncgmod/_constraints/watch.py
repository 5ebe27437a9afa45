"""Counting the iterations, and showing them to the callback and the progress line."""

from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.signatures import wants_result
from .._fit.sampler import OutOfBudget
from .._show.progress import ProgressBar
from .functions import Functions, Point


class Stopped(Exception):
    """By the callback."""


class Watch:
    nit = 0
    bar: ProgressBar | None = None

    def __init__(self, functions: Functions, result_type: Any) -> None:
        self.functions, self.settings, self.result_type = functions, functions.settings, result_type
        self.point = functions.start  # where a run that is cut short ends
        self.multipliers: Array = np.full(self.point.c.size, np.nan)
        callback = self.settings.callback
        self.wants_result = callback is not None and wants_result(callback)

    @property
    def is_spent(self) -> bool:
        return bool(self.nit >= self.settings.maxiter)

    def check_budget(self) -> None:
        if self.is_spent:
            raise OutOfBudget("maxiter")

    def maxcv(self) -> float:
        return float(np.max(self.functions.violations(self.point), initial=0))

    def arrive(self, point: Point) -> None:
        """At the end of an iteration."""
        self.point, self.nit = point, self.nit + 1
        functions, callback = self.functions, self.settings.callback
        np.maximum(functions.reach, np.abs(point.x), out=functions.reach)
        nfev = functions.objective.nfev
        if self.bar:
            self.bar.update(self.nit, point.f, self.maxcv(), nfev, "maxcv")
        if callback is None:
            return
        x = point.x.reshape(self.settings.shape).copy()
        try:
            with np.errstate(**self.settings.errors):
                if self.wants_result:
                    fields = {"fun": point.f, "maxcv": self.maxcv(), "nit": self.nit, "nfev": nfev}
                    callback(intermediate_result=self.result_type(x=x, **fields))
                else:
                    callback(x)
        except StopIteration:
            raise Stopped from None

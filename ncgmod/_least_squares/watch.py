"""Those who follow a run as it goes: the callback, the history, the progress bar and `verbose`."""

import time
from typing import Any

import numpy as np

from .._common.convert import Array
from .._common.layout import Layout
from .._common.result import Result, labelled
from .._common.signatures import wants_result
from .._show.progress import ProgressBar
from .settings import Settings

LABEL = "least squares"
_PROGRESS_SECONDS = 0.1  # as often as an eye can follow
_COLUMNS = {"fun": float, "gnorm": float, "step": float, "nfev": np.int64, "njev": np.int64}


def is_watched(settings: Settings) -> bool:
    return bool(settings.callback or settings.history or settings.progress or settings.verbose > 1)


class Watch:
    """C calls it at the start, and at each iterate."""

    def __init__(self, settings: Settings, layout: Layout | None) -> None:
        self.settings, self.layout = settings, layout
        self.gives_result = settings.callback is not None and wants_result(settings.callback)
        self.rows: list[tuple[Any, ...]] = []
        self.iterates: list[Array] = []
        self.last: Array | None = None
        self.bar = ProgressBar(LABEL) if settings.progress else None
        self.next_update = 0.0

    def __call__(
        self, x: Array, r: Array, size: float, optimality: float, nit: int, nfev: int, njev: int
    ) -> None:
        settings, cost = self.settings, size * size / 2
        with np.errstate(all="ignore"):
            step = 0.0 if self.last is None else float(np.linalg.norm(x - self.last))
        self.last = x.copy()
        self.rows.append((cost, optimality, step, nfev, njev))
        if settings.history == "x":
            self.iterates.append(self.last)
        if settings.verbose > 1:
            if nit == 0:
                print(f"{'Iteration':>9} {'nfev':>7} {'Cost':>13} {'Step':>10} {'Optimality':>10}")
            print(f"{nit:9d} {nfev:7d} {cost:13.6e} {step:10.2e} {optimality:10.2e}")
        if self.bar and time.monotonic() >= self.next_update:
            self.bar.update(nit, cost, optimality, nfev)
            self.next_update = time.monotonic() + _PROGRESS_SECONDS
        if settings.callback is not None and nit > 0:
            point = self.layout.unpack(x) if self.layout else x
            if self.gives_result:
                reached = Result(x=point, fun=r, cost=cost, nit=nit, nfev=nfev)
                settings.callback(intermediate_result=reached)
            else:
                settings.callback(point)

    def close(self) -> None:
        if self.bar:
            if self.rows:
                cost, optimality, _, nfev, _ = self.rows[-1]
                self.bar.update(len(self.rows) - 1, cost, optimality, nfev)
            self.bar.close()

    def history(self) -> Result:
        """``fun`` is the cost, and ``gnorm`` the optimality."""
        table = np.reshape(self.rows, (-1, len(_COLUMNS))).T
        record = Result(
            (name, column.astype(kind))
            for (name, kind), column in zip(_COLUMNS.items(), table, strict=True)
        )
        if self.settings.history == "x":
            record["x"] = np.array(self.iterates)
        return labelled(record, LABEL)

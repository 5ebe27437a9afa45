"""The functions that have no derivative, differenced together.

They then share their points, which serves a caller who computes them all in one simulation.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._common.convert import Array
from .differences import Differences, with_steps
from .settings import Settings
from .source import Source

_MOST_ENTRIES = 2**28  # of a dense Jacobian: 2 GiB, of which there are a few copies


def check_room(name: str, rows: int, n: int) -> None:
    if rows * n > _MOST_ENTRIES:
        raise ValueError(
            f"the Jacobian of {name} would be a dense matrix of {rows} by {n}. Give a "
            "NonlinearConstraint with a sparse 'jac', or with 'finite_diff_jac_sparsity'"
        )


class Group:
    def __init__(self, sources: list[Source], rows: Array, settings: Settings, spend: Any) -> None:
        """``rows`` are theirs among all values. ``spend`` is called before each evaluation."""
        self.sources, self.rows, self.settings, self.spend = sources, rows, settings, spend
        self.size, self.pattern = rows.size, sources[0].pattern
        self.rounding = max(source.rounding for source in sources)
        if self.pattern is None:
            check_room(max(sources, key=lambda source: source.size).name, self.size, settings.n)
        self.differences = Differences(self._values, self, *settings.box)
        self.differences.is_central = settings.is_central
        self.estimated_at: Array | None = None

    def _values(self, x: Array) -> Array:
        self.spend()
        with np.errstate(**self.settings.errors):
            return np.concatenate([source.values(x) for source in self.sources])

    def _values_at(self, points: Iterable[Array]) -> Array:
        self.spend()
        with np.errstate(**self.settings.errors):
            return np.hstack([source.values_at(points) for source in self.sources])

    def jacobian(self, x: Array, values: Array, care: str = "") -> Any:
        """``care`` is "audited" or "surveyed", for a matrix on which a verdict is to rest."""
        values, differences = values[self.rows], self.differences
        steps = None if self.pattern else self.settings.steps_at(x)
        shares = self.settings.has_workers and differences.estimates and not differences.is_central
        if steps is None and shares and not (care or self.pattern):
            steps = differences.steps
        if steps is not None:
            return with_steps(self._values_at, x, values, steps, self.settings.box)
        if not (care and self.estimated_at is x):
            matrix = differences.estimate(x, values)
            self.estimated_at = x
        return getattr(differences, care)(x, values) if care else matrix

    def errors(self, x: Array, noises: Array) -> Array:
        """For each column, the noises of its rows over its step."""
        steps = None if self.pattern else self.settings.steps_at(x)
        steps = self.differences.steps if steps is None else steps
        noise = noises[self.rows].sum()
        if self.pattern:
            columns = np.repeat(np.arange(x.size), np.diff(self.pattern.starts))
            noise = np.bincount(columns, noises[self.rows][self.pattern.indices], x.size)
        return np.where(steps > 0, noise / steps, 0)

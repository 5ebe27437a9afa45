"""The quadratic model of f that csrc/measure/ leaves, for the check and the error bars alike."""

from typing import Any

import numpy as np

from .convert import Array


class Model:
    """Conjugate directions, as the rows of ``steps``, with what f does along each.

    A step changes f by its ``rise``, plus half its ``stiffness`` times the ``bend``.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self.shape: str = fields["shape"]  # the verdict on the point
        self.bend: float = fields["bend"]
        self.promised: float = fields["promised"]
        self.scales: Array = np.abs(fields["scales"], dtype=float)
        self.undetermined: Array = fields["scales"] < 0
        self.steps: Array = fields["steps"] * self.scales
        self.rises, self.stiffness, self.errors, shapes = fields["ways"].T[:4]
        self.shapes: Array = np.array(fields["shape_names"])[shapes.astype(int)]
        self.is_bowl: Array = self.shapes == "bowl"

    def root(self, chosen: Array) -> Array:
        """Its transpose times itself is the inverse Hessian over the chosen directions.

        A curvature counts as no less than its error, so a flat direction gives a large, finite one.
        """
        bends = np.maximum(np.abs(self.stiffness), self.errors)[chosen] * self.bend
        return np.asarray(self.steps[chosen] / np.sqrt(bends)[:, None])

    def newton_step(self, most_error: float = np.inf) -> Array:
        """To the minimum along the directions in which f curves up, to that relative error."""
        bowl = self.is_bowl & (self.errors / most_error <= self.stiffness)
        return np.asarray(-self.rises[bowl] / self.stiffness[bowl] / self.bend @ self.steps[bowl])

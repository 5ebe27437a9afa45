"""The inverse Hessian at a minimum, and how far to trust it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._common.convert import Array
from .._common.model import Model
from .sampler import NotFinite, Sampler

_ACCURACY = 1e-6  # of each curvature
_SETTLED = 1e-4  # relative error of a standard error
_TRUSTED = 0.03  # relative error of a curvature across a valley
_MOST_STEPS = 3  # towards the minimum, each of which squares what is left
_VISIBLE = 1e-6  # of f: a fall that is more than a finished run would leave


class Inverse(NamedTuple):
    matrix: Array  # over the directions in which f curves up
    undetermined: Array  # for each variable, whether it has a share in another direction
    shapes: set[str]  # the verdicts on the directions, and on the point
    error: float  # relative, in the root of a diagonal entry
    condition: float  # of the Hessian, scaled to a unit diagonal
    fall: float  # from x to the minimum; 0 if it is too small to tell
    drift: float  # like `error`, between x and the minimum


def _model_at(sampler: Sampler, point: Array, exact: Any) -> tuple[float, Model]:
    value, fields = sampler.measure(
        "model", point, accuracy=_ACCURACY, hessian=exact and exact(point)
    )
    model = Model(fields)
    if not math.isfinite(model.promised) or "wall" in model.shapes:
        raise NotFinite
    return value, model


def _deviations(model: Model) -> Array:
    return np.asarray(np.linalg.norm(model.root(model.is_bowl), axis=0))


def _error(model: Model) -> float:
    squares = model.root(model.is_bowl)[:, ~model.undetermined] ** 2
    errors = (model.errors / model.stiffness)[model.is_bowl]
    return float(np.max(errors @ squares / squares.sum(axis=0), initial=0)) / 2


def _lower_point(sampler: Sampler, point: Array, value: float, model: Model) -> Array | None:
    """Newton's step along a valley may climb its side. Then the step across it still helps."""
    whole, across = model.newton_step(), model.newton_step(_TRUSTED)
    for step in [whole] if np.array_equal(whole, across) else [whole, across]:
        trial: Array = np.clip(point + step, sampler.lower, sampler.upper).astype(point.dtype)
        if step.any() and sampler.value(trial) < value:
            return trial
    return None


def invert(sampler: Sampler, exact: Any, is_minimum: bool) -> Inverse:
    """``exact`` gives the Hessian at a point, or is None.

    Off the floor of a curved valley the Hessian is not that of the minimum. So with ``is_minimum``,
    Newton's steps first lead there if the model is in doubt.
    """
    point = sampler.start
    first_value, first = value, model = _model_at(sampler, point, exact)
    visible = _VISIBLE * abs(value) + model.bend
    for _ in range(_MOST_STEPS * is_minimum):
        if model.is_bowl.all() and model.promised <= visible and _error(model) <= _SETTLED:
            break
        lower = _lower_point(sampler, point, value, model)
        if lower is None:
            break
        point = lower
        value, model = _model_at(sampler, point, exact)
    fall = first_value - value if first_value - value > visible else 0
    kept = ~(model.undetermined | first.undetermined) & (fall > 0)
    root, bowl = model.root(model.is_bowl), model.stiffness[model.is_bowl]
    return Inverse(
        root.T @ root,
        model.undetermined,
        {model.shape, *model.shapes.tolist()},
        _error(model),
        bowl.max() / bowl.min() if bowl.size else math.inf,
        fall,
        float(np.max(np.abs(_deviations(first)[kept] / _deviations(model)[kept] - 1), initial=0)),
    )

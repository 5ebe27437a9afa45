"""Which fits of a block `fit` might search for a better start, and that search, a row at a time."""

from typing import Any

import numpy as np

from ..._common.convert import Array
from .. import guesses, report, search
from ..curve import Curve
from ..data import Data, Model
from ..job import Descent
from ..search import Search
from ..solve import SUCCESSES
from .block import Block


def _coordinates(model: Model) -> list[Array]:
    return guesses.coordinates_of(model.data.x, model.count // (1 + model.is_complex))


def _closed_up(values: Array, is_missing: Array) -> Array:
    """With the points that each row has at its front, in their order, and zeros behind."""
    if not is_missing.any():
        return values
    order = np.argsort(is_missing, axis=1, kind="stable")[..., None]
    return np.take_along_axis(np.where(is_missing[..., None], 0, values), order, axis=1)


def _needs_no_search(block: Block, model: Model) -> Array:
    """Of fits from a guess: whether `Search` would find each convincing, and no wave to alias."""
    shape = len(block.x), -1, 1 + model.is_complex
    target = block.targets if block.weights is None else block.targets * block.weights
    target, r = target.reshape(shape), block.r.reshape(shape)
    is_missing = np.isnan(block.targets.reshape(shape)[..., 0])
    counts = np.count_nonzero(~is_missing, axis=1)
    unit = np.fmax.reduce(
        np.abs(target), axis=(1, 2), keepdims=True
    )  # so that squares are in range
    target, r = (_closed_up(values / unit, is_missing) for values in (target, r))
    is_point = (np.arange(r.shape[1]) < counts[:, None])[..., None]

    def norms(values: Array) -> Array:
        return np.asarray(np.sqrt(np.einsum("ijk,ijk->i", values, values)))

    def centred(values: Array) -> Array:
        return np.asarray(
            (values - values.sum(1, keepdims=True) / counts[:, None, None]) * is_point
        )

    is_convincing = norms(r) <= search.EXACT * model.rounding * norms(target)
    if len(coordinates := _coordinates(model)) == 1:
        order = np.argsort(coordinates[0], kind="stable")
        ordered = _closed_up(block.r.reshape(shape)[:, order], is_missing[:, order])
        is_explained = norms(r) < search.EXPLAINED * norms(centred(target))
        is_convincing |= is_explained & guesses.look_like_noise(ordered, counts, block.x.shape[1])
    is_above = centred(target + r)[..., 0] > 0
    crossings = np.count_nonzero(np.diff(is_above) & is_point[:, 1:, 0], axis=1)
    is_quick = block.summary["trials"] < search.short_trials(block.x.shape[1])
    return np.asarray(is_convincing & is_quick & (crossings < guesses.FEWEST_CROSSINGS))


def rows_in_doubt(block: Block, curve: Curve, insists: bool) -> list[int]:
    is_sound = block.has_ending(*SUCCESSES)
    if insists:
        is_sound[:] = False
    elif curve.missing.any():
        is_sound &= _needs_no_search(block, curve.model)
    else:
        is_sound &= ~(block.findings == report.UNDETERMINED).any(axis=1)
        is_sound |= block.has_ending("not_finite")
    return np.flatnonzero(~is_sound & (block.summary["calls"] > 0)).tolist()


def _model_of_row(block: Block, row: int, whole: Model) -> Model:
    """The model still gets all of x, since one point's value may depend on the others."""
    kind, kept = complex if whole.is_complex else float, block.kept(row)
    points = kept[:: 1 + whole.is_complex]

    def at_points(_: Any, *parameters: Any) -> Array:
        values = np.asarray(whole.values_of(whole.call(np.array(parameters))).view(kind))
        return values[points]

    x = np.array([axis[points] for axis in _coordinates(whole)])
    model = Model(
        at_points, Data(x, block.targets[row, kept].view(kind), None), whole.words, whole.n
    )
    model.original = whole.original
    model.first(block.start[row])
    model.rounding = whole.rounding
    model.weights = None if block.weights is None else block.weights[row, kept]
    return model


def search_row(block: Block, row: int, curve: Curve, began: float, insists: bool) -> bool:
    """Returns whether the row's answer now comes from another start."""
    model, start = _model_of_row(block, row, curve.model), block.start[row]
    first = model.read(model.call(start)) if curve.missing.any() else Descent(block.outcome(row))
    looking = Search(curve.problem._replace(residuals=model), model, began)
    found = looking.run(start, first, curve.missing, insists)
    block.replace(row, found.descent.outcome._replace(calls=found.calls))
    return found.by_search

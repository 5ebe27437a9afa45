"""The likelihood and ODE models as fits, each with the minimum that polishing finds."""

import dataclasses
import functools
import zlib

import numpy as np

from . import likelihoods, odes, polish
from .case import Fit, complex_step

BUILDERS = {build.__name__.replace("_", "-"): build for build in likelihoods.MODELS + odes.MODELS}

_SLACK = 1e-4  # in the log-likelihood: 0.014 standard errors
_NOISY_SLACK = 0.05  # well above what a loose integration moves the minimum by


@functools.cache
def model(name: str) -> likelihoods.Model:
    """A model with its data, which are the same for every seed of the benchmark."""
    return BUILDERS[name](np.random.default_rng(zlib.crc32(name.encode())))


def fit(name: str, start: int, bounded: bool) -> Fit:
    """The model from its start 1 or 2. Bounds can move its minimum."""
    chosen = model(name)
    box = tuple(np.array(chosen.bounds, float).T) if bounded else None
    truth = np.clip(chosen.truth, *box) if box else np.array(chosen.truth, float)
    f = chosen.accurate or chosen.f
    smooth = Fit(f, complex_step(f), truth, box=box)
    with np.errstate(all="ignore"):
        solution = polish.newton(smooth, truth)[0]
    if not polish.is_strict_minimum(smooth, solution):
        raise RuntimeError(f"polishing found no strict minimum of {name}")
    smooth = dataclasses.replace(
        smooth,
        x0=np.array(chosen.starts[start - 1], float),
        reference=float(f(solution)),
        slack=_NOISY_SLACK if chosen.accurate else _SLACK,
        solution=solution,
    )
    if chosen.accurate is None:
        return smooth
    return dataclasses.replace(smooth, f=chosen.f, g=complex_step(chosen.f), accurate=smooth)

"""csrc/measure/ by itself, with no solver around it."""

import numpy as np

from ncg import _core
from ncg._common.model import Model

EPSILON = np.finfo(float).eps


def measure(task, f, x, g=None, bounds=(-np.inf, np.inf), **wanted):
    x = np.array(x, float)

    def evaluate(point, with_gradient):
        return float(f(point)), False, g(point) if with_gradient else None

    box = (np.broadcast_to(np.array(side, float), x.shape).copy() for side in bounds)
    gradient = g(x) if g else None
    return _core.measure(task, evaluate, x, float(f(x)), gradient, *box, EPSILON, **wanted)


def model_of(f, x, g=None, accuracy=1e-3, **options):
    return Model(measure("model", f, x, g, accuracy=accuracy, **options))

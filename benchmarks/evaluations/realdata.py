"""Fitting problems on the data that scikit-learn ships, with NumPy derivatives.

The data sets are iris, wine, breast cancer (Wisconsin, diagnostic), digits and diabetes, and the
photograph china.jpg; scikit-learn's `DESCR` of each has its authors and licence.
"""

import functools
from collections.abc import Callable

import numpy as np

from .judge import Problem, Vector

Objective = tuple[Vector, Callable[[Vector], tuple[float, Vector]]]  # the start, and f with g


def _data(name: str, form: str) -> tuple[Vector, Vector]:
    """Features with a last column of ones, and targets."""
    from sklearn import datasets

    options = {"scaled": False} if name == "diabetes" else {}
    features, targets = getattr(datasets, f"load_{name}")(return_X_y=True, **options)
    if form == "standardised":
        spread = features.std(axis=0)
        features = (features - features.mean(axis=0)) / np.where(spread > 0, spread, 1)
    elif form == "rotated":
        # As ill-conditioned as the raw features, but no diagonal scaling can help.
        square = np.random.default_rng(0).standard_normal((features.shape[1],) * 2)
        features = features @ np.linalg.qr(square)[0]
    return np.column_stack([features, np.ones(len(features))]), targets


def _cross_entropy(scores: Vector, labels: Vector) -> tuple[float, Vector]:
    """The mean loss of a classes-by-samples array of scores, and its derivative."""
    truth = labels, np.arange(labels.size)
    scores = scores - scores.max(axis=0)
    odds = np.exp(scores)
    total = odds.sum(axis=0)
    slope = odds / total
    slope[truth] -= 1
    return float(np.mean(np.log(total) - scores[truth])), slope / labels.size


def _ridge(features: Vector) -> Vector:
    """Penalty weights as in scikit-learn with C = 1: 1 / samples, and none on the intercept."""
    return np.append(np.full(features.shape[1] - 1, 1 / len(features)), 0.0)


def softmax(name: str, form: str) -> Objective:
    """Softmax regression with a weight vector for every class, from zero."""
    features, labels = _data(name, form)
    ridge = _ridge(features)

    def evaluate(x: Vector) -> tuple[float, Vector]:
        weights = x.reshape(-1, ridge.size)
        loss, slope = _cross_entropy(weights @ features.T, labels)
        pull = ridge * weights
        return loss + float(np.vdot(pull, weights)) / 2, (slope @ features + pull).ravel()

    return np.zeros((int(labels.max()) + 1) * ridge.size), evaluate


def poisson(form: str) -> Objective:
    """Poisson regression of the diabetes scores with a log link, from zero."""
    features, counts = _data("diabetes", form)
    ridge = _ridge(features)

    def evaluate(x: Vector) -> tuple[float, Vector]:
        scores = features @ x
        rates = np.exp(scores)
        value = np.mean(rates - counts * scores) + (ridge * x) @ x / 2
        return float(value), (rates - counts) @ features / counts.size + ridge * x

    return np.zeros(ridge.size), evaluate


def network(name: str, hidden: int, samples: int = 500, decay: float = 1e-3) -> Objective:
    """A classifier with one tanh layer and weight decay, from small random weights."""
    features, labels = (part[:samples] for part in _data(name, "standardised"))
    classes, split = int(labels.max()) + 1, hidden * features.shape[1]

    def evaluate(x: Vector) -> tuple[float, Vector]:
        first = x[:split].reshape(hidden, -1)
        second = x[split:-classes].reshape(classes, hidden)
        activity = np.tanh(first @ features.T)
        loss, slope = _cross_entropy(second @ activity + x[-classes:, None], labels)
        inner = (second.T @ slope) * (1 - activity**2)
        parts = (inner @ features).ravel(), (slope @ activity.T).ravel(), slope.sum(axis=1)
        return loss + decay * float(x @ x) / 2, np.concatenate(parts) + decay * x

    return np.random.default_rng(0).normal(0, 0.1, split + classes * (hidden + 1)), evaluate


def denoising(weight: float = 0.1, smoothing: float = 0.01) -> Objective:
    """Smoothed total variation on a noisy grey 96-pixel square, from the noisy picture."""
    from sklearn.datasets import load_sample_image

    clean = load_sample_image("china.jpg")[100:196, 150:246].mean(axis=2) / 255
    noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)

    def evaluate(x: Vector) -> tuple[float, Vector]:
        image = x.reshape(noisy.shape)
        down = np.diff(image, axis=0, append=image[-1:])
        across = np.diff(image, axis=1, append=image[:, -1:])
        length = np.sqrt(down**2 + across**2 + smoothing**2)
        divergence = np.diff(down / length, axis=0, prepend=0)
        divergence += np.diff(across / length, axis=1, prepend=0)
        misfit = image - noisy
        value = np.vdot(misfit, misfit) / 2 + weight * length.sum()
        return float(value), (misfit - weight * divergence).ravel()

    return noisy.flatten(), evaluate


_FORMS = ("raw", "standardised", "rotated")

BUILDERS: dict[str, Callable[[], Objective]] = {
    **{
        f"softmax-{name.replace('_', '-')}-{form}": functools.partial(softmax, name, form)
        for name in ("iris", "wine", "breast_cancer", "digits")
        for form in _FORMS
    },
    **{f"poisson-diabetes-{form}": functools.partial(poisson, form) for form in _FORMS},
    "network-wine": functools.partial(network, "wine", hidden=8),
    "network-digits": functools.partial(network, "digits", hidden=16),
    "denoising-china": denoising,
}


def build(name: str) -> Problem:
    """The problem of that name in `BUILDERS`."""
    return Problem(name, *BUILDERS[name]())

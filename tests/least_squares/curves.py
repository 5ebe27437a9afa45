"""Small fits that several tests share."""

import numpy as np

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.05, T.size)
Y = 3 * np.exp(-0.7 * T) + NOISE


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def bell(t, height, centre, width):
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2)


def misses(p):
    return decay(T, *p) - Y


def slopes(p):
    return np.transpose([np.exp(-p[1] * T), -T * decay(T, *p)])


def _gauss_newton():
    p = np.array([3, 0.7])
    for _ in range(30):
        p -= np.linalg.lstsq(slopes(p), misses(p), rcond=None)[0]
    return p


BEST = _gauss_newton()
INVERSE = np.linalg.inv(slopes(BEST).T @ slopes(BEST))
SQUARES = misses(BEST) @ misses(BEST)


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def broyden(x):
    r = (3 - x) * x + 1
    r[1:] -= x[:-1]
    r[:-1] -= 2 * x[1:]
    return r


class Recorded:
    """Keeps the points at which a function of a vector is called."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        with np.errstate(all="ignore"):
            return self.function(x, *args)

"""Fits of differential equations, integrated loosely, so that f jumps as the steps change.

The integrator is the pair of Bogacki and Shampine (1989) with the usual control of the step, in C
for speed. It works on complex numbers, so a complex step gives the gradient that automatic
differentiation would: that of the steps taken. Its output is rounded to seven digits, as a
simulator's often is, so f is rough between the jumps too.
"""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from .compiled import library
from .likelihoods import POSITIVE, Model

LOOSE, TIGHT = 1e-3, 1e-8  # relative tolerances; the first is solve_ivp's default

_SOURCE = """#include <complex.h>
#include <math.h>
typedef double complex number;
void integrate(const number *p, const double *times, int count, double tolerance, number *found) {
    number u = p[0], v = p[1], du1 = DU(u, v), dv1 = DV(u, v);
    double now = 0, step = times[0] / 4, floor = 1e-3 * fabs(creal(u));
    // Several times the steps that a fair point needs; a stiff one is given up.
    for (int tries = 10 / sqrt(tolerance); tries > 0 && count > 0; tries--) {
        double left = *times - now, h = fmin(step, left);
        number a = u + h / 2 * du1, b = v + h / 2 * dv1, du2 = DU(a, b), dv2 = DV(a, b);
        a = u + 0.75 * h * du2, b = v + 0.75 * h * dv2;
        number du3 = DU(a, b), dv3 = DV(a, b);
        a = u + h / 9 * (2 * du1 + 3 * du2 + 4 * du3);
        b = v + h / 9 * (2 * dv1 + 3 * dv2 + 4 * dv3);
        number du4 = DU(a, b), dv4 = DV(a, b);
        double eu = fabs(creal(6 * du2 + 8 * du3 - 5 * du1 - 9 * du4)) / (fabs(creal(u)) + floor);
        double ev = fabs(creal(6 * dv2 + 8 * dv3 - 5 * dv1 - 9 * dv4)) / (fabs(creal(v)) + floor);
        double error = h / 72 * (eu + ev) / tolerance;
        if (error <= 1) {
            now += h, u = a, v = b, du1 = du4, dv1 = dv4;
            if (h == left) *found++ = v, times++, count--;
        }
        step = h * fmin(5, fmax(0.2, 0.9 / cbrt(error)));
    }
    while (count-- > 0) *found++ = NAN;
}
"""


def integrator(du: str, dv: str, times: Sequence[float]) -> Callable[[Any, float], Any]:
    """From (u, v at time 0, constants) and a tolerance to v at the times, or NaN if that fails.

    `du` and `dv` are the rates, as C expressions in u, v and the constants p[2], p[3] and so on.
    """
    integrate = library(f"#define DU(u, v) ({du})\n#define DV(u, v) ({dv})\n{_SOURCE}").integrate
    stops = (ctypes.c_double * len(times))(*times)

    def solve(given: Any, tolerance: float) -> Any:
        found = ctypes.create_string_buffer(len(times) * np.dtype(complex).itemsize)
        given = np.array(given)
        packed = given.astype(complex).tobytes()
        integrate(packed, stops, len(times), ctypes.c_double(tolerance), found)
        values = np.frombuffer(found, complex)
        return values if given.dtype == complex else values.real

    return solve


def _lognormal(
    curve: Callable[..., Any], truth: Sequence[float], rng: Generator, *guesses: Any
) -> Model:
    """The likelihood of measurements of a curve, each with an error of 10%."""
    exact = np.log(curve(*truth, TIGHT))
    measured = exact + 0.1 * rng.standard_normal(exact.size)

    def f(tolerance: float, p: Any) -> Any:
        if p.real.min() <= 0:
            return np.inf
        values = curve(*p.tolist(), tolerance)
        if tolerance == LOOSE:
            values += values.real.astype(np.float32) - values.real
        errors = (np.log(values) - measured) / 0.1
        return errors @ errors / 2

    bounds = [POSITIVE] * len(truth)
    return Model(functools.partial(f, LOOSE), truth, guesses, bounds, functools.partial(f, TIGHT))


def epidemic(rng: Generator) -> Model:
    """The SIR model in a town of 50,000, with its rate of infection per pair of people."""
    solve = integrator("-p[2] * u * v", "p[2] * u * v - p[3] * v", range(5, 55, 5))

    def infected(contact: Any, recovery: Any, first: Any, tolerance: float) -> Any:
        return solve((50_000, first, contact, recovery), tolerance)

    return _lognormal(infected, (8e-6, 0.15, 40), rng, (1e-5, 0.1, 20), (2e-5, 0.5, 1))


def drug(rng: Generator) -> Model:
    """A dose of 0.5 g, absorbed from the gut and cleared by an enzyme, in g/mL by minutes."""
    minutes = 10, 20, 40, 60, 120, 240, 360, 480, 600, 720
    solve = integrator("-p[2] * u", "p[2] * u - p[3] * v / (p[4] + v)", minutes)

    def level(uptake: Any, most: Any, half: Any, volume: Any, tolerance: float) -> Any:
        return solve((0.5 / volume, 0, uptake, most, half), tolerance)

    starts = (0.03, 5e-8, 5e-6, 30_000), (0.1, 1e-8, 1e-6, 70_000)
    return _lognormal(level, (0.02, 3e-8, 4e-6, 40_000), rng, *starts)


MODELS = (epidemic, drug)

"""Whether a point is a minimum, whichever engine has found it.

It must be feasible. And f must have nothing left to gain: neither from the slack of the active
constraints, nor along them, by a measured model that curves down nowhere.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._common.bounds import Box
from .._common.convert import Array
from .._common.model import Model
from . import inner
from .active import Active
from .functions import Functions, Point
from .surface import Surface
from .units import Units

FEASIBLE = 1e-9  # of a constraint's unit
SETTLED = 1e-9  # of f's scale, which leaves x about five digits
NOISES = 10  # a gain or a violation below so many is not to be had
PROBES = 10  # Hessian products, where the whole Hessian would cost too much
_SHORT_STEP = 1e-3  # of a size. It tells a minimum from a soft slope beside a stiff direction
# At a minimum of zero like that of x^4, the step never gets short. One that promises much of f,
# and is a small share of the way that x has come, is granted a share of the usual allowance.
_MUCH_OF_F, _SMALL_STEP, _DEGENERATE = 0.1, 1e-2, 1e-4
_ZERO_SHARE = 1e-2  # of its size: a variable nearer to zero than that is judged as if it were there
_LEVEL = 1e-6  # of f's unit: a gradient that is small enough where no model can be had
_MOST_WHOLE = {True: 200, False: 30}  # directions, with exact gradients and with n^2 values
_ESCAPE_LENGTH, _ESCAPE_ITERATIONS = 0.3, 3  # of a size: enough to leave a saddle behind


class Verdict(NamedTuple):
    multipliers: Array
    excess: float  # the largest violation, over what is allowed
    shortfall: float  # what f may yet gain, over what is allowed
    gain: float = math.inf  # that, in the unit of f
    scale: float = 0.0  # f's change over a step of the sizes, curvature included
    optimality: float = math.inf  # the largest entry of the gradient that is left unexplained
    softness: float = 0.0  # the same as the scale, but along the step to the model's minimum
    beyond: Point | None = None  # downhill of a saddle
    is_rough: bool = False  # no parabola predicts f, or a constraint
    onward: Point | None = None  # where Newton's step has gained what the engine left

    def holds(self, leniency: float = 1) -> bool:
        return self.excess <= leniency and self.shortfall <= leniency


def noise_of(functions: Functions, point: Point, sizes: Array | float = math.inf) -> Array:
    """Of each value, from the size of its terms. With ``sizes``, a remote origin adds none."""
    lengths = np.minimum(np.abs(point.x), sizes)
    terms = np.abs(point.raw[functions.places]) + abs(point.jacobian) @ lengths
    return np.asarray(functions.precision() * terms)


def allowances(functions: Functions, point: Point, units: Units) -> Array:
    return np.asarray(FEASIBLE * units.rows + NOISES * noise_of(functions, point))[1:]


def excess_of(functions: Functions, point: Point, units: Units, near: Point | None = None) -> float:
    """At the point, or at one ``near`` it that has no Jacobian."""
    return float(
        np.max(functions.violations(near or point) / allowances(functions, point, units), initial=0)
    )


def may_fall(fields: dict[str, Any]) -> bool:
    """Whether the model curves down, or is flat and so leaves it to higher orders."""
    return bool(fields["shape"] in ("down", "flat") or fields["softest"] < 0)


def _escape(surface: Surface, fields: dict[str, Any], enough: float) -> Point | None:
    """A point that is lower by ``enough``: along the way that curves down most, or by a search."""
    box = Box(np.maximum(surface.lower, -_ESCAPE_LENGTH), np.minimum(surface.upper, _ESCAPE_LENGTH))
    if fields["steps"] is not None and (model := Model(fields)).stiffness.min() < 0:
        way = model.steps[model.stiffness.argmin()]
        for share in 1, -1, 0.1, -0.1:
            t = np.clip(share * _ESCAPE_LENGTH * way / np.abs(way).max(), *box)
            if surface.value(t) < surface.level - enough:
                return surface.place(t)
    options = {"bounds": box, "maxiter": _ESCAPE_ITERATIONS}
    # A solver that took our differences for exact would chase their error along a flat minimum.
    found = inner.minimise(
        surface, np.zeros(surface.size), None, options, uses_gradient=surface.functions.is_exact
    )
    return surface.place(found["x"]) if found["fun"] < surface.level - enough else None


def _onward(surface: Surface, newton: Array, promised: float) -> Point | None:
    """Where Newton's step leads, if that is within the sizes and gains half of what is promised."""
    t = np.clip(newton, surface.lower, surface.upper)
    is_kept = np.abs(t).max() <= 1 and surface.value(t) < surface.level - promised / 2
    return surface.place(t) if is_kept else None


def _read(fields: dict[str, Any]) -> tuple[float, Array | None]:
    """The largest curvature along an axis, and Newton's step if the model is whole."""
    scales = fields["scales"][fields["scales"] > 0]
    curvature = float(np.max(fields["bend"] / scales**2, initial=0))
    return curvature, None if fields["steps"] is None else Model(fields).newton_step()


def judge(functions: Functions, point: Point, units: Units, is_worth_it: float = 1) -> Verdict:
    """A point whose excess is above ``is_worth_it`` is not looked at further."""
    active = Active(functions, point, units)
    sizes, noises = units.sizes, noise_of(functions, point)
    excess = excess_of(functions, point, units)
    optimality = float(np.max(np.abs(active.unexplained / sizes)))
    if excess > is_worth_it:
        return Verdict(active.multipliers, excess, math.inf, optimality=optimality)
    noise = float(np.append(1, active.noise_weights) @ noises)
    gain, scale, softness, beyond, is_short = active.gap, active.force, 0.0, None, True
    fields, newton, onward, is_small = None, None, None, False
    surface = Surface(
        functions, point, active, active.is_firm, sizes, np.minimum(sizes, functions.reach)
    )
    if surface.size:
        epsilon = max(source.rounding for source in functions.sources)
        # The measurement takes its function to be as noisy as the rounding of its value.
        own_noise = np.abs(surface.weights) @ noise_of(functions, point, sizes)
        surface.level = max(own_noise / epsilon, active.force, _LEVEL * units.rows[0])
        probes = PROBES * (surface.size > _MOST_WHOLE[functions.is_exact])
        slope = float(np.abs(active.unexplained).max())
        is_level = slope <= _LEVEL * max(active.force, units.rows[0])
        fields = inner.measure(
            surface,
            np.zeros(surface.size),
            functions.is_exact,
            epsilon,
            probes=probes,
            noise=point.care == "surveyed",
            audits=not (is_level and functions.is_exact),  # then a kink would change nothing
        )
        shape, noise = fields["shape"], max(noise, fields["noise"])
        curvature, newton = _read(fields)
        step = None if newton is None else np.abs(surface.basis @ newton)
        scale, promised = max(scale, curvature), fields["promised"]
        lengths = np.clip(np.abs(point.x), _ZERO_SHARE * sizes, sizes)
        is_short = step is None or bool((step <= _SHORT_STEP * lengths).all())
        is_small = step is not None and bool((step <= _SMALL_STEP * units.spans).all())
        if shape in ("wall", "kink", "noise") or not math.isfinite(promised):
            scale, is_short = active.force, True
            promised = 0 if is_level else slope
        elif step is not None and step.any():
            softness = 2 * promised / float(np.sum((step / sizes) ** 2))
        gain += promised
    is_degenerate = is_small and gain >= _MUCH_OF_F * abs(point.f)
    fall = abs(functions.start.f - point.f) * (1 if is_short else _DEGENERATE * is_degenerate)
    allowed = SETTLED * min(scale, max(abs(point.f), fall)) + NOISES * noise
    shortfall = gain / allowed if allowed > 0 else math.inf if gain > 0 else 0
    is_rough = bool(fields and fields["shape"] == "kink")
    if fields and may_fall(fields) and shortfall <= is_worth_it:
        beyond = _escape(surface, fields, 2 * gain + allowed + SETTLED * scale)
    # The model is paid for, and knows a narrow valley better than an engine that starts afresh.
    is_unfinished = shortfall > 1 and not beyond
    if is_unfinished and fields and newton is not None and fields["promised"] > gain / 2:
        onward = _onward(surface, newton, fields["promised"])
    measures = excess, shortfall, gain, scale, optimality, softness
    return Verdict(active.multipliers, *measures, beyond, is_rough, onward)

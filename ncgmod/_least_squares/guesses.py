"""What the data suggest for a parameter of which nothing is known, and whether a fit has left any
pattern in them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common.bounds import Box
from .._common.convert import Array

_MOST_AXES = 8  # an x with more rows is a table of features, not a set of coordinates
_FINENESS = 4  # bins for each point, and frequencies for each cycle, in the periodogram
_MOST_BINS = 2**18
_TONES = 3  # the periodogram's peaks that are tried
_FEWEST_CYCLES = 1.5  # a slower wave is a trend
FEWEST_CROSSINGS = 2 * _FEWEST_CYCLES  # of its mean, by a wave
_FEWEST_POINTS = 20  # with fewer, a pattern cannot be told from noise
_CHANCE = 2.0  # deviations by which neighbours' correlation exceeds zero in 2% of good fits
_SPIKE = 5.0  # deviations: normal noise seldom has one in a million points


def coordinates_of(x: Any, size: int) -> list[Array]:
    """The vectors of real numbers in x that have an entry for each point."""
    try:
        array = np.asarray(x)
        array = array.astype(float) if array.dtype.kind in "biufO" else np.abs(array + 0j)
    except (TypeError, ValueError):
        return []
    if array.size % size or not 0 < array.size <= _MOST_AXES * size:
        return []
    rows = array.T if array.ndim == 2 and len(array) == size else array.reshape(-1, size)
    return [row for row in rows if np.isfinite(row).all() and row.min() < row.max()]


def look_like_noise(ordered: Array, counts: Array | int, fitted: Array | int) -> Array:
    """Whether neighbours are unrelated and nothing stands out, for each of several fits.

    The axes are the fits, their points in the order of x, and the parts of a number. Zeros follow
    the ``counts`` points that a fit has.
    """
    ordered = ordered / np.abs(ordered).max(axis=(1, 2), keepdims=True)
    squares, sizes = np.einsum("ijk,ijk->i", ordered, ordered), counts * ordered.shape[2]
    correlation = np.einsum("ijk,ijk->i", ordered[:, 1:], ordered[:, :-1]) / squares
    correlation += fitted / sizes  # about what so many parameters take out of noise
    is_unrelated = correlation * np.sqrt(sizes) < _CHANCE
    return np.asarray(is_unrelated & (squares * _SPIKE**2 > sizes) & (counts >= _FEWEST_POINTS))


def looks_like_noise(residuals: Array, coordinates: list[Array], fitted: int) -> bool:
    """The same for one fit, with its points in any order."""
    if len(coordinates) != 1:
        return False
    ordered = residuals[np.argsort(coordinates[0], kind="stable")]
    return bool(look_like_noise(ordered[None], len(ordered), fitted)[0])


def _tones(t: Array, signal: Array) -> Array:
    """The angular frequencies of the periodogram's highest peaks, up to Nyquist's."""
    span, gaps = np.ptp(t), np.diff(np.sort(t))
    cycles = min(span / np.median(gaps[gaps > 0]) / 2, _MOST_BINS / _FINENESS / 2)
    bins = math.ceil(2 * _FINENESS * cycles)
    places = np.rint((t - t.min()) / span * bins).astype(int)
    power = np.abs(np.fft.rfft(np.bincount(places, signal - signal.mean()), 2 * _FINENESS * bins))
    power = power[: int(2 * _FINENESS * cycles) + 1]
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    peaks = peaks[peaks >= 2 * _FINENESS * _FEWEST_CYCLES]
    peaks = peaks[np.argsort(-power[peaks], kind="stable")[:_TONES]]
    return np.asarray(np.pi * peaks / (_FINENESS * span))


def wrapped(angle: Array) -> Array:
    return np.asarray(angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))


def unaliased(values: Array, coordinates: list[Array], y: Array) -> Iterator[tuple[int, float]]:
    """The place of each value that, as a frequency or a period, is an alias of one of the tones
    in y, and the value for that tone."""
    if np.count_nonzero(np.diff(y > y.mean())) < FEWEST_CROSSINGS:
        return
    for t in coordinates:
        gap, tones = np.diff(np.unique(t)).min(), _tones(t, y / (np.abs(y).max() or 1))
        for factor, power in (1, 1), (2 * np.pi, 1), (2 * np.pi, -1):
            turns = np.abs(factor * values**power * gap)  # in radians, from one point to the next
            slow = np.abs(wrapped(turns)) / gap
            is_tone = (np.abs(slow[:, None] - tones) * np.ptp(t) < np.pi).any(axis=1)
            for j in np.flatnonzero((turns > np.pi) & is_tone).tolist():
                yield j, (slow[j] / factor) ** power


class Guesser:
    """Draws a parameter as a place in x, a width, a rate, a frequency, a height or a number."""

    def __init__(
        self, coordinates: list[Array], y: Array, box: Box, rng: "np.random.Generator"
    ) -> None:
        self.coordinates, self.box, self.rng = coordinates, box, rng
        self.y = y if y.any() else np.ones_like(y)
        self.look_at(self.y - np.median(self.y))

    def look_at(self, signal: Array) -> None:
        """Takes places and frequencies from what is yet to be explained."""
        scale = np.abs(signal).max()
        signal = signal / scale if 0 < scale < np.inf else np.ones_like(signal)
        strength = signal**4
        self.odds = strength / strength.sum()
        self.tones = [_tones(t, signal) for t in self.coordinates]

    def _decades(self, low: float, high: float, count: int) -> Array:
        return 10 ** self.rng.uniform(low, high, count)

    def _kinds(self, count: int) -> list[tuple[float, Array]]:
        """The weight of each kind of parameter, and draws of it."""
        rng = self.rng
        sign = np.where(rng.random(count) < 0.3, -1, 1)
        kinds = [
            (3.0, sign * self._decades(-1, 0.7, count)),
            (1.0, sign * self._decades(-6, 6, count)),
            (0.7, rng.choice(self.y, count) * self._decades(-0.3, 0.3, count)),
        ]
        share = 1 / max(len(self.coordinates), 1)
        for t, tones in zip(self.coordinates, self.tones, strict=True):
            span, size = np.ptp(t), np.abs(t).max()
            power = rng.choice([-3.0, -2.0, -1.0, 1.0, 2.0], count)
            kinds += [
                (share, rng.choice(t, count)),
                (share * 1.5, rng.choice(t, count, p=self.odds)),
                (share * 2.5, span * self._decades(-2, 0.3, count)),
                (share * 2.5, sign / (span * self._decades(-2, 0.5, count))),
                (share * 1.5, sign * (size * self._decades(-1, 1, count)) ** power),
            ]
            if tones.size:
                tone = tones[np.minimum(rng.geometric(0.6, count), tones.size) - 1]
                forms = [tone, tone / (2 * np.pi), 2 * np.pi / tone]
                kinds += [(share * 0.7, form) for form in forms]
        return kinds

    def draw(self, chosen: Array, count: int) -> Array:
        """A row of values for the chosen parameters, within their bounds, so many times."""
        rng, shape = self.rng, (count, chosen.size)
        weights, draws = zip(*self._kinds(count * chosen.size), strict=True)
        kind = rng.choice(len(weights), draws[0].size, p=np.divide(weights, sum(weights)))
        values = np.array(draws)[kind, np.arange(kind.size)].reshape(shape)
        low, high = self.box.lower[chosen], self.box.upper[chosen]
        share = rng.random(shape)
        between = np.where(
            (low > 0) & (rng.random(shape) < 0.5),
            low ** (1 - share) * high**share,
            low * (1 - share) + high * share,
        )
        beside = np.where(low > -np.inf, low + np.abs(values), high - np.abs(values))
        inside = np.where(np.isfinite(between), between, beside)
        values = np.where((low <= values) & (values <= high), values, inside)
        return np.asarray(np.clip(np.nan_to_num(values), low, high))

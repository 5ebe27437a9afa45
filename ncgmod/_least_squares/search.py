"""A curve fit that looks for a better start when the first one leaves doubt.

The parameters in which the model is linear are found by trying, and solved for at each guess of the
others, as in the variable projection of Golub and Pereyra, 1973. Each round draws guesses, improves
the best of them one parameter at a time, and descends from those. Later rounds also vary the best
fit so far, guided by its residuals.
"""

import contextlib
import dataclasses
import itertools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._common.checks import UNLIMITED
from .._common.convert import Array
from .._common.exceptions import Catcher
from . import job, report
from .data import Model
from .guesses import Guesser, coordinates_of, looks_like_noise, unaliased, wrapped
from .job import Descent
from .solve import Outcome, Problem, most_trials
from .watch import is_watched

SEED = 0  # fixed, so that the same call gives the same answer
_GUESSES = 20  # in a round, for each parameter that is guessed
_REDRAWS = 6  # of one parameter, each time that a guess is improved
_DESCENTS = 3  # in a round
_SHAKES, _SHAKE = 2, 0.3  # descents in a round from the best fit, with its logarithms this far off
_MOST_ROUNDS, _IDLE_ROUNDS = 6, 2  # in all, and in a row without a better fit
_TRIALS, _TRIALS_EACH = 60, 20  # for a descent that is only a candidate, and for each parameter
_STRAIGHT = 1e-4  # a bend beside the change; float32 is still below it
_CLEARLY = 1e-6  # share of the residuals' norm by which a better fit is better
EXACT = 30  # roundings of the data: residuals below that are all equally good
EXPLAINED = 0.7  # of the data's spread is left by a fit that has missed the signal
_FAR = 1e12  # a linear parameter's step, where a step of 1 is lost beside the rest of the model
_SEARCH_SHARE = 0.5  # of a budget; the rest is for the best descent to finish
_FINAL = ("callback", "maxtime", "bad_gradient")  # endings that another start would not mend
_MOST_FLIPS, _MOST_NEGATIVE = 3, 6  # signs that are changed together, and among how many


class Guess(NamedTuple):
    size: float  # of the residuals
    x: Array


class Found(NamedTuple):
    descent: Descent
    by_search: bool
    calls: int
    trials: int


class _Spent(Exception):
    """The search has had its share of a budget."""


def _norm(v: Array) -> float:
    """Infinite unless all is finite, and safe from overflow."""
    size = math.sqrt(v @ v)
    if 1e-150 < size < 1e150:
        return size
    largest = float(np.abs(v).max())
    if not 0 < largest < math.inf:
        return 0.0 if largest == 0 else math.inf
    return largest * _norm(v / largest)


def short_trials(n: int) -> int:
    return _TRIALS + _TRIALS_EACH * n


def may_be_in_trouble(outcome: Outcome) -> bool:
    """Whether a fit has failed, or may be on a plateau."""
    return not outcome.success or bool(report.found(outcome, report.UNDETERMINED))


class Search:
    """Keeps the count of calls, so that a budget covers every descent and guess."""

    best: Outcome
    start: Array  # from which that came

    def __init__(self, problem: Problem, model: Model, began: float) -> None:
        self.problem, self.model, self.settings = problem, model, problem.settings
        self.calls = self.trials = 0
        self.deadline = began + self.settings.maxtime
        self.share = 1.0  # of the budgets that may be spent by now
        self.parts = 1 + model.is_complex
        self.target: Array = model.weighed(model.target)
        self.coordinates = coordinates_of(model.data.x, model.count // self.parts)
        self.exact = EXACT * model.rounding * _norm(self.target)
        self.is_bounded = bool(np.isfinite(problem.box).any())
        self.linear = self.guessed = np.zeros(0, int)

    # --- Spending ---

    def _left(self) -> tuple[int, int, float]:
        """Calls, trials and seconds."""
        settings = self.settings
        kept = (1 - self.share) * settings.maxtime if settings.maxtime < math.inf else 0
        return (
            int(self.share * settings.most_calls) - self.calls,
            int(self.share * (settings.most_trials or UNLIMITED)) - self.trials,
            self.deadline - kept - time.monotonic(),
        )

    def _check_budget(self) -> None:
        if min(self._left()) <= 0:
            raise _Spent

    def descend(self, x: Array, first: Array | None, *, is_short: bool, is_shown: bool) -> Descent:
        calls, trials, seconds = self._left()
        cap = short_trials(x.size) if is_short else most_trials(self.settings, x.size)
        settings = dataclasses.replace(
            self.settings, most_calls=calls, most_trials=min(cap, trials), maxtime=max(seconds, 0)
        )
        if not is_shown:
            settings.callback, settings.history, settings.progress = None, False, False
            settings.verbose = 0
        descent = job.descend(self.problem._replace(settings=settings), x, first)
        self.calls += descent.outcome.calls
        self.trials += descent.outcome.trials
        return descent

    def predict(self, x: Array) -> Array:
        self._check_budget()
        self.calls += 1
        self.trials += 1
        return np.array(self.model.weighed(self.model.values_of(self.model.call(x))))

    # --- Judging ---

    def is_convincing(self, outcome: Outcome) -> bool:
        """Whether the fit has left nothing, or nothing but noise."""
        if not outcome.success:
            return False
        size = _norm(outcome.r)
        if size <= self.exact:
            return True
        target = self.target.reshape(-1, self.parts)
        return size < EXPLAINED * _norm((target - target.mean(axis=0)).ravel()) and (
            looks_like_noise(outcome.r.reshape(-1, self.parts), self.coordinates, outcome.rank)
        )

    def is_better(self, one: Outcome, other: Outcome) -> bool:
        if one.size < other.size * (1 - _CLEARLY) - self.exact:
            return True
        return one.success and not other.success and one.size <= other.size * (1 + _CLEARLY)

    # --- Guessing ---

    def _beside(self, x: Array, chosen: Array | list[int], width: Array | float) -> Array:
        """The step that the chosen parameters can take, towards their roomier side."""
        lower, upper = self.problem.box
        up, down = upper[chosen] - x[chosen], x[chosen] - lower[chosen]
        step: Array = np.where(up >= down, np.minimum(width, up), -np.minimum(width, down))
        return step

    def _at(self, x: Array, chosen: Array | list[int] | int, step: Array | float) -> Array:
        moved = x.copy()
        moved[chosen] += step
        return np.asarray(moved.clip(*self.problem.box))

    def _is_linear(self, chosen: list[int], samples: list[tuple[Array, Array]]) -> bool:
        """In the chosen parameters together, at every sample, with the last having an effect."""
        has_effect = False
        for x, values in samples:
            uneven = np.linspace(1.3, 0.7, len(chosen))
            step = self._beside(x, chosen, (np.abs(x[chosen]) + 1) * uneven)
            middle, far = (self.predict(self._at(x, chosen, share * step)) for share in (0.5, 1))
            change, noise = _norm(far - values), EXACT * self.model.rounding * _norm(values)
            if not _norm(far - 2 * middle + values) <= _STRAIGHT * change + noise < math.inf:
                return False
            has_effect |= change > noise
        return has_effect

    def split(self, x: Array, unknown: Array, guesser: Guesser) -> None:
        """Sorts the unknown parameters into the linear ones and those to guess."""
        samples: list[tuple[Array, Array]] = []
        points = np.tile(x, (_GUESSES, 1))
        points[:, unknown] = guesser.draw(unknown, _GUESSES)
        for point in points:
            values = self.predict(point)
            if 0 < _norm(values) < math.inf and np.ptp(values) > 0:
                samples.append((point, values))
            if len(samples) == _DESCENTS + 1:
                break
        linear: list[int] = []
        for j in unknown.tolist():
            if self._is_linear([j], samples) and (
                not linear or self._is_linear([*linear, j], samples)
            ):
                linear.append(j)
        self.linear, self.guessed = np.array(linear, int), np.setdiff1d(unknown, linear)

    def _column(self, x: Array, base: Array, j: int, floor: float) -> Array:
        for width in 1.0, _FAR:
            step = float(self._beside(x, [j], width)[0]) if self.is_bounded else width
            column = self.predict(self._at(x, j, step)) - base
            if _norm(column) >= floor:
                break
        return np.asarray(column / step)

    def project(self, x: Array) -> Guess:
        """With the linear parameters at their best, as far as the bounds allow."""
        linear, (lower, upper) = self.linear, self.problem.box
        x = x.copy()
        x[linear] = np.clip(0, lower[linear], upper[linear])
        base = self.predict(x)
        left, size = self.target - base, _norm(base)
        if linear.size and size < math.inf:
            columns = np.array([self._column(x, base, j, _STRAIGHT * size) for j in linear])
            sizes = np.abs(columns).max(axis=1)
            if not np.isfinite(sizes).all():
                return Guess(math.inf, x)
            sizes[sizes == 0] = 1
            rough = math.sqrt(self.model.rounding)
            best = np.linalg.lstsq(columns.T / sizes, left, rcond=rough)[0] / sizes
            moved = np.clip(x[linear] + best, lower[linear], upper[linear])
            left -= (moved - x[linear]) @ columns
            x[linear] = moved
        return Guess(_norm(left) if np.isfinite(x).all() else math.inf, x)

    def _varied(self, x: Array, chosen: Array, draws: Array) -> Iterator[Guess]:
        for draw in draws:
            point = x.copy()
            point[chosen] = draw
            yield self.project(point)

    def _improve(self, guess: Guess, guesser: Guesser) -> Guess:
        draws = guesser.draw(self.guessed, _REDRAWS)
        for k in guesser.rng.permutation(self.guessed.size):
            others = self._varied(guess.x, self.guessed[k], draws[:, k])
            guess = min([guess, *others], key=_size)
        return guess

    def _starts(self, x: Array, best: Outcome | None, guesser: Guesser) -> list[Guess]:
        guessed, rng = self.guessed, guesser.rng
        if not guessed.size:
            return [self.project(x)]
        draws = guesser.draw(guessed, _GUESSES * guessed.size)
        scan = sorted(self._varied(x, guessed, draws), key=_size)
        starts = [self._improve(guess, guesser) for guess in scan[: _DESCENTS - 1]]
        starts.append(scan[_DESCENTS - 1])
        if best is not None and guessed.size > 1:
            draws = guesser.draw(guessed, _GUESSES * guessed.size)
            is_kept = rng.random(draws.shape).argsort(axis=1) >= rng.integers(1, 3, (len(draws), 1))
            draws = np.where(is_kept, best.x[guessed], draws)
            starts.append(min(self._varied(best.x, guessed, draws), key=_size))
            # Two parts of a model often end up on one feature. A shake may part them.
            lower, upper = (side[guessed] for side in self.problem.box)
            for _ in range(_SHAKES):
                draws = best.x[guessed] * np.exp(rng.normal(0, _SHAKE, (_REDRAWS, guessed.size)))
                starts.append(
                    min(self._varied(best.x, guessed, draws.clip(lower, upper)), key=_size)
                )
        return sorted((start for start in starts if start.size < math.inf), key=_size)

    def _plainer(self, outcome: Outcome, unknown: Array) -> Array | None:
        """The same curve with fewer negative parameters, such as a width, or a smaller phase."""
        x, slack = outcome.x, _CLEARLY * _norm(outcome.r) + self.exact
        negative = [j for j in unknown if x[j] < 0][:_MOST_NEGATIVE]
        flips = [itertools.combinations(negative, k + 1) for k in range(_MOST_FLIPS)]
        changes = [(list(chosen), np.abs) for chosen in itertools.chain(*flips)]
        for chosen, change in changes + [([j], wrapped) for j in unknown if j in self.guessed]:
            other = x.copy()
            other[chosen] = change(x[chosen])
            is_new = (other != x).any() and (other == other.clip(*self.problem.box)).all()
            if is_new and _norm(self.predict(other) - self.target - outcome.r) <= slack:
                x = other
        return None if x is outcome.x else x

    # --- The search ---

    def explore(self, x: Array, unknown: Array) -> None:
        """Improves on `best`, and sets `start` to the point that leads there."""
        y = self.model.target[:: self.parts]
        guesser = Guesser(self.coordinates, y, self.problem.box, np.random.default_rng(SEED))
        self.split(x, unknown, guesser)
        idle = 0
        for number in range(_MOST_ROUNDS if self.guessed.size else 1):
            known = self.best if number > 0 and self.best.size < math.inf else None
            if known is not None and number % 2:
                guesser.look_at(known.r[:: self.parts])
            elif number > 0:
                guesser.look_at(y - np.median(y))
            idle += 1
            for start in self._starts(x, known, guesser):
                self._check_budget()
                outcome = self.descend(start.x, None, is_short=True, is_shown=False).outcome
                if self.is_better(outcome, self.best):
                    self.best, self.start, idle = outcome, start.x, 0
                if _norm(self.best.r) <= self.exact and self.best.success:
                    return
            is_sound = not report.found(self.best, report.UNDETERMINED)
            if idle >= _IDLE_ROUNDS + (not is_sound) or (
                is_sound and self.is_convincing(self.best)
            ):
                return

    def _is_in_trouble(self, outcome: Outcome) -> bool:
        return may_be_in_trouble(outcome) and not self.is_convincing(outcome)

    def look(self, x: Array, missing: Array, insists: bool) -> None:
        """First for the parameters that have no start, and then, if need be, for all."""
        lower, upper = self.problem.box
        is_free = lower < upper
        unknown = np.flatnonzero(missing & is_free)
        if 0 < unknown.size < np.count_nonzero(is_free):
            self.explore(x, unknown)
            if not (insists or self._is_in_trouble(self.best)):
                return
        if is_free.any():
            self.explore(x, np.flatnonzero(is_free))

    def _wants_to_look(self, is_guess: bool, insists: bool) -> bool:
        best = self.best
        if best.ending in _FINAL or (best.ending == "not_finite" and not (is_guess or insists)):
            return False
        return insists or (not self.is_convincing(best) if is_guess else self._is_in_trouble(best))

    def _prefer_slow(self, unknown: Array) -> None:
        """On an even grid, many frequencies give one curve."""
        guessed, curve = (
            np.array([j for j in unknown if j not in self.linear], int),
            self.target + self.best.r,
        )
        for place, value in unaliased(self.best.x[guessed], self.coordinates, curve[:: self.parts]):
            start = self.best.x.copy()
            start[guessed[place]] = value
            start = self.project(start.clip(*self.problem.box)).x
            self._check_budget()
            outcome = self.descend(start, None, is_short=True, is_shown=False).outcome
            if not self.is_better(self.best, outcome):
                self.best, self.start = outcome, start

    def _prefer_plain(self, unknown: Array) -> None:
        if (mirror := self._plainer(self.best, unknown)) is not None:
            self._check_budget()
            self.best = self.descend(mirror, None, is_short=True, is_shown=False).outcome
            self.start = mirror

    def run(self, x: Array, first: Descent | Array, missing: Array, insists: bool) -> Found:
        """``first`` is the descent from the caller's start, or the residuals at a guess."""
        with self._guessing():
            if isinstance(first, Descent):
                descent, is_guess = first, False
                self.calls, self.trials = first.outcome.calls, first.outcome.trials
            else:
                descent, is_guess = self.descend(x, first, is_short=True, is_shown=True), True
            self.best, self.start = descent.outcome, x
            self.share = _SEARCH_SHARE
            with contextlib.suppress(_Spent):
                if looks := self._wants_to_look(is_guess, insists):
                    self.look(x, missing, insists)
                unknown = np.flatnonzero(missing if self.start is x else missing | (x >= 0))
                if unknown.size and self.best.success:
                    self._prefer_slow(unknown)
                    if looks or self.start is not x:
                        self._prefer_plain(unknown)
            self.share = 1.0
            by_search, is_shown = self.start is not x, is_watched(self.settings)
            descent = Descent(self.best) if by_search else descent
            is_cut_short = self.best.ending == "maxfev" and (is_guess or by_search)
            if (is_cut_short or (by_search and is_shown)) and min(self._left()) > 0:
                start = self.start if is_shown else self.best.x
                descent = self.descend(start, None, is_short=False, is_shown=True)
        return Found(descent, by_search, self.calls, self.trials)

    @contextlib.contextmanager
    def _guessing(self) -> Iterator[None]:
        """A guess may be far outside what the model was written for."""
        problem, function = self.problem, self.model.function
        catcher = Catcher((ArithmeticError, ValueError))
        catcher.has_left_start = True
        self.problem = job.guarded(problem, catcher)
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            self.problem, self.model.function = problem, function


def _size(guess: Guess) -> float:
    return guess.size

"""10,000 seeded runs, with faults injected at random calls."""

import math

import numpy as np
import pytest
from support import METHODS, SEARCHES, convex

import ncg

PROBLEMS = [convex(3), convex(10, quartic=1), ncg.problems.rosenbrock(), ncg.problems.thesis_t3()]
FAULTS = ["nan", "inf", "-inf", "huge", "noise", "shape", "raise"]


class Injected(Exception):
    pass


class Saboteur:
    """A problem whose answers are sometimes spoiled, and a record of all that it answered."""

    def __init__(self, problem, rng, box):
        self.problem, self.rng, self.box = problem, rng, box
        self.fault = FAULTS[rng.integers(len(FAULTS))]
        self.rate = rng.choice([0.02, 0.2, 1])
        self.grace = rng.integers(12)
        self.values, self.gradients = {}, {}
        self.calls = self.most_noise = 0

    def spoil(self, answer):
        self.grace -= 1
        if self.grace >= 0 or self.rng.random() >= self.rate:
            return answer
        if self.fault == "raise":
            raise Injected
        if self.fault == "shape":
            return np.ones(99)
        answer = np.array(answer)
        if self.fault == "noise":
            level = 10.0 ** self.rng.integers(-12, 1)
            self.most_noise = max(self.most_noise, level)
            return answer + level * self.rng.standard_normal(answer.shape)
        bad = self.rng.choice([-1e300, 1e300]) if self.fault == "huge" else float(self.fault)
        answer.flat[self.rng.integers(answer.size)] = bad
        return answer

    def answer(self, function, x, record):
        low, high = self.box
        assert all(low <= entry <= high and math.isfinite(entry) for entry in x.tolist())
        answer = self.spoil(function(x))
        record.setdefault(x.tobytes(), []).append(answer.copy())
        return answer

    def f(self, x):
        self.calls += 1
        return self.answer(self.problem.f, x, self.values)

    def g(self, x):
        return self.answer(self.problem.g, x, self.gradients)

    def hess(self, x):
        return self.spoil(self.problem.hess(x))


def assert_minimum_to_within_the_noise(res, saboteur):
    """Judged by the true f: a clean run from there gains no more than the answers were off by."""
    problem = saboteur.problem
    clean = ncg.minimize(problem.f, problem.g, res.x, bounds=saboteur.box)
    assert problem.f(res.x) - clean.fun <= 1e-6 * max(abs(clean.fun), 1) + 100 * saboteur.most_noise


def check(res, saboteur, differenced, descends):
    key, (low, high) = res.x.tobytes(), saboteur.box
    assert any(np.array_equal(res.fun, value, equal_nan=True) for value in saboteur.values[key])
    start = next(iter(saboteur.values.values()))[0]
    assert not (descends and res.reason != "not_finite" and res.fun > start + 1e-10 * abs(start))
    if res.success:
        assert np.isfinite(res.fun)
        projected = np.clip(res.jac, res.x - high, res.x - low)
        assert np.isfinite(projected).all()
        assert np.abs(projected).max() <= 1e-5 or res.reason == "minimum"
        if res.reason == "minimum":
            assert_minimum_to_within_the_noise(res, saboteur)
        assert differenced or any(np.array_equal(res.jac, g) for g in saboteur.gradients[key])


def one_run(seed, chosen=None):
    rng = np.random.default_rng(seed)
    problem = PROBLEMS[rng.integers(len(PROBLEMS))]
    methods = [*METHODS, "auto", "auto", "CG", "CG"]
    method = methods[seed % len(methods)]
    search = [*SEARCHES, *[None] * 5][seed // len(methods) % (len(SEARCHES) + 5)]
    method, search = chosen or (method, search)
    box = (-2, 0.7) if method in ("auto", "CG", "hz") and rng.random() < 0.3 else (-np.inf, np.inf)
    saboteur = Saboteur(problem, rng, box)
    supply = rng.choice(["separate", "joint", "differenced"], p=[0.5, 0.45, 0.05])
    pair = {
        "separate": (saboteur.f, saboteur.g),
        "joint": (lambda x: (saboteur.f(x), saboteur.g(x)), True),
        "differenced": (saboteur.f, None),
    }[supply]
    options = {
        "line_search": search,
        "maxfev": int(rng.choice([12, 40, 250], p=[0.3, 0.55, 0.15])),
        "maxiter": 60,
        "bounds": box if box[1] < np.inf else None,
        "hess": saboteur.hess if method == "newton" else None,
        "M": (lambda v: saboteur.spoil(v / 2)) if rng.random() < 0.1 else None,
        "safeguards": rng.random() < 0.9,
    }
    try:
        res = ncg.minimize(*pair, problem.x0, method, **options)
        assert res.nfev == saboteur.calls <= options["maxfev"]
        outcome = res.reason
    except (Injected, ValueError) as error:
        expected = Injected if saboteur.fault == "raise" else ValueError
        assert saboteur.fault in ("raise", "shape") and type(error) is expected  # noqa: PT017, PT018
        res, outcome = ncg.last_result(), "raised"
    if res is not None:
        check(res, saboteur, supply == "differenced", search != "none")
    return outcome


def test_a_width_that_has_overflowed_is_not_stepped_by():
    with np.errstate(all="ignore"):
        assert one_run(3266, ("minzigzag", "grippo-lucidi")) not in ("gtol", "minimum")


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the wild value is believed")
def test_a_value_that_is_wildly_low_by_a_fault_is_no_minimum():
    with np.errstate(all="ignore"):
        for seed in 120470, 123921, 127643:
            one_run(seed)


@pytest.mark.parametrize("block", range(10))
def test_faults_never_crash_hang_or_mislead(block):
    outcomes = set()
    with np.errstate(all="ignore"):
        for seed in range(1000 * block, 1000 * (block + 1)):
            try:
                outcomes.add(one_run(seed))
            except AssertionError as error:
                error.add_note(f"seed {seed}")
                raise
    assert outcomes >= {"gtol", "maxfev", "not_finite", "raised"}

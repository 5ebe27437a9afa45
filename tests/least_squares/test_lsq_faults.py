"""Exceptions, signals and nonsense at any call: no crash, hang, leak or false success."""

import gc
import math
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from curves import BEST, SQUARES, T, Y, decay, misses, slopes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

import ncg


def options_for(form, spoil):
    """``spoil`` wraps each of the user's functions."""

    def operator(p):
        J = slopes(p)
        return LinearOperator(J.shape, spoil(J.__matmul__), spoil(J.T.__matmul__), dtype=float)

    return {
        "differenced": {},
        "pattern": {"jac_sparsity": np.ones((40, 2))},
        "dense": {"jac": spoil(slopes)},
        "sparse": {"jac": lambda p: scipy.sparse.csr_array(spoil(slopes)(p))},
        "operator": {"jac": operator},
        "loss": {"loss": spoil(lambda z: np.array([z, np.ones(40), np.zeros(40)]))},
    }[form]


FORMS = ["differenced", "pattern", "dense", "sparse", "operator", "loss"]


class Spoiler:
    def __init__(self, fault):
        self.fault, self.calls = fault, 0

    def __call__(self, function):
        def spoilt(x):
            self.calls += 1
            with np.errstate(all="ignore"):
                return self.fault(self.calls, function(x))

        return spoilt


@pytest.mark.parametrize("form", FORMS)
def test_an_exception_at_any_call_comes_out(form):
    for when in range(1, 60):

        def fault(call, answer, when=when):
            assert call <= when
            if call == when:
                raise KeyboardInterrupt
            return answer

        spoil = Spoiler(fault)
        try:
            ncg.least_squares(spoil(misses), [1, 1], **options_for(form, spoil))
        except KeyboardInterrupt:
            reached = ncg.last_result()
            assert reached is None or np.array_equal(reached.fun, misses(reached.x))
            assert reached is not None or when < 30
        else:
            assert spoil.calls < when


@pytest.mark.parametrize("form", FORMS[:-1])
@pytest.mark.parametrize("seed", range(3))
def test_nonsense_at_random_calls_never_misleads(form, seed):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        rate, junk = rng.choice([0.03, 0.2]), rng.choice([np.nan, np.inf, -np.inf])

        def fault(call, answer, rate=rate, junk=junk):
            if call > (90 if form == "operator" else 12) and rng.random() < rate:
                answer.flat[rng.integers(answer.size)] = junk
            return answer

        spoil = Spoiler(fault)

        def f(p, spoil=spoil):
            assert np.isfinite(p).all()
            assert (p >= -5).all()
            return spoil(misses)(p)

        options = options_for(form, spoil) | {"bounds": (-5, np.inf), "max_nfev": 200}
        res = ncg.least_squares(f, rng.uniform(0, 3, 2), **options)
        assert_array_equal(res.fun, misses(res.x))
        assert res.message != "The fit has converged." or 2 * res.cost < SQUARES * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_any_finite_answers_end_the_run(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        m, n, spread = *rng.integers(1, 6, 2), rng.choice([0, 3, 300])

        def wild(x, shape=m, spread=spread):
            assert np.isfinite(x).all()
            return rng.normal(size=shape) * 10.0 ** rng.integers(-spread, spread + 1, shape)

        forms = [
            {},
            {"jac": lambda x, shape=(m, n): wild(x, shape)},
            {"jac_sparsity": np.ones((m, n))},
        ]
        x0 = wild(0, n)
        options = forms[rng.integers(3)] | {"max_nfev": 40, "covariance": "chi2"}
        assert np.isfinite(ncg.least_squares(wild, x0, **options).x).all()


def test_catch_and_the_note():
    def f(p):
        return [math.log(p[0] - 0.9) + 6, p[1]]

    with pytest.raises(ValueError, match="math domain") as caught:
        ncg.least_squares(f, [3, 1])
    assert "catch=ValueError" in caught.value.__notes__[0]
    res = ncg.least_squares(f, [3, 1], catch=ValueError)
    assert_allclose(res.x[0], 0.9 + math.exp(-6))
    assert "Caught" in res.message
    with pytest.raises(ValueError, match="math domain"):
        ncg.least_squares(f, [0, 1], catch=ValueError)


@pytest.mark.parametrize("form", ["dense", "sparse", "operator"])
def test_a_jacobian_that_raises_is_stepped_back_from(form):
    jac, calls = options_for(form, lambda f: f)["jac"], []

    def fragile(p):
        calls.append(p)
        if len(calls) == 2:
            raise ZeroDivisionError
        return jac(p)

    assert_allclose(ncg.least_squares(misses, [1, 1], fragile, catch=ArithmeticError).x, BEST, 1e-5)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
def test_a_signal_ends_a_long_solve_by_cg():
    n, calls = 200_000, []
    A = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)).tocsc()

    def interrupt(*_):
        raise KeyboardInterrupt

    def f(x):
        calls.append(signal.setitimer(signal.ITIMER_VIRTUAL, 0.2) if not calls else None)
        return A @ x - 1

    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            ncg.least_squares(f, np.zeros(n), lambda x: A)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_nothing_leaks():
    def failing(p, token):
        if p[0] > 2:
            raise RuntimeError
        return misses(p)

    def work():
        ncg.curve_fit(decay, t, y, [1, 1], sigma=sigma, full_output=True)
        for form in FORMS:
            options = options_for(form, lambda f: f)
            ncg.least_squares(misses, [1, 1], history=True, **options)
        with pytest.raises(RuntimeError):
            ncg.least_squares(failing, [1, 1], args=(token,))

    def counts():
        work()
        gc.collect()
        return [sys.getrefcount(thing) for thing in (t, y, sigma, token, decay, misses, failing)]

    t, y, sigma, token = T.copy(), Y.copy(), np.ones(40), object()
    assert counts() == counts()


def test_solves_may_nest_and_run_side_by_side():
    t = np.linspace(0, 4, 40_000)  # long enough for the GIL to be released

    def outer(rate):
        return ncg.least_squares(lambda height: misses([height[0], rate[0]]), [1]).fun

    assert_allclose(ncg.least_squares(outer, [1]).x, BEST[1], rtol=1e-5)
    with ThreadPoolExecutor(2) as pool:
        fits = pool.map(lambda k: ncg.curve_fit(decay, t, decay(t, 2, k), [1, 1])[0], [1.5, 2.5])
    assert_allclose(list(fits), [[2, 1.5], [2, 2.5]])

"""The solver's answers, against closed forms and SciPy."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from curves import (
    BEST,
    INVERSE,
    NOISE,
    SQUARES,
    Recorded,
    T,
    Y,
    bell,
    broyden,
    decay,
    misses,
    rosenbrock,
    slopes,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import ncg
from ncg._common.machine import INSTRUCTION_SETS, forced_instruction_set


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs", slopes])
def test_a_fit_and_its_fields(jac):
    res = ncg.least_squares(misses, [1, 1], jac, covariance="scatter")
    assert (res.success, res.reason, res.status) == (True, "minimum", 2)
    assert_allclose(res.x, BEST, rtol=1e-6)
    assert_array_equal(res.fun, misses(res.x))
    assert_allclose(res.cost, SQUARES / 2)
    assert_allclose(res.jac, slopes(res.x), rtol=1e-4, atol=1e-8)
    assert_allclose(res.grad, res.jac.T @ res.fun, atol=1e-14)
    assert_allclose(res.covariance, INVERSE * SQUARES / 38, rtol=1e-4)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (7, 3), (9, 9), (3, 8), (2001, 17), (150, 70)])
def test_linear_problems_take_one_jacobian_and_agree_with_lapack(m, n):
    rng = np.random.default_rng(m)
    A, b = rng.normal(size=(m, n)), rng.normal(size=m)
    f = Recorded(lambda x: A @ x - b)
    res = ncg.least_squares(f, np.ones(n))
    best = np.linalg.lstsq(A, b, rcond=None)[0]
    assert res.success
    assert_allclose(A @ res.x, A @ best, atol=1e-6)
    assert ("does not determine" in res.message) == (m < n)
    assert m <= n or len(f.points) < 2 * n + 12


def test_every_instruction_set_gives_the_same_bits():
    t = np.linspace(0, 4, 1003)
    y = bell(t, 2, 1.5, 0.4) + np.random.default_rng(1).normal(0, 0.1, t.size)
    found = set()
    for name in INSTRUCTION_SETS:
        with forced_instruction_set(name):
            found.add(b"".join(a.tobytes() for a in ncg.curve_fit(bell, t, y, [1, 2, 1])))
    assert len(found) == 1


@pytest.mark.parametrize("seed", range(20))
def test_the_answer_does_not_depend_on_units_or_origins(seed):
    rng = np.random.default_rng(seed)
    scale, weight = 10 ** rng.uniform(-9, 9, 2), 10 ** rng.uniform(-150, 150)
    shift = scale * 1e4 * rng.integers(0, 2, 2)
    f = Recorded(lambda x: weight * misses((x - shift) / scale))
    res = ncg.least_squares(f, scale * rng.uniform(0.3, 3, 2) + shift, covariance="scatter")
    assert res.message == "The fit has converged."
    assert_allclose((res.x - shift) / scale, BEST, rtol=1e-5)
    assert_allclose(res.stderr / scale, np.sqrt(INVERSE.diagonal() * SQUARES / 38), rtol=1e-3)


@pytest.mark.parametrize("form", ["dense", "differenced", "sparse"])
@pytest.mark.parametrize("seed", range(8))
def test_bounds_against_an_active_set_method(seed, form):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    A, b = rng.normal(size=(40, n)) * 10 ** rng.uniform(-1, 1, n), 5 * rng.normal(size=40)
    low, high = -rng.exponential(0.5, n), rng.exponential(0.5, n)
    low[::3], high[1::4] = 0, np.inf
    jac = {"dense": lambda x: A, "sparse": lambda x: scipy.sparse.csr_array(A)}.get(form, "2-point")
    f = Recorded(lambda x: A @ x - b)
    res = ncg.least_squares(f, np.zeros(n), jac, (low, high))
    best = scipy.optimize.lsq_linear(A, b, (low, high), method="bvls", tol=1e-14)
    assert res.success
    assert_allclose(res.cost, best.cost, rtol=1e-8)
    assert_array_equal(res.active_mask, best.active_mask)
    assert ((low <= f.points) & (f.points <= high)).all()


def test_equal_bounds_fix_a_variable():
    f = Recorded(misses)
    res = ncg.least_squares(f, [1, 0.5], bounds=([0, 0.5], [9, 0.5]), covariance="chi2")
    column = np.exp(-0.5 * T)
    assert_allclose(res.x, [column @ Y / (column @ column), 0.5])
    assert_allclose(res.stderr, [1 / np.linalg.norm(column), 0], rtol=1e-6)
    assert {x[1] for x in f.points} == {0.5}
    assert ncg.least_squares(misses, [1, 2], bounds=([1, 2], [1, 2])).success


def cube_root(z):
    return np.array([3 * (np.cbrt(1 + z) - 1), (1 + z) ** (-2 / 3), -2 / 3 * (1 + z) ** (-5 / 3)])


@pytest.mark.parametrize("sparsity", [None, np.ones((40, 2))], ids=["dense", "sparse"])
@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", cube_root])
def test_losses_against_scipy(loss, sparsity):
    def f(p):
        return misses(p) - 2.0 * (np.arange(40) % 9 == 4)

    options = {"loss": loss, "f_scale": 0.1}
    ours = ncg.least_squares(f, [2.5, 0.5], jac_sparsity=sparsity, **options)
    theirs = scipy.optimize.least_squares(f, BEST, slopes, ftol=1e-14, xtol=1e-14, **options)
    assert ours.success
    assert_allclose(ours.cost, theirs.cost, rtol=1e-8)
    assert_allclose(ours.grad, theirs.grad, atol=1e-3)
    jac = ours.jac if sparsity is None else ours.jac.toarray()
    assert_allclose(jac, theirs.jac, atol=2e-3)


def band(x):
    return scipy.sparse.diags_array(
        [-np.ones(x.size - 1), 3 - 2 * x, [-2] * (x.size - 1)], offsets=[-1, 0, 1]
    )


@pytest.mark.parametrize("form", ["pattern", "sparse", "operator"])
def test_large_problems(form):
    n = 5000
    given = {
        "pattern": {"jac_sparsity": band(-np.ones(n))},
        "sparse": {"jac": band},
        "operator": {"jac": lambda x: aslinearoperator(band(x))},
    }[form]
    f = Recorded(broyden)
    res = ncg.least_squares(f, -np.ones(n), **given)
    assert res.success
    assert np.abs(broyden(res.x)).max() < 1e-13
    assert len(f.points) < 40
    assert_allclose(res.jac @ np.ones(n), band(res.x) @ np.ones(n), atol=1e-5)


def test_many_small_fits_as_one_sparse_problem_with_blocks_and_errors():
    rates = np.linspace(0.3, 2, 70)  # more groups of rows than a word has bits

    def f(p):
        return (
            decay(T, p[0::2, None], p[1::2, None]) - decay(T, 3, rates[:, None]) - NOISE
        ).ravel()

    pattern = scipy.sparse.block_diag([np.ones((40, 2))] * 70)
    res = ncg.least_squares(f, np.ones(140), jac_sparsity=pattern, covariance="chi2")
    for k in 0, 33, 69:
        y = decay(T, 3, rates[k]) + NOISE
        p, covariance = scipy.optimize.curve_fit(decay, T, y, absolute_sigma=True)
        assert_allclose(res.x[2 * k : 2 * k + 2], p, rtol=1e-4)
        assert_allclose(res.stderr[2 * k : 2 * k + 2] ** 2, covariance.diagonal(), rtol=1e-3)


def test_a_pattern_with_more_colours_than_a_word_has_bits():
    rng = np.random.default_rng(0)
    A = np.vstack([np.eye(70) * rng.uniform(1, 2, 70), np.ones(70)])
    res = ncg.least_squares(lambda x: A @ x - 1, np.ones(70), jac_sparsity=A)
    assert_allclose(res.jac.toarray(), A, atol=1e-5)
    assert_allclose(res.x, np.linalg.lstsq(A, np.ones(71), rcond=None)[0], atol=1e-5)


def test_large_residuals_converge_quickly():
    t = np.arange(1, 21) / 5  # Brown and Dennis; MINPACK takes over a thousand calls

    f = Recorded(
        lambda x: (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2
    )
    res = ncg.least_squares(f, [25, 5, -5, -1])
    assert res.success
    assert_allclose(2 * res.cost, 85822.2016, rtol=1e-8)
    assert len(f.points) < 200


def test_a_curved_valley_is_followed_by_bending():
    res = ncg.least_squares(lambda x: [1e4, 1] * rosenbrock(x), [-1.2, 1])
    assert_allclose(res.x, 1)
    assert res.njev < 25


def test_a_singular_root_at_zero_is_reached():
    f = Recorded(
        lambda x: [x[0] + 10 * x[1], x[2] - x[3], (x[1] - 2 * x[2]) ** 2, (x[0] - x[3]) ** 2]
    )
    assert ncg.least_squares(f, [3, -1, 0, 1]).cost == 0
    assert len(f.points) < 150


def test_complex_residuals():
    w = np.geomspace(0.1, 10, 12)
    z = 2 / (1 + 0.5j * w)

    def jac(p):
        return np.transpose([1 / (1 + 1j * w * p[1]), -1j * w * p[0] / (1 + 1j * w * p[1]) ** 2])

    for given in "2-point", jac:
        res = ncg.least_squares(lambda p: p[0] / (1 + 1j * w * p[1]) - z, [1, 1], given)
        assert_allclose(res.x, [2, 0.5])
        assert res.jac.shape == (24, 2)

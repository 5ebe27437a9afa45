"""What `lbfgs` does beyond the textbook: bolder steps, and pairs in float32 on long vectors."""

import pickle
import tracemalloc

import numpy as np
import pytest
import twins
from support import Recorded, assert_same_run, assert_truthful, convex, rosen_fg, run

import ncg
from ncg._minimize import settings


def test_directions_follow_the_twin_with_curvature_from_values():
    p = convex(30, condition=4, quartic=1)
    h = ncg.minimize(
        lambda x: (p.f(x), p.g(x)), True, p.x0, memory=3, gtol=0, maxiter=7, history="x"
    ).history
    assert not h.estimated.any()
    gradients = [p.g(x) for x in h.x]
    taken = np.diff(h.x, axis=0)[1:] / h.step[2:, None]
    np.testing.assert_allclose(
        taken, list(twins.bold_directions(h.x, h.fun, gradients, 3))[:-1], rtol=1e-7
    )


def test_a_minimum_of_fourth_order_takes_fewer_calls_than_the_textbooks_steps():
    def fg(x):
        return np.sum(x**4), 4 * x**3

    ours, textbook = (
        ncg.minimize(fg, True, np.linspace(1, 3, 5), gtol=1e-20, **options)
        for options in ({}, {"line_search": "strong-wolfe", "c2": 0.9})
    )
    assert ours.success
    assert ours.nfev < 0.9 * textbook.nfev


BOX_WEIGHTS = np.geomspace(1, 1e3, 300)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize(
    ("sign", "box", "answer", "calls"), [(1, (0.1, 10), 0.1, 2), (-1, (-1e6, 1e6), 1e6, 3)]
)
def test_an_answer_in_a_corner_of_the_box_is_found_at_once(joint, sign, box, answer, calls):
    def f(x):
        return sign * BOX_WEIGHTS @ x**2

    def g(x):
        return 2 * sign * BOX_WEIGHTS * x

    fun, jac = ((lambda x: (f(x), g(x))), True) if joint else (f, g)
    res = ncg.minimize(fun, jac, np.full(300, 0.5), bounds=box, gtol=1e-6)
    assert (res.success, res.nfev) == (True, calls)
    assert np.all(res.x == answer)


@pytest.mark.parametrize("in_corner", [np.nan, np.inf, 1e3, -1e-3])
def test_a_corner_that_is_no_good_costs_one_call(in_corner):
    """Not even one that is a little lower is taken: a plateau there would end the run."""
    start = BOX_WEIGHTS @ np.full(300, 0.3**2)

    def f(x):
        return start + in_corner if np.all(x == 0) else BOX_WEIGHTS @ (x - 0.2) ** 2

    def g(x):
        return 2 * BOX_WEIGHTS * (x - 0.2) * np.any(x != 0)

    tried, direct = Recorded(f), Recorded(f)
    res = ncg.minimize(tried, g, np.full(300, 0.5), bounds=(0, 1), gtol=1e-6)
    ncg.minimize(direct, g, np.full(300, 0.5), bounds=(0, 1e9), gtol=1e-6)
    assert_truthful(res, f, g)
    np.testing.assert_allclose(res.x, 0.2, atol=1e-6)
    assert np.all(tried.points.pop(1) == 0)
    np.testing.assert_array_equal(tried.points[:4], direct.points[:4])


@pytest.mark.parametrize("factor", [0.5, 0.01])
def test_a_gradient_that_lacks_a_factor_costs_little(factor):
    res = ncg.minimize(
        lambda x: (x[0] - 1) ** 2, lambda x: 2 * factor * (x - 1), [-1.0], "BFGS", gtol=1e-9
    )
    assert res.success
    assert res.nit <= 3


N = 5003
WEIGHTS = np.geomspace(1, 100, N)


def bowl(x):
    bend = np.diff(x)
    cube = bend * bend * bend
    return WEIGHTS @ (x - 1) ** 2 / 2 + cube @ bend, WEIGHTS * (x - 1) - 4 * np.diff(
        cube, prepend=0, append=0
    )


@pytest.fixture
def narrow_from(monkeypatch):
    monkeypatch.setattr(settings, "_resolve_cached", settings._resolve)
    return lambda n: monkeypatch.setattr(settings, "_NARROW_FROM", n)


@pytest.mark.parametrize("memory", [3, 7])
def test_directions_follow_the_twin_to_float32s_digits(narrow_from, instruction_set, memory):
    narrow_from(1)
    p, scale = convex(21, condition=4, quartic=0.01), np.geomspace(1, 1e3, 21)

    def g(x):
        return scale * p.g(scale * x)

    options = {"memory": memory, "line_search": "strong-wolfe", "maxiter": 14, "gtol": 0}
    h = ncg.minimize(lambda x: p.f(scale * x), g, p.x0 / scale, history="x", **options).history
    directions, used = zip(*twins.lbfgs_directions(h.x, [g(x) for x in h.x], memory), strict=True)
    taken = np.diff(h.x, axis=0)[1:] / h.step[2:, None]
    errors = np.linalg.norm(taken - directions[:-1], axis=1) / np.linalg.norm(taken, axis=1)
    assert any(used[:-1])
    assert 1e-10 < errors.max() < 1e-4


@pytest.mark.parametrize("bounds", [None, (-0.3, 0.4)])
def test_it_costs_no_evaluations_and_no_accuracy(narrow_from, bounds):
    counts = []
    for threshold in 1, np.inf:
        narrow_from(threshold)
        problems = [convex(150, seed, condition=1e3, quartic=0.1) for seed in range(4)]
        runs = [run(p, "auto", gtol=1e-11, bounds=bounds) for p in problems]
        assert all(res.success for res in runs)
        counts.append(sum(res.njev for res in runs))
    assert counts[0] < 1.05 * counts[1]


@pytest.mark.parametrize(("x_unit", "f_unit"), [(1e-60, 1), (1e60, 1), (1, 1e200), (1e45, 1e-100)])
def test_units_beyond_the_range_of_float32(x_unit, f_unit):
    def scaled(x):
        value, gradient = bowl(x / x_unit)
        return f_unit * value, f_unit / x_unit * gradient

    x0, options = np.cos(np.arange(N)), {"gtol": 0, "grtol": 1e-9, "maxls": 200}
    with np.errstate(over="ignore", invalid="ignore"):
        res = ncg.minimize(scaled, True, x_unit * x0, **options)
    np.testing.assert_allclose(res.x / x_unit, 1, atol=1e-4)
    assert res.nit < 1.5 * ncg.minimize(bowl, True, x0, **options).nit


def test_a_huge_slope_on_a_variable_that_a_bound_holds():
    def walled(x):
        value, gradient = bowl(x[1:])
        steepness = 1e60 * (1 + x[1] ** 2)
        gradient[0] += 2e60 * x[1] * x[0]
        return value + steepness * x[0], np.r_[steepness, gradient]

    res = ncg.minimize(walled, True, np.zeros(N + 1), bounds=(0, None), gtol=1e-6)
    assert res.success
    assert res.nit < 2 * ncg.minimize(bowl, True, np.zeros(N), gtol=1e-6).nit


@pytest.mark.parametrize("bounds", [None, (0.5, 2)])
def test_a_pickled_solver_goes_on_bit_for_bit(bounds):
    x0 = np.cos(np.arange(N))
    solver = ncg.Solver(x0, bounds=bounds, memory=4, maxiter=15)
    while not solver.done:
        solver.tell(*rosen_fg(solver.ask()))
        solver = pickle.loads(pickle.dumps(solver))
    expected = ncg.minimize(rosen_fg, True, x0, bounds=bounds, memory=4, maxiter=15)
    assert_same_run(solver.result, expected)


def test_hess_inv_keeps_the_secant_equation():
    inverse = ncg.minimize(bowl, True, np.zeros(N), "L-BFGS-B", maxiter=12).hess_inv
    np.testing.assert_allclose(inverse @ inverse.yk[-1], inverse.sk[-1], rtol=1e-4, atol=1e-9)


def test_the_default_holds_at_most_18_vectors_with_ten_pairs():
    d = np.geomspace(1, 1e3, 200_000)
    x0 = np.ones(d.size)
    tracemalloc.start()
    ncg.minimize(
        lambda x: np.einsum("i,i,i", d, x, x) / 2, lambda x: d * x, x0, memory=10, maxiter=14
    )
    peak = tracemalloc.get_traced_memory()[1] / d.nbytes - 1  # less the one that g allocates
    tracemalloc.stop()
    assert 15 < peak <= 18


@pytest.mark.parametrize("bounds", [None, (-0.01, None)])
def test_first_trials_written_with_the_direction_are_the_right_points(bounds):
    d, kept = np.linspace(1, 50, 530_003), []

    def f(x):
        return d @ x**2 / 2

    def keeping(x):  # a point that is kept cannot be lent to the solver
        kept[:] = [x]
        return d * x

    res, expected = (
        ncg.minimize(f, g, np.ones(d.size), maxiter=5, bounds=bounds)
        for g in (lambda x: d * x, keeping)
    )
    assert_same_run(res, expected)
    assert_truthful(res, f, keeping)

import numpy as np
import pytest
from support import START, Recorded, assert_same_run, convex, methods_where, rosen, rosen_g

import ncg
from ncg._common.bounds import Sides

REFUSING = methods_where(takes_bounds=False)
OBEYING = ["auto", "CG", "L-BFGS-B", *methods_where(takes_bounds=True)]


def bowl(x):
    return np.sum((x - 1) ** 2)


def solve_inside(f, g, x0, low, high, method=None, **options):
    f, g = Recorded(f), Recorded(g) if callable(g) else g
    res = ncg.minimize(
        f, g, x0, method, bounds=np.stack(np.broadcast_arrays(low, high), -1), **options
    )
    for x in [res.x, *f.points, *getattr(g, "points", [])]:
        assert np.all((low <= x.real) & (x.real <= high))
    return res


@pytest.mark.parametrize("jac", [lambda x: 2 * (x - 1), None, "3-point", "cs"])
@pytest.mark.parametrize("method", OBEYING)
def test_the_minimum_in_a_corner(method, jac):
    res = solve_inside(bowl, jac, [3, 4], 2, 5, method)
    assert (res.success, res.x.tolist()) == (True, [2, 2])
    np.testing.assert_allclose(res.jac, 2, atol=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_random_convex_problems_end_at_kkt_points(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 40))
    p = convex(n, seed, condition=100, quartic=rng.choice([0, 0.3]))
    low = rng.normal(-0.3, 0.3, n)
    high = np.where(rng.random(n) < 0.2, np.inf, low + rng.random(n) * (rng.random(n) < 0.9))
    low[rng.random(n) < 0.2] = -np.inf
    diagonal = rng.uniform(0.5, 2, n)
    variants = [{"method": method} for method in OBEYING]
    variants += [
        {"method": m, "M": M} for m in ("lbfgs", "hz") for M in (diagonal, np.diag(diagonal) + 0.1)
    ]
    variants += [{"method": "prp+", "line_search": s} for s in ncg.line_searches() if s != "none"]
    for options in variants:
        res = solve_inside(p.f, p.g, p.x0, low, high, gtol=1e-7, **options)
        g = p.g(res.x)
        assert (res.success, res.fun) == (True, p.f(res.x)), options
        assert np.all(g[res.x > low + 1e-7] <= 1e-7)
        assert np.all(g[res.x < high - 1e-7] >= -1e-7)


@pytest.mark.parametrize("method", ["auto", "CG"])
@pytest.mark.parametrize("seed", range(4))
def test_non_negative_least_squares(method, seed):
    nnls = pytest.importorskip("scipy.optimize").nnls
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((120, 80)), rng.standard_normal(120)
    res = solve_inside(
        lambda x: np.sum((A @ x - b) ** 2),
        lambda x: 2 * A.T @ (A @ x - b),
        np.ones(80),
        0,
        np.inf,
        method,
        gtol=1e-8,
    )
    expected = nnls(A, b)[0]
    np.testing.assert_allclose(res.x, expected, atol=1e-8)
    np.testing.assert_array_equal(res.x == 0, expected == 0)


@pytest.mark.parametrize("method", ["auto", "CG"])
def test_many_bounds_become_active_in_one_iteration(method):
    x0 = np.random.default_rng(0).uniform(2, 5, 10_000)
    res = solve_inside(bowl, lambda x: 2 * (x - 1), x0, 2, 5, method)
    assert res.nit <= 5
    assert np.all(res.x == 2)


def test_every_form_of_bounds():
    Bounds = pytest.importorskip("scipy.optimize").Bounds
    first, *others = (
        ncg.minimize(rosen, rosen_g, START, bounds=bounds)
        for bounds in [
            [(None, 0.5), (None, 0.5)],
            ((-np.inf, 0.5), [None, np.array(0.5)]),
            np.array([[-np.inf, 0.5]] * 2),
            zip([None] * 2, [0.5] * 2, strict=True),
            [(None, 0.5)],
            (None, 0.5),
            Bounds(ub=0.5),
            Bounds([-np.inf] * 2, [0.5] * 2, keep_feasible=True),
        ]
    )
    np.testing.assert_allclose(first.x, [0.5, 0.25], atol=1e-6)
    for other in others:
        assert_same_run(other, first)


def test_bounds_on_a_matrix():
    high = np.arange(6).reshape(3, 2) / 4
    for bounds in np.stack([-high, high], -1), [(-h, h) for h in high.flat]:
        res = ncg.minimize(bowl, lambda X: 2 * (X - 1), np.zeros((3, 2), order="F"), bounds=bounds)
        np.testing.assert_allclose(res.x, np.minimum(high, 1), atol=1e-6)


@pytest.mark.parametrize("jac", [lambda x: 2 * (x - 1), None, "3-point"])
def test_fixed_variables_narrow_boxes_and_starts_outside(jac):
    low, high = np.array([3, 2, -5, 7]), np.array([3, 2 + 1e-9, 5, np.nextafter(7, 8)])
    res = solve_inside(bowl, jac, [0, 9, np.inf, 0], low, high)
    assert res.success
    np.testing.assert_allclose(res.x, [3, 2, 1, 7], atol=1e-5)
    assert solve_inside(bowl, jac, [0, 0], 3, 3).nit == 0


def test_float32_stays_inside_bounds_that_it_cannot_represent():
    res = solve_inside(bowl, None, np.float32([5, 0]), np.array([2.1, -1]), np.array([9, 0.1]))
    assert (res.success, res.x.dtype) == (True, np.float32)
    np.testing.assert_allclose(res.x, [2.1, 0.1], rtol=2e-7)


@pytest.mark.parametrize("jac", [lambda x: 2e6 * (1e6 * x - 1), None])
def test_a_variable_smaller_than_gtol_is_not_taken_for_one_at_its_bound(jac):
    res = solve_inside(lambda x: bowl(1e6 * x), jac, [9e-6], 0, np.inf)
    assert res.x[0] == pytest.approx(1e-6, rel=1e-4)


def test_diagnosis_stays_inside():
    assert solve_inside(bowl, lambda x: 2 * (1 - x), [3, 4], 2, 4.00001).reason == "bad_gradient"


def test_a_gradient_that_is_infinite_on_the_bound():
    with np.errstate(all="ignore"):
        res = solve_inside(
            lambda x: np.sum(50 * x - np.sqrt(x)), lambda x: 50 - 0.5 / np.sqrt(x), [1.0, 2.0], 0, 9
        )
    assert res.success
    np.testing.assert_allclose(res.x, 1e-4, rtol=1e-5)


def test_no_method_has_lost_its_bounds():
    assert {"sunliu", "gradientlike", "fr", "prp+", "hz", "steepest", "lbfgs"} <= set(OBEYING)
    assert {"minzigzag", "mfr", "bealepowell", "newton", "newton-cg"} <= set(REFUSING)


@pytest.mark.parametrize("method", REFUSING)
def test_other_methods_refuse_bounds(method):
    with pytest.raises(ValueError, match="cannot handle 'bounds'"):
        ncg.minimize(rosen, rosen_g, START, method, bounds=(0, 1))


@pytest.mark.parametrize(
    ("x0", "bounds"),
    [
        ([0, 0], [(0, 1), (2, 1)]),
        ([0, 0], [(0, 1), (np.inf, None)]),
        ([0, 0], [(0, 1)] * 3),
        ([0, 0], [(0, 1, 2)] * 2),
        ([0, 0], [(0, 1), (0,)]),
        ([0, 0], []),
        ([0j, 0], [(0, 1)] * 2),
    ],
)
def test_bad_bounds(x0, bounds):
    with pytest.raises(ValueError, match="'bounds'"):
        ncg.minimize(rosen, rosen_g, x0, bounds=bounds)


def test_variables_that_are_all_fixed_take_one_call():
    res = ncg.minimize(lambda x: x @ x, [1.0, 3.0], bounds=[(1, 1), (2, 2)])
    assert (res.success, res.nfev, res.fun) == (True, 1, 5)


@pytest.mark.parametrize("x0", [[3.0, 4.0], {"a": 3.0, "b": 4.0}, [np.ones(1), 4.0]])
@pytest.mark.parametrize("method", ["auto", "SLSQP"])
def test_bounds_are_read_once_for_the_solver_and_the_error_bars(x0, method):
    if method == "SLSQP":
        pytest.importorskip("scipy")

    def f(p):
        return bowl(np.hstack(list(p.values()) if isinstance(p, dict) else p))

    bounds = zip([2, None], [5, 5], strict=True)
    res = ncg.minimize(f, x0, method=method, bounds=bounds, covariance="chi2")
    assert res.fun == pytest.approx(1)
    assert res.covariance[1, 1] == pytest.approx(1, rel=1e-4)


def test_scipys_methods_get_the_bounds_as_ours_read_them():
    pytest.importorskip("scipy")
    equal = {"type": "eq", "fun": lambda x: x[0] - x[1]}
    res = ncg.minimize(bowl, [3.0, 4.0], bounds=(2, None), constraints=equal)
    np.testing.assert_allclose(res.x, 2)
    res = ncg.minimize(bowl, [3.0, 4.0], method="Powell", bounds=[(np.nan, 9), (2, np.nan)])
    np.testing.assert_allclose(res.x, [1, 2], atol=1e-3)


@pytest.mark.parametrize("form", [list, np.array, lambda pairs: Sides(*np.transpose(pairs))])
def test_flat_bounds_for_a_list_of_arrays(form):
    bounds = form([(low, 9) for low in range(2, 7)])
    res = ncg.minimize(lambda p: bowl(np.hstack(p)), [np.ones(2), np.ones(3)], bounds=bounds)
    assert np.hstack(res.x).tolist() == [2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("x0", "bounds"),
    [
        ({"v": [5, 5]}, {"v": [np.array([2, 3]), np.array([4, 5])]}),
        ({"v": [5, 5]}, {"v": ((2, 3), (4, 5))}),
        ({"v": [5, 5]}, {"v": np.array([[2, 2], [4, 4]])}),
        (np.ones((2, 2)), (np.zeros((2, 2)), np.full((2, 2), 3))),
        (np.ones((3, 2)), ([2, 3], [4, 5])),
        ([np.ones(2), np.ones(2)], [(2, 3), (4, 5)]),
    ],
)
def test_bounds_with_two_readings_are_refused(x0, bounds):
    with pytest.raises(ValueError, match=r"'bounds'.* could be"):
        ncg.minimize(np.sum, x0, bounds=bounds)


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [([[2, 9], [2, 9]], [2, 2]), ([[2, 9], [3, 4]], [2, 3]), ([[2, 3], [3, 4]], [2, 3])],
)
def test_pairs_pass_where_the_other_reading_makes_no_sense_or_no_difference(pairs, expected):
    res = ncg.minimize(lambda p: bowl(p["v"]), {"v": [5, 5]}, bounds={"v": pairs})
    assert res.x["v"].tolist() == expected

"""What an input carries beyond its numbers is honoured, or refused with the cause."""

import pickle
from collections import namedtuple
from typing import NamedTuple

import numpy as np
import pytest
from support import Recorded, assert_same_run, rosen

import ncg
from ncg._fit.containers import Container

NAMES = ["a", "b", "c"]
CENTRE, WEIGHTS = np.array([1.0, 2, 3]), np.array([1.0, 10, 100])
Point = namedtuple("Point", NAMES)
Turned = namedtuple("Turned", "c a b")


def f(x):
    return np.sum(WEIGHTS * (np.asarray(x) - CENTRE) ** 2)


def g(x):
    return 2 * WEIGHTS * (np.asarray(x) - CENTRE)


def by_key(p):
    return f([p[name] for name in NAMES])


@pytest.fixture(scope="module")
def pd():
    return pytest.importorskip("pandas")


@pytest.fixture(scope="module", params=["pint", "astropy"])
def u(request):
    if request.param == "astropy":
        return pytest.importorskip("astropy.units")
    return pytest.importorskip("pint").UnitRegistry()


def turned(pd, values):
    return pd.Series(values, NAMES).iloc[[2, 0, 1]]


def tables(pd):
    """All say that a <= 0, b >= 5 and c is free."""
    table = pd.DataFrame({"min": [np.nan, 5, np.nan], "max": [0, np.nan, np.nan]}, NAMES)
    table = table.iloc[[2, 0, 1]]
    yield from (table, table.T, table[["max", "min"]])
    yield pd.Series({"c": (None, None), "a": (None, 0), "b": (5, None)})
    yield Turned((None, None), (None, 0), (5, None))


def test_96_labelled_bounds_go_by_their_labels(pd):
    pytest.importorskip("scipy")

    def fg(X, rows):
        return [f(x) for x in X], [g(x) for x in X]

    for bounds in tables(pd):
        for start in pd.Series(4.0, NAMES), Point(4, 4, 4):
            for method in "auto", "SLSQP":
                x = ncg.minimize(f, g, start, method, bounds=bounds).x
                assert x == pytest.approx([0, 5, 3], abs=1e-3)
            x = ncg.fmin_l_bfgs_b(f, start, g, bounds=bounds)[0]
            assert x == pytest.approx([0, 5, 3], abs=1e-3)
        res = ncg.minimize(by_key, dict.fromkeys(NAMES, 4), bounds=bounds)
        assert list(res.x.values()) == pytest.approx([0, 5, 3], abs=1e-3)
        res = ncg.minimize(lambda p: f(p["w"]), {"w": pd.Series(4, NAMES)}, bounds={"w": bounds})
        assert res.x["w"] == pytest.approx([0, 5, 3], abs=1e-3)
        res = ncg.minimize_batch(fg, pd.DataFrame(4.0, [7], NAMES), bounds=bounds)
        assert res.x[0] == pytest.approx([0, 5, 3], abs=1e-3)


def test_96_hessian_reads_them_too(pd):
    bounds = pd.DataFrame([[0, 9], [1, 1], [0, 9]], ["c", "a", "b"])
    matrix = ncg.hessian(f, pd.Series(1.0, NAMES), g, bounds=bounds)
    np.testing.assert_allclose(np.diag(matrix), [np.nan, 20, 200], rtol=1e-5)


def test_96_labels_that_match_only_in_part(pd):
    bounds = pd.DataFrame([[0, 1]] * 3, ["c", "a", "B"])
    for start in dict.fromkeys(NAMES, 0), pd.Series(0, NAMES):
        with pytest.raises(ValueError, match=r"labels of 'bounds'.*'B'"):
            ncg.minimize(by_key, start, bounds=bounds)
    res = ncg.minimize(by_key, dict.fromkeys(NAMES, 0), bounds=bounds[:1])
    assert list(res.x.values()) == pytest.approx([1, 2, 1], abs=1e-4)


def test_96_derivatives_and_preconditioners_go_by_their_labels(pd):
    start, order = pd.Series([9.0, 8, 7], NAMES), ["c", "a", "b"]
    dense = np.diag(2 * WEIGHTS)
    frame = pd.DataFrame(dense, NAMES, NAMES).loc[order, order[::-1]]
    for method, plain, labelled in [
        ("hz", {}, {"jac": lambda x: turned(pd, g(x))}),
        ("hz", {}, {"jac": lambda x: Turned(*turned(pd, g(x)))}),
        ("hz", {"M": 1 / WEIGHTS}, {"M": turned(pd, 1 / WEIGHTS)}),
        ("hz", {"M": dense}, {"M": frame}),
        ("newton", {"hess": lambda x: dense}, {"hess": lambda x: frame}),
        (
            "newton-cg",
            {"hessp": lambda x, v: dense @ v},
            {"hessp": lambda x, v: turned(pd, dense @ v)},
        ),
    ]:
        common = {"method": method, "jac": g, "maxiter": 2}
        expected = ncg.minimize(f, start.to_numpy(), **common | plain)
        assert_same_run(ncg.minimize(f, start, **common | labelled), expected)
    res = ncg.minimize(by_key, dict(start), method="hz", M=turned(pd, 1 / WEIGHTS), gtol=1e-3)
    assert res.nit <= 2


@pytest.mark.parametrize("is_leaf", [False, True])
def test_96_a_solver_keeps_the_labels_through_a_pickle(pd, is_leaf):
    put, get = (lambda x: {"w": x}, lambda p: p["w"]) if is_leaf else (lambda x: x,) * 2
    solver = ncg.Solver(put(pd.Series(0.0, NAMES)))
    while not solver.done:
        x = get(solver.ask())
        solver.tell(f(x), put(turned(pd, g(x))))
        solver = pickle.loads(pickle.dumps(solver))
    assert get(solver.result.x) == pytest.approx(CENTRE)


def test_96_xarray_goes_by_its_dimensions():
    xr = pytest.importorskip("xarray")
    start = xr.DataArray(np.zeros((2, 2)), {"row": ["u", "v"], "column": ["s", "t"]})
    low = start.copy(data=[[1, 2], [3, 4]])
    bounds = namedtuple("Bounds", "lb ub")(low.T.isel(row=[1, 0]), 9)
    assert ncg.minimize(np.sum, start, bounds=bounds).x.tolist() == low.values.tolist()


def test_96_a_linear_system_refuses_two_orders(pd):
    A, b = pd.DataFrame(np.diag(WEIGHTS), NAMES, NAMES), pd.Series(WEIGHTS, NAMES)
    assert ncg.solve(A, b, b).x == pytest.approx(1, abs=1e-3)
    for name, value in {"A": A[NAMES[::-1]], "b": b[::-1], "x0": b[::-1], "M": b[::-1]}.items():
        with pytest.raises(ValueError, match=f"labels of '{name}'"):
            ncg.solve(**{"A": A, "b": b, name: value})


def test_96_a_curve_fit_refuses_the_same_points_in_two_orders(pd):
    x = pd.Series([0.0, 1, 2, 3], list("abcd"))
    for function in ncg.curve_fit, ncg.fit:
        for y, sigma, name in (x[::-1], None, "y"), (x, 1 + x[::-1], "sigma"):
            with pytest.raises(ValueError, match=f"labels of '{name}"):
                function(np.multiply, x, y, [1], sigma)
    assert ncg.curve_fit(np.add, x[:-1].to_numpy(), x[1:], [0])[0] == pytest.approx(1)
    assert ncg.curve_fit(np.add, x[:-1], x[1:], [0])[0] == pytest.approx(1)


def test_96_least_squares_goes_by_labels(pd):
    start = pd.Series(0.0, NAMES)
    columns = pd.DataFrame(np.diag(2 * WEIGHTS), columns=NAMES)[["c", "a", "b"]]
    assert ncg.least_squares(g, start, lambda x: columns).x == pytest.approx(CENTRE)
    res = ncg.least_squares(g, start, bounds=(-9, turned(pd, [0.5, 9, 9])))
    assert res.x == pytest.approx([0.5, 2, 3])
    with pytest.raises(ValueError, match="one value for 'x0' as the Series"):
        ncg.least_squares(lambda p: p - turned(pd, CENTRE), start)


def test_masks():
    masked = np.ma.array([1.0, 2, 3], mask=[0, 1, 0])
    with pytest.raises(ValueError, match="'x0' must be finite"):
        ncg.minimize(np.sum, [masked, masked])
    with pytest.raises(ValueError, match="'b' has masked"):
        ncg.cg(np.eye(3), masked)
    bounds = np.ma.column_stack([masked + 5, [9, 9, 9]])
    assert ncg.minimize(f, g, CENTRE, bounds=bounds).x == pytest.approx([6, 2, 8])


def test_97_a_chi_squared_in_mixed_units_is_a_pure_number(u):
    def chi2(x):
        return np.sum(((x * u.m - CENTRE * u.m) / (50 * u.cm)) ** 2)

    def slopes(x):
        return 2 * (x * u.m - CENTRE * u.m) * u.m / (50 * u.cm) ** 2

    for jac in None, slopes:
        res = ncg.minimize(chi2, jac, np.zeros(3), covariance="chi2")
        assert res.stderr == pytest.approx(0.5, rel=1e-4)
    with pytest.raises(ValueError, match="gradient has the unit"):
        ncg.minimize(chi2, lambda x: slopes(x) / u.m, np.zeros(3))


def test_97_bounds_are_converted_to_the_unit_of_the_start(u):
    bounds = [(0 * u.m, 500 * u.m), (None, None), (4 * u.km, None)]
    res = ncg.minimize(f, np.ones(3) * u.km, bounds=bounds)
    assert res.x == pytest.approx([0.5, 2, 4], abs=1e-3)
    res = ncg.minimize(lambda p: -p["d"], {"d": 0.1 * u.km}, bounds={"d": bounds[0]})
    assert getattr(res.x["d"], "magnitude", res.x["d"]) == pytest.approx(0.5)
    for start in np.ones(3), np.ones(3) * u.s:
        with pytest.raises(ValueError, match="'bounds' has the unit"):
            ncg.minimize(f, start, bounds=bounds)


def test_97_an_f_with_a_dimension_keeps_its_first_unit(u):
    def area(x):
        value = (1 + f(x)) * u.m**2
        return value.to(u.cm**2) if x[0] > 0.5 else value

    for jac in None, lambda x: g(x) * u.m, lambda x: (g(x) * u.m**2).to(u.km**2):
        res = ncg.minimize(area, jac, np.zeros(3))
        assert (res.success, res.fun) == (True, pytest.approx(1))
    with pytest.raises(ValueError, match="must be a pure number"):
        ncg.minimize(area, np.zeros(3), covariance="chi2")


def test_97_an_f_that_needs_quantities_gets_them(u):
    target = 1000 * CENTRE * u.m

    def pair(x):
        return np.sum((x - target) ** 2), (2 * (x - target)).to(u.m)

    res = ncg.minimize(pair, True, np.full(3, 4) * u.km, maxiter=0)
    assert res.jac == pytest.approx(2 * (4 - CENTRE))
    res = ncg.minimize(pair, True, np.zeros(3) * u.km)
    assert np.abs(res.x - target).max() < 1 * u.cm


def test_97_an_f_that_reads_degrees_otherwise_than_bare_numbers(u):
    with pytest.raises(ValueError, match="one value for 'x0' as the Quantity"):
        ncg.minimize(lambda x: np.sum(np.sin(x)), np.zeros(1) * u.deg)


def test_97_linear_systems(u):
    res = ncg.solve(np.eye(3), CENTRE * u.km, 1000 * CENTRE * u.m)
    assert (res.nit, res.x.tolist()) == (0, CENTRE.tolist())
    with pytest.raises(ValueError, match="'A' has the unit"):
        ncg.solve(np.eye(3) * u.m, CENTRE * u.km)


class Attributes(dict):
    __getattr__ = dict.__getitem__


def by_attribute(p):
    return f([p.a, p.b, p.c])


@pytest.mark.parametrize("kind", ["namedtuple", "mapping", "Series"])
def test_99_an_f_that_reads_by_name_gets_the_class(kind, request):
    if kind == "Series":
        start = request.getfixturevalue("pd").Series(0.0, NAMES)
    else:
        start = Point(0, 0, 0) if kind == "namedtuple" else Attributes(a=0, b=0, c=0)
    seen = []
    res = ncg.minimize(by_attribute, start, covariance="chi2", callback=seen.append)
    assert {type(res.x), type(res.stderr), type(seen[0])} == {type(start)}
    assert [res.x.a, res.x.c, res.stderr.c] == pytest.approx([1, 3, 0.1], rel=1e-4)
    assert np.diag(ncg.hessian(by_attribute, start)) == pytest.approx(2 * WEIGHTS, rel=1e-4)
    assert "0.316" in repr(res)


def test_99_gradients_and_workers_read_by_name_too():
    res = ncg.minimize(by_attribute, lambda p: Point(*g([p.a, p.b, p.c])), Point(0, 0, 0))
    assert res.x == pytest.approx(CENTRE)
    res = ncg.minimize(by_attribute, Point(0, 0, 0), workers=2)
    assert res.x == pytest.approx(CENTRE, abs=1e-4)


@pytest.mark.parametrize("x0", [[-1.2, 1, 0.5], [-1.2, 1], [0, 0, 0]])
def test_99_an_f_for_arrays_runs_as_it_does_on_an_array(pd, x0):
    names, expected = NAMES[: len(x0)], ncg.minimize(rosen, x0)
    for start, spare_calls in (namedtuple("Start", names)(*x0), 0), (pd.Series(x0, names), 9):
        recorded = Recorded(rosen)
        res = ncg.minimize(recorded, start)
        assert_same_run(res, expected)
        assert type(res.x) is np.ndarray
        assert recorded.calls <= res.nfev + spare_calls


def test_99_a_callback_that_stops_the_run_is_called_once():
    seen = []

    def stop(p):
        seen.append(p)
        raise StopIteration

    assert ncg.minimize(by_attribute, Point(0, 0, 0), callback=stop).reason == "callback"
    assert len(seen) == 1


def test_99_a_rank_makes_no_calls_of_its_own(pd):
    recorded = Recorded(f)
    Container(pd.Series(CENTRE, NAMES), may_try=False).functions(recorded, None)[0](CENTRE)
    assert recorded.calls == 1


def test_99_an_f_with_two_meanings_is_refused(pd):
    target = turned(pd, CENTRE)
    for fun, start in [
        (lambda p: ((p - target) ** 2).sum(), pd.Series(0.0, NAMES)),
        (lambda p: (p[0] - 1) ** 2 + p[1] ** 2, pd.Series([0.0, 0.0], [1, 0])),
        (lambda p: np.sum((p.T - 1) ** 2) + p[1] ** 2, namedtuple("State", "T V")(3.0, 2.0)),
    ]:
        with pytest.raises(ValueError, match="one value for 'x0' as the"):
            ncg.minimize(fun, start)


def test_99_an_f_that_takes_neither_keeps_its_own_error():
    with pytest.raises(AttributeError, match=r"(?s)'d'.*with the Point"):
        ncg.minimize(lambda p: p.d, Point(0, 0, 0))


def test_93_a_field_that_is_declared_an_integer_stays():
    class Model(NamedTuple):
        rate: float
        order: int

    res = ncg.minimize(lambda p: (p.rate - 1) ** 2 + p.order**2, Model(0, 3))
    assert res.x == (pytest.approx(1), 3)

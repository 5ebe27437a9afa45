"""`covariance=`, against closed forms."""

import ctypes
import math
import pickle
import time

import numpy as np
import pytest

import ncg

DATA = np.random.default_rng(0).normal(3, 2, 200)
SIGMA = DATA.std()
ERRORS = {"mu": SIGMA / np.sqrt(200), "sigma": SIGMA / np.sqrt(400)}
START, POSITIVE = {"mu": 1.0, "sigma": 1.0}, {"sigma": (1e-30, None)}


def nll(p, data=DATA):
    return data.size * np.log(p["sigma"]) + np.sum((data - p["mu"]) ** 2) / 2 / p["sigma"] ** 2


def nll_gradient(p, data=DATA):
    z = (data - p["mu"]) / p["sigma"]
    return {"mu": -z.sum() / p["sigma"], "sigma": (data.size - z @ z) / p["sigma"]}


def fit(f=nll, jac=None, x0=START, **options):
    return ncg.minimize(f, jac, x0, **{"bounds": POSITIVE, "covariance": "nll"} | options)


def quadratic(hessian, centre=0):
    def pair(x):
        gradient = hessian @ (x - centre)
        return 10 + (x - centre) @ gradient / 2, gradient

    return (lambda x: pair(x)[0]), (lambda x: pair(x)[1])


@pytest.mark.parametrize("jac", [None, nll_gradient])
@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1, 1e4, 1e9])
def test_a_normal_sample_in_any_unit(unit, jac):
    res = fit(jac=jac, x0={"mu": unit, "sigma": unit}, args=unit * DATA)
    assert res.stderr_reliable
    assert {name: error / unit for name, error in res.stderr.items()} == pytest.approx(ERRORS, 1e-4)
    assert abs(res.covariance[0, 1]) < 1e-5 * res.covariance[0, 0]


def test_chi2_is_twice_the_inverse():
    res = fit(lambda p: 2 * nll(p), covariance="CHI2")
    assert res.stderr == pytest.approx(ERRORS, 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_correlated_variables_in_random_units(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 7)
    turn, units = np.linalg.qr(rng.normal(size=(n, n)))[0], 10 ** rng.uniform(-9, 9, n)
    variances = 10 ** rng.uniform(-4, 4, n)
    centre = rng.normal(size=n) * units

    def f(x):  # not quadratic, but with these curvatures at its minimum
        z = (x - centre) / units @ turn / np.sqrt(variances)
        return 50 + np.sum(np.hypot(1, z) + np.tanh(z) ** 3 / 20)

    res = ncg.minimize(f, centre + units * 1e-3, covariance="nll")
    exact = turn * variances @ turn.T
    sizes = np.sqrt(np.diag(exact)) * units
    assert res.stderr_reliable
    assert res.covariance / np.outer(sizes, sizes) == pytest.approx(
        exact * np.outer(units / sizes, units / sizes), abs=1e-3
    )


@pytest.mark.parametrize("has_gradient", [False, True])
def test_a_narrow_curved_valley(has_gradient):
    """Along the axes, the soft curvature is 1e-9 of what is measured."""

    def f(x):
        return 1 + 1e9 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2

    def g(x):
        wall = 2e9 * (x[1] - x[0] ** 2)
        return [2 * (x[0] - 1) - 2 * x[0] * wall, wall]

    # At this start, a little up the wall, that curvature is 40% lower.
    res = ncg.minimize(f, g if has_gradient else None, [1, 1 + 2e-10], gtol=1e3, covariance="chi2")
    assert res.stderr_reliable
    assert res.stderr == pytest.approx([1, 2], 1e-3)


@pytest.mark.parametrize("source", ["hess", "hessp"])
@pytest.mark.parametrize("has_gradient", [False, True])
@pytest.mark.filterwarnings("error")
def test_a_given_hessian_is_used(source, has_gradient):
    hessian = np.array([[2.0, 1], [1, 3]])
    f, g = quadratic(hessian)
    given = {"hess": lambda x: 4 * hessian, "hessp": lambda x, v: 4 * hessian @ v}[source]
    res = ncg.minimize(f, g if has_gradient else None, [1, 2], covariance="nll", **{source: given})
    assert res.covariance == pytest.approx(np.linalg.inv(4 * hessian), 1e-12)
    assert res.nhev > 0


def test_fixed_and_bounded_variables_get_nan_and_the_rest_are_conditional():
    hessian = np.array([[2.0, 1, 0.5], [1, 3, 1], [0.5, 1, 4]])
    bounds = [(1, 1), (None, None), (2, None)]
    res = ncg.minimize(quadratic(hessian)[0], [1, 1, 3], bounds=bounds, covariance="nll")
    assert res.stderr == pytest.approx([np.nan, 3**-0.5, np.nan], nan_ok=True)
    assert repr(res).endswith("at a bound")
    assert np.count_nonzero(np.isnan(res.covariance)) == 8
    assert res.stderr_reliable
    assert np.isnan(ncg.minimize(np.sum, [1], bounds=(0, 1), covariance="nll").stderr).all()


@pytest.mark.parametrize("jac", [None, nll_gradient])
@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-11])
def test_a_minimum_just_inside_a_bound(gap, jac):
    def guarded(p):
        assert p["sigma"] <= SIGMA + gap
        return nll(p)

    at = {"mu": DATA.mean(), "sigma": SIGMA}
    res = fit(guarded, jac, at, bounds={"sigma": (0.1, SIGMA + gap)}, gtol=1e-2)
    assert res.stderr == pytest.approx(ERRORS, 1e-3)


@pytest.mark.parametrize("has_gradient", [False, True])
@pytest.mark.parametrize("mean", ["sum", "product", "unused"])
def test_what_f_does_not_determine_gets_infinity(mean, has_gradient):
    def parts(p):
        a, b = p["a"], p["b"]
        return {"sum": (a + 1e3 * b, 1, 1e3), "product": (a * b, b, a), "unused": (a, 1, 0)}[mean]

    def f(p):
        return nll({"mu": parts(p)[0], "sigma": p["sigma"]})

    def g(p):
        mu, by_a, by_b = parts(p)
        inner = nll_gradient({"mu": mu, "sigma": p["sigma"]})
        return {"a": by_a * inner["mu"], "sigma": inner["sigma"], "b": by_b * inner["mu"]}

    res = fit(f, g if has_gradient else None, {"a": 1.5, "sigma": 1.0, "b": 0.01})
    a = ERRORS["mu"] if mean == "unused" else np.inf
    assert res.stderr == pytest.approx({"a": a, "sigma": ERRORS["sigma"], "b": np.inf}, 1e-3)
    assert res.success
    assert not res.stderr_reliable
    assert res.message.endswith("determine b." if mean == "unused" else "determine a, b.")
    assert "not determined" in repr(res)


@pytest.mark.parametrize("start", [[1, 3, 0], [1, 4, 0], [0.3, -0.2, 5]])
def test_a_ring_of_minima_is_level_on_whichever_side_the_run_ends(start):
    def ring(x):
        return 5 + (np.hypot(x[0], x[1]) - 2) ** 2 + (x[2] - 1) ** 2

    assert ncg.minimize(ring, start, covariance="chi2").stderr == pytest.approx([np.inf, np.inf, 1])


def test_an_ill_conditioned_hessian_is_doubted():
    hessian = np.array([[1, 1 - 3e-13], [1 - 3e-13, 1]])
    res = ncg.minimize(*quadratic(hessian), [0, 0], hess=lambda x: hessian, covariance="nll")
    assert not res.stderr_reliable
    assert "doubtful" in res.message
    assert "ill-conditioned" in res.message


@pytest.mark.parametrize("noise", [1e-9, 1e-6, 1e-3, 1e-1, 10])
def test_with_noise_the_errors_are_right_or_doubted(noise):
    rng = np.random.default_rng(1)
    at = {"mu": DATA.mean(), "sigma": SIGMA}
    res = fit(lambda p: nll(p) + noise * rng.normal(), None, at, gtol=np.inf)
    assert res.stderr_reliable or noise > 1e-6
    assert not res.stderr_reliable or res.stderr == pytest.approx(ERRORS, 0.02)


@pytest.mark.parametrize(
    "f", [lambda x: 1 + abs(x[0]), lambda x: 1 + x[0] ** 4, lambda x: 1 - x[0] ** 2]
)
def test_a_point_without_a_positive_curvature_is_doubted(f):
    assert not ncg.minimize(f, [0.0], gtol=np.inf, covariance="nll").stderr_reliable


def test_a_run_that_stops_short_is_doubted():
    res = fit(x0={"mu": 2.5, "sigma": 2.0}, gtol=1e3)
    assert res.success
    assert "f can still fall" in res.message
    res = fit(x0={"mu": 2.5, "sigma": 2.0}, maxiter=1)
    assert not res.stderr_reliable
    assert np.isfinite(res.covariance).all()
    res = fit(lambda p: np.nan)
    assert np.isnan([*res.stderr.values(), *res.covariance.flat]).all()
    assert res.message.startswith("NaN result")


def test_calls_are_counted_and_kept_within_the_budget():
    calls = []

    def counted(p):
        calls.append(p)
        return nll(p)

    plain, res = fit(covariance=None), fit(counted)
    assert (res.x, res.nit) == (plain.x, plain.nit)
    assert plain.nfev < res.nfev == len(calls) < plain.nfev + 100
    assert ncg.last_result() is res
    calls.clear()
    res = fit(counted, maxfev=plain.nfev + 5)
    assert res.success
    assert res.nfev == len(calls) == plain.nfev + 5
    assert "'maxfev' ran out" in res.message


def test_the_time_limit_covers_the_measuring(monkeypatch):
    def late(p):
        monkeypatch.setattr(time, "monotonic", lambda: math.inf)

    res = fit(callback=late, maxtime=1000)
    assert res.success
    assert "'maxtime' ran out" in res.message


def test_a_compiled_objective_with_names():
    vector = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, vector, vector, ctypes.c_void_p)
    def bowl(n, x, g, data):
        g[0], g[1] = 2 * (x[0] - 1), 8 * x[1]
        return (x[0] - 1) ** 2 + 4 * x[1] ** 2

    res = ncg.minimize(ncg.compiled(bowl), {"b": 3, "a": 3}, covariance="chi2")
    assert res.stderr == pytest.approx({"b": 1, "a": 0.5})


def test_the_fit_is_kept_if_measuring_is_interrupted():
    plain = fit(covariance=False)
    left = iter(range(plain.nfev + 5))

    def impatient(p):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return nll(p)

    with pytest.raises(KeyboardInterrupt):
        fit(impatient)
    assert ncg.last_result().x == plain.x


def test_shapes_and_types():
    weights = np.array([[1.0, 4], [16, 25]])
    res = ncg.minimize(lambda x: np.sum(weights * x**2), np.ones((2, 2), "f4"), covariance="chi2")
    assert (res.stderr.dtype, res.covariance.shape) == (np.float32, (4, 4))
    assert res.stderr == pytest.approx(weights**-0.5, 1e-2)
    res = ncg.minimize(lambda z: z[0].real ** 2 + 4 * z[0].imag ** 2, [1 + 1j], covariance="chi2")
    assert res.stderr == pytest.approx([1 + 0.5j])
    assert "x[0].imag" in repr(res)


def test_float32_data():
    data = DATA.astype(np.float32)
    res = fit(x0={"mu": np.float32(1), "sigma": np.float32(1)}, args=data)
    assert res.stderr_reliable
    assert res.stderr == pytest.approx(ERRORS, 1e-2)


def test_the_table():
    res = pickle.loads(pickle.dumps(fit()))
    *fields, heading, mu, sigma = repr(res).splitlines()
    assert heading.split() == ["name", "value", "error"]
    assert mu.split()[::2] == ["mu", f"{ERRORS['mu']:.3g}"]
    assert float(sigma.split()[1]) == pytest.approx(SIGMA, 1e-5)
    assert not any(line.lstrip().startswith(("x:", "stderr")) for line in fields)
    assert f">{ERRORS['sigma']:.3g}</td>" in res._repr_html_()

    long = ncg.Result(x={"<b>": np.full(99, 1e9 + 0.125)}, stderr={"<b>": np.full(99, 0.01)})
    long.stderr_reliable = False
    assert len(repr(long).splitlines()) < 40
    assert repr(long).splitlines()[-1].split() == ["<b>[98]", "1000000000.125", "0.01"]
    assert "doubtful" in long._repr_html_()
    assert "<b>" not in long._repr_html_()


def never(*arguments):
    raise AssertionError("the run has started")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ncg.minimize(never, [1], covariance=True), "'covariance' must be one of"),
        (lambda: ncg.minimize(never, [1], covariance="chi"), "Did you mean 'chi2'"),
        (lambda: ncg.minimize(never, np.ones(301), covariance="nll"), "300 without a gradient"),
        (lambda: ncg.minimize(never, True, np.ones(1001), covariance="nll"), "up to 1000"),
        (
            lambda: fit(never, method="SLSQP", constraints={"type": "eq", "fun": never}),
            "not for 'constraints'",
        ),
        (lambda: ncg.Solver([1], covariance="nll"), "cannot take 'covariance'"),
        (lambda: ncg.minimize_batch(never, [[1]], covariance="nll"), "cannot take 'covariance'"),
    ],
)
def test_refusals_come_before_the_run(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()

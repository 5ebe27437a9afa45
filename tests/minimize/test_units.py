"""With default options, the answer does not depend on the units or the origin of x or f."""

import numpy as np
import pytest
from support import START, Recorded, complex_step, convex, rosen, rosen_g

import ncg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
CONFIRMING = ["auto", "BFGS", "L-BFGS-B", "Newton-CG"]
POSITIVE = (0, None)


def assert_found(res, x, **tolerances):
    assert res.success, res.message
    assert "determine" not in res.message
    np.testing.assert_allclose(res.x, x, **tolerances)


def in_units(f, g, x0, rng, shifted):
    """The problem with x = scale * natural + shift, and the way back."""
    scale = 10 ** rng.uniform(-6, 6, x0.size)
    shift = scale * 1e4 * rng.integers(2, size=x0.size) * shifted
    weight = 10 ** rng.uniform(-8, 8)
    offset = weight * 100 * rng.normal() * shifted

    def natural(x):
        return (x - shift) / scale

    return (
        lambda x: weight * f(natural(x)) + offset,
        lambda x: weight * g(natural(x)) / scale,
        scale * x0 + shift,
        natural,
    )


@pytest.mark.parametrize("supply", ["differences", "separate", "joint"])
@pytest.mark.parametrize("seed", range(24))
def test_rescaling_and_shifting_give_the_same_minimiser(supply, seed):
    rng = np.random.default_rng(seed)
    p = convex([1, 2, 5, 11, 20, 80][seed % 6], seed, condition=100, quartic=0.3)
    expected = ncg.minimize(p.f, p.g, p.x0, "newton", hess=p.hess, gtol=1e-12).x
    f, g, x0, natural = in_units(p.f, p.g, p.x0, rng, shifted=seed >= 12)
    if supply == "joint":
        res = ncg.minimize(lambda x: (f(x), g(x)), True, x0)
    else:
        res = ncg.minimize(f, g if supply == "separate" else None, x0)
    assert res.success
    assert "determine" not in res.message
    np.testing.assert_allclose(natural(res.x), expected, atol=1e-3 if x0.size > 64 else 1e-5)


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_same_with_bounds(gradient, seed):
    rng = np.random.default_rng(seed)
    p = convex([3, 6, 15, 30, 70][seed % 5], seed, quartic=0.3)
    expected = ncg.minimize(p.f, p.g, p.x0, "hz", bounds=(-0.1, 0.2), gtol=1e-11).x
    f, g, x0, natural = in_units(p.f, p.g, p.x0, rng, shifted=seed >= 5)
    origin, unit = natural(0 * x0), natural(x0 + x0) - natural(x0)
    low, high = np.sort([(end - origin) * x0 / unit for end in (-0.1, 0.2)], axis=0)
    f = Recorded(f)
    res = ncg.minimize(f, g if gradient else None, x0, bounds=np.transpose([low, high]))
    assert res.success
    assert np.all((f.points >= low) & (f.points <= high))
    np.testing.assert_allclose(natural(res.x), expected, atol=1e-4)


@pytest.mark.parametrize("method", CONFIRMING)
@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_every_confirming_method_in_any_units(method, gradient, seed):
    f, g, x0, natural = in_units(rosen, rosen_g, START, np.random.default_rng(seed), seed % 2)
    res = ncg.minimize(f, g if gradient else None, x0, method)
    assert res.success
    np.testing.assert_allclose(natural(res.x), 1, atol=1e-4)


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_any_units_in_float32(gradient, seed):
    p = convex(4, seed, quartic=0.3)
    expected = ncg.minimize(p.f, p.g, p.x0, gtol=1e-10).x
    f, g, x0, natural = in_units(p.f, p.g, p.x0, np.random.default_rng(seed), shifted=False)
    res = ncg.minimize(lambda x: np.float32(f(x)), g if gradient else None, np.float32(x0))
    assert (res.success, res.x.dtype) == (True, np.float32)
    np.testing.assert_allclose(natural(res.x), expected, atol=3e-3)


def test_a_solver_and_a_batch_in_any_units():
    f, g, x0, natural = in_units(rosen, rosen_g, START, np.random.default_rng(5), shifted=True)
    solver = ncg.Solver(x0)
    while not solver.done:
        solver.tell(f(solver.ask()), g(solver.ask()))
    batch = ncg.minimize_batch(lambda X, rows: ([*map(f, X)], [*map(g, X)]), [x0, x0])
    assert solver.result.success
    assert batch.success.all()
    assert max(rosen(natural(x)) for x in [solver.result.x, *batch.x]) <= 1e-10 * rosen(START)


@pytest.mark.parametrize("centre", [1e8, -3e10, 1e5])
def test_a_narrow_well_far_from_the_origin(centre):
    res = ncg.minimize(lambda x: -np.exp(-((x[0] - centre) ** 2)), [centre + 0.5])
    assert_found(res, centre, rtol=0, atol=1e-4)
    assert res.nfev < 45  # a third of them tell the rounding of x from the walls of the well


@pytest.mark.parametrize("shift", [1e4, -1e7])
def test_a_valley_far_from_the_origin(shift):
    res = ncg.minimize(lambda x: rosen(x - shift), START + shift)
    assert res.success
    assert res.fun < 1e-10


@pytest.mark.parametrize("lifetime", [1e4, 1e9, 1e-7])
def test_a_decay_from_a_rate_of_zero(lifetime):
    t = np.linspace(0, 3 * lifetime, 50)
    y = 5 * np.exp(-t / lifetime)
    res = ncg.minimize(lambda p: np.sum((p[0] * np.exp(-p[1] * t) - y) ** 2), [1, 0])
    assert_found(res, [5, 1 / lifetime], rtol=1e-7)


@pytest.mark.parametrize("top", [1e5, 1e10, 1e-6])
def test_a_logit_on_a_raw_feature(top):
    t = np.linspace(0, top, 200)
    y = 1 / (1 + np.exp(1 - 3 * t / top))

    def loss(p):
        eta = p[0] + p[1] * t
        return np.sum(np.log(1 + np.exp(eta)) - y * eta)

    assert_found(ncg.minimize(loss, [0, 0]), [-1, 3 / top], rtol=1e-6)


@pytest.mark.parametrize("start", [1e-10, 0, 1e-300])
@pytest.mark.parametrize("bounds", [POSITIVE, None])
def test_a_likelihood_ratio_that_starts_at_zero(start, bounds):
    def likelihood(x):
        return 200 + 10 * x - 220 * np.log(100 + 5 * x)

    res = ncg.minimize(lambda x: likelihood(x[0]) - likelihood(0), [start], bounds=bounds)
    assert_found(res, 2, rtol=1e-5)


@pytest.mark.parametrize("rate", [2e6, 2e9])
def test_a_minimum_next_to_a_singularity(rate):
    res = ncg.minimize(lambda x: rate * x[0] - 200 * np.log(x[0]), [1], bounds=(1e-12, None))
    assert_found(res, 200 / rate, rtol=1e-5)
    assert res.nfev < 150


def test_a_large_residual_from_a_bound():
    t = np.linspace(0, 10, 200)
    y = 1000 * (3 * np.exp(-0.4 * t) + 1 + 0.1 * np.sin(37 * t))

    def f(p):
        return np.sum((1000 * (p[0] * np.exp(-p[1] * t) + p[2]) - y) ** 2)

    res = ncg.minimize(f, [1, 1, 0], bounds=POSITIVE)
    assert_found(res, ncg.minimize(f, complex_step(f), res.x, "hz", gtol=1e-4).x, rtol=1e-6)
    assert res.nfev < 150


@pytest.mark.parametrize("method", ["auto", "BFGS"])
@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("start", [(100, 0.75), (1, 1), (100, 30), (100, 1000)])
def test_a_plateau_is_avoided_or_left(method, gradient, start):
    t, y = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])

    def f(p):
        return np.sum((p[0] * (1 - np.exp(-p[1] * t)) - y) ** 2)

    res = ncg.minimize(f, complex_step(f) if gradient else None, start, method)
    assert res.success
    assert res.fun == pytest.approx(1168.0088766)


@pytest.mark.parametrize("method", CONFIRMING)
@pytest.mark.parametrize("size", [1e-12, 1e-60, 1e14])
@pytest.mark.parametrize("n", [2, 40, 1000])
def test_f_in_tiny_or_huge_units(method, size, n):
    d = size * np.linspace(1, 100, n)
    res = ncg.minimize(lambda x: d @ (x - 1) ** 2, lambda x: 2 * d * (x - 1), np.zeros(n), method)
    assert_found(res, 1, atol=1e-4)


@pytest.mark.parametrize("gradient", [False, True])
def test_a_start_where_f_is_huge_excuses_no_error(gradient):
    def f(x):
        return np.sum(np.exp(x) - 2 * x)

    res = ncg.minimize(f, (lambda x: np.exp(x) - 2) if gradient else None, [200, 150.0])
    assert_found(res, np.log(2), rtol=1e-5)


@pytest.mark.parametrize("highest", [30, 150, 600])
def test_the_rounding_of_a_huge_start_is_not_remembered_as_noise(highest):
    """f falls by up to 260 orders of magnitude, as a Poisson likelihood can."""
    rng = np.random.default_rng(highest)
    with np.errstate(over="ignore"):
        runs = [
            ncg.minimize(lambda x: np.sum(np.exp(x) - 2 * x), x0, maxiter=3000)
            for x0 in rng.uniform(highest / 30, highest, (20, 2))
        ]
    ends = [res.x for res in runs if res.success]
    np.testing.assert_allclose(ends, np.log(2), atol=1e-3)
    assert len(ends) >= 17


@pytest.mark.parametrize("gradient", [False, True])
def test_a_variable_that_has_no_effect_at_the_start(gradient):
    t = np.linspace(0, 3e3, 30)
    y = 4e6 * np.exp(-t / 1e3)

    def f(p):
        return np.sum((p[0] * np.exp(-p[1] * t) - y) ** 2)

    res = ncg.minimize(f, complex_step(f) if gradient else None, [0, 3e-3])
    assert_found(res, [4e6, 1e-3], rtol=1e-6)
    beale = ncg.problems.beale()
    assert_found(ncg.minimize(beale.f, beale.g if gradient else None, [1, 1]), [3, 0.5], rtol=1e-6)


@pytest.mark.parametrize("noise", [1e-7, 1e-10, 1e-8])
@pytest.mark.parametrize("offset", [0, 10])
def test_a_noisy_function(noise, offset):
    def f(x):
        return offset + rosen(x) + noise * np.sin(1e12 * x[0] + 3e11 * x[1])

    res = ncg.minimize(f, START)
    assert res.success
    assert res.fun < offset + 10 * noise
    assert res.nfev < 500


def test_noise_that_is_smooth_at_short_range_does_not_trap_the_run():
    for phase in range(40):

        def f(x, phase=phase):
            return rosen(x) + 1e-10 * np.sin(1e12 * x[0] + 3e11 * x[1] + phase)

        assert ncg.minimize(f, START).success


def test_a_function_that_jumps_as_an_adaptive_solver_does():
    for seed in range(8):
        way = np.random.default_rng(seed).normal(size=2) * 300

        def f(x, way=way):
            return 10 + rosen(x) + 1e-5 * (np.floor(way @ x) * 0.618 % 1)

        res = ncg.minimize(f, START)
        assert res.success
        assert rosen(res.x) < 2e-3


@pytest.mark.parametrize("method", ["auto", "Newton-CG"])
@pytest.mark.parametrize("kind", [float, np.float32])
@pytest.mark.parametrize("n", [4, 10])
def test_float32_inside_a_float64_problem(method, kind, n):
    res = ncg.minimize(
        lambda x: kind(rosen(x.astype("f4"))),
        lambda x: rosen_g(x.astype("f4")),
        np.zeros(n) if n > 4 else np.resize(START, n),
        method,
    )
    assert_found(res, 1, atol=1e-3)
    assert res.nfev + res.njev < 1000

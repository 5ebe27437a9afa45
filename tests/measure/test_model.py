"""The verdict on each direction, for functions whose shape is known."""

import numpy as np
import pytest
from meter import measure, model_of
from support import Recorded, chance, complex_step, positive_definite

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SHAPES = {
    "bowl": (lambda u: 3 + u[0] ** 2 + (u[0] - u[1]) ** 2, ["bowl", "bowl"]),
    "flat": (lambda u: 3 + (u[0] + 2 * u[1]) ** 2, ["bowl", "flat"]),
    "down": (lambda u: 3 + u[0] ** 2 + u[1] ** 2 + 3 * u[0] * u[1], ["bowl", "down"]),
}


def in_units(f, seed):
    """The same function, and the image of u = 0, in other units and from another origin."""
    rng = np.random.default_rng(seed)
    scale, height = 10 ** rng.uniform(-6, 6, 2), 10 ** rng.uniform(-8, 8)
    origin = scale * rng.uniform(1, 3, 2)
    return lambda x: height * f((x - origin) / scale), origin


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", SHAPES)
def test_each_direction_gets_its_shape_in_any_units(name, seed, exact):
    f, x = in_units(SHAPES[name][0], seed)
    model = model_of(f, x, complex_step(f) if exact else None)
    assert sorted(model.shapes) == SHAPES[name][1]
    assert model.undetermined.all() == (name != "bowl")


@pytest.mark.parametrize("seed", range(10))
def test_a_kink_is_no_bowl(seed):
    f, x = in_units(lambda u: 3 + abs(u[0] - u[1]) + (u[0] + u[1]) ** 2, seed)
    assert model_of(f, x).shape == "kink"


@pytest.mark.parametrize("exact", [False, True])
def test_a_variable_that_levels_out_runs_away(exact):
    def f(x):
        return 10 + x[0] ** 2 + np.exp(x[1])

    model = model_of(f, [0, -25], complex_step(f) if exact else None)
    assert (model.shape, model.undetermined.tolist()) == ("runaway", [False, True])


def test_a_point_with_no_finite_neighbour_is_at_a_wall():
    model = model_of(lambda x: 1, [2], lambda x: np.ones(1) if x[0] == 2 else None)
    assert model.shape == "wall"


def test_a_shape_that_noise_hides_is_not_called_flat():
    assert model_of(lambda x: 1 + 1e-6 * x @ x + chance(x) / 10, [0.5, 0.5]).shape != "flat"


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_model_of_a_quadratic_has_its_inverse_and_its_minimum(seed, exact):
    rng = np.random.default_rng(seed)
    n, scale = 6, 10 ** rng.uniform(-4, 4, 6)
    core = positive_definite(n, seed, condition=1e5)
    matrix, x = core / np.outer(scale, scale), 1e-3 * scale * rng.normal(size=n)
    model = model_of(
        lambda x: 1 + (x - scale) @ matrix @ (x - scale) / 2,
        scale + x,
        (lambda x: matrix @ (x - scale)) if exact else None,
    )
    root = model.root(model.is_bowl) / scale
    np.testing.assert_allclose(np.linalg.eigvals(root.T @ root @ core).real, 1, atol=1e-2)
    assert model.promised == pytest.approx(x @ matrix @ x / 2, rel=1e-2)
    np.testing.assert_allclose(model.newton_step() / scale, -x / scale, atol=1e-4)


@pytest.mark.parametrize(("lowest", "is_found"), [(-1, True), (1, False)])
def test_a_few_probes_find_a_saddle_among_many_variables(lowest, is_found):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 100)))[0]
    matrix = rotation * np.r_[lowest, np.linspace(1, 3, 99)] @ rotation.T
    g = Recorded(lambda x: matrix @ x)
    found = measure("model", lambda x: 1 + x @ matrix @ x / 2, np.zeros(100), g, probes=30)
    assert (found["steps"], found["softest"] < 0) == (None, is_found)
    assert g.calls < 40


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_a_measurement_keeps_to_the_bounds_and_to_its_reach(seed, exact):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=4) * 10 ** rng.uniform(-2, 2, 4)
    weights = rng.choice([0, 1e-12, 1, 1e6], 4)
    lower = np.where(rng.random(4) < 0.3, x, -np.inf)
    f = Recorded(lambda point: 5 + weights @ (point - x) ** 2)
    model_of(
        f, x, (lambda point: 2 * weights * (point - x)) if exact else None, bounds=(lower, np.inf)
    )
    assert (f.points >= lower).all()
    reaches = np.maximum(np.abs(f.points - x) / np.maximum(np.abs(x), 1), 1)
    assert (reaches[1:] <= 4.01 * np.maximum.accumulate(reaches)[:-1]).all()
    assert (reaches[:, weights == 0] <= 4.01).all()


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("ulps", [0, 1, 30])
@pytest.mark.parametrize("seed", range(8))
def test_a_minimum_of_zero_is_not_measured_among_the_roundings_of_x(seed, ulps, exact):
    rng = np.random.default_rng(seed)
    centre = rng.integers(1, 9, 3) * 10.0 ** rng.integers(-3, 4, 3)
    weights = 10 ** (rng.uniform(-2, 2, 3) + rng.uniform(-15, 15))

    def f(x):
        return weights @ (x - centre) ** 2 / 2

    x, g = centre + ulps * np.spacing(centre), complex_step(f) if exact else None
    model = model_of(f, x, g, accuracy=1e-6)
    root = model.root(model.is_bowl)
    np.testing.assert_allclose((root**2).sum(axis=0) * weights, 1, rtol=1e-3)
    found = measure("hessian", f, x, g, accuracy=1e-6)
    np.testing.assert_allclose(found / np.sqrt(np.outer(weights, weights)), np.eye(3), atol=1e-3)

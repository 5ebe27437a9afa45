"""`curve_fit`, `fit`, and the search for a start."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from curves import BEST, INVERSE, NOISE, SQUARES, T, Y, bell, decay, slopes
from numpy import exp, linspace, sin
from numpy.testing import assert_allclose, assert_array_equal

import ncg

pytestmark = pytest.mark.filterwarnings("error")


def sinking(t, c, h, k):
    return c + h * exp(-k * t)


def rising(t, c, h, k):
    return c - h * exp(-k * t)


def wave(t, a, w, p):
    return a * sin(w * t + p)


HARD = {
    "growth from a decay": (sinking, np.arange(36.0, 73), [5, 2, -0.1], {}),
    "a small dip on a high level": (rising, linspace(0, 4, 50), [800, 5, 8], {}),
    "a faint and distant bell": (bell, linspace(500, 700, 81), [3e-9, 632, 6], {}),
    "a frequency": (wave, linspace(0, 50, 200), [2, 2.6, 0.4], {}),
    "small units with bounds": (
        decay,
        linspace(0, 1e-6, 50),
        [2e-9, 3e6],
        {"p0": [1e-9, 1e6], "bounds": (0, np.inf), "search": False},
    ),
    "timestamps": (
        lambda t, a, b: a * t + b,
        1.7e9 + np.arange(10),
        [1, -1.7e9],
        {"p0": [0, 0], "search": False},
    ),
    "complex data": (
        lambda w, r, t: r / (1 + 1j * w * t),
        np.geomspace(1, 1e5, 40),
        [120, 3e-3],
        {},
    ),
    "huge data": (decay, T, [1e40, 0.7], {"p0": [1, 1]}),
    "two coordinates": (
        lambda x, a, u, v: a * exp(-((x[0] - u) ** 2 + (x[1] - v) ** 2) / 8),
        np.mgrid[100:120, -50:-30].astype(float),
        [7, 112, -44],
        {},
    ),
}


@pytest.mark.parametrize("kind", HARD)
def test_hard_cases(kind):
    model, x, true, options = HARD[kind]
    assert_allclose(ncg.curve_fit(model, x, model(x, *true), **options)[0], true, rtol=1e-6)


def test_a_model_in_float32():
    popt, _ = ncg.curve_fit(lambda t, *p: decay(t, *p).astype("f4"), T, decay(T, 3, 0.7), [1, 1])
    assert_allclose(popt, [3, 0.7], rtol=1e-5)


def test_an_idle_parameter_has_infinite_variance_and_the_others_keep_theirs():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="does not determine idle"):
        _, pcov = ncg.curve_fit(lambda t, a, idle, k: decay(t, a, k), T, Y, bounds=(0, 10))
    assert pcov[1, 1] == np.inf
    assert_allclose(pcov[::2, ::2], INVERSE * SQUARES / 38, rtol=1e-4)


COVARIANCE = 0.05**2 * 0.5 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))


@pytest.mark.parametrize("jac", [None, lambda t, *p: slopes(p)])
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sigma", [None, np.full(40, 0.1), 0.05 + T / 10, COVARIANCE])
def test_against_scipy(sigma, absolute, jac):
    arguments = decay, T, Y, [1, 1], sigma, absolute
    ours, theirs = ncg.curve_fit(*arguments, jac=jac), scipy.optimize.curve_fit(*arguments, jac=jac)
    assert_allclose(ours[0], theirs[0], rtol=1e-5)
    assert_allclose(ours[1], theirs[1], rtol=1e-4)


def test_a_robust_fit_has_scipys_covariance():
    y, options = Y + (T[9] == T), {"loss": "soft_l1", "f_scale": 0.1, "method": "trf"}
    theirs = scipy.optimize.curve_fit(decay, T, y, **options)
    for ours, expected in zip(ncg.curve_fit(decay, T, y, **options), theirs, strict=True):
        assert_allclose(ours, expected, rtol=1e-3)


def test_points_that_are_left_out():
    y, sigma = Y.copy(), 0.1 + T
    y[5] = np.nan
    kept = [np.delete(a, 5) for a in (T, Y, sigma)]
    expected = ncg.curve_fit(decay, *kept[:2], sigma=kept[2])[0]
    assert_array_equal(ncg.curve_fit(decay, T, y, sigma=sigma, nan_policy="omit")[0], expected)
    masked = np.ma.array(np.nan_to_num(y, nan=99), mask=np.isnan(y))
    assert_array_equal(ncg.curve_fit(decay, T, masked, sigma=sigma)[0], expected)


def test_a_table_as_x_and_labels_on_the_start_and_the_bounds():
    table = pd.DataFrame({"t": T, "y": Y})
    p0, upper = pd.Series({"k": 0.1, "a": 2.0}), pd.Series({"k": 0.5, "a": 9.0})
    popt, _ = ncg.curve_fit(lambda d, a, k: decay(d.t, a, k), table, table.y, p0, bounds=(0, upper))
    assert popt[1] == 0.5


BAD = [
    ({"ydata": Y[:-1]}, r"shape \(40,\), but 'ydata' has shape \(39,\)"),
    ({"ydata": np.where(T > 3.9, np.nan, Y)}, r"'ydata' has 1, the first at \[39\]"),
    ({"xdata": np.where(T > 3.9, np.inf, T)}, "'xdata' has 1"),
    ({"ydata": []}, "empty"),
    ({"sigma": np.ones(39)}, "'sigma' has shape"),
    ({"sigma": T}, "positive, but is 0.0 at index 0"),
    ({"sigma": -1}, "positive"),
    ({"sigma": np.nan}, "positive"),
    ({"sigma": -np.eye(40)}, "positive definite"),
    ({"sigma": np.tril(COVARIANCE)}, "symmetric"),
    ({"p0": [1, np.nan]}, "rate is nan"),
    ({"p0": {"rat": 1}}, "Did you mean 'rate'"),
    ({"p0": [1, 1], "bounds": {"rate": (2, 3)}}, "rate is 1.0"),
    ({"bounds": {"rat": (2, 3)}}, "Did you mean 'rate'"),
    ({"f": lambda t, *p: t}, "number of fit parameters"),
    ({"f": lambda t, a: t * np.nan, "p0": [1]}, "not finite in the initial point"),
    ({"f": lambda t, a: t * np.nan}, "not finite in the initial point"),
    ({"xdata": T[:1], "ydata": Y[:1]}, "must not exceed"),
    ({"maxfevv": 3}, "Did you mean 'maxfev'"),
    ({"search": "yes"}, "'search'"),
]


@pytest.mark.parametrize(("given", "words"), BAD)
def test_bad_input_is_named(given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ncg.curve_fit(**{"f": decay, "xdata": T, "ydata": Y} | given)


class Counted:
    def __init__(self, model):
        self.model, self.points = model, []

    def __call__(self, t, a, b, c):
        self.points.append((a, b, c))
        return self.model(t, a, b, c)


FAR = linspace(500, 700, 81)
PEAK = bell(FAR, 3, 632, 6) + np.random.default_rng(2).normal(0, 0.1, 81)


def test_when_the_search_runs():
    def searched(y, **options):
        return "search" in ncg.fit(bell, FAR, y, **options).message

    assert searched(PEAK)
    assert searched(PEAK, p0=[1, 1, 1])
    assert searched(PEAK, p0={"centre": 630, "width": 1e-3})
    assert not searched(PEAK, search=False)
    assert not searched(PEAK, p0=[1, 630, 5], search=True)
    twin = PEAK + bell(FAR, 1, 540, 6)
    assert not searched(twin, p0=[1, 540, 5])
    assert searched(twin, p0=[1, 540, 5], search=True)
    assert ncg.fit(decay, T, Y).nfev == ncg.fit(decay, T, Y, search=False).nfev


def test_the_search_is_repeatable_and_keeps_to_the_bounds():
    model, bounds = Counted(bell), ([0.5, 600, 1], [np.inf, 1e4, 50])
    one, other = (ncg.curve_fit(model, FAR, PEAK, bounds=bounds)[0] for _ in range(2))
    assert_array_equal(one, other)
    assert_allclose(one, [3, 632, 6], rtol=0.05)
    assert ((bounds[0] <= np.array(model.points)) & (np.array(model.points) <= bounds[1])).all()


@pytest.mark.parametrize("budget", [3, 40, 150, 400])
def test_a_budget_covers_the_search(budget):
    model = Counted(bell)
    assert ncg.fit(model, FAR, PEAK, maxfev=budget).nfev == len(model.points) <= budget


def test_running_out_raises_as_in_scipy():
    with pytest.raises(RuntimeError, match=r"^Optimal parameters not found: "):
        ncg.curve_fit(decay, T, Y, [1, 1], maxfev=5)


def test_a_guess_may_raise_or_be_undefined():
    def model(t, a, centre, variance):
        return bell(t, a, centre, math.sqrt(variance)) + 0 * np.sqrt(centre - 2)

    assert_allclose(ncg.curve_fit(model, FAR, PEAK)[0], [3, 632, 36], rtol=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_random_peaks_have_positive_widths(seed):
    rng = np.random.default_rng(seed)
    across, up = 10 ** rng.uniform(-6, 6, 2)
    true = np.array([up, across * rng.uniform(1, 3), across * 0.2])
    y = bell(across * T, *true) + up * NOISE / 5
    assert_allclose(ncg.curve_fit(bell, across * T, y, search=True)[0], true, rtol=0.05)


def test_a_phase_is_kept_small():
    t = linspace(0, 5e-3, 60)
    for w in 5e3, 8e3, 11e3:
        popt, _ = ncg.curve_fit(wave, 1e3 * t, 2 * sin(w * t + 0.5), search=True)
        assert abs(popt[2]) <= np.pi


def test_an_alias_gives_way_to_the_slow_wave():
    t = linspace(0.3, 20, 100)
    alias = 2.6 + 2 * np.pi / (t[1] - t[0])
    # The default start, in the middle of these bounds, is the alias itself.
    bounds = [0, 0, -4], [4, 2 * alias, 4]
    popt, _ = ncg.curve_fit(wave, t, wave(t, 2, 2.6, 0.4), bounds=bounds)
    assert_allclose(popt, [2, 2.6, 0.4], rtol=1e-6)


def test_fit_names_its_answers():
    res = ncg.fit(decay, T, Y, {"rate": 2}, sigma=0.05, bounds={"rate": (0, None)}, history=True)
    assert_allclose([res.x["height"], res.x["rate"]], BEST, rtol=1e-6)
    assert_allclose(res.stderr["rate"], 0.05 * np.sqrt(INVERSE[1, 1]), rtol=1e-4)
    assert (res.dof, res.chi2) == (38, pytest.approx(SQUARES / 0.05**2))
    assert_allclose(res.residuals, Y - decay(T, **res.x), atol=1e-14)
    assert_allclose(ncg.fit(decay, T, Y).covariance, INVERSE * SQUARES / 38, rtol=1e-4)
    assert repr(res).splitlines()[-1].split() == ["rate", "0.706717", "0.00914"]
    assert "drawing" not in repr(res) + res._repr_html_()
    assert res.plot("fun").get_ylabel() == "f"
    plt.close("all")


def test_the_plot_survives_pickling_and_shows_the_band():
    res = pickle.loads(pickle.dumps(ncg.fit(lambda t, a, k: decay(t, a, k), T, Y, sigma=0.05)))
    ax = res.plot()
    t, curve = ax.lines[0].get_data()
    assert t.size > 400
    assert_allclose(curve, decay(t, *BEST), rtol=1e-5)
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.ptp(band[band[:, 0] == 0, 1]) / 2, res.stderr["a"], rtol=1e-3)
    assert res.plot(ax=ax) is ax
    assert [panel.get_ylabel() for panel in ax.figure.axes] == ["y", "residual / error"]
    plt.close("all")


def test_plots_of_awkward_fits():
    w = np.geomspace(1, 1e4, 20)
    fits = [
        ncg.fit(lambda t, a: a * np.cumsum(t), T, np.cumsum(T) + NOISE),
        ncg.fit(lambda t, a: a * Y, None, Y + NOISE),
        ncg.fit(lambda w, t: 1 / (1 + 1j * w * t), w, 1 / (1 + 0.01j * w), sigma=0.01),
    ]
    for res, points in zip(fits, [40, 40, 518], strict=True):
        ax = res.plot(ax=plt.subplots()[1])
        assert abs(ax.lines[0].get_xdata().size - points) < 3
    plt.close("all")

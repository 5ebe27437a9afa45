"""`fit_batch` gives each row what `fit` gives it."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from curves import BEST, INVERSE, SQUARES, T, bell, decay
from curves import Y as FIRST

import ncg
from ncg._least_squares.batch import doubts, inputs

pytestmark = pytest.mark.filterwarnings("error")


def decays(count, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.uniform([1, 0.3], [5, 2], (count, 2))
    return true, decay(T, *true.T[..., None]) + rng.normal(0, 0.05, (count, T.size))


def assert_row_is(batch, row, single):
    for name in "success", "status", "reason", "message", "dof", "stderr_reliable":
        assert batch[name][row] == single[name], (row, name)
    for field, tolerance in ("x", 1e-6), ("stderr", 1e-4):
        for name, value in single[field].items():
            assert batch[field][name][row] == pytest.approx(value, tolerance), (row, field)
    assert batch.chi2[row] == pytest.approx(single.chi2, 1e-8)
    misses = batch.residuals[row]
    np.testing.assert_allclose(misses[~np.isnan(misses)], single.residuals.ravel(), atol=1e-5)


def test_the_answer_and_its_covariance_are_those_of_the_normal_equations():
    res = ncg.fit_batch(decay, T, [FIRST, 2 * FIRST], [1, 1])
    np.testing.assert_allclose(
        list(res.x.values()), np.outer(BEST, [1, 1]) * [[1, 2], [1, 1]], 1e-6
    )
    np.testing.assert_allclose(res.covariance[0], INVERSE * SQUARES / (T.size - 2), 1e-4)
    np.testing.assert_allclose(res.chi2, [SQUARES, 4 * SQUARES])
    assert "2 of 2" in repr(pickle.loads(pickle.dumps(res)))
    assert "rate" in res._repr_html_()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.05},
        {"sigma": np.where(T[3] == T, np.inf, 0.05 + T / 10)},
        {"bounds": {"rate": (0.8, 1.2)}},
        {"bounds": {"height": (1, 1)}, "search": False},
        {"loss": "soft_l1", "f_scale": 0.05},
        {"jac": "3-point", "xtol": 1e-3},
        {"maxfev": 9},
    ],
    ids=str,
)
def test_each_row_is_the_plain_fit_of_the_points_that_it_has(options, monkeypatch):
    monkeypatch.setattr(inputs, "_BLOCK_ENTRIES", 5 * T.size)
    Y = decays(12)[1]
    Y[::2][np.random.default_rng(1).random((6, T.size)) < 0.3] = np.nan
    before = Y.copy()
    batch = ncg.fit_batch(decay, T, Y, [1, 1], **options)
    np.testing.assert_array_equal(Y, before)
    np.testing.assert_array_equal(np.isnan(batch.residuals), np.isnan(Y))
    for row, y in enumerate(Y):
        assert_row_is(batch, row, ncg.fit(decay, T, y, [1, 1], nan_policy="omit", **options))


def test_more_rows_than_slots_with_a_start_and_an_error_for_each():
    true, Y = decays(300)
    sigma, starts = np.linspace(0.01, 1, 300)[:, None], 1.3 * true
    batch = ncg.fit_batch(decay, T, Y, starts, sigma)
    named = ncg.fit_batch(decay, T, Y, {"rate": starts[:, 1], "height": starts[:, 0]}, sigma)
    np.testing.assert_array_equal(named.covariance, batch.covariance)
    for row in range(0, 300, 23):
        assert_row_is(batch, row, ncg.fit(decay, T, Y[row], starts[row], sigma[row]))


def test_bad_rows_fail_alone():
    def root(t, height, square):
        return decay(t, height, np.sqrt(square))

    Y, starts = decays(7)[1], np.ones((7, 2))
    Y[0], Y[1, 5], starts[2, 0], starts[3, 1], Y[4, 2:] = np.nan, np.inf, np.nan, -1, np.nan
    res = ncg.fit_batch(root, T, Y, starts)
    assert res.reason.tolist() == ["not_finite"] * 4 + ["minimum"] * 3
    assert res.nfev[:4].tolist() == [0, 0, 0, 1]
    assert "not fitted" in res.message[0]
    assert "start" in res.message[3]
    assert np.isinf(res.stderr["height"][:5]).all()
    with np.errstate(invalid="ignore"):
        assert_row_is(res, 6, ncg.fit(root, T, Y[6], [1, 1]))
    assert ncg.fit_batch(root, T, Y[:0]).residuals.shape == (0, T.size)


@pytest.mark.parametrize("p0", [None, [1, 1, 1], {"width": 3}], ids=str)
def test_a_row_in_doubt_gets_the_search(p0):
    x, rng = np.linspace(0, 100, 60), np.random.default_rng(0)
    Y = bell(x, 5, np.array([[2], [80]]), 3) + rng.normal(0, 0.05, (2, 60))
    Y[1, ::7] = np.nan
    batch = ncg.fit_batch(bell, x, Y, p0, 0.05)
    for row, y in enumerate(Y):
        assert_row_is(batch, row, ncg.fit(bell, x, y, p0, 0.05, nan_policy="omit"))
    if p0 is None:
        assert "search" in batch.message[1]
        np.testing.assert_allclose(batch.x["centre"], [2, 80], atol=0.1)
        assert abs(ncg.fit_batch(bell, x, Y, search=False).x["centre"][1] - 80) > 1


def test_with_no_start_only_the_rows_that_fit_would_search_are_searched(monkeypatch):
    Y = decays(30)[1]
    Y[::3, 5:12] = np.nan
    Y[4] += 0.3 * T  # which leaves a pattern
    searched, search_row = [], doubts.search_row
    monkeypatch.setattr(
        doubts, "search_row", lambda *given: searched.append(given[1]) or search_row(*given)
    )
    ncg.fit_batch(decay, T, Y)
    calls = [ncg.fit(decay, T, y, nan_policy="omit").nfev for y in Y]
    assert 4 in searched
    assert searched == [row for row, count in enumerate(calls) if count > 150]


def test_complex_data_and_images():
    def wave(t, height, rate):
        return height * np.exp((2j - rate) * t)

    def spot(grid, height, width):
        return bell(np.hypot(*grid), height, 0, width)

    rng, grid = np.random.default_rng(0), np.mgrid[-2:3, -3:4]
    for model, x, unit in (wave, T, 1 + 1j), (spot, grid, 1):
        Y = np.array([model(x, 2, 1.5), model(x, 3, 0.8)])
        Y += unit * rng.normal(0, 0.02, Y.shape)
        Y[1, 2] = np.nan
        batch = ncg.fit_batch(model, x, Y, [1, 1], 0.02)
        for row, y in enumerate(Y):
            assert_row_is(batch, row, ncg.fit(model, x, y, [1, 1], 0.02, nan_policy="omit"))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda t, a, b: a * np.exp(-math.sqrt(b * b) * t), "raises TypeError"),
        (lambda t, a, b: 9 * a * np.exp(-b * t) / np.exp(-b * t).sum(), "other values"),
        (lambda t, a, b: a * np.exp(b * (4 - t)) / np.exp(b * (4 - t)).max(), "other values"),
    ],
)
def test_a_model_that_cannot_take_columns_is_called_row_by_row(model, words):
    Y = decays(4)[1]
    with pytest.warns(UserWarning, match=words):
        batch = ncg.fit_batch(model, T, Y, [1, 1])
    for row, y in enumerate(Y):
        assert_row_is(batch, row, ncg.fit(model, T, y, [1, 1]))


def test_the_models_own_exception_propagates():
    def fragile(t, height, rate):
        if np.any(height > 1.5):
            raise LookupError
        return decay(t, height, rate)

    with pytest.raises(LookupError):
        ncg.fit_batch(fragile, T, decays(3)[1], [1, 1])


def test_time_runs_out_for_the_whole_batch(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("time.monotonic", lambda: next(ticks))
    res = ncg.fit_batch(decay, T, decays(200)[1], [1, 1], maxtime=8)
    assert set(res.reason) == {"maxtime"}
    assert (res.nfev[0], res.nfev[-1]) == (8, 0)
    assert np.isfinite(res.chi2[0])
    assert "before this row's turn" in res.message[-1]


def test_progress_counts_the_rows(capsys):
    pytest.importorskip("tqdm")
    ncg.fit_batch(decay, T, decays(5)[1], progress=True)
    assert "5/5" in capsys.readouterr().err


def test_working_memory_does_not_grow_with_the_rows(monkeypatch):
    monkeypatch.setattr(inputs, "_BLOCK_ENTRIES", 100 * T.size)

    def beyond_the_result(count):
        Y = np.broadcast_to(FIRST.astype(np.float32), (count, T.size))
        tracemalloc.start()
        res = ncg.fit_batch(decay, T, Y, BEST, 0.05)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert res.success.all()
        return peak - kept

    assert beyond_the_result(1000) < 1.05 * beyond_the_result(200)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"Y": FIRST}, "'Y' must have a row"),
        ({"Y": np.ones((3, 7))}, "a row of 'Y' has shape"),
        ({"x": T * np.nan}, "'x' has 40"),
        ({"p0": np.ones((2, 2))}, "'p0' must be one start"),
        ({"p0": {"rate": [1, 2]}}, "'rate' in 'p0'"),
        ({"p0": {"rat": 1}}, "Did you mean 'rate'"),
        ({"p0": [[1, 1], [1, -1], [1, 1]], "bounds": (0, 9)}, "row 1 of 'p0', rate"),
        ({"sigma": np.ones(3)}, "'sigma' has shape"),
        ({"sigma": [[1], [1], [0]]}, r"'sigma' must be positive, but is 0 at \[2, 0\]"),
        ({"sigma": 1j}, "'sigma' may be complex only"),
        ({"jac": len}, "'jac'"),
        ({"loss": len}, "'loss'"),
        ({"callback": len}, "'callback'"),
        ({"catch": ValueError}, "'catch'"),
        ({"maxfevv": 1}, "Did you mean 'maxfev'"),
    ],
)
def test_bad_arguments_are_named(given, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ncg.fit_batch(decay, **{"x": T, "Y": np.ones((3, T.size))} | given)

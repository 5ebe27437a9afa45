"""Batches without a gradient, and with more rows than are solved at once."""

import ctypes
import tracemalloc

import numpy as np
import pytest

import ncg
from ncg._minimize import batch as batch_module

FIELDS = "x", "fun", "jac", "nit", "nfev", "njev", "reason", "message"
DEPTHS = np.geomspace(1, 100, 700)
STARTS = np.random.default_rng(0).uniform(-1.5, 1.5, (700, 2))


def valley(a, b, depth):
    return np.where(a < 1.4, depth * (b - a * a) * (b - a * a) + (1 - a) * (1 - a), np.nan)


def values(X, rows):
    assert len(set(rows.tolist())) == len(rows)
    return valley(*X.T, DEPTHS[rows])


def bowls(X, rows):
    return ((X - rows[:, None]) ** 2).sum(axis=1), 2 * (X - rows[:, None])


@ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, *[ctypes.POINTER(ctypes.c_double)] * 3)
def compiled_bowl(n, x, g, centre):
    g[0] = 2 * (x[0] - centre[0])
    return (x[0] - centre[0]) ** 2


def assert_rows_are_plain_runs(batch, rows, **options):
    for row in rows:
        single = ncg.minimize(lambda x, d=DEPTHS[row]: valley(*x, d), STARTS[row], **options)
        for field in FIELDS:
            np.testing.assert_array_equal(batch[field][row], single[field], f"{field} of {row}")


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(batch_module, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(batch_module, "_FEWEST_ROWS", 50)


@pytest.mark.parametrize(
    "options",
    [
        {"jac": None},
        {"jac": "2-point", "method": "CG"},
        {"jac": "3-point", "bounds": (-1, 0.5)},
        {"jac": False, "eps": 1e-6, "method": "BFGS"},
        {"jac": None, "maxfev": 40},
        {"jac": None, "bounds": (0.5, 0.5)},
    ],
    ids=str,
)
def test_each_differenced_row_is_the_plain_run(options):
    assert_rows_are_plain_runs(
        ncg.minimize_batch(values, STARTS[:8], **options), range(8), **options
    )


def test_a_row_that_takes_over_a_slot_is_the_plain_run():
    batch = ncg.minimize_batch(values, STARTS, jac=None)
    np.testing.assert_array_equal(batch.success, STARTS[:, 0] < 1.4)
    np.testing.assert_allclose(batch.x[batch.success], 1, atol=1e-3)
    assert_rows_are_plain_runs(batch, range(500, 700, 23))


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize("fg", [bowls, ncg.compiled(compiled_bowl, np.arange(120.0))])
def test_rows_keep_their_numbers_across_blocks(fg):
    seen, X0 = set(), np.full((120, 1), -1.0)
    X0[70] = np.nan
    res = ncg.minimize_batch(
        fg, X0, history=True, callback=lambda intermediate_result: seen.add(intermediate_result.row)
    )
    solved = np.delete(np.arange(120), 70)
    np.testing.assert_allclose(res.x[solved, 0], solved, atol=1e-6)
    assert seen == set(solved)
    assert (res.history[70], res.history[119].fun[0]) == (None, 120**2)


@pytest.mark.usefixtures("short_blocks")
def test_the_time_limit_covers_every_block(monkeypatch):
    clock = iter([0, 0, 100, 100])
    monkeypatch.setattr(batch_module, "time", type("Clock", (), {"monotonic": clock.__next__}))
    res = ncg.minimize_batch(bowls, np.full((120, 1), -1.0), maxtime=99)
    assert res.success[:50].all()
    assert set(res.reason[50:]) == {"maxtime"}


@pytest.mark.usefixtures("short_blocks")
def test_working_memory_does_not_grow_with_the_rows():
    def beyond_the_result(count):
        X0 = np.full((count, 2), -1.0)
        tracemalloc.start()
        res = ncg.minimize_batch(bowls, X0)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert res.success.all()
        return peak - kept

    assert beyond_the_result(1000) < 1.1 * beyond_the_result(100)


@pytest.mark.parametrize("fg", [bowls, ncg.compiled(compiled_bowl, np.arange(7.0))])
def test_progress_counts_the_rows_and_may_interrupt(fg, capsys, monkeypatch):
    pytest.importorskip("tqdm")
    ncg.minimize_batch(fg, np.ones((7, 1)), progress=True)
    assert "7/7" in capsys.readouterr().err

    def interrupt(counter, done):
        raise KeyboardInterrupt(done)

    monkeypatch.setattr(batch_module.RowCounter, "update", interrupt)
    with pytest.raises(KeyboardInterrupt, match=r"[01]"):
        ncg.minimize_batch(fg, np.ones((7, 1)), progress=True)


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (values, {}, "pass jac=None"),
        (values, {"jac": "cs"}, "'jac'"),
        (values, {"jac": bowls}, "'jac'"),
        (values, {"jac": None, "workers": 2}, "'workers'"),
        (lambda X, rows: X, {"jac": None}, "3 real values"),
    ],
)
def test_bad_arguments_are_named(f, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ncg.minimize_batch(f, STARTS[:3], **options)

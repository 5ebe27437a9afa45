import sys

import numpy as np
import pytest
from mpi import chain
from mpi.launch import launch
from numpy.testing import assert_allclose, assert_array_equal

import ncg

WHOLE = slice(None)
both_families = pytest.mark.parametrize("method", ["CG", "lbfgs"])


@pytest.fixture(scope="module", params=[1, 2, 3])
def ranks(request):
    return launch(request.param, "minimize_jobs.py", "everything", timeout=120)


def gathered(results):
    """The result that all ranks agree on, to the bit, with the whole of x and the gradient."""
    assert all(isinstance(res, ncg.Result) for res in results), results
    assert len({repr({**res, "x": 0, "jac": 0, "history": 0}) for res in results}) == 1
    whole = {key: np.concatenate([res[key] for res in results]) for key in ("x", "jac")}
    return ncg.Result(results[0], **whole)


def solution(ranks, key):
    return gathered([rank["solutions"][key] for rank in ranks])


def ending(ranks, method, name):
    return gathered([rank[method][name][0] for rank in ranks])


def serial(options):
    return ncg.minimize(lambda x: chain.energy(x.ravel()), True, **options)


def assert_is_serial(res, options, name):
    expected = serial(options)
    single = expected.x.dtype == np.float32
    fields = ("success", "method", "line_search", *(() if single else ("nit", "nfev", "njev")))
    assert expected.success, name
    assert [res[key] for key in fields] == [expected[key] for key in fields], name
    assert (res.x.shape, res.x.dtype) == (expected.x.shape, expected.x.dtype), name
    assert_allclose(res.x, expected.x, atol=1e-4 if single else 1e-9, rtol=0, err_msg=name)


def assert_was_evaluated(res):
    value, gradient = chain.energy(res.x)
    assert res.fun == value
    assert_array_equal(res.jac, gradient)


@pytest.mark.parametrize("layout", ["uneven", "empty"])
def test_shards_take_the_serial_path(ranks, layout):
    for name, options in chain.variants(WHOLE).items():
        assert_is_serial(solution(ranks, (layout, name)), options, name)


def test_every_rule_takes_the_serial_path(ranks):
    for name, options in chain.rules(WHOLE).items():
        res = solution(ranks, ("rule", name))
        assert_is_serial(res, options, name)
        assert_was_evaluated(res)
        assert abs(res.jac).max() <= 1e-5


@pytest.mark.parametrize("name", ["separate", "compiled"])
def test_other_objectives_behave_as_the_pair(ranks, name):
    assert_is_serial(solution(ranks, name), {"x0": np.zeros(chain.N)}, name)


def test_history_has_global_scalars_and_local_iterates(ranks):
    expected = serial(chain.variants(WHOLE)["auto"]).history
    histories = [rank["solutions"]["empty", "auto"].history for rank in ranks]
    assert_allclose(np.hstack([history.x for history in histories]), expected.x, atol=1e-9)
    for key in expected.keys() - {"x"}:
        assert_allclose(histories[0][key], expected[key], rtol=1e-6, err_msg=key)
        for history in histories:
            assert_array_equal(history[key], histories[0][key])


def test_plain_cg_reduces_once_per_trial_and_once_more(ranks):
    for name, iterations in ranks[0]["reductions"]["plain"].items():
        assert len(iterations) == 6
        for trials, sizes in iterations:
            long_step = [88] * (name.startswith("CG") and sizes[0] == 88)  # held to its reach
            assert sizes == long_step + [128] * trials + [104], name
        assert sum(sizes[0] == 88 for _, sizes in iterations) <= 2, name


def test_lbfgs_reduces_three_times_more_whatever_its_memory(ranks):
    for (memory, name), iterations in ranks[0]["reductions"]["lbfgs"].items():
        assert len(iterations) == 6
        for nit, (trials, sizes) in enumerate(iterations, 2):
            assert len(sizes) == trials + 3, (memory, name)
            if nit > memory:
                masked = memory**2 if "bounds" in name else 0
                assert sum(sizes) == 128 * trials + 392 + 8 * (3 * memory + masked)


def assert_all_raise(outcomes, error, name):
    *healthy, guilty = outcomes
    assert type(guilty) is error, (name, guilty)
    for other in healthy:
        assert isinstance(other, RuntimeError), (name, other)
        assert str(other) == f"rank {len(healthy)} failed with {error.__name__}: {guilty}"


def exceptions(ranks, method):
    kinds = {"raises": KeyError, " is ": ValueError, "Ctrl-C": KeyboardInterrupt}
    found = {name: kinds[word] for name in ranks[0][method] for word in kinds if word in name}
    assert len(found) == 16
    return found


@both_families
def test_an_exception_on_one_rank_ends_all(ranks, method):
    for name, error in exceptions(ranks, method).items():
        assert_all_raise([rank[method][name][0] for rank in ranks], error, name)
    assert all(rank["handler restored"] for rank in ranks)


@both_families
def test_last_results_are_shards_of_one_evaluated_point(ranks, method):
    for name in exceptions(ranks, method):
        lasts = [rank[method][name][1] for rank in ranks]
        if name == "f raises at the start":
            assert lasts == [None] * len(ranks)
        else:
            res = gathered(lasts)
            assert not res.success
            assert_was_evaluated(res)


@both_families
def test_one_ranks_callback_stops_all_at_that_iterate(ranks, method):
    res = ending(ranks, method, "stop")
    assert (res.status, res.nit) == (99, 3)
    assert_array_equal(res.x, ending(ranks, method, "three steps").x)


@both_families
@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("no time", "maxtime"),
        ("time runs out", "maxtime"),
        ("maxfev", "maxfev"),
        ("NaN f once", "gtol"),
        ("NaN g once", "gtol"),
        ("NaN f for good", "not_finite"),
        ("NaN g for good", "not_finite"),
        ("NaN f off the start", "domain_edge"),
        ("NaN M", "indefinite"),
    ],
)
def test_trouble_on_one_rank_is_named_on_all(ranks, method, name, reason):
    res = ending(ranks, method, name)
    assert res.reason == reason
    assert_was_evaluated(res)


@both_families
def test_a_start_that_is_nan_on_one_rank_ends_all(ranks, method):
    for name in ("NaN f at the start", "NaN g at the start"):
        res = ending(ranks, method, name)
        assert (res.status, res.nit, res.nfev) == (3, 0, 1)


@both_families
def test_ranks_may_round_the_value_differently(ranks, method):
    assert ending(ranks, method, "float32 f").success


def arguments(ranks, name):
    return [rank["arguments"][name][0] for rank in ranks]


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("no workspace", MemoryError),
        ("bad x0", ValueError),
        ("bad bounds", ValueError),
        ("bad M", ValueError),
        ("given twice", TypeError),
        ("differences", ValueError),
    ],
)
def test_a_bad_start_on_one_rank_ends_all(ranks, name, error):
    assert_all_raise(arguments(ranks, name), error, name)


@pytest.mark.parametrize("name", ["gtol", "bad gtol", "method", "dtype", "bounds", "M"])
def test_options_must_agree(ranks, name):
    for outcome in arguments(ranks, name):
        refusal = f"'{name.removeprefix('bad ')}' must be the same on every rank"
        assert (isinstance(outcome, ValueError) and refusal in str(outcome)) == (len(ranks) > 1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("newton", "cannot be sharded"),
        ("newton-cg", "cannot be sharded"),
        ("no gradient", "finite differences cannot be sharded"),
        ("all empty", "'x0' must not be empty"),
    ],
)
def test_refusals(ranks, name, words):
    for error in arguments(ranks, name):
        assert isinstance(error, ValueError)
        assert words in str(error)


def test_a_value_that_is_only_local_is_refused(ranks):
    for outcome in arguments(ranks, "local f"):
        assert ("must return the global value" in str(outcome)) == (len(ranks) > 1)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_rank_that_runs_out_of_memory_leaves_none_waiting():
    healthy, full = launch(2, "minimize_jobs.py", "out_of_memory")
    assert all(isinstance(error, MemoryError) for error in full)
    assert all(isinstance(e, RuntimeError) and "MemoryError" in str(e) for e in healthy)


def test_only_the_first_rank_prints(ranks):
    assert "terminated successfully" in ranks[0]["printed"]
    assert [rank["printed"] for rank in ranks[1:]] == [""] * (len(ranks) - 1)


def test_the_manuals_example_runs():
    first, second = launch(2, "minimize_jobs.py", "manual")
    assert first == second > 0


def test_the_example_finds_scherks_surface():
    alone, shared = (launch(n, "minimize_jobs.py", "minimal_surface") for n in (1, 3))
    res = gathered([res for res, _ in shared])
    assert res.success
    assert_allclose(res.x, alone[0][0].x, atol=1e-6)
    assert all(0 < error < 2e-3 for _, error in alone + shared)

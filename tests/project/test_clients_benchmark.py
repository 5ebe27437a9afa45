"""The harness in benchmarks/clients sees what reaches ncg, and lets no failure go unexplained."""

import textwrap
from pathlib import Path

import numpy as np
import pytest
from support import START, Recorded, rosen, rosen_fg, rosen_g

import ncg

optimize = pytest.importorskip("scipy.optimize")


@pytest.fixture
def clients(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    monkeypatch.setenv("NCG_COUNTS_DIR", str(tmp_path))
    return lambda name: pytest.importorskip(f"benchmarks.clients.{name}")


CLIENT = """
    from scipy.optimize import minimize as solve, rosen

    def fitted(method="BFGS"):
        return solve(rosen, [0.0, 0.0], method=method)

    class TestSharedFit:
        @classmethod
        def setup_class(cls):
            cls.res = fitted()
        def test_first(self):
            assert self.res.success
        def test_second(self):
            assert self.res.success

    def test_handed_back():
        assert fitted("Powell").success
    def test_unrelated():
        assert False
    def test_only_on_scipy():
        assert "reason" not in fitted()
    def test_broken():
        assert fitted().fun < -1
"""


def test_a_clients_tests_are_found_run_and_judged(clients, tmp_path, monkeypatch, capsys):
    suites = clients("suites")
    (tmp_path / "test_client.py").write_text(textwrap.dedent(CLIENT))
    monkeypatch.setattr(suites, "_root", lambda suite: tmp_path)
    suite = suites.SUITES["scipy"]._replace(files=["test_client.py"])
    monkeypatch.setitem(suites.SUITES, "scipy", suite)
    records = suites.run(suite, "all")
    assert {test.rpartition("::")[2]: record["outcome"] for test, record in records.items()} == {
        **dict.fromkeys(["test_first", "test_second"], "passed"),
        **dict.fromkeys(["test_only_on_scipy", "test_broken"], "failed"),
    }
    assert not suites.report("scipy", records)
    assert capsys.readouterr().out.count("UNEXPLAINED") == 1
    del records["test_client.py::test_only_on_scipy"]
    assert suites.report("scipy", records)
    assert not suites.report("scipy", {})


def test_a_known_difference_excuses_only_its_own_error(clients):
    known = clients("suites").known_reason
    test = "optimize/tests/test_optimize.py::TestOptimizeSimple::test_bfgs_nan"
    assert known("scipy", test, "ValueError: 'x0' must be finite").startswith("documented")
    assert known("scipy", test, "ZeroDivisionError") is None


def test_the_meter_counts_calls_and_puts_scipy_back(clients):
    comparison = clients("comparison")
    f, g, both, scipys = Recorded(rosen), Recorded(rosen_g), Recorded(rosen_fg), optimize.minimize

    def fit():
        optimize.fmin_l_bfgs_b(both, START, maxiter=2)
        assert optimize.minimize(f, START, jac=g).method == "lbfgs"
        np.log(np.zeros(1))

    outcome = comparison.measure(fit, {name: getattr(ncg, name) for name in comparison.SCIPYS})
    assert outcome.calls == f.calls + g.calls + 2 * both.calls
    assert (outcome.fun < 1e-9, outcome.capped, outcome.warnings) == (
        True,
        True,
        ["RuntimeWarning"],
    )
    assert optimize.minimize is scipys


@pytest.mark.parametrize(
    ("ours", "passes"),
    [
        ((70, 1.0, False, []), True),
        ((90, 1.0, False, []), False),
        ((70, 1.0, False, ["ConvergenceWarning"]), False),
        ((70, 1.0, True, ["ConvergenceWarning"]), True),
    ],
)
def test_the_verdict_on_fits(clients, ours, passes):
    comparison = clients("comparison")
    pair = comparison.Outcome(100, 1.0, False, []), comparison.Outcome(*ours)
    assert comparison.report({"fit": pair}, every=False) is passes


@pytest.mark.parametrize(
    ("ends", "passes"),
    [
        ([(5, 5.001)], True),
        ([(5, 5.1)], False),
        ([(5, 5.1), (5, 4.9)], True),
        ([(5, np.inf), (5, 4.9)], False),
        ([(np.inf, np.inf), (5, 5)], True),
        ([(np.inf, np.inf)], False),
    ],
)
def test_the_verdict_on_programs(clients, ends, passes):
    comparison = clients("comparison")
    outcomes = {
        f"client/{number}": tuple(comparison.Outcome(100, fun, False, []) for fun in pair)
        for number, pair in enumerate(ends)
    }
    assert comparison.report_harm(outcomes, every=False) is passes

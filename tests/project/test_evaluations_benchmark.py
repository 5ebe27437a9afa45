"""The evaluation-count benchmark's judge, split, storage and real-data derivatives."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[2]))

from benchmarks.evaluations import catalogue, realdata, report, runner, solvers, store
from benchmarks.evaluations.judge import Problem, judge

BOWL = Problem("bowl", np.array([3.0, 4.0]), lambda x: (float(x @ x), 2 * x))
BOXED = Problem("boxed", BOWL.x0, BOWL.evaluate, (np.array([1.0, -5.0]), np.array([5.0, 5.0])))


def answering(*x):
    return lambda meter, x0: (np.array(x), "converged")


@pytest.mark.parametrize(
    ("problem", "x", "solved"),
    [
        (BOWL, (4e-7, -4e-7), True),
        (BOWL, (0.0, 6e-7), False),
        (BOWL, (0.0, math.nan), False),
        (BOXED, (1.0, 0.0), True),
        (BOXED, (5.0, 0.0), False),
        (BOXED, (0.0, 0.0), False),
    ],
)
def test_the_returned_point_is_judged_whatever_the_solver_claims(problem, x, solved):
    assert judge(answering(*x), problem).solved is solved


def test_a_stationary_point_above_the_start_is_a_failure():
    wave = Problem("wave", np.array([1.0]), lambda x: (math.cos(x[0]), -np.sin(x)))
    assert judge(answering(math.pi), wave).solved
    assert not judge(answering(0.0), wave).solved


def test_a_huge_x_does_not_hide_the_projected_gradient():
    box = np.array([-math.inf]), np.array([math.inf])
    slope = Problem("slope", np.zeros(1), lambda x: (-x[0], -np.ones(1)), box)
    assert not judge(answering(1e20), slope).solved


def test_repeated_calls_count_and_strays_are_flagged():
    def solve(meter, x0):
        meter.f(x0)
        meter.f(x0)
        meter.g(x0)[:] = 0
        assert meter.g(x0).tolist() == [6, 8]
        assert meter.fg(np.zeros(2))[0] == 0
        meter.f(np.array([1.0, 0.0]))
        return np.array([1.0, 0.0]), ""

    outcome = judge(solve, BOXED)
    assert (outcome.nf, outcome.ng, outcome.outside, outcome.cost) == (4, 3, 1, 7)


@pytest.mark.parametrize(("calls", "cost"), [(10, 20), (11, math.inf)])
def test_the_budget_is_on_nf_plus_twice_ng(calls, cost):
    def solve(meter, x0):
        for _ in range(calls):
            meter.fg(0 * x0)
        return 0 * x0, ""

    assert judge(solve, BOWL, budget=30).cost == cost


@pytest.mark.parametrize("peer", ["scipy-cg", "scipy-lbfgsb"])
def test_scipy_solves_a_bowl_under_the_harness(peer):
    pytest.importorskip("scipy")
    assert judge(solvers.solver(peer), BOWL).solved


def test_costs_are_compared_where_both_solve():
    assert report.relative_cost([2, 80, math.inf, 1], [1, 10, 1, math.inf]) == "4.000"


@pytest.mark.parametrize("pattern", ["DIXMAAN", "PALMER", "CURLY", "TORSION", "MGH", "DENSCHN"])
def test_a_family_stays_in_one_half(pattern):
    members = [entry for entry in catalogue.entries().values() if pattern in entry.name]
    assert len(members) > 2
    assert len({entry.half for entry in members}) == 1


def test_the_set_is_large_and_the_halves_are_comparable():
    kept = [e for e in catalogue.entries().values() if e.set == "unconstrained" and not e.cut]
    assert len(kept) >= 150
    assert 0.4 < sum(entry.half == "tuning" for entry in kept) / len(kept) < 0.6


def test_solver_options_are_parsed():
    options = solvers.parse("lbfgs:memory=3,jac=True,line_search=strong-wolfe,c1=1e-3@old")
    assert options == {
        "method": "lbfgs",
        "memory": 3,
        "jac": True,
        "line_search": "strong-wolfe",
        "c1": 1e-3,
    }
    with pytest.raises(ValueError, match="OPTION=VALUE"):
        solvers.parse("lbfgs:memory")


def test_results_are_reused_until_the_version_changes(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))
    ran = []

    def record(work, tasks, workers):
        ran.append(len(tasks))
        return [(task, {}) for task in tasks]

    monkeypatch.setattr(runner, "in_parallel", record)
    pairs = [("auto", catalogue.entries()[name]) for name in ("ROSENBR", "BEALE")]
    runner.run(pairs[:1], 1)
    runner.run(pairs, 1)
    runner.run(pairs, 1)
    runner.run(pairs, 1, redo=["auto"])
    monkeypatch.setattr(solvers, "version", lambda spec: "rebuilt")
    runner.run(pairs, 1)
    assert ran == [1, 1, 0, 2, 2]


@pytest.mark.parametrize("name", realdata.BUILDERS)
def test_real_data_gradients_match_differences(name):
    pytest.importorskip("sklearn")
    if name.startswith("denoising"):
        pytest.importorskip("PIL")
    problem = realdata.build(name)
    rng = np.random.default_rng(1)
    # Raw features reach thousands, so their weights are small; the others' must not be.
    scale = 1e-3 if name.endswith(("raw", "rotated")) else 0.3
    x = problem.x0 + scale * rng.standard_normal(problem.x0.size)
    for step in 1e-5 * scale * rng.standard_normal((3, x.size)):
        rise = problem.evaluate(x + step)[0] - problem.evaluate(x - step)[0]
        assert rise / 2 == pytest.approx(problem.evaluate(x)[1] @ step, rel=1e-5, abs=0)


def test_builds_that_share_a_folder_keep_their_own_results(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))
    for version, nf in (("old", 1), ("new", 2)):
        store.append("auto", "BEALE:2", {"nf": nf, "version": version})
    assert store.read("auto", "old")["BEALE:2"]["nf"] == 1
    assert store.read("auto")["BEALE:2"]["nf"] == 2
    assert store.read("auto", "other") == {}

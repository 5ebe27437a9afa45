"""The fits benchmark's forms, verdicts, reader and report, with no data folder."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("scipy")
sys.path.append(str(Path(__file__).parents[2]))

from benchmarks.evaluations import store
from benchmarks.right_answers import Fit, load, nist, odes, report, synthetic
from benchmarks.right_answers.__main__ import main
from benchmarks.right_answers.case import FORMS, complex_step, in_form
from benchmarks.right_answers.catalogue import Run
from benchmarks.right_answers.compiled import SumOfSquares
from benchmarks.right_answers.judge import Answer, Outcome, judge


@pytest.fixture(autouse=True)
def results_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))


def landscape(x):
    """Lowest at (-1, 3), a higher minimum at (2, 3), and level ground far from both."""
    wells = 2 * np.exp(-9 * (x[0] + 1) ** 2) + np.exp(-9 * (x[0] - 2) ** 2)
    return 3 - wells + (x[1] - 3) ** 2


BOX = np.array([-5.0, 0.0]), np.array([50.0, math.inf])
WELLS = Fit(landscape, complex_step(landscape), np.ones(2), 1.0, 1e-4, np.array([-1.0, 3.0]), BOX)


def answering(point, success=True, message=""):
    def solve(meter):
        return Answer(meter.case.scale * point + meter.case.shift, success, "", message)

    return solve


@pytest.mark.parametrize("form", FORMS[:3])
@pytest.mark.parametrize(
    ("point", "success", "message", "verdict"),
    [
        ((-1, 3), False, "", "right"),
        ((-1, 3.02), True, "", "false"),
        ((2, 3), True, "", "local"),
        ((2, 3), False, "", "failed"),
        ((2, 3.1), True, "", "false"),
        ((40, 3), True, "", "false"),
        ((40, 3), True, "f does not determine x[0]", "flat"),
        ((math.nan, 3), True, "", "false"),
    ],
)
def test_verdicts_are_the_same_in_every_form(form, point, success, message, verdict):
    case = in_form(WELLS, "wells", form, seed=3)
    assert judge(answering(point, success, message), case, False).verdict == verdict


@pytest.mark.parametrize(("point", "verdict"), [((1, 0), "right"), ((0, 0), "false")])
def test_polishing_tells_a_minimum_from_a_saddle(point, verdict):
    def f(x):
        return (x[0] ** 2 - 1) ** 2 + x[1] ** 2

    case = in_form(Fit(f, complex_step(f), np.full(2, 2.0)), "saddle", "plain", 0)
    assert judge(answering(point), case, False).verdict == verdict


def test_a_point_short_of_a_tiny_reference_is_no_local_minimum():
    bowl = Fit(lambda x: (x[0] - 1) ** 2 + 1e-25, lambda x: 2 * (x - 1), np.zeros(1), 1e-25, 1e-17)
    assert judge(answering([1 + 1e-6]), in_form(bowl, "bowl", "plain", 0), False).verdict == "false"


@pytest.mark.parametrize("form", ["units", "shifted"])
def test_a_form_is_seeded_and_keeps_the_start_and_the_gradient(form):
    case, again, other = (in_form(WELLS, "wells", form, seed) for seed in (0, 0, 2))
    assert case.x0.tolist() == again.x0.tolist() != other.x0.tolist()
    assert case.f(case.x0) == pytest.approx(case.weight * landscape(WELLS.x0), rel=1e-9, abs=0)
    step = 1e-4 * case.scale * [1, -2]
    rise = case.f(case.x0 + step) - case.f(case.x0 - step)
    assert rise / 2 == pytest.approx(case.g(case.x0) @ step, rel=1e-5, abs=0)


def test_calls_are_counted_and_the_budget_ends_a_run():
    def solve(meter):
        while True:
            meter.f(WELLS.solution)
            meter.jac(WELLS.solution)

    outcome = judge(solve, in_form(WELLS, "wells", "plain", 0), True, budget=10)
    assert outcome[:5] == ("failed", False, "budget", 5, 5)


def test_a_file_in_nists_format_is_read(tmp_path):
    path = tmp_path / "DanWood.dat"
    path.write_text(
        "Data:  1 Response\n  b1 =  1  0.7  2.0E+00  1E-02\n  b2 =  5  3  2.0E+00  1E-02\n"
        "Residual Sum of Squares:  2.5E-01\nData:  y  x\n  2.5E0  1E0\n  8E0  2E0\n"
    )
    fit = nist.read(path, 2)
    assert fit.x0.tolist() == [0.7, 3]
    assert fit.f(fit.solution) == fit.reference == 0.25
    assert fit.g(np.array([1.0, 2.0])) == pytest.approx([-35, -32 * math.log(2)])


def test_costs_are_compared_where_both_are_right():
    runs = [Run("nist", name, "plain", 0, True) for name in ("a", "b", "c", "d")]

    def outcomes(*pairs):
        made = (Outcome(word, True, "", calls, 0, 0, 0, 0) for word, calls in pairs)
        return dict(zip(runs, made, strict=True))

    new = outcomes(("right", 2), ("right", 80), ("false", 1), ("right", 1))
    old = outcomes(("right", 1), ("right", 10), ("right", 1), ("failed", 9))
    row = report.against({"new": new, "old": old}, runs, "new", "old").splitlines()[-1]
    assert [cell.strip() for cell in row.split("|")[2:-1]] == ["2", "4.00", "b 8.0, a 2.0", "c"]


def test_compiled_sums_match_numpy_for_every_operation():
    def model(x, a, b, c):
        waves = np.sin(a * x[0]) - np.cos(x[1] / b) + np.arctan(c - 2) / np.sqrt(b)
        return -waves * np.exp(-a) + (1 + b) ** c - 2 / a + 3**a + (0.5 - c) ** 2

    rows = np.random.default_rng(0).uniform(1, 2, (7, 3))
    squares, point = SumOfSquares(model, 3, rows), np.array([0.7, 1.3, 2.1])

    def f(b):
        return ((model(rows.T[1:], *b) - rows[:, 0]) ** 2).sum()

    assert squares.f(point) == pytest.approx(f(point), rel=1e-13)
    assert squares.g(point) == pytest.approx(complex_step(f)(point), rel=1e-12)


@pytest.mark.parametrize("name", synthetic.BUILDERS)
def test_likelihoods_start_inside_their_bounds_and_have_exact_gradients(name):
    model = synthetic.model(name)
    f, (low, high) = model.accurate or model.f, np.transpose(model.bounds)
    for start in np.array(model.starts, float):
        assert ((low <= start) & (start <= high)).all()
        assert np.isfinite(model.f(start))
    x = 1.01 * np.array(model.truth)
    step = 1e-6 * x * np.resize([1, -0.7, 0.4], x.size)
    assert (f(x + step) - f(x - step)) / 2 == pytest.approx(complex_step(f)(x) @ step, rel=1e-4)


def test_the_integrator_meets_its_tolerance_on_a_known_solution():
    times = np.array([0.5, 1.0, 3.0])
    found = odes.integrator("-u", "u - p[2] * v", times)((1, 0, 2), 1e-6)
    assert found == pytest.approx(np.exp(-times) - np.exp(-2 * times), rel=1e-5)


def test_a_bound_that_binds_moves_the_reference():
    free, bounded = load("peaks-1"), load("peaks-1", "bounded-units")
    assert free.bounds is None
    assert free.fit.solution[-1] < 0 == bounded.fit.solution[-1]
    assert judge(answering(bounded.fit.solution), bounded, False).right
    assert not judge(answering(free.fit.solution), bounded, False).right


def test_the_command_line_runs_lists_and_stores(capsys):
    words = ["lbfgs:maxiter=1", "--set", "likelihood", "--only", "gamma-2", "--form", "units"]
    main([*words, "--no-peers", "--list"])
    assert capsys.readouterr().out.count("| gamma-2 | units | failed") == 2
    stored = sorted(store.read("fits-lbfgs:maxiter=1"))
    assert stored == ["gamma-2:units0~0.1:f", "gamma-2:units0~0.1:g"]

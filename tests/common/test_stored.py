"""What a release has pickled opens in every later one. Never regenerate these files."""

import lzma
import pickle

import numpy as np
import pytest
import stored_corpus
from support import START, rosen, rosen_fg, rosen_g

import ncg
from ncg._common import result
from ncg._common.formats import Changes, Format

CORPORA = {
    path.name: pickle.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(stored_corpus.FOLDER.glob("release_*.pickle.xz"))
}
FIRST = "release_0.1.0.pickle.xz"
LEEWAY = {"noise": 2e-6, "wall": 5e-7}  # the range of the noise, and the fall left at a wall
SOLVERS = [
    pytest.param(entry, release, id=f"{release[8:-10]} {entry['run']} {entry['situation']}")
    for release, corpus in CORPORA.items()
    for entry in corpus["solvers"]
]


@pytest.fixture
def stored():
    return pickle.loads((stored_corpus.FOLDER / "format_1.pickle").read_bytes())


def test_results_open_whole(stored):
    results = stored["results"]
    assert {type(res) for res in results.values()} == {ncg.Result}
    res = results["history"]
    assert (res.reason, res.method, res.fun) == (ncg.Reason.gtol, "hz", rosen(res.x))
    np.testing.assert_array_equal(res.history.x[[0, res.nit]], [START, res.x])
    assert (results["failure"].reason, results["failure"].nit) == ("maxiter", 3)
    np.testing.assert_allclose(results["L-BFGS-B"].hess_inv.todense(), results["BFGS"].hess_inv)
    assert results["batch"].success.tolist() == [True, True]
    np.testing.assert_allclose(results["linear"].x, 1)


def test_solvers_go_on_from_where_they_were(stored):
    assert stored["solvers"].pop("done").result.nfev == 1
    for solver in stored["solvers"].values():
        calls = 12
        while not solver.done:
            solver.tell(*rosen_fg(solver.ask()))
            calls += 1
        assert (solver.result.success, solver.result.nfev) == (True, calls)
        np.testing.assert_allclose(solver.result.x, 1, atol=1e-4)


def test_solvers_of_format_2_go_on_from_a_search_and_from_a_check():
    states = pickle.loads((stored_corpus.FOLDER / "format_2.pickle").read_bytes())
    assert {"search", "columns"} <= states.keys()
    for solver in states.values():
        while not solver.done:
            solver.tell(*rosen_fg(solver.ask()))
        assert solver.result.success
        np.testing.assert_allclose(solver.result.x, 1, atol=1e-6)


@pytest.mark.parametrize("release", CORPORA)
def test_every_public_type_opens_and_works(release):
    pytest.importorskip("scipy")
    old = {name: pickle.loads(data) for name, data in CORPORA[release]["objects"].items()}
    operator = old["Result"].hess_inv
    rtol = 1e-7 if operator._measured is None else 1e-3  # of the secant equation
    np.testing.assert_allclose(operator @ operator.yk[-1], operator.sk[-1], rtol)
    theirs = old["OptimizeResult"].hess_inv
    np.testing.assert_allclose(theirs @ np.eye(2), theirs.todense())
    assert old["dense Result"].hess_inv.shape == (2, 2)
    assert old["batch"].history[1].fun[0] == 1
    np.testing.assert_allclose(old["linear"].history.x[-1], 1)
    assert all(reason is ncg.Reason[reason] for reason in old["reasons"])
    assert old["scipy_method"](rosen, START, jac=rosen_g).success
    assert old["compare"]["beale", "fr"].success
    assert "beale" in repr(old["compare"])
    assert (bool(old["check_gradient"]), old["check_gradient"].indices.tolist()) == (False, [1])
    assert old["methods"]["sunliu"].defaults["t"] == 2
    assert "mu1=0.38" in repr(old["line_searches"])
    assert old["products"].gg_prev == pytest.approx(rosen_g(START) @ rosen_g(START))
    assert all(function is getattr(ncg, name) for name, function in old["functions"].items())
    assert old["partial"](rosen, rosen_g, START).method == "hz"
    new = {p.name: p for p in ncg.problems.classical(n=4)}
    for p in old["problems"]:
        for part in "f", "g", "hess":
            np.testing.assert_allclose(getattr(p, part)(p.x0), getattr(new[p.name], part)(p.x0))


def test_error_bars_a_measured_hess_inv_and_a_factor_open_whole():
    pytest.importorskip("scipy")
    stored = CORPORA["release_0.1.0_solver_3.pickle.xz"]["objects"]
    fit, measured, factor = (pickle.loads(stored[k]) for k in ("fit", "measured Result", "factor"))
    assert (fit.x["a"], fit.stderr["a"]) == (pytest.approx(1), pytest.approx(1))
    np.testing.assert_allclose(measured.hess_inv @ [802, -400], [1, 0], atol=1e-2)
    np.testing.assert_allclose(ncg.solve(np.diag([1.0, 4]), [1.0, 4], M=factor).x, 1)


def test_the_first_corpus_has_every_phase_that_waits():
    situations = [entry["situation"] for entry in CORPORA[FIRST]["solvers"]]
    verify, product, search, salvage, diagnose = 0, 4, 5, 6, 7
    assert {key[0] for key in situations} == {verify, product, search, salvage, diagnose, "done"}
    start, from_an_estimate = (verify, False, False), (search, True, True)
    assert {start, from_an_estimate, (verify, True, True)} <= set(situations)


@pytest.mark.parametrize(("entry", "release"), SOLVERS)
def test_a_released_solver_goes_on_to_the_end_that_it_would_have(entry, release):
    """It asks for the point that was pending. A check starts again, so later points may differ."""
    fg, *_ = stored_corpus.RUNS[entry["run"]]
    solver = pickle.loads(pickle.dumps(pickle.loads(entry["pickle"])))
    for expected in entry["next"][: None if release == FIRST else 1]:
        np.testing.assert_allclose(solver.ask(), expected, rtol=1e-9)
        solver.tell(*fg(solver.ask()))
    while not solver.done:
        solver.tell(*fg(solver.ask()))
    res = solver.result
    assert res.reason == entry["reason"]
    assert res.fun == pytest.approx(
        entry["fun"], abs=LEEWAY.get(entry["run"], 1e-8) if release != FIRST else 1e-8
    )
    if "history" in res:
        assert len(res.history.fun) == res.nit + 1
        assert (res.history.fun[0], res.history.nfev[0]) == (rosen(stored_corpus.ZEROS), 1)


def test_a_result_goes_through_each_later_migration(monkeypatch):
    def step(**changes):
        return lambda old: old | {"fields": Changes(**changes).apply(old["fields"], old)}

    steps = (
        step(renamed={"fun": "value"}, converted={"fun": abs}, added={"stderr": None}),
        step(dropped=["nit"], added={"twice": lambda old: 2 * old["fields"]["value"]}),
    )
    first = pickle.dumps(ncg.Result(fun=-3, nit=1))
    monkeypatch.setattr(result, "FORMAT", Format("Result", result.FORMAT.migrations + steps))
    assert pickle.loads(first) == {"value": 3, "stderr": None, "twice": 6}
    latest = pickle.dumps(ncg.Result(fun=-3))
    assert pickle.loads(latest) == {"fun": -3}
    monkeypatch.undo()
    with pytest.raises(ValueError, match="ncg needs upgrading"):
        pickle.loads(latest)

"""Each direction rule against its twin, and the theorems about it."""

from itertools import pairwise

import numpy as np
import pytest
import twins
from support import (
    GRADIENT_METHODS,
    METHODS,
    SEARCHES,
    assert_same_run,
    assert_truthful,
    convex,
    methods_where,
    positive_definite,
    run,
)

import ncg

BOWL = convex(9, quartic=2, condition=300)
VALLEY = ncg.problems.rosenbrock(9)
CLASSICAL = ["fr", "prp", "prp+", "frpr", "hs", "dy", "cd", "ls", "hz", "daikou", "mfr"]


def trace(problem, method, **options):
    """The history, the gradient at each iterate, and the direction that left it."""
    h = run(problem, method, history="x", gtol=1e-4, **{"maxiter": 25} | options).history
    return h, [problem.g(x) for x in h.x[:-1]], np.diff(h.x, axis=0) / h.step[1:, None]


def assert_directions(actual, expected):
    assert len(actual) >= 8
    for ours, theirs in zip(actual, expected, strict=True):
        assert np.linalg.norm(ours - theirs) <= 1e-6 * np.linalg.norm(theirs)


@pytest.mark.parametrize("problem", [BOWL, VALLEY], ids=repr)
@pytest.mark.parametrize("search", ["strong-wolfe", "armijo"])
@pytest.mark.parametrize("method", [*twins.BETAS, "mfr"])
def test_two_term_directions_match_their_twins(problem, method, search):
    _, gradients, directions = trace(
        problem, method, restart="none", line_search=search, maxiter=12
    )
    assert_directions(directions, twins.two_term_directions(method, gradients))


@pytest.mark.parametrize("problem", [BOWL, VALLEY], ids=repr)
@pytest.mark.parametrize(("kappa1", "kappa2", "m"), [(1, 10, 28), (3, 1.01, 28), (2, 10, 3)])
def test_minzigzag_matches_algorithm_1(problem, kappa1, kappa2, m):
    _, gradients, directions = trace(problem, "minzigzag", kappa1=kappa1, kappa2=kappa2, restart=m)
    assert_directions(directions, twins.zigzag_directions(gradients, kappa1, kappa2, m))


@pytest.mark.parametrize("problem", [BOWL, VALLEY], ids=repr)
@pytest.mark.parametrize("safeguards", [True, False])
def test_bealepowell_matches_its_twin(problem, safeguards):
    h, gradients, directions = trace(problem, "bealepowell", safeguards=safeguards)
    assert 0 < h.restart.sum() < len(directions) - 3
    assert_directions(directions, twins.beale_powell_directions(gradients, clip=safeguards))


@pytest.mark.parametrize("memory", [1, 3, 7, 40])
def test_lbfgs_applies_the_dense_bfgs_update(memory):
    M = np.linspace(0.5, 2, 9)
    h, gradients, directions = trace(VALLEY, "lbfgs", memory=memory, M=M, line_search="wolfe")
    pairs = list(zip(np.diff(h.x, axis=0), np.diff(gradients, axis=0), strict=False))
    expected = [-M * gradients[0]]
    for k, (s, y) in enumerate(pairs):
        initial = np.diag(M) * (s @ y) / (y @ (M * y))
        expected.append(-twins.bfgs_inverse(pairs[: k + 1][-memory:], initial) @ gradients[k + 1])
    assert_directions(directions, expected)


def test_lbfgs_learns_a_bad_scaling_of_the_variables():
    d = np.geomspace(1, 1e8, 400)

    def solve(**options):
        return ncg.minimize(
            lambda x: d @ x**2 / 2, lambda x: d * x, np.ones(400), "lbfgs", gtol=1e-5, **options
        )

    learned = solve()
    assert learned.success
    assert not solve(M=np.ones(400), maxiter=5 * learned.nit).success


@pytest.mark.parametrize("method", [*CLASSICAL, "minzigzag", "bealepowell"])
def test_exact_searches_give_linear_cg_on_a_quadratic(method):
    problem = convex(8)
    A = problem.hess(problem.x0)
    res = run(problem, method, line_search="exact", history="x", gtol=1e-7)
    assert (res.success, res.nit, res.nrestart) == (True, 8, 0)
    np.testing.assert_allclose(
        res.history.x, twins.linear_cg(A, A @ problem.x_min, problem.x0, 8), atol=1e-8
    )


@pytest.mark.parametrize("method", ["CG", "lbfgs"])
def test_interpolation_gives_linear_cg_at_one_evaluation_a_step(method):
    problem = convex(40, condition=10)
    A = problem.hess(problem.x0)
    res = ncg.minimize(
        lambda x: (problem.f(x), problem.g(x)), True, problem.x0, method, history="x", maxiter=12
    )
    np.testing.assert_allclose(
        res.history.x, twins.linear_cg(A, A @ problem.x_min, problem.x0, 12), atol=1e-8
    )
    assert res.nfev <= 12 + 3
    assert res.history.estimated.tolist() == [False] + [True] * 11 + [False]
    assert_truthful(res, problem.f, problem.g)


@pytest.mark.parametrize("seed", range(5))
def test_minzigzag_ends_a_quadratic_in_n_steps_without_restart(seed):
    problem = convex(7, seed)
    res = run(problem, "minzigzag", history="x", gtol=1e-6)
    assert (res.success, res.nrestart) == (True, 0)
    assert res.nit <= 7
    fletcher_reeves = run(problem, "fr", line_search="exact", history="x", gtol=1e-6)
    np.testing.assert_allclose(res.history.x, fletcher_reeves.history.x, atol=1e-7)


def test_minzigzag_keeps_its_slope_between_restarts():
    h, gradients, _ = trace(VALLEY, "minzigzag", maxiter=60)
    assert 0 < h.restart.sum() < 40
    for k, g in enumerate(gradients, start=1):
        nu = g @ g if k == 1 or h.restart[k] else -h.slope[k - 1]
        assert h.slope[k] == pytest.approx(-nu, rel=1e-9)


@pytest.mark.parametrize("search", ["armijo", "goldstein", "wolfe"])
def test_mfr_has_the_slope_of_steepest_descent(search):
    h, gradients, _ = trace(VALLEY, "mfr", line_search=search, restart="none")
    np.testing.assert_allclose(h.slope[1:], [-(g @ g) for g in gradients], rtol=1e-8)


@pytest.mark.parametrize("c2", [0.1, 0.45])
def test_fletcher_reeves_keeps_within_lemma_3_1(c2):
    h, gradients, _ = trace(VALLEY, "fr", c2=c2, restart="none", maxiter=200)
    ratios = h.slope[1:] / [g @ g for g in gradients]
    assert not h.restart.any()
    assert np.all((-1 / (1 - c2) <= ratios) & (ratios <= (2 * c2 - 1) / (1 - c2)))


def test_steepest_descent_zigzags_by_the_closed_form():
    eps, xi = 0.05, 3.0
    res = ncg.minimize(
        lambda x: (x[0] - x[1]) ** 2 + eps * x[1] ** 2,
        lambda x: [2 * (x[0] - x[1]), 2 * (x[1] - x[0]) + 2 * eps * x[1]],
        [xi, xi],
        "steepest",
        line_search="exact",
        maxiter=19,
        history="x",
    )
    shrunk = xi * (1 + eps) ** -np.arange(10.0)[:, None]
    np.testing.assert_allclose(res.history.x[::2], shrunk * [1, 1], rtol=1e-9)
    np.testing.assert_allclose(res.history.x[1::2], shrunk * [1, 1 / (1 + eps)], rtol=1e-9)


@pytest.mark.parametrize(("restart", "period"), [(4, 4), ("n", 9), (1, 1)])
def test_periodic_restarts(restart, period):
    res = run(VALLEY, "fr", restart=restart, maxiter=30, history=True)
    assert np.flatnonzero(res.history.restart).tolist() == list(range(1 + period, 31, period))
    assert res.nrestart == res.history.restart.sum()


def test_powells_restart():
    h, gradients, _ = trace(VALLEY, "fr", restart="powell", powell_threshold=0.3)
    expected = [abs(g @ g0) >= 0.3 * (g @ g) for g0, g in pairwise(gradients)]
    assert 0 < sum(expected) < len(expected)
    assert h.restart[2:].tolist() == expected


@pytest.mark.parametrize(("slope", "length", "p", "q"), [(0.01, 1.5, 1, 1), (0.5, 100, 1.2, 0.5)])
def test_royers_restart(slope, length, p, q):
    options = {"royer_slope": slope, "royer_length": length, "royer_p": p, "royer_q": q}
    h, gradients, directions = trace(VALLEY, "fr", restart="royer", maxiter=40, **options)
    expected = []
    for (g0, g), last in zip(pairwise(gradients), directions, strict=False):
        d, size = -g + (g @ g) / (g0 @ g0) * last, np.linalg.norm(g)
        expected.append(g @ d > -slope * size ** (1 + p) or np.linalg.norm(d) > length * size**q)
    assert 0 < sum(expected) < len(expected)
    assert h.restart[2:].tolist() == expected


def test_without_safeguards_only_the_papers_restarts_remain():
    assert run(VALLEY, "fr", maxiter=50).nrestart > 0
    assert run(VALLEY, "fr", maxiter=50, safeguards=False).nrestart == 0
    assert run(VALLEY, "minzigzag", maxiter=50, safeguards=False).nrestart > 0


@pytest.mark.parametrize("method", METHODS)
def test_each_method_solves_the_papers_problems(method):
    problems = ncg.problems.papers()
    if method == "newton":
        problems[:2] = ncg.problems.sunliu_41(100), ncg.problems.sunliu_42(100)
    for problem in problems:
        res = run(problem, method)
        assert res.success, (problem, res.message)
        assert res.fun == pytest.approx(problem.f_min, abs=1e-5), problem


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # overflow in the problems
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("method", METHODS)
def test_every_pair_ends_truthfully(method, search):
    problems = [ncg.problems.sunliu_41(20), ncg.problems.sunliu_42(20), *ncg.problems.papers()[2:]]
    solved = 0
    for problem in problems:
        res = run(problem, method, line_search=search, maxiter=200)
        assert_truthful(res, problem.f, problem.g)
        assert search == "none" or res.fun <= problem.f(problem.x0)
        solved += res.success
    assert solved >= (1 if search == "none" else 4)


@pytest.mark.parametrize("method", methods_where(needs_hessian=False, uses_hessian_products=False))
@pytest.mark.parametrize("diagonal", [True, False])
def test_preconditioning_is_a_change_of_variables(method, diagonal):
    M = np.diag(np.geomspace(0.1, 2, 9)) if diagonal else positive_definite(9, 5, 8) / 8
    L = np.linalg.cholesky(M)
    options = {"first_step": 0.01, "maxiter": 8, "history": "x", "line_search": "exact"}
    ours = run(BOWL, method, M=np.diag(M) if diagonal else M, **options)
    changed = ncg.minimize(
        lambda z: BOWL.f(L @ z),
        lambda z: L.T @ BOWL.g(L @ z),
        np.linalg.solve(L, BOWL.x0),
        method,
        M=np.ones(9),
        **options,
    )
    np.testing.assert_allclose(ours.history.x, changed.history.x @ L.T, atol=1e-7)


@pytest.mark.parametrize("method", [*METHODS, "CG"])
def test_every_form_of_preconditioner_is_the_same(method):
    sparse = pytest.importorskip("scipy.sparse")
    from scipy.sparse.linalg import aslinearoperator

    diagonal = 1 / np.diag(BOWL.hess(BOWL.x0))
    dense = np.diag(diagonal)
    forms = [
        diagonal,
        dense,
        sparse.csr_array(dense),
        aslinearoperator(dense),
        lambda v: diagonal * v,
    ]
    first, *others = (run(BOWL, method, M=M, maxiter=6).x for M in forms)
    for x in others:
        np.testing.assert_allclose(x, first, atol=1e-7)
    assert run(BOWL, method, M=dense).success


@pytest.mark.parametrize("method", [*GRADIENT_METHODS, "CG"])
def test_a_preconditioner_that_is_not_positive_definite_is_named(method):
    for M in -np.eye(9), np.diag([1.0] * 8 + [-1]), lambda v: v * np.nan:
        res = run(BOWL, method, M=M)
        assert (res.reason, res.status) == ("indefinite", 2)
        assert "not positive definite" in res.message
        assert_truthful(res, BOWL.f, BOWL.g)
    with pytest.raises(ValueError, match="'M' is not positive definite"):
        run(BOWL, method, M=np.arange(9.0))


def test_a_rule_in_python_takes_the_steps_of_its_twin_in_c():
    seen = []

    def polak_ribiere(p):
        seen.append(p)
        return p.gy / p.gg_prev

    res = run(VALLEY, polak_ribiere, history="x")
    assert res.method == "polak_ribiere"
    assert_same_run(res, run(VALLEY, "prp"))
    g0, g = VALLEY.g(res.history.x[2]), VALLEY.g(res.history.x[3])
    d, y = (res.history.x[3] - res.history.x[2]) / res.history.step[3], g - g0
    expected = (g @ g, g @ y, y @ y, d @ y, g @ d, d @ d, g0 @ g0, g0 @ d, res.history.step[3], 3)
    assert seen[2]._fields == (
        "gg",
        "gy",
        "yy",
        "dy",
        "gd",
        "dd",
        "gg_prev",
        "gd_prev",
        "step",
        "nit",
    )
    np.testing.assert_allclose(seen[2], expected, rtol=1e-6)


@pytest.mark.parametrize("rule", [lambda p: np.nan, lambda p: p.gg / 0, lambda p: 1e300])
def test_a_wild_rule_is_caught_by_restarts(rule):
    res = run(convex(5), rule)
    assert res.success
    assert res.nrestart == res.nit - 1


def test_a_rule_must_return_a_number():
    with pytest.raises(TypeError, match="beta"):
        run(BOWL, lambda p: None)


def test_the_listings_describe_what_runs():
    for name, entry in ncg.methods().items():
        assert entry.description in repr(ncg.methods())
        assert_same_run(
            run(BOWL, name.upper(), maxiter=20, **entry.defaults), run(BOWL, name, maxiter=20)
        )
    for name, entry in ncg.line_searches().items():
        options = {"line_search": name, "maxiter": 20}
        assert_same_run(run(BOWL, "hz", **options, **entry.defaults), run(BOWL, "hz", **options))

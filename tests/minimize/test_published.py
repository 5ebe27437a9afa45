"""The papers' numbers and theorems that can be reproduced, and Newton's methods."""

import numpy as np
import pytest
import twins
from support import SEARCHES, START, Recorded, convex, rosen, rosen_g, run

import ncg
from ncg.problems import sunliu_41, sunliu_42, thesis_t1, thesis_t2, thesis_t3

AS_PUBLISHED = {"first_step": 1, "norm": 2, "safeguards": False}


@pytest.mark.parametrize(
    ("problem", "x0", "nit", "x"),
    [
        (thesis_t1(), [0, 0, 0], 21, [0.999984, -0.000018, 0.000037]),
        (thesis_t2(), [0, 0, np.pi / 2], 618, [1.971436, 0.985719, 1.570796]),
        (thesis_t2(), [0, 0, 0], 625, [1.971575, 0.985777, 1.570796]),
    ],
)
def test_steepest_descent_in_thesis_tables_4_3_and_4_6(problem, x0, nit, x):
    res = ncg.minimize(problem.f, problem.g, x0, "steepest", c1=0.1, gtol=1e-4, **AS_PUBLISHED)
    assert res.nit == nit
    np.testing.assert_allclose(res.x, x, atol=5.1e-7)


@pytest.mark.parametrize("n", [2, 10, 100, 1000, 5000, 10000])
def test_sun_and_lius_table_1(n):
    res = run(sunliu_41(n), "sunliu", trial="bisect", gtol=1e-6, **AS_PUBLISHED)
    assert res.success
    assert 14 <= res.nit <= 17


def test_sun_and_lius_table_2():
    options = {"line_search": "armijo", "c1": 0.38, "shrink": 0.6, "gtol": 1e-6, **AS_PUBLISHED}
    runs = [run(sunliu_42(n), "sunliu", **options) for n in (50, 100, 500, 1000, 5000)]
    assert [(res.nit, res.nfev) for res in runs] == [(8, 16)] * 4 + [(9, 17)]


@pytest.mark.parametrize("method", ncg.methods())
def test_the_minimum_of_t3(method):
    res = run(thesis_t3(), method, gtol=1e-7)
    np.testing.assert_allclose(res.x, [0.4933, 0.2401, 5.7599], atol=5e-5)
    assert res.fun == pytest.approx(0.597138, abs=5e-7)


def test_newton_in_thesis_table_4_1():
    p = thesis_t1()
    res = ncg.minimize(p.f, p.g, [3, 3, 3], "newton", hess=p.hess)
    assert (res.nit, res.nhev) == (1, 1)
    np.testing.assert_allclose(res.x, [1, 0, 0], atol=1e-14)


def test_pure_newton_in_thesis_table_4_4():
    p = thesis_t2()
    res = ncg.minimize(
        p.f,
        p.g,
        [0, 0, np.pi / 2],
        "newton",
        hess=p.hess,
        line_search="none",
        gtol=1e-4,
        history="x",
        **AS_PUBLISHED,
    )
    printed = [0.66667, 1.11111, 1.40741, 1.60494, 1.73663, 1.82442, 1.88294, 1.92196, 1.94798]
    np.testing.assert_allclose(res.history.x[1:, 0], [*printed, 1.96532, 1.97688], atol=5.1e-6)
    np.testing.assert_allclose(res.x, [1.97688, 0.98844, 1.5708], atol=5.1e-6)


@pytest.mark.parametrize("method", ["newton", "newton-cg"])
@pytest.mark.parametrize(
    ("problem", "x0"),
    [(thesis_t2(), [0, 0, 0]), (ncg.problems.himmelblau(), [0, 0])],
    ids=["singular", "concave"],
)
def test_a_hessian_that_is_not_positive_definite_is_no_obstacle(method, problem, x0):
    res = ncg.minimize(problem.f, problem.g, x0, method, hess=problem.hess)
    assert res.success
    assert res.fun == pytest.approx(problem.f_min, abs=1e-6)
    assert res.nit < 50


@pytest.mark.parametrize("method", ["newton", "newton-cg"])
def test_newton_converges_faster_than_linearly(method):
    gnorm = run(convex(20, quartic=1), method, gtol=1e-9, history=True).history.gnorm
    assert gnorm[-1] / gnorm[-2] < 0.01


@pytest.mark.parametrize("method", ["newton", "Newton-CG"])
def test_the_hessian_may_be_sparse_or_an_operator(method):
    sparse = pytest.importorskip("scipy.sparse")
    from scipy.sparse.linalg import aslinearoperator

    p = ncg.problems.rosenbrock(5)
    dense = ncg.minimize(p.f, p.g, p.x0, method, hess=p.hess, maxiter=5)
    for form in sparse.csr_array, aslinearoperator, np.ndarray.tolist:
        res = ncg.minimize(
            p.f, p.g, p.x0, method, hess=lambda x, form=form: form(p.hess(x)), maxiter=5
        )
        np.testing.assert_allclose(res.x, dense.x, rtol=1e-9)


def test_newton_cg_takes_products_or_differences_and_counts_them():
    p = ncg.problems.rosenbrock()
    hessp, g = Recorded(lambda x, v, scale: scale * p.hess(x) @ v), Recorded(p.g)
    exact = ncg.minimize(
        lambda x, scale: scale * p.f(x),
        lambda x, scale: scale * p.g(x),
        START,
        "newton-cg",
        hessp=hessp,
        args=(2,),
    )
    differenced = ncg.minimize(p.f, g, START, "newton-cg")
    assert (exact.nhev, differenced.njev) == (hessp.calls, g.calls)
    np.testing.assert_allclose([exact.x, differenced.x], 1, atol=1e-4)


def test_a_bad_hessian_is_an_error_or_a_restart():
    p = convex(3)
    with pytest.raises(ValueError, match="needs 'hess'"):
        ncg.minimize(p.f, p.g, p.x0, "newton")
    with pytest.raises(ValueError, match=r"Hessian must have shape \(3, 3\)"):
        ncg.minimize(p.f, p.g, p.x0, "newton", hess=lambda x: np.eye(2))
    for method in "newton", "newton-cg":
        for entry in 0, np.nan:
            assert ncg.minimize(
                p.f, p.g, p.x0, method, hess=lambda x, e=entry: np.full((3, 3), e)
            ).success


def test_solves_rosenbrock_in_under_1500_iterations():
    res = ncg.minimize(rosen, rosen_g, START, method="sunliu")
    assert (res.success, res.method, res.line_search) == (True, "sunliu", "goldstein")
    assert res.nit < 1500
    np.testing.assert_allclose(res.x, 1, atol=1e-4)


def test_reaches_scikit_learns_optimum_of_logistic_regression():
    pytest.importorskip("sklearn")
    from sklearn.datasets import load_breast_cancer
    from sklearn.linear_model import LogisticRegression

    X, y = load_breast_cancer(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    signed = (2 * y - 1)[:, None] * np.c_[X, np.ones(len(X))]

    def loss(w):
        margins, penalised = signed @ w, np.r_[w[:-1], 0]
        value = np.logaddexp(0, -margins).sum() + penalised @ penalised / 2
        return value, penalised - signed.T @ np.exp(-np.logaddexp(0, margins))

    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(X, y)
    res = ncg.minimize(loss, True, np.zeros(31), method="sunliu")
    assert res.success
    np.testing.assert_allclose(res.x, np.r_[theirs.coef_[0], theirs.intercept_], atol=1e-4)


@pytest.mark.parametrize("search", [name for name in SEARCHES if name != "none"])
@pytest.mark.parametrize(
    ("method", "option", "ratio"),
    [
        ("sunliu", {"t": 2}, 0.5),
        ("sunliu", {"t": 1.1}, 1 / 1.1),
        ("gradientlike", {"tau": 0.3}, 0.3),
    ],
)
def test_both_lemmas_hold_at_every_iteration(search, method, option, ratio):
    problem = ncg.problems.rosenbrock(6)
    h = run(
        problem, method, line_search=search, norm=2, maxiter=300, history=True, **option
    ).history
    gnorm = h.gnorm[:-1]
    assert gnorm.size > 100
    assert np.all(h.slope[1:] <= -(1 - ratio) * gnorm**2 * (1 - 1e-9))
    assert np.all(h.dnorm[1:] <= (1 + ratio) * gnorm * (1 + 1e-9))


@pytest.mark.parametrize("seed", range(5))
def test_each_step_gains_the_share_that_theorem_3_2_promises(seed):
    t, mu1, mu2, m, L = 2, 0.38, 0.75, 1, 5
    problem = convex(12, seed, condition=L)
    gaps = run(problem, "sunliu", gtol=1e-4, history=True).history.fun - problem.f(problem.x_min)
    least_step = (1 - mu2) * t * (t - 1) / (L * (1 + t) ** 2)
    share = 2 * mu1 * (t - 1) / t * least_step * m
    assert gaps.size > 8
    assert np.all(gaps[1:] <= (1 - share) * gaps[:-1])


@pytest.mark.parametrize("method", ["sunliu", "gradientlike"])
def test_each_factor_of_1000_costs_about_as_many_iterations(method):
    # Barzilai-Borwein steps are chaotic, so one problem's counts depend on the machine's rounding.
    problems = [convex(30, seed, quartic=0.1, condition=100) for seed in range(5)]
    counts = np.diff(
        [sum(run(p, method, gtol=10.0**-k).nit for p in problems) for k in (1, 4, 7, 10)]
    )
    assert counts.max() < 2.5 * counts.min()


@pytest.mark.parametrize("problem", [convex(11, quartic=1), ncg.problems.beale()], ids=repr)
@pytest.mark.parametrize(
    ("twin", "options"),
    [
        (twins.goldstein_by_bisection, {"trial": "bisect"}),
        (twins.armijo, {"line_search": "armijo"}),
    ],
)
def test_matches_the_numpy_twin(instruction_set, problem, twin, options):
    res = run(problem, "sunliu", first_step=1, safeguards=False, maxiter=15, history="x", **options)
    expected = twins.sun_liu(problem.f, problem.g, problem.x0, twin, 15)
    np.testing.assert_allclose(res.history.x, expected, rtol=1e-9)


def test_slopes_carry_on_where_values_are_lost_in_rounding():
    problem = convex(20)

    def solve(**options):
        return ncg.minimize(
            lambda x: 1e9 + problem.f(x), problem.g, problem.x0, "sunliu", gtol=1e-8, **options
        )

    assert solve().success
    assert solve(safeguards=False).reason == "rounding"

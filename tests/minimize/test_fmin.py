"""The functions fmin_*, beside SciPy's own."""

import inspect

import numpy as np
import pytest
from support import START, Recorded, convex, rosen, rosen_fg, rosen_g

import ncg

optimize = pytest.importorskip("scipy.optimize")

NAMES = ["fmin_cg", "fmin_bfgs", "fmin_l_bfgs_b", "fmin_ncg"]
PRINTING = [name for name in NAMES if name != "fmin_l_bfgs_b"]


@pytest.mark.parametrize("name", NAMES)
def test_the_signature_is_scipys(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (ncg, optimize))
    retired = {"iprint", "disp"} if name == "fmin_l_bfgs_b" else set()  # and gone in SciPy 1.18
    assert [p for p in ours if p in theirs or p not in retired] == [*theirs, "catch"]
    assert ours["catch"].kind is inspect.Parameter.KEYWORD_ONLY
    for parameter in theirs.keys() - retired:
        assert ours[parameter].default == theirs[parameter].default


def outline(answer):
    if isinstance(answer, tuple):
        return [outline(part) for part in answer]
    if isinstance(answer, dict):
        return {name: outline(part) for name, part in answer.items()}
    return "list" if isinstance(answer, list) else (np.shape(answer), np.asarray(answer).dtype.kind)


@pytest.mark.parametrize("name", PRINTING)
@pytest.mark.parametrize("full_output", [0, 1])
@pytest.mark.parametrize("retall", [0, 1])
def test_the_answer_and_the_summary_have_scipys_form(name, full_output, retall, capsys):
    forms = []
    for module in ncg, optimize:
        answer = getattr(module, name)(
            rosen, [[0.5, 0.5]], rosen_g, full_output=full_output, retall=retall
        )
        lines = capsys.readouterr().out.splitlines()
        forms.append((outline(answer), [line.partition(":")[0] for line in lines]))
    assert forms[0] == forms[1]


def test_fmin_cg(capsys):
    expected = ncg.minimize(rosen, rosen_g, START, "CG", return_all=True)
    assert ncg.fmin_cg(rosen, START, rosen_g).tolist() == expected.x.tolist()
    assert capsys.readouterr().out.startswith("Optimization terminated successfully.\n")
    x, *counts, allvecs = ncg.fmin_cg(rosen, START, rosen_g, full_output=1, retall=1, disp=0)
    assert counts == [expected.fun, expected.nfev, expected.njev, 0]
    assert (len(allvecs), allvecs[0].tolist(), allvecs[-1].tolist()) == (
        expected.nit + 1,
        START.tolist(),
        x.tolist(),
    )
    assert capsys.readouterr().out == ""
    with pytest.warns(optimize.OptimizeWarning, match="Maximum number of iterations"):
        ncg.fmin_cg(rosen, START, maxiter=1)


def test_fmin_bfgs_and_fmin_ncg_count_their_calls():
    p = convex(4)
    f, g, hess = Recorded(p.f), Recorded(p.g), Recorded(p.hess)
    x, fun, jac, hess_inv, *counts = ncg.fmin_bfgs(f, p.x0, g, full_output=1, disp=0)
    assert (fun, jac.tolist(), counts) == (p.f(x), p.g(x).tolist(), [f.calls, g.calls, 0])
    np.testing.assert_allclose(hess_inv @ p.hess(x), np.eye(4), atol=1e-3)
    f, g = Recorded(p.f), Recorded(p.g)
    x, fun, *counts = ncg.fmin_ncg(f, p.x0, g, fhess=hess, full_output=1, disp=0)
    assert (fun, counts) == (p.f(x), [f.calls, g.calls, hess.calls, 0])


@pytest.mark.parametrize(
    ("func", "how"), [(rosen_fg, {}), (rosen, {"fprime": rosen_g}), (rosen, {"approx_grad": True})]
)
def test_fmin_l_bfgs_b_takes_its_gradient_in_three_ways(func, how):
    func, bounds = Recorded(func), [(None, 0.5), (None, None)]
    x, fun, info = answer = ncg.fmin_l_bfgs_b(func, START, bounds=bounds, **how)
    np.testing.assert_allclose(x, [0.5, 0.25], atol=1e-6)
    assert (fun, info["funcalls"], info["warnflag"]) == (rosen(x), func.calls, 0)
    assert outline(answer) == outline(optimize.fmin_l_bfgs_b(func, START, bounds=bounds, **how))


def halt(x):
    raise StopIteration


@pytest.mark.parametrize(
    "options",
    [{"maxiter": 3}, {"maxfun": 5}, {"factr": 1e14}, {"pgtol": 1e-2}, {"callback": halt}],
    ids=lambda options: next(iter(options)),
)
def test_fmin_l_bfgs_b_ends_in_scipys_words(options):
    ours, theirs = (m.fmin_l_bfgs_b(rosen_fg, START, **options)[2] for m in (ncg, optimize))
    assert (ours["task"], ours["warnflag"]) == (theirs["task"], theirs["warnflag"])


def test_fmin_l_bfgs_b_has_no_flag_above_two():
    info = ncg.fmin_l_bfgs_b(lambda x: (np.nan, x), START)[2]
    assert (info["warnflag"], info["task"][:8]) == (2, "ABNORMAL")


def test_scipys_default_factr_applies_only_if_it_is_given():
    def raised(x):
        return rosen(x) + 1e8, rosen_g(x)

    np.testing.assert_allclose(ncg.fmin_l_bfgs_b(raised, START)[0], 1, atol=1e-3)
    assert rosen(ncg.fmin_l_bfgs_b(raised, START, factr=1e7)[0]) > 0.01


@pytest.mark.parametrize("name", NAMES)
def test_a_list_of_args_is_unpacked(name):
    def f(x, a, b):
        return (x[0] - a) ** 2 + (x[1] - b) ** 2

    answer = getattr(ncg, name)(f, START, lambda x, a, b: 2 * (x - [a, b]), args=[3, 4], disp=0)
    np.testing.assert_allclose(answer[0] if isinstance(answer, tuple) else answer, [3, 4])


def test_fmin_cg_still_gives_a_list_whole_to_a_function_of_one_more_argument():
    x = ncg.fmin_cg(lambda x, centre: np.sum((x - centre) ** 2), START, args=[3, 4], disp=0)
    np.testing.assert_allclose(x, [3, 4], atol=1e-5)


def bowl(x):
    return (x[0] + 1) ** 2 + (x[1] - 1) ** 2 + max(x[0], 0) ** 4


def test_a_gradient_that_gives_out_is_replaced_by_differences(capsys):
    def g(x):
        slope = 2 * (x[0] + 1) + 4 * max(x[0], 0) ** 3
        return np.array([slope if x[0] > 0.5 else -1 - abs(slope), 2 * (x[1] - 1)])

    x0, f, seen = [3.0, 1.0], Recorded(bowl), []
    stuck = ncg.minimize(bowl, g, x0, "BFGS", gtol=1e-5)
    assert (stuck.reason, stuck.nit > 0) == ("bad_gradient", True)
    x, *_, nfev, _, status, allvecs = ncg.fmin_bfgs(
        f, x0, g, gtol=1e-5, full_output=1, retall=1, callback=seen.append
    )
    np.testing.assert_allclose(x, [-1, 1], atol=1e-5)
    np.testing.assert_array_equal(allvecs, [x0, *seen])
    assert (status, nfev) == (0, f.calls)
    assert capsys.readouterr().out.count("went on by differences") == 1
    f = Recorded(lambda x: (bowl(x), g(x)))
    x, _, info = ncg.fmin_l_bfgs_b(f, x0)
    np.testing.assert_allclose(x, [-1, 1], atol=1e-5)
    budget = info["funcalls"] - 1
    assert ncg.fmin_l_bfgs_b(f, x0, maxfun=budget)[2]["funcalls"] <= budget


def test_a_wrong_gradient_of_many_variables_is_reported():
    info = ncg.fmin_l_bfgs_b(lambda x: x @ x, np.ones(100), lambda x: 2 * x + 3)[2]
    assert (info["warnflag"], "check_gradient" in info["task"]) == (2, True)


def test_fmin_ncg_goes_on_to_a_small_avextol():
    x = ncg.fmin_ncg(lambda x: np.sum(x**4), START, lambda x: 4 * x**3, avextol=1e-4, disp=0)
    assert np.abs(x).max() < 1e-3  # where the gradient has long been under the usual gtol


def test_an_avextol_below_the_rounding_of_x_is_no_failure():
    p = convex(6, quartic=1)
    x, *_, status = ncg.fmin_ncg(p.f, p.x0, p.g, avextol=1e-30, full_output=1, disp=0)
    assert (status, np.abs(p.g(x)).max() < 1e-10) == (0, True)


def test_a_short_gradient_passes_only_where_scipy_lets_it():
    f, g = (lambda x: (x[0] - 1) ** 2), (lambda x: 2 * (x[:1] - 1))
    for module in ncg, optimize:
        assert module.fmin_bfgs(f, [1.0, 5.0], g, gtol=1e-5, disp=0).tolist() == [1, 5]
        with pytest.raises(ValueError, match="shape"):
            module.fmin_bfgs(f, [2.0, 5.0], g, gtol=1e-5, disp=0)


def test_83_no_budget_gives_the_start():
    x, fun, info = ncg.fmin_l_bfgs_b(rosen, START, rosen_g, maxfun=0)
    assert (x.tolist(), fun) == (START.tolist(), rosen(START))
    assert (info["funcalls"], info["warnflag"]) == (1, 1)


@pytest.mark.parametrize("how", ["pair", "fprime", "approx_grad"])
@pytest.mark.parametrize("bounds", [None, [(None, 5), (2, None)]])
def test_83_a_variable_at_minus_infinity_stays_there(how, bounds):
    def f(x):
        return np.exp(x[0]) + (x[1] - 1) ** 2

    def g(x):
        return np.array([np.nan if np.isinf(x[0]) else np.exp(x[0]), 2 * (x[1] - 1)])

    func = (lambda x: (f(x), g(x))) if how == "pair" else f
    options = {"pair": {}, "fprime": {"fprime": g}, "approx_grad": {"approx_grad": True}}[how]
    seen = []
    x, fun, info = ncg.fmin_l_bfgs_b(
        func, [-np.inf, 4], bounds=bounds, callback=seen.append, **options
    )
    np.testing.assert_allclose(x, [-np.inf, 2 if bounds else 1], atol=1e-5)
    assert (fun, info["warnflag"], seen[0][0]) == (f(x), 0, -np.inf)

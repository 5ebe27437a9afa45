"""Each array argument of each public function, held in each way that people hold arrays.

It gives the plain result, or an error that names the argument.
"""

import functools
import re
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import ncg

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # of np.matrix

# Every number is exact in binary, and no two entries could be swapped unnoticed.
START, CENTRE, SCALES = np.array([[0.5, 1.25, 3], [1, 2, -1], [1, 0.5, 0.25]])
BOUNDS = np.array([[0, 0.75], [-4, 4], [0.25, 8]])
A = np.array([[4, 1, 0], [1, 3, 0.5], [0, 0.5, 2]])
SINGULAR = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])


def g(x):
    return A @ (np.ravel(x) - CENTRE)


def f(x):
    return (np.ravel(x) - CENTRE) @ g(x) / 2


def batch(X0=(START, 2 * START), hold=np.asarray, **options):
    def fg(X, rows):
        return [f(x) for x in X], hold(np.array([g(x) for x in X]))

    return ncg.minimize_batch(fg, X0, gtol=1e-9, **options).x


def ask_and_tell(x0=START, hold=np.asarray, **options):
    solver = ncg.Solver(x0, gtol=1e-9, **options)
    while not solver.done:
        solver.tell(f(solver.ask()), hold(g(solver.ask())))
    return solver.result.x


def steps(method="hz", jac=g, **options):
    """Two iterations, so that whatever shapes them shows."""
    return ncg.minimize(f, jac, START, method, maxiter=2, **options).x


def by_name(w=START, jac=None, **options):
    return ncg.minimize(lambda p: f(p["w"]), jac, {"w": w}, **options).x["w"]


def linear(solve, name, value, **others):
    def call(hold):
        answer = solve(**{"A": A, "b": CENTRE} | others | {name: hold(value)})
        return answer[0] if solve is ncg.cg else answer.x

    return name, call


def older(name, hold):
    answer = getattr(ncg, name)(f, hold(START), g, disp=False)
    return answer[0] if name == "fmin_l_bfgs_b" else answer


def compared(x0):
    problem = ncg.problems.Problem("bowl", f, g, x0)
    return ncg.compare(problem, "hz", gtol=1e-9)["bowl", "hz"].x


def squares(x0=START, fun=g, **options):
    return ncg.least_squares(fun, x0, **options).x


def parabola(x, a, b, c):
    """As in SciPy, x comes as it was given."""
    x = np.ravel(np.asarray(x.m_as("") if hasattr(x, "m_as") else x, float))
    return a + b * x + c * x**2


def curve(function, name, value):
    """The errors too, since those alone show the weights of an exact fit."""

    def call(hold):
        given = {"x": START, "y": CENTRE, "p0": START, "sigma": SCALES} | {name: hold(value)}
        x, y = given.pop("x"), given.pop("y")
        if function is ncg.curve_fit:
            return np.vstack(ncg.curve_fit(parabola, x, y, absolute_sigma=True, **given))
        res = ncg.fit(parabola, x, y, **given)
        return np.vstack([list(res.x.values()), res.covariance])

    return f"{name}|{name}data", call


def curves(name, value):
    def call(hold):
        given = {"x": START, "Y": A[:2], "p0": START, "sigma": SCALES} | {name: hold(value)}
        res = ncg.fit_batch(parabola, **given)
        return np.append(list(res.x.values()), res.covariance)

    return name, call


FMINS = "fmin_cg", "fmin_bfgs", "fmin_ncg", "fmin_l_bfgs_b"
# The name that an error must have, and the call, given a way to hold an array.
CALLS = {
    "minimize x0": ("x0", lambda hold: ncg.minimize(f, g, hold(START)).x),
    "minimize x0, errors": (
        "x0",
        lambda hold: ncg.minimize(f, hold(START), covariance="nll").stderr,
    ),
    "minimize bounds": ("bounds", lambda hold: steps(bounds=hold(BOUNDS))),
    "minimize one pair": ("bounds", lambda hold: steps(bounds=hold(BOUNDS[2]))),
    "minimize M": ("M", lambda hold: steps(M=hold(A))),
    "minimize diagonal": ("M", lambda hold: steps(M=hold(SCALES))),
    "minimize hess_inv0": ("M|hess_inv0", lambda hold: steps("BFGS", hess_inv0=hold(A))),
    "minimize eps": ("eps", lambda hold: steps(jac="2-point", eps=hold(SCALES / 64))),
    "minimize relative step": (
        "finite_diff_rel_step",
        lambda hold: steps(jac="2-point", finite_diff_rel_step=hold(SCALES / 64)),
    ),
    "minimize gradient": ("gradient", lambda hold: steps(jac=lambda x: hold(g(x)))),
    "minimize hess": ("Hessian", lambda hold: steps("newton", hess=lambda x: hold(A))),
    "minimize hessp": ("Hessian", lambda hold: steps("newton-cg", hessp=lambda x, v: hold(A @ v))),
    "minimize leaf": ("x0", lambda hold: by_name(hold(START))),
    "minimize leaf bounds": ("bounds", lambda hold: by_name(bounds={"w": hold(BOUNDS)})),
    "minimize flat bounds": ("bounds", lambda hold: by_name(bounds=hold(BOUNDS))),
    "minimize leaf gradient": (
        "gradient",
        lambda hold: by_name(jac=lambda p: {"w": hold(g(p["w"]))}),
    ),
    "minimize leaf M": ("M", lambda hold: by_name(M={"w": hold(SCALES)}, maxiter=1)),
    "scipy_method x0": ("x0", lambda hold: ncg.minimize(f, g, hold(START), ncg.scipy_method()).x),
    **{f"{name} x0": ("x0", functools.partial(older, name)) for name in FMINS},
    "fmin_l_bfgs_b bounds": (
        "bounds",
        lambda hold: ncg.fmin_l_bfgs_b(f, START, g, bounds=hold(BOUNDS))[0],
    ),
    "Solver x0": ("x0", lambda hold: ask_and_tell(hold(START))),
    "Solver bounds": ("bounds", lambda hold: ask_and_tell(bounds=hold(BOUNDS))),
    "Solver M": ("M", lambda hold: ask_and_tell(M=hold(SCALES), maxiter=1)),
    "Solver gradient": ("gradient", lambda hold: ask_and_tell(hold=hold)),
    "minimize_batch X0": ("X0", lambda hold: batch(hold(A))),
    "minimize_batch bounds": ("bounds", lambda hold: batch(bounds=hold(BOUNDS))),
    "minimize_batch M": ("M", lambda hold: batch(M=hold(SCALES), maxiter=1)),
    "minimize_batch gradients": ("gradients", lambda hold: batch(hold=hold)),
    "hessian x": ("x", lambda hold: ncg.hessian(lambda x: f(x) ** 2, hold(START))),
    "hessian bounds": ("bounds", lambda hold: ncg.hessian(f, START, g, bounds=hold(BOUNDS))),
    "check_gradient x0": (
        "x0",
        lambda hold: np.sort(ncg.check_gradient(f, lambda x: -g(x), hold(START)).estimated),
    ),
    "check_gradient gradient": (
        "gradient",
        lambda hold: ncg.check_gradient(f, lambda x: hold(g(x)), START).ok,
    ),
    "compare x0": ("x0", lambda hold: compared(hold(START))),
    **{
        f"{solve.__name__} {name} {np.ndim(value)}": linear(solve, name, value, maxiter=2)
        for solve in (ncg.cg, ncg.solve)
        for name, value in [("A", A), ("b", CENTRE), ("b", BOUNDS), ("x0", START), ("M", SCALES)]
    },
    "solve nullspace": linear(ncg.solve, "nullspace", np.ones(3), A=SINGULAR),
    "solve product": ("A", lambda hold: ncg.solve(lambda v: hold(A @ v), CENTRE).x),
    **{
        f"conjugate_directions {name}": linear(ncg.conjugate_directions, name, value, directions=A)
        for name, value in [("A", A), ("b", CENTRE), ("x0", START), ("directions", A)]
    },
    "least_squares x0": ("x0", lambda hold: squares(hold(START))),
    "least_squares bounds": ("bounds", lambda hold: squares(bounds=hold(BOUNDS.T))),
    "least_squares lows": ("bounds", lambda hold: squares(bounds=(hold(BOUNDS[:, 0]), 9))),
    "least_squares x_scale": ("x_scale", lambda hold: squares(x_scale=hold(SCALES))),
    "least_squares diff_step": ("diff_step", lambda hold: squares(diff_step=hold(SCALES / 64))),
    "least_squares sparsity": ("jac_sparsity", lambda hold: squares(jac_sparsity=hold(A))),
    "least_squares residuals": ("fun|residuals", lambda hold: squares(fun=lambda x: hold(g(x)))),
    "least_squares jac": ("jac|Jacobian", lambda hold: squares(jac=lambda x: hold(A))),
    "leastsq x0": ("x0", lambda hold: ncg.leastsq(g, hold(START))[0]),
    "leastsq diag": ("diag", lambda hold: ncg.leastsq(g, START, diag=hold(SCALES))[0]),
    **{
        f"{function.__name__} {name} {np.ndim(value)}": curve(function, name, value)
        for function in (ncg.curve_fit, ncg.fit)
        for name, value in [
            *[("x", START), ("y", CENTRE), ("p0", START)],
            *[("sigma", SCALES), ("sigma", A), ("bounds", BOUNDS.T)],
        ]
    },
    **{
        f"fit_batch {name} {np.ndim(value)}": curves(name, value)
        for name, value in [
            *[("x", START), ("Y", A[:2]), ("p0", START), ("p0", A[1:])],
            *[("sigma", SCALES), ("sigma", A[1:] + 1), ("bounds", BOUNDS.T)],
        ]
    },
    "ichol A": ("A", lambda hold: ncg.ichol(hold(A)) @ CENTRE),
    "ichol v": ("v", lambda hold: ncg.ichol(A).matvec(hold(CENTRE))),
}
TAKE_NO_ARRAY = {"Reason", "Result", "compiled", "last_result", "line_searches", "methods"}


def entrywise(kind):
    return lambda array: np.frompyfunc(kind, 1, 1)(array).tolist()


def nested_tuple(array):
    return tuple(map(nested_tuple, array)) if np.ndim(array) else float(array)


def named_tuple(array):
    return namedtuple("Held", list("uvw"[: len(array)]))(*array.tolist())


def series(pandas, array):
    return pandas.Series(array.tolist(), list("uvw"[: len(array)]))


@functools.cache
def percent(pint):
    return pint.UnitRegistry().percent


# The library, if any, and how it holds an array. A percentage has other numbers than its value.
HOLDERS = {
    "list": (None, np.ndarray.tolist),
    "tuple": (None, nested_tuple),
    "namedtuple": (None, named_tuple),
    "iterator": (None, lambda array: iter(array.tolist())),
    "masked": (None, lambda array: np.ma.array(array, mask=False)),
    "matrix": (None, np.matrix),
    "Fraction": (None, entrywise(Fraction)),
    "Decimal": (None, entrywise(Decimal)),
    "Series": ("pandas", series),
    "DataFrame": ("pandas", lambda pandas, array: pandas.DataFrame(array)),
    "xarray": ("xarray", lambda xarray, array: xarray.DataArray(array)),
    "pint": ("pint", lambda pint, array: 100 * array * percent(pint)),
    "astropy": ("astropy.units", lambda units, array: 100 * array * units.percent),
    "tensor": ("torch", lambda torch, array: torch.tensor(array)),
}
# These are arrays in all but name, so only a wrong shape would excuse an error.
NEVER_REFUSED = {"list", "tuple", "masked", "Fraction", "Decimal", "xarray", "tensor"}


@functools.cache
def plain(call):
    return np.ravel(CALLS[call][1](np.asarray))


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("call", CALLS)
def test_the_plain_result_or_an_error_that_names_the_argument(call, holder):
    (name, run), (library, hold) = CALLS[call], HOLDERS[holder]
    hold = functools.partial(hold, pytest.importorskip(library)) if library else hold
    if call.startswith("ichol") or call.endswith("sparsity"):
        pytest.importorskip("scipy")
    try:
        answer = run(hold)
    except (TypeError, ValueError) as error:
        refusal = error
    else:
        bare = getattr(answer, "magnitude", getattr(answer, "value", answer))
        np.testing.assert_allclose(np.ravel(bare), plain(call), rtol=1e-4, atol=1e-5)
        return
    is_two_sides = call.startswith(("least_squares", "curve_fit", "fit")) and "bounds" in name
    assert holder not in NEVER_REFUSED or (holder == "tensor" and is_two_sides), refusal
    assert re.search(rf"\b({name})\b", str(refusal)), refusal


def test_the_table_has_every_public_function():
    covered = {call.split()[0] for call in CALLS}
    assert set(ncg.__all__) - covered == TAKE_NO_ARRAY | {"problems"}

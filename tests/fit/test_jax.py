"""jac="jax"."""

import collections
import dataclasses
import logging
from collections.abc import Callable

import numpy as np
import pytest
from libraries import ROSENBROCK, Contract, rosenbrock

import ncg

jax = pytest.importorskip("jax")
jnp = jax.numpy


class TestContract(Contract):
    name, xp, data = "jax", jnp, staticmethod(np.asarray)


def test_one_trace_and_one_compilation_in_float64_with_x64_left_off(caplog):
    traces, settings = [], []

    def f(x, data, mask):
        traces.append(x.dtype)
        return rosenbrock(x) + jnp.sum((x - np.log(data))[mask] ** 2)

    jnp.zeros(1)  # the callback then compiles nothing
    args = np.full(4, np.e), np.array([True, False, True, True])
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        res = ncg.minimize(
            f,
            "jax",
            ROSENBROCK.x0,
            args=args,
            gtol=1e-10,
            callback=lambda x: settings.append(jnp.zeros(1).dtype),
        )
    assert res.x == pytest.approx(1, abs=1e-9)
    assert traces == [np.float64]
    assert set(settings) == {np.dtype("f4")}
    assert not jax.config.jax_enable_x64
    assert caplog.text.count("XLA compilation") == 1


def test_a_later_solve_reuses_the_code_but_never_the_numbers(caplog):
    centre, weight = np.array([1.0, 2.0]), 1.0

    def f(x):
        return jnp.sum((x - centre) ** 4) + weight * jnp.sum(x)

    def start_gradient(f):
        return ncg.minimize(f, "jax", [0.0, 0.0], maxiter=0).jac.tolist()

    assert start_gradient(f) == [-3, -31]
    centre = np.array([2.0, 1.0])
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        assert start_gradient(f) == [-31, -3]
    assert "XLA compilation" not in caplog.text
    weight = 2.0
    assert start_gradient(f) == [-30, -2]
    assert start_gradient(jax.jit(lambda x: f(x))) == [-30, -2]
    centre = np.array([1.0, 1.0])
    assert start_gradient(jax.jit(lambda x: f(x))) == [-2, -2]


def test_a_later_solve_is_not_lowered_again(monkeypatch):
    def f(x, y):
        return jnp.sum(jnp.logaddexp(x, -x) - x * y)

    ncg.minimize(f, "jax", [0.0], args=np.array([0.1]))
    monkeypatch.setattr(jax, "jit", None)
    res = ncg.minimize(f, "jax", [0.0], args=np.array([0.5]))
    assert res.x == pytest.approx(np.arctanh(0.5), abs=1e-4)


def test_programs_that_differ_in_one_detail_are_told_apart():
    def with_slope(slope):
        doubled = jax.custom_jvp(lambda x: 2 * x)
        doubled.defjvp(lambda x, v: (2 * x[0], slope * v[0]))
        return lambda x: doubled(x[0])

    cases = [
        (lambda x: x[0] ** 2, [4, 0]),
        (lambda x: x[0] ** 3, [12, 0]),  # a parameter
        (lambda x: x[1] ** 3, [0, 27]),
        (lambda x: (lambda a, b: a - b)(*x), [1, -1]),
        (lambda x: (lambda a, b: b - a)(*x), [-1, 1]),  # the wiring
        (with_slope(2), [2, 0]),
        (with_slope(5), [5, 0]),  # only the rule for the derivative
    ]
    for f, gradient in cases:
        assert ncg.minimize(f, "jax", [2.0, 3.0], maxiter=0).jac.tolist() == gradient


def test_a_registered_class_is_a_tree():
    @jax.tree_util.register_dataclass
    @dataclasses.dataclass
    class Line:
        slope: jax.Array
        offset: jax.Array
        label: str = dataclasses.field(metadata={"static": True})

    def loss(line):
        return jnp.sum((line.slope * jnp.arange(3) + line.offset - jnp.array([1, 3, 5])) ** 2)

    res = ncg.minimize(
        loss, "jax", Line(jnp.zeros(()), jnp.zeros(()), "a"), bounds={"offset": (1, 1)}
    )
    assert (res.x.slope, res.x.offset, res.x.label) == (pytest.approx(2, abs=1e-4), 1, "a")
    assert "slope=2" in repr(res)


def test_a_branch_on_x_gets_advice_that_works():
    def branching(x):
        return (x[0] - 1) ** 2 if x[0] > 0 else 1 - 2 * x[0]

    with pytest.raises(TypeError, match=r"jnp\.where.*disable_jit"):
        ncg.minimize(branching, "jax", [-3.0])
    with jax.disable_jit():
        assert ncg.minimize(branching, "jax", [-3.0]).x == pytest.approx(1)


def test_a_while_loop_gets_advice():
    with pytest.raises(TypeError, match=r"lax\.scan"):
        ncg.minimize(lambda x: jax.lax.while_loop(lambda v: v < 9, jnp.exp, x[0]), "jax", [1.0])


@pytest.mark.parametrize("jac", [None, "jax"])
def test_bfloat16_is_refused(jac):
    with pytest.raises(TypeError, match=r"'w' in 'x0' is in bfloat16.*float32"):
        ncg.minimize(lambda p: p["w"].sum(), jac, {"w": jnp.ones(2, jnp.bfloat16)})


def test_94_random_draws_are_those_of_the_users_own_call():
    @jax.jit
    def f(x):
        return 1 + jnp.sum((x - jax.random.uniform(jax.random.key(0), (3,))) ** 2)

    res = ncg.minimize(f, "jax", np.zeros(3))
    assert res.success
    assert res.fun == pytest.approx(float(f(res.x)), rel=1e-6)


def test_94_without_jit_a_change_shows_in_the_value():
    with jax.disable_jit():
        assert ncg.minimize(lambda x: x[0] + x.dtype.itemsize, "jax", [0.0], maxiter=0).fun == 4


def test_94_a_scan_with_a_float32_carry():
    def f(x):
        return jax.lax.scan(lambda sum, v: (sum + (v - 1) ** 2, None), jnp.float32(0), x)[0]

    res = ncg.minimize(f, "jax", np.zeros(3), "newton-cg")
    assert res.x == pytest.approx(1, abs=1e-3)


def test_94_a_callback_that_runs_in_another_thread():
    @jax.custom_vjp
    def squares(x):
        return jax.pure_callback(np.square, jax.ShapeDtypeStruct(x.shape, x.dtype), x)

    squares.defvjp(lambda x: (squares(x), x), lambda x, weight: (2 * x * weight,))
    res = ncg.minimize(lambda x: squares(x - 1).sum(), "jax", np.zeros(200_000), maxiter=3)
    assert np.abs(res.x - 1).max() < 1e-3


def test_a_callback_that_leaves_the_thread_at_a_later_call():
    calls = []

    def square(x):
        calls.append(x)
        return np.square(x, dtype=x.dtype if len(calls) == 1 else np.float32)  # as it would there

    @jax.custom_vjp
    def squares(x):
        return jax.pure_callback(square, jax.ShapeDtypeStruct(x.shape, x.dtype), x)

    squares.defvjp(lambda x: (squares(x), x), lambda x, weight: (2 * x * weight,))
    res = ncg.minimize(lambda x: squares(x - 1).sum(), "jax", np.zeros(2))
    assert res.x == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("fields", ["height width", "T size"])
def test_99_a_namedtuple_by_name_or_as_an_array(fields):
    first, second = fields.split()
    start = collections.namedtuple("Start", fields)(0.0, 0.0)
    res = ncg.minimize(
        lambda p: jnp.sum((getattr(p, first) - 1) ** 2 + (getattr(p, second) - 2) ** 2),
        "jax",
        start,
    )
    assert (type(res.x), tuple(res.x)) == (type(start), pytest.approx((1, 2)))
    assert ncg.minimize(lambda x: jnp.sum((x - 1) ** 2), "jax", start).x == pytest.approx(1)


def test_93_a_models_integers_and_functions_are_no_variables():
    eqx = pytest.importorskip("equinox")

    class Model(eqx.Module):
        weights: jax.Array
        offset: float
        power: int
        order: jax.Array
        link: Callable

    def loss(m):
        return jnp.sum((m.link(m.weights[m.order]) - jnp.array([1, 2])) ** m.power) + m.offset**2

    start = Model(np.zeros(2), 3, 2, jnp.array([1, 0]), jnp.negative)
    res = ncg.minimize(loss, "jax", start, covariance="chi2")
    assert (res.x.power, res.x.order.tolist(), res.x.link) == (2, [1, 0], jnp.negative)
    assert [*res.x.weights, res.x.offset] == pytest.approx([-2, -1, 0], abs=1e-6)
    assert (res.covariance.shape, res.stderr.power, res.jac.power) == ((3, 3), None, None)
    assert "weights[1]" in repr(res)


def test_103_either_spelling_of_newton_cg_gets_the_products():
    runs = [ncg.minimize(rosenbrock, "jax", ROSENBROCK.x0, m) for m in ("newton-cg", "newton_cg")]
    assert runs[0].nhev == runs[1].nhev > 0

"""A mapping as x0, against the same problem packed by hand, which must take the same steps."""

import copy
import pickle
import types
from collections import OrderedDict, namedtuple

import numpy as np
import pytest
from support import reference_counts

import ncg
from ncg._common.layout import Layout, flatten

Pair = namedtuple("Pair", "low high")
ROSENBROCK = ncg.problems.rosenbrock(n=10)


def tree_of(v):
    layers = [{"w": v[1:5].reshape(2, 2), "b": v[5]}, (v[6:7], Pair(v[7], v[8]))]
    return {"z": v[0], "layers": layers, "a": v[9]}


def vector_of(p):
    first, (one, pair) = p["layers"]
    return np.hstack([p["z"], first["w"].ravel(), first["b"], one, pair.low, pair.high, p["a"]])


def f(p, scale=1):
    return scale * ROSENBROCK.f(vector_of(p))


def g(p, scale=1):
    return tree_of(scale * ROSENBROCK.g(vector_of(p)))


START = tree_of(ROSENBROCK.x0)


def bowl(p):
    return (p["mu"] - 1) ** 2 + (p["sigma"] + 2) ** 2


def assert_same(named, flat):
    assert (named.nit, named.nfev, named.reason) == (flat.nit, flat.nfev, flat.reason)
    assert np.array_equal(vector_of(named.x), flat.x)
    assert np.array_equal(vector_of(named.jac), flat.jac)


@pytest.mark.parametrize("jac", ["callable", True, None, "3-point"])
def test_each_gradient_takes_the_steps_of_the_flat_problem(jac):
    def run(f, g, x0):
        fun = (lambda x: (f(x), g(x))) if jac is True else f
        return ncg.minimize(fun, x0, jac=g if jac == "callable" else jac)

    assert_same(run(f, g, START), run(ROSENBROCK.f, ROSENBROCK.g, ROSENBROCK.x0))


def test_everything_has_the_structure():
    points, reports, before = [], [], copy.deepcopy(START)
    res = ncg.minimize(f, g, START, args=2, history="x", return_all=True, callback=points.append)
    ncg.minimize(
        f,
        g,
        START,
        args=2,
        callback=lambda intermediate_result: reports.append(intermediate_result),
    )
    for tree in res.x, res.jac, points[0], reports[0].x, reports[0].jac, res.allvecs[0]:
        assert list(tree) == ["z", "layers", "a"]
        assert [type(tree["layers"]), type(tree["layers"][1])] == [list, tuple]
        assert type(tree["layers"][1][1]) is Pair
        assert isinstance(tree["z"], float)
    assert res.history.x["layers"][0]["w"].shape == (res.nit + 1, 2, 2)
    assert res.history.x["a"][1:-1].tolist() == [p["a"] for p in points[:-1]]
    assert np.array_equal(vector_of(START), vector_of(before))
    assert np.array_equal(vector_of(pickle.loads(pickle.dumps(res)).x), vector_of(res.x))


def test_f_may_keep_and_overwrite_what_it_gets():
    kept = []

    def rough(p):
        value = f(p)
        p["layers"][0]["w"][:] = len(kept)
        kept.append(p.pop("layers"))
        return value

    assert_same(
        ncg.minimize(rough, g, START), ncg.minimize(ROSENBROCK.f, ROSENBROCK.g, ROSENBROCK.x0)
    )
    assert all((layers[0]["w"] == i).all() for i, layers in enumerate(kept))


def random_tree(rng, depth):
    kind = rng.integers(3 if depth == 0 else 6)
    if kind < 3:
        shape = rng.integers(0, 4, kind)
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if rng.random() < 0.2 else 0)
    children = [random_tree(rng, depth - 1) for _ in range(rng.integers(4))]
    return [tuple(children), [*children, np.ones(1)], dict(zip("cab", children, strict=False))][
        kind - 3
    ]


@pytest.mark.parametrize("seed", range(30))
def test_every_name_is_the_python_that_reaches_its_number(seed):
    tree = {"p": random_tree(np.random.default_rng(seed), 3), "q": 1.0}
    layout, x = flatten(tree)

    def attributes(node):
        if isinstance(node, dict):
            return types.SimpleNamespace(**{k: attributes(v) for k, v in node.items()})
        return [attributes(v) for v in node] if isinstance(node, list | tuple) else node

    for source in tree, layout.unpack(x):
        names = vars(attributes(source))
        assert [eval(layout.name(i), {}, names) for i in range(x.size)] == x.tolist()
    assert [layout.index(layout.name(i), "") for i in range(x.size)] == list(range(x.size))


@pytest.mark.parametrize(
    ("x0", "dtype"),
    [
        ({"a": 1, "b": [2, 3]}, np.float64),
        ({"a": 1.0, "b": np.ones(2, np.float32)}, np.float32),
        ({"a": np.float32(1), "b": np.ones(2, int)}, np.float32),
        ({"a": np.float64(1), "b": np.ones(2, np.float32)}, np.float64),
        (types.MappingProxyType({"a": True, "b": np.ones(2, ">f8")}), np.float64),
    ],
)
def test_the_widest_typed_leaf_sets_the_precision(x0, dtype):
    def square(p):
        assert p["a"].dtype == p["b"].dtype == dtype
        return (p["a"] - 0.5) ** 2 + np.sum((p["b"] - 0.25) ** 2)

    res = ncg.minimize(square, x0)
    assert res.x["b"].dtype == dtype
    assert [res.x["a"], *res.x["b"]] == pytest.approx([0.5, 0.25, 0.25], abs=1e-2)


def test_complex_and_real_leaves_mix():
    def distance(p):
        assert isinstance(p["r"], float)
        value = abs(p["z"] - (1 + 2j)) ** 2 + (p["r"] - 3) ** 2
        return value, {"r": 2 * (p["r"] - 3), "z": 2 * (p["z"] - (1 + 2j))}

    res = ncg.minimize(distance, True, {"r": 0, "z": 0j}, bounds={"r": (None, 2)})
    assert res.x == pytest.approx({"r": 2, "z": 1 + 2j})


def test_other_roots():
    res = ncg.minimize(
        lambda p: p[0] @ p[0] + (p[1] - 1) ** 2, [np.ones(2), 0], bounds=[None, (2, 3)]
    )
    assert (type(res.x), res.x[1]) == (list, 2)
    assert type(ncg.minimize(bowl, OrderedDict(sigma=0, mu=0)).x) is OrderedDict
    assert ncg.minimize(lambda p: (p[7] - 1) ** 2, {7: 0}).x == pytest.approx({7: 1}, abs=1e-5)


def test_what_converts_to_an_array_still_does():
    class Table(dict):
        def __array__(self, dtype=None, copy=None):
            return np.array(list(self.values()))

    for x0, shape in [([np.ones(2), np.ones(2)], (2, 2)), (Pair(1, 2), (2,)), (Table(a=1), (1,))]:
        assert ncg.minimize(lambda x: np.sum(x**2), x0).x.shape == shape


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ({}, [0, 0, 0, 0, 0, 0, 0, 0]),
        ({"s": (1, None), "v": None}, [1, 0, 0, 0, 0, 0, 0, 0]),
        ({"v": (1, 2), "s": [3, 3]}, [3, 1, 1, 0, 0, 0, 0, 0]),
        ({"v": (np.array([1, 2]), np.array([3, 4]))}, [0, 1, 2, 0, 0, 0, 0, 0]),
        ({"v": ([1, 2], [3, 4])}, [0, 1, 2, 0, 0, 0, 0, 0]),
        ({"v": [(1, 2), (3, 4)]}, [0, 1, 3, 0, 0, 0, 0, 0]),
        ({"v": ([1, 2], None)}, [0, 1, 2, 0, 0, 0, 0, 0]),
        ({"u": [(1, 2), (None, -1), (None, None)]}, [0, 0, 0, 1, -1, 0, 0, 0]),
        ({"u": [[1, 2, 3], [4, 5, 6]]}, [0, 0, 0, 1, 2, 3, 0, 0]),
        ({"u": types.SimpleNamespace(lb=[1, 2, 3], ub=9)}, [0, 0, 0, 1, 2, 3, 0, 0]),
        ({"t": (1, None)}, [0, 0, 0, 0, 0, 0, 1, 1]),
        ({"t": (None, {"k": (1, 2)})}, [0, 0, 0, 0, 0, 0, 0, 1]),
        ({"t": {0: (1, 2)}}, [0, 0, 0, 0, 0, 0, 1, 0]),
        ((1, None), [1] * 8),
        ([(i, None) for i in range(8)], range(8)),
    ],
)
def test_bounds(bounds, expected):
    def flat(p):
        return np.hstack([p["s"], p["v"], p["u"], p["t"][0], p["t"][1]["k"]])

    x0 = {"s": 5, "v": [5, 5], "u": [5, 5, 5], "t": (5, {"k": 5})}
    res = ncg.minimize(lambda p: flat(p) @ flat(p), x0, bounds=bounds)
    assert flat(res.x) == pytest.approx(list(expected), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bounds": {"layer": (0, 1)}}, "'bounds' has 'layer'.*Did you mean 'layers'"),
        ({"bounds": {"layers": [{"W": (0, 1)}, None]}}, r"'bounds' has 'layers\[0\].W'"),
        ({"bounds": {"a": (1, 0)}}, "bounds of 'a'.*leave no value"),
        ({"bounds": {"a": 0}}, "bounds of 'a'"),
        ({"bounds": {"a": {"b": (0, 1)}}}, "bounds of 'a'"),
        ({"bounds": {"layers": [None]}}, "bounds of 'layers' must be built as"),
        ({"bounds": {"layers": {0: {"w": (np.ones(3), None)}}}}, r"layers\[0\].w.*shape"),
        ({"x0": {"a": {"b": "one"}}}, "'a.b' in 'x0' must be numeric"),
        ({"x0": {"a": [1, None]}}, r"'a\[1\]' in 'x0' must be numeric"),
        ({"x0": {"a": 1, "b": [1, np.nan]}}, r"finite, but 'b\[1\]' is nan"),
        ({"x0": {}}, "must not be empty"),
        ({"M": {"z": 1}}, "'M' lacks 'layers'"),
        ({"callback": 3}, "'callback' must be callable"),
        ({"jac": lambda p: g(p) | {"aa": 1}}, "the gradient has 'aa'.*Did you mean 'a'"),
        ({"jac": lambda p: {"z": 1, "a": 1}}, "the gradient lacks 'layers'"),
        ({"jac": lambda p: g(p) | {"layers": [1]}}, "'layers' in the gradient must have 2 items"),
        (
            {"jac": lambda p: g(p) | {"layers": [1, 2]}},
            r"'layers\[0\]' in the gradient must be a map",
        ),
        ({"jac": lambda p: g(p) | {"z": np.ones(2)}}, r"'z' in the gradient has shape \(2,\)"),
        ({"jac": vector_of}, "the gradient must be a mapping"),
        ({"jac": True}, "must return the pair"),
    ],
)
def test_an_error_names_the_place(changes, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ncg.minimize(**{"fun": f, "x0": START, "jac": g} | changes)


@pytest.mark.parametrize(
    ("gradient", "words"),
    [
        ({"mu": 1.0, "sigm": 1.0}, "Did you mean 'sigma'"),
        ({"mu": 1.0, "sigma": None}, "'sigma' in the gradient must be numeric"),
        ({"mu": 1.0, "sigma": "1"}, "'sigma' in the gradient must be numeric"),
        ({"mu": 1.0, "sigma": 1j}, "'sigma' in the gradient is complex"),
        ({"mu": 1.0, "sigma": [1.0, 2.0]}, "'sigma' in the gradient has shape"),
        ({"mu": [1.0, 2.0], "sigma": [1.0, 2.0]}, "'mu' in the gradient has shape"),
    ],
)
def test_packing_in_c_checks_as_much(gradient, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ncg.minimize(bowl, lambda p: gradient, {"mu": 0, "sigma": 0})


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_packing_in_c_is_packing_in_python_and_keeps_nothing(dtype):
    tree = {
        "a": dtype(1),
        "w": np.arange(6, dtype=dtype).reshape(2, 3),
        3: np.ones(0, dtype),
        "b": dtype(2),
    }
    layout, x = flatten(tree)
    held = x, tree["w"], tree["a"], x.dtype
    before = reference_counts(held)
    for _ in range(100):
        fast = ncg._core.unpack_fields(layout._fields, x)
        np.testing.assert_equal(fast, Layout.unpack(layout, x))
        assert np.array_equal(ncg._core.pack_fields(layout._fields, tree), x)
    assert [type(fast["a"]), fast["w"].dtype, np.shares_memory(fast["w"], x)] == [
        dtype,
        dtype,
        True,
    ]
    del fast
    after = reference_counts(held)
    assert after == pytest.approx(before, abs=20)
    assert np.array_equal(layout.pack(tree | {"w": np.asfortranarray(tree["w"])}, ""), x)
    np.testing.assert_equal(layout.unpack(x.repeat(2)[::2]), tree)


def test_a_gradient_goes_by_name_and_not_by_order():
    def backwards(p):
        return {"sigma": 2 * (p["sigma"] + 2), "mu": 2 * (p["mu"] - 1)}

    assert ncg.minimize(bowl, backwards, {"mu": 0, "sigma": 0}).x == pytest.approx(
        {"mu": 1, "sigma": -2}
    )


def test_a_tree_that_holds_itself():
    loop = [1.0]
    loop.append(loop)
    with pytest.raises(ValueError, match="holds itself"):
        ncg.minimize(f, {"a": loop})


def test_preconditioners_and_hessians():
    p, d = ROSENBROCK, np.array([1, 2, 2, 2, 2, 3, 4, 5, 6, 7.0])
    short = tree_of(d)
    short["layers"][0]["w"] = 2

    def dense(x):
        return p.hess(x) @ np.eye(10)

    cases = [
        ("hz", {"M": short}, {"M": d}),
        ("hz", {"M": d}, {"M": d}),
        ("hz", {"M": lambda v: tree_of(d * vector_of(v))}, {"M": lambda v: d * v}),
        ("newton", {"hess": lambda x: p.hess(vector_of(x))}, {"hess": p.hess}),
        (
            "newton-cg",
            {"hessp": lambda x, v: tree_of(dense(vector_of(x)) @ vector_of(v))},
            {"hessp": lambda x, v: dense(x) @ v},
        ),
    ]
    for method, named, flat in cases:
        assert_same(
            ncg.minimize(f, g, START, method, **named), ncg.minimize(p.f, p.g, p.x0, method, **flat)
        )


def test_a_hessian_in_blocks():
    matrix = np.array([[4.0, 1, 2], [1, 5, 0], [2, 0, 6]])
    blocks = {"a": {"a": 4, "b": [1, 2]}, "b": {"a": [1, 2], "b": matrix[1:, 1:]}}

    def quadratic(p):
        x = np.hstack([p["a"], p["b"]])
        gradient = matrix @ x
        return x @ gradient / 2, {"a": gradient[0], "b": gradient[1:]}

    res = ncg.minimize(
        quadratic, True, {"a": 1, "b": [2, 3]}, "newton", hess=lambda p: blocks, gtol=1e-9
    )
    assert res.nit == 1


def test_workers_and_complex_steps():
    for options in {"workers": 2}, {"jac": "cs"}, {"eps": {"mu": 1e-7, "sigma": 1e-8}}:
        res = ncg.minimize(bowl, {"mu": 0, "sigma": 0}, **options)
        assert res.x == pytest.approx({"mu": 1, "sigma": -2}, abs=1e-4)


def test_last_result_has_the_names():
    def impatient(p):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ncg.minimize(f, g, START, callback=impatient)
    assert ncg.last_result().fun == f(ncg.last_result().x)
    res = ncg.minimize(f, g, START)
    assert ncg.last_result() is res


SEEN = []


def remember(p):
    SEEN.append(p["a"])


def test_a_solver_is_pickled_with_its_names():
    SEEN.clear()
    options = {"bounds": {"a": (None, 0.5)}, "history": "x"}
    solver = ncg.Solver(START, callback=remember, **options)
    while not solver.done:
        p = solver.ask()
        with pytest.raises(ValueError, match="lacks 'layers'"):
            solver.tell(f(p), {"z": 1})
        solver.tell(f(p), g(p))
        stored = pickle.dumps(solver)
        assert b"_fit" not in stored
        solver = pickle.loads(stored)
    res = ncg.minimize(lambda p: (f(p), g(p)), True, START, **options)
    assert np.array_equal(vector_of(solver.result.x), vector_of(res.x))
    assert SEEN[:-1] == res.history.x["a"][1:-1].tolist()


def test_a_stored_solver_with_a_changed_name_is_damaged():
    stored = pickle.dumps(ncg.Solver({"mu": 0, "sigma": 0}))
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(stored.replace(b"sigma", b"sigmb"))


def test_check_gradient_names_the_entry():
    def wrong(p):
        gradient = g(p)
        gradient["layers"][0]["w"][1, 0] *= 2
        return gradient

    assert ncg.check_gradient(f, g, START)
    check = ncg.check_gradient(f, wrong, START)
    assert (check.names, check.indices.tolist()) == (("layers[0].w[1, 0]",), [3])
    assert "layers[0].w[1, 0] given" in repr(check)


def test_the_solvers_message_names_a_variable_that_f_ignores():
    res = ncg.minimize(bowl, {"mu": 0, "spare": {"k": [1.0]}, "sigma": 0})
    assert "does not determine spare.k[0]" in res.message


def test_a_batch_refuses_a_mapping():
    with pytest.raises(TypeError, match="cannot take a mapping"):
        ncg.minimize_batch(f, {"a": np.ones((2, 2))})


def test_the_result_prints_the_names():
    text = repr(ncg.minimize(bowl, {"mu": 0, "sigma": 0}))
    assert "x: mu=1, sigma=-2" in text
    assert (
        repr(ncg.Result(x={"w": np.ones((30, 20)), "b": np.ones(2)}))
        == "x: w=<30x20 array>, b=[1, 1]"
    )

"""jac="torch"."""

import math
import pickle

import numpy as np
import pytest
from libraries import ROSENBROCK, Contract, rosenbrock

import ncg
from ncg._common import workers

torch = pytest.importorskip("torch")


class TestContract(Contract):
    name, xp, data = "torch", torch, staticmethod(torch.from_numpy)


def linear_model():
    torch.manual_seed(0)
    model, inputs = torch.nn.Linear(3, 2), torch.randn(20, 3)
    return model, inputs, torch.randn(20, 2)


def test_a_model_reaches_least_squares_and_is_left_as_it_was():
    model, inputs, targets = linear_model()
    before = model.weight.detach().clone()

    def loss(p):
        return ((torch.func.functional_call(model, p, inputs) - targets) ** 2).mean()

    res = ncg.minimize(loss, "torch", dict(model.named_parameters()))
    exact = np.linalg.lstsq(np.c_[inputs, np.ones(20)], targets, rcond=None)[0]
    assert res.success
    assert res.x["weight"].dtype == np.float32
    assert np.c_[res.x["weight"], res.x["bias"]] == pytest.approx(exact.T, abs=2e-3)
    assert torch.equal(model.weight, before)
    assert model.weight.grad is None


def test_each_leaf_keeps_its_own_precision():
    def loss(p):
        assert (p["w"].dtype, p["b"].dtype) == (torch.float32, torch.float64)
        return (p["w"] @ p["w"] - 1) ** 2 + (p["b"] - 2) ** 2

    res = ncg.minimize(loss, "torch", {"w": torch.ones(2), "b": np.float64(0)})
    assert res.x["b"] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_the_callers_mode_neither_matters_nor_changes(mode):
    with mode():
        assert ncg.minimize(rosenbrock, "torch", ROSENBROCK.x0, "newton-cg").success
        assert not torch.is_grad_enabled()


def test_a_constant_that_is_not_finite_marks_the_domain():
    def barrier(x):
        return 100 * x[0] - torch.log(x[0]) if x[0] > 0 else math.inf

    assert ncg.minimize(barrier, "torch", [0.5], "hz", first_step=1.0).x == pytest.approx(0.01)


def test_a_hand_written_derivative_is_not_taken_for_a_constant():
    class Square(torch.autograd.Function):
        @staticmethod
        def forward(context, x):
            context.slope = 2 * x.detach().numpy()
            return x**2

        @staticmethod
        def backward(context, weight):
            return weight * torch.from_numpy(context.slope)

    res = ncg.minimize(lambda x: (Square.apply(x) + x**2).sum(), "torch", [1.0], covariance="nll")
    assert res.stderr == pytest.approx([0.5])


def test_advice():
    model, inputs, _ = linear_model()
    start = dict(model.named_parameters())
    mistakes = [
        (lambda p: model(inputs).sum(), "torch", start, "functional_call"),
        (lambda p: p["bias"].sum().item(), "torch", start, r"Avoid \.item"),
        (lambda x: x.mul_(2).sum(), "torch", [1.0], "in place"),
        (lambda x: torch.special.zeta(x, 2).sum(), "torch", [2.0], "no derivative"),
        (sum, "torch", model.named_parameters(), r"dict\(model.named_parameters\(\)\)"),
        (sum, "torch", model, r"dict\(model.named_parameters\(\)\)"),
        (sum, "torch", torch.ones(2, dtype=torch.bfloat16), "bfloat16"),
        (sum, "torch", torch.ones(2, device="meta"), "device meta"),
        (sum, None, torch.ones(2, dtype=torch.bfloat16), "bfloat16.*float32"),
        (sum, None, model.bias, "'x0' is a tensor that requires grad. Pass jac='torch'"),
        (sum, None, start, "'weight' in 'x0' is a tensor that requires grad"),
        (lambda x: model.bias.sum(), None, [1.0], "value is a tensor that requires grad"),
    ]
    for f, jac, x0, words in mistakes:
        with pytest.raises(TypeError, match=words):
            ncg.minimize(f, jac, x0)


def test_data_of_another_precision_gets_a_note():
    with pytest.raises(RuntimeError, match="gave the objective float64 tensors"):
        ncg.minimize(lambda x: (torch.ones(3, 2) @ x).sum(), "torch", [1.0, 2.0])


def test_93_a_frozen_layer_stays_as_it_is():
    model, inputs, targets = linear_model()
    model.weight.requires_grad_(False)

    def loss(p):
        return ((torch.func.functional_call(model, p, inputs) - targets) ** 2).mean()

    start = dict(model.named_parameters())
    res = ncg.minimize(loss, "torch", start, "newton-cg", covariance="nll")
    assert np.array_equal(res.x["weight"], model.weight)
    assert res.x["bias"] == pytest.approx((targets - inputs @ model.weight.T).mean(0), abs=1e-3)
    assert (res.covariance.shape, res.jac["weight"].any()) == ((2, 2), False)
    assert np.isnan(res.stderr["weight"]).all()
    model.requires_grad_(False)
    for frozen in start, model.bias:
        with pytest.raises(ValueError, match=r"'x0' .*frozen.*detach"):
            ncg.minimize(loss, "torch", frozen)


@pytest.mark.parametrize(
    "joined",
    [
        torch.tensor,
        torch.Tensor,
        lambda parts: torch.as_tensor([math.exp(part) for part in parts]),
        lambda parts: parts[0].new_tensor([part.item() for part in parts]),
    ],
)
@pytest.mark.parametrize("start", [0.0, 3.0])
def test_95_variables_that_leave_the_graph_are_refused(joined, start):
    def f(p):
        return ((joined([p["a"], p["b"]]) - 2) ** 2).sum() + (p["c"] - p["a"]) ** 2

    with pytest.raises(TypeError, match=r"torch\.stack"):
        ncg.minimize(f, "torch", dict.fromkeys("abc", start), gtol=1e-6)


def test_numbers_may_leave_the_graph_where_the_value_does_not_depend_on_them():
    log = []

    def f(x):
        if x[0].item() > 1:
            return 1e9 + x.sum()
        top = x.max().item()
        value = top + torch.exp(torch.as_tensor(x) - top).sum().log() + x @ x
        log.append(value.item())
        return value

    assert ncg.minimize(f, "torch", [1.0, 0.0]).x == pytest.approx(-0.25, abs=1e-5)


@pytest.mark.parametrize("with_offset", [False, True])
def test_95_a_sparse_embedding(with_offset):
    def f(p):
        rows = torch.nn.functional.embedding(torch.tensor([0, 2]), p["table"], sparse=True)
        return ((rows - 1) ** 2).sum() + (p.get("offset", 0) - 2) ** 2

    start = {"table": np.zeros((3, 2))} | ({"offset": 0.0} if with_offset else {})
    res = ncg.minimize(f, "torch", start, gtol=1e-8)
    assert res.x["table"] == pytest.approx(np.array([[1, 1], [0, 0], [1, 1]]))


def test_101_a_tensor_for_the_workers_stays_where_its_views_are():
    tensor = torch.arange(3.0)
    address = tensor.data_ptr()
    copy = pickle.loads(workers._pickled((tensor, torch.nn.Parameter(tensor))))
    assert (tensor.data_ptr(), tensor.is_shared()) == (address, False)
    assert [part.tolist() for part in copy] == [[0, 1, 2]] * 2

"""What every direction family must do, and the learned diagonal against its NumPy twin."""

import numpy as np
import pytest
import twins
from support import METHODS, convex, methods_where, run

import ncg

# test_directions.py follows the conjugate families' restarts against their twins.
CONJUGATE = methods_where(family="two_term") + methods_where(family="three_term")
OTHERS = [name for name in METHODS if name not in CONJUGATE]


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize("restart", [3, "n", "powell", "royer"])
def test_every_restart_rule_fires_and_goes_down_the_gradient(method, restart):
    p = ncg.problems.rosenbrock(4)
    h = run(p, method, restart=restart, line_search="wolfe", history="x", gtol=1e-5).history
    assert h.restart.any()
    for k in np.flatnonzero(h.restart):
        g = p.g(h.x[k - 1])
        assert h.slope[k] == pytest.approx(-g @ g)


@pytest.mark.parametrize("method", OTHERS)
def test_royers_conditions_hold_for_every_direction(method):
    p = ncg.problems.rosenbrock(4)
    options = {"royer_slope": 0.003, "royer_length": 1.0, "line_search": "wolfe", "gtol": 1e-5}
    h = run(p, method, restart="royer", history="x", maxiter=200, **options).history
    norms = np.linalg.norm([p.g(x) for x in h.x[:-1]], axis=1)
    assert np.all(h.slope[1:] <= -0.003 * norms**2)
    assert np.all(h.dnorm[1:] <= norms * (1 + 1e-12))
    assert not h.restart[2:].all()


@pytest.mark.parametrize(("spread", "is_used"), [(1, False), (1e3, True)])
def test_the_learned_diagonal_follows_its_twin(spread, is_used):
    p, scale = convex(12, condition=4, quartic=0.01), np.geomspace(1, spread, 12)

    def g(x):
        return scale * p.g(scale * x)

    options = {"memory": 3, "line_search": "strong-wolfe", "maxiter": 14, "gtol": 0}
    h = ncg.minimize(lambda x: p.f(scale * x), g, p.x0 / scale, history="x", **options).history
    directions, used = zip(*twins.lbfgs_directions(h.x, [g(x) for x in h.x], 3), strict=True)
    assert any(used) == is_used
    taken = np.diff(h.x, axis=0)[1:] / h.step[2:, None]
    for ours, theirs in zip(taken[:10], directions, strict=False):
        assert np.linalg.norm(scale * (ours - theirs)) < 1e-6 * np.linalg.norm(scale * theirs)


@pytest.mark.parametrize("method", ["auto", "CG"])
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("size", [1, 1e-25, 1e160])
def test_an_interrupted_run_has_the_gradient_of_its_x_across_a_rescaling(method, joint, size):
    weights = size * np.arange(1, 41) ** 2

    def g(x):
        return 2 * weights * x

    for fatal_call in range(2, 50):
        calls = iter(range(fatal_call - 1))

        def f(x, calls=calls):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return (weights @ x**2, g(x)) if joint else weights @ x**2

        try:
            res = ncg.minimize(f, joint or g, np.ones(40), method, gtol=0)
        except KeyboardInterrupt:
            res = ncg.last_result()
        np.testing.assert_allclose(res.jac, g(res.x), rtol=1e-14, atol=1e-300)

"""The optimisation, against independent solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are
from scipy.optimize import LinearConstraint, minimize

from ehhnarx.mpc.quadratic import Constraints, solve
from ehhnarx.mpc.terminal_cost import DISCOUNT
from tests.mpc.loops import arx, at_zero, state_space
from tests.random_models import ALL_KINDS


def test_a_linear_model_gets_the_first_move_of_the_linear_quadratic_optimum():
    a, b = np.array([[1.05, 0.1], [0, 0.6]]), np.array([[0.1, 0], [0.3, -0.5]])
    c, d = np.array([[1.0, 0.2], [0, 1]]), np.array([[0, 0.1], [0.2, 0]])
    q, r = np.diag([2.0, 0.5]) ** 2, np.diag([0.3, 1.0]) ** 2
    # z = [change of the state, last error], whose next error is the one that costs.
    az, bz = np.block([[a, 0 * a], [c, np.eye(2)]]), np.vstack([b, d])
    cost, root = np.kron(np.diag([0, 1]), q), np.sqrt(DISCOUNT)
    ahead = solve_discrete_are(root * az, root * bz, cost, DISCOUNT * r)
    ahead, gains = cost + (ahead - cost) / DISCOUNT, []
    for _ in range(6):  # the plan's own samples are not discounted
        gains.append(np.linalg.solve(r + bz.T @ ahead @ bz, bz.T @ ahead @ az))
        ahead = cost + az.T @ ahead @ (az - bz @ gains[-1])

    model, reference = state_space(a, b, c, d), np.array([0.1, -0.05])
    weights = {"output_weights": [2, 0.5], "move_weights": [0.3, 1]}
    mpc = model.mpc(model.findop(u=[0, 0]), horizon=5, **weights)
    assert_allclose(mpc.step([0, 0], reference), -gains[-1] @ [0, 0, *-reference], rtol=1e-5)


@pytest.mark.parametrize("kind", ALL_KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_the_quadratic_model_has_the_slopes_of_the_cost(kind, seed):
    model, data = kind(seed, min_inputs=1)
    rng, measured = np.random.default_rng(seed), [0] if data.nu > 1 else []
    options = {"u_min": -99, "u_max": 99, "u_target": 0.3, "measured_inputs": measured}
    options["move_weights"] = rng.uniform(0.1, 1, (4, data.nu - len(measured)))
    mpc = model.mpc(model.data2state(data), horizon=4, **options)
    problem, inputs = mpc._problem, rng.normal(size=(5, data.nu))
    outlook = problem.outlook._replace(offset=rng.normal(size=data.ny))
    plan = problem.pose(outlook, mpc.plan[0], rng.normal(size=(5, data.ny)), inputs)
    problem.best_step(plan)
    hessian, gradient = problem._quadratic[:2]
    for direction in rng.normal(size=(3, len(gradient))):
        up, down = (problem.after(plan, h * direction).cost for h in (1e-5, -1e-5))
        assert (up - down) / 4e-5 == pytest.approx(gradient @ direction, rel=1e-5, abs=1e-8)
        curvature = (up + down - 2 * plan.cost) / 2e-10
        if not model._system.formulas:  # Gauss-Newton leaves out their own curvature
            assert curvature == pytest.approx(direction @ hessian @ direction, rel=1e-2)


def test_a_plan_under_every_kind_of_limit_is_scipys_optimum():
    model = arx([1.5, -0.7], [0.1, 0.1])
    limits = {"u_min": -0.1, "u_max": 0.55, "du_max": 0.2, "y_max": 0.5}
    mpc = model.mpc(at_zero(model), horizon=25, **limits)
    mpc.step(0.0, 0.5)
    response = model.stepper(at_zero(model)).rollout(np.eye(41))[:, 1:].T

    moves = np.eye(41) - np.eye(41, k=-1)

    def cost(u):
        errors, excesses = response @ u - 0.5, 30 * np.maximum(response @ u - 0.5, 0)
        slope = (errors + 30 * excesses) @ response + 0.2**2 * (moves @ u) @ moves
        return np.sum(np.r_[errors, excesses, 0.2 * moves @ u] ** 2) / 2, slope

    within = {"bounds": [(-0.1, 0.55)] * 41, "constraints": LinearConstraint(moves, -0.2, 0.2)}
    best = minimize(cost, np.zeros(41), jac=True, **within, tol=1e-10)
    assert mpc.plan.max() == pytest.approx(0.55)
    assert_allclose(mpc.plan[:12, 0], best.x[:12], atol=2e-3)
    assert_allclose(mpc.prediction[:12, 0], (response @ best.x)[:12], atol=2e-3)


def test_soft_rows_cost_their_squared_excess():
    # s² - 6s + (s - 1)² + (s - 1.5)² has its minimum at 11/6, and the third row holds there.
    hard = Constraints(np.zeros((0, 1)), np.array([-9.0]), np.array([9.0]))
    soft = Constraints(np.ones((3, 1)), np.array([0.5, -np.inf, -np.inf]), np.array([1, 1.5, 2]))
    step, change = solve(np.eye(1), np.array([-3.0]), hard, soft)
    s = 11 / 6
    assert (step.item(), change) == pytest.approx(
        (s, s * s - 6 * s + (s - 1) ** 2 + (s - 1.5) ** 2 - 0.5**2)
    )

"""The kernels are reached through `Runner`, which owns their buffers."""

from dataclasses import replace

import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders
from ehhnarx.data.ranges import Ranges
from ehhnarx.dynamics.program import pack, parameter_blocks
from ehhnarx.training.growth import objective
from ehhnarx.training.growth.objective import ExtraColumns, Runner
from ehhnarx.training.growth.problem import Problem
from tests.random_models import random_network

STEP = 1e-7
ORDERS = {
    "one output": Orders.broadcast(3, 2, 1, 1, 1),
    "coupled": Orders.broadcast([[2, 1], [3, 0]], [[1, 2], [0, 1]], [[0, 2], [1, 1]], 2, 2),
    "many lags": Orders.broadcast(6, 1, 1, 1, 1),
    "series": Orders.broadcast(2, 0, 1, 3, 0),
}


def network_with_joins(rng, n):
    """Every parameter moves the output, and both axes and learned directions are in use."""
    while True:
        network = random_network(rng, n, np.zeros(n), np.ones(n), gain=3.0)
        on_axis = network.axes[network.source_directions] >= 0
        if len(network.parents) >= 3 and 0 < on_axis.mean() < 1:
            weights = rng.uniform(-0.3, 0.3, network.n_neurons)
            return replace(network, knots=network.knots / 2 - 0.2, weights=weights, bias=0.05)


class Case:
    """Random networks on two experiments with missing samples."""

    def __init__(self, orders, horizon=np.inf, project_axes=False, samples=30):
        rng, ny = np.random.default_rng(0), orders.ny
        tables = rng.normal(size=(2, samples, ny + orders.nu))
        tables[0, 12, 0] = tables[1, 20, -1] = np.nan
        data = merge(*(iddata(t[:, :ny], t[:, ny:] if orders.nu else None) for t in tables))
        self.problem = Problem.of(data, orders, Ranges.of(data.signals))
        self.networks = [network_with_joins(rng, n) for n in orders.counts]
        self.program = pack(orders, self.networks, project_axes=project_axes)
        self.segments = self.problem.coverage.segments(np.ones(len(data), dtype=bool), horizon)
        self.gains = rng.uniform(0.5, 2, ny)
        self.runner = Runner(self.problem)

    def errors(self, change=0.0):
        program = self.program._replace(theta=self.program.theta + change)
        return self.runner.errors(program, self.segments)

    def reference_errors(self, disturbances=None):
        """Plain Python. `disturbances` (rows, ny) are added to the equations."""
        measured, errors = self.problem.signals, []
        for r, (t, age) in enumerate(zip(self.segments.rows, self.segments.ages, strict=True)):
            if age == 0:
                signals = measured.copy()
            y = [
                network(signals[t - lags, channels])
                for network, (channels, lags) in zip(
                    self.networks, self.problem.orders.regressors, strict=True
                )
            ]
            signals[t, : len(y)] = y if disturbances is None else y + disturbances[r]
            errors.append((measured - signals)[t, : len(y)])
        return np.array(errors)

    def weighted(self, errors):
        return np.nan_to_num(errors * self.gains).ravel()

    def slope(self, errors_of, change):
        """Of the weighted prediction, by central differences."""
        return self.weighted(errors_of(-STEP * change) - errors_of(STEP * change)) / (2 * STEP)

    def jacobian(self):
        units = np.eye(len(self.program.theta))
        return np.column_stack([self.slope(self.errors, unit) for unit in units])

    def normal_equations(self, extra=None):
        self.errors()
        return self.runner.normal_equations(
            self.program, self.segments, self.gains, lambda rows: None, extra
        )

    def check_normal_equations(self, jacobian, extra=None):
        curvature, gradient = self.normal_equations(extra)
        assert_close(gradient, jacobian.T @ self.weighted(self.errors()))
        assert_close(curvature, jacobian.T @ jacobian)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-5)


@pytest.fixture(params=ORDERS)
def orders(request):
    return ORDERS[request.param]


@pytest.mark.parametrize("horizon", [1, 2, 7, np.inf])
def test_a_run_on_segments_matches_plain_python(orders, horizon):
    case = Case(orders, horizon)
    expected = case.reference_errors()
    assert np.isnan(expected).any()
    case.errors(0.1)  # an earlier run leaves no trace
    np.testing.assert_allclose(case.errors(), expected, atol=1e-12)
    cost = case.runner.cost(case.program, case.segments, case.gains, np.inf)
    assert cost == pytest.approx(np.sum(case.weighted(expected) ** 2))


@pytest.mark.parametrize("project_axes", [False, True])
@pytest.mark.parametrize("horizon", [1, 2, 7, np.inf])
def test_forward_sensitivities_match_finite_differences(orders, horizon, project_axes):
    case = Case(orders, horizon, project_axes)
    jacobian = case.jacobian()
    for block in parameter_blocks(case.program):
        assert all(np.abs(jacobian[:, kind]).max() > 1e-3 for kind in block)
    case.check_normal_equations(jacobian)


def test_sensitivities_carry_over_from_block_to_block(orders, monkeypatch):
    monkeypatch.setattr(objective, "_BLOCK_ROWS", 5)
    case = Case(orders)
    case.check_normal_equations(case.jacobian())


def test_on_a_long_record_the_gradient_is_exact_and_the_curvature_close():
    case = Case(ORDERS["one output"], horizon=50, samples=10_000)
    jacobian = case.jacobian()
    curvature, gradient = case.normal_equations()
    np.testing.assert_allclose(gradient, jacobian.T @ case.weighted(case.errors()), atol=0.02)
    exact = jacobian.T @ jacobian
    assert np.linalg.norm(curvature - exact) < 0.3 * np.linalg.norm(exact)


def test_a_would_be_node_acts_as_a_term_added_to_its_equation(orders):
    case = Case(orders, horizon=7)
    outputs = np.array([0, orders.ny - 1])
    values = np.random.default_rng(1).random((2, len(case.segments)), dtype=np.float32)
    columns = [
        case.slope(case.reference_errors, np.outer(column, np.eye(orders.ny)[output]))
        for output, column in zip(outputs, values, strict=True)
    ]
    extra = ExtraColumns(outputs, lambda rows: np.ascontiguousarray(values[:, rows]))
    case.check_normal_equations(np.column_stack([case.jacobian(), *columns]), extra)


@pytest.mark.parametrize("horizon", [1, 7, np.inf])
def test_the_adjoint_matches_finite_differences(orders, horizon):
    case = Case(orders, horizon)
    errors = case.weighted(case.errors())
    pulls = case.runner.equation_pulls(case.program, case.segments, case.gains)
    for change in np.random.default_rng(1).normal(size=(3, *pulls.shape)):
        assert_close(np.sum(pulls * change), errors @ case.slope(case.reference_errors, change))


def test_a_run_is_abandoned_only_past_its_budget(orders):
    case = Case(orders)
    arguments = (case.program, case.segments, case.gains)
    cost = case.runner.cost(*arguments, np.inf)
    assert case.runner.cost(*arguments, 1.001 * cost) == cost
    assert case.runner.cost(*arguments, 0.999 * cost) == np.inf


@pytest.mark.parametrize("change", [10.0, 1e200, np.nan])
def test_a_diverging_run_has_infinite_errors(orders, change):
    assert np.isposinf(Case(orders).errors(change)).all()

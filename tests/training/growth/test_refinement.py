import math
from dataclasses import replace

import numpy as np
import pytest

from ehhnarx.data.orders import Orders
from ehhnarx.training.growth import objective
from ehhnarx.training.growth.budget import Budget
from ehhnarx.training.growth.greedy import grow, prune
from ehhnarx.training.growth.least_squares import fit_linear, networks_of
from ehhnarx.training.growth.objective import Runner
from ehhnarx.training.growth.recipe import Directions, Recipe
from ehhnarx.training.growth.refinement import Stage
from tests.random_models import random_network
from tests.training.growth import plants

ORDERS = Orders.broadcast(1, 2, 1, 1, 1)
UNLIMITED = Budget(math.inf, math.inf)


def stage_of(networks=None, directions=Directions.MIXED, horizon=20, ridge=0.5):
    problem = plants.problem_of(plants.product(), ORDERS)
    everything = np.ones(len(problem.signals), dtype=bool)
    fits, segments = fit_linear(problem, everything), problem.coverage.segments(everything, horizon)
    recipe = Recipe(directions, horizon, ridge)
    return Stage(Runner(problem), segments, networks or networks_of(fits), fits, recipe)


def grown(count, directions=Directions.MIXED, **settings):
    """A stage on `count` new terms at zero weight."""
    linear = stage_of(None, directions, **settings)
    networks = grow(linear, count, UNLIMITED, 1.0, np.random.default_rng(0))
    return stage_of(networks, directions, **settings)


def errors_of(stage):
    runner = Runner(stage.runner.problem)
    return runner.errors(runner.pack(stage.networks), stage.segments)


@pytest.mark.parametrize("horizon", [1, 300])
@pytest.mark.parametrize("directions", Directions)
def test_each_accepted_step_lowers_the_true_cost(directions, horizon):
    stage = grown(6, directions, horizon=horizon, ridge=0.0)
    costs, damping = [np.sum((stage.gains * errors_of(stage)) ** 2)], 0.0
    for _ in range(12):
        damping = stage.refine(1, damping)
        costs.append(np.sum((stage.gains * errors_of(stage)) ** 2))
        assert stage.history[-1] == pytest.approx(costs[-1])
    assert (np.diff(costs) <= 1e-9).all()
    assert costs[-1] < costs[0]


@pytest.mark.parametrize("seed", range(5))
def test_the_cost_falls_from_a_bad_start_with_hardly_any_damping(seed):
    network = random_network(np.random.default_rng(seed), 3, np.zeros(3), np.ones(3))
    stage = stage_of((network,))
    stage.refine(20, damping=1e-9)
    assert len(stage.history) > 1
    assert (np.diff(stage.history) < 0).all()
    assert stage.cost(stage.program.theta) == pytest.approx(stage.history[-1])


@pytest.mark.parametrize("directions", Directions)
def test_the_gradient_in_step_units_matches_finite_differences_of_the_cost(directions):
    stage = grown(6, directions, ridge=5.0)
    stage.refine(2)
    gradient = stage.quadratic_model()[1]
    rises = [
        stage.cost(stage.moved(step)) - stage.cost(stage.moved(-step))
        for step in 1e-7 * np.eye(len(gradient))
    ]
    np.testing.assert_allclose(-2 * gradient, np.array(rises) / 2e-7, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("directions", Directions)
def test_growing_keeps_the_function(directions):
    stage = grown(4, directions)
    stage.refine(5)
    larger = grow(stage, 5, UNLIMITED, 1.0, np.random.default_rng(1))
    assert larger[0].n_neurons > stage.networks[0].n_neurons
    x = np.random.default_rng(0).normal(size=(200, 3))
    np.testing.assert_allclose(larger[0](x), stage.networks[0](x), atol=1e-9)


@pytest.mark.parametrize("cap", [0, 1, 3, 7])
@pytest.mark.parametrize("directions", Directions)
def test_growing_stops_at_the_cap(directions, cap):
    stage = stage_of(None, directions)
    (network,) = grow(stage, 20, Budget(cap, math.inf), 1.0, np.random.default_rng(0))
    assert min(cap, 1) <= network.n_neurons <= cap


def test_directions_among_past_outputs_leave_the_model_affine_in_its_inputs():
    stage = grown(4, Directions.OUTPUTS)
    stage.refine(10)
    assert stage.networks[0].directions[:, 0].all()
    assert not stage.networks[0].directions[:, 1:].any()


def test_pruning_gives_the_best_least_squares_fit_with_one_term_fewer():
    settings = {"directions": Directions.AXES, "horizon": 1, "ridge": 0.0}
    stage = grown(6, **settings)
    (network,), rows = stage.networks, stage.segments.rows
    x = ORDERS.regressor_matrix(stage.runner.problem.signals, 0, rows)
    y = stage.runner.problem.signals[rows, 0]
    table = np.column_stack([network.node_values(x).T, x, np.ones(len(x))])
    weights, linear, bias = np.split(np.linalg.lstsq(table, y, rcond=None)[0], [-4, -1])
    network = replace(network, weights=weights, linear=linear, bias=bias.item())

    def misfit_without(node):
        rest = np.delete(table, node, axis=1)
        return np.sum((y - rest @ np.linalg.lstsq(rest, y, rcond=None)[0]) ** 2)

    (thinned,) = prune(stage_of((network,), **settings), 1)
    assert np.count_nonzero(thinned.weights) == network.n_neurons - 1
    best = min(map(misfit_without, range(network.n_neurons)))
    assert np.sum((y - thinned(x)) ** 2) == pytest.approx(best, rel=1e-3)


def test_single_precision_curvature_is_close_and_positive_definite(monkeypatch):
    stage = grown(10, ridge=0.0)  # at zero weight, knots and directions have no effect
    double, gradient = stage.quadratic_model()
    monkeypatch.setattr(objective, "_SINGLE_PRECISION_FROM", 0)
    single, same_gradient = stage.quadratic_model()
    used = np.flatnonzero(double.diagonal())
    scale = np.sqrt(np.outer(double.diagonal(), double.diagonal()))[np.ix_(used, used)]
    assert 0 < np.abs((single - double)[np.ix_(used, used)] / scale).max() < 1e-5
    assert np.linalg.eigvalsh(single[np.ix_(used, used)] / scale).min() > 0
    np.testing.assert_array_equal(same_gradient, gradient)

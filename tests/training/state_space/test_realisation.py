"""Changes of form, basis and size, against plain simulations, and their sensitivities."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx.data.orders import Orders
from ehhnarx.training.pem.predictor import Predictor, Structure
from ehhnarx.training.state_space.balancing import balanced
from ehhnarx.training.state_space.realisation import Realisation, narx_states
from tests.training.pem import test_runs as kernels

U = np.random.default_rng(1).normal(0, 0.3, (300, 2))


def simulate(model, x):
    """The outputs, and [x; u] at each sample."""
    outputs, points = [], []
    for u in U:
        points.append(np.append(x, u))
        w = np.array([network(points[-1]) for network in model.networks])
        x, y = np.split(model.linear @ points[-1] + model.bias + model.entries @ w, [model.nx])
        outputs.append(y)
    return np.array(outputs), np.array(points)


@pytest.fixture(scope="module")
def narx():
    """Two coupled outputs. Only the first input has feedthrough."""
    orders = Orders.broadcast([[2, 1], [1, 1]], [[2, 1], [1, 2]], [[0, 1], [1, 1]], 2, 2)
    structure, rng = Structure.narx(orders), np.random.default_rng(0)
    networks = (kernels.network_with_joins(rng, len(lags)) for _, lags in structure.regressors)
    return Predictor.free(structure, tuple(networks))


@pytest.fixture(scope="module")
def model(narx):
    return Realisation.of_narx(narx, np.array([True, False]))


def test_a_realised_narx_model_runs_as_the_narx_model(narx, model):
    signals = np.pad(U, [(2, 0), (2, 0)])
    for t in range(2, len(signals)):
        for output, (channels, lags) in enumerate(narx.structure.regressors):
            signals[t, output] = narx.networks[output](signals[t - lags, channels])
    assert model.nx == len(narx_states(narx.structure)) == 6
    assert_allclose(simulate(model, np.zeros(6))[0], signals[2:, :2], atol=1e-12)


def test_the_form_for_training_and_spare_states_change_no_output(model):
    expected = simulate(model, np.zeros(6))[0]
    assert_allclose(simulate(Realisation.of(model.predictor), np.zeros(6))[0], expected, atol=1e-12)
    wider = model.with_states(np.ones((2, 8)), np.array([0.5, 0.9]))
    assert_allclose(simulate(wider, np.zeros(8))[0], expected, atol=1e-12)


def test_balancing_whitens_the_states_and_drops_the_idle_ones_first(model):
    wider = model.with_states(np.ones((2, 8)), np.array([0.5, 0.9]))
    expected, points = simulate(wider, np.zeros(8))
    reduced, moved = balanced(wider, points, 50)
    outputs, run = simulate(reduced, moved[0, :8])
    assert_allclose(outputs, expected, atol=1e-8)
    assert_allclose(np.cov(run[:, :8].T, bias=True), np.eye(8) / 16, atol=1e-8)
    reduced, moved = balanced(wider, points, 50, nx=6)
    assert_allclose(simulate(reduced, moved[0, :6])[0], expected, atol=1e-6)


@pytest.mark.parametrize("noise_model", ["", "both"])
def test_the_sensitivities_match_finite_differences(model, noise_model, monkeypatch):
    smaller = balanced(model, simulate(model, np.zeros(6))[1], 50, nx=2)[0]
    structure = replace(smaller, reaches_outputs=np.array([True, False])).predictor.structure
    monkeypatch.setitem(kernels.STRUCTURES, "realised", structure)
    kernels.test_the_normal_equations_match_finite_differences(
        "realised", noise_model, 1 << 20, monkeypatch
    )

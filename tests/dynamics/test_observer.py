import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_discrete_are

from ehhnarx import DivergenceWarning
from ehhnarx.dynamics.local_models import kalman_gain
from tests.linear_plants import NOISE, PLANTS, exact_model, log, rms
from tests.mpc.loops import state_space
from tests.random_models import ALL_KINDS, with_noise

pytestmark = pytest.mark.filterwarnings("error")


def predictions(observer, u, y):
    return np.array([observer.step(now, y=measured) for now, measured in zip(u, y, strict=True)])


def test_the_kalman_gain_is_that_of_scipy():
    rng = np.random.default_rng(0)
    a, c, root = rng.normal(size=(4, 4)), rng.normal(size=(2, 4)), rng.normal(size=(4, 4))
    covariance = solve_discrete_are(a.T, c.T, root @ root.T, np.diag([1.0, 3]))
    innovations = c @ covariance @ c.T + np.diag([1, 3])
    gain, found = kalman_gain(a, c, root @ root.T, np.diag([1.0, 3]))
    assert_allclose(found, innovations)
    assert_allclose(gain, a @ covariance @ c.T @ np.linalg.inv(innovations))


def test_on_a_linear_model_it_is_the_textbook_filter():
    """Two outputs, correlated noise and gaps. The readings are too tame to meet the gate."""
    rng, a, b = np.random.default_rng(0), np.array([[0.9, 0.2], [-0.1, 0.7]]), np.array([0.3, 0.1])
    c, gain, offset_gain = np.array([[1, 0.5], [0, 1]]), np.array([[0.2, 0], [0.1, 0.3]]), 0.02
    model = with_noise(state_space(a, b[:, None], c), 0.1, gain, offset_gain)
    observer, one, none = model.observer([0.1, -0.2]), np.eye(2), np.zeros((2, 2))
    entry, (calm, _, bound) = observer._tracker.kalman.entry, observer._tracker.kalman.variances
    # The state, the bias, the load and the noise
    step = np.block([[a, none, entry, gain], [none, one, none, offset_gain * one]])
    step = np.vstack([step, np.eye(2, 8, 4), np.zeros((2, 8))])
    z, covariance = np.r_[0.1, -0.2, np.zeros(6)], np.diag(np.r_[0, 0, bound[2:4], np.zeros(4)])
    for t, u in enumerate(rng.normal(size=40)):
        read, seen = np.hstack([c, one, one, one]), np.array([t % 3 != 1, t % 5 != 2])
        error = rng.uniform(-0.03, 0.03, 2)
        measured = np.where(seen, read @ z + error, np.nan)
        assert_allclose(observer.step(u, y=measured), read @ z, atol=1e-9)
        covariance, read = covariance + np.diag(calm), read[seen]
        weights = covariance @ read.T @ np.linalg.inv(read @ covariance @ read.T)
        z = step @ (z + weights @ error[seen]) + np.r_[b * u, np.zeros(6)]
        covariance = step @ (covariance - weights @ read @ covariance) @ step.T


@pytest.mark.parametrize("kind", ["default", "output error", "state space"])
@pytest.mark.parametrize("plant", PLANTS)
def test_it_stays_near_the_noise_and_finds_a_load(plant, kind):
    y, data = log(plant, 3400, load=np.arange(3400) >= 3000)
    predicted = predictions(exact_model(plant, kind).observer(data[:50]), data.u[50:], data.y[50:])
    assert rms(predicted[:2950] - data.y[50:3000]) < 1.1 * rms((data.y - y)[50:3000])
    errors = predicted[2950:] - y[3000:]
    assert abs(errors).max() < 12 * NOISE
    assert rms(errors[60:]) < 0.7 * NOISE
    assert abs(errors[100:].mean()) < 0.2 * NOISE


@pytest.mark.parametrize("plant", PLANTS)
def test_it_rides_through_missing_and_wild_measurements(plant):
    y, data = log(plant, 500)
    measured = data.y.copy()
    measured[100:110], measured[150:170], measured[200:205], measured[250] = (
        np.nan,
        -9999,
        3,
        np.inf,
    )
    measured[300:460:20] += 1
    measured[470:474] -= 2
    predicted = predictions(exact_model(plant).observer(data[:50]), data.u[50:], measured[50:])
    assert abs(predicted - y[50:]).max() < 3 * NOISE


def test_pandas_missing_value_is_a_missing_measurement():
    told, untold = (exact_model("stable").observer([0.5, 0.4, 0]) for _ in range(2))
    assert [told.step(1, y=pd.NA) for _ in range(3)] == [untold.step(1) for _ in range(3)]


def test_a_lasting_jump_and_a_growing_error_are_believed():
    y, data = log("stable", 200, noise=0)
    predicted = predictions(exact_model("stable").observer(data[:50]), data.u[50:], y[50:] + 1)
    assert_allclose(predicted[30:], y[80:] + 1, atol=NOISE)
    y, data = log("unstable", 150, load=5.0 * (np.arange(150) >= 100), noise=0)
    predicted = predictions(exact_model("unstable").observer(data[:50]), data.u[50:], y[50:])
    assert_allclose(predicted[60:], y[110:], atol=2 * NOISE)


def test_it_starts_afresh_after_a_divergence():
    observer = exact_model("unstable").observer([1, 0])
    with pytest.warns(DivergenceWarning):
        assert np.isnan(predictions(observer, np.zeros(400), [np.nan] * 400)[-1])
    assert_allclose(predictions(observer, [0, 0], [0.2, 0.2]), [np.nan, 0.21], atol=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ALL_KINDS)
def test_copies_and_rollouts_go_on_as_it_does(kind, seed):
    model, data = kind(seed)
    y, u = np.split(data.signals, [data.ny], axis=1)
    observer = model.observer(data[:20])
    predictions(observer, u[20:30], y[20:30])
    twins = [observer.copy(), pickle.loads(pickle.dumps(observer))]
    twins.append(model.observer(observer))
    observer.step(u[30], y=y[30])
    unmeasured = observer.copy()
    run = np.reshape([unmeasured.step(now) for now in u[31:]], (-1, data.ny))
    assert_allclose(observer.rollout(u[None, 31:])[0], run, atol=1e-12)
    assert_allclose(model.stepper(observer.state).rollout(u[None, 31:])[0], run, atol=1e-12)
    expected = predictions(observer, u[31:], y[31:])
    for twin in twins:
        assert_array_equal(predictions(twin, u[30:], y[30:])[1:], expected)


def test_a_slight_surprise_counts_as_far_as_the_gate():
    model = with_noise(exact_model("slow"), 0.005)
    span = model._system.ranges.span[0]
    moved = []
    for error in (0.025, 0.1 * span, 0.2 * span):
        observer = model.observer([0, 0])
        predictions(observer, np.zeros(300), np.zeros(300))
        observer.step(0, y=error)
        moved.append(observer.step(0))
    assert moved[0] > 0
    assert_allclose(moved[1:], [moved[0], 0], rtol=0.1)

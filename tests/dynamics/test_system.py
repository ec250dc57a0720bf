import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import (
    ALL_KINDS,
    model_of,
    random_state_space,
    reference_step,
    state_space_model,
    with_noise,
)

DATA = iddata(*np.random.default_rng(0).uniform(-1, 1, (2, 30)))


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_the_slopes_along_a_run_are_finite_differences(kind, seed):
    model, data = kind(seed)
    system, rng = model._system, np.random.default_rng(seed)
    inputs, pushes = data.signals[:3, data.ny :], rng.normal(size=(3, system.nx))
    run = system.trajectory(model.data2state(data), inputs, pushes)

    def both(point):
        return np.append(*reference_step(model, point[: system.nx], point[system.nx :]))

    for t, u in enumerate(inputs):
        at = np.append(run.states[t], u)
        assert_allclose(np.append(run.states[t + 1] - pushes[t], run.outputs[t]), both(at))
        slopes = [(both(at + step) - both(at - step)) / 2e-7 for step in 1e-7 * np.eye(len(at))]
        exact = np.block([[run.a[t], run.b[t]], [run.c[t], run.d[t]]])
        assert_allclose(exact.T, slopes, atol=1e-6)


def hinges(directions, weights, parents=(), at=0.0):
    """Of regressors that pass through every hinge's kink where they all equal `at`."""
    directions = np.array(directions, dtype=float)
    n = directions.shape[1]
    return replace(
        EHHNetwork.affine(np.full(n, -0.7), np.full(n, 3.0), np.zeros(n), 0.0),
        directions=3 * directions,
        source_directions=np.arange(len(directions)),
        knots=directions.sum(axis=1) * (at + 0.7),
        parents=np.reshape(parents, (-1, 2)),
        weights=weights,
    )


@pytest.mark.parametrize("at", [0.0, 0.1, 1 / 3, 300.0])
@pytest.mark.parametrize(
    ("arguments", "sides"),
    [
        pytest.param(([[1], [-1]], [1, -1]), [[1]], id="u"),
        pytest.param(([[0.3], [-0.7]], [1 / 0.3, -1 / 0.7]), [[1]], id="u, with rounding"),
        pytest.param(([[1], [-1]], [1, 1]), [[1], [-1]], id="|u|"),
        pytest.param(([[1, -1], [-1, 1]], [1, -1]), [[1, -1]], id="a difference"),
    ],
)
def test_coinciding_kinks_give_the_slope_of_one_side(arguments, sides, at):
    network = hinges(*arguments, at=at)
    n = network.n_regressors
    data = iddata(DATA.y, at + np.tile(DATA.u[:, None], n))
    model = model_of(Orders.broadcast(0, 1, 0, 1, n), [network], data)
    for slope in (network.gradient(np.full(n, at)), model.linearize(model.findop(u=[at] * n)).D[0]):
        assert any(np.allclose(slope, side) for side in sides)


def test_tied_minima_give_the_slope_of_one_side():
    # min(a, b) + min(b, a) is 2a on one side and 2b on the other, never a + b.
    network = hinges([[1, 0], [0, 1]] * 2, [0, 0, 0, 0, 1, 1], [[0, 1], [3, 2]], at=-1)
    model = model_of(Orders.broadcast(0, 1, 0, 1, 2), [network], iddata(DATA.y, DATA.signals))
    for slope in (network.gradient([0.2, 0.2]), model.linearize(model.findop(u=[0.2, 0.2])).D[0]):
        assert_allclose(sorted(slope), [0, 2], atol=1e-12)


def test_the_gradient_at_a_nan_is_nan():
    assert np.isnan(hinges([[1, 0]], [1]).gradient([np.nan, 1])).all()


def wiener():
    """x(t+1) = x / 2 + u, and y = 1 + 2·max(0, x)."""
    return state_space_model(DATA, [[0.5, 1, 0], [0, 0, 1]], [[0], [2]], [hinges([[1, 0]], [1])])


def test_a_state_space_model_worked_out_by_hand():
    model = wiener()
    assert_allclose(model.sim([1, -2, 0, 0], init=[2]), [5, 5, 1, 1])
    assert_allclose(model.sim([1, 1]), [5, 5])
    point = model.findop(y=3)
    assert_allclose([point.u[0], point.x[0], model.linearize(point).dcgain()], [0.5, 1, 4])
    assert point.stable
    stepper = with_noise(model, 1, gain=0.25).stepper([2])
    assert_allclose([stepper.step(1, y=9), stepper.state[0]], [5, 2 + 0.25 * 4])


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_a_state_space_model_rests_predicts_and_reads_no_late_output(seed):
    model, data = random_state_space(seed)
    point = model.findop(u=data.signals[0, data.ny :])
    assert_allclose(np.append(*reference_step(model, point.x, point.u)), [*point.x, *point.y])

    lag, ny = model.max_lag, data.ny
    stepper, expected = model.stepper(data[:lag]), []
    for t in range(lag, len(data) - 2):
        expected.append(stepper.rollout(data.signals[None, t : t + 3, ny:])[0, -1])
        stepper.step(data.signals[t, ny:], y=data.signals[t, :ny])
    assert_allclose(model.predict(data, 3).y[lag + 2 :], expected, atol=1e-12)

    altered = data.signals.copy()
    altered[lag:, :ny] = np.nan
    assert_allclose(model.sim(replace(data, signals=altered)).y, model.sim(data).y)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"linear": np.ones((2, 2))}, r"linear must be finite, of the shape \(2, 3\)"),
        ({"entries": [[np.nan], [0]]}, "entries must be finite"),
        ({"networks": [hinges([[1]], [1])]}, "the states, then the inputs"),
        ({"max_lag": 0}, "a sample to find it"),
        ({"noise": random_state_space(0)[0]._system.noise}, r"gain must have the shape \(1, 1\)"),
    ],
)
def test_parts_that_do_not_fit_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(wiener()._system, **change)


def test_the_loops_also_run_as_plain_python():
    script = (
        "from tests.random_models import *; model, data = random_model(2);"
        "assert np.allclose(model.sim(data).y, reference_run(model, data.signals));"
        "model.observer(data).step(data.signals[0, data.ny:], y=data.y[0])"
    )
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True
    )

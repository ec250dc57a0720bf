from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import linear_model, model_of, random_model, reference_run


def record(ny=1, nu=1, centre=0.0):
    """Every channel covers centre ± 2, with its mean at the centre."""
    signals = centre + np.tile(np.linspace(-2, 2, 21)[:, None], ny + nu)
    return iddata(signals[:, :ny], signals[:, ny:] if nu else None)


def hinged(linear, hinges, bias=0.0, centre=0.0):
    """y(t) = bias + linear @ r + Σ weight·max(0, r[axis] − knot), for r = y(t-1), u(t-1)."""
    axes, knots, weights = zip(*hinges, strict=True)
    affine = EHHNetwork.affine(np.zeros(2), np.ones(2), np.array(linear), bias)
    network = replace(
        affine, directions=np.eye(2), source_directions=axes, knots=knots, weights=weights
    )
    return model_of(Orders.broadcast(1, 1, 1, 1, 1), [network], record(centre=centre))


def bistable(centre):
    """y(t) = 2·clip(y(t-1), −0.5, 0.5) + u(t-1): at u = 0 it rests at ±1, and unstably at 0."""
    return hinged([0, 1], [(0, -0.5, 2), (0, 0.5, -2)], bias=-1, centre=centre)


def test_a_linear_model_rests_at_its_static_gain():
    model = linear_model(record(), 2, 2, 1, [[0.5, 0.25, 1, 2]], bias=1)
    for point in (model.findop(u=0.5), model.findop(y=10), model.findop(u=0.5, y=10)):
        assert_allclose(point.u, [0.5], rtol=1e-12)
        assert_allclose(point.y, [10], rtol=1e-12)
        assert_allclose(point.x, [10, 10, 0.5, 0.5], rtol=1e-12)
        assert point.stable is True


@given(st.integers(0, 10_000))
def test_a_random_model_stays_at_its_operating_point(seed):
    model, data = random_model(seed)
    point = model.findop(u=data.signals[0, data.ny :])
    resting = np.tile(np.concatenate([point.y, point.u]), (model.max_lag + 3, 1))
    assert_allclose(reference_run(model, resting), resting[:, : data.ny], atol=1e-11)
    if data.nu:
        again = model.findop(y=point.y)
        assert_allclose(model.findop(u=again.u).y, point.y, atol=1e-8)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_nearest_stable_point_wins_over_a_nearer_unstable_one(side):
    point = bistable(centre=0.1 * side).findop(u=0)
    assert_allclose(point.y, [side])
    assert point.stable


def test_an_unstable_point_is_found_and_marked():
    point = bistable(centre=0).findop(y=0.25)
    assert_allclose(point.u, [-0.25])
    assert not point.stable


def test_an_unstable_point_in_the_data_wins_over_a_stable_one_far_away():
    model = hinged([2, 1], [(0, 50, -2)])  # also rests at y = 100
    assert_allclose(model.findop(u=0.5).y, [-0.5])


def test_a_solution_on_a_kink_is_found():
    model = hinged([0.5, 1], [(0, 0.3, 1)], bias=0.15)  # the drift is |y − 0.3| / 2 + u
    assert_allclose(model.findop(u=0).y, [0.3], atol=1e-9)
    with pytest.raises(ValueError, match="no steady state"):
        model.findop(u=1e-6)


def test_a_dead_zone_is_crossed_and_a_saturation_is_reported():
    model = hinged([0.5, 0], [(1, 1, 1), (1, 1.5, -1)])  # y rests at 2·clip(u − 1, 0, 0.5)
    assert_allclose(model.findop(y=0.5).u, [1.25])
    with pytest.raises(ValueError, match=r"no steady state with y1 = 1\.5 .*no input holds"):
        model.findop(y=1.5)


def test_an_integrator_rests_anywhere_but_only_without_input():
    model = linear_model(record(centre=1), 2, 1, 1, [[1.7, -0.7, 0.1]])
    assert_allclose(model.findop(u=0).y, [1])  # the training mean
    assert not model.findop(u=0).stable
    assert_allclose(model.findop(y=2.5).u, [0], atol=1e-12)
    with pytest.raises(ValueError, match=r"no steady state with u1 = 0\.01 .*integrator"):
        model.findop(u=0.01)


def test_a_slow_pole_is_not_taken_for_an_integrator():
    point = linear_model(record(), 1, 1, 1, [[1 - 1e-6, 1e-6]]).findop(u=1.5)
    assert_allclose(point.y, [1.5], rtol=1e-8)
    assert point.stable


def test_spare_inputs_stay_near_the_training_mean_unless_given():
    model = linear_model(record(nu=2), 1, 1, 1, [[0.5, 1, 2]])
    assert_allclose(model.findop(y=5).u, [0.5, 1], rtol=1e-7)
    assert_allclose(model.findop(y=5, u=[None, 0.25]).u, [2, 0.25])
    assert_allclose(model.findop(u=pd.Series({"u2": 1.0, "u1": 0.0})).y, [4])


def test_one_input_cannot_hold_two_outputs_at_will():
    model = linear_model(record(ny=2), np.eye(2), 1, 1, [[0.5, 1], [0.75, 1]])
    assert_allclose(model.findop(y=[2, 4]).u, [1])
    assert_allclose(model.findop(y=[None, 2]).y, [1, 2])
    with pytest.raises(ValueError, match="leave some free with None"):
        model.findop(y=[2, 3])


def test_a_time_series_needs_no_argument():
    model = linear_model(record(nu=0), 1, 0, 1, [[0.5]], bias=1)
    assert_allclose(model.findop().y, [2])
    assert model.findop().u.shape == (0,)
    with pytest.raises(ValueError, match="no input"):
        model.findop(u=1)
    with pytest.raises(ValueError, match="drifts"):
        linear_model(record(nu=0), 1, 0, 1, [[1]], bias=0.1).findop()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give the input or the output"),
        ({"u": [1, 2]}, r"u has the shape \(2,\)"),
        ({"u": np.nan}, "u has nan for 'u1'"),
        ({"y": np.inf}, "y has inf for 'y1'"),
        ({"u": {"flow": 1}}, r"expected values for \['u1'\]"),
        ({"u": 1e308}, "no steady state"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        linear_model(record(), 1, 1, 1, [[0.5, 1]]).findop(**arguments)


@pytest.mark.filterwarnings("error")
def test_sim_starts_at_rest():
    model = linear_model(record(centre=300), 1, 2, 0, [[0.9, 0.05, 0.05]])
    assert_allclose(model.sim(np.full(5, 301.0)), 301, rtol=1e-13)


def test_sim_warns_and_starts_at_the_training_mean_without_a_steady_state():
    model = linear_model(record(centre=1), 1, 1, 1, [[1, 0.5]])
    with pytest.warns(UserWarning, match="training mean"):
        assert_allclose(model.sim(np.ones(3)), [1.5, 2, 2.5])


def test_sim_warns_of_a_steady_state_far_from_the_data():
    model = linear_model(record(), 1, 1, 1, [[0.999, 1]])
    with pytest.warns(UserWarning, match="far outside"):
        assert_allclose(model.sim(np.ones(3)), 1000)

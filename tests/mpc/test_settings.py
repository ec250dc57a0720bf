"""Settings that change at run time and along the horizon, and input targets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.mpc.loops import arx, at_zero, close_loop, state_space

pytestmark = pytest.mark.filterwarnings("error")
LAG = arx([0.8], [0.2])
MIXER = state_space([[0.8]], [[0.2, 0.1]], [[1]], input_names=["steam", "gas"])


def mixer(**options):
    return MIXER.mpc(MIXER.findop(u=[0, 0]), **{"horizon": 6} | options)


@pytest.mark.parametrize(
    "settings",
    [
        {"u_max": 0.2, "u_min": {"gas": 0.1}},
        {"du_max": [0.05, None], "move_weights": 3},
        {"y_max": 0.2, "output_weights": 5},
        {"u_target": {"gas": -0.2}, "input_weights": 0.5},
        {"u_levels": {"gas": [0, 0.5]}, "min_dwell": 3},
    ],
)
def test_a_setting_acts_as_if_it_had_been_given_at_first(settings):
    changed, assigned, fresh = mixer(), mixer(), mixer(**settings)
    changed.set(**settings)
    for name, value in settings.items():
        setattr(assigned, name, value)
    moves = [[each.step(y, 0.5) for y in (0, 0.05, 0.1)] for each in (changed, assigned, fresh)]
    assert_allclose(moves[0], moves[2], atol=1e-6)
    assert_allclose(moves[1], moves[2], atol=1e-6)
    assert np.abs(moves[2][0] - mixer().step(0, 0.5)).max() > 0.02


def test_a_dict_changes_what_it_names_and_none_restores_the_default():
    mpc = mixer(u_max=1, u_min=-1)
    mpc.set(u_max={"gas": 0.3}, u_min=None)
    assert (mpc.u_max.tolist(), mpc.u_min.tolist()) == ([1, 0.3], [-np.inf] * 2)
    with pytest.raises(ValueError, match="read-only"):
        mpc.u_max[0] = 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"u_min": 2}, "u_min = 2 is above u_max = 1"),
        ({"u_max": 0.5, "du_max": -1}, "du_max is -1"),
        ({"u_max": "high"}, "u_max must hold numbers"),
        ({"u_max": np.ones((5, 2))}, "each of the horizon's 6 samples"),
        ({"u_min": np.arange(12).reshape(6, 2)}, "for 'steam' in row 1"),
        ({"y_max": [np.nan] * 6}, "y_max is nan"),
        ({"u_target": np.inf}, "u_target is inf"),
        ({"output_weights": 0}, "nothing to control"),
        ({"horizon": 3}, "'horizon' cannot be set"),
        ({"umax": 3}, "these can: u_min, u_max"),
        ({"u_levels": [2, 3]}, "none of its u_levels"),
        ({"u_levels": [1]}, "2 to 256 different numbers"),
        ({"u_levels": 1}, "2 to 256 different numbers"),
        ({"u_levels": [0, np.nan]}, "2 to 256 different numbers"),
        ({"u_levels": [0, 1], "du_max": 0.5}, "from stepping between"),
        ({"u_levels": {"oil": [0, 1]}}, "u_levels has 'oil'"),
        ({"min_dwell": 3}, "min_dwell needs u_levels"),
        ({"u_levels": {"gas": [0, 1]}, "min_dwell": {"steam": 3}}, "'steam' has none"),
        ({"u_levels": [0, 1], "min_dwell": 2.5}, "whole number"),
    ],
)
def test_a_wrong_setting_changes_nothing(settings, message):
    mpc, untouched = mixer(u_max=1), mixer(u_max=1)
    with pytest.raises(ValueError, match=message):
        mpc.set(**settings)
    assert_array_equal(mpc.step(0, 0.9), untouched.step(0, 0.9))


@pytest.mark.parametrize("name", ["horizon", "reference", "umax", "plan", "status"])
def test_an_attribute_that_would_do_nothing_is_refused(name):
    with pytest.raises(AttributeError, match="cannot be set"):
        setattr(mixer(), name, 1)


def test_input_weights_without_a_target_warn():
    with pytest.warns(UserWarning, match="no effect until"):
        mixer(input_weights=1)


@pytest.mark.parametrize("form", [np.array, list, lambda a: a[:, None], lambda a: {"u1": a}])
def test_a_coming_input_limit_is_met_in_time_within_du_max(form):
    mpc = LAG.mpc(LAG.findop(u=0.8), horizon=8, du_max=0.2)
    mpc.set(u_max=form(np.repeat([1.0, 0.1], 4)))
    mpc.step(0.8, 0.8)
    assert_allclose(mpc.plan[:, 0], [0.9, 0.7, 0.5, 0.3, 0.1, 0.1, 0.1, 0.1])


def test_a_limit_that_cannot_be_reached_in_time_outranks_du_max():
    mpc = LAG.mpc(LAG.findop(u=0.8), horizon=4, du_max=0.1)
    mpc.set(u_max=pd.DataFrame({"u1": [1, 1, 0.1, 0.1]}))
    mpc.step(0.8, 0.8)
    assert_allclose(mpc.plan[:, 0], [0.7, 0.6, 0.1, 0.1])
    mpc.set(u_max=-0.5)
    assert mpc.step(0.78, 0.8) == -0.5


def test_the_rows_of_an_output_limit_are_those_of_the_prediction():
    y_min = np.repeat([-1, 0.4], 5)
    mpc = LAG.mpc(at_zero(LAG), horizon=10, y_min=y_min, move_weights=0.01)
    mpc.step(0, 0)
    assert mpc.prediction[4, 0] < 0.1
    assert_allclose(mpc.prediction[5:, 0], 0.4, atol=0.01)


def test_a_comfort_band_is_kept_at_the_least_input():
    band = {"y_min": 0.3, "y_max": 0.8, "output_weights": 0, "u_target": 0, "u_min": 0}
    warm = LAG.findop(u=0.6)
    y, u = close_loop(LAG.mpc(warm, horizon=15, **band), LAG, [None] * 200, start=warm, load=0.1)
    assert_allclose(y[[99, -1], 0], 0.3, atol=1e-3)
    assert_allclose(u[[99, -1], 0], [0.3, 0.2], atol=1e-3)


def test_a_spare_input_returns_to_its_target_and_leaves_no_offset():
    y, u = close_loop(mixer(u_target={"steam": 0.1}), MIXER, np.full(300, 0.4))
    assert u[:, 0].max() > 0.3
    assert_allclose([*u[-1], *y[-1]], [0.1, 0.6, 0.4], atol=1e-4)


def test_a_target_against_a_reference_gives_the_least_squares_compromise():
    mpc = LAG.mpc(at_zero(LAG), horizon=40, u_target=0, input_weights=0.5)
    y, _ = close_loop(mpc, LAG, np.full(100, 0.5))
    assert y[-1, 0] == pytest.approx(0.5 / (1 + 0.5**2), abs=1e-3)


@pytest.mark.parametrize("output_weights", [0, [0, 1]])
def test_limits_alone_need_no_weights(output_weights):
    model = state_space(np.diag([0.9, 0.7]), [[0.1, 0.02], [0.1, 0.3]], np.eye(2))
    options = {"output_weights": output_weights, "move_weights": 0, "y_min": [0.3, None]}
    mpc = model.mpc(model.findop(u=[0, 0]), horizon=25, u_min=-1, u_max=1, du_max=0.3, **options)
    y, _ = close_loop(mpc, model, np.zeros((100, 2)), load=-0.2, noise=0.01)
    assert y[-20:, 0].min() > 0.28

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ehhnarx import iddata
from tests.ensembles import least_squares_arx, with_members
from tests.linear_plants import exact_model
from tests.random_models import KINDS, linear_model

RAMP = np.linspace(-1, 1, 60)
LABELS = {"output_names": "temp", "output_units": "K", "input_names": "heat", "input_units": "kW"}
T_90 = 2.3533634  # Student's quantile for three degrees of freedom


def lag(pole, gain, nk=1):
    return linear_model(
        iddata(3 * RAMP, RAMP, 2.0, **LABELS), 1, 1, nk, [[pole, gain * (1 - pole)]]
    )


@pytest.mark.parametrize(("time_constant", "nk"), [(10, 1), (10, 6), (1, 3), (900, 2)])
def test_a_first_order_lag_gives_its_own_figures(time_constant, nk):
    found = lag(np.exp(-2 / time_constant), -3, nk).step_response()
    dead_time = 2 * (nk - 1)
    figures = [found.gain, found.dead_time, found.time_constant]
    assert_allclose(figures, [[[-3]], [[dead_time]], [[time_constant]]], atol=1e-6)
    exact = -3 * (1 - np.exp(-np.maximum(found.time - dead_time, 0) / time_constant))
    assert_allclose(found.y[:, 0, 0], exact, atol=1e-9)
    assert found.y[-1, 0, 0] == pytest.approx(-3, rel=0.02)


def test_the_figures_do_not_depend_on_the_steps_shown():
    short, whole = lag(0.9, 2, 4).step_response(steps=3), lag(0.9, 2, 4).step_response()
    assert short.y.shape == (3, 1, 1)
    assert short.to_pandas().equals(whole.to_pandas())


@pytest.mark.parametrize("kind", ["default", "state space"])
def test_an_integrator_gives_its_slope(kind):
    found = exact_model("integrating", kind).step_response()
    assert found.integrating.all()
    assert_allclose(found.gain, 0.01 / (1 - 0.8))
    assert_allclose(found.time_constant, -1 / np.log(0.8), rtol=1e-5)
    assert "(slope)" in str(found)


def test_an_unstable_model_has_a_response_but_no_gain():
    found = exact_model("unstable").step_response(steps=5)
    assert_allclose(found.y.ravel(), 2 * (1.05 ** np.arange(5) - 1))
    assert np.isnan(found.gain).all()
    assert "does not settle" in str(found)


@pytest.mark.filterwarnings("ignore:.*outside the training")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_response_to_a_small_step(kind, seed):
    model, data = kind(seed, min_inputs=1)
    op = model.findop(u=data.signals[:, data.ny :].mean(axis=0))
    found = model.step_response(op, steps=70)
    for j, step in enumerate(1e-6 * np.eye(data.nu)):
        run = model.sim(np.tile(op.u + step, (70, 1)), init=op)
        assert_allclose(found.y[:, :, j], (run - op.y) / 1e-6, atol=1e-6)
    assert_allclose(found.gain, found.y[-1], atol=1e-6)


def test_the_band_is_the_jackknifes_worked_out_by_hand():
    # Members may have other lags than the model.
    members = [lag(0.5, gain, nk) for gain, nk in [(1.9, 1), (2.1, 2), (1.8, 3), (2.2, 1)]]
    found = with_members(lag(0.5, 2), members).step_response(steps=60)
    width = T_90 * np.sqrt(3 / 4 * 0.1)
    assert_allclose([found.gain_lower.item(), found.gain_upper.item()], [2 - width, 2 + width])
    assert_allclose([found.lower[-1], found.upper[-1]], [found.gain_lower, found.gain_upper])
    assert "1.356 to 2.644" in str(found)
    assert "K/kW" in str(found)
    assert found.plot().collections[0].get_label() == "90 % band"
    plt.close("all")


def test_an_unstable_member_leaves_the_gain_open():
    found = with_members(lag(0.9, 2), [lag(0.9, 2), lag(1.1, 2)]).step_response()
    assert (found.gain_lower.item(), found.gain_upper.item()) == (-np.inf, np.inf)
    assert "do not settle the sign of the gain from heat to temp" in str(found)


def test_the_band_covers_the_true_gain():
    hits = []
    for rng in map(np.random.default_rng, range(60)):
        u = np.repeat(rng.uniform(-1, 1, 30), 10)
        y = lfilter([0, 0.4], [1, -0.8], u + 0.3 * rng.normal(size=300))
        found = least_squares_arx(iddata(y, u), 1, 1, 1).step_response(steps=1)
        hits.append(found.gain_lower < 2 < found.gain_upper)
    assert 0.8 <= np.mean(hits) <= 0.97


def test_the_steady_curve_has_the_same_band():
    model = with_members(lag(0.5, 2), [lag(0.5, gain) for gain in (1.9, 2.1, 1.8, 2.2)])
    edge = model.plot_steady_states().collections[0].get_paths()[0].vertices
    assert_allclose(
        np.abs(edge[:, 1] - 2 * edge[:, 0]), T_90 * 0.075**0.5 * np.abs(edge[:, 0]), atol=1e-6
    )
    plt.close("all")


def test_a_model_without_members_says_that_it_has_no_band():
    found = lag(0.5, 2).step_response()
    assert np.isnan(found.lower).all()
    assert np.isnan(found.gain_upper).all()
    assert "no bands" in str(found)


def test_a_point_outside_the_data_is_warned_of():
    model = lag(0.5, 2)
    with pytest.warns(UserWarning, match=r"heat \[kW\] reaches 1.3 \(trained on -1 to 1\)"):
        model.step_response(model.findop(u=1.3))


def test_bad_arguments():
    model = lag(0.5, 2)
    for arguments, text in [
        ({"steps": 0}, "steps"),
        ({"steps": 10**9}, "limit"),
        ({"level": 90}, "level"),
    ]:
        with pytest.raises(ValueError, match=text):
            model.step_response(**arguments)
    with pytest.raises(TypeError, match="findop"):
        model.step_response(0.5)
    with pytest.raises(ValueError, match="no input"):
        linear_model(iddata(RAMP), 1, 0, 1, [[0.5]]).step_response()

"""Steady gains get their signs. The model's public methods are the judge."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.prior_knowledge import (
    experiment,
    inverse_response,
    lag,
    rmse,
    steady_gains,
    two_inputs,
)
from ehhnarx import EHHNetwork, Growth, ehh_narx, ehh_ss, iddata
from ehhnarx.data.orders import Orders
from ehhnarx.data.ranges import Ranges
from ehhnarx.training.pem.predictor import Predictor, Structure
from ehhnarx.training.pem.record import Record
from ehhnarx.training.priors import signs
from ehhnarx.training.units import box_of, physical_networks, training_networks
from tests.random_models import model_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = Growth(max_neurons=12)


def test_no_steady_gain_has_the_other_sign_and_the_model_is_no_worse():
    data, wanted = experiment(two_inputs, 2, 600, 0), {"u": 1, "v": -1}
    free, signed = (ehh_narx(data, 2, 2, 1, gain_signs=given, n_jobs=1) for given in (None, wanted))
    assert (steady_gains(free, data, 200) * [1, -1]).min() < 0
    assert (steady_gains(signed, data, 400) * [1, -1]).min() >= 0
    test = experiment(two_inputs, 2, 2000, 1, noise=0.0)
    assert rmse(signed, test) < 1.05 * rmse(free, test)
    assert "gain signs: imposed; checked on every linear piece" in str(signed)


def test_a_state_space_model_is_flattened_where_its_plant_falls():
    data = experiment(lambda u: lag(-np.abs(u[:, 0] - 0.5)), 1, 300, 0)
    with pytest.warns(UserWarning, match="the data contradict gain_signs"):
        model = ehh_ss(data, 1, max_neurons=2, gain_signs={"u": 1}, n_jobs=1)
    gains = steady_gains(model, data, 100)
    assert gains.min() >= 0
    assert gains[25] == pytest.approx(1, abs=0.25)


def sliver(offset_gain):
    """An inverse response through a saturation, whose two lags disagree on a knot by 0.02."""
    data = experiment(lambda u: lfilter([0, -1, 1.5], [1, -0.5], u[:, 0].clip(-1)), 1, 600, 0)
    network = EHHNetwork(
        lower=np.zeros(3),
        span=np.ones(3),
        directions=np.eye(3)[1:],
        source_directions=np.arange(2),
        knots=np.array([-1.01, -0.99]),
        parents=np.zeros((0, 2), int),
        weights=np.array([-1, 1.5]),
        linear=np.array([0.5, 0, 0]),
        bias=-0.475,
    )
    orders, ranges = Orders.broadcast(1, 2, 1, 1, 1), Ranges.of(data.signals)
    structure = Structure.narx(orders)
    networks = training_networks((network,), structure, ranges)
    predictor = Predictor(
        structure, networks, np.zeros((1, 1)), np.array([offset_gain]), np.zeros(1)
    )
    wanted = signs.GainSigns(np.ones((1, 1), int), box_of(ranges, ranges), data.channels)
    record = Record.of(data, ranges, structure)
    signed, _ = signs.keep_signs(record, record.usable, predictor, wanted)
    after = model_of(orders, physical_networks(signed, ranges), data)
    return data, model_of(orders, [network], data), after


@pytest.mark.parametrize("offset_gain", [0.0, 0.1])
def test_a_sliver_of_wrong_gain_is_closed_and_the_inverse_response_stays(offset_gain):
    data, before, after = sliver(offset_gain)
    near = np.linspace(-1.05, -0.95, 41)
    rises = [np.diff([model.findop(u=u).y[0] for u in near]).min() for model in (before, after)]
    assert rises[0] == pytest.approx(-2 * 0.0025)
    assert rises[1] >= 0
    assert rmse(after, data) < rmse(before, data)
    step = after.sim(np.ones(30), init=after.findop(u=0))
    assert (step[1] - step[0], step[-1] - step[0]) == pytest.approx((-1, 1), abs=0.03)


def test_a_cancelled_pole_is_not_slowed_to_meet_a_sign():
    """The model has the plant's pole 0.8, and a pole at 0.9 that a zero cancels."""
    data = experiment(lambda u: lag(u[:, 0] - 0.5 * u[:, 1]), 2, 400, 0)
    numerator = np.array([0.2, -0.18])
    linear = np.concatenate([[1.7, -0.72], numerator, -0.5 * numerator])
    network = EHHNetwork.affine(np.zeros(6), np.ones(6), linear, 0.0)
    orders, ranges = Orders.broadcast(2, 2, 1, 1, 2), Ranges.of(data.signals)
    structure = Structure.narx(orders)
    networks = training_networks((network,), structure, ranges)
    predictor = Predictor.free(structure, networks).running_free()
    wanted = signs.GainSigns(np.ones((1, 2), int), box_of(ranges, ranges), data.channels)
    record = Record.of(data, ranges, structure)
    with pytest.warns(UserWarning, match="contradict"):
        signed, _ = signs.keep_signs(record, record.usable, predictor, wanted)
    model = model_of(orders, physical_networks(signed, ranges), data)
    local = model.linearize(model.findop(u=[0.0, 0.0]))
    assert local.dcgain().min() >= 0
    assert np.abs(local.poles()).max() < 0.95  # 0.996 without the bound on the denominator


def test_a_model_that_meets_its_signs_stays_as_it_is():
    data, linear = experiment(inverse_response, 1, 300, 0), Growth(max_neurons=0)
    free, signed = (
        ehh_narx(data, 2, 2, 1, method=linear, gain_signs=given, n_jobs=1)
        for given in (None, {"u": 1})
    )
    np.testing.assert_array_equal(signed.sim(data).y, free.sim(data).y)
    assert "gain signs: met as estimated" in str(signed)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_data_that_contradict_a_sign_get_a_warning_that_names_it(noise):
    data = experiment(lambda u: lag(u[:, 0] - u[:, 1]), 2, 300, 0, noise=noise)
    with pytest.warns(UserWarning, match="contradict gain_signs for the gain from 'v' to 'y':"):
        model = ehh_narx(data, 1, 1, 1, method=SMALL, gain_signs={"u": 1, "v": 1}, n_jobs=1)
    assert steady_gains(model, data, 9).min() >= 0


def test_a_sign_that_could_not_be_imposed_is_said_to_be_wrong(monkeypatch):
    monkeypatch.setattr(signs, "_ROUNDS", 0)
    data = experiment(lambda u: lag(u[:, 0]), 1, 100, 0, noise=0.0)
    with pytest.warns(UserWarning, match="from 'u' to 'y' still has the wrong sign"):
        model = ehh_narx(data, 1, 1, 1, gain_signs={"u": -1}, n_jobs=1)
    assert "still has the wrong sign" in str(model)


def test_an_unstable_plant_is_not_bent_to_a_sign():
    u = np.random.default_rng(0).normal(size=60)
    data = iddata(lfilter([0, 1], [1, -1.02], u), u)
    models = [ehh_narx(data, 1, 1, 1, gain_signs={"u1": 1}, n_jobs=1)]
    with pytest.warns(UserWarning, match="unstable or integrates.*goes against gain_signs"):
        models.append(ehh_narx(data, 1, 1, 1, gain_signs={"u1": -1}, n_jobs=1))
    assert max(rmse(model, data) for model in models) < 1e-6

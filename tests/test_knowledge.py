"""What the user knows beforehand reaches the estimator, the printout and the file."""

import numpy as np
import pytest

from ehhnarx import EHHNARX, Descent, EHHStateSpace, Growth, ehh_narx, iddata, load
from ehhnarx.data.orders import Orders
from ehhnarx.training import estimate as estimation
from tests.random_models import linear_model, model_of, random_network, random_state_space

SIGNALS = np.random.default_rng(0).normal(size=(80, 4))
NAMES = {"output_names": ["temp", "level"], "input_names": ["heat", "drain"]}
DATA = iddata(SIGNALS[:, :2], SIGNALS[:, 2:], **NAMES)
EARLIER = linear_model(DATA, 1, 1, 1, np.full((2, 4), 0.1))


@pytest.fixture
def calls(monkeypatch):
    """The estimator's arguments. It answers at once, with a random model of those orders."""
    made = []

    def estimate(data, validation, orders, method, seed, workers, gain_signs=None, start=None, **_):
        made.append({"data": data, "method": method, "gain_signs": gain_signs, "start": start})
        orders = orders if isinstance(orders, Orders) else EARLIER._system.orders
        networks = [random_network(np.random.default_rng(0), n) for n in orders.counts]
        return model_of(orders, networks, data)._estimated

    monkeypatch.setattr(estimation, "estimate", estimate)
    return made


def test_signs_and_lags_are_printed_and_saved(calls, tmp_path):
    signs = {"heat": 1, ("level", "drain"): -1}
    lags = {"temp": [1, 24], "heat": [1, 2], ("level", "drain"): [0]}
    ehh_narx(DATA, gain_signs=signs, lags=lags | {"temp": (24, 1)}).save(tmp_path / "model.h5")
    assert calls[0]["gain_signs"].tolist() == [[1, 0], [1, -1]]
    model = load(tmp_path / "model.h5")
    assert (model.gain_signs, model.lags, model.max_lag) == (signs, lags, 24)
    assert model.regressors[1] == ("temp(t-1)", "temp(t-24)", "heat(t-1)", "heat(t-2)", "drain(t)")
    assert "temp rises with heat; level rises with heat; level falls with drain" in str(model)
    assert "'temp': {'temp': [1, 24], 'heat': [1, 2]}" in str(model)


def test_an_earlier_model_lends_its_channels_signs_and_options(calls):
    earlier = ehh_narx(DATA, gain_signs={"heat": -1})
    names = {"output_names": ["level", "temp"], "input_names": ["heat", "drain"]}
    model = ehh_narx(iddata(SIGNALS[:, 1::-1], SIGNALS[:, 2:], **names), earlier)
    assert calls[1]["start"][0] is earlier._system
    np.testing.assert_array_equal(calls[1]["data"].signals, SIGNALS)
    assert (model.gain_signs, model.method) == ({"heat": -1}, Growth())
    assert "trained on from an earlier model" in str(model)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"gain_signs": {"hat": 1}}, ValueError, r"'hat', which is no input.*\['heat', 'drain'\]"),
        ({"gain_signs": {"temp": 1}}, ValueError, "'temp', which is no input"),
        ({"gain_signs": {("heat", "temp"): 1}}, ValueError, "'heat', which is no output"),
        ({"gain_signs": {"heat": 2}}, ValueError, "give 1 or -1"),
        ({"gain_signs": {"heat": True}}, ValueError, "give 1 or -1"),
        ({"gain_signs": [1, -1]}, TypeError, "must be a dict"),
        ({"gain_signs": {0: 1}}, TypeError, "give a name"),
        ({"gain_signs": {"heat": 1, ("temp", "heat"): -1}}, ValueError, "contradicts itself"),
        ({"gain_signs": {"drain": 1}, "nb": [1, 0]}, ValueError, "leave that input out"),
        ({"gain_signs": {"drain": 1}, "lags": {"heat": 1}}, ValueError, "leave that input out"),
        ({"gain_signs": {"heat": 1}, "method": Descent()}, ValueError, "Descent cannot"),
        ({"lags": {"heat": [1]}, "nk": 1}, ValueError, "one or the other"),
        ({"lags": {"hat": [1]}}, ValueError, "'hat', which is no channel"),
        ({"lags": {"temp": [0, 1]}}, ValueError, "lags start at 1"),
        ({"lags": {"heat": [-1]}}, ValueError, "lags of 'heat' must be a whole number"),
        ({"lags": {"heat": range(10**12)}}, ValueError, "past the limit"),
        ({"lags": {}}, ValueError, "names no lag"),
        ({"lags": {("temp", "heat"): [1]}}, ValueError, "'level' nothing to read"),
        ({"na": EARLIER, "nb": 2}, ValueError, "leave nb out"),
        ({"na": EARLIER, "lags": {"heat": [1]}}, ValueError, "leave lags out"),
        ({"na": EARLIER, "method": Descent()}, ValueError, "Descent cannot"),
        ({"na": EHHNARX()}, ValueError, "not estimated yet"),
        ({"na": random_state_space(0)[0]}, TypeError, "not an EHHStateSpace"),
        ({"na": EARLIER, "data": DATA[::2]}, ValueError, r"ts = 2 s.*resample"),
    ],
)
def test_a_contradiction_or_an_unknown_channel_is_refused(calls, options, error, message):
    with pytest.raises(error, match=message):
        ehh_narx(**{"data": DATA, **options})
    assert calls == []


def test_the_state_space_front_checks_its_settings():
    for options in ({"nx": 0}, {"max_neurons": -1}, {"gain_signs": {"heat": 0}}):
        with pytest.raises(ValueError, match=next(iter(options))):
            EHHStateSpace(**options)
    assert repr(EHHStateSpace(3)) == "<EHHStateSpace(nx=3), not estimated>"

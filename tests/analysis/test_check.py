import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import compare, iddata, merge
from ehhnarx.dynamics.baseline import Baseline
from tests.ensembles import with_baseline
from tests.linear_plants import exact_model, log
from tests.random_models import KINDS, linear_model, with_noise


def record(seed, samples=1000, gain=1.0, reach=1.0, opposed=False, level=0.0):
    """Two inputs that move together, unless `opposed`."""
    rng = np.random.default_rng(seed)
    first = level + reach * np.repeat(rng.uniform(-1, 1, samples // 10), 10)
    u = np.c_[first, 2 * level - first if opposed else first] + rng.normal(0, 0.02, (samples, 2))
    y = gain * (2 * level + lfilter([0, 0.1], [1, -0.9], u.sum(axis=1) - 2 * level))
    return iddata(y + rng.normal(0, 0.02, samples), u, input_names=["a", "b"])


def model_of(data):
    return with_baseline(with_noise(linear_model(data, 1, 1, 1, [[0.9, 0.1, 0.1]]), 0.02), data)


@pytest.fixture(scope="module")
def model():
    return model_of(record(0))


@pytest.mark.parametrize(
    ("change", "verdict", "channels"),
    [
        ({}, "ok", {"y1"}),
        ({"gain": 1.2}, "changed", {"y1"}),
        ({"reach": 1.6}, "outside", {"a", "b"}),
        ({"opposed": True}, "outside", {"a", "b"}),  # each input alone stays in its range
    ],
)
def test_the_verdicts(model, change, verdict, channels):
    table = model.check(record(1, **change)).to_pandas()
    assert table.verdict.tolist() == [verdict] * 5
    assert table.start.tolist() == [0, 200, 400, 600, 800]
    assert set(table.channel) <= channels


def test_outputs_that_leave_their_range_under_ordinary_inputs_have_changed():
    found = model_of(record(0, level=20)).check(record(1, level=20, gain=1.2))
    assert set(found.verdict[1:]) == {"changed"}


def test_a_wrong_free_run_is_noticed_while_the_one_step_fit_stays_high():
    training, fresh = (log("slow", 2000, seed, noise=0, process_noise=1e-3)[1] for seed in (0, 1))
    model = with_baseline(linear_model(training, 1, 1, 1, [[0.99, 0.01]]), training)
    loaded = log("slow", 2000, 1, load=0.06, noise=0, process_noise=1e-3)[1]
    assert compare(loaded, model, k=1).fit.item() > 98
    assert "changed" not in model.check(fresh).verdict
    found = model.check(loaded)
    assert np.mean(found.verdict == "changed") >= 0.7
    assert "free-run error" in str(found)


@pytest.mark.parametrize("plant", ["integrating", "unstable"])
def test_a_plant_in_closed_loop(plant):
    model = with_baseline(exact_model(plant, "default"), log(plant, 1000, seed=99)[1])
    assert np.mean(model.check(log(plant, 2000, seed=1)[1]).verdict == "ok") >= 0.9
    assert set(model.check(log(plant, 1000, seed=1, noise=0.2)[1]).verdict) != {"ok"}


def test_spikes_and_gaps_raise_no_alarm(model):
    signals = record(1).signals.copy()
    signals[[100, 310, 311], 0], signals[850:880, 0] = 3, -9999
    signals[420:480, 1] = signals[600:800, 0] = np.nan
    found = model.check(iddata(signals[:, 0], signals[:, 1:], input_names=["a", "b"]))
    assert found.verdict.tolist() == ["ok"] * 4
    assert "1 of 5 windows lack samples" in str(found)
    assert "30 output values" in str(found)


def test_outliers_that_training_met_raise_the_limit_only_a_little(model):
    clean = record(0)
    wild = np.arange(1000) % 100 < 10
    measured, trusted = (
        iddata(np.where(wild, value, clean.y), clean.u, input_names=["a", "b"])
        for value in (2, np.nan)
    )
    without, including = (
        Baseline.of(model._system, trusted, measured=each) for each in (None, measured)
    )
    assert including.high_error(200) == pytest.approx(1.5 * without.high_error(200))
    assert including.share_seen(model._system, measured) == 1


def test_windows_stay_within_an_experiment(model):
    found = model.check(merge(record(1, 240), record(2, 160, gain=2)), window=100)
    table = found.to_pandas()
    assert table.stop.tolist() == [100, 240, 340, 400]
    assert table.verdict.tolist() == ["ok", "ok", "changed", "changed"]
    assert found.summary == "4 windows: 2 ok, 2 changed"
    assert found.plot().collections[-1].get_label() == "changed"
    plt.close("all")


def test_a_model_without_a_baseline_says_so_and_still_judges():
    old = linear_model(record(0), 1, 1, 1, [[0.9, 0.1, 0.1]])
    for change, verdict in [({}, "ok"), ({"gain": 1.3}, "changed"), ({"reach": 1.6}, "outside")]:
        found = old.check(record(1, **change))
        assert set(found.verdict) == {verdict}
    assert "keeps no record of its training data" in str(found)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_any_model_holds_on_its_own_data(kind, seed):
    model, data = kind(seed, samples=300)
    assert set(with_baseline(model, data).check(data).verdict) == {"ok"}


def test_bad_data(model):
    with pytest.raises(ValueError, match="too few"):
        model.check(record(1)[:8])
    with pytest.raises(ValueError, match="input"):
        model.check(iddata(np.ones(300), np.ones(300)))
    with pytest.raises(ValueError, match="window must be a whole number of at least 10"):
        model.check(record(1), window=3)

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx import IdData, iddata, merge
from tests.ensembles import with_baseline, with_members
from tests.linear_plants import NOISE, exact_model, log
from tests.random_models import KINDS, linear_model, with_noise

Z90 = 1.6448536269514722


# Two parameters are fitted to 23 rows, or to 5, for which Akaike's factor would be 1.53.
@pytest.mark.parametrize(("thirds", "optimism"), [(8, np.sqrt(25 / 21)), (2, 1.1)])
def test_a_random_walk_spreads_with_the_root_of_time(thirds, optimism):
    model = with_noise(linear_model(iddata([-50.0, 50, 0] * thirds), 1, 0, 1, [[1]]), 2.0, gain=1.0)
    lower, upper = model.interval(iddata([3.0] * 5), 20, level=0.9)
    widths = Z90 * 2 * optimism * np.sqrt(np.arange(1, 21))
    assert_allclose([lower, upper], [3 - widths, 3 + widths])


def test_a_short_past_leaves_the_start_in_doubt():
    model = with_noise(exact_model("slow"), NOISE)
    past = log("slow", 200, noise=0)[1]
    short, long = (np.ptp(model.interval(each, 1, [0], level=0.9)) for each in (past[-1:], past))
    assert_allclose([short, long], 2 * Z90 * NOISE * np.array([np.hypot(1, 0.99), 1]), rtol=0.01)


@pytest.mark.filterwarnings("ignore:the forecast lies outside")
@pytest.mark.parametrize(
    ("plant", "kind", "process_noise", "noise"),
    [
        ("stable", "default", 0, NOISE),
        ("stable", "state space", 0, NOISE),
        ("slow", "default", NOISE, NOISE),
        ("stable", "output error", 0, 2 * NOISE),  # noisier than the model knows
    ],
)
def test_coverage_on_fresh_data(plant, kind, process_noise, noise):
    model = exact_model(plant, kind, process_noise=process_noise)
    data = log(plant, 2500, process_noise=process_noise, noise=noise)[1]
    starts = np.arange(500, 2500, 40)
    bands = [model.interval(data[t - 500 : t], 20, data.u[t : t + 20], level=0.9) for t in starts]
    (lower, upper), measured = np.swapaxes(bands, 0, 1), data.y[starts[:, None] + np.arange(20)]
    assert 0.86 < np.mean((lower < measured) & (measured < upper)) < 0.95
    widths = (upper - lower).mean(axis=0) / (2 * Z90 * noise)
    assert widths[-1] > 2 * widths[0] if process_noise else widths.max() < 1.15


def test_the_band_soon_follows_a_sensor_that_turns_noisy():
    data = log("stable", 1100, noise=0)[1]
    spread = np.where(np.arange(1100) < 1040, NOISE, 4 * NOISE)
    past = iddata(data.y + spread * np.random.default_rng(0).normal(size=1100), data.u)
    model = exact_model("stable", "output error")
    before, after = (np.ptp(model.interval(past[:t], 1, [0], level=0.9)) for t in (1040, 1100))
    assert before == pytest.approx(2 * Z90 * NOISE, rel=0.05)
    assert 3 < after / before < 6  # a quantile of 50 errors is rough


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_are_shaped_as_the_forecast_and_nest(kind):
    model, data = kind(1)
    arguments = (data[:30], 10, data[30:].u)
    inner, outer = model.interval(*arguments, level=0.5), model.interval(*arguments)
    assert inner[0].shape == inner[1].shape == model.forecast(*arguments).y.shape
    assert (np.diff([outer[0], *inner, outer[1]], axis=0) > 0).all()


@pytest.mark.parametrize("level", [0, 1, 95, np.nan, True, "0.9"])
def test_a_bad_level_is_refused(level):
    with pytest.raises((TypeError, ValueError), match="level must"):
        exact_model("slow").interval(log("slow", 30)[1], 1, [0], level=level)


def drifting(pole):
    training = iddata(np.linspace(-50, 50, 100_000))  # so many rows that nothing is flattered
    return with_noise(linear_model(training, 1, 0, 1, [[pole]]), 1.0, gain=pole)


@pytest.mark.parametrize("missing", [1, 30, 150])
def test_after_missing_outputs_the_band_is_that_of_a_longer_forecast(missing):
    model, past = drifting(0.98), np.zeros(300)
    expected = np.array(model.interval(iddata(past[:-missing]), missing + 3))[:, -3:]
    past[-missing:] = np.nan
    assert_allclose(model.interval(iddata(past), 3), expected, rtol=0.01)


@pytest.mark.parametrize("channel", [0, 1])
def test_an_old_gap_leaves_the_band_as_it_was(channel):
    model = exact_model("slow", "default", process_noise=0.01, noise=0.01)
    whole = log("slow", 600, process_noise=0.01, noise=0.01)[1]
    signals = whole.signals.copy()
    signals[100:250, channel] = np.nan
    widths = [
        np.diff(model.interval(d, 20, np.zeros(20)), axis=0) for d in (whole, iddata(*signals.T))
    ]
    assert_allclose(*widths, rtol=0.1)


def test_the_members_disagreement_widens_the_band_as_the_input_moves_away():
    data = iddata(*[np.linspace(-1, 1, 100_000)] * 2)
    model, *members = (
        with_noise(linear_model(data, 0, 1, 1, [[gain]]), 0.1) for gain in (1, 0.9, 1.1, 0.8, 1.2)
    )
    u = np.array([0, 0.5, 1, 0])
    found = with_members(model, members).forecast(iddata(*np.zeros((2, 20))), 4, u, level=0.9)
    variances = 0.1**2 + 3 / 4 * 0.1 * np.roll(u, 1) ** 2
    assert_allclose(found.upper - found.y, Z90 * np.sqrt(variances), rtol=1e-3)


def test_a_band_outside_the_data_is_warned_of_once():
    training = log("stable", 1000, seed=99)[1]
    model = with_baseline(exact_model("stable"), training)
    for value, text in [(1.3, "lies outside the training data"), (9, "goes far outside")]:
        with pytest.warns(UserWarning, match=f"{text}.*u1 reaches {value}") as caught:
            model.interval(training, 30, np.full(30, value))
        assert len(caught) == 1


def test_a_forecast_with_a_level_carries_its_band():
    model, data = exact_model("stable"), log("stable", 100)[1]
    past, u = data[:90], data.u[90:]
    found = model.forecast(past, 10, u, level=0.8)
    assert_allclose(found.y, model.sim(u, init=model.findstates(past)))
    assert_allclose([found.lower, found.upper], model.interval(past, 10, u, level=0.8))
    frame = found.to_pandas()
    assert list(frame) == ["y1", "y1 lower", "y1 upper", "u1"]
    assert_allclose(frame.loc[90.0], [found.y[0], found.lower[0], found.upper[0], u[0]])
    assert "80 % band" in str(found)
    assert_allclose(pickle.loads(pickle.dumps(found)).upper, found.upper)
    assert {type(found[2:]), type(merge(found, past))} == {IdData}

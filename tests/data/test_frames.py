"""temp(t) = 0.5 temp(t-1) + heat(t-1), on a clock of 15 minutes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.dates import num2date
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ehhnarx import iddata, merge
from ehhnarx.data.frames import warn_of_index
from ehhnarx.data.orders import Orders
from tests.random_models import linear_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEAT = np.random.default_rng(0).normal(size=100)
DATES = pd.date_range("2024-03-30", periods=100, freq="15min", name="time")
LOG = pd.DataFrame({"temp": lfilter([0, 1], [1, -0.5], HEAT), "heat": HEAT}, DATES)
GAPPY = LOG[np.arange(100) % 5 != 4]


def assert_is_the_plant(data):
    regressors, targets = Orders.broadcast(1, 1, 1, 1, 1).regression(data, 0)
    assert_allclose(np.linalg.lstsq(regressors, targets, rcond=None)[0], [0.5, 1])
    assert data.ts == 900


@pytest.mark.parametrize(
    "index",
    [
        DATES,
        DATES.tz_localize("Europe/Berlin"),
        DATES.to_period(),
        DATES - DATES[0],
        DATES.strftime("%d.%m.%Y %H:%M"),
        pd.Index(900.0 * np.arange(100), name="time"),
        pd.Index(15 * np.arange(100), name="t [min]"),
    ],
)
def test_the_index_gives_ts(index):
    log = LOG.set_index(index)
    assert_is_the_plant(iddata(log.temp, log.heat))
    assert_is_the_plant(iddata(log.temp, HEAT))


@pytest.mark.parametrize(
    ("y", "u", "message"),
    [
        (GAPPY.temp, GAPPY.heat, "19 lost rows became missing"),
        (LOG.temp[::-1], LOG.heat[::-1], "newest row first"),
        (LOG.temp[3:], LOG.heat[:-3], "matched by stamp"),
        (LOG.temp[::-1], LOG.heat, "newest row first"),
        (GAPPY.temp, LOG.heat, "absent values became missing"),
        (LOG.temp.sample(frac=1, random_state=0), LOG.heat, "sorted"),
    ],
)
def test_rows_go_by_their_stamps(y, u, message):
    with pytest.warns(UserWarning, match=message):
        data = iddata(y, u)
    assert_is_the_plant(data)
    back = data.to_pandas(dates=True).dropna()
    assert_array_equal(back, LOG.loc[back.index])


def test_lost_rows_of_a_clock_of_seconds_are_no_rounding():
    log = LOG.set_index(pd.date_range("2024", periods=100, freq="s"))[np.arange(100) % 5 != 4]
    with pytest.warns(UserWarning, match="lost rows"):
        assert iddata(log.temp, log.heat).ts == 1


def test_a_given_ts_and_unit():
    assert iddata(LOG.temp, time_unit="min").ts == 15
    assert (
        iddata(LOG.temp, ts=0.25, time_unit="h", start_time=3)
        .to_pandas(dates=True)
        .index.equals(DATES)
    )
    with pytest.warns(UserWarning, match="a step of 900 s, but the given 1 was used"):
        data = iddata(LOG.temp, ts=1)
    assert data.ts == 1 and data.to_pandas(dates=True).index.equals(DATES)


def test_an_uneven_index_needs_resample_or_ts():
    series = pd.Series([0.0, 1, 8, 11, 30], pd.to_timedelta([0, 1, 8, 11, 30], "s"))
    with pytest.raises(ValueError, match=r"the index has uneven steps.*resample="):
        iddata(series)
    with pytest.warns(UserWarning, match="resampled"):
        assert_allclose(iddata(series, resample=10).y, [0, 10, 20, 30])
    with pytest.warns(UserWarning, match="taken as evenly spaced"):
        assert len(iddata(series, ts=2)) == 5


def test_dates_come_back_from_slices_runs_and_forecasts():
    data = iddata(LOG.temp, LOG.heat)
    model = linear_model(data, 1, 1, 1, [[0.5, 1]])
    results = {
        "slice": (data[10:50:2], DATES[10:50:2]),
        "resampled": (data[8:].resample(3600), DATES[8::4]),
        "run": (model.sim(data[20:]), DATES[20:]),
        "prediction": (model.predict(data[20:], 3), DATES[20:]),
        "forecast": (model.forecast(data[:90], 10, HEAT[90:]), DATES[90:]),
        "merge": (
            merge(data[:5], iddata(LOG.temp[50:], LOG.heat[50:], time_unit="min")),
            DATES.delete(range(5, 50)),
        ),
    }
    for name, (result, dates) in results.items():
        assert result.to_pandas(dates=True).index.equals(dates), name


@pytest.mark.parametrize(
    ("step", "zone"),
    [("MS", None), ("QE", None), ("YS", None), ("1ms", "UTC"), ("h", "Europe/Oslo")],
)
def test_dates_come_back_exactly(step, zone):
    dates = pd.date_range("2020-03-28", periods=60, freq=step, tz=zone)
    assert iddata(pd.Series(HEAT[:60], dates))[7:].to_pandas(dates=True).index.equals(dates[7:])


def test_data_without_dates_say_so():
    with pytest.warns(UserWarning, match="no dates"):
        assert iddata([1, 2], ts=3).to_pandas(dates=True).index.tolist() == [0, 3]


def test_a_plot_shows_dates():
    ax = iddata(LOG.temp)[4:].plot()
    assert f"{num2date(ax.lines[0].get_xdata()[0]):%F %R}" == "2024-03-30 01:00"
    plt.close(ax.figure)


def test_labels_that_are_no_time_are_not_ignored_in_silence():
    log = LOG.reset_index(drop=True)
    assert iddata(log.temp[10:], log.heat[10:]).ts == 1
    with pytest.warns(UserWarning, match="different row labels"):
        iddata(log.temp[3:], log.heat[:-3])
    with pytest.warns(UserWarning, match="row labels skip"):
        iddata(log.temp.drop(7))
    with pytest.warns(UserWarning, match="join them with merge"):
        iddata(pd.concat({"a": log, "b": log}))
    with pytest.warns(UserWarning, match=r"renamed .* by position"):
        iddata(log, output_names=["heat", "temp"])


def test_the_index_of_bare_inputs_is_checked():
    warn_of_index("u", LOG.heat, 15, "min")
    for wrong in (LOG.heat[::-1], GAPPY.heat, LOG.heat[::2]):
        with pytest.warns(UserWarning, match="the index of u has steps"):
            warn_of_index("u", wrong, 900, "s")


def test_a_list_may_be_meant_as_experiments():
    runs = list(np.ones((40, 8)))
    with pytest.warns(UserWarning, match=r"40 samples of 8 outputs.*merge"):
        iddata(runs, runs)
    for wrong in ([np.ones(500)] * 3, [np.ones(5), np.ones(6)], [np.ones((9, 2))] * 3):
        with pytest.raises((TypeError, ValueError), match="merge"):
            iddata(wrong, wrong)
    assert iddata([[1, 2], [3, 4], [5, 6]], [[1, 2], [3, 4], [5, 6]]).ny == 2
    assert iddata(np.array(runs), np.array(runs)).ny == 8

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from ehhnarx import iddata, merge

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIME = np.arange(2000.0)


def slow(time):
    return 300 + np.sin(time / 30)


@pytest.mark.parametrize("ts", [0.3, 2, 2.5, 10])
def test_a_slow_signal_keeps_its_values_and_no_channel_is_delayed(ts):
    data = iddata(slow(TIME), slow(TIME)).resample(ts)
    assert data.ts == ts and 1999 - ts < data.time[-1] <= 1999
    assert_allclose(data.y, slow(data.time), atol=0.01)
    assert_array_equal(data.y, data.u)


@pytest.mark.parametrize("period", [3, 9.7, 18])
def test_a_fast_signal_does_not_alias(period):
    assert np.abs(iddata(np.sin(2 * np.pi * TIME / period)).resample(10).y[16:-16]).max() < 0.01


def test_a_linear_relation_between_the_channels_holds():
    u = np.random.default_rng(0).normal(size=2000)
    data = iddata(lfilter([0] * 8 + [2], [1], u), u).resample(4)
    assert_allclose(data.y[22:-20], 2 * data.u[20:-22], atol=1e-9)


def test_nothing_crosses_a_join_or_a_gap():
    levels = np.r_[np.zeros(100), np.full(50, np.nan), np.full(100, 7.0)]
    data = merge(iddata(levels), iddata(np.full(21, 100.0), start_time=500)).resample(5)
    assert data.bounds == (0, 50, 55) and data.time[50] == 500
    assert_array_equal(data.y, np.r_[levels[::5], np.full(5, 100)])


def test_an_output_that_is_measured_seldom_becomes_complete():
    y = np.where(TIME % 5 == 0, slow(TIME), np.nan)
    assert_allclose(iddata(y).resample(5).y, slow(TIME[::5]), atol=0.01)


@pytest.mark.parametrize(
    ("ts", "message"), [(0, "positive"), (1e-9, "past the limit"), (1e4, "longer than the record")]
)
def test_a_wrong_ts(ts, message):
    with pytest.raises(ValueError, match=message):
        iddata(TIME).resample(ts)


@pytest.mark.parametrize("ts", [0.5, 4])
@pytest.mark.parametrize("code", [-9999, 32767, 9.9e37])
def test_a_bad_value_code_is_not_spread(code, ts):
    spoilt = np.where(TIME == 1001, code, slow(TIME))
    with pytest.warns(UserWarning, match="'u1' has the bad-value code .* in 1 samples"):
        data = iddata(slow(TIME), spoilt).resample(ts)
    assert np.nanmax(np.abs(data.u - data.y)) < 0.01 and np.isnan(data.u).sum() <= 3


def test_a_bad_value_code_is_not_interpolated_on_a_grid():
    series = pd.Series(np.where(TIME == 1001, -9999, slow(TIME)), pd.to_timedelta(TIME, "s"))
    with pytest.warns(UserWarning) as caught:
        assert np.nanmin(iddata(series, resample=0.7).y) > 298
    assert "bad-value code -9999" in str(caught[0].message)


def test_a_value_that_may_be_a_code_is_named():
    with pytest.warns(UserWarning, match="the value -127, far from all its others"):
        iddata(np.where(TIME == 1001, -127, slow(TIME))).resample(4)


@pytest.mark.parametrize("ts", [0.7, 4])
def test_sparse_readings_go_to_the_nearest_sample(ts):
    is_read = TIME % 70 == 69
    with pytest.warns(UserWarning, match="'y1' has .* readings between gaps"):
        data = iddata(np.where(is_read, TIME, np.nan)).resample(ts)
    kept = ~np.isnan(data.y)
    assert_array_equal(data.y[kept], TIME[is_read])
    assert np.abs(data.time[kept] - TIME[is_read]).max() <= ts / 2


def test_readings_that_a_grid_loses_are_counted():
    times = np.r_[:20, 500.5, 1000:1020]
    with pytest.warns(UserWarning, match="within a step of 1 output readings"):
        iddata(pd.Series(slow(times), pd.to_timedelta(times, "s")), resample=1)

"""Every kind of time gives one result, by every route."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

from ehhnarx import iddata, merge

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COUNT = 48
SIGNALS = dict(zip("yu", np.random.default_rng(0).normal(size=(2, COUNT)).round(3), strict=True))
DAY, MONTH = 86400, 365.2425 * 86400 / 12


def dates(step, start="2024-03-30 20:00", zone=None):
    return pd.date_range(start, periods=COUNT, freq=step, tz=zone)


def arrow(values, kind=None):
    return pd.Index(pd.arrays.ArrowExtensionArray(pa.array(values, kind)))


HOURS, DAYS = dates("60min"), dates("D", "2024-03-10")
LOCAL_DAYS = dates("D", "2024-03-10 06:00", "Europe/Berlin")
KINDS = {
    "dates": (HOURS, 3600),
    "dates in seconds": (HOURS.as_unit("s"), 3600),
    "zoned hours": (dates("60min", zone="Europe/Berlin"), 3600),
    "zoned days": (dates("D", "2024-03-10", "Europe/Berlin"), DAY),
    "zoned days at six": (LOCAL_DAYS, DAY),
    "zoned weeks": (dates("W", "2024-03-10", "America/New_York"), 7 * DAY),
    "zoned months": (dates("MS", "2020-01-01", "Europe/Berlin"), MONTH),
    "days of UTC in a zone": (DAYS.tz_localize("UTC").tz_convert("Europe/Berlin"), DAY),
    "hourly periods": (HOURS.to_period(), 3600),
    "weekly periods": (pd.period_range("2024-01-01", periods=COUNT, freq="W"), 7 * DAY),
    "monthly periods": (pd.period_range("2020-01", periods=COUNT, freq="M"), MONTH),
    "quarters": (pd.period_range("2020Q1", periods=COUNT, freq="Q"), 3 * MONTH),
    "durations": (HOURS - HOURS[5], 3600),
    "categories": (pd.CategoricalIndex(HOURS), 3600),
    "Python's dates": (pd.Index(DAYS.date), DAY),
    "Python's datetimes": (pd.Index(LOCAL_DAYS.to_pydatetime(), object), DAY),
    "Python's durations": (pd.Index((HOURS - HOURS[0]).to_pytimedelta(), object), 3600),
    "times of day": (pd.Index(dates("15min").time), 900),
    "Arrow's timestamps": (arrow(HOURS), 3600),
    "Arrow's zoned days": (arrow(LOCAL_DAYS), DAY),
    "Arrow's dates": (arrow(DAYS.date), DAY),
    "Arrow's long dates": (arrow(DAYS.date, pa.date64()), DAY),
    "Arrow's durations": (arrow(HOURS - HOURS[0]), 3600),
    "Arrow's times of day": (arrow(dates("15min").time, pa.time32("s")), 900),
}
NUMBERS = {
    "Unix seconds": (pd.Index(1_700_000_000 + 60 * np.arange(COUNT), name="time"), 60),
    "Unix ms": (pd.Index(1_700_000_000_000 + 100 * np.arange(COUNT), name="timestamp"), 0.1),
    "Unix ms, unnamed": (pd.Index(1_700_000_000_000 + 100 * np.arange(COUNT)), 0.1),
    "a range": (pd.RangeIndex(0, 5 * COUNT, 5, name="time"), 5),
    "a range of minutes": (pd.RangeIndex(0, 5 * COUNT, 5, name="t [min]"), 300),
    "fractions, unnamed": (pd.Index(0.25 * np.arange(COUNT)), 0.25),
    "Arrow's integers": (arrow(5 * np.arange(COUNT)).rename("time_ms"), 0.005),
}


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def by_route(route, frame, read_text):
    if route == "csv":
        return read_text(frame.to_csv())
    if route == "parquet":
        return read_text(written(frame.to_parquet))
    if route == "csv into pandas":
        frame = pd.read_csv(io.StringIO(frame.to_csv()), index_col=0)
    return iddata(frame.y, frame.u)


@pytest.mark.parametrize("route", ["frame", "parquet", "csv", "csv into pandas"])
@pytest.mark.parametrize("kind", KINDS | NUMBERS)
def test_the_sample_time_and_a_gap(kind, route, read_text):
    index, ts = (KINDS | NUMBERS)[kind]
    frame = pd.DataFrame(SIGNALS, index)
    data = by_route(route, frame, read_text)
    assert (data.ts, data.time_unit, data.bounds) == (pytest.approx(ts), "s", (0, COUNT))
    with pytest.warns(UserWarning, match="a gap before"):
        data = by_route(route, frame.iloc[np.r_[:20, 30:COUNT]], read_text)
    assert (data.ts, data.bounds) == (pytest.approx(ts), (0, 20, 38))
    assert data.time[20] - data.time[19] == pytest.approx(11 * ts)


@pytest.mark.parametrize("route", ["frame", "parquet"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.startswith("zoned")])
def test_dates_come_back_in_their_zone(kind, route, read_text):
    index = KINDS[kind][0]
    back = by_route(route, pd.DataFrame(SIGNALS, index), read_text).to_pandas(dates=True).index
    assert list(map(str, back)) == list(map(str, index))


def test_the_left_ends_of_intervals_are_times():
    assert iddata(pd.Series(range(COUNT - 1), pd.IntervalIndex.from_breaks(HOURS))).ts == 3600


def test_datetimes_with_several_offsets():
    stamps = [dt.datetime.fromisoformat(str(stamp)) for stamp in LOCAL_DAYS]
    assert iddata(pd.Series(SIGNALS["y"], pd.Index(stamps, object))).ts == DAY


def parquet_of(**columns):
    return written(lambda file: parquet.write_table(pa.table(columns | SIGNALS), file))


def test_a_zone_that_is_not_installed(read_text):
    data = read_text(parquet_of(at=pa.array(HOURS).cast(pa.timestamp("us", "Not/Installed"))))
    assert data.ts == 3600
    with pytest.warns(UserWarning, match="'Not/Installed' is unknown"):
        assert data.to_pandas(dates=True).index[0] == HOURS[0].tz_localize("UTC")


def test_a_typed_date_and_a_typed_time_of_day_are_joined(read_text):
    stamps = dates("1500min")
    assert read_text(parquet_of(day=stamps.date, clock=stamps.time)).ts == 90_000


@pytest.mark.parametrize(
    ("values", "ts"),
    [
        (np.datetime64("2020-01") + np.arange(COUNT), MONTH),
        (np.datetime64("2020-01-01T00:00:00.000") + np.arange(COUNT), 0.001),
        (np.arange(COUNT).astype("m8[m]"), 60),
    ],
)
def test_numpy_times(read_text, values, ts):
    assert read_text(written(lambda file: np.savez(file, at=values, **SIGNALS))).ts == ts


def test_a_time_of_an_unusable_type_is_named(read_text):
    with pytest.warns(
        UserWarning, match="the time in 'time' has cells whose form, such as 'struct"
    ):
        read_text(parquet_of(time=[{"sec": n} for n in range(COUNT)]))


@pytest.mark.parametrize(
    "index",
    [
        pd.DatetimeIndex([None] * 4),
        pd.Index(["dawn", "noon", "dusk", "night"], name="time"),
        pd.Index(["10:00:00", "10:00:01", "soon", "10:00:03"]),
        pd.Index([f"W12 {n}h30" for n in range(4)]),
        pd.Index([0, 0.5, 1, 1.5], name="Klokke"),
        pd.MultiIndex.from_arrays([HOURS[:4], ["a"] * 4]),
    ],
)
def test_an_index_that_cannot_be_used_is_named(index):
    with pytest.warns(UserWarning, match="the index"):
        assert iddata(pd.Series([1, 4, 2, 3], index)).ts == 1


def test_a_column_of_dates_is_no_channel():
    with pytest.raises(TypeError, match="make it the index"):
        iddata(pd.DataFrame({"at": HOURS, **SIGNALS}))


@pytest.mark.parametrize(
    "duration",
    [
        dt.timedelta(minutes=15),
        pd.Timedelta("15min"),
        np.timedelta64(900 * 10**9, "ns"),
        np.timedelta64(15, "m"),
        pa.scalar(900, pa.duration("s")),
        dates("15min").freq,
    ],
    ids=repr,
)
def test_a_duration_as_an_argument(duration, read_text):
    y = SIGNALS["y"]
    assert iddata(y, ts=duration).ts == 900
    data = iddata(y, ts=duration, time_unit="h", start_time=duration)
    assert (data.ts, data.time[0]) == (0.25, 0.25)
    assert iddata(y, ts=5, time_unit="min").resample(duration).ts == 15
    assert read_text(pd.DataFrame(SIGNALS).to_csv(), ts=duration).ts == 900
    hourly = pd.DataFrame(SIGNALS, HOURS)
    with pytest.warns(UserWarning, match="resampled"):
        assert iddata(hourly.y, resample=duration).ts == 900
        assert read_text(hourly.to_csv(), resample=duration).ts == 900


def test_days_and_months_as_ts():
    assert iddata([1], ts=pd.offsets.Day(2)).ts == 2 * DAY
    assert iddata([1], ts=pd.offsets.MonthEnd(), time_unit="month").ts == 1
    assert iddata([1], ts=np.timedelta64(1, "Y"), time_unit="month").ts == 12


@pytest.mark.parametrize(
    "ts",
    [
        pd.offsets.BDay(),
        pd.NaT,
        np.timedelta64("NaT", "s"),
        np.timedelta64(5),
        HOURS[0],
        -dt.timedelta(1),
    ],
)
def test_what_is_no_sample_time(ts):
    with pytest.raises((TypeError, ValueError), match="ts must be"):
        iddata([1], ts=ts)


def test_a_duration_needs_a_known_unit():
    with pytest.raises(ValueError, match="counted in 'cycles'"):
        iddata([1], ts=dt.timedelta(1), time_unit="cycles")


def record(ts=1, **options):
    return iddata(*SIGNALS.values(), ts, output_units="m", input_units="V", **options)


def dated(index):
    frame = pd.DataFrame(SIGNALS, index)
    return iddata(frame.y, frame.u)


RECORDS = {
    "minutes": record(2, time_unit="min", start_time=7),
    "cycles": record(np.pi, time_unit="cycles"),
    "no unit": record(3, time_unit=""),
    "steps like a processor's ticks": record(20_000),
    "a start like a Unix time": record(start_time=1.7e9),
    "one sample": record(0.5, time_unit="h")[3:4],
    "experiments": merge(record(2, time_unit="h"), record(2, time_unit="h", start_time=9)[:1]),
    "experiments on the same dates": merge(dated(HOURS), dated(HOURS)[5:9], dated(HOURS)[9:]),
    "zoned days": dated(LOCAL_DAYS),
}


@pytest.mark.parametrize("data", RECORDS.values(), ids=RECORDS)
def test_iddata_takes_back_what_to_pandas_gives(data):
    for with_dates in {False, bool(data.calendars)}:
        frame = data.to_pandas(dates=with_dates)
        back = iddata(frame.iloc[:, 0], frame.iloc[:, 1:])
        assert (back.ts, back.channels, back.bounds) == (data.ts, data.channels, data.bounds)
        assert_array_equal(back.signals, data.signals)
        assert back.to_pandas(dates=with_dates).index.equals(frame.index)


def test_the_units_of_to_pandas_pass_through_parquet(read_text):
    data = read_text(written(RECORDS["minutes"].to_pandas().to_parquet), "y1", "u1")
    assert (data.ts, data.time_unit, data.channels.units) == (120, "s", ("m", "V"))


def test_an_index_that_was_changed_after_to_pandas():
    frame = RECORDS["minutes"].to_pandas()
    assert iddata(frame.y1, time_unit="s").ts == 120
    frame.index *= 60
    assert iddata(frame.y1, time_unit="s").ts == 120
    with pytest.warns(UserWarning, match="taken to be in min"):
        iddata(frame.y1)


def test_levels_in_front_of_the_time_are_experiments():
    frame = pd.DataFrame(SIGNALS, HOURS)
    mixed = pd.concat({"a": frame, "b": frame[:10] + 100}).sort_index(level=1)
    data = iddata(mixed.y, mixed.u.to_numpy())
    assert (data.ts, data.bounds) == (3600, (0, COUNT, COUNT + 10))
    assert_allclose(data.u, np.r_[frame.u, frame.u[:10] + 100])


def clock_log(label, seconds):
    return f"{label},y,u\n" + "".join(f"{s // 60:02}:{s % 60:02},{s % 7},1\n" for s in seconds)


@pytest.mark.parametrize(
    ("label", "ts"),
    [
        *[(label, 5) for label in ("Elapsed (mm:ss)", "Time [min:sec]", "time_mmss", "t MM:SS")],
        ("time,y,u\nmm:ss,V,V\n#", 5),
        ("Time (hh:mm)", 300),
    ],
)
def test_the_label_tells_minutes_from_hours(read_text, label, ts):
    assert read_text(clock_log(label, range(0, 900, 5))).ts == ts


def test_minutes_or_hours_without_a_label(read_text):
    with pytest.warns(UserWarning, match=r"read as hours and minutes.*\[mm:ss\]"):
        assert read_text(clock_log("time", range(0, 900, 5))).ts == 300
    assert read_text(clock_log("time", range(0, 900, 5)), ts=5).time[-1] == 895
    assert read_text(clock_log("time", np.arange(3500, 3700, 5) % 3600)).ts == 5
    assert read_text(clock_log("time", range(480, 900, 5))).ts == 300  # from 08:00


def test_a_stopwatch_shows_hours_only_after_the_first(read_text):
    later = "".join(f"1:00:{s:02},1,1\n" for s in range(0, 60, 5))
    data = read_text(clock_log("time", range(0, 3600, 5)) + later)
    assert (data.ts, data.bounds) == (5, (0, 732))


def test_a_column_of_months_that_start_again_is_no_time(read_text):
    assert len(read_text("u,y,month\n" + "".join(f"1,{n},{n % 12 + 1}\n" for n in range(36)))) == 36

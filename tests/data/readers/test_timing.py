from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAMPS = pd.date_range("2024-03-01 23:59:40", periods=12, freq="4s")
ROWS = np.arange(200)


@pytest.fixture
def read(tmp_path):
    def read(times, name="time", separator=",", **options):
        """A file with these times in front of a signal y = 0, 1, 4, 2, ..."""
        lines = [f"{time}{separator}{row * row % 7}\n" for row, time in enumerate(times)]
        path = tmp_path / "log.csv"
        path.write_text("".join([f"{name}{separator}y\n" if name else "", *lines]), "utf-8")
        return read_data(path, outputs=["y" if name else 1], **options)

    return read


@pytest.mark.parametrize(
    ("name", "ts"),
    [
        *[(name, 0.25) for name in ("t", "T", "Time", "time_stamp", "sampling_time", "Zeit", None)],
        *[(name, 0.00025) for name in ("time [ms]", "Time (ms)", "time_ms", "t/ms", "millis")],
        ("time in hours", 900),
        ("elapsed [min]", 15),
        ("t [µs]", 2.5e-7),
        ("Relative Time", 0.25),
        ("x-axis [second]", 0.25),
        ("position", 1),
    ],
)
def test_a_time_column_gives_ts_in_seconds(read, name, ts):
    data = read(0.25 * ROWS, name)
    assert (data.ts, data.time_unit) == (ts, "s")


def test_the_time_axis_starts_where_the_file_does(read):
    assert_allclose(read(10 + 0.1 * ROWS).time, 10 + 0.1 * ROWS)


def test_an_unknown_unit_is_kept(read):
    data = read(2 * ROWS, "time [weeks]")
    assert (data.ts, data.time_unit) == (2, "weeks")


def test_a_time_column_can_be_named_or_ignored(read):
    assert read(0.25 * ROWS, "clock", time="clock").ts == 0.25
    assert read(0.25 * ROWS, "clock", time=0).ts == 0.25
    assert read([0, 1, 7, 3], time=False, ts=2).ts == 2


def test_a_temperature_is_no_time(read):
    assert read(20 + np.sin(ROWS), "T").ts == 1
    assert read(20 + np.sin(ROWS), "Ts").ts == 1
    assert read(np.sin(ROWS), None).ts == 1
    for name in ("T", "h"):
        assert read(20 + np.sqrt(ROWS), name).ts == 1


@pytest.mark.parametrize(
    ("name", "cells", "ts"),
    [("Ts", [4, "", ""], 4), ("dt [ms]", [5, 5, 5], 0.005), ("fs", [50, "", ""], 0.02)],
)
def test_a_column_with_one_value_states_ts(read, name, cells, ts):
    data = read(cells, name)
    assert (data.ts, len(data)) == (ts, 3)


@pytest.mark.parametrize("detail", ["# Ts = 0.005", "Sample time:,5,ms", "Sample rate [Hz],200"])
def test_a_line_above_the_table_states_ts(read, detail):
    assert read(np.sin(ROWS), f"{detail}\nu").ts == 0.005


def test_a_given_ts_wins_and_a_conflict_is_reported(read):
    assert read(0.25 * ROWS, ts=0.25).ts == 0.25
    assert read(ROWS + 1, None, ts=4).ts == 4  # row numbers state nothing
    with pytest.warns(UserWarning, match=r"own sample time is 0\.25, but the given 4"):
        assert read(0.25 * ROWS, ts=4).ts == 4


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M:%S,%f",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %H:%M:%S",
        "%H:%M:%S",
    ],
)
def test_stamps_across_midnight(read, form):
    data = read(STAMPS.strftime(form), "logged", ";")
    assert (data.ts, data.bounds) == (4, (0, 12))


def test_days_and_short_stamps(read):
    assert read([f"{day:02}/01/2024" for day in range(1, 9)]).ts == 86400
    assert read([f"01/{day:02}/2024" for day in range(1, 9)]).ts == 86400
    assert read(["59:59.0", "59:59.5", "00:00.0", "00:00.5"]).ts == 0.5
    assert read(["23:50", "23:55", "00:00"]).ts == 300


def test_a_zone_carries_stamps_over_a_change_of_the_clocks(read):
    stamps = ["02:30:00+02:00", "02:45:00+02:00", "02:00:00+01:00", "02:15:00+01:00"]
    assert read([f"2024-10-27T{stamp}" for stamp in stamps]).ts == 900


@pytest.mark.parametrize(
    ("name", "separator"), [("date time", " "), ("time", " "), ("Date,Time", ",")]
)
def test_date_and_time_apart(read, name, separator):
    stamps = pd.date_range("2024-03-01", periods=5, freq="25h")
    assert read(stamps.strftime(f"%d.%m.%Y{separator}%H:%M"), name, separator).ts == 25 * 3600


@pytest.mark.parametrize("separator", ",;\t")
def test_durations_and_dates_in_words(read, separator):
    read = partial(read, separator=separator)
    assert read([f"{row / 2} sec" for row in range(9)]).ts == 0.5
    assert read(pd.to_timedelta(4 * ROWS, "s")).ts == 4
    assert read(STAMPS.strftime("%a %b %d %H:%M:%S %Y")).ts == 4
    with pytest.warns(UserWarning, match="such as 'dawn', is not understood"):
        assert read(["dawn", "noon", "dusk"]).ts == 1


def test_unix_time(read):
    assert read(1.7e9 + 0.1 * ROWS).ts == 0.1
    assert read(1_700_000_000_000 + 100 * ROWS, "timestamp").ts == 0.1


def test_serial_dates_but_not_seconds_since_midnight(read):
    with pytest.warns(UserWarning, match="serial dates"):
        assert read([f"{45352.5 + 4 * row / 86400:.10f}" for row in ROWS]).ts == 4
    assert read(45352.5 + 0.01 * ROWS).ts == 0.01


@pytest.mark.parametrize("digits", [4, 5, 6])
def test_rounded_stamps_are_even(read, digits):
    assert read([f"{row / 750:.{digits}f}" for row in range(3000)]).ts == 1 / 750


def test_stamps_in_single_precision_are_even(read):
    assert read(np.arange(5000, dtype=np.float32) * np.float32(0.001)).ts == 0.001


def test_stamps_as_coarse_as_the_step_are_reported(read):
    with pytest.warns(UserWarning, match="rounded to 0.001, too coarsely"):
        assert read([f"{row / 750:.3f}" for row in range(3000)]).ts == 1 / 750
    with pytest.warns(UserWarning, match="rounded to 60, too coarsely"):
        stamps = pd.date_range("2024-03-01", periods=900, freq="4s")
        assert read(stamps.strftime("%m/%d/%Y %H:%M")).ts == 4


def test_jitter_is_reported(read):
    times = 0.1 * ROWS + np.random.default_rng(0).uniform(-0.01, 0.01, len(ROWS))
    with pytest.warns(UserWarning, match="uneven steps, from 0.08"):
        assert read(times).ts == 0.1


@pytest.mark.parametrize("name", ["time", None])
@pytest.mark.parametrize("lost", [1, 50])
@pytest.mark.parametrize("ts", [None, 0.5])
def test_a_gap_starts_a_new_experiment(read, name, lost, ts):
    times = 0.5 * np.delete(ROWS, np.s_[60 : 60 + lost])
    with pytest.warns(UserWarning, match=f"a gap before line {62 if name else 61},"):
        data = read(times, name, ts=ts)
    assert (data.ts, data.bounds) == (0.5, (0, 60, len(times)))
    assert_array_equal(data.time, times)


def test_scattered_lost_rows_are_not_taken_for_rounding(read):
    with pytest.warns(UserWarning, match="4 gaps"):
        assert read(np.delete(ROWS, [10, 30, 90, 170])).bounds == (0, 10, 29, 88, 167, 196)


@pytest.mark.parametrize("row", [0, 1, 100, 199])
def test_a_missing_stamp_is_no_gap(read, row):
    data = read(["" if n == row else 0.5 * n for n in ROWS])
    assert_array_equal(data.time, 0.5 * ROWS)


@pytest.mark.parametrize("name", ["time", "t", None])
@pytest.mark.parametrize(
    ("times", "message"),
    [
        (ROWS % 120, "runs backwards at line 12[12]"),
        (np.cumsum(np.random.default_rng(0).exponential(size=200)), "uneven steps"),
        (np.cumsum(np.where(ROWS < 120, 1, 2)), "uneven steps, from 1 to 2"),
    ],
)
def test_faulty_time_is_refused(read, name, times, message):
    with pytest.raises(ValueError, match=f"{message}.*time=False"):
        read(times, name)


def test_a_spoilt_stamp_is_named(read):
    stamps = list(STAMPS.astype(str))
    stamps[3] = "2024-13-45 10:00:00"
    with pytest.raises(ValueError, match="line 5: '2024-13-45 10:00:00' in 'time' is not a date"):
        read(stamps)


@pytest.mark.parametrize(
    ("name", "ts"),
    [
        *[(name, 0.25) for name in ("t_sim", "simTime", "%time", "Tempo_s", "runtime", "tvec")],
        *[(name, 0.00025) for name in ("timeMs", "time_boot_ms", "Zeit in msec", "timems")],
        *[(name, 2.5e-7) for name in ("TimeUS", "time_usec", "Timestamp (microseconds)")],
    ],
)
def test_other_usual_names(read, name, ts):
    assert read(0.25 * ROWS, name).ts == ts


@pytest.mark.parametrize(
    ("name", "first", "step", "unit", "ts"),
    [
        ("timestamp", 84_000_123, 4000, "microseconds", 0.004),
        ("timestamp", 1_500_000_123, 4000, "microseconds", 0.004),
        ("time", 7_000_000_000, 20_000_000, "nanoseconds", 0.02),
        ("timestamp", 5012, 50, "milliseconds", 0.05),
        ("time", 0, 500, "seconds", 500),
    ],
)
def test_a_guessed_unit_is_said_and_ts_settles_it(read, name, first, step, unit, ts):
    with pytest.warns(UserWarning, match=f"has no unit and was read in {unit}"):
        assert read(first + step * ROWS, name).ts == ts
    assert read(first + step * ROWS, name, ts=step / 1000).ts == step / 1000


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Klokke", 0.25 * ROWS),
        ("when", [f"W12 {row}h{row:02}" for row in range(9)]),
        ("Sample rate: fast (2)\nu", np.sin(ROWS)),
        ("cycle_time", np.sin(ROWS)),
    ],
)
def test_a_time_that_is_not_understood_is_named(read, name, cells):
    with pytest.warns(UserWarning, match="may hold the time, but gave no sample time"):
        assert read(cells, name).ts == 1
    assert read(cells, name, ts=2).ts == 2


@pytest.mark.parametrize(
    "form",
    [
        "%m/%d  %H:%M:%S",
        "%d.%m. %H:%M:%S",
        "%b %d %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y-%m-%d %H:%M:%S +0100 CET",
        "%Y-%m-%d %H:%M:%S Europe/Berlin",
        "%Y-%m-%d %H:%M:%S:000",
    ],
)
@pytest.mark.parametrize("evening", ["2023-12-31", "2024-02-29", "2023-02-28"])
def test_other_stamps_across_midnight(read, form, evening):
    stamps = pd.date_range(f"{evening} 23:59:40", periods=12, freq="4s")
    data = read(stamps.strftime(form), "time", ";")
    assert (data.ts, data.bounds) == (4, (0, 12))
    if "%Y" in form:
        assert data.to_pandas(dates=True).index.tz_localize(None).equals(stamps)


def test_midnight_at_the_end_of_the_day_and_months_in_german(read):
    assert read(["12/31 23:00:00", "12/31 24:00:00", "01/01 01:00:00"]).ts == 3600
    assert read(["31. Mär 2024 23:00", "31. Mär 2024 24:00", "1. Apr 2024 01:00"]).ts == 3600


def test_a_column_for_each_part_of_the_date(read):
    data = read(STAMPS.strftime("%Y,%m,%d,%H,%M,%S"), "Year,Month,Day,Hour,Minute,Second")
    assert data.to_pandas(dates=True).index.equals(STAMPS)


def test_dates_of_unix_times_and_a_doubtful_day(read):
    dates = read(1.7e9 + 60 * ROWS).to_pandas(dates=True).index
    assert dates[1] == pd.Timestamp("2023-11-14 22:14:20Z")
    data = read(["03/04/2024 10:00", "03/04/2024 10:05"])
    with pytest.warns(UserWarning, match="read as 03 April 2024, which is a guess"):
        data.to_pandas(dates=True)


def test_serial_dates_of_whole_days_or_with_few_decimals(read):
    with pytest.warns(UserWarning, match="serial dates"):
        assert read(45352 + ROWS, "Date").ts == 86400
        assert read([f"{45352 + row / 24:.4f}" for row in ROWS]).ts == 3600
    with pytest.warns(UserWarning, match="was read in seconds"):
        assert read(45352 + ROWS).ts == 1


def test_numbers_go_before_stamps_only_if_their_unit_fits(read):
    coarse = [f"2024-03-01 10:00:{row // 4:02},{250 * row}" for row in ROWS]
    assert read(coarse, "logged,time_ms").ts == 0.25
    assert (
        read([f"{stamp},{row / 20}" for row, stamp in enumerate(STAMPS)], "logged,time_ms").ts == 4
    )


@pytest.mark.parametrize(
    ("name", "form", "step"),
    [
        ("Date,Hour", "%Y-%m-%d,%H", "1h"),
        ("year,doy,hour,minute", "%Y,%j,%H,%M", "30min"),
        ("yr,mo,day,hr,min,sec", "%y,%m,%d,%H,%M,%S.%f", "2500ms"),
        ("hour,minute,second", "%H,%M,%S", "10s"),
        ("Date,Time,usec", "%m/%d/%Y,%H:%M:%S,%f", "250ms"),
        ("us,Time", "%f,%d.%m.%Y\xa0%H:%M:%S", "250ms"),
        ("Date&Time,us", "%Y/%m/%d %H:%M:%S,%f", "125ms"),
        ("time", "%a %b %d %H:%M:%S EDT %Y", "1min"),
        ("time", "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)", "1min"),
    ],
)
def test_a_time_in_parts_or_in_words_across_new_year(read, name, form, step):
    stamps = pd.Timestamp("2025-01-01") + pd.Timedelta(step) * pd.Index(range(-5, 7))
    data = read(stamps.strftime(form), name)
    assert (data.ts, data.bounds) == (pd.Timedelta(step).total_seconds(), (0, 12))
    if "%d" in form or "%j" in form:
        assert data.to_pandas(dates=True).index[5].tz_localize(None) == stamps[5]


def test_fractions_of_an_hour_count(read):
    assert read([f"2024,5,14,{n / 2}" for n in range(8)], "year,month,day,hour").ts == 1800


def test_a_duration_beside_the_time_is_no_part_of_it(read):
    assert read([f"10:00:{2 * n:02},{n * n % 7}00" for n in range(9)], "time,ms").ts == 2


def test_unix_times_under_any_name_are_used_or_named(read):
    assert read(1715680800 + 60 * ROWS, "last_updated_ts").ts == 60
    with pytest.warns(UserWarning, match="'when' may hold the time"):
        read([f"1,{1715680800 + 60 * n}" for n in ROWS], "u,when")

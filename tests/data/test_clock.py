"""Uneven stamps. The output is ten times the time, so that interpolation is exact."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def log(times):
    """The input numbers the rows."""
    return "time,u,y\n" + "".join(f"{t},{n},{10 * t}\n" for n, t in enumerate(times))


@pytest.fixture
def mended(read_text):
    def read(content, message, **options):
        with pytest.warns(UserWarning, match=message) as caught:
            data = read_text(content, **options)
        assert len(caught) == 1
        return data

    return read


@pytest.mark.parametrize(
    ("times", "held", "message"),
    [
        ([7, 6, 5, 4, 3, 2, 1, 0], [7, 6, 5, 4, 3, 2, 1, 0], "newest row first"),
        ([0, 1, 3, 2, 4, 5, 6, 7], [0, 1, 3, 2, 4, 5, 6, 7], "a row out of order at line 5"),
        ([4, 5, 6, 7, 0, 1, 2, 3], [4, 5, 6, 7, 0, 1, 2, 3], "were sorted"),
        ([0, 1, 2, 2, 3, 4, 5, 6, 7], [0, 1, 3, 4, 5, 6, 7, 8], "a repeated stamp at line 5"),
        ([0, 1, 2, 3.8, 4, 5, 6, 7], [0, 1, 2, 2, 4, 5, 6, 7], "off the grid at line 5"),
        ([0, 1, 2, 3.4, 4, 5, 6, 7], [0, 1, 2, 2, 4, 5, 6, 7], "off the grid at line 5"),
        ([0, 1, 1.5, 2, 3, 3.4, 4, 5, 6, 7], [0, 1, 3, 4, 6, 7, 8, 9], "2 rows, the first off"),
        ([0, 1, 2, 2.2, 4, 5, 6, 7], [0, 1, 2, 3, 4, 5, 6, 7], "off the grid at line 5"),
        ([0, 1, 2, 2.3, 3, 4, 5, 6, 7], [0, 1, 2, 4, 5, 6, 7, 8], "off the grid"),
        ([0, 1, 2, 3, 4, 5, 6, 7, 7.2], [0, 1, 2, 3, 4, 5, 6, 7], "off the grid at line 10"),
        ([7, 6, 5, 5, 4, 2, 3, 1, 0], [8, 7, 5, 6, 4, 2, 1, 0], "reversed.*sorted.*repeated"),
    ],
)
def test_a_few_faults_are_mended_with_one_warning(mended, times, held, message):
    data = mended(log(times), message)
    assert (data.ts, data.bounds) == (1, (0, 8))
    assert_allclose(data.y, 10 * np.arange(8))
    assert_array_equal(data.u, held)


def test_rows_that_arrive_late_together(mended):
    data = mended(log([*range(10), 11.8, 11.9, *range(12, 30)]), "2 stamps, the first off the grid")
    assert_allclose(data.y, 10 * np.arange(30))


def test_a_stray_stamp_does_not_close_a_gap(mended):
    data = mended(log([0, 1, 2, 3.8, *range(4, 10), *range(20, 30)]), "off the grid.*a gap")
    assert [len(part) for part in data.experiments] == [10, 10]


def test_exports_that_overlap(mended):
    rows = [f"{t},{t % 3},{t}\n" for t in (*range(12), *range(4, 20))]
    assert_array_equal(mended("time,u,y\n" + "".join(rows), "repeated").y, range(20))


def test_a_step_at_the_first_stamp_keeps_the_input_before_it(mended):
    data = mended("time,u,y\n0,0,20\n0,50,20\n1,50,21\n2,50,22\n", "starts twice")
    assert (data.u.tolist(), data.time.tolist()) == ([0, 50, 50, 50], [-1, 0, 1, 2])


def test_many_lost_rows_become_missing_samples(mended):
    times = 2 * np.arange(59.0)
    kept = np.arange(59) % 5 != 4
    data = mended(log(times[kept]), "11 lost rows became missing samples")
    assert_array_equal(data.y, np.where(kept, 10 * times, np.nan))


def test_a_given_ts_is_not_called_another(mended):
    times = 0.10003 * np.arange(300) + np.resize([0, 0.004, -0.003], 300)
    assert mended(log(times), "the rows were taken as evenly spaced$", ts=0.1).ts == 0.1


def test_resample_holds_inputs_and_interpolates_outputs(mended, read_text):
    content = log([0, 0.3, 2.6, 3, 7.5, 8.1])
    with pytest.raises(ValueError, match=r"uneven steps.*resample=SECONDS"):
        read_text(content)
    data = mended(content, "resampled to 5 samples of 2", resample=2)
    assert_allclose(data.signals, [[0, 0], [20, 1], [40, 3], [60, 3], [80, 4]])


def test_resample_is_quiet_if_it_changes_nothing(read_text):
    assert_array_equal(read_text(log(np.arange(9) / 10), resample=0.1).u, range(9))


def test_a_long_gap_stays_a_gap_whatever_its_length(mended):
    data = mended(log([0, 1.2, 2, 3.1, 5e8, 5e8 + 0.9, 5e8 + 2]), "2 experiments", resample=1)
    assert_allclose(data.time, [0, 1, 2, 3, 5e8, 5e8 + 1, 5e8 + 2])
    assert_allclose(data.y, 10 * data.time)


def test_a_slower_pace_is_no_gap(mended):
    times = np.r_[np.arange(100) / 10, 10 + 10 * np.arange(8)]
    assert mended(log(times), "resampled", resample=0.5).bounds == (0, 161)


def test_a_failed_reading_is_not_interpolated_over(read_text):
    with pytest.warns(UserWarning, match="'Bad'|resampled"):
        data = read_text("time,u,y\n0,1,0\n2,Bad,2\n4,3,4\n6,4,Bad\n8,5,8\n", resample=1)
    assert_array_equal(data.y, [0, 1, 2, 3, 4, np.nan, np.nan, np.nan, 8])
    assert_array_equal(data.u, [1, 1, np.nan, np.nan, 3, 3, 4, 4, 5])


def test_empty_cells_of_a_sparse_table_are_no_readings(mended):
    data = mended("time,u,y\n0,1,\n0,,0\n1.5,2,\n3,,6\n4,,4\n", "resampled", resample=1)
    assert_allclose(data.signals, [[0, 1], [2, 1], [4, 2], [6, 2], [4, 2]])


def test_pairs_of_time_and_value(mended):
    content = "time,u,time,y\n0,1,0,0\n2.5,2,2,4\n,,4,0\n"
    assert_allclose(
        mended(content, "resampled", resample=1).signals.T, [[0, 2, 4, 2, 0], [1, 1, 1, 2, 2]]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resample": 1e-9}, "past the limit"),
        ({"resample": 0}, "resample must be a positive"),
        ({"resample": 1, "time": False}, "needs the time"),
    ],
)
def test_a_wrong_grid_is_refused(read_text, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(log(range(9)), **options)


def test_a_second_record_is_not_shuffled_into_the_first(read_text):
    with pytest.raises(ValueError, match="runs backwards at line 22"):
        read_text(log([*range(20), *(0.5 + np.arange(20))]), resample=1)


@pytest.mark.parametrize("step", ["10min", "30min", "1h"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-10-26"),
        ("Europe/London", "2023-03-25"),
        ("America/Denver", "2022-11-05"),
        ("America/Chicago", "2024-03-09"),
    ],
)
def test_a_change_of_the_clocks(read_text, mended, zone, day, step):
    stamps = pd.date_range(f"{day} 20:00", periods=50, freq=step, tz=zone)
    rows = {
        form: "".join(f"{t:{form}},1,{n}\n" for n, t in enumerate(stamps))
        for form in ("%F %T", "%F %T %Z")
    }
    named = read_text("time,u,y\n" + rows["%F %T %Z"])
    bare = mended("time,u,y\n" + rows["%F %T"], "a change of the clocks")
    for data in (named, bare):
        assert (data.ts, data.bounds) == (pd.Timedelta(step).total_seconds(), (0, 50))
        assert_array_equal(data.y, range(50))


def test_a_lost_hour_on_another_night_is_a_gap(mended):
    stamps = pd.date_range("2024-05-05", periods=20, freq="30min").delete([4, 5])
    assert mended("time,u,y\n" + "".join(f"{t},1,2\n" for t in stamps), "a gap").bounds == (
        0,
        4,
        18,
    )

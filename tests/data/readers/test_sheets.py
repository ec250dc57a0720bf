from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from ehhnarx import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = [["time", "u", "y"], [0, 1.234, 10], [2, -0.5, 20.5], [4, 3, 30]]
SIGNALS = [[10, 1.234], [20.5, -0.5], [30, 3]]


@pytest.fixture
def saved(tmp_path):
    def saved(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return saved


SAME = {
    "clean": {"data": TABLE},
    "notes in front": {"notes": [["Measured on rig 2"]], "empty": [], "data": TABLE},
    "title and offset": {"data": [["Rig 2"], [], *([None, *row] for row in TABLE)]},
    "empty row": {"data": [*TABLE[:2], [], *TABLE[2:]]},
    "numbers as text": {"data": [[str(cell) for cell in row] for row in TABLE]},
    "one decimal comma": {"data": [*TABLE[:2], [2, "-0,5", 20.5], TABLE[3]]},
}


@pytest.mark.parametrize("columns", [("y", "u"), (2, 1)])
@pytest.mark.parametrize("sheets", SAME.values(), ids=SAME)
def test_a_variant_gives_the_clean_result(saved, sheets, columns):
    data = read_data(saved(**sheets), outputs=columns[:1], inputs=columns[1:])
    assert_array_equal(data.signals, SIGNALS)
    assert (data.ts, data.channels.names) == (2, ("y", "u"))


@pytest.mark.parametrize(
    "stamps",
    [
        [datetime(2024, 3, 1, 23, 59, 59, 500_000) + timedelta(seconds=n / 2) for n in range(3)],
        [time(12, 0, 0), time(12, 0, 0, 500_000), time(12, 0, 1)],
        [timedelta(hours=30, seconds=n / 2) for n in range(3)],
    ],
)
def test_dates_times_and_durations(saved, stamps):
    path = saved(data=[["logged", "y"], *zip(stamps, [1, 5, 2], strict=True)])
    assert read_data(path, outputs=["y"]).ts == 0.5


def test_units_and_missing_samples(saved):
    path = saved(data=[TABLE[0], ["min", "V", "m"], [0, None, 10], [2, 1, "#N/A"], [4, True, 30]])
    data = read_data(path, outputs=["y"], inputs=["u"])
    assert_array_equal(data.signals, [[10, np.nan], [np.nan, 1], [30, 1]])
    assert (data.ts, data.channels.units) == (120, ("m", "V"))


def test_the_choice_among_sheets(saved):
    path = saved(settings=[["gain"], [1], [2]], estimation=TABLE, validation=TABLE[:3])
    with pytest.warns(UserWarning, match="'estimation' was read; choose with sheet="):
        assert len(read_data(path, outputs=["y"])) == 3
    assert len(read_data(path, outputs=["y"], sheet="validation")) == 2
    assert len(read_data(path, outputs=["y"], sheet=2)) == 2
    with pytest.raises(ValueError, match=r"no sheet 'test'; the sheets are \['settings', 'est"):
        read_data(path, outputs=["y"], sheet="test")


def test_faults_are_named_by_row(saved):
    with pytest.raises(ValueError, match="row 4: 'plenty' in 'y' is not a number"):
        read_data(saved(data=[[], *TABLE[:2], [2, 0, "plenty"], TABLE[3]]), outputs=["y"])
    with pytest.raises(ValueError, match="'y' has no values; if it holds formulas"):
        read_data(saved(data=[["u", "y"], [1, "=A2"], [2, "=A3"]]), outputs=["y"])


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("form", ["h:mm:ss", "[h]:mm:ss", "mm:ss"])
@pytest.mark.parametrize(("start", "ts"), [(20 * 3600, 900), (0, 7200), (-100, 10), (-1, 0.25)])
def test_times_below_zero_and_past_a_day(tmp_path, start, ts, form, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time", "y"])
    for n in range(40):
        book.active.append([(start + n * ts) / 86400, n % 7])
        book.active.cell(n + 2, 1).number_format = form
    book.save(tmp_path / "log.xlsx")
    data = read_data(tmp_path / "log.xlsx", outputs="y")
    assert (data.ts, data.bounds) == (ts, (0, 40))


def test_years_from_1900_stay_dates(saved):
    path = saved(data=[["date", "y"], *([datetime(1900 + n, 7, 1), n % 3] for n in range(12))])
    assert read_data(path, outputs="y").to_pandas(dates=True).index[0] == datetime(1900, 7, 1)

import numpy as np
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Y = [20.5, 21.0, 22.5, 22.0, 23.5, 23.0]


def log(y, u=range(100)):
    return "time,u,y\n" + "".join(
        f"{2 * n},{b},{a}\n" for n, (a, b) in enumerate(zip(y, u, strict=False))
    )


@pytest.mark.parametrize("row", [0, 2, 5])
@pytest.mark.parametrize(
    "cell",
    [
        *("Bad", "Comm Fail", "[-11059] No Good Data For Calculation", "Pt Created", "OVER", "Off"),
        *("#ERR", "*****", "-9999", "-999.25", "-32768", "65535", "+9.91E+37", "-3.402823E+38"),
    ],
)
def test_a_failed_reading_is_missing(read_text, cell, row):
    with pytest.warns(UserWarning, match=f"1 of 6 samples, the first at line {row + 2}"):
        data = read_text(log([*Y[:row], cell, *Y[row + 1 :]]))
    assert_array_equal(data.y, np.where(np.arange(6) == row, np.nan, Y))


@pytest.mark.parametrize("keys", [(["y"], ["u"]), ([2], [1])])
def test_rows_of_nothing_but_statuses_at_the_ends(read_text, keys):
    with pytest.warns(UserWarning, match="'Shutdown' in 2 of 8"):
        data = read_text(log(["Shutdown", *Y, "Shutdown"], ["Shutdown", *Y, "Shutdown"]), *keys)
    assert_array_equal(data.y, [np.nan, *Y, np.nan])


def test_an_unknown_word_is_a_status_only_if_it_comes_back(read_text):
    with pytest.raises(
        ValueError, match=r"line 5: 'Purge' in 'y' is not a number.*missing='Purge'"
    ):
        read_text(log([*Y[:3], "Purge", *Y]))
    assert np.isnan(read_text(log([*Y[:3], "Purge", *Y]), missing="purge").y[3])
    with pytest.warns(UserWarning, match="'Purge' in 2 of 8"):
        read_text(log([*Y[:3], "Purge", "Purge", *Y[3:]]))


@pytest.mark.parametrize("words", ["ON OFF", "Open Closed", "Running Stopped", "yes no", "1 off"])
def test_switches(read_text, words):
    on, off = words.split()
    assert_array_equal(read_text(log(Y, [off, on, on, off, off, on])).u, [0, 1, 1, 0, 0, 1])


@pytest.mark.parametrize(
    "y",
    [
        np.arange(-9995, -10005, -1),
        np.arange(-9990, -10000, -1),
        -1111 * np.arange(12),
        [0, 65535, 65535, 0, 0, 65535],
        [3000, 15000, 29000, 32767, 32767, 21000],
    ],
)
def test_a_signal_that_truly_reaches_a_code_keeps_it(read_text, y):
    assert_array_equal(read_text(log(y)).y, y)


def test_a_counter_keeps_its_own_and_loses_the_code(read_text):
    y = np.arange(-9990, -10090, -1.0)
    with pytest.warns(UserWarning, match="1 of 100 samples, the first at line 82"):
        read_text(log([*y[:80], -9999, *y[81:]]))


def test_codes_can_be_named_or_kept(read_text):
    assert_array_equal(read_text(log([85, *Y, -127]), missing=[85, "-127"]).y, [np.nan, *Y, np.nan])
    assert read_text(log([*Y, -9999]), missing=False).y[-1] == -9999
    with pytest.raises(TypeError, match="missing takes numbers and words"):
        read_text(log(Y), missing=True)


def test_a_quality_beside_its_channel(read_text):
    with pytest.warns(UserWarning, match="bad quality in 1 of 3"):
        data = read_text("u,Quality,y,Quality\n1,G,5,G\n2,G,0,B\n3,G,6,G\n")
    assert_array_equal(data.signals.T, [[5, np.nan, 6], [1, 2, 3]])


@pytest.mark.parametrize("label", ["Total", "Sum (kWh):", "Gesamt", ""])
def test_totals_are_no_sample(read_text, label):
    with pytest.warns(UserWarning, match="line 8"):
        assert_array_equal(read_text(log(Y) + f"{label},15,{sum(Y)}\n").y, Y)

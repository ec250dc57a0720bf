import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ehhnarx import read_data


@pytest.fixture
def path(tmp_path):
    (tmp_path / "log.csv").write_text("t,pump,valve,upper,lower\n0,1,2,3,4\n2,5,6,7,8\n")
    return tmp_path / "log.csv"


def test_channels_come_in_the_order_asked_for(path):
    data = read_data(str(path), outputs=["lower", 3], inputs=np.array([2, 1]))
    assert_array_equal(data.y, [[4, 3], [8, 7]])
    assert_array_equal(data.u, [[2, 1], [6, 5]])
    assert data.channels.names == ("lower", "upper", "valve", "pump")


def test_one_channel_is_a_vector_and_needs_no_list(path):
    data = read_data(path, outputs="lower", inputs=1)
    assert (data.y.tolist(), data.u.tolist()) == ([4, 8], [1, 5])


@pytest.mark.parametrize("inputs", [None, []])
def test_a_time_series(path, inputs):
    assert read_data(path, outputs=["lower"], inputs=inputs).u is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"outputs": ["lowr"]}, ValueError, "mean 'lower'.*'t', 'pump', 'valve', 'upper', 'lower'"),
        ({"outputs": ["T"]}, ValueError, "no column 'T'"),
        ({"outputs": [5]}, ValueError, "no column 5; the numbers run from 0 to 4"),
        ({"outputs": [-1]}, ValueError, "no column -1"),
        ({"outputs": ["pump"], "inputs": [1]}, ValueError, "'pump' is chosen twice"),
        ({"outputs": [], "inputs": [1]}, ValueError, "to read inputs alone"),
        ({"outputs": [1.5]}, TypeError, "names or 0-based numbers"),
        ({"outputs": [1], "time": True}, TypeError, "time takes column names"),
        ({"outputs": [1], "ts": 0}, ValueError, "ts must be a positive"),
        ({"outputs": [1], "decimal": ";"}, ValueError, "decimal must be one of"),
        ({"outputs": [1], "sheet": "data"}, ValueError, "no workbook"),
    ],
)
def test_a_wrong_argument_is_named(path, options, error, message):
    with pytest.raises(error, match=message):
        read_data(path, **options)


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_data(tmp_path / "absent.csv", outputs=[0])

import pytest

from ehhnarx.data.channels import Channels


def channels(outputs, inputs, unit=""):
    outputs, inputs = tuple(outputs.split()), tuple(inputs.split())
    return Channels(outputs, inputs, (unit,) * len(outputs), ("",) * len(inputs))


@pytest.mark.parametrize(
    ("outputs", "inputs", "columns"),
    [
        ("h", "a b", [0, 1, 2]),
        ("h", "b a", [0, 2, 1]),
        ("spare h", "b spare2 a", [1, 4, 2]),
        ("y1", "u1 u2", [0, 1, 2]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_by_name_if_possible_else_by_position(outputs, inputs, columns):
    assert channels("h", "a b").columns_in(channels(outputs, inputs)) == columns


@pytest.mark.parametrize(
    ("outputs", "inputs", "message"),
    [
        ("h", "b c", "neither by name nor by position"),
        ("h", "a", "expected 2 inputs"),
        ("a", "h b", "swapped"),
    ],
)
def test_a_doubtful_match_is_an_error(outputs, inputs, message):
    with pytest.raises(ValueError, match=message):
        channels("h", "a b").columns_in(channels(outputs, inputs))


@pytest.mark.parametrize(
    ("wanted", "found", "columns", "message"),
    [
        ("steam feed", "Feed Steam", [0, 2, 1], r"\['Steam', 'Feed'\] were taken for"),
        ("steam feed", "F1 F2", [0, 1, 2], "taken by position"),
        ("steam", "feed", [0, 1], "taken by position"),
        ("u1 u2", "feed steam", [0, 1, 2], "taken by position"),
    ],
)
def test_labels_are_never_ignored_in_silence(wanted, found, columns, message):
    with pytest.warns(UserWarning, match=message):
        assert channels("h", wanted).columns_in(channels("h", found)) == columns


def test_default_names_do_not_pick_among_spare_channels():
    with pytest.raises(ValueError, match=r"expected 1 inputs.*samples in rows"):
        channels("y1", "u1").columns_in(channels("y1", "u1 u2"))


def test_another_unit_is_a_warning():
    with pytest.warns(UserWarning, match="'h' is expected in m, but the data are in cm"):
        channels("h", "", "m").columns_in(channels("h", "", "cm"))

import numpy as np
import pandas as pd
import pytest

from ehhnarx import iddata, merge


def test_dimensions_are_kept_and_values_become_floats():
    flat, columns = iddata([1, 2, 3], [4, 5, 6]), iddata([[1], [2]], np.ones((2, 3), dtype=int))
    assert (flat.y.shape, flat.u.shape, flat.y.dtype) == ((3,), (3,), np.float64)
    assert (columns.y.shape, columns.u.shape) == ((2, 1), (2, 3))
    assert columns.input_names == ("u1", "u2", "u3")
    assert iddata([1, 2]).u is None


def test_it_is_immutable_and_owns_its_values():
    y = np.zeros(4)
    data = iddata(y, y)
    y[0] = 1
    assert data.y[0] == 0
    for array in (data.y, data.u, data[1:].y, data[::2].y, merge(data, data).y):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        data.ts = 2


def test_pandas_objects_lend_names_and_gaps():
    frame = pd.DataFrame({"level": pd.array([1, None, 3], "Int64"), "a": [1.0, 2, 3], "b": True})
    data = iddata(frame["level"], frame[["a", "b"]])
    assert (data.output_names, data.input_names) == (("level",), ("a", "b"))
    np.testing.assert_array_equal(data.signals, [[1, 1, 1], [np.nan, 2, 1], [3, 3, 1]])
    np.testing.assert_array_equal(iddata(frame).y, data.signals)
    assert iddata(frame["level"], output_names="h").output_names == ("h",)


def test_masked_samples_are_missing():
    np.testing.assert_array_equal(iddata(np.ma.masked_equal([1, -99, 3], -99)).y, [1, np.nan, 3])


def test_slices_keep_time_and_joins():
    data = merge(iddata([0, 1, 2], ts=2, start_time=10), iddata([3, 4, 5, 6], ts=2))
    assert [part.y.tolist() for part in data[1:-1].experiments] == [[1, 2], [3, 4, 5]]
    assert data[1:-1].time.tolist() == [12, 14, 0, 2, 4]
    assert (data[::2].ts, data[::2].time.tolist()) == (4, [10, 14, 2, 6])
    assert len(data[3:].experiments) == 1
    assert data.to_pandas().loc[(1, 4.0), "y1"] == 5
    assert "7 samples in 2 experiments, ts = 2 s" in repr(data)


@pytest.mark.parametrize(
    ("key", "error", "message"),
    [
        (0, TypeError, "slice of samples"),
        (slice(5, None), ValueError, "none of the 3"),
        (slice(None, None, -1), ValueError, "reversed"),
    ],
)
def test_bad_slices(key, error, message):
    with pytest.raises(error, match=message):
        iddata([1, 2, 3])[key]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": []}, ValueError, "y is empty"),
        ({"y": [1, 2], "u": []}, ValueError, "leave u out"),
        ({"y": [1, 2], "u": 4.0}, ValueError, r"u must be \(samples,\)"),
        ({"y": np.ones((2, 2, 2))}, ValueError, r"y must be \(samples,\)"),
        ({"y": [[1, 2], [3]]}, TypeError, "rectangular"),
        ({"y": ["high", "low"]}, TypeError, "real numbers"),
        ({"y": [1j, 2]}, TypeError, "complex"),
        ({"y": np.ma.array([1j, 2])}, TypeError, "complex"),
        ({"y": pd.date_range("2020", periods=2)}, TypeError, "datetime"),
        ({"y": [1], "ts": 0}, ValueError, "positive"),
        ({"y": [1], "ts": np.nan}, ValueError, "positive"),
        ({"y": [1], "ts": "4"}, TypeError, "ts must be a number"),
        ({"y": [1], "output_names": ["a", "b"]}, ValueError, "2 entries for 1"),
        ({"y": [1], "output_names": [3]}, TypeError, "must be text"),
        ({"y": [1], "output_names": ""}, ValueError, "name is empty"),
        ({"y": [1], "u": [1], "input_names": "y1"}, ValueError, "two channels are named"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        iddata(**arguments)


@pytest.mark.parametrize(
    ("y", "u"),
    [
        ((1, 50), None),
        ((2, 50), None),
        ((1, 50), (1, 50)),
        ((2, 50), (2, 49)),
        ((2, 50), (3, 50)),
        ((50,), (1, 50)),
        ((1, 50), (50,)),
        ((4, 500), (4, 500)),
    ],
)
def test_channels_by_samples_is_refused(y, u):
    with pytest.raises(ValueError, match=r"channels × samples.*transpose it with [yu]\.T"):
        iddata(np.ones(y), u and np.ones(u))


@pytest.mark.parametrize(
    ("y", "u"),
    [
        ((3, 12), None),
        ((3, 100), (3, 100)),
        ((1, 1), (1, 12)),
        ((2,), (2, 100)),
        ((1, 300), (1, 2)),
    ],
)
def test_a_short_history_of_many_channels_is_not(y, u):
    assert len(iddata(np.ones(y), u and np.ones(u))) == y[0]


def test_names_settle_what_the_shape_cannot():
    names = [f"T{number}" for number in range(200)]
    assert iddata(np.ones((1, 200)), output_names=names).ny == 200
    assert iddata(pd.DataFrame(np.ones((1, 200)), columns=names)).ny == 200


def test_the_layout_is_suspected_only_with_more_channels_than_samples():
    assert "channels × samples" in iddata(np.ones((2, 10)), np.ones((2, 10))).layout_hint()
    assert iddata(np.ones((10, 2)), np.ones((10, 2))).layout_hint() == ""


def test_merge_matches_channels_by_name():
    first = iddata([0], [[1, 2]], input_names=["a", "b"])
    second = iddata([0], [[20, 10]], input_names=["b", "a"])
    merged = merge(merge(first, second), first)
    assert merged.u.tolist() == [[1, 2], [10, 20], [1, 2]]
    assert len(merged.experiments) == 3


def test_merge_refuses_what_does_not_belong_together():
    data = iddata([1, 2], [3, 4])
    with pytest.raises(ValueError, match="experiment 1 has ts = 2"):
        merge(data, iddata([1, 2], [3, 4], ts=2))
    with pytest.raises(ValueError, match="same channels"):
        merge(data, iddata([1, 2]))
    with pytest.raises(TypeError, match=r"merge\(\*records\)"):
        merge([data, data])

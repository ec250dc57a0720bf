import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.durations import same_sample_time


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ((1, "min"), (60, "s"), True),
        ((1, "min"), (1, "s"), False),
        ((0.25, "Hours"), (15, "minutes"), True),
        ((500, "µs"), (0.5, "ms"), True),
        ((0.1, "s"), (0.10003, "s"), True),
        ((0.1, "s"), (0.11, "s"), False),
        ((2, "cycles"), (2, "cycles"), True),
        ((2, "cycles"), (2, "s"), False),
        ((2, ""), (2, "min"), True),
    ],
)
def test_sample_times_are_compared_as_durations(first, second, same):
    assert same_sample_time(*first, *second) is same_sample_time(*second, *first) is same


def test_merge_keeps_the_unit_of_the_first():
    minutes = iddata([1, 2], ts=1, time_unit="min")
    merged = merge(minutes, iddata([3, 4], ts=60, start_time=600))
    assert (merged.ts, merged.time_unit, merged.time.tolist()) == (1, "min", [0, 1, 10, 11])
    with pytest.raises(ValueError, match="ts = 1 s and the first has 1 min"):
        merge(minutes, iddata([3, 4], ts=1))


def test_merge_allows_the_jitter_of_one_logger():
    assert merge(iddata([1], ts=0.1), iddata([2], ts=0.10003)).ts == 0.1

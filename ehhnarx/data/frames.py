"""pandas objects: their index gives the time and the experiments, and their labels the names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import warn
from .._types import Floats
from .channels import Labels, loose_name
from .clock.rows import Clock, ClockError, Rows, Samples
from .clock.sampling import evenly_sampled
from .durations import convert_time, duration_text, same_sample_time, seconds_in
from .resampling import without_codes

if TYPE_CHECKING:
    from .times import Times

ATTRS = "ehhnarx"  # where `to_pandas` keeps what columns and index cannot hold, in `frame.attrs`
_OVERRIDE = "give .to_numpy() and ts to take the rows as evenly spaced"


def stored(values: Any) -> dict[str, Any]:
    return values.attrs.get(ATTRS, {}) if hasattr(values, "iloc") else {}


def pandas_names(values: Any, given: Labels = None) -> Labels:
    """The given names, else those of a pandas object."""
    labels: list[Any] = list(getattr(values, "columns", [getattr(values, "name", None)]))
    found = labels if all(isinstance(name, str) and name for name in labels) else None
    if found and isinstance(given, Sequence) and not isinstance(given, str):
        old, new = (list(map(loose_name, map(str, names))) for names in (found, given))
        if any(name in old and old[place : place + 1] != [name] for place, name in enumerate(new)):
            warn(
                f"the columns {found} were renamed {list(given)} by position; "
                "to reorder them, select them in that order, as in frame[names]"
            )
    return found if given is None else given


def split_experiments(given: Sequence[Any]) -> list[list[Any]]:
    """The y and u of each experiment, if the index has levels in front of its time. Else empty."""
    frames = [x for x in given if hasattr(x, "iloc")]
    if not frames or {np.shape(x)[:1] for x in given} != {frames[0].shape[:1]}:
        return []
    first, index, bounds = frames[0], frames[0].index, stored(frames[0]).get("bounds", [0])
    if not index.equals(frames[-1].index):
        return []
    if index.nlevels > 1 and _times(first.droplevel(list(range(index.nlevels - 1)))):
        numbers, index = index.droplevel(-1).factorize()[0] + 1, index.get_level_values(-1)
        parts = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum())
    elif bounds[-1] == len(first) > 0 and index.dtype.kind == "M":
        parts = np.split(np.arange(len(first)), bounds)
    else:
        return []
    given = [x.set_axis(index) if hasattr(x, "iloc") else np.asanyarray(x) for x in given]
    return [[x.take(rows, axis=0) for x in given] for rows in parts if len(rows)]


def indexed_samples(
    given: list[Any], arrays: list[Floats], ts: float | None, unit: str | None, step: float | None
) -> Samples | None:
    """The `arrays` of the `given` y and u, at the times of their index. None if it holds no time.

    `ts`, its `unit` and the `step` of a grid are None unless the user stated them.
    """
    frames = [x for x in given if hasattr(x, "iloc")]
    is_shared = len(frames) == 2 and frames[0].index.identical(frames[1].index)
    found = [one for x in frames[: 2 - is_shared] if (one := _times(x, ts, unit))]
    is_paired = len({len(array) for array in arrays}) == 1
    if not found or (len(found) < len(given) and not is_paired):
        if step is not None:
            raise ValueError("resample needs pandas objects with an index of dates or times")
        _warn_of_row_labels([x.index for x in frames])
        return None
    from .times import from_one_origin

    if len({(x.unit, x.calendar and x.calendar.origin.tz is None) for x in found}) > 1:
        raise ValueError("y and u have different kinds of index; give both the same kind and zone")
    # A plain array gets the times of the other argument.
    found, saved = from_one_origin(found) * 2, stored(frames[0])
    first, own_unit = found[0], found[0].unit
    if unit is None:
        unit = own_unit if seconds_in(own_unit) is None else "s"
        unit = saved.get("time_unit", unit) if ts is None else unit
    saved_ts = convert_time(saved.get("ts", 0), saved.get("time_unit", ""), unit)
    if max(map(len, arrays)) == 1:  # a single row has a date, but no step
        own = convert_time(ts or saved_ts or 1.0, unit, own_unit)
        samples = Samples(np.column_stack(arrays), own, first.values, calendar=first.calendar)
        return samples.at(ts or saved_ts or 1.0, unit)
    groups = [Rows.of(t.values, a.reshape(len(a), -1)) for t, a in zip(found, arrays, strict=False)]
    if step is not None:
        for name, rows in zip("yu", groups, strict=False):
            rows.is_bad[:] = without_codes(rows.values, [name] * rows.values.shape[1])
    ny = groups[0].values.shape[1]
    clock = Clock("the index", "row {}".format, _OVERRIDE, ny, first, step, ts is None)
    try:
        samples = evenly_sampled(groups, clock)
    except ClockError as error:
        if ts is None or not is_paired:
            raise
        warn(f"the rows were taken as evenly spaced at the given ts, though {error}")
        return None
    for note in samples.notes:
        warn(note)
    own = convert_time(samples.ts, own_unit, unit)
    if ts is not None and not same_sample_time(own, unit, ts, unit):
        warn(f"the index has a step of {duration_text(own, unit)}, but the given {ts:g} was used")
    return samples.at(ts or (saved_ts if np.isclose(own, saved_ts, 1e-6, 0) else own), unit)


def warn_of_index(name: str, values: Any, ts: float, unit: str) -> None:
    """For rows that are taken as they come: say so if their index disagrees."""
    times = _times(values, ts, unit) if hasattr(values, "iloc") and len(values) > 1 else None
    if times is None:
        return
    steps = np.diff(times.values)
    is_even = np.abs(steps / convert_time(ts, unit, times.unit) - 1).max() < 0.5
    if not (is_even and same_sample_time(steps.mean(), times.unit, ts, unit)):
        warn(
            f"the index of {name} has steps from {steps.min():g} to "
            f"{duration_text(steps.max(), times.unit)}, but its rows were taken in their "
            f"order, {duration_text(ts, unit)} apart"
        )


def _times(values: Any, ts: float | None = None, unit: str | None = None) -> Times | None:
    from .readers.indexes import index_times

    if values.index.nlevels > 1 or len(values) == 0:
        return None
    seconds = ts and convert_time(ts, unit or "s", "s")
    times = index_times(values.index, stored(values), seconds, unit)
    if not np.isnan(times.values).all():
        return replace(times, is_exact=True)
    if times.note or len(times.values):
        warn(f"the index {times.note or 'has no stamps'}, so the rows were taken as they are")
    return None


def _warn_of_row_labels(indexes: Sequence[Any]) -> None:
    if not indexes or len(indexes[0]) != len(indexes[-1]):
        return
    if not indexes[0].equals(indexes[-1]):
        warn("y and u have different row labels, but their rows were paired by position")
    elif indexes[0].nlevels > 1:
        if indexes[0].droplevel(-1).nunique() > 1:
            warn(
                "the index has several levels and the last is no time, so the rows were taken as "
                "one experiment; make an iddata of each group and join them with merge"
            )
    elif indexes[0].dtype.kind in "iuf" and len(indexes[0]) > 1:
        steps = np.diff(indexes[0].to_numpy(float, na_value=np.nan))
        if steps.min() <= 0 or np.ptp(steps) > 0.01 * steps.min():
            warn(
                "the row labels skip or run backwards, but the rows were taken as consecutive "
                "samples; keep lost rows as NaN, and join separate runs with merge"
            )

"""The container for sampled outputs and inputs."""

from __future__ import annotations

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, warn
from .._types import Floats
from .channels import Channels, Labels, channel_labels
from .clock.rows import Samples
from .dates import Calendar
from .durations import Duration, duration_text, positive_time, same_sample_time, time_in
from .frames import ATTRS, indexed_samples, pandas_names, split_experiments, stored
from .resampling import new_length, resampled, without_codes

if TYPE_CHECKING:
    import pandas as pd

# More unnamed columns than this, in an array wider than it is long, are taken to be samples.
_MOST_CHANNELS = 128
_MOST_IN_TWO_ROWS = 16
_MOST_IN_LISTED_ROWS = 4  # in a list of longer ones, each may be an experiment
_MOST_RESAMPLED = 100_000_000  # values
_MERGE_HINT = "If each entry is an experiment, use merge(*map(iddata, ys, us)) instead"


class _Unstated(float):
    """A default value that can be told apart from the same number passed by the user."""


class _UnstatedUnit(str):
    """The same for text."""


_DEFAULT_TS, _DEFAULT_UNIT = _Unstated(1.0), _UnstatedUnit("s")


class ReadingNotes(NamedTuple):
    """The warnings from reading the samples, which `advice` repeats."""

    cells: tuple[str, ...] = ()
    clock: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class IdData:
    """Immutable sampled data of one or more experiments. Build it with `iddata` or `merge`.

    Experiments lie one after another in `.y` and `.u`; `.experiments` separates them.
    A slice such as ``data[:700]`` selects samples and keeps the joins.
    """

    signals: Floats  # (samples, ny + nu), outputs first
    channels: Channels
    ts: float
    bounds: tuple[int, ...]  # first sample of each experiment, then the length
    start_times: tuple[float, ...]
    flat: tuple[bool, bool] = (False, False)  # whether y and u came as (N,)
    calendars: tuple[Calendar, ...] = ()  # one an experiment, if all have dates
    reading_notes: ReadingNotes = ReadingNotes()  # noqa: RUF009  (immutable)

    def __post_init__(self) -> None:
        self.signals.flags.writeable = False

    @property
    def ny(self) -> int:
        return self.channels.ny

    @property
    def nu(self) -> int:
        return self.channels.nu

    @property
    def y(self) -> Floats:
        """Outputs, (N,) or (N, ny) as they were given."""
        return self.signals[:, 0] if self.flat[0] else self.signals[:, : self.ny]

    @property
    def u(self) -> Floats | None:
        """Inputs, (N,) or (N, nu) as they were given; None for a time series."""
        if self.nu == 0:
            return None
        return self.signals[:, self.ny] if self.flat[1] else self.signals[:, self.ny :]

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.channels.output_names

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.channels.input_names

    @property
    def output_units(self) -> tuple[str, ...]:
        return self.channels.output_units

    @property
    def input_units(self) -> tuple[str, ...]:
        return self.channels.input_units

    @property
    def time_unit(self) -> str:
        return self.channels.time_unit

    @property
    def time(self) -> Floats:
        """The time of each sample, (N,)."""
        parts = zip(self.start_times, np.diff(self.bounds), strict=True)
        return np.concatenate([start + self.ts * np.arange(length) for start, length in parts])

    @property
    def _has_dates(self) -> bool:
        return len(self.calendars) == len(self.start_times)

    def _dates(self, *, as_written: bool = False) -> pd.DatetimeIndex | None:
        """The date of each sample, in the zone of the first."""
        if not self._has_dates:
            return None
        for warning in {calendar.warning for calendar in self.calendars} - {""}:
            warn(warning)
        times = np.split(self.time, self.bounds[1:-1])
        first, *rest = map(partial(Calendar.dates, as_written=as_written), self.calendars, times)
        return first.append([part.tz_convert(first.tz) if part.tz else part for part in rest])

    @property
    def experiments(self) -> tuple[IdData, ...]:
        return tuple(self[first:stop] for first, stop in pairwise(self.bounds))

    def __len__(self) -> int:
        return len(self.signals)

    def __getitem__(self, samples: slice) -> IdData:
        if not isinstance(samples, slice):
            raise TypeError("IdData takes a slice of samples, as in data[:700]; values are in .y")
        first, stop, step = samples.indices(len(self))
        if step < 1:
            raise ValueError("IdData cannot be reversed; use a positive step")
        kept = np.arange(first, stop, step)
        if len(kept) == 0:
            raise ValueError(f"the slice selects none of the {len(self)} samples")
        experiment = np.searchsorted(self.bounds, kept, side="right") - 1
        present, firsts = np.unique(experiment, return_index=True)
        return replace(
            self,
            signals=np.ascontiguousarray(self.signals[samples]),
            ts=self.ts * step,
            bounds=(*firsts.tolist(), len(kept)),
            start_times=tuple(
                self.start_times[number] + self.ts * int(kept[row] - self.bounds[number])
                for number, row in zip(present, firsts, strict=True)
            ),
            calendars=tuple(self.calendars[number] for number in present if self._has_dates),
        )

    def __repr__(self) -> str:
        labels = self.channels.labels
        count = len(self.start_times)
        lines = [
            f"IdData: {len(self)} samples"
            + (f" in {count} experiments" if count > 1 else "")
            + f", ts = {duration_text(self.ts, self.time_unit)}",
            f"  outputs: {', '.join(labels[: self.ny])}",
            f"  inputs:  {', '.join(labels[self.ny :]) or 'none'}",
        ]
        if missing := int(np.isnan(self.signals).sum()):
            lines.append(f"  missing values: {missing}")
        return "\n".join(lines)

    def select(self, columns: list[int]) -> IdData:
        """Keep the channels with these numbers, which list outputs before inputs."""
        if columns == list(range(self.ny + self.nu)):
            return self
        names, units = self.channels.names, self.channels.units
        outputs = [column for column in columns if column < self.ny]
        inputs = columns[len(outputs) :]
        channels = Channels(
            tuple(names[column] for column in outputs),
            tuple(names[column] for column in inputs),
            tuple(units[column] for column in outputs),
            tuple(units[column] for column in inputs),
            self.time_unit,
        )
        signals = np.ascontiguousarray(self.signals[:, columns])
        return replace(self, signals=signals, channels=channels)

    def resample(self, ts: Duration) -> IdData:
        """These data at the sample time `ts`, in `time_unit`. Joins and gaps are kept.

        Every channel passes the same anti-alias filter, which has no delay. Bad-value codes
        become missing samples first, and a reading between gaps goes to the nearest new sample.
        """
        ts = positive_time("ts", ts, self.time_unit)
        ratio = ts / self.ts
        if math.isclose(ratio, 1):
            return self
        lengths = [new_length(stop - first, ratio) for first, stop in pairwise(self.bounds)]
        if sum(lengths) * self.signals.shape[1] > _MOST_RESAMPLED:
            raise ValueError(
                f"ts = {ts:g} would make {sum(lengths):.3g} samples, past the limit of "
                f"{_MOST_RESAMPLED:,} values; give a longer one"
            )
        if sum(lengths) == len(lengths) < len(self):
            raise ValueError(f"ts = {duration_text(ts, self.time_unit)} is longer than the record")
        signals = self.signals.copy()
        without_codes(signals, self.channels.names)
        signals = resampled(np.split(signals, self.bounds[1:-1]), ratio, self.channels.names)
        bounds = (0, *np.cumsum(lengths).tolist())
        return replace(self, signals=signals, ts=ts, bounds=bounds)

    def describe_sample(self, sample: int) -> str:
        """Name a row of `.y` for a message."""
        if len(self.start_times) == 1:
            return f"sample {sample}"
        number = int(np.searchsorted(self.bounds, sample, side="right")) - 1
        return f"sample {sample - self.bounds[number]} of experiment {number}"

    def layout_hint(self) -> str:
        """The end of a message about too few samples, if the arrays may have been transposed."""
        if len(self) >= max(self.ny, self.nu):
            return ""
        return (
            f". With {self.ny} outputs and {self.nu} inputs, the arrays are probably "
            "channels × samples: transpose them, as in iddata(y.T, u.T)"
        )

    def to_pandas(self, *, dates: bool = False) -> pd.DataFrame:
        """A column a channel, indexed by time, or by experiment and time.

        With `dates`, the index holds each sample's date instead, if the data had dates.
        The units are kept in the frame's `attrs`, where `iddata` finds them again.
        """
        import pandas as pd

        stamps = self._dates() if dates else None
        if dates and stamps is None:
            warn("the data have no dates, so the index holds their time")
        index = pd.Index(self.time if stamps is None else stamps, name="time")
        if stamps is None and len(self.start_times) > 1:
            number = np.repeat(np.arange(len(self.start_times)), np.diff(self.bounds))
            index = pd.MultiIndex.from_arrays([number, index], names=["experiment", "time"])
        frame = pd.DataFrame(self.signals, index, list(self.channels.names), copy=True)
        units = dict(zip(self.channels.names, self.channels.units, strict=True))
        frame.attrs[ATTRS] = {"ts": self.ts, "time_unit": self.time_unit, "units": units}
        if stamps is not None and len(self.start_times) > 1:
            frame.attrs[ATTRS]["bounds"] = list(self.bounds)
        return frame

    def plot(self, *, channels: Sequence[str | int] | None = None, ax: Any = None) -> Any:
        """Plot channels against time, one axes each."""
        from .plot import plot_data

        return plot_data(self, channels=channels, ax=ax)


def iddata(
    y: ArrayLike,
    u: ArrayLike | None = None,
    ts: Duration = _DEFAULT_TS,
    *,
    output_names: Labels = None,
    input_names: Labels = None,
    output_units: Labels = None,
    input_units: Labels = None,
    time_unit: str = _DEFAULT_UNIT,
    start_time: Duration = 0.0,
    resample: Duration | None = None,
) -> IdData:
    """Collect sampled outputs and inputs.

    Parameters
    ----------
    y, u : array_like, (N,) or (N, channels)
        Outputs and inputs, samples in rows. NaN marks a missing sample. Leave `u` out for a
        time series. pandas objects lend their names. An index of dates or times is read as a
        file's time column is: it pairs and orders the rows, and gives the sample time and gaps.
        Levels of the index in front of the time label the experiments.
    ts : float or duration
        Sample time, in `time_unit`. By default that of the index, else 1.
    output_names, input_names, output_units, input_units : str or list of str
        One entry a channel. Names default to y1, y2, ... and u1, u2, ...
    start_time : float or duration
        Time of the first sample.
    resample : float or duration, optional
        The step, in seconds, of a grid for an uneven index, as in `read_data`.
    """
    unit = None if isinstance(time_unit, _UnstatedUnit) else str(time_unit)
    stated = None if isinstance(ts, _Unstated) else positive_time("ts", ts, str(time_unit))
    step = None if resample is None else positive_time("resample", resample)
    if not math.isfinite(time_in(str(time_unit), "start_time", start_time)):
        raise ValueError(f"start_time must be finite, not {start_time!r}")
    pair = [y] if u is None else [y, u]
    parts = split_experiments(pair)
    labels = (output_names, input_names, output_units, input_units)
    data, *others = (_one_record(part, stated, unit, step, *labels) for part in parts or [pair])
    data = merge(data, *others) if others else data
    if not start_time:
        return data
    shift = time_in(data.time_unit, "start_time", start_time) - data.start_times[0]
    return replace(
        data,
        start_times=tuple(time + shift for time in data.start_times),
        calendars=tuple(calendar.shifted(shift) for calendar in data.calendars),
    )


def _one_record(
    pair: list[Any], ts: float | None, unit: str | None, resample: float | None, *labels: Labels
) -> IdData:
    y, u, *_ = *pair, None
    output_names, input_names, output_units, input_units = labels
    outputs = _signal("y", y)
    inputs = np.empty((len(outputs), 0)) if u is None else _signal("u", u)
    if outputs.size == 0:
        raise ValueError("y is empty; give at least one sample of one output")
    output_names, input_names = pandas_names(y, output_names), pandas_names(u, input_names)
    given = {"y": (outputs, output_names)} | ({} if u is None else {"u": (inputs, input_names)})
    _check_layout(given, _MERGE_HINT if isinstance(y, list | tuple) else "")
    _warn_of_listed_experiments(y, u, outputs, inputs, output_names)
    arrays = [array for array, _ in given.values()]
    samples = indexed_samples(pair, arrays, ts, unit, resample)
    if samples is None and len(inputs) != len(outputs):
        raise ValueError(
            f"y has {len(outputs)} samples and u has {len(inputs)} (shapes {outputs.shape} and "
            f"{inputs.shape}); give both the same length, with samples in rows"
            + (", or leave u out for a time series" if len(inputs) == 0 else "")
        )
    ny = 1 if outputs.ndim == 1 else outputs.shape[1]
    if samples is None:
        samples = Samples(
            np.column_stack([outputs, inputs]), ts or 1.0, unit="s" if unit is None else unit
        )
    signals = samples.values
    nu = signals.shape[1] - ny
    channels = Channels(
        output_names=channel_labels("output_names", output_names, ny, "y{}"),
        input_names=channel_labels("input_names", input_names, nu, "u{}"),
        output_units=channel_labels("output_units", _units(y, output_units), ny, ""),
        input_units=channel_labels("input_units", _units(u, input_units), nu, ""),
        time_unit=samples.unit,
    )
    if np.isinf(signals).any():
        sample, channel = np.argwhere(np.isinf(signals))[0]
        raise ValueError(
            f"{channels.names[channel]!r} is infinite at sample {sample}; "
            "correct the value, or mark it as missing with NaN"
        )
    return from_samples(samples, channels, (outputs.ndim == 1, inputs.ndim == 1))


def _units(values: Any, given: Labels) -> Labels:
    """The given units, else those that `to_pandas` stored."""
    units, names = stored(values).get("units"), pandas_names(values)
    return [units.get(name, "") for name in names] if given is None and units and names else given


def from_samples(samples: Samples, channels: Channels, flat: tuple[bool, bool]) -> IdData:
    return IdData(
        np.ascontiguousarray(samples.values),
        channels,
        samples.ts,
        (*samples.firsts.tolist(), len(samples.values)),
        tuple(samples.start_times.tolist()),
        flat,
        (samples.calendar,) * len(samples.firsts) if samples.calendar else (),
        ReadingNotes(clock=samples.notes),
    )


def merge(*experiments: IdData) -> IdData:
    """Join experiments on the same plant. No regressor ever spans two of them."""
    if not experiments or not all(isinstance(data, IdData) for data in experiments):
        raise TypeError("merge takes IdData objects, as in merge(d1, d2) or merge(*records)")
    first = experiments[0]
    blocks, bounds, start_times, calendars = [], [0], [], []
    for number, data in enumerate(experiments):
        if not same_sample_time(data.ts, data.time_unit, first.ts, first.time_unit):
            raise ValueError(
                f"experiment {number} has ts = {duration_text(data.ts, data.time_unit)} and the "
                f"first has {duration_text(first.ts, first.time_unit)}; bring them to one sample "
                "time with data.resample(ts)"
            )
        if (data.ny, data.nu) != (first.ny, first.nu):
            raise ValueError(
                f"experiment {number} has {data.ny} outputs and {data.nu} inputs, and the first "
                f"has {first.ny} and {first.nu}; give all the same channels"
            )
        blocks.append(data.signals[:, first.channels.columns_in(data.channels)])
        bounds += [bounds[-1] + bound for bound in data.bounds[1:]]
        # The time axis takes the first's sample time and unit, and the dates stay what they are.
        start_times += [time * (first.ts / data.ts) for time in data.start_times]
        calendars += [calendar.rescaled(first.ts / data.ts) for calendar in data.calendars]
    # Dates with a zone and dates without one have no common axis.
    is_dated = len({calendar.origin.tz is None for calendar in calendars}) == 1
    return replace(
        first,
        signals=np.ascontiguousarray(np.concatenate(blocks)),
        bounds=tuple(bounds),
        start_times=tuple(start_times),
        calendars=tuple(calendars) if is_dated and len(calendars) == len(start_times) else (),
        reading_notes=ReadingNotes(
            tuple(dict.fromkeys(x for data in experiments for x in data.reading_notes.cells)),
            tuple(dict.fromkeys(x for data in experiments for x in data.reading_notes.clock)),
        ),
    )


def require_iddata(name: str, value: Any) -> IdData:
    if not isinstance(value, IdData):
        raise TypeError(f"{name} must be an IdData, not {type(value).__name__}; use iddata(y, u)")
    return value


def _signal(name: str, values: Any) -> Floats:
    is_nested = isinstance(values, list | tuple) and any(
        isinstance(x, Sized) and not isinstance(x, str) for x in values[:1]
    )
    hint = f". {_MERGE_HINT}" if is_nested else ""
    if hasattr(values, "iloc") and any(
        x.kind in "mM" for x in (values.dtypes if values.ndim == 2 else [values.dtype])
    ):
        raise TypeError(
            f"{name} has a column of dates or durations; make it the index with set_index"
        )
    try:
        array = real_array(name, values)
    except TypeError as error:
        raise TypeError(f"{str(error).rstrip('.')}{hint}") from None
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must be (samples,) or (samples, channels), not {array.shape}{hint}"
        )
    return array


def _warn_of_listed_experiments(
    y: Any, u: Any, outputs: Floats, inputs: Floats, names: Labels
) -> None:
    """A list of runs of one length is also a matrix, with a run in each row."""
    if not isinstance(y, list | tuple) or outputs.ndim == 1 or len(outputs) == 1:
        return
    count, width = outputs.shape
    is_named = isinstance(names, Sized) and not isinstance(names, str) and len(names) == width
    is_alike = u is None or inputs.shape == outputs.shape
    if (
        is_alike
        and not is_named
        and (width > _MOST_IN_LISTED_ROWS or (width > 2 and u is not None))
    ):
        warn(
            f"y is a list of {count} entries of {width} values, taken as {count} samples of "
            f"{width} outputs. {_MERGE_HINT}; if not, give an array or output_names"
        )


def _check_layout(given: dict[str, tuple[Floats, Labels]], hint: str) -> None:
    """Refuse channels × samples, yet allow a short history of many channels."""
    wide = [name for name, (array, names) in given.items() if _looks_transposed(array, names)]
    # If the other array is ordinary and as long, the few rows really are samples.
    is_confirmed = len(wide) < len(given) and len({len(array) for array, _ in given.values()}) == 1
    if wide and not is_confirmed:
        name = wide[0]
        raise ValueError(
            f"{name} has the shape {given[name][0].shape}, which looks like channels × samples; "
            f"put samples in rows: transpose it with {name}.T. If the columns really are channels, "
            f"name them with {'output' if name == 'y' else 'input'}_names. {hint}".rstrip(". ")
        )


def _looks_transposed(array: Floats, names: Labels) -> bool:
    if array.ndim == 1:
        return False
    rows, columns = array.shape
    named = isinstance(names, Sized) and not isinstance(names, str) and len(names) == columns
    return not named and columns > max(rows, _MOST_CHANNELS if rows > 2 else _MOST_IN_TWO_ROWS)

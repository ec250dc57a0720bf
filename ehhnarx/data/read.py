"""Reading measured data from a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from .._checks import one_of, warn
from .channels import Channels
from .clock.rows import Samples
from .durations import Duration, positive_time, same_sample_time
from .iddata import IdData, ReadingNotes, from_samples
from .readers.bad_values import Missing, channel_rows
from .readers.columns import ColumnChoice, choose_columns, column_keys, distinctly_named
from .readers.formats import Request, read_table
from .readers.table import FileTable, Key
from .readers.timing import Signals, Timing, table_samples

Codes = float | str | Sequence[float | str] | Literal[False] | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_data`."""

    ts: Duration | None
    time: Key | Literal[False] | None
    decimal: str | None
    encoding: str | None
    sheet: Key | None
    resample: Duration | None
    missing: Codes

    def __post_init__(self) -> None:
        for name in ("ts", "resample"):
            self.seconds(name)
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if self.encoding is not None:
            try:
                b"?".decode(self.encoding, "ignore")
            except LookupError:
                raise ValueError(
                    f"there is no encoding {self.encoding!r}; try 'cp1252' or 'gbk'"
                ) from None
        if self.time is False and self.resample is not None:
            raise ValueError("resample needs the time of the rows; leave time=False out")

    def seconds(self, name: str) -> float | None:
        value = getattr(self, name)
        return None if value is None else positive_time(name, value)


def read_data(
    path: str | os.PathLike[str],
    *,
    outputs: Key | Sequence[Key],
    inputs: Key | Sequence[Key] | None = None,
    ts: Duration | None = None,
    time: Key | Literal[False] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Key | None = None,
    resample: Duration | None = None,
    missing: Codes = None,
) -> IdData:
    """Read a log: text, a workbook, .mat, HDF5, .npz or Parquet, perhaps compressed.

    Empty cells, status words and well-known bad-value codes become NaN. A time column gives the
    sample time, and a gap in it starts a new experiment. Whatever is corrected or assumed gets a
    warning. `.y` and `.u` are (N,) for one channel, else (N, channels).

    Parameters
    ----------
    outputs, inputs : list of str or int
        Names of columns, variables or the tags of a long table, or 0-based column numbers.
        Leave `inputs` out for a time series.
    ts : float or duration, optional
        The sample time in seconds. By default what the file says, else 1.
    time : str, int or False, optional
        The time column, if it is not recognised; False to ignore what the file says of time.
    decimal : "." or ",", optional
        The decimal mark, if the numbers leave it open, as 1,234 does.
    encoding : str, optional
        Of a text file that is neither Unicode nor in the Western Windows code page.
    sheet : str or int, optional
        Of a workbook, or the file in an archive. By default the first that has the columns.
    resample : float or duration, optional
        The step, in seconds, of a grid for uneven stamps. Inputs are held and outputs
        interpolated; a long gap stays a gap.
    missing : list of float or str, or False, optional
        Further codes and words that stand for a missing sample. False keeps the well-known codes.
    """
    options = ReadOptions(
        ts=ts,
        time=time,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        resample=resample,
        missing=missing,
    )
    return read_file(path, outputs, inputs, options)


def read_file(
    path: str | os.PathLike[str],
    outputs: Key | Sequence[Key],
    inputs: Key | Sequence[Key] | None,
    options: ReadOptions,
    default_ts: tuple[float, str] = (1.0, "s"),
    *,
    to_last_row: bool = False,
) -> IdData:
    """`read_data`, with a sample time and its unit for when neither caller nor file states one.

    With `to_last_row`, a grid goes on past the outputs' last reading, as a forecast needs.
    """
    output_keys, input_keys = column_keys("outputs", outputs), column_keys("inputs", inputs)
    time_keys = column_keys("time", None if options.time is False else options.time)
    if not output_keys:
        raise ValueError("outputs is empty; to read inputs alone, name them as outputs and use .y")
    missing = Missing.of(options.missing)
    keys = [*output_keys, *input_keys, *time_keys]
    try:
        request = Request(keys, options.sheet, options.encoding, options.decimal)
        table = read_table(Path(path).expanduser(), request)
        chosen_outputs, chosen_inputs, chosen_time = (
            choose_columns(table, part) for part in (output_keys, input_keys, time_keys)
        )
        chosen = distinctly_named(table, chosen_outputs + chosen_inputs)
        ny = len(chosen_outputs)
        signals, cell_notes = _signals(table, chosen, missing)
        given = options.seconds("ts")
        named = [choice.column for choice in chosen_time]
        step = options.seconds("resample")
        timing = Timing(options.time is not False and named, given, step, to_last_row)
        samples = table_samples(table, signals, ny, timing)
        ts, unit = (samples.ts, samples.unit) if samples.unit else default_ts
        if given is not None and options.resample is None:
            # A plain number is in the file's own unit, if that is weeks or an unknown one.
            unit = samples.unit or "s"
            ts = positive_time("ts", options.ts, unit)
        data = _collect(samples.at(ts, unit), chosen[:ny], chosen[ny:])
    except ValueError as error:
        error.args = (f"{path}: {error}",)
        raise
    notes = [*table.warnings, *_encoding_warnings(table, chosen, keys), *cell_notes, *samples.notes]
    if samples.unit and not same_sample_time(samples.ts, samples.unit, ts, unit):
        notes.append(f"its own sample time is {samples.ts:g}, but the given {ts:g} was used")
    for note in notes:
        warn(f"{path}: {note}")
    return replace(data, reading_notes=ReadingNotes(tuple(cell_notes), samples.notes))


def _signals(
    table: FileTable, chosen: list[ColumnChoice], missing: Missing
) -> tuple[Signals, list[str]]:
    signals, notes = {}, []
    for column in (choice.column for choice in chosen):
        name = table.describe(column)
        if column in signals:
            raise ValueError(f"{name} is chosen twice; use each column once")
        signals[column], note = channel_rows(table, column, missing)
        if np.isnan(signals[column].values).all():
            hint = "; if it holds formulas, save it from a spreadsheet program first"
            hint = f": {note}" if note else hint if table.place_word == "row" else ""
            raise ValueError(f"{name} has no values{hint}")
        notes += [note] if note else []
    return signals, notes


def _encoding_warnings(table: FileTable, chosen: list[ColumnChoice], keys: list[Key]) -> list[str]:
    """A name that the user typed confirms the encoding; the usual signs in units need not."""
    texts = [text for choice in chosen for text in (choice.name, choice.unit) if text not in keys]
    odd = [text for text in texts if not all(c.isascii() or c in "°µ²³" for c in text)]
    if not (table.guessed_encoding and odd):
        return []
    return [f"it is not UTF-8; if {odd[0]!r} looks wrong, give its encoding=NAME"]


def _collect(samples: Samples, outputs: list[ColumnChoice], inputs: list[ColumnChoice]) -> IdData:
    channels = Channels(
        tuple(choice.name or f"y{n}" for n, choice in enumerate(outputs, start=1)),
        tuple(choice.name or f"u{n}" for n, choice in enumerate(inputs, start=1)),
        tuple(choice.unit for choice in outputs),
        tuple(choice.unit for choice in inputs),
        samples.unit,
    )
    return from_samples(samples, channels, (len(outputs) == 1, len(inputs) == 1))

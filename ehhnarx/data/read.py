"""Reading measured data from a file."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from .._checks import one_of, warn
from .._types import Floats
from .iddata import IdData, iddata
from .readers.cells import numbers
from .readers.columns import Choice, choose_columns, column_keys
from .readers.formats import read_table
from .readers.steps import JITTER
from .readers.table import Key, Table
from .readers.timing import Timing, read_timing


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_data`."""

    ts: float | None
    time: Key | Literal[False] | None
    decimal: str | None
    encoding: str | None
    sheet: Key | None


def read_data(
    path: str | os.PathLike[str],
    *,
    outputs: Key | Sequence[Key],
    inputs: Key | Sequence[Key] | None = None,
    ts: float | None = None,
    time: Key | Literal[False] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Key | None = None,
) -> IdData:
    """Read CSV, text separated by blanks, .xlsx, .mat (any version), .npz or .npy.

    Empty cells become NaN. A time column gives the sample time, and a gap in it starts a new
    experiment, with a warning. `.y` and `.u` are (N,) for one channel, else (N, channels).

    Parameters
    ----------
    outputs, inputs : list of str or int
        Names of columns or variables, or 0-based column numbers. Leave `inputs` out for a
        time series.
    ts : float, optional
        The sample time in seconds. By default what the file says, else 1.
    time : str, int or False, optional
        The time column, if it is not recognised; False to ignore what the file says of time.
    decimal : "." or ",", optional
        The decimal mark, if the numbers leave it open, as 1,234 does.
    encoding : str, optional
        Of a text file that is neither Unicode nor in the Western Windows code page.
    sheet : str or int, optional
        Of a workbook. By default the first that has the columns.
    """
    options = ReadOptions(ts=ts, time=time, decimal=decimal, encoding=encoding, sheet=sheet)
    return read_file(path, outputs, inputs, options)


def read_file(
    path: str | os.PathLike[str],
    outputs: Key | Sequence[Key],
    inputs: Key | Sequence[Key] | None,
    options: ReadOptions,
    default_ts: float = 1.0,
) -> IdData:
    """`read_data`, with `default_ts` for when neither the caller nor the file states one."""
    output_keys, input_keys = column_keys("outputs", outputs), column_keys("inputs", inputs)
    time_keys = column_keys("time", None if options.time is False else options.time)
    if not output_keys:
        raise ValueError("outputs is empty; to read inputs alone, name them as outputs and use .y")
    if options.decimal is not None:
        one_of("decimal", options.decimal, (".", ","))
    keys = [*output_keys, *input_keys, *time_keys]
    try:
        file = Path(path).expanduser()
        table = read_table(file, keys, options.sheet, options.encoding, options.decimal)
        chosen_outputs, chosen_inputs, chosen_time = (
            choose_columns(table, part) for part in (output_keys, input_keys, time_keys)
        )
        chosen = chosen_outputs + chosen_inputs
        notes = [*table.warnings, *_encoding_doubts(table, chosen, keys)]
        signals = _signals(table, chosen)
        timing = Timing()
        if options.time is not False:
            taken = [choice.column for choice in chosen]
            timing = read_timing(table, taken, [choice.column for choice in chosen_time])
        notes += timing.warnings
        if timing.times is None and table.empty_rows:
            notes.append(
                f"empty rows were skipped, the first at {table.place_word} {table.empty_rows[0]}; "
                "where one stands for a missing sample, write NaN in it"
            )
        ts = (timing.ts or default_ts) if options.ts is None else options.ts
        data = _collect(signals, chosen_outputs, chosen_inputs, ts, timing)
    except ValueError as error:
        error.args = (f"{path}: {error}",)
        raise
    if timing.ts and not math.isclose(timing.ts, data.ts, rel_tol=JITTER):
        notes.append(f"its own sample time is {timing.ts:g}, but the given {data.ts:g} was used")
    for note in notes:
        warn(f"{path}: {note}")
    return data


def _signals(table: Table, chosen: list[Choice]) -> Floats:
    columns = [choice.column for choice in chosen]
    signals = [numbers(table, column) for column in columns]
    for column, values in zip(columns, signals, strict=True):
        name = table.describe(column)
        if columns.count(column) > 1:
            raise ValueError(f"{name} is chosen twice; use each column once")
        if len(values) != len(signals[0]):
            raise ValueError(
                f"{table.describe(columns[0])} has {len(signals[0])} samples and {name} has "
                f"{len(values)}; choose variables of one record"
            )
        if np.isnan(values).all():
            hint = "; if it holds formulas, save it from a spreadsheet program first"
            raise ValueError(f"{name} has no values{hint if table.place_word == 'row' else ''}")
    return np.column_stack(signals)


def _encoding_doubts(table: Table, chosen: list[Choice], keys: list[Key]) -> list[str]:
    """A name that the user typed confirms the encoding; the usual signs in units need not."""
    texts = [text for choice in chosen for text in (choice.name, choice.unit) if text not in keys]
    odd = [text for text in texts if not all(c.isascii() or c in "°µ²³" for c in text)]
    if not (table.guessed_encoding and odd):
        return []
    return [f"it is not UTF-8; if {odd[0]!r} looks wrong, give its encoding=NAME"]


def _collect(
    signals: Floats, outputs: list[Choice], inputs: list[Choice], ts: float, timing: Timing
) -> IdData:
    # A record that is shorter than others beside it ends in empty cells.
    known = signals if timing.times is None else np.column_stack([signals, timing.times])
    signals = signals[: np.flatnonzero(~np.isnan(known).all(axis=1))[-1] + 1]
    y, u = np.hsplit(signals, [len(outputs)])
    data = iddata(
        y[:, 0] if len(outputs) == 1 else y,
        None if not inputs else u[:, 0] if len(inputs) == 1 else u,
        ts,
        output_names=[choice.name or f"y{n}" for n, choice in enumerate(outputs, start=1)],
        input_names=[choice.name or f"u{n}" for n, choice in enumerate(inputs, start=1)],
        output_units=[choice.unit for choice in outputs],
        input_units=[choice.unit for choice in inputs],
        time_unit=timing.unit,
    )
    firsts = (0, *timing.gaps)
    starts = tuple(data.ts * offset for offset in timing.offsets)
    return replace(data, bounds=(*firsts, len(data)), start_times=starts)

"""Columns that have a type: those of Parquet and Feather, and the index of a pandas object."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._checks import warn
from ..frames import ATTRS
from ..times import Times, typed_times
from .archives import require_small
from .labels import tidy
from .stated_time import looks_like_unix_times, sign_of_time
from .table import Column, Table, Texts
from .time_column import find_time_column, is_counter, is_named_as_time, name_and_unit
from .time_values import read_times


def read_parquet(path: Path, *, is_feather: bool) -> Table:
    from pyarrow import feather, parquet

    pa.array(pd.PeriodIndex([], freq="D"))  # makes pandas teach Arrow its periods and intervals
    try:
        if is_feather:
            content = feather.read_table(path)
        else:
            with parquet.ParquetFile(path) as file:
                size = file.metadata
                groups = map(size.row_group, range(size.num_row_groups))
                unpacked = sum(group.total_byte_size for group in groups)
                require_small(max(unpacked, 8 * size.num_rows * size.num_columns))
                content = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None
    if content.num_rows == 0:
        raise ValueError("it is empty")
    for index in (content.schema.pandas_metadata or {}).get("index_columns", []):
        # Of an evenly spaced index of integers, pandas stores only the ends and the step.
        span = range(index["start"], index["stop"], index["step"]) if "kind" in [*index] else ()
        if len(span) == content.num_rows and (
            index["name"] or looks_like_unix_times(np.array(span[:2]))
        ):
            content = content.append_column(str(index["name"] or "time"), pa.array(span))
    saved = json.loads((content.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")).get(ATTRS, {})
    units = {"time": saved.get("time_unit", ""), **saved.get("units", {})}
    columns = []
    for field, chunks in zip(content.schema, content.columns, strict=True):
        details = field.metadata or {}
        unit = details.get(b"unit", details.get(b"units", b"")).decode() or units.get(
            field.name, ""
        )
        column = typed_column(chunks.combine_chunks(), tidy(field.name), unit)
        is_unnamed = field.name.startswith("__index_level_")
        columns.append(replace(column, label="", alias="index") if is_unnamed else column)
    # Columns of lists, structs and bytes take no number from those that can be read.
    return Table(sorted(columns, key=lambda column: isinstance(column.cells, list)))


def typed_column(values: Any, label: str, unit: str = "") -> Column:
    """From an array of Arrow or numpy. Durations also become seconds, and other times text."""
    times = typed_times(values)
    if times and times.calendar:
        dates = times.calendar.dates(times.values).tz_localize(None)
        is_days = dates.normalize().equals(dates)
        values = pa.array(dates).cast(pa.date32()) if is_days else pa.array(dates)
    elif times and not (isinstance(values, pa.Array) and pa.types.is_time(values.type)):
        return Column(times.values, label, "s", times=times)
    array, types = pa.array(values), pa.types
    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kinds = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    if any(is_kind(array.type) for is_kind in kinds):
        return Column(array.cast(pa.float64(), safe=False).to_numpy(False), label, unit)
    try:
        return Column(Texts(array.cast(pa.large_string()).fill_null("")), label, unit, times=times)
    except pa.ArrowException:
        return Column([str(array.type)] * len(array), label)


def index_times(
    index: pd.Index, saved: dict[str, Any], ts: float | None, unit: str | None
) -> Times | None:
    """As a file's time column gives them. `saved` is from `to_pandas`, and the rest the user's."""
    times = typed_times(index) or _untyped_times(index, saved, ts, unit)
    if times and np.isnan(times.values).all():
        warn(f"the index {times.note or 'has no stamps'}, so the rows were taken as they are")
        return None
    return times and replace(times, is_exact=True)


def _untyped_times(
    index: pd.Index, saved: dict[str, Any], ts: float | None, unit: str | None
) -> Times | None:
    is_numeric = pd.api.types.is_numeric_dtype(index := index.infer_objects())
    cells = index.to_numpy(float, na_value=np.nan) if is_numeric else [*map(str, index.fillna(""))]
    column = Column(cells, tidy(index.name) if isinstance(index.name, str) else "")
    is_unix = isinstance(cells, np.ndarray) and looks_like_unix_times(cells)
    if isinstance(cells, np.ndarray) and column.label == "time" and "time_unit" in saved:
        is_kept = len(cells) < 2 or np.isclose(np.diff(cells), saved["ts"], 1e-3, 0).any()
        note = (
            f"was taken to be in {saved['time_unit']}, as to_pandas gave it; if not, give time_unit"
        )
        if is_kept or unit is None:
            return Times(
                cells, saved["time_unit"], note="" if is_kept or saved["time_unit"] == "s" else note
            )
    # Whole numbers without a name are row labels, which thinning and filtering leave behind.
    if index.dtype.kind in "iub" and is_counter(column) and not is_unix:
        return None
    table = Table([column, channel := Column(np.empty(len(index)))], place_word="row")
    if not (is_unix or is_named_as_time(column) or find_time_column(table, channel, [channel])):
        if ts is None and sign_of_time(table, [channel]):
            warn("the index may hold the time, but gave no sample time; give ts, or name it 'time'")
        return None
    if (
        isinstance(cells, np.ndarray)
        and unit is not None
        and not (is_unix or name_and_unit(column)[1])
    ):
        return Times(cells, unit)
    try:
        times = read_times(table, column, ts)
    except ValueError as error:
        return Times(np.array([np.nan]), note=f"is no time ({str(error).rpartition('; ')[0]})")
    return replace(times, unit=times.unit or "s")

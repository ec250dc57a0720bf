"""Parquet and Feather files."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..frames import ATTRS
from ..times import typed_times
from .archives import damage_reported, require_small
from .labels import tidy
from .stated_time import looks_like_unix_times
from .table import Column, FileTable, Texts


def read_parquet(path: Path, *, is_feather: bool) -> FileTable:
    from pyarrow import feather, parquet

    pa.array(pd.PeriodIndex([], freq="D"))  # makes pandas register its Arrow types for periods
    with damage_reported(), open(path, "rb") as file:
        if not is_feather:
            size = parquet.read_metadata(file)
            unpacked = sum(size.row_group(n).total_byte_size for n in range(size.num_row_groups))
            require_small(max(unpacked, 8 * size.num_rows * size.num_columns))
        content = feather.read_table(file) if is_feather else parquet.ParquetFile(file).read()
    if content.num_rows == 0:
        raise ValueError("it is empty")
    # Of an evenly spaced index of integers, pandas stores only the ends and the step.
    index = next(iter((content.schema.pandas_metadata or {}).get("index_columns", [])), None)
    span = range(index["start"], index["stop"], index["step"]) if isinstance(index, dict) else ()
    if index and len(span) == content.num_rows:
        name = index["name"] or ("time" if looks_like_unix_times(np.array(span[:2])) else None)
        content = content.append_column(str(name), pa.array(span)) if name else content
    saved = json.loads((content.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")).get(ATTRS, {})
    units, columns = {"time": saved.get("time_unit", ""), **saved.get("units", {})}, []
    for field, chunks in zip(content.schema, content.columns, strict=True):
        own = [text for key, text in (field.metadata or {}).items() if key in (b"unit", b"units")]
        unit = own[0].decode() if own else units.get(field.name, "")
        column = typed_column(chunks.combine_chunks(), tidy(field.name), unit)
        is_unnamed = field.name.startswith("__index_level_")
        columns.append(replace(column, label="", alias="index") if is_unnamed else column)
    # Columns of lists, structs and bytes take no number from those that can be read.
    return FileTable(sorted(columns, key=lambda column: isinstance(column.cells, list)))


def typed_column(values: Any, label: str, unit: str = "") -> Column:
    """From an array of Arrow or numpy. Durations also become seconds, and other times text."""
    times, types = typed_times(values), pa.types
    if times and times.calendar:
        dates = times.calendar.dates(times.values).tz_localize(None)
        values = pa.array(dates).cast("date32") if dates.normalize().equals(dates) else dates
    elif times and not (isinstance(values, pa.Array) and types.is_time(values.type)):
        return Column(times.values, label, "s", times=times)
    array = values if isinstance(values, pa.Array) else pa.array(values)
    array = array.dictionary_decode() if types.is_dictionary(array.type) else array
    kinds = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    if any(is_kind(array.type) for is_kind in kinds):
        return Column(array.cast(pa.float64(), safe=False).to_numpy(False), label, unit)
    try:
        return Column(Texts(array.cast(pa.large_string()).fill_null("")), label, unit, times=times)
    except pa.ArrowException:
        return Column([str(array.type)] * len(array), label)

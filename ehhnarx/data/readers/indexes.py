"""The index of a pandas object, read by the rules of a file's time column."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..times import Times, typed_times
from .labels import tidy
from .stated_time import looks_like_unix_times, sign_of_time
from .table import Column, FileTable
from .time_column import find_time_column, is_counter, is_named_as_time, name_and_unit
from .time_values import read_times


def index_times(index: Any, saved: dict[str, Any], ts: float | None, unit: str | None) -> Times:
    """No values if it is no time. `saved` is from `to_pandas`; `ts` and `unit` are the user's."""
    if times := typed_times(index):
        return times
    none, is_numeric = Times(np.empty(0)), pd.api.types.is_numeric_dtype(index.infer_objects())
    values = index.to_numpy(float, na_value=np.nan) if is_numeric else np.empty(0)
    cells = values if is_numeric else [*map(str, index.astype(object).fillna(""))]
    column = Column(cells, tidy(index.name) if isinstance(index.name, str) else "")
    if is_numeric and column.label == "time" and (own := saved.get("time_unit")) is not None:
        if len(values) < 2 or np.isclose(np.diff(values), saved["ts"], 1e-3, 0).any():
            return Times(values, own)
        note = f"was taken to be in {own}, as to_pandas gave it; if not, give time_unit"
        if unit is None:
            return Times(values, own, note="" if own == "s" else note)
    is_unix = looks_like_unix_times(values)
    # Whole numbers without a name are row labels, which thinning and filtering leave behind.
    if index.dtype.kind in "iub" and is_counter(column) and not is_unix:
        return none
    table = FileTable([column, channel := Column(np.empty(len(index)))], place_word="row")
    if not (is_unix or is_named_as_time(column) or find_time_column(table, channel, [channel])):
        note = "may hold the time, but gave no sample time (give ts, or name it 'time')"
        return replace(none, note=note) if ts is None and sign_of_time(table, [channel]) else none
    if is_numeric and unit is not None and not (is_unix or name_and_unit(column)[1]):
        return Times(values, unit)
    try:
        times = read_times(table, column, ts)
    except ValueError as error:
        return replace(none, note=f"is no time ({str(error).rpartition('; ')[0]})")
    return replace(times, unit=times.unit or "s")

"""A channel's values, without what only stands for a failed reading."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Mask
from ..clock.rows import Rows
from ..codes import is_among, well_known_codes
from .cells import read_cells
from .long_format import quality_beside
from .table import Column, FileTable, distinct_texts


@dataclass(frozen=True)
class Missing:
    """The `missing` argument of `read_data`."""

    codes: tuple[float, ...] = ()
    words: tuple[str, ...] = ()
    well_known: bool = True

    @classmethod
    def of(cls, given: Any) -> Missing:
        if given is None or given is False:
            return cls(well_known=given is None)
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        codes, words = [], []
        for item in given if is_list else [given]:
            if isinstance(item, bool) or not isinstance(item, str | numbers.Real):
                raise TypeError(f"missing takes numbers and words, or False, not {item!r}")
            try:
                codes.append(float(item))
            except ValueError:
                words.append(str(item))
        return cls(tuple(codes), tuple(words))


def channel_rows(table: FileTable, column: Column, missing: Missing) -> tuple[Rows, str]:
    """The values, as yet without times, and a note on the failed ones that `missing` lacks."""
    quality = column.quality or quality_beside(table, column)
    reading = read_cells(table, column, missing.words)
    values = reading.values
    is_named = is_among(values, missing.codes)
    values[is_named] = np.nan
    is_code = well_known_codes(values) if missing.well_known else np.zeros(len(values), bool)

    causes = {repr(word[:40]): row for word, row in reading.statuses.items()}
    for code in np.unique(values[is_code]):
        causes[f"the bad-value code {code:g}"] = int(np.argmax(is_code & (values == code)))
    is_bad = reading.is_bad | is_code
    if quality and (is_flagged := _flagged(quality) & ~np.isnan(values) & ~is_code).any():
        causes["a bad quality"] = int(np.argmax(is_flagged))
        is_bad |= is_flagged
    values[is_bad] = np.nan
    note = ""
    if causes:
        listed = ", ".join(list(causes)[:5]) + (", ..." if len(causes) > 5 else "")
        note = (
            f"{table.describe(column)} has {listed} in {is_bad.sum()} of {len(values)} samples, "
            f"the first at {table.place(min(causes.values()), column)}; they were taken as missing"
            + (" (missing=False keeps such codes)" if is_code.any() else "")
        )
    places = np.arange(len(values)) if column.rows is None else column.rows
    no_times = np.broadcast_to(np.nan, len(values))
    return Rows(no_times, values[:, None], (is_bad | is_named)[:, None], places), note


def _flagged(quality: Column) -> Mask:
    """Bad in words, or by OPC's numbers where its 192 for good shows that they are meant."""
    flags, codes = distinct_texts(quality.cells)
    pattern = r"bad.*|b|[1-5]?\d|6[0-3]" if "192" in flags else r"bad.*|b"
    return np.array([re.fullmatch(pattern, x, re.IGNORECASE) is not None for x in flags])[codes]

"""A sample time that a file states, and signs of one that was not understood."""

import re
from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from ..durations import SECONDS
from .cells import first_value, known_numbers
from .stamps import stamp_parts
from .table import Column, FileTable, sample_of
from .time_column import HERTZ, free_columns, is_named_as_time, is_unix_time, name_and_unit, rises

_SAMPLING = r"(sampl(e|ing)|scan|log(ging)?|record(ing)?|acquisition|measure(ment)?|data|time)"
_PERIOD = (
    r"ts|dt|t ?(sample|samp|step|incr?)|delta ?[tx]|abtastzeit|sampl(e|ing) ?time"
    rf"|{_SAMPLING} ?(period|interval|step|increment)"
)
# Among variables these may be anything, but not in the header of an instrument.
_PERIOD_IN_HEADER = rf"{_PERIOD}|(x ?)?(increment|incr?|intervall?)|h ?resolution|step size"
_RATE = rf"f ?s|f ?samp(le)?|abtastrate|{_SAMPLING} ?(rate|freq(uency)?)"
_MENTION = re.compile(
    rf"(?:{_SAMPLING}[ _]?(?:rate|freq|period|interval|step)|sampl(?:e|ing)[ _]?time|sampled|"
    r"delta[ _]?[tx]|increment|interval|\b(?:ts|dt|fs) ?[:=]).*\d"
    r"|\d ?(?:[kM]?Sa?/s|samples? ?(?:/|per))",
    re.IGNORECASE,
)
_DATE_LIKE = re.compile(r"\d+:\d\d|\d+[-/]\w+[-/]\d+|\d+ ?[hm] ?\d+|(19|20)\d\d-?W\d|Offset")
# What rises evenly in a sweep or a ramp, and is plainly no time.
_OTHER_QUANTITY = re.compile(
    r"position|distance|depth|length|height|angle|freq|speed|volt|current|temp|ramp|set ?point|"
    r"ref|input|output|level|flow|^[uy]\d*$"
)


def stated_sample_time(table: FileTable, taken: Sequence[Column]) -> float | None:
    """In seconds, from a detail, variable or column such as Ts or fs that has a single value."""
    period = _PERIOD if table.places is None else _PERIOD_IN_HEADER
    searches = [(table.constants, period), (table.columns, _PERIOD)]
    for columns, pattern in [*searches, (table.constants, _RATE), (table.columns, _RATE)]:
        factors = HERTZ if pattern is _RATE else {"": 1.0, **SECONDS}
        for column in columns:
            name, unit = name_and_unit(column)
            if column in taken or not re.fullmatch(pattern, name) or unit not in factors:
                continue
            if stamp_parts(cell := column.cells[0]) == (False, True) and len(column.cells) == 1:
                values = np.array([np.polyval(list(map(float, str(cell).split(":"))), 60)])
            else:
                values = np.unique(known_numbers(table, column)) * factors[unit]
            if len(values) == 1 and values[0] > 0:
                return float(1 / values[0] if pattern is _RATE else values[0])
    return None


def sign_of_time(table: FileTable, taken: Sequence[Column], constant: Sequence[Column] = ()) -> str:
    """What may hold the time in a file where none was found, or only a `constant` one."""
    if constant:
        return table.describe(constant[0])
    for line in table.preamble:
        if _MENTION.search(line):
            return f"the line {' '.join(line.split())[:60]!r}"
    free = free_columns(table, taken[0], taken)
    for column in free[:200]:
        name, unit = name_and_unit(column)
        cells = [cell for cell in sample_of(column.cells) if isinstance(cell, str)]
        if cells and all(map(_DATE_LIKE.search, cells)):
            return table.describe(column)
        if first_value(column) == "" or len(column.cells) < 4:
            continue
        if is_named_as_time(column) and len(name) > 2 and name not in SECONDS:
            return table.describe(column)
        if looks_like_unix_times(known_numbers(table, column)):
            return table.describe(column)
        is_placed = column is table.columns[0] or column.variable or not column.label
        if is_placed and not unit and not _OTHER_QUANTITY.search(name):
            is_even = rises(table, column, taken[0].rows, evenly=True)
            if is_even and np.median(np.diff(known_numbers(table, column))) != 1:
                return table.describe(column)
    return ""


def looks_like_unix_times(values: Floats) -> bool:
    """In any unit, and within a few years of each other."""
    if len(values) == 0 or not 0 < np.ptp(values) < 0.1 * values[0]:
        return False
    return any(is_unix_time(values[0] / scale) for scale in (1, 1e3, 1e6, 1e9))

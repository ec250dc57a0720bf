"""What a cell holds, and numbers in their regional spellings."""

import math
import re
from collections.abc import Iterable
from enum import Enum, auto

import numpy as np

from ..._types import Floats
from .stamps import is_stamp
from .table import Cell, Column, Table

_DASHES = ("-", "--", "---", "–", "—")
_MISSING = re.compile(
    r"[+-]?nan|na|n/a|n\.a\.|<na>|nat|null|none|\?|#n/a|#nv|#(div/0|value|ref|num|null|name)[!?]",
    re.IGNORECASE,
)
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_PLAIN = str.maketrans("−–－．，\xa0\u202f\u2009’dD", "---.,   'ee")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Kind(Enum):
    EMPTY = auto()  # also a dash, which a row of units holds as well as a row of samples
    MISSING = auto()
    VALUE = auto()  # a number, a date or a time of day
    TEXT = auto()


def kind_of(cell: Cell) -> Kind:
    if not isinstance(cell, str):
        return Kind.VALUE
    text = cell.strip()
    if not text or text in _DASHES:
        return Kind.EMPTY
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    is_value = _possible_marks(text) or text.lower() in _WORDS or is_stamp(text)
    return Kind.VALUE if is_value else Kind.TEXT


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves: 0,5 proves the comma, and 1,234 proves nothing."""
    return {_possible_marks(cell) for cell in cells if isinstance(cell, str)} & {".", ","}


def numbers(table: Table, column: Column) -> Floats:
    """A column's values, NaN where missing."""
    cells, name = column.cells, table.describe(column)
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "c":
        if cells.imag.any():
            raise ValueError(f"{name} is complex; a channel is a real signal in the time domain")
        cells = cells.real
    try:
        values = np.array(cells, dtype=float)
        # Python reads 1.234 as a fraction, but beside decimal commas it is over a thousand.
        is_plain = isinstance(cells, np.ndarray) or table.decimal != ","
    except ValueError:
        is_plain = False
    if not is_plain:
        values = _spelled_numbers(table, column, _decimal_mark(table, column))
    if np.isinf(values).any():
        raise ValueError(
            f"{table.place(int(np.argmax(np.isinf(values))))}: {name} is infinite; "
            "correct the value, or write NaN for a missing sample"
        )
    return values


def _possible_marks(text: str) -> str:
    plain = text.strip().translate(_PLAIN)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain))


def _decimal_mark(table: Table, column: Column) -> str:
    """The mark that the column proves, else the one that the rest of the file does."""
    if table.decimal_is_given:
        return table.decimal
    doubtful: dict[str, int] = {}  # the first row with each sign
    has_small_integer = False
    for row, cell in enumerate(column.cells):
        if isinstance(cell, str) and (marks := _possible_marks(cell)):
            if len(marks) == 1:
                return marks
            has_small_integer |= cell.strip(" +-").isdecimal() and len(cell.strip(" +-")) < 4
            doubtful = {sign: row for sign in ".," if sign in cell} | doubtful
    # Some loggers write one column with a comma and the next with a point.
    sign = "." if table.decimal == "," and not has_small_integer else "" if table.decimal else ","
    if sign in doubtful:
        row = doubtful[sign]
        raise ValueError(
            f"{table.place(row)}: {column.cells[row]!r} in {table.describe(column)} may be a "
            "fraction or count thousands; give the decimal mark, decimal=',' or decimal='.'"
        )
    return table.decimal or "."


def _spelled_numbers(table: Table, column: Column, decimal: str) -> Floats:
    values = np.empty(len(column.cells))
    pattern, to_python = _NUMBER[decimal], _TO_PYTHON[decimal]
    for row, cell in enumerate(column.cells):
        if not isinstance(cell, str):
            values[row] = cell
            continue
        text = cell.strip()
        plain = text.translate(_PLAIN)
        if pattern.fullmatch(plain):
            values[row] = float(plain.translate(to_python))
        elif text.lower() in _WORDS:
            values[row] = _WORDS[text.lower()]
        elif kind_of(text) in (Kind.EMPTY, Kind.MISSING):
            values[row] = np.nan
        else:
            where = f"{table.place(row)}: {text[:40]!r} in {table.describe(column)}"
            if _possible_marks(text):
                raise ValueError(f"{where} does not fit the decimal mark {decimal!r}; use one mark")
            if is_stamp(text):
                raise ValueError(f"{where} is a date or a time, not a number; check the column")
            raise ValueError(f"{where} is not a number; correct it, or write NaN if it is missing")
    return values

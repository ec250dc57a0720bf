"""What a cell holds, and numbers in their regional spellings."""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Floats, Ints, Mask
from .labels import folded
from .stamps import is_stamp
from .table import (
    Cell,
    Column,
    FileTable,
    Texts,
    as_texts,
    distinct_texts,
    end_letters,
    letters_of,
    sample_of,
    translated,
)

_DASHES = ("-", "--", "---", "–", "—")
_MISSING = re.compile(
    r"[+-]?nan|na|n/a|n\.a\.|<na>|nat|null|none|\?|#n/a|#nv|#(div/0|value|ref|num|null|name)[!?]",
    re.IGNORECASE,
)
_PAIRS = (
    "true/false on/off open/closed opened/close yes/no running/stopped run/stop started/idle "
    "active/inactive enabled/disabled wahr/falsch ein/aus an/zu offen/geschlossen auf/shut "
    "high/low ja/nein vrai/faux oui/non verdadero/falso"
)
SWITCH_WORDS = {x: 1.0 - n for pair in _PAIRS.split() for n, x in enumerate(pair.split("/"))}
# What historians, loggers and meters write instead of a value, as any word of the cell.
_STATUS = re.compile(
    r"(?<![^\W_])(?:bad\w*|err(?:or)?|fail\w*|fault\w*|invalid|timeout|timed out|shut ?down|"
    r"offline|unavailable|unknown|undefined|uncertain|questionable|doubtful|missing|disconnected|"
    r"(?:no|not) ?(?:data|value|result|sample|signal|reading|good|connect\w*|available|found)|"
    r"(?:over|under) ?(?:range|flow|load|lcl|ucl)|out of (?:range|serv\w*)|over|under|ovl?d?|ol|"
    r"ovf|comm?|scan off|intf? ?shut|pt created|configure|calc off|arc off-line|unit down|"
    r"calib\w*|maint\w*|burn ?out|stale|void|nodata|fehler|störung|ungültig)(?![^\W_])"
    r"|^(?:[*#?]{2,}|\+{3,})$",
    re.IGNORECASE,
)
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_VALUE_WORDS = {"true", "false", "on", "off", *_INFINITIES}  # which no column is named
_PLAIN = str.maketrans("−–－．，\xa0\u202f\u2009’dD", "---.,   'ee")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"(?:[+-] *)?(?:{digits})(?:[eE][+-]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Kind(Enum):
    EMPTY = auto()  # also a dash, which a row of units holds as well as a row of samples
    MISSING = auto()
    VALUE = auto()  # a number, a date or a time of day
    TEXT = auto()


@lru_cache(maxsize=4096)
def kind_of(cell: Cell) -> Kind:
    if not isinstance(cell, str):
        return Kind.VALUE
    text = cell.strip()
    if not text or text in _DASHES:
        return Kind.EMPTY
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    is_value = _possible_marks(text) or text.lower() in _VALUE_WORDS or is_stamp(text)
    return Kind.VALUE if is_value else Kind.TEXT


def is_status(text: str) -> bool:
    """Whether a cell says that the reading failed."""
    return len(text) <= 80 and _STATUS.search(text) is not None


def is_known_word(cell: object) -> bool:
    return isinstance(cell, str) and (cell.strip().lower() in SWITCH_WORDS or is_status(cell))


def proven_mark(cells: Iterable[Cell]) -> str:
    """The decimal mark, if the cells prove just one: 0,5 proves the comma, and 1,234 nothing."""
    marks = {_possible_marks(cell) for cell in cells if isinstance(cell, str)} & {".", ","}
    return marks.pop() if len(marks) == 1 else ""


class Reading(NamedTuple):
    """A column as numbers."""

    values: Floats  # NaN where missing
    is_bad: Mask  # a word says that the reading failed
    statuses: dict[str, int]  # such words, with their first rows, unless the user named them


def numbers(table: FileTable, column: Column) -> Floats:
    return read_cells(table, column).values


def first_value(column: Column) -> Cell:
    cells = [*column.cells[:20], *sample_of(column.cells)]
    return next((cell for cell in cells if kind_of(cell) is Kind.VALUE), "")


def known_numbers(table: FileTable, column: Column, rows: Ints | None = None) -> Floats:
    """The values of a column that nobody asked for; none if it is not one of numbers."""
    try:
        values = numbers(table, column)
    except ValueError:
        return np.empty(0)
    values = values if rows is None else values[rows]
    return values[~np.isnan(values)]


def read_cells(table: FileTable, column: Column, missing: Collection[str] = ()) -> Reading:
    """`missing` holds further status words."""
    cells, name = column.cells, table.describe(column)
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind == "c" and cells.imag.any():
            raise ValueError(f"{name} is complex; a channel is a real signal in the time domain")
        reading = Reading(cells.real.astype(float), np.zeros(len(cells), bool), {})
    else:
        reading = _read_texts(table, column, {folded(word) for word in missing})
    if (is_infinite := np.isinf(reading.values)).any():
        raise ValueError(
            f"{table.place(int(np.argmax(is_infinite)), column)}: {name} is infinite; "
            "correct the value, or write NaN for a missing sample"
        )
    return reading


def _read_texts(table: FileTable, column: Column, missing: set[str]) -> Reading:
    cells = column.cells
    stored = None  # a sheet has true numbers among its texts
    if not isinstance(cells, Texts):
        stored = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
        cells = [cell if isinstance(cell, str) else "" for cell in cells]
    texts = as_texts(cells)
    decimal = _decimal_mark(table, column, texts.array)
    values = np.concatenate([_plain_numbers(part, decimal) for part in texts.array.chunks])
    if stored is not None:
        values = np.where(np.isnan(stored), values, stored)
    # The other cells are few, or repeat, so Python reads each spelling once.
    rows = np.flatnonzero(np.isnan(values))
    if len(rows) == 0:
        return Reading(values, np.zeros(len(cells), bool), {})
    words, codes = distinct_texts(texts.take(rows))
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    spelled = [_spelled_number(word, decimal) for word in words]
    values[rows] = np.array([np.nan if x is None else x for x in spelled])[codes]

    unread = {words[n]: n for n, number in enumerate(spelled) if number is None}
    # Among measurements, "off" is a status.
    is_switch = any(word.lower() in SWITCH_WORDS for word in unread)
    is_switch = is_switch and bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
    known = len(values) - np.count_nonzero(np.isnan(values[rows]))
    is_numeric = known > sum(counts[n] for word, n in unread.items() if not is_status(word))
    has_status = any(map(is_status, unread))
    meanings, is_bad, statuses = np.full(len(words), np.nan), np.zeros(len(words), bool), {}
    for word, n in unread.items():
        # Any word that comes back, or stands beside known ones, is a status, not a typing error.
        is_word = not any(map(str.isdigit, word)) and folded(word) != folded(column.label)
        is_recurring = (has_status or counts[n] > 1) and is_numeric and is_word
        if folded(word) in missing:
            is_bad[n] = True
        elif is_switch and word.lower() in SWITCH_WORDS:
            meanings[n] = SWITCH_WORDS[word.lower()]
        elif is_status(word) or word.lower() in SWITCH_WORDS or is_recurring:
            is_bad[n], statuses[word] = True, int(rows[firsts[n]])
        else:
            raise _no_number(table, column, word, int(rows[firsts[n]]), decimal)
    values[rows] = np.where(np.isnan(meanings[codes]), values[rows], meanings[codes])
    bad_rows = np.zeros(len(values), bool)
    bad_rows[rows] = is_bad[codes]
    return Reading(values, bad_rows, statuses)


def _plain_numbers(texts: pa.Array, decimal: str) -> Floats:
    """What Arrow can read, by the quickest way that works; NaN for the other cells."""
    if decimal == ",":  # a point becomes a comma, which Arrow refuses
        texts = translated(texts, b",.", b".,")
    first, last = end_letters(texts)
    if (first == ord(" ")).any() or (last == ord(" ")).any():
        texts = pc.ascii_trim_whitespace(texts)
        last = end_letters(texts)[1]
    with suppress(pa.ArrowInvalid):
        return _floats(texts, (last >= ord(".")) & (last <= ord("9")))
    is_plain = pc.match_substring_regex(texts, r"^-?\d+(\.\d*)?([eE][+-]?\d+)?$")
    return _floats(texts, is_plain.to_numpy(zero_copy_only=False))


def _floats(texts: pa.Array, is_number: Mask) -> Floats:
    if not is_number.all():
        # The same letters, with the other cells marked as null.
        bits = np.packbits(np.r_[np.zeros(texts.offset, bool), is_number], bitorder="little")
        buffers = [pa.py_buffer(bits), *texts.buffers()[1:]]
        texts = pa.Array.from_buffers(texts.type, len(texts), buffers, offset=texts.offset)
    return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _possible_marks(text: str) -> str:
    plain = text.strip().translate(_PLAIN)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain))


def _decimal_mark(table: FileTable, column: Column, texts: pa.ChunkedArray) -> str:
    """The mark that the column proves, else the one that the rest of the file does."""
    if table.decimal_is_given:
        return table.decimal
    usual = table.decimal or "."
    other, parts = ord("," if usual == "." else "."), (letters_of(x)[0] for x in texts.chunks)
    if not any((letters == other).any() or letters.max(initial=0) > 127 for letters in parts):
        return usual
    ambiguous: dict[str, str] = {}  # the first cell with each sign
    marked = (part.filter(pc.match_substring_regex(part, "[.,．，]")) for part in texts.chunks)
    for cell in chain.from_iterable(marked):
        if marks := _possible_marks(text := cell.as_py()):
            if len(marks) == 1:
                return marks
            ambiguous = {sign: text for sign in ".," if sign in text} | ambiguous
    has_small_integer = pc.any(pc.match_substring_regex(texts, r"^ *[+-]?\d{1,3} *$")).as_py()
    # Some loggers write one column with a comma and the next with a point.
    sign = "." if table.decimal == "," and not has_small_integer else "" if table.decimal else ","
    if sign in ambiguous:
        where = table.place(pc.index(texts, ambiguous[sign]).as_py(), column)
        raise ValueError(
            f"{where}: {ambiguous[sign]!r} in {table.describe(column)} may be a "
            "fraction or count thousands; give the decimal mark, decimal=',' or decimal='.'"
        )
    return usual


def _spelled_number(text: str, decimal: str) -> float | None:
    plain = text.translate(_PLAIN)
    if _NUMBER[decimal].fullmatch(plain):
        return float(plain.translate(_TO_PYTHON[decimal]))
    if kind_of(text) in (Kind.EMPTY, Kind.MISSING):
        return math.nan
    return _INFINITIES.get(text.lower())


def _no_number(table: FileTable, column: Column, text: str, row: int, decimal: str) -> ValueError:
    where = f"{table.place(row, column)}: {text[:40]!r} in {table.describe(column)}"
    if _possible_marks(text):
        return ValueError(f"{where} does not fit the decimal mark {decimal!r}; use one mark")
    if is_stamp(text):
        return ValueError(f"{where} is a date or a time, not a number; check the column")
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
        return ValueError(f"{where} is not a number; write a negative one with its minus in front")
    if re.match(r"[+-]?\d", text):
        return ValueError(f"{where} is not a number; correct it, and keep units in the header")
    return ValueError(
        f"{where} is not a number; correct it, or give missing={text[:40]!r} if it stands for a "
        "missing sample"
    )

"""Long tables, with a row for each stamp, tag and value, as historians export them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from ..._types import Ints
from .cells import Kind, kind_of
from .columns import has_columns
from .labels import folded, spellings, split_unit, tidy, words_of
from .stamps import is_stamp
from .table import Column, FileTable, Key, arrow_texts, cells_at, distinct_texts, sample_of
from .time_column import is_named_as_time

_VALUE = re.compile(r"(\w+ )?(value|val|state|reading|wert|valeur|valor)( \w+)?|v|mean|pv")
_TAG = re.compile(
    r"(.* )?(tag ?(name|id)?|field|entity id|variable|sensor|signal|channel|name|point|id)"
)
_QUALITY = re.compile(r"(.* )?(quality|qualität|status)( .*)?")
_UNIT = re.compile(r"(eng |engineering )?units?( of measure(ment)?)?|uom|einheit")
_MOST_TAGS = 100_000
_MOST_LISTED = 60


def with_tags(table: FileTable, keys: Sequence[Key]) -> FileTable:
    """The table with a further column for each key that is a tag in it."""
    names = [key for key in keys if isinstance(key, str) and not has_columns(table, [key])]
    if not names or len({len(column.cells) for column in table.columns}) > 1:
        return table
    value = _value_column(table)
    if value is None:
        return table
    labels = [_Labels(column) for column in table.columns if _may_hold_tags(column, value)]
    labels = [label for label in labels if len(label.tags) <= _MOST_TAGS]
    labels.sort(key=lambda label: (not _is(_TAG, label.column), -len(label.tags)))
    found = {name: rows for name in names if (rows := _rows_of(name, labels)) is not None}
    remark = table.remark
    if labels and (found or _is(_TAG, labels[0].column)):
        tags = labels[0].tags
        listed = str(tags[:_MOST_LISTED])[1:-1]
        remark = f"the tags in {table.describe(labels[0].column)} are {listed}"
        remark += f" and {len(tags) - _MOST_LISTED} more" if len(tags) > _MOST_LISTED else ""
    columns = [_tag_column(table, value, name, rows, labels) for name, rows in found.items()]
    return replace(table, columns=[*table.columns, *columns], remark=remark)


def quality_beside(table: FileTable, column: Column) -> Column | None:
    """In a wide table, the quality flag of a channel stands to its right."""
    following = table.columns[table.columns.index(column) + 1 :][:1]
    is_flag = following and re.fullmatch(r"(.* )?quality", words_of(following[0].label))
    return following[0] if is_flag and len(following[0].cells) == len(column.cells) else None


class _Labels:
    """A column as a number for each row and the distinct tags."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.tags, self.codes = distinct_texts(column.cells)
        self.counts = np.bincount(self.codes)

    @cached_property
    def names(self) -> list[set[str]]:
        forms = ((*spellings(tag), tag.rpartition("\\")[2]) for tag in self.tags)
        return [{folded(form).rstrip(".") for form in each} for each in forms]

    def rows(self, name: str) -> Ints | None:
        """By the exact tag, else in any letter case, or without a unit or a server's path."""
        wanted = folded(name).rstrip(".")
        found = [number for number, names in enumerate(self.names) if wanted in names]
        if not found:
            return None
        exact = [n for n in found if tidy(self.tags[n]) == name]
        # A rare other spelling is a typing error, and a common one is another tag.
        most = self.counts[exact or found].max()
        typos = [n for n in found if 10 * self.counts[n] <= most]
        others = [n for n in found if n not in typos]
        if not exact and len(others) > 1:
            raise ValueError(f"the tags {[self.tags[n] for n in others]} all answer to {name!r}")
        is_chosen = np.isin(np.arange(len(self.tags)), (exact or others) + typos)
        return np.flatnonzero(is_chosen[self.codes])


def _rows_of(name: str, labels: list[_Labels]) -> Ints | None:
    """The rows of a tag, or of two joined by a point, as in ``kitchen.temperature``."""
    for label in labels:
        if (rows := label.rows(name)) is not None:
            return rows
    for point in re.finditer(r"\.", name):
        halves = (name[: point.start()], name[point.end() :])
        first, second = ([x.rows(half) for x in labels] for half in halves)
        for a in first:
            for b in second:
                if a is not None and b is not None and len(rows := np.intersect1d(a, b)):
                    return rows
    return None


def _tag_column(
    table: FileTable, value: Column, name: str, rows: Ints, labels: list[_Labels]
) -> Column:
    for label in labels:
        codes = np.flatnonzero(np.bincount(label.codes[rows]))
        is_own = len(codes) > 1 and label.rows(name) is not None  # these are its spellings
        if not is_own and 1 < len(codes) <= len(rows) / 2 and _is_shared(table, rows, label):
            choices = [f"{label.tags[code]}.{name}" for code in codes[:5]]
            raise ValueError(
                f"{name!r} has a series for each {table.describe(label.column)}; "
                f"choose one, as in {choices}"
            )
    unit = next((c.cells[rows[0]] for c in table.columns if _is(_UNIT, c)), value.unit)
    flags = [c for c in table.columns if _is(_QUALITY, c) and c is not value]
    quality = Column(cells_at(flags[0].cells, rows)) if flags else None
    return Column(cells_at(value.cells, rows), name, str(unit).strip(), rows=rows, quality=quality)


def _is_shared(table: FileTable, rows: Ints, label: _Labels) -> bool:
    """Whether a label parts the rows into series that run side by side, as hosts or rooms do.

    A batch or a mode changes as time goes on, but then the stamps are all different.
    """
    if _is(_TAG, label.column) or any(column.label == "_field" for column in table.columns):
        return True
    times = [c for c in table.columns if is_named_as_time(c) or is_stamp(c.cells[rows[0]])]
    counts = (pc.count_distinct(arrow_texts(cells_at(c.cells, rows))).as_py() for c in times)
    return max(counts, default=len(rows)) < 0.75 * len(rows)


def _value_column(table: FileTable) -> Column | None:
    """The one that is named so, else the only one of numbers that is nothing else."""
    others = [c for c in table.columns if not (is_named_as_time(c) or _holds(c) == "stamps")]
    named = [c for c in others if _is(_VALUE, c)]
    numeric = [c for c in others if _holds(c) == "numbers"]
    numeric = [c for c in numeric if not (_is(_QUALITY, c) or _is(_TAG, c))]
    if named:
        return max(named, key=lambda c: (c in numeric, " " not in words_of(c.label)))
    if len(numeric) > 1 and table.columns[0] in numeric:  # a time or a row number
        numeric = numeric[1:]
    return numeric[0] if len(numeric) == 1 else None


def _may_hold_tags(column: Column, value: Column) -> bool:
    if column is value or _is(_QUALITY, column) or _is(_UNIT, column):
        return False
    return _holds(column) == "words" or (_is(_TAG, column) and _holds(column) == "numbers")


def _holds(column: Column) -> str:
    kinds = [(kind_of(cell), cell) for cell in sample_of(column.cells)]
    values = [cell for kind, cell in kinds if kind is Kind.VALUE]
    if len(values) <= sum(kind is Kind.TEXT for kind, _ in kinds):
        return "words"
    return "stamps" if is_stamp(values[0]) else "numbers"


def _is(pattern: re.Pattern[str], column: Column) -> bool:
    return pattern.fullmatch(words_of(split_unit(column.label)[0])) is not None

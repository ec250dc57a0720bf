"""Finding the columns that the user asks for."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from .labels import folded, spellings, split_unit, tidy
from .table import Column, FileTable, Key

_MOST_LISTED = 60


class UnknownColumnError(ValueError):
    """The file has no column of this name or number."""


@dataclass(frozen=True)
class ColumnChoice:
    """A column as a channel. The name is empty if the file has none."""

    column: Column
    name: str
    unit: str


def column_keys(argument: str, given: Any) -> list[Key]:
    """The user's argument as a list of names and numbers."""
    if given is None:
        return []
    keys = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for key in keys:
        if isinstance(key, bool) or not isinstance(key, str | numbers.Integral):
            raise TypeError(f"{argument} takes column names or 0-based numbers, not {key!r}")
    return [tidy(key) if isinstance(key, str) else int(key) for key in keys]


def names_among(keys: Sequence[Key]) -> list[str]:
    return [key for key in keys if isinstance(key, str) and not key.isdecimal()]


def choose_columns(table: FileTable, keys: Sequence[Key]) -> list[ColumnChoice]:
    """A channel for each key, or several for the name of a matrix."""
    return [choice for key in keys for choice in _choose(table, key)]


def distinctly_named(table: FileTable, chosen: Sequence[ColumnChoice]) -> list[ColumnChoice]:
    """Columns with one label, which only their numbers can choose, get those into their names."""
    names, named = [choice.name for choice in chosen], []
    for one in chosen:
        numbered = f"{split_unit(one.name)[0]} {table.columns.index(one.column)}"
        named.append(replace(one, name=one.name and numbered) if names.count(one.name) > 1 else one)
    return named


def has_columns(table: FileTable, keys: Sequence[Key]) -> bool:
    try:
        choose_columns(table, keys)
    except ValueError:
        return False
    return True


def _choose(table: FileTable, key: Key) -> list[ColumnChoice]:
    if isinstance(key, str):
        if found := _by_name(table, key):
            return found
        if not key.isdecimal():
            raise UnknownColumnError(_unknown_name(table, key))
    if not (last := len(table.columns) - 1) >= int(key) >= 0:
        raise UnknownColumnError(f"it has no column {key}; the numbers run from 0 to {last}")
    return [_choice(table, table.columns[int(key)])]


def _by_name(table: FileTable, key: str) -> list[ColumnChoice]:
    """Try the exact label, then without its unit or struct, then in any letter case."""
    if not key:
        return []
    matrix = [column for column in table.columns if key in (column.variable, column.alias)]
    # Two signals of a simulation may have one label, and are no matrix for that.
    if len(matrix) > 1 and sum(column.label == key for column in matrix) < 2:
        return [ColumnChoice(column, f"{key}[{n}]", column.unit) for n, column in enumerate(matrix)]
    tests = (
        lambda column: key == column.label,
        lambda column: key == column.alias,
        lambda column: key == split_unit(column.label)[0],
        lambda column: key in _spellings(table, column),
        # A temperature T is not the time t.
        lambda column: key != "T" and folded(key) in map(folded, _spellings(table, column)),
    )
    for test in tests:
        found = [number for number, column in enumerate(table.columns) if test(column)]
        if len(found) > 1:
            raise ValueError(f"the columns {found} all answer to {key!r}; choose one by its number")
        if found:
            choice = _choice(table, table.columns[found[0]])
            if key[-1] not in ")]}":  # the name stays as it was typed
                return [replace(choice, name=key)]
            is_label = key == choice.column.label
            return [choice if is_label else replace(choice, name=split_unit(key)[0])]
    return []


def _spellings(table: FileTable, column: Column) -> list[str]:
    if not column.variable:
        return spellings(column.label)
    label = column.label or f"{column.variable}[{table.columns.index(column)}]"
    return [label, label.rpartition(".")[2]]


def _choice(table: FileTable, column: Column) -> ColumnChoice:
    if column.variable and column.time:  # a simulation's name, such as der(h), holds no unit
        return ColumnChoice(column, column.label, column.unit)
    name, unit = split_unit(column.label)
    if sum(split_unit(other.label)[0] == name for other in table.columns if name) > 1:
        name = column.label  # only the unit or a serial number tells them apart
    return ColumnChoice(column, name, column.unit or unit)


def _unknown_name(table: FileTable, key: str) -> str:
    labels = [column.label for column in table.columns if column.label and column.rows is None]
    if any(constant.label == key for constant in table.constants):
        parts = [f"{key!r} is a single number, not a signal"]
    else:
        parts = [f"it has no column {key!r}"]
        if close := get_close_matches(key, labels, n=1):
            parts[0] += f" (did you mean {close[0]!r}?)"
    if labels:
        more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
        parts.append(f"the columns are {', '.join(map(repr, labels[:_MOST_LISTED]))}{more}")
    else:
        parts += [f"its columns have no names, so give numbers from 0 to {len(table.columns) - 1}"]
    if table.guessed_encoding:
        parts.append("it is not UTF-8, so if these names look wrong, give its encoding=NAME")
    return "; ".join(filter(None, [*parts, table.remark]))

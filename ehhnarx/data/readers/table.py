"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

Cell = str | float
Key = str | int  # a column's name or number


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the file has them. They become numbers only if the column is used."""

    cells: Sequence[Cell] | NDArray[Any]
    label: str = ""  # as written, such as "level [m]"
    unit: str = ""  # from a row of units
    variable: str = ""  # the array that it is a part of


@dataclass(frozen=True, eq=False)
class Table:
    """Columns in the file's order. Those of an array file may differ in length."""

    columns: list[Column]
    constants: list[Column] = field(default_factory=list)  # scalars, or details above a table
    places: Sequence[int] | None = None  # the line or row of each sample
    place_word: str = "sample"
    decimal: str = ""  # the decimal mark, where it is known
    decimal_is_given: bool = False  # by the user, so that no column may differ
    empty_rows: Sequence[int] = ()  # skipped places that may stand for missing samples
    guessed_encoding: bool = False
    warnings: tuple[str, ...] = ()  # held back, since a table may be read and then not used
    remark: str = ""  # why a name may be absent

    def place(self, row: int) -> str:
        """Where a sample stands in the file, for a message."""
        return f"{self.place_word} {row if self.places is None else self.places[row]}"

    def describe(self, column: Column) -> str:
        return repr(column.label) if column.label else f"column {self.columns.index(column)}"

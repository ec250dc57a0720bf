"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._types import Ints
from .labels import tidy

Cell = str | float
Row = Sequence[Cell]
Key = str | int  # a column's name or number
T = TypeVar("T")


class Texts(Sequence[str]):
    """Cells of text in one Arrow array, where a million cost no Python objects."""

    def __init__(self, array: pa.Array) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, rows: Any) -> Any:
        return self.array[rows].to_pylist() if isinstance(rows, slice) else self.array[rows].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.array.to_pylist())


Cells = Sequence[Cell] | NDArray[Any]


def arrow_texts(cells: Cells) -> pa.Array:
    """The cells as text, without the blanks around them."""
    import pyarrow.compute as pc

    if isinstance(cells, Texts):
        array = cells.array
    else:
        array = pa.array([x if isinstance(x, str) else tidy(x) for x in cells], pa.large_string())
    return pc.utf8_trim_whitespace(array)


def cells_at(cells: Cells, rows: Ints) -> Cells:
    if isinstance(cells, Texts):
        return Texts(cells.array.take(rows))
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]


def sample_of(rows: Sequence[T] | NDArray[Any]) -> list[T]:
    """Rows spread over the second half, where titles have ended."""
    return list(rows[len(rows) // 2 :: 1 + len(rows) // 200])


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the file has them. They become numbers only if the column is used."""

    cells: Cells
    label: str = ""  # as written, such as "level [m]"
    unit: str = ""  # from a row of units
    variable: str = ""  # the array that it is a part of
    alias: str = ""  # another name that finds it
    time: Column | None = None  # where the format itself says which time belongs to it
    rows: Ints | None = None  # of the table, if it is one tag of a long one
    quality: Column | None = None  # a historian's verdict on each cell


@dataclass(frozen=True, eq=False)
class Table:
    """Columns in the file's order. Those of an array file may differ in length."""

    columns: list[Column]
    constants: list[Column] = field(default_factory=list)  # scalars, or details above a table
    preamble: Sequence[str] = ()  # the lines above the table
    places: Ints | None = None  # the line or row of each sample
    place_word: str = "sample"
    decimal: str = ""  # the decimal mark, where it is known
    decimal_is_given: bool = False  # by the user, so that no column may differ
    empty_rows: Sequence[int] = ()  # skipped places that may stand for missing samples
    guessed_encoding: bool = False
    warnings: tuple[str, ...] = ()  # held back, since a table may be read and then not used
    remark: str = ""  # why a name may be absent

    def place(self, row: int, column: Column | None = None) -> str:
        """Where a row of the table, or of one column, stands in the file, for a message."""
        if column is not None and column.rows is not None:
            row = column.rows[row]
        return f"{self.place_word} {row if self.places is None else self.places[row]}"

    def describe(self, column: Column) -> str:
        return repr(column.label) if column.label else f"column {self.columns.index(column)}"

"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from tqdm import tqdm

from ..._terminal import is_interactive
from ..._types import Ints
from ..times import Times
from .labels import tidy

Cell = str | float
Row = Sequence[Cell]
Key = str | int  # a column's name or number
T = TypeVar("T")


class Texts(Sequence[str]):
    """Cells of text in Arrow's arrays, where a million cost no Python objects."""

    def __init__(self, *parts: pa.Array) -> None:
        self.array = pa.chunked_array(parts, pa.large_string())

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, slice):
            return [self[row] for row in range(*rows.indices(len(self)))]
        return self.array[rows].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.array.to_pylist())

    def take(self, rows: Ints) -> Texts:
        """`rows` rise. Arrow's own method would first copy all the parts into one."""
        starts = np.cumsum([0, *map(len, self.array.chunks)])
        shares = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        parts = zip(self.array.chunks, shares, starts, strict=False)
        return Texts(*(part.take(share - start) for part, share, start in parts))


Cells = Sequence[Cell] | NDArray[Any]


def as_texts(cells: Cells) -> Texts:
    if isinstance(cells, Texts):
        return cells
    return Texts(pa.array([x if isinstance(x, str) else tidy(x) for x in cells], pa.large_string()))


def arrow_texts(cells: Cells) -> pa.Array:
    """The cells as one array of text, without the blanks around them."""
    return pc.utf8_trim_whitespace(as_texts(cells).array.combine_chunks())


def distinct_texts(cells: Cells) -> tuple[list[str], Ints]:
    """The texts that occur, without blanks around them, and which of them each cell has."""
    encoded = as_texts(cells).array.dictionary_encode().combine_chunks()
    trimmed = pc.utf8_trim_whitespace(encoded.dictionary).dictionary_encode()
    return trimmed.dictionary.to_pylist(), trimmed.indices.to_numpy()[encoded.indices.to_numpy()]


def cells_at(cells: Cells, rows: Ints) -> Cells:
    if isinstance(cells, Texts):
        return cells.take(rows)
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]


def letters_of(texts: pa.Array) -> tuple[NDArray[np.uint8], Ints]:
    """The bytes of all the texts in a row, and where each starts and the last ends."""
    _, offsets, letters = texts.buffers()
    edges = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(letters or b"", np.uint8)[edges[0] : edges[-1]], edges - edges[0]


def end_letters(texts: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The first and the last byte of each text; 0 for an empty one."""
    letters, edges = letters_of(texts)
    is_filled = edges[1:] > edges[:-1]
    letters = letters if len(letters) else np.zeros(1, np.uint8)
    first, last = (letters.take(at, mode="clip") * is_filled for at in (edges[:-1], edges[1:] - 1))
    return first, last


def translated(texts: pa.Array, old: bytes, new: bytes) -> pa.Array:
    """With single letters exchanged, ten times as fast as by Arrow's replace."""
    letters, edges = letters_of(texts)
    changed = pa.py_buffer(letters.tobytes().translate(bytes.maketrans(old, new)))
    return pa.LargeStringArray.from_buffers(len(texts), pa.py_buffer(edges), changed)


def tracked(items: Iterable[T], unit: str) -> Iterable[T]:
    """The items. A progress bar appears if someone watches and they take over half a second."""
    hidden = not is_interactive()
    return tqdm(items, "reading", leave=False, disable=hidden, unit=f" {unit}", delay=0.5)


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
    times: Times | None = None  # if the cells have a type of dates, durations or times of day
    rows: Ints | None = None  # of the table, if it is one tag of a long one
    quality: Column | None = None  # a historian's quality flag for each cell


@dataclass(frozen=True, eq=False)
class FileTable:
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
    warnings: tuple[str, ...] = ()  # given later, since a table may be read and then not used
    remark: str = ""  # why a name may be absent

    def place(self, row: int, column: Column | None = None) -> str:
        """Where a row of the table, or of one column, stands in the file, for a message."""
        if column is not None and column.rows is not None:
            row = column.rows[row]
        return f"{self.place_word} {row if self.places is None else self.places[row]}"

    def describe(self, column: Column) -> str:
        return repr(column.label) if column.label else f"column {self.columns.index(column)}"

"""Finding the table among rows of cells: titles, names, units, samples and what follows them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from statistics import median_high

import numpy as np

from ..._types import Ints
from .bulk import Bulk
from .cells import Kind, is_known_word, kind_of, proven_mark
from .details import read_details
from .labels import bare_unit, folded, looks_like_unit, spellings, tidy
from .stamps import is_stamp
from .table import Cell, Cells, Column, FileTable, Row, sample_of

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totaal|totale?|sum|summe|gesamt|mean|mittelwert|average|avg|median|"
    r"count|min(imum)?|max(imum)?|std|std\.? ?dev|stdev)\.?( ?[(\[].*)?:?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or a sheet, without its blank lines."""

    rows: list[Row]
    places: list[int]  # the line or row number of each
    place_word: str
    comments: list[tuple[int, Row]] = field(default_factory=list)  # with their places
    # Where blanks separate the cells, an empty one leaves no trace and the rest move up.
    keeps_empty_cells: bool = True
    bulk: Bulk | None = None  # further samples, between the rows

    def place(self, row: int) -> str:
        return f"{self.place_word} {self.places[row]}"


def find_table(grid: Grid, wanted: Collection[str]) -> FileTable:
    """Make columns of the rows. The `wanted` names help to tell the header from titles."""
    filled = [row for row, cells in enumerate(grid.rows) if _is_filled(cells)]
    empty = []
    if len(filled) < len(grid.rows):
        rows, places = [grid.rows[row] for row in filled], [grid.places[row] for row in filled]
        empty = sorted(set(grid.places) - set(places))
        grid = replace(grid, rows=rows, places=places)
    if _runs_sideways(grid.rows):
        grid, empty = _transposed(grid), []
    layout = _Layout(grid, {folded(name) for name in wanted})
    first, stop = layout.first, layout.stop
    body = grid.rows[first:stop]
    kept: Ints = np.array(grid.places[first:stop])
    cells: list[Cells] = [[_cell(row, number) for row in body] for number in range(layout.width)]
    if grid.bulk:
        cells, kept = grid.bulk.spliced(cells, kept)
    columns = [
        Column(part, tidy(_cell(layout.names, n)), bare_unit(tidy(_cell(layout.units, n))))
        for n, part in enumerate(cells)
    ]
    above = [*grid.rows[:first], *(row for at, row in grid.comments if at < grid.places[first])]
    used = [n for n, column in enumerate(columns) if column.label or _is_filled(column.cells)]
    if used[0] > 0 and not layout.names:
        layout.warnings.append("empty columns on the left are not counted; the first filled is 0")
    sample = [*body[:20], *sample_of(body)]
    return FileTable(
        columns[used[0] : used[-1] + 1],
        read_details(above),
        preamble=[" ".join(map(tidy, row)) for row in above if row is not layout.names],
        places=kept,
        place_word=grid.place_word,
        decimal=proven_mark(cell for row in sample for cell in row),
        empty_rows=[p for p in empty if grid.places[first] < p < grid.places[stop - 1]],
        warnings=tuple(layout.warnings),
    )


class _Layout:
    """Which rows hold names, units and samples. Samples are the rows `first` to `stop`."""

    def __init__(self, grid: Grid, wanted: set[str]) -> None:
        self.grid, self.wanted = grid, wanted
        self.warnings: list[str] = []
        sample = [row for row in sample_of(grid.rows) if Kind.VALUE in map(kind_of, row)]
        sample = sample or [row for row in grid.rows[:200] if Kind.VALUE in map(kind_of, row)]
        if not sample:
            raise ValueError("it has no rows of numbers" if grid.rows else "it is empty")
        tallies = [Counter(map(kind_of, cells)) for cells in zip_longest(*sample, fillvalue="")]
        lengths = Counter(map(len, grid.rows))
        self.usual_length = max(map(len, sample), key=lengths.__getitem__)
        kinds = enumerate(tallies[: self.usual_length])
        self.numeric = [number for number, seen in kinds if seen[Kind.VALUE] > seen[Kind.TEXT]]
        usual_values = median_high(self._count(row, Kind.VALUE) for row in sample)
        # Export details may be numbers too, so samples are looked for below the wanted names.
        named = (n for n, row in enumerate(grid.rows[:200]) if self._asked(row) == len(wanted))
        top = next(named, 0)
        rows = enumerate(grid.rows[top:], top)
        wordless = ((n, row) for n, row in rows if not self._count(row, Kind.TEXT))
        filled = (n for n, row in wordless if 2 * self._count(row, Kind.VALUE) > usual_values)
        self.first = next(filled, grid.rows.index(sample[0]))
        self.names: Row = ()
        self.units: Row = ()
        self._read_head()
        self.stop = len(grid.rows)
        self.width = max(self.usual_length, len(self.names))
        self._drop_foot()
        self._check_lengths()

    def _count(self, row: Row, kind: Kind) -> int:
        """How many cells of this kind a row has in the columns of numbers."""
        return sum(kind_of(_cell(row, number)) is kind for number in self.numeric)

    def _asked(self, row: Row) -> int:
        """How many of the wanted names a row has."""
        # In a long table the names stand among the samples, in a column of words.
        places = self.numeric if self._count(row, Kind.VALUE) else range(len(row))
        labels = [tidy(_cell(row, number)) for number in places]
        names = {folded(name) for text in labels for name in spellings(text)}
        found = len(self.wanted & names)
        return 0 if found and self._is_surely_sample(row) else found

    def _is_surely_sample(self, row: Row) -> bool:
        """Whether a row has a stamp, or values and no unknown word, where samples have values."""
        cells = [_cell(row, number) for number in self.numeric]
        words = [cell for cell in cells if kind_of(cell) is Kind.TEXT]
        is_sound = self._count(row, Kind.VALUE) > 0 and all(map(is_known_word, words))
        return is_sound or any(map(is_stamp, cells))

    def _read_head(self) -> None:
        grid, start = self.grid, self.grid.places[self.first]
        comments = {place: row for place, row in grid.comments if place < start}
        above = dict(zip(grid.places, grid.rows[: self.first], strict=False)) | comments
        head = dict(sorted(above.items()))
        header = self._header(head, comments)
        if header is None:
            self._read_head_without_names()
            return
        self.names = head[header]
        settings = self._last_setting(head, comments)
        if header < settings:  # channels are named above their settings, and the time below
            below = [row for place, row in head.items() if place > settings and self._fits(row)]
            self.names = [*next(iter(below), self.names)[:1], *self.names[1:]]
        for place, row in head.items():
            if place <= header:
                continue
            if not self.units and self._fits(row) and self._is_units(row, share=0.01):
                self.units = row
            elif place > settings and place not in comments and self._is_sample(row):
                self.first = grid.places.index(place)
                return

    def _last_setting(self, head: dict[int, Row], comments: Collection[int]) -> int:
        """The place of the last row with numbers that has a row of names below it."""
        last = valued = -1
        for place, row in head.items():
            if place in comments or not self._fits(row):
                continue
            if self._count(row, Kind.VALUE):
                valued = place
            elif not (self._is_sample(row) or self._is_units(row)):
                last = valued if self._count(row, Kind.TEXT) == len(self.numeric) else last
        return last

    def _header(self, head: dict[int, Row], comments: Collection[int]) -> int | None:
        """The place of the row of names."""
        ranks: dict[int, tuple[int, ...]] = {}
        settings = self._last_setting(head, comments)
        for place, row in head.items():
            asked = self._asked(row)
            names = {tidy(_cell(row, number)) for number in self.numeric} - {""}
            is_wordy = 2 * self._count(row, Kind.TEXT) > len(self.numeric)
            # Channels may be called 1 and 2. A row of units under them shows that these are names.
            below = head.get(place + 1, ())
            numbered = len(names) >= len(self.numeric) and self._is_units(below, share=1)
            is_remark = place in comments and any(tidy(cell).endswith((":", "=")) for cell in row)
            if is_remark or self._is_surely_sample(row) or not (asked or is_wordy or numbered):
                continue
            is_units = bool(ranks) and self._is_units(row) and self._fits(head[max(ranks)])
            traits = (self._fits(row), place > settings, not is_units, place not in comments)
            ranks[place] = (asked, *traits, len(names), place)
        if not ranks:
            return None
        asked, *_, place = max(ranks.values())
        if self._fits(head[place]):
            return place
        mismatch = (
            f"{self.grid.place_word} {place} has {len(head[place])} names, but "
            f"{self.grid.place(self.first)} has {len(self.grid.rows[self.first])} cells"
        )
        if asked and place not in comments:
            raise ValueError(
                f"{mismatch}; name every column, and put quotes around names with blanks "
                "and numbers with commas"
            )
        if self.grid.keeps_empty_cells and len(head[place]) > 1 and place not in comments:
            self.warnings.append(f"{mismatch}, so it was taken for a title")
        return None

    def _read_head_without_names(self) -> None:
        rows = self.grid.rows
        while self.first > 0 and self._fits(rows[self.first - 1]):
            if not self._is_sample(rows[self.first - 1]):
                break
            self.first -= 1
        # pandas numbers the columns of a frame that has no names.
        top = [tidy(cell) for cell in rows[self.first]]
        numbering = list(map(str, range(len(top))))
        if len(rows) > self.first + 1 and len(top) > 1:
            if top == ["", *numbering[:-1]] and tidy(rows[self.first + 1][0]):
                self.names, self.first = top, self.first + 1
            elif top == numbering and all("." in tidy(cell) for cell in rows[self.first + 1]):
                self.warnings.append(
                    f"{self.grid.place(self.first)} was read as a sample; "
                    "if it only numbers the columns, remove it"
                )

    def _fits(self, row: Row) -> bool:
        """Whether a row has a cell for every column of numbers."""
        if self.grid.keeps_empty_cells:
            return len(row) > max(self.numeric, default=0)
        return len(row) in (self.usual_length, len(self.grid.rows[self.first]))

    def _is_units(self, row: Row, share: float = 0.5) -> bool:
        """Whether a row has no values, and known units in at least this share of its cells."""
        labels = [label for label in map(tidy, row[: max(self.numeric, default=0) + 1]) if label]
        kinds = {kind_of(label) for label in labels if label != "1"}
        is_wordy = bool(kinds) and not {Kind.VALUE, Kind.MISSING} & kinds
        return is_wordy and sum(map(looks_like_unit, labels)) >= share * len(labels)

    def _is_sample(self, row: Row) -> bool:
        """Whether a row is a sample, though maybe with missing or unreadable cells."""
        sound = self._count(row, Kind.VALUE) + self._count(row, Kind.MISSING)
        unreadable = [_cell(row, n) for n in self.numeric if kind_of(_cell(row, n)) is Kind.TEXT]
        if unreadable and all(map(is_known_word, unreadable)) and self._fits(row):
            return True
        return sound >= max(1, len(unreadable)) or (self._fits(row) and self._is_surely_sample(row))

    def _drop_foot(self) -> None:
        rows = self.grid.rows
        while self.stop > self.first + 1:
            row = rows[self.stop - 1]
            is_summary = any(
                _SUMMARY.fullmatch(tidy(cell))
                and not any(_cell(other, n) == cell for other in rows[self.first : self.stop - 1])
                for n, cell in enumerate(row)
            )
            is_words = self._count(row, Kind.TEXT) and not self._is_sample(row)
            is_cut_off = self.stop == len(rows) and not self._fits(row)
            if not (is_summary or is_words or is_cut_off):
                break
            self.stop -= 1
        if self.stop < len(rows):
            self.warnings.append(
                f"the table was ended before {self.grid.place(self.stop)}, which starts with "
                f"{next(filter(None, map(tidy, rows[self.stop])), '')!r} and is no whole sample"
            )

    def _check_lengths(self) -> None:
        grid, short = self.grid, []
        for row in range(self.first, self.stop):
            cells = grid.rows[row]
            if len(cells) == self.usual_length:
                continue
            if _is_filled(cells[self.width :]) or not (grid.keeps_empty_cells or self._fits(cells)):
                raise ValueError(
                    f"{grid.place(row)} has {len(cells)} cells where the table has {self.width}; "
                    "give it one cell a column, with NaN for a missing sample"
                )
            if not self._fits(cells):
                short.append(row)
        if short:
            self.warnings.append(
                f"{len(short)} rows end early, the first at {grid.place(short[0])}; "
                "their last cells were taken as missing"
            )


def _cell(row: Row, number: int) -> Cell:
    return row[number] if number < len(row) else ""


def _is_filled(cells: Iterable[Cell]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in cells)


def _runs_sideways(rows: list[Row]) -> bool:
    """Whether each row is a whole series: a lone row of numbers, or a few very long ones."""
    width = max(map(len, rows), default=0)
    if width < 2 or (len(rows) > 1 and width <= max(len(rows), 16)):
        return False
    widest = (row for row in rows if 2 * len(row) > width)
    return all(2 * sum(kind_of(cell) is Kind.TEXT for cell in row) < len(row) for row in widest)


def _transposed(grid: Grid) -> Grid:
    width = max(map(len, grid.rows))
    series = [x for x in grid.rows if 2 * len(x) > width or Kind.VALUE in map(kind_of, x[2:])]
    rows: list[Row] = list(zip_longest(*series, fillvalue=""))
    return Grid(rows, list(range(1, width + 1)), "cell")

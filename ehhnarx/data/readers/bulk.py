"""The middle of a long text file, split into cells by Arrow.

A block is taken only if each of its lines is one whole row. Any other block is left to the general
path, so a long file reads just as a short one does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ..._types import Ints
from .progress import tracked
from .table import Cells, Texts

END_SIZE = 1 << 15  # letters at either end, from which the layout is found
BLOCK_SIZE = 1 << 20
_FEWEST_LINES = 20  # in an end; fewer are channels that run sideways
_TEXT = pa.large_string()


@dataclass(frozen=True)
class Block:
    text: str  # whole lines, without the last one's end
    place: int  # the number of the first
    count: int


@dataclass(frozen=True)
class Bulk:
    columns: list[pa.Array]
    places: Ints

    def with_stamps_joined(self) -> Bulk:
        """For a date and a time that a blank has parted."""
        stamps = pc.binary_join_element_wise(*self.columns[:2], pa.scalar(" ", _TEXT))
        return replace(self, columns=[stamps, *self.columns[2:]])

    def spliced(self, cells: list[Cells], places: Ints) -> tuple[list[Cells], Ints]:
        """The columns of the general path, with these rows where they belong among theirs."""
        first, stop = np.searchsorted(self.places, [places[0], places[-1]])
        # Where each run of the general path's rows starts, and where it goes in.
        slots = np.searchsorted(self.places, places)
        cuts, starts = np.unique(slots, return_index=True)
        runs = list(zip(starts, [*starts[1:], len(places)], cuts, [*cuts[1:], stop], strict=True))
        blank = pa.repeat(pa.scalar("", _TEXT), len(self.places))
        columns: list[Cells] = []
        for number, own in enumerate(cells):
            texts = pa.array(own, _TEXT)
            more = self.columns[number] if number < len(self.columns) else blank
            parts = [part for a, b, c, d in runs for part in (texts[a:b], more[c:d])]
            columns.append(Texts(pa.concat_arrays(parts)))
        return columns, np.insert(self.places[first:stop], slots - first, places)


def cut_blocks(text: str) -> list[Block]:
    """A short block at either end and long ones between, or a short text whole."""
    text = text.rstrip("\n")
    cuts = [-1]
    tail = text.rfind("\n", 0, max(0, len(text) - END_SIZE))
    if tail > 2 * END_SIZE and text.count("\n", tail) >= _FEWEST_LINES:
        while cuts[-1] < tail:
            start = cuts[-1] + (BLOCK_SIZE if len(cuts) > 1 else END_SIZE)
            cuts.append(text.find("\n", min(start, tail)))
    blocks, place = [], 1
    for start, stop in zip(cuts, [*cuts[1:], len(text)], strict=True):
        blocks.append(Block(text[start + 1 : stop], place, text.count("\n", start + 1, stop) + 1))
        place += blocks[-1].count
    return blocks


def read_bulk(
    blocks: Sequence[Block], separator: str, width: int
) -> tuple[Bulk | None, list[Block]]:
    """The rows of the regular blocks in the middle, and all the other blocks."""
    parts, places, rest = [], [], list(blocks[:1])
    for block in tracked(blocks[1:-1], "MB"):
        if (columns := _columns(block, separator, width)) is None:
            rest.append(block)
        else:
            parts.append(columns)
            places.append(block.place + np.arange(block.count))
    rest += blocks[1:][-1:]
    if not parts:
        return None, rest
    return Bulk(list(map(pa.concat_arrays, zip(*parts, strict=True))), np.concatenate(places)), rest


def _columns(block: Block, separator: str, width: int) -> list[pa.Array] | None:
    text = block.text
    if '"' in text and (text.count('"') % 2 or f'{separator} "' in text):
        return None
    columns = _words(text, width) if separator == " " else _cells(text, separator, width)
    if not columns or len(columns[0]) != block.count:
        return None
    may_have_comments = "#" in text or "%" in text or "`" in text or "//" in text
    if may_have_comments and _any_match(columns[0], r"^\s*(#|%|//|```)"):
        return None
    if pc.min(pc.binary_length(pc.utf8_trim_whitespace(columns[0]))).as_py() == 0:
        is_empty = (pc.equal(pc.utf8_trim_whitespace(column), "") for column in columns)
        if pc.any(reduce(pc.and_, is_empty)).as_py():
            return None
    return columns


def _cells(text: str, separator: str, width: int) -> list[pa.Array] | None:
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * BLOCK_SIZE),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False),
        )
    except ValueError:  # a row of another length
        return None
    return [column.combine_chunks() for column in table.columns]


def _words(text: str, width: int) -> list[pa.Array] | None:
    if any(sign in text for sign in '"[('):  # these keep words together
        return None
    lines = pc.split_pattern(pa.array([text], _TEXT), "\n").flatten()
    rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    if not pc.all(pc.equal(pc.list_value_length(rows), width)).as_py():
        return None
    return [pc.list_element(rows, number) for number in range(width)]


def _any_match(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())

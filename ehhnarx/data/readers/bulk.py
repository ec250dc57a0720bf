"""The middle of a long text file, split into cells by Arrow.

A block is taken only if each of its lines is one whole row. Any other block is left to the general
path, so a long file reads just as a short one does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ..._types import Ints
from .encodings import text_of
from .table import Cells, Texts, end_letters, tracked

END_SIZE = 1 << 14  # bytes at either end, from which the layout is found
BLOCK_SIZE = 1 << 21
_FEWEST_LINES = 20  # in an end; fewer are channels that run sideways
_COMMENT = r"^\s*(#|%|//|```)"
_TEXT = pa.large_string()


@dataclass(frozen=True)
class Block:
    """Whole lines of a text, without the last one's end."""

    whole: bytes  # UTF-8
    span: slice
    place: int = 1  # the number of the first line

    @property
    def text(self) -> str:
        return text_of(self.whole[self.span].removesuffix(b"\r"))


@dataclass(frozen=True)
class Bulk:
    columns: list[pa.ChunkedArray]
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
        absent = len(cells) - len(self.columns)  # named in the header, and empty in every row
        blank = pa.chunked_array([pa.repeat(pa.scalar("", _TEXT), len(self.places) * (absent > 0))])
        columns: list[Cells] = []
        for own, more in zip(cells, self.columns + [blank] * absent, strict=False):
            texts = pa.array(own, _TEXT)
            parts = (part for a, b, c, d in runs for part in (texts[a:b], *more[c:d].chunks))
            columns.append(Texts(*filter(len, parts)))
        return columns, np.insert(self.places[first:stop], slots - first, places)


def cut_blocks(text: bytes) -> list[Block]:
    """A short block at either end and long ones between, or a short text whole."""
    ending = text[-END_SIZE:]
    end = len(text) - len(ending) + len(ending.rstrip(b"\r\n\x1a"))
    cuts = [-1]
    tail = text.rfind(b"\n", 0, max(0, end - END_SIZE))
    if tail > 2 * END_SIZE and text.count(b"\n", tail) >= _FEWEST_LINES:
        while cuts[-1] < tail:
            start = cuts[-1] + (BLOCK_SIZE if len(cuts) > 1 else END_SIZE)
            cuts.append(text.find(b"\n", min(start, tail)))
    return [Block(text, slice(start + 1, stop)) for start, stop in pairwise([*cuts, end])]


def read_bulk(
    blocks: Sequence[Block], separator: str, width: int
) -> tuple[Bulk | None, list[Block]]:
    """The rows of the regular blocks in the middle, and all the other blocks with their places."""
    parts, places, rest, place = [], [], [], 1
    for number, block in enumerate(tracked(blocks, "blocks")):
        raw = block.whole[block.span]
        count = int(np.count_nonzero(np.frombuffer(raw, np.uint8) == ord("\n"))) + 1
        columns = _columns(raw, count, separator, width) if 0 < number < len(blocks) - 1 else None
        if columns is None:
            rest.append(replace(block, place=place))
        else:
            parts.append(columns)
            places.append(np.arange(place, place + count))
        place += count
    if not parts:
        return None, rest
    return Bulk(list(map(pa.chunked_array, zip(*parts, strict=True))), np.concatenate(places)), rest


def _columns(text: bytes, count: int, separator: str, width: int) -> list[pa.Array] | None:
    if b'"' in text and (text.count(b'"') % 2 or f'{separator} "'.encode() in text):
        return None
    columns = _words(text, width) if separator == " " else _cells(text, separator, width)
    if not columns or len(columns[0]) != count:
        return None
    may_have_comments = any(sign in text for sign in b"#%`") or (b"/" in text and b"//" in text)
    if may_have_comments and pc.any(pc.match_substring_regex(columns[0], _COMMENT)).as_py():
        return None
    # An empty row has a first cell that is empty or starts with a blank.
    if end_letters(columns[0])[0].min() <= ord(" "):
        is_empty = (pc.equal(pc.ascii_trim_whitespace(column), "") for column in columns)
        if pc.any(reduce(pc.and_, is_empty)).as_py():
            return None
    return columns


def _cells(text: bytes, separator: str, width: int) -> list[pa.Array] | None:
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * BLOCK_SIZE),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False),
        )
    except ValueError:  # a row of another length
        return None
    return [x.chunk(0) if x.num_chunks == 1 else x.combine_chunks() for x in table.columns]


def _words(text: bytes, width: int) -> list[pa.Array] | None:
    if any(sign in text for sign in b'"[('):  # these keep words together
        return None
    lines = pc.split_pattern(pa.array([text], _TEXT), "\n").flatten()
    rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    if not pc.all(pc.equal(pc.list_value_length(rows), width)).as_py():
        return None
    return [pc.list_element(rows, number) for number in range(width)]

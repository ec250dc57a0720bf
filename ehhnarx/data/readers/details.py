"""Single values above a table, such as its sample time."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from .labels import tidy
from .table import Column, Row

_DETAIL = re.compile(
    r"(?P<name>\D+?)[ :=]+(?:CH\d:)?"
    r"(?P<value>\d+:\d\d:\d\d(?:\.\d+)?|\+?\.?\d[\d.,]*(?:[eE][+-]?\d+)?)"
    r" ?[\[(]?(?P<unit>(?:[^\W\d]|/)*)[\])]?"
)
_MOST_ROWS = 500


def read_details(rows: Sequence[Row]) -> list[Column]:
    """A column of one cell for each name and number."""
    cells = [list(map(tidy, row[:100])) for row in rows[:_MOST_ROWS]]
    found = (_DETAIL.fullmatch(text) for text in _phrases(cells) if len(text) < 200)
    return [Column([match["value"]], match["name"], match["unit"]) for match in found if match]


def _phrases(rows: list[list[str]]) -> Iterator[str]:
    for row in rows:
        # A value may be repeated for each channel.
        filled = [cell for cell, _ in groupby(filter(None, row))]
        yield " ".join(filled)
        if len(parts := re.split(r"[,;|] ", ", ".join(filled))) > 1:
            yield from parts
        if len(filled) > 3:
            yield from map(" ".join, pairwise(filled))
        yield from re.findall(r"\w+ ?= ?\S+(?: [^\W\d]+\b(?! ?=))?", " ".join(filled))
    for names, values in pairwise(rows):
        yield from map(" ".join, zip(names, values, strict=False))

"""Text files: their encoding, separator and comments."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .bulk import Block, cut_blocks, read_bulk
from .cells import Kind, kind_of
from .encodings import as_utf8
from .instruments import normalised_grid, normalised_text
from .layout import Grid, find_table
from .serial import serial_table, without_arrows
from .stamps import is_stamp, stamp_parts
from .table import FileTable, Row, sample_of, tracked

_BLANKS = " "  # as a separator: any run of white space
_SEPARATORS = ("\t", ";", "|", ",", _BLANKS)  # a tie goes to the earlier
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV|[A-Z/0]+[!?])|%(?![,;\t])|//|```)[#%]*")
_QUOTED = re.compile(r'"[^"]+"')
# A word with the unit that follows it, or a text in quotes.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\[[^\]]*\]|\([^)]*\))(?!\S))?)')


def read_text(
    path: Path, wanted: Collection[str], encoding: str | None, decimal: str | None
) -> FileTable:
    text, guessed = as_utf8(path.read_bytes(), encoding)
    if re.search(rb"^# name: .*\n# type: ", text[:2000], re.MULTILINE):
        raise ValueError("it is in Octave's text format; write it with save -v7")
    table = serial_table(text) or _delimited_table(
        normalised_text(without_arrows(text)), wanted, decimal
    )
    return replace(table, guessed_encoding=guessed)


def _delimited_table(text: bytes, wanted: Collection[str], decimal: str | None) -> FileTable:
    """The two ends of a long file tell its layout, and Arrow reads what is regular between them."""
    blocks = cut_blocks(text)
    ends = _Lines([blocks[0], *blocks[1:][-1:]])
    separator = ends.declared or _separator(ends.lines, decimal)
    widths = Counter(len(row) for x in sample_of(ends.lines) for row in _split([x], separator))
    bulk, blocks = read_bulk(blocks, separator, max(widths, key=widths.__getitem__, default=0))
    rest = _Lines(blocks) if len(blocks) > 1 else ends

    lines, places = rest.lines, rest.places
    rows: list[Row] = list(_split(tracked(lines, "lines"), separator))
    if len(rows) != len(lines):
        places = _starts_of_rows(lines, places, separator)
    if separator == _BLANKS:
        rows, is_joined = _rejoin_blank_separated(rows, lines)
        bulk = bulk.with_stamps_joined() if bulk and is_joined else bulk
    rows = _with_row_names(rows, lines, separator)
    comments = [(place, row) for place, line in rest.remarks for row in _split([line], separator)]
    grid = Grid(rows, places, "line", list(comments), separator != _BLANKS, bulk)
    table = find_table(normalised_grid(grid), wanted)
    if len(table.columns) == 1 and table.place_word == "line" and table.places is not None:
        # With one column, a blank line is how a spreadsheet saves an empty cell.
        seen = np.r_[table.places, [place for place, _ in rest.remarks]]
        blank = np.setdiff1d(np.arange(table.places[0], table.places[-1]), seen)
        table = replace(table, empty_rows=blank.tolist())
    # Semicolons are what programs use where the comma is the decimal mark.
    if separator == ";" and not table.decimal and any("," in line for line in sample_of(lines)):
        table = replace(table, decimal=",")
    return table


class _Lines:
    """The lines of some blocks: those with cells and their places, and the comments."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.lines: list[str] = []
        self.places: list[int] = []
        self.remarks: list[tuple[int, str]] = []
        self.declared = None
        for block in blocks:
            for place, line in enumerate(block.text.split("\n"), start=block.place):
                if marker := _COMMENT.match(line):
                    self.remarks.append((place, line[marker.end() :]))
                elif place == 1 and (match := re.fullmatch(r'"?sep=(.)"?', line)):
                    self.declared = match[1]
                elif line and (not line.isspace() or "\t" in line):
                    self.lines.append(line)
                    self.places.append(place)
        # A spreadsheet that took each line for one cell saves it in quotes.
        sample = sample_of(self.lines)
        if all(_QUOTED.fullmatch(x) and kind_of(x[1:-1]) is Kind.TEXT for x in sample):
            self.lines = [x[1:-1] if _QUOTED.fullmatch(x) else x for x in self.lines]


def _split(lines: Iterable[str], separator: str) -> Iterator[Sequence[str]]:
    if separator == _BLANKS:
        yield from map(_words, lines)
        return
    ended = (line + "\n" for line in lines)
    try:
        # Tuples of text cost the garbage collector nothing.
        yield from map(tuple, csv.reader(ended, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise ValueError("a quotation mark is never closed; remove or close it") from None


def _words(line: str) -> Sequence[str]:
    words = line.split()
    if '"' in line or (words and words[0][0] not in "[(" and ("[" in line or "(" in line)):
        return tuple(quoted or plain for quoted, plain in _WORD.findall(line))
    return tuple(words)


def _starts_of_rows(lines: list[str], places: list[int], separator: str) -> list[int]:
    """The line on which each row starts, when cells in quotes hold line breaks."""
    starts, line = [], 0
    for row in _split(lines, separator):
        starts.append(places[line])
        breaks = sum(cell.count("\n") for cell in row)
        line += 1 + breaks
        if line > len(lines):
            raise ValueError(f"line {starts[-1]}: a quotation mark is never closed; remove it")
    return starts


def _separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the most digits in cells that are values."""
    sample = [line[:2000] for line in sample_of(lines)]

    def score(separator: str) -> tuple[int, bool]:
        rows = [row for line in sample for row in _split([line], separator)]
        if separator != _BLANKS and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1, False
        if separator == _BLANKS:
            rows = list(map(_with_numbered_names, rows))
        values = (cell for row in rows for cell in row if kind_of(cell) is Kind.VALUE)
        # Tabs that only align the columns come in runs of any length.
        is_regular = separator not in ("\t", _BLANKS) or len(set(map(len, rows))) == 1
        return sum(char.isdigit() for cell in values for char in cell), is_regular

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    texts = [word for line in sample for word in line.split() if kind_of(word) is Kind.TEXT]
    if best == _BLANKS and 2 * len(texts) > len(sample):
        # Blanks also cut numbers out of a text such as "4 sec". A comma may be a decimal mark,
        # so it needs a line of names with as many commas.
        names = (line for line in lines[:50] if not re.search(r",\s*[-+.\d]", line))
        has_comma_header = any(line.count(",") == sample[0].count(",") for line in names)
        for other in _SEPARATORS[:-1]:
            digits, is_regular = scores[other]
            if digits > 0 and is_regular and (other != "," or has_comma_header):
                return other
    if best == "," and _is_one_column(lines, sample, decimal):
        return ";"
    return best


def _with_numbered_names(words: Sequence[str]) -> list[str]:
    """Join a whole number to the word before it, as in "Valve 1", or at the start to the next."""
    cells: list[str] = []
    for word in words:
        last = cells[-1] if cells else ""
        is_numbered = kind_of(last) is Kind.TEXT and re.match(r"\d+(?![.\d]|[,:/-]\d)", word)
        if is_numbered or (len(cells) == 1 and last.isdigit() and kind_of(word) is Kind.TEXT):
            word = f"{cells.pop()} {word}"
        cells.append(word)
    return cells


def _is_one_column(lines: list[str], sample: list[str], decimal: str | None) -> bool:
    """Whether lines such as 12,5 hold one number and not two."""
    is_number = (re.fullmatch(r"\s*-?\d+(,\d+)?(\S[+-]\d+)?\s*", line) for line in sample)
    if decimal == "." or not all(is_number):
        return False
    words = [line for line in lines[:50] if re.search(r"[^\W\deE]", line)]
    if decimal == "," or words:
        return decimal == "," or "," not in words[-1]
    return any(re.search(r"-0,|,0\d|^[^,]*$", line) for line in sample)


def _rejoin_blank_separated(rows: list[Row], lines: list[str]) -> tuple[list[Row], bool]:
    """Rejoin names and time stamps that hold a blank. Also say whether stamps were."""
    sample = sample_of(rows)
    if not sample:
        return rows, False
    usual = sample[len(sample) // 2]
    usual = max(sample, key=len) if len(usual) == 1 else usual  # the last line may be cut off
    named = {n: _with_numbered_names(list(map(str, row))) for n, row in enumerate(rows[:50]) if row}
    head = [n for n, names in named.items() if Kind.VALUE not in map(kind_of, names)]
    if len(rows) == len(head) == 1:
        return [named[0]], False
    for number in head:
        for cells in (re.split(r"\s{2,}|\t", lines[number].strip()), named[number]):
            if len(rows[number]) != len(usual) and len(cells) == len(usual):
                rows[number] = cells
    starts_with_stamp = list(map(stamp_parts, usual[:2])) == [(True, False), (False, True)]
    name_counts = {len(rows[number]) for number in head}
    if starts_with_stamp and len(usual) - 1 in name_counts and len(usual) not in name_counts:
        return [(f"{x[0]} {x[1]}", *x[2:]) if x[1:] and is_stamp(x[0]) else x for x in rows], True
    return rows, False


def _with_row_names(rows: list[Row], lines: list[str], separator: str) -> list[Row]:
    """R's write.table names each row, and gives that column no cell in the header."""
    if len(rows) < 3 or not (len(rows[0]) + 1 == len(rows[1]) == len(rows[-1]) and rows[1][-1]):
        return rows
    names = [row[0] for row in rows[1:50]]
    # After a comma, a cell too many may be the decimals of a number, unless others have points.
    first = max(1, int(names[0])) if str(names[0]).isdecimal() and separator != "," else 1
    is_counted = names == [str(first + n) for n in range(len(names))]
    is_counted &= separator != "," or any("." in line for line in lines[1:50])
    is_quoted = all(line.startswith('"') for line in lines[:50]) and len(set(names)) == len(names)
    is_header = Kind.VALUE not in map(kind_of, rows[0]) and Kind.VALUE in map(kind_of, rows[1][1:])
    return [("", *rows[0]), *rows[1:]] if is_header and (is_counted or is_quoted) else rows

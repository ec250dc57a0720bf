"""Text files: their encoding, separator and comments."""

import codecs
import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from .cells import Kind, kind_of
from .layout import Grid, Row, find_table, sample_of
from .stamps import stamp_parts
from .table import Table

_BLANKS = " "  # as a separator: any run of white space
_SEPARATORS = ("\t", ";", "|", ",", _BLANKS)  # a tie goes to the earlier
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_TO_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV|[A-Z/0]+[!?])|%(?![,;\t])|//|```)[#%]*")
_QUOTED = re.compile(r'"[^"]+"')
# A word with the unit that follows it, or a text in quotes.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\[[^\]]*\]|\([^)]*\))(?!\S))?)')


def read_text(
    path: Path, wanted: Collection[str], encoding: str | None, decimal: str | None
) -> Table:
    text, guessed = _decode(path.read_bytes(), encoding)
    if re.search(r"^# name: .*\n# type: ", text[:2000], re.MULTILINE):
        raise ValueError("it is in Octave's text format; write it with save -v7")
    lines, places, remarks = [], [], []
    declared = None
    for place, line in enumerate(text.rstrip("\x1a\0").split("\n"), start=1):
        if marker := _COMMENT.match(line):
            remarks.append((place, line[marker.end() :]))
        elif place == 1 and (match := re.fullmatch(r'"?sep=(.)"?', line)):
            declared = match[1]
        elif line and (not line.isspace() or "\t" in line):
            lines.append(line)
            places.append(place)
    # A spreadsheet that took each line for one cell saves it in quotes.
    if all(_QUOTED.fullmatch(x) and kind_of(x[1:-1]) is Kind.TEXT for x in sample_of(lines)):
        lines = [line[1:-1] if _QUOTED.fullmatch(line) else line for line in lines]
    separator = declared or _separator(lines, decimal)
    rows: list[Row] = list(_split(lines, separator))
    if len(rows) != len(lines):
        places = _starts_of_rows(lines, places, separator)
    if separator == _BLANKS:
        rows = _mend_blank_separated(rows, lines)
    comments = [(place, row) for place, line in remarks for row in _split([line], separator)]
    grid = Grid(rows, places, "line", list(comments), keeps_empty_cells=separator != _BLANKS)
    table = find_table(grid, wanted)
    if len(table.columns) == 1 and table.place_word == "line" and table.places:
        # With one column, a blank line is how a spreadsheet saves an empty cell.
        seen = {*table.places, *dict(remarks)}
        blank = [place for place in range(table.places[0], table.places[-1]) if place not in seen]
        table = replace(table, empty_rows=blank)
    # Semicolons are what programs use where the comma is the decimal mark.
    if separator == ";" and not table.decimal and any("," in line for line in sample_of(lines)):
        table = replace(table, decimal=",")
    return replace(table, guessed_encoding=guessed)


def _decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is a guess."""
    start = raw[:2000]
    if encoding is None:
        marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)]
        for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.4 * len(start) > start.count(b"\0\0"):
                marked.append(name)
        encoding = marked[0] if marked else None
    try:
        text = raw.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}; try 'cp1252' or 'gbk'") from None
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} text ({error}); give its encoding=NAME") from None
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 2 + len(text[:2000]) / 20:
        raise ValueError("it is neither text nor an .xlsx, .mat or .npz file; export it as CSV")
    guessed = not text.isascii() and re.search("[\udc80-\udcff]", text) is not None
    if guessed:
        text = text.translate(_ESCAPED_TO_WINDOWS)
    text = text.removeprefix("\ufeff").replace("\0", "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _split(lines: Iterable[str], separator: str) -> Iterator[Sequence[str]]:
    if separator == _BLANKS:
        return map(_words, lines)
    return _csv_rows(lines, separator)


def _csv_rows(lines: Iterable[str], separator: str) -> Iterator[Sequence[str]]:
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

    def merit(separator: str) -> tuple[int, bool]:
        rows = [row for line in sample for row in _split([line], separator)]
        if separator != _BLANKS and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1, False
        values = (cell for row in rows for cell in row if kind_of(cell) is Kind.VALUE)
        # Tabs that only align the columns come in runs of any length.
        is_regular = separator not in ("\t", _BLANKS) or len(set(map(len, rows))) == 1
        return sum(char.isdigit() for cell in values for char in cell), is_regular

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=merits.__getitem__)
    texts = [word for line in sample for word in line.split() if kind_of(word) is Kind.TEXT]
    if best == _BLANKS and 2 * len(texts) > len(sample):
        # Blanks also cut numbers out of a text such as "4 sec". A comma may be a decimal mark,
        # so it needs a line of names with as many commas.
        names = (line for line in lines[:50] if not re.search(r",\s*[-+.\d]", line))
        has_comma_header = any(line.count(",") == sample[0].count(",") for line in names)
        for rival in _SEPARATORS[:-1]:
            digits, is_regular = merits[rival]
            if digits > 0 and is_regular and (rival != "," or has_comma_header):
                return rival
    if best == "," and _is_one_column_of_decimal_commas(lines, sample, decimal):
        return ";"
    return best


def _is_one_column_of_decimal_commas(
    lines: list[str], sample: list[str], decimal: str | None
) -> bool:
    """Whether lines such as 12,5 hold one number and not two."""
    if decimal == "." or not all(
        re.fullmatch(r"\s*-?\d+(,\d+)?(\S[+-]\d+)?\s*", x) for x in sample
    ):
        return False
    words = [line for line in lines[:50] if re.search(r"[^\W\deE]", line)]
    if decimal == "," or words:
        return decimal == "," or "," not in words[-1]
    return any(re.search(r"-0,|,0\d|^[^,]*$", line) for line in sample)


def _mend_blank_separated(rows: list[Row], lines: list[str]) -> list[Row]:
    """Rejoin names and time stamps that hold a blank."""
    sample = sample_of(rows)
    if not sample:
        return rows
    usual = sample[len(sample) // 2]
    head = [n for n, row in enumerate(rows[:50]) if row and Kind.VALUE not in map(kind_of, row)]
    for number in head:
        spaced = re.split(r"\s{2,}|\t", lines[number].strip())
        if len(rows[number]) != len(usual) and len(spaced) == len(usual) > 1:
            rows[number] = spaced
    starts_with_stamp = list(map(stamp_parts, usual[:2])) == [(True, False), (False, True)]
    name_counts = {len(rows[number]) for number in head}
    if starts_with_stamp and len(usual) - 1 in name_counts and len(usual) not in name_counts:
        return [
            (f"{row[0]} {row[1]}", *row[2:]) if row[1:] and stamp_parts(row[0])[0] else row
            for row in rows
        ]
    return rows

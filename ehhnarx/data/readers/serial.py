"""A serial monitor's lines of ``name:value`` pairs, perhaps after a stamp and an arrow."""

import re
from collections import Counter

import numpy as np

from .cells import SWITCH_WORDS, proven_mark
from .encodings import middle_lines, text_of
from .labels import tidy
from .table import Column, FileTable, tracked

_STAMP = r"^\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.:]\d+)?)"
_ARROW = re.compile(rf"{_STAMP}(?: -> | > |\] )", re.MULTILINE)
_LEAD = re.compile(rf"{_STAMP}(?: -> |\]?[ \t,;>]+)")  # before pairs, any mark will do
_VALUE = r"[+-]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eE][+-]?\d+)?(?![:\d])|[A-Za-z]+\b(?!\s*[:=])"
_NAME = r"[^\W\d][\w./]*(?: [^\W\d][\w.]*| \d+){0,2}?(?: ?\([^()]*\)| ?\[[^\[\]]*\])?"
_UNIT = r"[°%*µ]\w?|[mkhu]?(?:[sgVAWNKCFm]|Pa|Hz|bar)(?:/\w+)?|cm|rpm|RPM|deg|lux|ppm"
_PAIR = re.compile(
    rf'(?P<name>{_NAME})"? ?[:=]\s*(?P<value>{_VALUE})(?: ?(?P<unit>{_UNIT})(?![\w.]| ?[:=(]))?'
)
_BETWEEN = ' \t,;|>{}"'


def serial_table(text: bytes) -> FileTable | None:
    """A column for each name. A row ends where a name comes again. None for any other text."""
    sample = middle_lines(text)
    if 2 * sum(bool(_pairs(_LEAD.sub("", line))) for line in sample) <= len(sample):
        return None
    rows: list[dict[str, str]] = []
    units: dict[str, str] = {}
    places, stamps, skipped = [], [], []
    lines = [(place, x) for place, x in enumerate(text_of(text).split("\n"), start=1) if x.strip()]
    parsed = [(n, _LEAD.match(x), _pairs(_LEAD.sub("", x))) for n, x in tracked(lines, "lines")]
    # A banner, or a line that the monitor caught halfway, has names that never come again.
    counts = Counter(pair["name"] for *_, pairs in parsed for pair in pairs)
    most = max(counts.values())
    if most < 2:
        return None
    width = sum(2 * count > most for count in counts.values())
    for place, stamp, pairs in parsed:
        names = [pair["name"] for pair in pairs]
        if not pairs or min(map(counts.__getitem__, names)) == 1:
            skipped.append(place)
            continue
        if not rows or len(pairs) >= width or any(name in rows[-1] for name in names):
            rows.append({})
            places.append(place)
            stamps.append(stamp[1] if stamp else "")
        rows[-1] |= {pair["name"]: pair["value"] for pair in pairs}
        units |= {pair["name"]: pair["unit"] for pair in pairs if pair["unit"]}
    if not rows:
        return None
    names = [name for name, count in counts.items() if count > 1]
    columns = [Column([row.get(x, "") for row in rows], tidy(x), units.get(x, "")) for x in names]
    if any(stamps):
        columns.insert(0, Column(stamps, "received"))
    mark = proven_mark(cell for row in rows[:200] for cell in row.values())
    amid = [place for place in skipped if place > places[0]]
    note = f"{len(amid)} lines without whole name:value pairs were skipped, the first at line"
    warnings = (f"{note} {amid[0]}",) if amid else ()
    return FileTable(columns, [], (), np.array(places), "line", mark, warnings=warnings)


def without_arrows(text: bytes) -> bytes:
    """Where plain cells follow the arrow, the stamp becomes one more of them."""
    line = "".join(middle_lines(text)[-1:])
    if not _ARROW.match(line):
        return text
    separator = next((sign for sign in "\t;," if sign in line), " ")
    lines = _ARROW.sub(rf"\1{separator}", text_of(text))
    # The header was received too, but its stamp is no sample.
    header = rf"^[\d:. T-]+(?=(?:{separator} ?[^\W\d][^{separator}\n]*)+$)"
    return (re.sub(header, "received", lines[:2000], count=1, flags=re.M) + lines[2000:]).encode()


def _pairs(line: str) -> list[re.Match[str]]:
    """The pairs of a line that holds nothing else."""
    pairs, end = [], 0
    while end < len(line) < 2000:
        if line[end] in _BETWEEN:
            end += 1
        elif pair := _PAIR.match(line, end):
            pairs.append(pair)
            end = pair.end()
        else:
            return []
    values = (pair["value"].lower() for pair in pairs)
    return pairs if any(not x.isalpha() or x in SWITCH_WORDS or x == "nan" for x in values) else []

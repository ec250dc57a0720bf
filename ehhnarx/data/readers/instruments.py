"""Programs whose text files are not one table under a header, and how each becomes one."""

import csv
import io
import re
from dataclasses import replace

from .cells import Kind, kind_of
from .encodings import text_of
from .labels import folded, tidy
from .layout import Grid
from .table import Row

_TEKTRONIX_SETTINGS = {"record length", "sample interval"}
_LABVIEW_SEGMENT = re.compile(
    r"^Channels[\t,]\d+.*\n(?:.*\n){0,30}?\*\*\*End_of_Header\*\*\*.*\n(?:X_Value.*\n)?", re.M
)


def normalised_text(text: bytes) -> bytes:
    if text.startswith(b"LabVIEW Measurement"):
        return _labview_segments_joined(text_of(text)).encode()
    is_influx = re.match(rb"(#(group|datatype|default),.*\n)*,result,table,", text[:10_000])
    if is_influx and len(set(re.findall(rb",result,table,[^\r\n]*", text))) > 1:
        return _influx_tables_joined(text_of(text)).encode()
    return text


def normalised_grid(grid: Grid) -> Grid:
    starts = [folded(str(row[0])) for row in grid.rows[:60] if row]
    if "x_value" in starts and "y_unit_label" in starts:
        names = starts.index("x_value")
        return _under_settings(grid, names, starts.index("y_unit_label"), names + 1)
    if "tracename" in starts and "vunit" in starts and "" in starts:  # Yokogawa
        return _under_settings(grid, *map(starts.index, ("tracename", "vunit", "")))
    is_tektronix = _TEKTRONIX_SETTINGS.intersection(starts[:3])
    if is_tektronix and list(map(kind_of, grid.rows[0][3:5])) == [Kind.VALUE] * 2:
        return _tektronix_settings_removed(grid)
    return grid


def _labview_segments_joined(text: str) -> str:
    """Each write may repeat the header. Blank lines take its place, so line numbers stay."""
    first = _LABVIEW_SEGMENT.search(text)
    if first is None:
        return text
    rest = _LABVIEW_SEGMENT.sub(lambda head: "\n" * head[0].count("\n"), text[first.end() :])
    return text[: first.end()] + re.sub(r"(?m)^[\t,]+$", "", rest)


def _under_settings(grid: Grid, names: int, units: int, first: int) -> Grid:
    """Join the rows of names and units, which list each channel one cell to the right."""
    rows, places = grid.rows, grid.places
    labels = dict(enumerate(rows[units]))
    header = [
        f"{name} [{labels[n]}]" if n and labels.get(n) and name != "X_Value" else name
        for n, name in enumerate(rows[names])
    ]
    # The counts and steps among the settings would pass for samples.
    settings = [(places[n], rows[n]) for n in range(first) if n != names]
    kept = [places[names], *places[first:]]
    return replace(grid, rows=[header, *rows[first:]], places=kept, comments=settings)


def _influx_tables_joined(text: str) -> str:
    """Tables with other tags get a header of their own. Give all of them all the columns."""
    headers = re.findall(r"\n(,result,table,.*)", "\n" + text)
    names = list(dict.fromkeys(name for header in headers for name in header.split(",")))
    joined = io.StringIO()
    writer = csv.DictWriter(joined, names, lineterminator="\n")
    own: list[str] = []
    for row in csv.reader(text.split("\n")):
        own = row if row[:3] == ["", "result", "table"] else own
        if own and row and not row[0].startswith("#"):
            cells = names if row is own else row
            writer.writerow(dict(zip(names if row is own else own, cells, strict=False)))
        else:
            joined.write("\n")
    return joined.getvalue()


def _tektronix_settings_removed(grid: Grid) -> Grid:
    """Tektronix writes three cells of settings to the left of each channel's time and value."""
    width = len(grid.rows[0])
    blocks = [n for n in range(0, width - 4) if grid.rows[0][n] == grid.rows[0][0]]
    names = [""] * width
    for block in blocks:
        found = {tidy(x[block]): tidy(x[block + 1]) for x in grid.rows[:50] if x[block + 1 :]}
        source, unit = found.get("Source", "signal"), found.get("Vertical Units", "")
        time = f"time [{found.get('Horizontal Units', 's')}]"
        names[block : block + 5] = "setting", "", "", time, f"{source} [{unit}]"
    hidden = {block + offset for block in blocks for offset in range(3)}
    rows: list[Row] = [["" if n in hidden else x for n, x in enumerate(r)] for r in grid.rows[:50]]
    rows = [names, *rows, *grid.rows[50:]]
    return replace(grid, rows=rows, places=[0, *grid.places])

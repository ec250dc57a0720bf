"""The tables and plots that the commands write."""

import csv
import math
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from .._files import atomic_path
from ..data.iddata import IdData
from .targets import check_ending

Columns = Sequence[tuple[str, Any]]  # a heading, and an array or a pandas index

TABLE_ENDINGS = (".csv", ".xlsx", ".parquet", ".pq")
_SHEET_ROWS = 1_048_575  # below the headings


def check_table_name(name: str | None) -> None:
    check_ending(name, TABLE_ENDINGS, "end its name in .csv, .xlsx or .parquet")


def time_column(data: IdData, *, dates: bool) -> tuple[str, Any]:
    """The dates if they are wanted and the data have them, or else the time."""
    if dates and (stamps := data._dates(as_written=True)) is not None:
        return "time", stamps
    # Rounding keeps 3 × 0.1 from becoming 0.30000000000000004.
    time = np.array([float(f"{instant:.15g}") for instant in data.time.tolist()])
    return "time" if data.time_unit in ("", "s") else f"time [{data.time_unit}]", time


def save_table(path: str | None, columns: Columns) -> None:
    """In the format that the file's ending names, by default CSV; or else to standard output."""
    if path is None:
        _write_rows(sys.stdout, columns)
        return
    with atomic_path(path) as scratch:
        if Path(path).suffix.lower() == ".xlsx":
            _write_workbook(scratch, columns)
        elif Path(path).suffix.lower() in (".parquet", ".pq"):
            _write_parquet(scratch, columns)
        else:
            with open(scratch, "w", encoding="utf-8", newline="") as file:
                _write_rows(file, columns)


def save_plot(path: str, axes: Any) -> None:
    import matplotlib.pyplot as plt

    figure = np.ravel(axes)[0].figure
    try:
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=150)
    finally:
        plt.close(figure)


def _write_rows(file: TextIO, columns: Columns) -> None:
    """The first column is the time."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([_as_text(heading) for heading, _ in columns])
    for time, *cells in _rows(columns):
        first = f"{time:.15g}" if isinstance(time, float) else time
        writer.writerow([first, *(_as_text(x) if isinstance(x, str) else x for x in cells)])


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running a text as a formula, whichever separator it expects."""
    return re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])""", r"\1'", text)


def _write_workbook(path: Path, columns: Columns) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if (count := len(columns[0][1])) > _SHEET_ROWS:
        raise ValueError(
            f"a sheet holds {_SHEET_ROWS:,} rows, and there are {count:,}; save as .csv or .parquet"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes, sheet.column_dimensions["A"].width = "A2", 24
    (heading, time), *others = columns
    if getattr(time, "tz", None):  # a cell has no zone
        heading, time = f"{heading} ({time.tz})", time.tz_localize(None)
    is_fine = hasattr(time, "microsecond") and np.any(time.microsecond)

    def cell(value: Any) -> Any:
        if isinstance(value, int | float):
            return value if math.isfinite(value) else None
        if not isinstance(value, str):
            date = WriteOnlyCell(sheet, value)
            date.number_format = "yyyy-mm-dd hh:mm:ss" + ".000" * bool(is_fine)
            return date
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type, text.quotePrefix = "s", True  # no formula, even after it is edited
        return text

    columns = [(heading, time), *others]
    sheet.append([cell(heading) for heading, _ in columns])
    for row in _rows(columns):
        sheet.append(list(map(cell, row)))
    sheet.close()
    book.save(path)


def _write_parquet(path: Path, columns: Columns) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    arrays = [pa.array(values) for _, values in columns]
    parquet.write_table(pa.table(arrays, names=[heading for heading, _ in columns]), path)


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    return zip(*(values.tolist() for _, values in columns), strict=True)

"""Workbooks: .xlsx through openpyxl, and .xls, .xlsb and .ods through calamine."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import zip_longest
from pathlib import Path
from statistics import median_high
from typing import Any

from ..durations import DAY
from .archives import damage_reported
from .layout import Grid, find_table
from .stamps import clock_text
from .table import Cell, FileTable, Row, tracked

_FAULT = "a damaged workbook, a protected one or a very old .xls"
Page = Callable[[], Iterable[Sequence[Any]]]


@contextmanager
def open_workbook(
    path: Path, wanted: Sequence[str], *, is_xlsx: bool
) -> Iterator[dict[str, Callable[[], FileTable]]]:
    """A reader for each sheet, by its title."""
    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with damage_reported(_FAULT):
            pages = _xlsx_pages(file) if is_xlsx else _calamine_pages(file)
        yield {title: partial(_read_page, page, wanted) for title, page in pages.items()}


def _read_page(page: Page, wanted: Sequence[str]) -> FileTable:
    with damage_reported(_FAULT):
        columns = zip_longest(*tracked(page(), "rows"))
    rows: list[Row] = list(zip(*map(_cells, columns), strict=True))
    return find_table(Grid(rows, list(range(1, len(rows) + 1)), "row"), wanted)


def _xlsx_pages(file: Any) -> dict[str, Page]:
    import openpyxl

    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs declare a wrong size
    return {page.title: partial(page.iter_rows, values_only=True) for page in book.worksheets}


def _calamine_pages(file: Any) -> dict[str, Page]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)

    def rows(title: str) -> list[list[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    return {title: partial(rows, title) for title in book.sheet_names}


def _cells(values: Sequence[object]) -> Iterator[Cell]:
    """One column. A time of 24 hours or more arrives as a date in the workbook's first year."""
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel

    years = [value.year for value in values if isinstance(value, datetime.date)]
    epochs = {1899: WINDOWS_EPOCH, 1900: WINDOWS_EPOCH, 1903: MAC_EPOCH, 1904: MAC_EPOCH}
    epoch = epochs.get(median_high(years or [0]))
    for value in values:
        if isinstance(value, int | float):
            yield float(value)
        elif isinstance(value, datetime.timedelta):
            yield clock_text(value.total_seconds())
        elif epoch and isinstance(value, datetime.date) and value.year <= epoch.year + 1:
            yield clock_text(round(DAY * to_excel(value, epoch), 3))
        else:
            yield "" if value is None else str(value).removesuffix(" 00:00:00")

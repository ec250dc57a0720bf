"""Workbooks: .xlsx through openpyxl, and .xls, .xlsb and .ods through calamine."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from .layout import Grid, find_table
from .progress import tracked
from .table import Cell, Row, Table

Page = Callable[[], Iterable[Sequence[Any]]]


@contextmanager
def open_workbook(
    path: Path, wanted: Sequence[str], *, is_xlsx: bool
) -> Iterator[dict[str, Callable[[], Table]]]:
    """A reader for each sheet, by its title."""
    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with _damage_reported():
            pages = _xlsx_pages(file) if is_xlsx else _calamine_pages(file)
        yield {title: partial(_read_page, page, wanted) for title, page in pages.items()}


def _read_page(page: Page, wanted: Sequence[str]) -> Table:
    with _damage_reported():
        rows = _rectangle(list(tracked(page(), "rows")))
    return find_table(Grid(rows, list(range(1, len(rows) + 1)), "row"), wanted)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise ValueError(
            f"it is a damaged workbook, a protected one or a very old .xls ({error}); "
            "save it again, as .xlsx or CSV"
        ) from None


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


def _rectangle(rows: list[Sequence[object]]) -> list[Row]:
    width = max(map(len, rows), default=0)
    return [(*map(_cell, row), *[""] * (width - len(row))) for row in rows]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value)

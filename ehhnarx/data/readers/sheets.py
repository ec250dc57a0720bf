"""Excel workbooks."""

import datetime
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .columns import choose_columns, names_among
from .layout import Grid, Row, find_table
from .table import Cell, Key, Table


def read_workbook(path: Path, keys: Sequence[Key], sheet: Key | None) -> Table:
    """The named sheet, or else the first that has the columns `keys`."""
    sheets = _load(path, sheet)
    tables, failures = {}, []
    for title, rows in sheets.items():
        grid = Grid(rows, list(range(1, len(rows) + 1)), "row")
        try:
            tables[title] = find_table(grid, names_among(keys))
        except ValueError as error:
            failures.append(f"sheet {title!r}: {error}")
    if not tables:
        raise ValueError("; ".join(failures))
    fitting = [title for title, table in tables.items() if _has_columns(table, keys)]
    title = fitting[0] if fitting else next(iter(tables))
    table = tables[title]
    if len(fitting) > 1:
        doubt = f"the sheets {fitting} all fit and {title!r} was read; choose with sheet=NAME"
        return replace(table, warnings=(*table.warnings, doubt))
    if len(sheets) > 1:
        remark = "; ".join([f"that is sheet {title!r} of {list(sheets)}", *failures])
        return replace(table, remark=remark)
    return table


def _has_columns(table: Table, keys: Sequence[Key]) -> bool:
    try:
        choose_columns(table, keys)
    except ValueError:
        return False
    return True


def _load(path: Path, sheet: Key | None) -> dict[str, list[Row]]:
    import openpyxl

    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            loaded: dict[str, list[Row]] = {}
            for number, page in enumerate(book.worksheets):
                is_numbered = sheet not in titles and str(sheet) == str(number)
                if sheet in (None, page.title) or is_numbered:
                    page.reset_dimensions()  # some programs declare a wrong size
                    loaded[page.title] = _rectangle(list(page.iter_rows(values_only=True)))
        except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
            raise ValueError(f"it is a damaged workbook ({error}); save it again") from None
    if not loaded:
        raise ValueError(f"it has no sheet {sheet!r}; the sheets are {titles}")
    return loaded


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

"""Telling a file's format by its content, since extensions such as .dat say nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import h5py

from .archives import Opener, TooLargeError, open_archive, unpacked, zip_names
from .arrays import hdf5_variables, mat_variables, numpy_variables, read_arrays
from .columns import has_columns, names_among
from .long_format import with_tags
from .parquet import read_parquet
from .sheets import open_workbook
from .table import FileTable, Key
from .text import read_text

_REFUSED: dict[bytes | tuple[bytes, ...], str] = {
    b"version https://git-lfs": "it is a Git LFS pointer; fetch the data with git lfs pull",
    b"SQLite format 3": "it is a database; export a table as CSV",
    b"TDSm": "it is a TDMS file; export it as CSV or .lvm",
    (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): "it is 7-Zip, RAR or Zstandard; unpack it",
}
_DEEPEST = 2  # a file in a tar archive in gzip


@dataclass(frozen=True)
class Request:
    """What a reader needs to know of the call."""

    keys: Sequence[Key]  # the columns that will be asked for
    sheet: Key | None
    encoding: str | None
    decimal: str | None


def read_table(path: Path, request: Request, depth: int = 0) -> FileTable:
    """Read any supported file."""
    with open(path, "rb") as file:
        start = file.read(512)
    for signature, reason in _REFUSED.items():
        if start.startswith(signature):
            raise ValueError(reason)
    members = zip_names(path) if start.startswith(b"PK\x03\x04") else []
    is_xlsx = any(name.startswith("xl/") and name.endswith(".xml") for name in members)
    is_xlsx &= "xl/workbook.bin" not in members
    is_xls = start.startswith(b"\xd0\xcf\x11\xe0")
    if is_xlsx or is_xls or {"xl/workbook.bin", "content.xml"} & {*members}:
        with open_workbook(path, names_among(request.keys), is_xlsx=is_xlsx) as sheets:
            readers = {title: partial(_finished, read, request) for title, read in sheets.items()}
            return _best_part(readers, request, "sheet")
    if not any(name.endswith(".npy") for name in members):
        with open_archive(path, start) as files:
            if files or members:
                return _read_archive(files, request, depth)
    if request.sheet is not None:
        raise ValueError(f"it is no workbook, so it has no sheet {request.sheet!r}")
    return _finished(partial(_read_plain, path, start, request), request)


def _read_plain(path: Path, start: bytes, request: Request) -> FileTable:
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return read_arrays(path, numpy_variables)
    if start.startswith((b"PAR1\x15", b"ARROW1\0")):
        return read_parquet(path, is_feather=start.startswith(b"ARROW1"))
    if h5py.is_hdf5(path):
        return read_arrays(path, hdf5_variables)
    # Version 4 has no signature, and MATLAB's save -ascii writes text under any name.
    is_version_4 = b"\0" in start and (path.suffix.lower() == ".mat" or b"Aclass\0" in start)
    if start.startswith(b"MATLAB 5") or is_version_4:
        return read_arrays(path, mat_variables)
    return read_text(path, names_among(request.keys), request.encoding, request.decimal)


def _finished(read: Callable[[], FileTable], request: Request) -> FileTable:
    table = read()
    if request.decimal:
        table = replace(table, decimal=request.decimal, decimal_is_given=True)
    return with_tags(table, request.keys)


def _read_archive(files: Mapping[str, Opener], request: Request, depth: int) -> FileTable:
    if not files or depth == _DEEPEST:
        raise ValueError("it holds archives within archives; unpack it" if files else "it is empty")

    def read(name: str, request: Request) -> FileTable:
        with unpacked(name, files[name]) as path:
            return read_table(path, request, depth + 1)

    if len(files) == 1 and request.sheet not in files:
        return read(next(iter(files)), request)
    readers = {name: partial(read, name, replace(request, sheet=None)) for name in files}
    return _best_part(readers, request, "file")


def _best_part(
    readers: Mapping[str, Callable[[], FileTable]], request: Request, kind: str
) -> FileTable:
    """The sheet or file that the user names, or else the first that has the columns."""
    titles, sheet = list(readers), request.sheet
    if sheet is not None:
        numbered = [title for number, title in enumerate(titles) if str(number) == str(sheet)]
        if sheet not in titles and not numbered:
            raise ValueError(f"it has no {kind} {sheet!r}; the {kind}s are {titles}")
        titles = [str(sheet)] if sheet in titles else numbered
    tables, failures = {}, []
    for title in titles:
        try:
            tables[title] = readers[title]()
        except TooLargeError:
            raise
        except ValueError as error:
            failures.append(f"{kind} {title!r}: {error}")
    if not tables:
        raise ValueError("; ".join(failures))
    fitting = [title for title, table in tables.items() if has_columns(table, request.keys)]
    title = fitting[0] if fitting else next(iter(tables))
    table = tables[title]
    if len(fitting) > 1:
        warning = f"the {kind}s {fitting} all fit and {title!r} was read; choose with sheet=NAME"
        return replace(table, warnings=(*table.warnings, warning))
    if len(titles) > 1:
        remarks = [table.remark, f"that is {kind} {title!r} of {titles}", *failures]
        return replace(table, remark="; ".join(filter(None, remarks)))
    return table

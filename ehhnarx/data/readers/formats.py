"""Telling a file's format by its content, since extensions such as .dat say nothing."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py

from .arrays import hdf5_variables, mat_variables, numpy_variables, read_arrays
from .columns import names_among
from .sheets import read_workbook
from .table import Key, Table
from .text import read_text

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "it is an old .xls or a protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "it is compressed; unpack it first",
    b"PAR1": "it is a Parquet file; read it with pandas and pass the columns to iddata",
    b"version https://git-lfs": "it is a Git LFS pointer; fetch the data with git lfs pull",
}


def read_table(
    path: Path, keys: Sequence[Key], sheet: Key | None, encoding: str | None, decimal: str | None
) -> Table:
    """Read any supported file. `keys` are the columns that will be asked for."""
    table = _read_by_format(path, keys, sheet, encoding, decimal)
    return replace(table, decimal=decimal, decimal_is_given=True) if decimal else table


def _read_by_format(
    path: Path, keys: Sequence[Key], sheet: Key | None, encoding: str | None, decimal: str | None
) -> Table:
    with open(path, "rb") as file:
        start = file.read(128)
    for signature, reason in _REFUSED.items():
        if start.startswith(signature):
            raise ValueError(reason)
    members = _zip_members(path) if start.startswith(b"PK\x03\x04") else []
    if any(member.startswith("xl/") for member in members):
        return read_workbook(path, keys, sheet)
    if sheet is not None:
        raise ValueError(f"it is no workbook, so it has no sheet {sheet!r}")
    if start.startswith(b"\x93NUMPY") or any(member.endswith(".npy") for member in members):
        return read_arrays(path, numpy_variables)
    if members:
        raise ValueError("it is an archive or an .ods file; unpack it, or save it as .xlsx or CSV")
    if h5py.is_hdf5(path):
        return read_arrays(path, hdf5_variables)
    # Version 4 has no signature, and MATLAB's save -ascii writes text under any name.
    if start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in start):
        return read_arrays(path, mat_variables)
    return read_text(path, names_among(keys), encoding, decimal)


def _zip_members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except zipfile.BadZipFile:
        raise ValueError("it is damaged or cut short; save it again") from None

"""Files of named arrays: MATLAB's of any version, HDF5, and numpy's. Nothing is unpickled."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .archives import damage_reported
from .labels import tidy
from .parquet import typed_column
from .simulations import is_modelica_result, modelica_table, simulink_columns
from .table import Column, FileTable

# A value is an array, an array and its unit, the column of a simulation, or None if unreadable.
Variables = Iterator[tuple[str, Any]]

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


def read_arrays(path: Path, variables: Callable[[Path], Variables]) -> FileTable:
    """Each vector is a column, and a matrix is several. The longer axis is time."""
    with damage_reported():
        found = list(variables(path))
    if is_modelica_result(dict(found)):
        return modelica_table(dict(found))
    columns, unusable = [], []
    constants: list[Column] = []
    for name, value in found:
        if isinstance(value, Column):
            columns.append(value)
            continue
        value, unit = value if isinstance(value, tuple) else (value, "")
        name, array = tidy(name), np.squeeze(np.asarray(value))
        if array.dtype.kind in "mM" and array.ndim < 2:
            column = replace(typed_column(array.reshape(-1), name), variable=name)
            (columns if array.ndim else constants).append(column)
        elif array.dtype.kind not in "biufc" or array.ndim > 2 or array.size == 0:
            unusable.append(name)
        elif array.ndim == 0:
            constants.append(Column(array.reshape(1), name, unit, name))
        elif array.ndim == 1:
            columns.append(Column(array, name, unit, name))
        else:
            series = array if array.shape[1] > array.shape[0] else array.T
            columns += [Column(cells, f"{name}[{n}]", unit, name) for n, cells in enumerate(series)]
    remark = ""
    if unusable:
        remark = (
            f"{', '.join(map(repr, unusable))} cannot be read: save objects, tables, cells and "
            "text as plain vectors or matrices of numbers"
        )
    if not columns:
        raise ValueError(f"it has no vector or matrix of numbers; {remark}".removesuffix("; "))
    if len({x.variable for x in columns}) == 1 < len(columns) and not columns[0].time:
        # A lone matrix is a table without a header.
        columns = [replace(column, label="") for column in columns]
    return FileTable(columns, constants, remark=remark)


def mat_variables(path: Path) -> Variables:
    """MATLAB's formats up to version 7."""
    from scipy.io import loadmat

    with warnings.catch_warnings(), open(path, "rb") as file:
        warnings.simplefilter("ignore")  # about objects, which are named as unreadable anyway
        contents = loadmat(file, chars_as_strings=False)
    for name, value in contents.items():
        if not name.startswith("__"):
            yield from _fields(name, value)


def hdf5_variables(path: Path) -> Variables:
    """MATLAB's version 7.3, or any other HDF5 file. No link to another file is followed."""
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        known = set(names)
        logs: tuple[str, ...] = ("#",)  # MATLAB's own groups, and those that were read whole
        for name in names:
            item = file[name]
            if name.startswith(logs):
                continue
            if f"{name}/time" in known and f"{name}/signals/values" in known:
                logs += (f"{name}/",)
                yield from simulink_columns(name.replace("/", "."), *_hdf5_log(item))
            elif isinstance(item, h5py.Dataset):
                unit = item.attrs.get("units", item.attrs.get("unit", ""))
                unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
                yield name.replace("/", "."), (_dataset(item), tidy(unit))


def numpy_variables(path: Path) -> Variables:
    with open(path, "rb") as file:
        contents = np.load(file, allow_pickle=False)
        if isinstance(contents, np.ndarray):
            yield from _fields("", contents)
            return
        for name in contents.files:
            try:
                yield from _fields(name, contents[name])
            except ValueError:  # an array of Python objects
                yield name, None


def _fields(name: str, value: Any) -> Variables:
    """A variable, or each field of a struct under the name ``struct.field``."""
    if type(value) is not np.ndarray:
        yield name, None
    elif value.dtype.names is None:
        yield name, value
    elif {"time", "signals"} <= set(value.dtype.names) and (log := _mat_log(value)):
        yield from simulink_columns(name, *log)
    else:
        for field in value.dtype.names:
            inner = value[field]
            is_boxed = inner.dtype == object and inner.size == 1
            yield from _fields(f"{name}.{field}".lstrip("."), inner.item() if is_boxed else inner)


def _mat_log(struct: Any) -> tuple[Any, list[dict[str, Any]]] | None:
    """The time and the signals of a structure that Simulink logged."""
    if struct.size != 1 or struct["signals"].dtype != object:
        return None
    signals = np.asarray(struct["signals"].item())
    fields = signals.dtype.names or ()
    if "values" not in fields:
        return None
    return struct["time"].item(), [{key: one[key] for key in fields} for one in signals.ravel()]


def _hdf5_log(group: h5py.Group) -> tuple[Any, list[dict[str, Any]]]:
    """As `_mat_log`. Each field of an array of structs is an array of references."""
    signals: dict[int, dict[str, Any]] = {}
    for key in ("values", "label", "title", "blockName"):
        if isinstance(group["signals"].get(key, getlink=True), h5py.HardLink):
            field = group["signals"][key]
            is_array = h5py.check_ref_dtype(field.dtype)
            items = [group.file[link] for link in field[()].ravel()] if is_array else [field]
            for number, item in enumerate(items):
                signals.setdefault(number, {})[key] = _dataset(item, text=key != "values")
    return _dataset(group["time"]), list(signals.values())


def _dataset(dataset: h5py.Dataset, *, text: bool = False) -> Any:
    matlab_class = dataset.attrs.get("MATLAB_class", "double")
    matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
    is_plain = matlab_class.startswith("char" if text else _NUMERIC_CLASSES)
    is_odd = dataset.attrs.get("MATLAB_empty") or "MATLAB_sparse" in dataset.parent.attrs
    if not is_plain or is_odd or dataset.external or dataset.is_virtual:
        return None
    values = dataset[()]
    if dataset.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    # MATLAB stores its arrays transposed.
    return np.transpose(values) if "MATLAB_class" in dataset.attrs else values

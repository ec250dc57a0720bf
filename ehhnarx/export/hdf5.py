"""The model file. docs/file-format.md describes the layout."""

import io
import math
import os

import h5py

from .._files import atomic_path
from .._version import __version__
from ..data.channels import Channels
from ..dynamics.system import System
from ..training.report import Report
from .hdf5_access import CheckedGroup, fields_of, store
from .hdf5_report import read_report, write_report
from .hdf5_system import FORMAT_VERSION, read_system, write_system

FORMAT = "ehhnarx"

# What h5py raises on a damaged file, and what our own checks raise.
_READ_ERRORS = (OSError, KeyError, RuntimeError, OverflowError, TypeError, ValueError)


def write_model(path: str | os.PathLike[str], system: System, report: Report) -> None:
    """Replace `path` with the model, or leave it as it was."""
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        store(file, {"format": FORMAT, "written_by": __version__, "ts": system.ts})
        store(file, fields_of(system.channels))
        write_system(file, system)
        write_report(file, report)
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def read_model(path: str | os.PathLike[str]) -> tuple[System, Report]:
    """Read and check a model file. A fault in its content raises ValueError."""
    with open(os.fspath(path), "rb") as stream:
        try:
            file = h5py.File(stream, "r")
        except _READ_ERRORS as error:
            raise ValueError(f"cannot load {path}: {_why_unreadable(error)}") from None
        with file:
            root = CheckedGroup.root(file, os.fstat(stream.fileno()).st_size)
            try:
                refusal = _format_refusal(root)
                if refusal is None:
                    system = _read_system(root)
                    return system, read_report(root, system)
            except _READ_ERRORS as error:
                refusal = f"it is damaged or inconsistent: {error}; save the model again"
    raise ValueError(f"cannot load {path}: {refusal}")


def _why_unreadable(error: Exception) -> str:
    if "signature not found" in str(error):
        return "it is not an HDF5 file; give a file that model.save wrote"
    return f"it is truncated or damaged; copy or save it again ({error})"


def _format_refusal(root: CheckedGroup) -> str | None:
    if not root.has("format") or root.attribute("format") != FORMAT:
        return "it is an HDF5 file, but not an ehhnarx model; give a file that model.save wrote"
    version = root.count("format_version")
    if version > FORMAT_VERSION:
        return (
            f"it has the newer format version {version}, and ehhnarx {__version__} reads up to "
            f"version {FORMAT_VERSION}; upgrade ehhnarx"
        )
    if version == 0:
        raise ValueError("there is no format version 0")
    return None


def _read_system(root: CheckedGroup) -> System:
    channels = Channels(
        root.texts("output_names"),
        root.texts("input_names"),
        root.texts("output_units"),
        root.texts("input_units"),
        root.text("time_unit"),
    )
    ts = root.number("ts")
    if not 0 < ts < math.inf:
        raise ValueError(f"the sample time ts is {ts}")
    if channels.ny == 0:
        raise ValueError("it has no output")
    return read_system(root, channels, ts)

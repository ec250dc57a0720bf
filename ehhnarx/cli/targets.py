"""Checks of the files that a command will write, made before its work starts."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from .._files import is_writable
from .usage import UsageError

# Endings that promise a format. A file must not get one that is not its own.
_ENDINGS = (
    ".csv .xlsx .xlsm .xlsb .xls .ods .parquet .pq .feather .arrow .mat .npz .npy .pkl .json .xml "
    ".h5 .hdf5 .html .htm .pdf .docx .png .svg .jpg .fmu .onnx .c .h .py .m .zip .gz .bz2 .xz"
)


def check_ending(name: str | None, allowed: Collection[str], remedy: str) -> None:
    ending = Path(name or "").suffix.lower()
    if ending in _ENDINGS.split() and ending not in allowed:
        raise UsageError(f"cannot write {name} as a {ending} file; {remedy}")


def check_targets(sources: Sequence[str], save: str | None, plot: str | None) -> None:
    """Raise now for a file that could not be written after the work, or must not be."""
    targets = [name for name in (save, plot) if name is not None]
    for name in targets:
        target = Path(name).resolve()
        if not target.parent.is_dir():
            raise ValueError(f"cannot write {name}: the folder {target.parent} does not exist")
        if name.endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
            raise ValueError(f"cannot write {name!r}: it is a folder or a device; give a file name")
        if not os.access(target.parent, os.W_OK):
            raise ValueError(f"cannot write {name}: the folder {target.parent} is read-only")
        if target.exists() and not is_writable(target):
            raise ValueError(f"cannot write {name}: it is read-only; give another name")
        if target.exists() and any(Path(s).exists() and target.samefile(s) for s in sources):
            raise ValueError(f"cannot write {name}: this command reads it; give another name")
    if len({Path(name).resolve() for name in targets}) < len(targets):
        raise ValueError(f"--save and --plot both name {save}; give each its own file")
    if plot is not None:
        import matplotlib
        from matplotlib.backend_bases import FigureCanvasBase

        if Path(plot).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"cannot draw to {plot}; end its name in .png, .pdf or .svg")
        matplotlib.use("Agg")  # no window is wanted, and there may be no screen

"""The files that the commands write."""

import csv
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from .._files import atomic_path, is_writable
from ..data.iddata import IdData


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


def save_plot(path: str, axes: Any) -> None:
    import matplotlib.pyplot as plt

    figure = np.ravel(axes)[0].figure
    try:
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=150)
    finally:
        plt.close(figure)


def write_csv(path: str | None, run: IdData) -> None:
    """Write time and outputs to a file, or else to standard output."""
    if path is None:
        _write_rows(sys.stdout, run)
        return
    with atomic_path(path) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        _write_rows(file, run)


def _write_rows(file: TextIO, run: IdData) -> None:
    writer = csv.writer(file, lineterminator="\n")
    time = "time" if run.time_unit in ("", "s") else f"time [{run.time_unit}]"
    writer.writerow([time, *map(_inert, run.channels.labels[: run.ny])])
    rows = zip(run.time.tolist(), run.signals[:, : run.ny].tolist(), strict=True)
    writer.writerows([f"{instant:.15g}", *outputs] for instant, outputs in rows)


def _inert(label: str) -> str:
    """Keep a spreadsheet from running a name as a formula, whichever separator it expects."""
    return re.sub(r"(^|[;\t\r\n])(?=\s*[=+\-@])", r"\1'", label)

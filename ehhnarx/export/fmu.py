"""An FMI 2.0 co-simulation FMU: the exported C, a thin layer over it, and a binary of both."""

import os
import platform
import re
import shlex
import shutil
import struct
import subprocess
import sys
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._checks import warn
from .._files import atomic_path
from .._types import Floats
from ..data.durations import convert_time
from ..dynamics.steady import OperatingPoint, best_point
from ..dynamics.system import System
from .c import write_c
from .c_source import CSource
from .c_tables import math_functions
from .fmu_description import describe, direct_outputs

# Python's name of a system: that of FMI 2.0, that of FMI 3.0, and a shared library's suffix
_SYSTEMS = {
    "linux": ("linux", "linux", ".so"),
    "darwin": ("darwin", "darwin", ".dylib"),
    "win32": ("win", "windows", ".dll"),
}
_LONGEST_IDENTIFIER = 60
_COMPILER_FLAGS = ("-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden")


def write_fmu(system: System, path: str | os.PathLike[str], op: OperatingPoint | None) -> Path:
    """Write an FMU that starts at `op`, or else at a steady state amid the training data."""
    path = Path(path)
    source = CSource(_identifier(path.stem))
    seconds = float(convert_time(system.ts, system.channels.time_unit, "s"))
    with atomic_path(path) as scratch, tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        start = _start_values(system, op)
        _, model = write_c(system, folder / "sources", source.name)
        guid = _guid(model.read_text("ascii"), start.tolist(), seconds, system.channels)
        tables = [
            f'#define {source.name.upper()}_GUID "{guid}"',
            source.defines(SECONDS=seconds),
            source.table("start_values", start),
            source.table("has_feedthrough", direct_outputs(system)),
        ]
        layer = model.with_name(f"{source.name}_fmi.c")
        layer.write_text(source.part("fmu.c", tables="\n".join(tables)), encoding="ascii")
        sources = layer.name, model.name
        facts = {"name": path.stem, "identifier": source.name, "guid": guid}
        (folder / "modelDescription.xml").write_bytes(
            describe(system, **facts, seconds=seconds, start_values=start, sources=sources)
        )
        if obstacle := _compile(folder, source.name, sources, bool(math_functions(system))):
            warn(
                f"{path} holds its C sources but no binary, so the importing tool must compile "
                f"it: {obstacle}"
            )
        _pack(folder, scratch)
    return path


def _identifier(stem: str) -> str:
    """A C identifier that is no system library's name, and differs for different file names."""
    plain = re.sub("[^A-Za-z0-9]", "_", stem)[:_LONGEST_IDENTIFIER]
    checksum = "" if plain == stem else f"_{zlib.crc32(os.fsencode(stem)):08x}"
    return f"ehh_{plain}{checksum}"


def _start_values(system: System, op: OperatingPoint | None) -> Floats:
    """Outputs, inputs and state at the start."""
    if op is None:
        op = _central_point(system)
    if op is None:
        warn(
            "found no steady state, so the FMU starts at the training mean; its parameters "
            "named start.* set another state"
        )
        mean = system.levels.mean
        return np.append(mean[: system.ny + system.nu], mean[system.state_layout[0]])
    if not isinstance(op, OperatingPoint):
        raise TypeError(f"op must come from findop(...), not be a {type(op).__name__}")
    if (len(op.y), len(op.u), len(op.x)) != (system.ny, system.nu, system.nx):
        raise ValueError("op is another model's; take it from this model's findop(...)")
    return np.concatenate([op.y, op.u, op.x])


def _central_point(system: System) -> OperatingPoint | None:
    """At rest under the mean input. An integrator has no such point, but rests at a mean output."""
    ranges, channels = system.ranges, np.arange(system.ny + system.nu)
    choices = [channels >= system.ny, channels < system.ny]
    choices += [channels == output for output in range(system.ny if system.ny > 1 else 0)]
    nearest, least = None, np.inf
    for held in choices:
        if op := best_point(system, np.where(held, ranges.mean, np.nan)):
            outside = ranges.spans_outside(np.append(op.y, op.u)).max()
            if outside == 0:
                return op
            if outside < least:
                nearest, least = op, outside
    return nearest


def _guid(*contents: object) -> str:
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, repr(contents))}}}"


def _binary_folders() -> list[str]:
    """Where importing tools look for a binary for this machine.

    The folders of FMI 2.0, such as linux64, mean x86, but some tools use them on any processor.
    Others use the names of FMI 3.0 there, such as aarch64-linux.
    """
    old_name, new_name, _ = _SYSTEMS[sys.platform]
    machine, bits = platform.machine().lower(), 8 * struct.calcsize("P")
    if re.match(r"x86|amd64|i\d86|$", machine):
        return [f"{old_name}{bits}"]
    processor = f"aarch{bits}" if machine.startswith(("arm", "aarch")) else machine
    return [f"{old_name}{bits}", f"{processor}-{new_name}"]


def _compile(folder: Path, identifier: str, sources: Sequence[str], needs_math: bool) -> str | None:
    """Add a binary for this machine, or say what is in the way."""
    if sys.platform not in _SYSTEMS:
        return f"FMI 2.0 has no name for the platform {sys.platform}"
    usual = (name for name in ("cc", "gcc", "clang") if shutil.which(name))
    compiler = shlex.split(os.environ.get("CC") or next(usual, ""), posix=os.name == "posix")
    if not compiler:
        return "no C compiler was found; install one, or name it in the variable CC"
    binary = folder / (identifier + _SYSTEMS[sys.platform][2])
    command = [*compiler, *_COMPILER_FLAGS, *sources, "-o", str(binary)]
    command += ["-lm"] if needs_math else []
    try:
        done = subprocess.run(
            command, cwd=folder / "sources", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        return f"the compiler {compiler[0]} could not be run ({error.strerror})"
    if done.returncode != 0:
        binary.unlink(missing_ok=True)
        return f"the compiler {compiler[0]} failed with {done.stderr.strip()[-300:]!r}"
    for name in _binary_folders():
        (folder / "binaries" / name).mkdir(parents=True)
        shutil.copy(binary, folder / "binaries" / name)
    binary.unlink()
    return None


def _pack(folder: Path, archive: Path) -> None:
    with zipfile.ZipFile(archive, "w") as packed:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())  # undated, so repeatable
            entry.external_attr = 0o100644 << 16
            packed.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)

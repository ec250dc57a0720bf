"""A model as one C99 header and one source file, which behave as the stepper does."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .._files import atomic_path
from .._version import __version__
from ..dynamics.system import System
from .c_source import CSource, quoted
from .c_tables import formula_tables, math_functions, model_tables


class Extension(NamedTuple):
    """C that is built on the model, such as an observer.

    Its definitions may call the static functions of `model.c`, and with `needs_slopes` those
    of `slopes.c`.
    """

    declarations: str
    definitions: str
    needs_slopes: bool = False


def write_c(
    system: System,
    folder: str | os.PathLike[str],
    name: str,
    *,
    dtype: str = "double",
    extend: Callable[[CSource], Extension] | None = None,
) -> tuple[Path, Path]:
    """Write `name`.h and `name`.c into `folder`, which is created if need be."""
    source = CSource(name, dtype)
    extension = None if extend is None else extend(source)
    texts = _header(system, source, extension), _definitions(system, source, extension)
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: it is a file; give a folder")
    folder.mkdir(parents=True, exist_ok=True)
    paths = folder / f"{name}.h", folder / f"{name}.c"
    with atomic_path(paths[0]) as new_header, atomic_path(paths[1]) as new_source:
        new_header.write_text(texts[0], encoding="ascii")
        new_source.write_text(texts[1], encoding="ascii")
    return paths


def _header(system: System, source: CSource, extension: Extension | None) -> str:
    sizes = source.defines(
        NY=system.ny, NU=system.nu, NX=system.nx, STATE_SIZE=max(system.nx, 1), TS=float(system.ts)
    )
    return source.part(
        "model.h",
        description=_description(system, source.name),
        sizes=f"{sizes}\n\ntypedef {source.dtype} {source.name}_real;",
        extension=extension.declarations.strip("\n") + "\n" if extension else "",
    )


def _description(system: System, name: str) -> str:
    labels, time_unit = system.channels.labels, quoted(system.channels.time_unit)
    arrays = {"y": labels[: system.ny], "u": labels[system.ny :], "x": system.state_names()}
    lines = [
        f"/* {name}: an {system.kind} model, written by ehhnarx {__version__}. "
        "C99; no heap or global state.",
        " * Its formulas call math.h; link with -lm."
        if math_functions(system)
        else " * It needs no library.",
        " *",
        f" * All values are in physical units. {name.upper()}_TS is the sample time, "
        f"in {time_unit}.",
    ]
    for array, listed in arrays.items():
        lines += [f" *   {array}[{place}]  {quoted(label)}" for place, label in enumerate(listed)]
    return "\n".join([*lines, " */"])


def _definitions(system: System, source: CSource, extension: Extension | None) -> str:
    formulas = formula_slopes = ""
    if system.formulas:
        formulas = source.part("formulas.c", tables=formula_tables(system, source))
        formula_slopes = source.part("formula_slopes.c")
    parts = [source.part("model.c", tables=model_tables(system, source), formulas=formulas)]
    if extension:
        if extension.needs_slopes:
            parts.append(source.part("slopes.c", formula_slopes=formula_slopes))
        parts.append(extension.definitions)
    return "\n".join(parts)

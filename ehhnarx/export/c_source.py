"""Assembling C source from the files in `c_files/` and from generated tables.

Those files are plain C whose identifiers start with `model_` or `MODEL_`. An export renames that
prefix, and puts generated text in the place of each line `#include "<part>.inc"`.
"""

import json
import re
import textwrap
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import one_of

_PREFIX = re.compile(r'\bmodel(?=_|\.h")|(?<![A-Za-z0-9])MODEL(?=_)')
_PLACEHOLDER = re.compile(r'^#include "(\w+)\.inc"\n', re.MULTILINE)
_INDEX_TYPES = {"unsigned char": 2**8, "unsigned short": 2**16}  # the least ranges that C allows
_LINE_WIDTH = 96


@dataclass(frozen=True)
class CSource:
    """Writes C for one prefix, `name`, and one floating-point type."""

    name: str
    dtype: str = "double"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", self.name):
            raise ValueError(
                f"the name {self.name!r} cannot start a C identifier; use ASCII letters, digits "
                "and underscores, beginning with a letter"
            )
        one_of("dtype", self.dtype, ("double", "float"))

    @property
    def largest(self) -> float:
        return float(np.finfo(np.float32 if self.dtype == "float" else np.float64).max)

    def part(self, file: str, **inserts: str) -> str:
        """A file of `c_files/` under this prefix. `inserts` fill its placeholders, unchanged."""

        def prefix(found: re.Match[str]) -> str:
            return self.name if found[0] == "model" else self.name.upper()

        def insert(found: re.Match[str]) -> str:
            text = inserts[found[1]]
            return text.rstrip("\n") + "\n" + "\n" * text.endswith("\n") if text else ""

        fixed = (files(__package__) / "c_files" / file).read_text("ascii")
        return _PLACEHOLDER.sub(insert, _PREFIX.sub(prefix, fixed))

    def defines(self, **values: float) -> str:
        """A macro for each value. A Python float becomes a literal of the floating-point type."""
        return "\n".join(
            f"#define {self.name.upper()}_{macro} {self.literal(value)}"
            for macro, value in values.items()
        )

    def table(self, name: str, values: ArrayLike) -> str:
        """A constant array. C has no empty ones, so an empty axis gets one zero."""
        array = np.asarray(values)
        array = np.pad(array, [(0, int(length == 0)) for length in array.shape])
        if array.dtype.kind == "f":
            kind = f"{self.name}_real"
        else:
            fitting = (kind for kind, size in _INDEX_TYPES.items() if array.max() < size)
            kind = next(fitting, "int") if array.min() >= 0 else "int"
        shape = "".join(f"[{length}]" for length in array.shape)
        return self.array(f"{kind} {self.name}_{name}{shape}", array.tolist())

    def array(self, declaration: str, rows: list[Any]) -> str:
        """A constant with these initialisers, which are numbers or nested lists of them."""
        if isinstance(rows[0], list):
            items = [f"{self._braced(row)}," for row in rows]
        else:
            items = [", ".join(map(self.literal, rows))]
        lines = [
            f"    {line}"
            for item in items
            for line in textwrap.wrap(item, _LINE_WIDTH, break_on_hyphens=False)
        ]
        return "\n".join([f"static const {declaration} = {{", *lines, "};"])

    def _braced(self, item: Any) -> str:
        is_list = isinstance(item, list)
        return f"{{{', '.join(map(self._braced, item))}}}" if is_list else self.literal(item)

    def literal(self, value: float) -> str:
        is_whole = isinstance(value, int | np.integer | np.bool_)
        return str(int(value)) if is_whole else self.number(value)

    def number(self, value: float) -> str:
        """The shortest literal that reads back as the nearest value of the C type."""
        if not abs(value) <= self.largest:
            raise ValueError(
                f"the model holds the number {value:g}, which a C {self.dtype} cannot; "
                'export it with dtype="double", or estimate it in other units'
            )
        if self.dtype == "double":
            return repr(float(value))
        # Unlike str, this does not follow numpy's print options.
        return f"{float(np.format_float_scientific(np.float32(value), unique=True))!r}f"


def quoted(text: str) -> str:
    """A JSON string that is inert in a C comment: one ASCII line, no delimiter, no trigraph."""
    risky = r"(?<=/)\*|\*(?=/)|(?<=\?)\?"
    return re.sub(risky, lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text))

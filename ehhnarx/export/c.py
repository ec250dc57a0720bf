"""C99 source that mirrors the stepper."""

import json
import os
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import one_of
from .._files import atomic_path
from .._types import Floats
from .._version import __version__
from ..dynamics.equations import Wiring
from ..dynamics.system import NarxSystem
from . import c_templates


def write_c(
    system: NarxSystem, folder: str | os.PathLike[str], name: str, *, dtype: str = "double"
) -> tuple[Path, Path]:
    """Write `name`.h and `name`.c into `folder`, which is created if need be."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(
            f"the name {name!r} cannot start a C identifier; use ASCII letters, digits and "
            "underscores, beginning with a letter"
        )
    one_of("dtype", dtype, ("double", "float"))
    writer = _Writer(system, system.wiring, name, dtype)
    header_text, source_text = writer.header(), writer.source()
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: it is a file; give a folder")
    folder.mkdir(parents=True, exist_ok=True)
    header, source = folder / f"{name}.h", folder / f"{name}.c"
    with atomic_path(header) as new_header, atomic_path(source) as new_source:
        new_header.write_text(header_text, encoding="ascii")
        new_source.write_text(source_text, encoding="ascii")
    return header, source


def _quoted(text: str) -> str:
    """A JSON string that is inert in a C comment: one ASCII line, no delimiter, no trigraph."""
    risky = r"(?<=/)\*|\*(?=/)|(?<=\?)\?"
    return re.sub(risky, lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text))


@dataclass(frozen=True)
class _Writer:
    system: NarxSystem
    wiring: Wiring
    name: str
    real: str

    @property
    def nx(self) -> int:
        return len(self.wiring.next_state)

    @property
    def largest(self) -> float:
        return float(np.finfo(np.float32 if self.real == "float" else np.float64).max)

    @property
    def common(self) -> dict[str, str]:
        name = self.name
        return {"name": name, "NAME": name.upper(), "real": self.real, "version": __version__}

    def header(self) -> str:
        system = self.system
        labels = system.channels.labels
        arrays = {"y": labels[: system.ny], "u": labels[system.ny :], "x": system.state_names()}
        return c_templates.HEADER.substitute(
            self.common,
            ny=system.ny,
            nu=system.nu,
            nx=self.nx,
            state_size=max(self.nx, 1),  # C has no empty arrays
            ts=self.number(system.ts),
            time_unit=_quoted(system.channels.time_unit),
            signals="\n".join(
                f" *   {array}[{place}]  {_quoted(label)}"
                for array, listed in arrays.items()
                for place, label in enumerate(listed)
            ),
        )

    def source(self) -> str:
        outputs = range(self.system.ny)
        lowest, highest = np.clip(
            self.system.limits[:, : self.system.ny], -self.largest, self.largest
        )
        return c_templates.SOURCE.substitute(
            self.common,
            largest=self.number(self.largest),
            networks="\n".join(map(self.network, outputs)),
            limits="\n".join([self.table("lowest", lowest), self.table("highest", highest)]),
            predict="\n".join(
                f"    predicted[{i}] = {self.name}_network_{i}(state, u);" for i in outputs
            ),
            shift="\n".join(
                f"    state->x[{entry}] = {self.value_at(place)};"
                for entry, place in reversed(list(enumerate(self.wiring.next_state)))
            ),
        )

    def network(self, output: int) -> str:
        network = self.system.networks[output].pruned()
        n, axes, macro = network.n_regressors, network.axes, self.name.upper()
        learned = network.directions[axes < 0]
        tables = [self.table("linear", network.linear)]
        variables = [f"    {self.real} x[{n}]; /* normalised regressors */"]
        scaling = zip(
            self.wiring.reads(self.system.equations[output]),
            network.lower,
            1 / network.span,
            strict=True,
        )
        body = [
            f"    x[{j}] = ({self.value_at(place)} - {self.number(lower)}) * {self.number(scale)};"
            for j, (place, lower, scale) in enumerate(scaling)
        ]
        total = f"{self.number(network.bias)} + {self.name}_dot(linear, x, {n})"
        if len(learned):
            tables.append(self.table("directions", learned.T))
            variables += [f"    {self.real} v[{len(learned)}]; /* projections */", "    int i, j;"]
            body.append(c_templates.PROJECTIONS.substitute(regressors=n, projections=len(learned)))
        if network.n_neurons:
            tables.append(self.table("weights", network.weights))
            variables.append(f"    {self.real} node[{network.n_neurons}];")
            rows = np.cumsum(axes < 0) - 1
            along = [f"v[{row}]" if j < 0 else f"x[{j}]" for row, j in zip(rows, axes, strict=True)]
            nodes = [
                f"{macro}_HINGE({along[direction]}, {self.number(knot)})"
                for direction, knot in zip(network.source_directions, network.knots, strict=True)
            ] + [f"{macro}_MIN(node[{left}], node[{right}])" for left, right in network.parents]
            body += [f"    node[{node}] = {value};" for node, value in enumerate(nodes)]
            total += f"\n        + {self.name}_dot(weights, node, {network.n_neurons})"
        return c_templates.NETWORK.substitute(
            self.common,
            output=output,
            label=_quoted(self.system.channels.labels[output]),
            tables="\n".join(tables),
            variables="\n".join(variables),
            body="\n".join([*body, f"    return {total};"]),
        )

    def value_at(self, place: int) -> str:
        """The C expression for a place of `Wiring`."""
        channel, ny = place - self.nx, self.system.ny
        if channel < 0:
            return f"state->x[{place}]"
        return f"kept[{channel}]" if channel < ny else f"u[{channel - ny}]"

    def table(self, name: str, values: Floats) -> str:
        rows = [", ".join(map(self.number, row)) for row in np.atleast_2d(values)]
        if values.ndim == 2:
            rows = [f"{{{row}}}," for row in rows]
        lines = [line for row in rows for line in textwrap.wrap(row, 92, break_on_hyphens=False)]
        shape = "".join(f"[{length}]" for length in values.shape)
        opening = f"    static const {self.real} {name}{shape} = {{"
        return "\n".join([opening, *(f"        {line}" for line in lines), "    };"])

    def number(self, value: float) -> str:
        """The shortest literal that reads back as the nearest value of the C type."""
        if not abs(value) <= self.largest:
            raise ValueError(
                f"the model holds the number {value:g}, which a C {self.real} cannot; "
                'export it with dtype="double", or estimate it in other units'
            )
        return f"{np.float32(value)!s}f" if self.real == "float" else repr(float(value))

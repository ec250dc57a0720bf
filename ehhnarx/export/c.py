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
from ..dynamics.filtering.feedback import observer_feedback, plain_feedback
from ..dynamics.kernels import filter_loops
from ..dynamics.kernels.program import DIVERGENCE_SPANS
from ..dynamics.system import System
from . import c_observer, c_templates

_OBSERVER_RULES = {
    "gate": filter_loops.GATE,
    "patience": filter_loops.PATIENCE,
    "slight": filter_loops.SLIGHT,
    "growing": filter_loops.GROWING,
    "forgetting": filter_loops.FORGETTING,
    "absurd": filter_loops.ABSURD,
    "alarm": filter_loops.ALARM,
    "divergence": DIVERGENCE_SPANS,
}


def write_c(
    system: System,
    folder: str | os.PathLike[str],
    name: str,
    *,
    dtype: str = "double",
    observer: bool = False,
) -> tuple[Path, Path]:
    """Write `name`.h and `name`.c into `folder`, which is created if need be."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(
            f"the name {name!r} cannot start a C identifier; use ASCII letters, digits and "
            "underscores, beginning with a letter"
        )
    one_of("dtype", dtype, ("double", "float"))
    writer = _Writer(system, name, dtype, bool(observer))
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
    system: System
    name: str
    real: str
    has_observer: bool

    @property
    def largest(self) -> float:
        return float(np.finfo(np.float32 if self.real == "float" else np.float64).max)

    @property
    def common(self) -> dict[str, object]:
        return {
            "name": self.name,
            "NAME": self.name.upper(),
            "real": self.real,
            "version": __version__,
            "kind": self.system.kind,
            "computed": len(self.system.wiring.depths),
            "state_size": max(self.system.nx, 1),  # C has no empty arrays
        }

    @property
    def copies(self) -> bool:
        return plain_feedback(self.system).mode == filter_loops.COPY

    def header(self) -> str:
        system = self.system
        labels = system.channels.labels
        arrays = {"y": labels[: system.ny], "u": labels[system.ny :], "x": system.state_names()}
        return c_templates.HEADER.substitute(
            self.common,
            ny=system.ny,
            nu=system.nu,
            nx=system.nx,
            ts=self.number(system.ts),
            time_unit=_quoted(system.channels.time_unit),
            signals="\n".join(
                f" *   {array}[{place}]  {_quoted(label)}"
                for array, listed in arrays.items()
                for place, label in enumerate(listed)
            ),
            recovery=" or until measurements have refilled the state" if self.copies else "",
            effect="the state keeps measured y(t) in place of it"
            if self.copies
            else "the measured y(t) corrects the state",
            observer=c_observer.HEADER.substitute(self.common) if self.has_observer else "",
        )

    def source(self) -> str:
        system = self.system
        return c_templates.SOURCE.substitute(
            self.common,
            largest=self.number(self.largest),
            networks="\n".join(map(self.network, range(len(system.equations)))),
            evaluate="\n".join(map(self.evaluation, range(len(system.equations)))),
            shift="\n".join(
                f"    state->x[{entry}] = {self.value_at(place)};"
                for entry, place in reversed(list(enumerate(system.wiring.next_state)))
            ),
            take_measured=self.take_measured(),
            observer=self.observer() if self.has_observer else "",
        )

    def evaluation(self, number: int) -> str:
        channel = self.system.equations[number].channel
        value, limits = f"now[{channel}]", self.system.limits[:, channel]
        lowest, highest = map(self.number, np.clip(limits, -self.largest, self.largest))
        return (
            f"    {value} = {self.name}_network_{number}(state, now);\n"
            f"    diverged |= !({value} >= {lowest} && {value} <= {highest});"
        )

    def take_measured(self) -> str:
        if self.copies:
            return c_templates.COPY_MEASURED.substitute(self.common)
        gain = self.table("gain", plain_feedback(self.system).gains[0, : self.system.nx].T)
        return c_templates.CORRECT_BY_MEASURED.substitute(
            self.common, gain=textwrap.indent(gain, "    ")
        )

    def observer(self) -> str:
        feedback = observer_feedback(self.system)
        sensors, gains = feedback.sensors(self.system), feedback.gains
        constants = {
            "floor": sensors[filter_loops.FLOOR],
            "middle": sensors[filter_loops.MIDDLE],
            "span": sensors[filter_loops.SPAN],
        }
        tables = (self.table(f"{self.name}_{what}", row) for what, row in constants.items())
        return c_observer.SOURCE.substitute(
            self.common | {name: self.number(value) for name, value in _OBSERVER_RULES.items()},
            sensors=textwrap.dedent("\n".join(tables)),
            gains=self.table("gains", np.hstack(list(gains)).T),
            dwell=filter_loops.DWELL,
            top_rung=len(gains) - 1,
        )

    def network(self, number: int) -> str:
        equation = self.system.equations[number]
        network = equation.network.pruned()
        n, axes, macro = network.n_regressors, network.axes, self.name.upper()
        learned = network.directions[axes < 0]
        tables = [self.table("linear", network.linear)]
        variables = [f"    {self.real} x[{n}]; /* normalised regressors */"]
        scaling = zip(self.system.wiring.reads(equation), network.lower, network.span, strict=True)
        body = [f"    x[{j}] = {self.normalised(*read)};" for j, read in enumerate(scaling)]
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
            number=number,
            label=_quoted(self.system.equation_names(number)[0]),
            tables="\n".join(tables),
            variables="\n".join(variables),
            body="\n".join([*body, f"    return {total};"]),
        )

    def normalised(self, place: int, lower: float, span: float) -> str:
        if (lower, span) == (0, 1):
            return self.value_at(place)
        return f"({self.value_at(place)} - {self.number(lower)}) * {self.number(1 / span)}"

    def value_at(self, place: int) -> str:
        """The C expression for a place of `Wiring`."""
        return f"state->x[{place}]" if place < self.system.nx else f"now[{place - self.system.nx}]"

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
        if self.real == "double":
            return repr(float(value))
        # Unlike str, this does not follow numpy's print options.
        return f"{float(np.format_float_scientific(np.float32(value), unique=True))!r}f"

"""A system as the constant tables that `c_files/model.c` describes and reads."""

from typing import Any

import numpy as np

from ..dynamics.filtering.feedback import plain_feedback
from ..dynamics.system import NarxSystem, System
from ..formulas.instructions import CODE, CODES
from .c_source import CSource

_NEED_MATH = ("power", "sqrt", "exp", "log", "sin", "cos", "tanh")


def model_tables(system: System, source: CSource) -> str:
    indices: list[int] = []
    numbers: list[float] = []
    rows, work = [], 1
    for equation in system.equations:
        network = equation.network.pruned()
        n, learned = network.n_regressors, network.axes < 0
        m = int(learned.sum())
        arguments = np.where(learned, n + np.cumsum(learned) - 1, network.axes)
        limits = np.clip(system.limits[:, equation.channel], -source.largest, source.largest)
        rows.append(  # in the order of the fields of `model_equation`
            [
                *(n, m, network.n_sources, len(network.parents)),
                *(system.nx + equation.channel, network.bias, *limits.tolist()),
                _append(indices, system.wiring.places(equation)),
                _append(indices, arguments[network.source_directions]),
                _append(indices, n + m + network.parents),
                _append(numbers, network.lower),
                _append(numbers, 1 / network.span),
                _append(numbers, network.linear),
                _append(numbers, network.directions[learned].T),
                _append(numbers, network.knots),
                _append(numbers, network.weights),
            ]
        )
        work = max(work, n + m + network.n_neurons)
    copies, name = isinstance(system, NarxSystem), source.name
    parts = [
        source.defines(
            LARGEST=source.largest,
            CHANNELS=len(system.wiring.depths),
            VALUES=system.wiring.instructions.end,
            EQUATIONS=len(rows),
            WORK=work,
            FORMULAS=len(system.formulas),
            COPIES_MEASUREMENTS=copies,
        ),
        source.array(f"{name}_equation {name}_equations[{len(rows)}]", rows),
        source.table("indices", indices),
        source.table("numbers", numbers),
        source.table("next_state", system.wiring.next_state),
    ]
    if not copies:
        parts.append(source.table("correction", plain_feedback(system).gains[0, : system.nx].T))
    return "\n\n".join(parts)


def math_functions(system: System) -> list[str]:
    """The operations of the system's formulas that need math.h."""
    return [name for name in _NEED_MATH if CODES[name] in system.wiring.instructions.table[:, CODE]]


def formula_tables(system: System, source: CSource) -> str:
    """Those that `c_files/formulas.c` reads."""
    instructions, used = system.wiring.instructions, math_functions(system)
    known = [name for name in CODES if name in used or name not in _NEED_MATH]
    parts = [
        source.defines(
            INSTRUCTIONS=len(instructions.table),
            **{f"OP_{name.upper()}": CODES[name] for name in known},
        ),
        source.table("instructions", instructions.table),
        source.table("constants", instructions.constants),
    ]
    if used:
        function = "function##f" if source.dtype == "float" else "function"
        macro = f"#define {source.name.upper()}_MATH(function) {function}"
        parts.insert(0, f"#include <math.h>\n{macro}")
    return "\n\n".join(parts)


def _append(table: list[Any], values: Any) -> int:
    """Return where the values begin."""
    first = len(table)
    table.extend(np.ravel(values).tolist())
    return first

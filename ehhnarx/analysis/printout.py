"""A model as text, with channel names and in physical units."""

from collections.abc import Sequence

import numpy as np

from .._types import Floats
from ..data.durations import duration_text
from ..dynamics.state_space import StateSpaceSystem
from ..dynamics.system import NarxSystem, System
from ..network.anova import Variables
from ..network.network import EHHNetwork
from ..training.report import Report
from .tables import Table

_EXACT_DIGITS = 17
_SHORT_DIGITS = 5
_MOST_LINEAR, _MOST_NODES, _MOST_IN_DIRECTION, _MOST_NETWORKS = 16, 8, 4, 6


def spell_out(
    coefficients: Floats, network: EHHNetwork, regressors: Sequence[str], *, short: bool
) -> str:
    """A learned direction as a sum of regressors; if `short`, of those that weigh most."""
    kept, left = _leading(
        np.abs(coefficients) * network.span, _MOST_IN_DIRECTION if short else None
    )
    digits = _SHORT_DIGITS if short else _EXACT_DIGITS
    terms = [f"{_signed(coefficients[j], digits)} * {regressors[j]}" for j in kept]
    terms += [f"+ ... ({left} more)"] if left else []
    return " ".join(terms).removeprefix("+ ") or "0"


def summary(system: System, report: Report) -> str:
    """What `print(model)` shows."""
    channels, ts = system.channels, duration_text(system.ts, system.channels.time_unit)
    lines = [
        f"{system.kind} model: {system.structure}, ts = {ts}",
        f"  outputs: {', '.join(channels.labels[: system.ny])}",
        f"  inputs:  {', '.join(channels.labels[system.ny :]) or 'none'}",
        *_integrator_lines(system),
        *_sign_lines(system, report),
        *_noise_lines(system),
    ]
    count = len(system.networks)
    shown = [_equation(system, number, short=True) for number in range(min(count, _MOST_NETWORKS))]
    if count > _MOST_NETWORKS:
        kind = "outputs" if isinstance(system, NarxSystem) else "networks"
        shown.append(f"... and {count - _MOST_NETWORKS} more {kind}")
    if isinstance(system, StateSpaceSystem):
        shown.insert(0, _linear_part(system))
    if any("... " in text for text in shown):
        shown.append(
            "These are the leading terms; equations() gives all of them, in full precision."
        )
    return "\n\n".join(["\n".join(lines), *shown, repr(report)])


def equations(system: System) -> str:
    """Every term, with enough digits to recompute the model."""
    numbers = range(len(system.equations))
    return "\n\n".join(_equation(system, number, short=False) for number in numbers)


def _integrator_lines(system: System) -> list[str]:
    names = np.array(system.channels.output_names)[system.integrating]
    return [f"  integrating: {', '.join(names)}"] if len(names) else []


def _sign_lines(system: System, report: Report) -> list[str]:
    if report.gain_signs is None:
        return []
    outputs, inputs = system.channels.output_names, system.channels.input_names
    pairs = [
        f"{outputs[i]} {'rises' if sign > 0 else 'falls'} with {inputs[j]}"
        for (i, j), sign in np.ndenumerate(report.gain_signs)
        if sign
    ]
    return [f"  gain signs: in the steady state, {'; '.join(pairs)}"]


def _noise_lines(system: System) -> list[str]:
    if (noise := system.noise) is None:
        return []
    parts = [
        f"{spread:.3g} on {name}" + (f" with a slow offset of {offset:.3g}" if offset else "")
        for name, spread, offset in zip(
            system.channels.output_names, noise.spread, noise.offset_spread, strict=True
        )
    ][:_MOST_NETWORKS]
    where = "it also enters the dynamics" if noise.gain.any() else "only at the outputs"
    return [f"  noise:   {', '.join(parts)}{', ...' * (system.ny > len(parts))}; {where}"]


def _linear_part(system: StateSpaceSystem) -> str:
    """The affine equations as one table of coefficients."""
    numbers = range(len(system.networks), len(system.equations))
    table = np.column_stack([system.linear[:, :-1], system.entries, system.linear[:, -1]])
    rows = [
        [f"{system.equation_names(number)[0]} =", *(f"{value:.4g}" for value in row)]
        for number, row in zip(numbers, table, strict=True)
    ]
    header = ["", *system.equation_names(numbers[0])[1], "1"]
    return Table("Each row is the sum of the columns' signals times:", header, rows, 1).text()


def _equation(system: System, number: int, *, short: bool) -> str:
    network, (result, regressors) = system.equations[number].network, system.equation_names(number)
    carried = ""
    if number < system.ny and system.integrating[number]:
        network, carried, regressors = system.networks[number], regressors[-1], regressors[:-1]
    digits = _SHORT_DIGITS if short else _EXACT_DIGITS
    slopes = network.linear / network.span
    constant = network.bias - float(slopes @ network.lower)
    opening = f"{carried} {_signed(constant, digits)}" if carried else _number(constant, digits)
    lines = [f"{result} = {opening}"]
    linear, linear_left = _leading(np.abs(network.linear), _MOST_LINEAR if short else None)
    lines += [f"    {_signed(slopes[j], digits)} * {regressors[j]}" for j in linear]

    variables = Variables.of(network)
    names = variables.names(regressors)
    nodes, nodes_left = _leading(node_reach(network), _MOST_NODES if short else None)
    lines += [f"    {_node(network, node, variables, names, digits)}" for node in nodes]
    counts = {"linear": linear_left, "hinge": nodes_left}
    if left := [f"{count} more {kind} terms" for kind, count in counts.items() if count]:
        lines.append(f"    + ... ({' and '.join(left)})")

    rows = {network.source_directions[s] for node in nodes for s in network.node_sources[node]}
    if learned := sorted(variables.of_direction[row] for row in rows if network.axes[row] < 0):
        lines.append("  where")
    for variable in learned:
        total = spell_out(variables.coefficients[variable], network, regressors, short=short)
        lines.append(f"    {names[variable]} = {total}")
    return "\n".join(lines)


def _node(
    network: EHHNetwork, node: int, variables: Variables, names: Sequence[str], digits: int
) -> str:
    """weight * max(0, min(...)), which equals the minimum of the hinges and is shorter."""
    sources, weight = network.node_sources[node], network.weights[node]
    parts = []
    for source in sources:
        variable = variables.of_direction[network.source_directions[source]]
        span = variables.span[variable]
        knot = variables.lower[variable] + span * network.knots[source]
        excess = f"{names[variable]} {_signed(-knot, digits)}"
        if len(sources) == 1:
            return f"{_signed(weight / span, digits)} * max(0, {excess})"
        parts.append(excess if span == 1 else f"({excess}) / {_number(span, digits)}")
    return f"{_signed(weight, digits)} * max(0, min({', '.join(parts)}))"


def node_reach(network: EHHNetwork) -> Floats:
    """A bound on what each node adds within the training ranges; zero only for a zero weight."""
    highest = np.maximum(network.directions, 0).sum(axis=1)[network.source_directions]
    reach = np.maximum(highest - network.knots, 1e-9)
    return np.abs(network.weights) * [reach[list(s)].min() for s in network.node_sources]


def _leading(sizes: Floats, limit: int | None) -> tuple[list[int], int]:
    """The places of the largest sizes above zero, in their own order, and how many are left."""
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
    return sorted(ranked[:limit]), len(ranked) - len(ranked[:limit])


def _number(value: float, digits: int) -> str:
    # repr gives the shortest text that reads back as the same number.
    return repr(float(value)) if digits == _EXACT_DIGITS else f"{value:.{digits}g}"


def _signed(value: float, digits: int) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value), digits)}"

"""The plot of a model's steady-state curves."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from .. import _plotting as plotting
from .._types import Floats, Mask
from ..dynamics.jackknife import check_level, confidence_bounds
from ..dynamics.operating_points import settled_near
from ..dynamics.steady import point_at
from ..dynamics.steady_search import settle
from ..dynamics.system import System

_POINTS, _STARTS = 81, 5  # along an input; and for each, across the outputs' ranges
_VIEW_SPANS = 1.0  # steady states farther outside the training range are left out


def plot_steady_states(
    system: System,
    members: Sequence[System],
    level: float,
    outputs: plotting.Choice,
    inputs: plotting.Choice,
    ax: Any,
) -> Any:
    channels, ny, level = system.channels, system.ny, check_level(level)
    if system.nu == 0:
        raise ValueError("this model has no input, so it has no such curve; try findop()")
    rows = plotting.chosen_channels(outputs, channels.output_names)
    columns = [ny + place for place in plotting.chosen_channels(inputs, channels.input_names)]
    curves = {column: _curve(system, column) for column in columns}
    bands = {column: _band(system, members, *curves[column], level) for column in columns}
    count = len(rows) * len(columns)
    axes = plotting.panels(ax, count, columns=min(len(columns), 4), size=(4.2, 2.6))
    for panel, (row, column) in zip(axes, product(rows, columns), strict=True):
        levels, stable = curves[column]
        x, y = levels[:, column], levels[:, row]
        steps = np.diff(x) / system.ranges.span[column] * (_POINTS - 1)
        style = "-" if len(x) > 1 and np.allclose(steps, 1) else "."  # one unbroken branch, or not
        lines = panel.plot(x, np.where(stable, y, np.nan), style, label="stable")
        if not stable.all():
            lines += panel.plot(
                x[~stable], y[~stable], "o", color="C3", ms=3, mfc="none", label="not stable"
            )
        lower, upper = system.ranges.lower, system.ranges.upper
        lines.append(
            panel.axhspan(lower[row], upper[row], color="0.93", zorder=0, label="training range")
        )
        bounds = bands[column][:, :, row]
        if style == "-":
            lines += plotting.band(lines[0], bounds[0], bounds[1], level)
        elif np.isfinite(bounds).any():
            label = f"{100 * level:g} % band"
            lines.append(panel.vlines(x, *bounds, alpha=0.25, label=label))
        if len(x) == 0:
            panel.text(0.5, 0.5, "no steady state", ha="center", transform=panel.transAxes)
        panel.update_datalim([(lower[column], lower[row]), (upper[column], upper[row])])
        panel.autoscale_view()
        others = ", others at their mean" if system.nu > 1 else ""
        panel.set_xlabel(plotting.plain(channels.labels[column] + others))
        panel.set_ylabel(plotting.plain(f"steady {channels.labels[row]}"))
        panel.grid(alpha=0.3)
        plotting.legend(panel, lines)
    return plotting.as_returned(axes)


def _band(
    system: System, members: Sequence[System], levels: Floats, stable: Mask, level: float
) -> Floats:
    """(2, points, ny), from where each member comes to rest under the same inputs."""
    measured = levels[:, : system.ny + system.nu]
    rests = [settled_near(member, measured)[:, : system.ny] for member in members]
    outputs = np.where(stable[:, None], levels[:, : system.ny], np.nan)
    return np.array(confidence_bounds(outputs, np.array(rests), level))


def _curve(system: System, channel: int) -> tuple[Floats, Mask]:
    """The distinct steady levels along one input, in rising order, and which are stable."""
    ranges, measured = system.levels, system.ny + system.nu
    free = np.setdiff1d(np.arange(len(ranges.mean)), np.arange(system.ny, measured))
    starts = np.tile(ranges.mean, (_POINTS, _STARTS, 1))
    starts[..., free] = np.linspace(ranges.lower, ranges.upper, _STARTS)[:, free]
    starts[..., channel] = np.linspace(ranges.lower, ranges.upper, _POINTS)[:, [channel]]
    levels = settle(system, starts.reshape(-1, len(ranges.mean)), free)
    levels = levels[(ranges.spans_outside(levels)[:, : system.ny] <= _VIEW_SPANS).all(axis=1)]
    keys = np.round(levels / ranges.span, 5)[:, [channel, *range(system.ny)]]
    levels = levels[np.unique(keys, axis=0, return_index=True)[1]]
    return levels, np.array([point_at(system, level).stable for level in levels], dtype=bool)

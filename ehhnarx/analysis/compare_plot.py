"""The plots of a comparison."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from .. import _plotting as plotting
from ..data.plot import plot_signal, time_axis
from .scores import Scores


def plot_predictions(
    result: Scores, channels: plotting.Choice, ax: Any, horizons: Sequence[int] = ()
) -> Any:
    """`horizons` are the places of those to draw; by default all."""
    horizons = horizons or range(len(result.horizons))
    data = result.measured
    outputs = plotting.chosen_channels(channels, data.output_names)
    axes = plotting.panels(ax, len(outputs), size=(9, 2.8), sharex=True)
    time = time_axis(axes, data)
    for panel in dict.fromkeys(axes):
        shown = [output for output, owner in zip(outputs, axes, strict=True) if owner is panel]
        lines = []
        for output in shown:
            prefix = f"{data.output_names[output]}: " if len(shown) > 1 else ""
            style = {"label": plotting.plain(f"{prefix}measured"), "color": "0.6", "linewidth": 2.2}
            lines.append(plot_signal(panel, data, time, data.signals[:, output], **style))
            for model, horizon in product(range(len(result.model_names)), horizons):
                name = f"{result.model_names[model]}, " if len(result.model_names) > 1 else ""
                score = result.fit_text(model, horizon, output)
                score = score if np.isnan(result.fit[model, horizon, output]) else f"fit {score}"
                label = plotting.plain(f"{prefix}{name}{result.horizon_names[horizon]}: {score}")
                run = result.predictions[model, horizon, :, output]
                lines.append(plot_signal(panel, data, time, run, label=label, linewidth=1))
        panel.set_ylabel(plotting.plain(", ".join(data.channels.labels[i] for i in shown)))
        keep_measured_in_view(panel, data.signals[:, shown])
        plotting.legend(panel, lines)
    return plotting.as_returned(axes)


def keep_measured_in_view(ax: Any, measured: Any) -> None:
    """A run that blows up leaves the picture instead of flattening it."""
    lowest, highest = np.fmin.reduce(measured, axis=None), np.fmax.reduce(measured, axis=None)
    span, (bottom, top) = highest - lowest, ax.get_ylim()
    if span > 0 and top - bottom > 4 * span:
        ax.set_ylim(max(bottom, lowest - span), min(top, highest + span))


def plot_horizons(result: Scores, channels: plotting.Choice, ax: Any) -> Any:
    outputs = plotting.chosen_channels(channels, result.output_names)
    axes = plotting.panels(ax, len(outputs), size=(7, 2.8), sharex=True)
    order = np.argsort(result.horizons)
    places = np.arange(len(order))
    # At most ten ticks, counted back from the longest horizon.
    ticks = places[:: -(1 + (len(order) - 1) // 10)][::-1]
    lines: dict[Any, list[Any]] = {panel: [] for panel in axes}
    for output, panel in zip(outputs, axes, strict=True):
        channel = result.output_names[output]
        for model, name in enumerate(result.model_names):
            label = f"{channel}: {name}" if plotting.overlaid(axes) else name
            label += " (diverged where not drawn)" if result.diverged[model].any() else ""
            fits = result.fit[model, order, output]
            lines[panel] += panel.plot(places, fits, "o-", label=plotting.plain(label))
        subject = "" if plotting.overlaid(axes) else f" of {channel}"
        panel.set_ylabel(plotting.plain(f"fit{subject} [%]"))
    for panel, drawn in lines.items():
        panel.set_xticks(ticks, [result.horizon_names[horizon] for horizon in order[ticks]])
        panel.grid(alpha=0.3)
        if panel.get_ylim()[0] < -100 < np.fmax.reduce(result.fit[..., outputs], axis=None):
            panel.set_ylim(-100, 105)
        plotting.legend(panel, drawn)
    axes[-1].set_xlabel("prediction horizon")
    return plotting.as_returned(axes)

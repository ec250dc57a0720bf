"""The plot of a forecast with its band."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _plotting as plotting
from ..data.plot import plot_signal, time_axis
from ..dynamics.intervals import Band

_PAST_PER_STEP, _LEAST_PAST = 2, 30  # samples of the past that are shown


def plot_forecast(band: Band, channels: plotting.Choice, ax: Any) -> Any:
    steps = len(band.centre)
    past = band.past[-max(_PAST_PER_STEP * steps, _LEAST_PAST) :]
    signals, now = np.vstack([past.signals, band.centre.signals]), len(past)
    whole = replace(past, signals=signals, bounds=(0, len(signals)))
    outputs = plotting.chosen_channels(channels, whole.output_names)
    axes = plotting.panels(ax, len(outputs), sharex=True)
    time = time_axis(axes, whole)
    lines: dict[Any, list[Any]] = {panel: [] for panel in axes}
    for output, panel in zip(outputs, axes, strict=True):
        prefix = plotting.plain(f"{whole.output_names[output]}: ") * plotting.overlaid(axes)
        style = {"color": "0.5", "marker": ".", "markersize": 3, "linewidth": 0.6}
        measured = plot_signal(
            panel, past, time[:now], signals[:now, output], label=f"{prefix}measured", **style
        )
        dots = "." if steps == 1 else ""
        (centre,) = panel.plot(
            time[now:], signals[now:, output], marker=dots, label=f"{prefix}forecast"
        )
        area = panel.fill_between(
            time[now:],
            band.lower[:, output],
            band.upper[:, output],
            color=centre.get_color(),
            alpha=0.25,
            label=f"{100 * band.level:g} % interval",
        )
        lines[panel] += [measured, centre, area]
        panel.set_ylabel(plotting.plain(whole.channels.labels[output]))
    for panel, drawn in lines.items():
        plotting.legend(panel, drawn)
    return plotting.as_returned(axes)

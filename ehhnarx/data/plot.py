"""The plot of measured data."""

from typing import Any

from .. import _plotting as plotting
from .iddata import IdData


def plot_data(data: IdData, *, channels: plotting.Choice = None, ax: Any = None) -> Any:
    """Channels against time, outputs first. They share `ax` if it is a single axes."""
    chosen = plotting.chosen_channels(channels, data.channels.names)
    axes = plotting.panels(ax, len(chosen), size=(9, 1.7), sharex=True)
    time = plotting.time_axis(axes, data)
    lines = []
    for channel, panel in zip(chosen, axes, strict=True):
        style = {"label": plotting.plain(data.channels.labels[channel]), "linewidth": 1}
        if not plotting.overlaid(axes):
            style["color"] = "C0" if channel < data.ny else "C1"
            panel.set_ylabel(style["label"])
        lines.append(plotting.plot_signal(panel, data, time, data.signals[:, channel], **style))
    if plotting.overlaid(axes):
        plotting.legend(axes[0], lines)
    return plotting.as_returned(axes)

"""Drawing sampled signals against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .. import _plotting as plotting
from .._types import Floats
from .channels import Channels

if TYPE_CHECKING:
    import pandas as pd

_BUCKETS = 2000  # more than an axes has pixels across


class Sampled(Protocol):
    """What the plots read of an `IdData`."""

    @property
    def signals(self) -> Floats: ...
    @property
    def channels(self) -> Channels: ...
    @property
    def ts(self) -> float: ...
    @property
    def bounds(self) -> tuple[int, ...]: ...
    @property
    def time(self) -> Floats: ...
    def _dates(self) -> pd.DatetimeIndex | None: ...


def plot_data(data: Sampled, *, channels: plotting.Choice = None, ax: Any = None) -> Any:
    """Channels against time, outputs first. They share `ax` if it is a single axes."""
    chosen = plotting.chosen_channels(channels, data.channels.names)
    axes = plotting.panels(ax, len(chosen), size=(9, 1.7), sharex=True)
    time = time_axis(axes, data)
    lines = []
    for channel, panel in zip(chosen, axes, strict=True):
        style = {"label": plotting.plain(data.channels.labels[channel]), "linewidth": 1}
        if not plotting.overlaid(axes):
            style["color"] = "C0" if channel < data.channels.ny else "C1"
            panel.set_ylabel(style["label"])
        lines.append(plot_signal(panel, data, time, data.signals[:, channel], **style))
    if plotting.overlaid(axes):
        plotting.legend(axes[0], lines)
    return plotting.as_returned(axes)


def time_axis(axes: list[Any], data: Sampled) -> Floats:
    """Label the time axis and return each sample's place on it.

    It shows dates if the data have them, in order. Otherwise experiments follow each other.
    """
    dates, joins = data._dates(), list(data.bounds[1:-1])
    if dates is not None and dates.is_monotonic_increasing:
        time, label = _date_axis(axes, dates), "date" + (f" [{dates.tz}]" if dates.tz else "")
    else:
        time, unit = data.time, data.channels.time_unit
        for join in joins:
            time[join:] += max(0.0, time[join - 1] + data.ts - time[join])
        label = f"time [{unit}]" if unit else "time"
        label += ", experiments one after another" if joins else ""
    for ax in dict.fromkeys(axes):
        ax.margins(x=0)
        ax.grid(alpha=0.3)
        if joins:
            ax.vlines(time[joins], 0, 1, "0.5", ":", transform=ax.get_xaxis_transform())
    axes[-1].set_xlabel(plotting.plain(label))
    return time


def _date_axis(axes: list[Any], dates: pd.DatetimeIndex) -> Floats:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    for ax in dict.fromkeys(axes):
        ax.xaxis_date(dates.tz)
        locator = AutoDateLocator(dates.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, dates.tz))
    return date2num((dates.tz_convert(None) if dates.tz else dates).to_numpy())


def plot_signal(ax: Any, data: Sampled, time: Floats, values: Floats, **style: Any) -> Any:
    """Draw a line that breaks between experiments. A long one is thinned, anew at each zoom."""
    joins = list(data.bounds[1:-1])
    time, values = np.insert(time, joins, time[joins]), np.insert(values, joins, np.nan)
    (line,) = ax.plot(*_envelope(time, values), **style)

    def redraw(changed: Any) -> None:
        first, stop = np.searchsorted(time, sorted(changed.get_xlim()))
        shown = slice(max(first - 1, 0), stop + 1)
        line.set_data(*_envelope(time[shown], values[shown]))

    ax.callbacks.connect("xlim_changed", redraw)
    return line


def _envelope(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The ends, and the lowest and highest sample of each short stretch: no peak is lost."""
    if len(values) <= 4 * _BUCKETS:
        return time, values
    width = -(-len(values) // _BUCKETS)
    buckets = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    missing, starts = np.isnan(buckets), width * np.arange(len(buckets))
    lowest = starts + np.where(missing, np.inf, buckets).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, buckets).argmax(axis=1)
    kept = np.unique(np.concatenate([[0, len(values) - 1], lowest, highest]))
    return time[kept], values[kept]

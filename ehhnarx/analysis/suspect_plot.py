"""The plot of the samples that an estimator rejected as outliers."""

from typing import Any

import numpy as np

from .. import _plotting as plotting
from .._types import Mask
from ..data.iddata import IdData
from ..data.plot import plot_signal, time_axis


def plot_suspect(data: IdData, suspect: Mask, channels: plotting.Choice, ax: Any) -> Any:
    """The other samples set the view. Suspect ones beyond it are drawn on its edge."""
    if len(suspect) == 0:
        raise ValueError("this model's file does not record suspect samples; estimate it again")
    if len(data) != len(suspect):
        raise ValueError(
            f"data has {len(data)} samples; give the {len(suspect)} that the model was estimated on"
        )
    outputs = plotting.chosen_channels(channels, data.output_names)
    axes = plotting.panels(ax, len(outputs), sharex=True)
    time = time_axis(axes, data)
    lines: dict[Any, list[Any]] = {panel: [] for panel in axes}
    for output, panel in zip(outputs, axes, strict=True):
        values, marked = data.signals[:, output], suspect[:, output]
        trusted, name = np.where(marked, np.nan, values), plotting.plain(data.output_names[output])
        dots = "." if np.isnan(values).mean() > 0.5 else ""  # a line needs neighbours
        lines[panel].append(
            plot_signal(panel, data, time, trusted, label=name, linewidth=1, marker=dots)
        )
        lowest, highest = np.fmin.reduce(trusted), np.fmax.reduce(trusted)
        bottom, top = lowest - (highest - lowest) / 2, highest + (highest - lowest) / 2
        kinds = {
            "x": (marked & ~(values < bottom) & ~(values > top), "suspect"),
            "v": (marked & (values < bottom), "suspect, far below"),
            "^": (marked & (values > top), "suspect, far above"),
        }
        for marker, (rows, text) in kinds.items():
            if rows.any() or (marker == "x" and not marked.any()):
                shown, label = (
                    np.clip(values[rows], bottom, top),
                    f"{np.count_nonzero(rows)} {text}",
                )
                lines[panel] += panel.plot(time[rows], shown, marker, color="C3", ms=5, label=label)
        panel.set_ylabel(plotting.plain(data.channels.labels[output]))
    for panel, drawn in lines.items():
        plotting.legend(panel, drawn)
    return plotting.as_returned(axes)

"""Whether a model still holds on new data, window by window."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _plotting as plotting
from .._checks import whole_number
from .._types import Floats, Ints
from ..data.iddata import IdData
from ..data.plot import plot_signal, time_axis
from ..dynamics.baseline import HORIZONS, Baseline, window_rms
from ..dynamics.coverage import describe_outside, uncovered
from ..dynamics.filtering.start_fit import without_input_codes
from ..dynamics.gaps import predict_around_gaps
from ..dynamics.kernels.gate import FARTHEST
from ..dynamics.restarted_runs import restarted_runs
from ..dynamics.system import System
from ..training.report import Report, optimism
from .compare_plot import keep_measured_in_view
from .tables import Table, Tabular, shortened

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("ok", "outside", "changed")
_WINDOW, _SHORTEST_WINDOW = 200, 10
_OUTSIDE_SHARE = 0.05  # of a window's samples; a brief excursion does not decide it
_ALLOWANCE = 1.3  # on errors that were already high in the training data
_MOST_OPTIMISM = 1.2
_ALLOWANCE_ON_AVERAGE = 2.0  # on the training data's average error, if nothing more is known
_LEAST_LIMIT = 1e-3  # of an output's range; smaller errors matter to nobody
_COLOURS = {"outside": "C1", "changed": "C3"}


class Window(NamedTuple):
    start: int
    stop: int
    verdict: str
    channel: str  # the one outside the data, or else the output with the largest error ratio
    error_ratio: float  # that output's RMS error over its limit; above 1 the model does not fit
    outside: float  # the share of samples that the training data do not cover
    reason: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Tabular):
    """The result of `model.check`."""

    windows: tuple[Window, ...]
    notes: tuple[str, ...]
    _data: IdData
    _free_runs: Floats

    @property
    def verdict(self) -> np.ndarray:
        """For each window, "ok", "outside" or "changed"."""
        return np.array([window.verdict for window in self.windows])

    @property
    def summary(self) -> str:
        counts = Counter(window.verdict for window in self.windows)
        listed = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if counts[name])
        return f"{len(self.windows)} window{'s' * (len(self.windows) > 1)}: {listed}"

    def _tables(self) -> list[Table]:
        dates = self._data._dates()
        rows = [
            [
                f"{w.start} to {w.stop - 1}",
                *([] if dates is None else [str(dates[w.start])]),
                w.verdict,
                w.reason,
                f"{w.error_ratio:.3g}",
                f"{100 * w.outside:.0f} %",
            ]
            for w in self.windows
        ]
        notes = [f"Note: {note}." for note in self.notes]
        alarms = [row for row, w in zip(rows, self.windows, strict=True) if w.verdict != "ok"]
        if len(shortened(rows)) != len(rows) and 0 < len(alarms) < len(rows):
            rows, notes = alarms, ["Windows that are ok are left out; to_pandas() has all.", *notes]
        words = ["samples", *["from"] * (dates is not None), "verdict", "why"]
        header = [*words, "error ÷ limit", "outside"]
        return [Table(f"Check of {self.summary}", header, shortened(rows), len(words), notes)]

    def to_pandas(self) -> pd.DataFrame:
        """A row for each window. `time` is that of its first sample, as a date if there is one."""
        import pandas as pd

        frame, dates = pd.DataFrame(self.windows), self._data._dates()
        times = self._data.time if dates is None else dates
        frame.insert(2, "time", times[frame["start"].to_numpy()])
        return frame

    def plot(self, *, channels: plotting.Choice = None, ax: Any = None) -> Any:
        """Plot measured outputs and the free runs, and shade the windows that are not ok."""
        data = self._data
        outputs = plotting.chosen_channels(channels, data.output_names)
        axes = plotting.panels(ax, len(outputs), sharex=True)
        time = time_axis(axes, data)
        runs = np.where(np.isfinite(self._free_runs), self._free_runs, np.nan)
        for output, panel in zip(outputs, axes, strict=True):
            measured = data.signals[:, output]
            drawn = [
                plot_signal(panel, data, time, measured, label="measured", color="0.6", lw=2),
                plot_signal(panel, data, time, runs[:, output], label="free runs", lw=1),
            ]
            for verdict, colour in _COLOURS.items():
                spans = [
                    (time[w.start], time[min(w.stop, len(time) - 1)] - time[w.start])
                    for w in self.windows
                    if w.verdict == verdict
                ]
                style = {"color": colour, "alpha": 0.2, "lw": 0, "label": verdict}
                if spans:
                    style["transform"] = panel.get_xaxis_transform()
                    drawn.append(panel.broken_barh(spans, (0, 1), **style))
            panel.set_ylabel(plotting.plain(data.channels.labels[output]))
            keep_measured_in_view(panel, measured)
            plotting.legend(panel, drawn)
        return plotting.as_returned(axes)


def check(system: System, report: Report, data: IdData, window: int | None) -> Check:
    """`system` has a noise model."""
    (data, codes), baseline = _without_output_codes(system, system.align(data)), report.baseline
    window = _WINDOW if window is None else whole_number("window", window, _SHORTEST_WINDOW)
    runs = restarted_runs(system, data, baseline.horizon if baseline else HORIZONS[0], window)
    errors = data.signals[:, : system.ny] - np.array(runs)
    signals = without_input_codes(system, data.signals)
    outside = _outside_channels(system, baseline, data, signals)
    windows, spans = [], _spans(data, window)
    for start, stop in spans:
        own = errors[:, start:stop]
        scored = np.count_nonzero(~np.isnan(own), axis=1)
        if scored.max() < min(_SHORTEST_WINDOW, window // 2):
            continue
        sizes = window_rms(own)
        limits = _limits(system, report, int(scored.max()))
        found = _judged(system, sizes, limits, outside[start:stop], signals[start:stop])
        windows.append(Window(start, stop, *found))
    if not windows:
        raise ValueError(
            f"the {len(data)} samples are too few to check the model on: it needs "
            f"{max(system.max_lag, 1)} to start, and then {_SHORTEST_WINDOW} with measured outputs"
        )
    notes = [f"{codes} output values are so far off that they were taken for bad-value codes"]
    notes *= codes > 0
    if len(windows) < len(spans):
        notes.append(f"{len(spans) - len(windows)} of {len(spans)} windows lack samples")
    if baseline is None:
        notes.append(
            "this model keeps no record of its training data but their ranges and its average "
            "error, so the check is coarse; estimate it again for a finer one"
        )
    return Check(windows=tuple(windows), notes=tuple(notes), _data=data, _free_runs=runs.free)


def _without_output_codes(system: System, data: IdData) -> tuple[IdData, int]:
    """Values such as -9999 become missing, and are counted. If most are so far off, they stay."""
    ny = system.ny
    is_code = (system.ranges.spans_outside(data.signals)[:, :ny] > FARTHEST) & ~system.integrating
    is_code &= is_code.mean(axis=0) < 0.5
    signals = data.signals.copy()
    signals[:, :ny][is_code] = np.nan
    return replace(data, signals=signals), int(is_code.sum())


def _spans(data: IdData, window: int) -> list[tuple[int, int]]:
    """A rest of less than half a window joins the one before it."""
    spans: list[tuple[int, int]] = []
    for first, stop in pairwise(data.bounds):
        count = max((stop - first + window // 2) // window, 1)
        spans += pairwise([*range(first, first + count * window, window), stop])
    return spans


def _outside_channels(
    system: System, baseline: Baseline | None, data: IdData, signals: Floats
) -> Ints:
    """`uncovered`, unless the model's own response to the inputs stays within the data.

    Outputs that leave the data under ordinary inputs show a change in the plant.
    """
    coverage = baseline.coverage if baseline else None
    outside = uncovered(system, coverage, signals)
    if system.read_inputs and (outside >= 0).any():
        simulated = predict_around_gaps(system, data, math.inf, warmup=0)[0]
        rows = np.flatnonzero((outside >= 0) & ~np.isnan(simulated).any(axis=1))
        own = np.hstack([simulated[rows], signals[rows, system.ny :]])
        outside[rows[uncovered(system, coverage, own) < 0]] = -1
    return outside


def _limits(system: System, report: Report, samples: int) -> Floats:
    """(2, ny): the one-step and free-run RMS errors that a window of the same plant stays below."""
    if report.baseline is not None:
        limits = _ALLOWANCE * report.baseline.high_error(samples)
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = (100 - report.fit_free_run) / (100 - report.fit_one_step)
        spread = system.noise_model.spread
        limits = _ALLOWANCE_ON_AVERAGE * np.array([spread, spread * np.maximum(growth, 1)])
    limits = limits * min(optimism(report), _MOST_OPTIMISM)
    return np.maximum(limits, _LEAST_LIMIT * system.ranges.span[: system.ny])


def _judged(
    system: System, sizes: Floats, limits: Floats, outside: Ints, signals: Floats
) -> tuple[str, str, float, float, str]:
    """The fields of a `Window` from its verdict on."""
    with np.errstate(invalid="ignore"):
        ratios = np.nan_to_num(sizes / limits, posinf=np.inf)
    # Report the free run, unless only the one-step errors are too large.
    kind = int(ratios[1].max() > 1 or ratios[0].max() <= 1)
    output = int(ratios[kind].argmax())
    ratio, share = float(ratios[kind, output]), float(np.mean(outside >= 0))
    names = system.channels.names
    if share >= _OUTSIDE_SHARE:
        channel = int(np.bincount(outside[outside >= 0]).argmax())
        reason = describe_outside(system, channel, signals[outside == channel, channel])
        return "outside", names[channel], ratio, share, reason
    reason = (
        f"{system.channels.labels[output]}: {('one-step', 'free-run')[kind]} error "
        f"{sizes[kind, output]:.3g}, limit {limits[kind, output]:.3g}"
    )
    return "changed" if ratio > 1 else "ok", names[output], ratio, share, reason

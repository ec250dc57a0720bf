"""A model's local step responses, with the bands that its ensemble gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _plotting as plotting
from .._checks import whole_number
from .._types import Floats, Mask
from ..data.channels import Channels
from ..dynamics.extrapolation import warn_if_uncovered
from ..dynamics.intervals import Uncertainty
from ..dynamics.jackknife import check_level, confidence_bounds
from ..dynamics.operating_points import central_point, checked_point, matching_point
from ..dynamics.piece import Piece
from ..dynamics.steady import OperatingPoint
from ..dynamics.system import System
from .step_figures import figures_of
from .tables import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_STEPS, _MOST_STEPS = (20, 5000), 1_000_000
_UNSTABLE_STEPS = 50
NO_MEMBERS = (
    "this model has no bands, since it keeps no ensemble: it is from an older release, from "
    "Descent or from continued training, or its data were too few to hold any out"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StepResponse(Tabular):
    """The result of `model.step_response`. Bounds are NaN if the model keeps no ensemble."""

    time: Floats  # (steps,), from the step
    y: Floats  # (steps, ny, nu): the change of each output after a unit step in each input
    lower: Floats
    upper: Floats
    gain: Floats  # (ny, nu); where `integrating`, the final slope per unit of time
    gain_lower: Floats
    gain_upper: Floats
    dead_time: Floats  # (ny, nu), in the data's unit of time
    time_constant: Floats
    integrating: Mask  # (ny, nu)
    op: OperatingPoint
    level: float
    notes: tuple[str, ...]
    _channels: Channels

    def _pairs(self) -> list[tuple[int, int]]:
        return list(product(range(self._channels.ny), range(self._channels.nu)))

    def _gain_unit(self, i: int, j: int) -> str:
        channels = self._channels
        below = [channels.input_units[j], channels.time_unit if self.integrating[i, j] else ""]
        units = [f"({unit})" if "/" in unit else unit for unit in below if unit]
        return "/".join([channels.output_units[i] or "1", *units]) if units else channels.units[i]

    def _tables(self) -> list[Table]:
        channels, rows = self._channels, []
        for i, j in self._pairs():
            lower, upper = self.gain_lower[i, j], self.gain_upper[i, j]
            band = "-" if np.isnan(lower) else f"{lower:.4g} to {upper:.4g}"
            band = "unbounded" if np.isinf(lower) else band
            unit = self._gain_unit(i, j) + " (slope)" * bool(self.integrating[i, j])
            times = (_cell(self.dead_time[i, j], 3), _cell(self.time_constant[i, j], 3))
            names = (channels.output_names[i], channels.input_names[j])
            rows.append([*names, _cell(self.gain[i, j], 4), band, unit.strip(), *times])
        unit = f" [{channels.time_unit}]" if channels.time_unit else ""
        header = ["output", "input", "gain", f"{100 * self.level:g} % band", "unit"]
        header += [f"dead time{unit}", f"time constant{unit}"]
        values = zip(channels.names, [*self.op.y, *self.op.u], channels.units, strict=True)
        at = ", ".join(f"{name} = {value:.4g} {unit}".rstrip() for name, value, unit in values)
        notes = [f"Note: {note}." for note in self.notes]
        return [Table(f"Step response at {at}", header, rows, 2, notes)]

    def to_pandas(self) -> pd.DataFrame:
        """The table's figures, with a row for each output and input."""
        import pandas as pd

        names = [self._channels.output_names, self._channels.input_names]
        columns = ("gain", "gain_lower", "gain_upper", "dead_time", "time_constant", "integrating")
        index = pd.MultiIndex.from_product(names, names=["output", "input"])
        return pd.DataFrame({name: getattr(self, name).ravel() for name in columns}, index)

    def plot(
        self, *, outputs: plotting.Choice = None, inputs: plotting.Choice = None, ax: Any = None
    ) -> Any:
        """Plot the responses with their bands: a row for each output, a column for each input."""
        channels = self._channels
        rows = plotting.chosen_channels(outputs, channels.output_names)
        columns = plotting.chosen_channels(inputs, channels.input_names)
        count = len(rows) * len(columns)
        axes = plotting.panels(ax, count, columns=min(len(columns), 4), size=(4.2, 2.6))
        drawn: dict[Any, list[Any]] = {panel: [] for panel in axes}
        for panel, (i, j) in zip(axes, product(rows, columns), strict=True):
            step = f"{channels.input_names[j]} +1 {channels.input_units[j]}".rstrip()
            step = f"{channels.output_names[i]}, {step}" if plotting.overlaid(axes) else step
            (line,) = panel.plot(self.time, self.y[:, i, j], label=plotting.plain(step))
            bounds = self.lower[:, i, j], self.upper[:, i, j]
            drawn[panel] += [line, *plotting.band(line, *bounds, self.level)]
            panel.axhline(0, color="0.5", linewidth=0.6)
            unit = f" [{channels.time_unit}]" if channels.time_unit else ""
            panel.set_xlabel(plotting.plain(f"time after the step{unit}"))
            panel.set_ylabel(plotting.plain(f"change of {channels.labels[i]}"))
            panel.margins(x=0)
            panel.grid(alpha=0.3)
        for panel, lines in drawn.items():
            plotting.legend(panel, lines)
        return plotting.as_returned(axes)


def step_response(
    system: System,
    uncertainty: Uncertainty,
    op: OperatingPoint | None,
    steps: int | None,
    level: float,
) -> StepResponse:
    level = check_level(level)
    if system.nu == 0:
        raise ValueError("this model has no input to step; forecast(past, steps) shows its course")
    if steps is not None and whole_number("steps", steps, minimum=1) > _MOST_STEPS:
        raise ValueError(f"steps={steps} is past the limit of {_MOST_STEPS:,}")
    point = central_point(system) if op is None else checked_point(system, op)
    where = np.append(point.y, point.u)[None]
    warn_if_uncovered(system, uncertainty.coverage, where, "the step response's operating point")
    piece = _piece(system, point)
    own = figures_of(piece)
    settling = np.nan_to_num(own.settling_time, nan=_UNSTABLE_STEPS).max()
    steps = int(np.clip(1.3 * settling, *_DEFAULT_STEPS) if steps is None else steps)
    pieces = [_piece(member, matching_point(member, point)) for member in uncertainty.members]
    y = piece.step_response(steps)
    lower, upper = confidence_bounds(y, np.array([p.step_response(steps) for p in pieces]), level)
    per_time = np.where(own.integrates, 1 / system.ts, 1.0)
    gains = [
        np.where(other.integrates == own.integrates, other.gain * per_time, np.nan)
        for other in map(figures_of, pieces)
    ]
    gain = own.gain * per_time
    gain_lower, gain_upper = confidence_bounds(gain, np.array(gains), level)
    return StepResponse(
        time=system.ts * np.arange(steps, dtype=float),
        y=y,
        lower=lower,
        upper=upper,
        gain=gain,
        gain_lower=gain_lower,
        gain_upper=gain_upper,
        dead_time=system.ts * own.dead_time,
        time_constant=system.ts * own.time_constant,
        integrating=own.integrates,
        op=point,
        level=level,
        notes=_notes(system.channels, gain, gain_lower, gain_upper, uncertainty.members),
        _channels=system.channels,
    )


def _piece(system: System, point: OperatingPoint) -> Piece:
    return Piece(*system.local_matrices(point.x, point.u))


def _notes(
    channels: Channels, gain: Floats, lower: Floats, upper: Floats, members: Sequence[System]
) -> tuple[str, ...]:
    notes = [
        f"the response of {channels.output_names[output]} does not settle here, so it has no gain"
        for output in np.flatnonzero(np.isnan(gain).any(axis=1))
    ]
    unsure = [
        f"{channels.input_names[j]} to {channels.output_names[i]}"
        for i, j in np.argwhere((lower < 0) & (upper > 0) & (gain != 0))
    ]
    if unsure:
        notes.append(f"the data do not settle the sign of the gain from {', '.join(unsure)}")
    return tuple(notes if len(members) > 1 else [*notes, NO_MEMBERS])


def _cell(value: float, digits: int) -> str:
    return "-" if np.isnan(value) else f"{float(f'{value:.{digits}g}'):g}"

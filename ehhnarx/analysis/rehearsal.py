"""A closed-loop rehearsal of a controller, for tuning it before the plant is touched."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import real_array, warn, whole_number
from .._plotting import as_returned, legend, overlaid, panels, plain
from .._types import Floats, Mask
from ..data.channels import Channels
from ..data.durations import same_sample_time
from ..dynamics.state import State
from ..dynamics.steady import resting_state
from ..dynamics.stepper import Stepper
from ..dynamics.system import System
from ..mpc.controller import ControllerSnapshot, RunningController
from ..mpc.signals import preview
from .tables import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Rehearsal(Tabular):
    """What `mpc.sim` returns. With one channel, an array has no second axis.

    Attributes
    ----------
    y, reference : (samples, ny)
        The plant's outputs without noise, as they were when the controller read them.
    u : (samples, manipulated inputs)
    ok : (samples,)
        `mpc.status.ok` after each step.
    """

    y: Floats
    u: Floats
    reference: Floats
    ok: Mask
    ts: float
    _channels: Channels
    _moved: Sequence[int]  # channels
    _limits: Floats  # (2, ny + manipulated inputs)

    @property
    def time(self) -> Floats:
        return self.ts * np.arange(len(self.ok), dtype=float)

    def _columns(self) -> tuple[Floats, Floats, Floats]:
        y, reference, u = (a.reshape(len(self.ok), -1).T for a in (self.y, self.reference, self.u))
        return y, reference, u

    def to_pandas(self) -> pd.DataFrame:
        """A row for each sample: the outputs, their references, the inputs and `ok`."""
        import pandas as pd

        outputs, names = self._channels.output_names, self._channels.names
        labels = [*outputs, *(f"{name} reference" for name in outputs)]
        labels += [names[channel] for channel in self._moved]
        index = pd.Index(self.time, name="time")
        table = pd.DataFrame(np.vstack(self._columns()).T, index, labels)
        table.insert(len(labels), "ok", self.ok, allow_duplicates=True)
        return table

    def _tables(self) -> Sequence[Table]:
        (y, reference, u), labels = self._columns(), self._channels.labels
        errors = np.sqrt(np.mean((y - reference) ** 2, axis=1))
        outputs = [
            [label, *_cells(error, column.min(), column.max())]
            for label, error, column in zip(labels, errors, y, strict=False)
        ]
        inputs = [
            [labels[channel], *_cells(column.min(), column.max(), np.abs(np.diff(column)).sum())]
            for channel, column in zip(self._moved, u, strict=True)
        ]
        title = f"Closed loop of {len(self.ok)} samples; status ok in {self.ok.mean():.0%} of them"
        return [
            Table(title, ["output", "RMS error", "lowest", "highest"], outputs, 1),
            Table("Manipulated inputs", ["input", "lowest", "highest", "travel"], inputs, 1),
        ]

    def plot(self, ax: Any = None) -> Any:
        """Outputs with their references, then inputs; limits are dotted. Returns the axes."""
        (y, reference, u), time, labels = self._columns(), self.time, self._channels.labels
        axes = panels(ax, len(y) + len(u), size=(9, 1.8), sharex=True)
        channels = [*range(len(y)), *self._moved]
        for k, (panel, channel, column) in enumerate(zip(axes, channels, [*y, *u], strict=True)):
            label, is_output = plain(labels[channel]), k < len(y)
            lines = panel.plot(
                time, column, drawstyle="default" if is_output else "steps-post", label=label
            )
            if is_output and np.isfinite(reference[k]).any():
                lines += panel.step(
                    time, reference[k], "k--", where="post", lw=1, label="reference"
                )
            limits = [limit for limit in self._limits[:, k] if np.isfinite(limit)]
            lines += [panel.axhline(at, c="grey", ls=":", lw=1, label="limit") for at in limits][:1]
            if not self.ok.all():
                shade = {"color": "tab:red", "alpha": 0.12, "lw": 0, "label": "status not ok"}
                across = panel.get_xaxis_transform()
                lines.append(panel.fill_between(time, 0, 1, ~self.ok, transform=across, **shade))
            if not overlaid(axes):
                panel.set_ylabel(label)
                legend(panel, lines)
        if overlaid(axes):
            legend(axes[0], [line for line in axes[0].lines if line.get_linestyle() == "-"])
        axes[-1].set_xlabel(plain(f"time [{self._channels.time_unit}]"))
        return as_returned(axes)


def _cells(*values: float) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.4g}" for value in values]


def rehearse(
    mpc: RunningController,
    reference: Any,
    plant: System | Stepper | None,
    load: Any,
    measured_inputs: Any,
    noise: Any,
    is_previewed: bool,
    seed: int,
) -> Rehearsal:
    """Run `mpc` itself; see `mpc.sim`."""
    start = mpc._snapshot()
    system, settings = start.filter.system, start.settings
    ny, names, inputs = system.ny, system.channels.names, start.applied.copy()
    targets = preview("reference", reference, names[:ny])
    if (length := len(targets)) < 2:
        raise ValueError(
            "reference needs a row for each sample of the rehearsal, as np.full(100, 50.0) has"
        )
    loads = _loads(load, system, length)
    measured_names = [names[ny + place] for place in settings.measured]
    if measured_inputs is not None and not measured_names:
        raise TypeError("this controller has no measured inputs; name them in model.mpc(...)")
    measured = np.tile(inputs[settings.measured], (length, 1))
    if measured_inputs is not None:
        measured = _over_time("measured_inputs", measured_inputs, measured_names, length)
    spread = _over_time("noise", noise, names[:ny], length)
    if (spread < 0).any():
        raise ValueError("noise is a standard deviation, and cannot be negative")
    noises = spread * np.random.default_rng(whole_number("seed", seed)).normal(size=(length, ny))

    running = _Plant(start, plant)
    y, u = np.full((length, ny), np.nan), np.full((length, len(settings.manipulated)), np.nan)
    ok, ahead = np.zeros(length, dtype=bool), settings.planned + 1 if is_previewed else 1
    for t in range(length):
        inputs[settings.measured] = measured[t]
        y[t] = running.outputs(inputs + loads[t, ny:]) + loads[t, :ny]
        if np.isnan(y[t]).any():
            warn(f"the plant diverged at sample {t} of the rehearsal", RuntimeWarning)
            break
        first = min(t + 1, length - 1) if is_previewed else t
        told = measured[t : t + ahead] if measured_names else None
        applied = inputs[settings.manipulated]
        u[t] = mpc.step(y[t] + noises[t], targets[first : first + ahead], told, applied=applied)
        inputs[settings.manipulated], ok[t] = u[t], mpc.status.ok
        running.advance(inputs + loads[t, ny:])

    lower = np.append(settings.y_min[0], settings.u_min[0])
    limits = np.array([lower, np.append(settings.y_max[0], settings.u_max[0])])
    y, u, targets = (a[:, 0] if a.shape[1] == 1 else a for a in (y, u, targets))
    moved = (ny + settings.manipulated).tolist()
    return Rehearsal(y, u, targets, ok, system.ts, system.channels, moved, limits)


class _Plant:
    """The system that is controlled, with its channels in the controller's order."""

    def __init__(self, start: ControllerSnapshot, plant: System | Stepper | None) -> None:
        own, tracker = start.filter.system, start.filter
        self._system = system = plant.system if isinstance(plant, Stepper) else plant or own
        if not isinstance(system, System):
            raise TypeError(f"plant must be a model or a stepper, not {type(plant).__name__}")
        channels, unit = system.channels, own.channels.time_unit
        if (system.ny, system.nu) != (own.ny, own.nu):
            raise ValueError(
                f"plant has the channels {list(channels.names)}, but the controller's model has "
                f"{list(own.channels.names)}"
            )
        if not same_sample_time(system.ts, channels.time_unit, own.ts, unit):
            raise ValueError(f"plant has ts = {system.ts:g}, but the controller has {own.ts:g}")
        columns = np.array(own.channels.columns_in(channels))
        self._outputs, self._inputs = columns[: own.ny], np.argsort(columns[own.ny :])

        self._load, self._offset = np.zeros(own.nu), np.zeros(own.ny)
        if plant is None:  # it goes on as the controller believes, loads included
            if start.has_started:
                tracker.predict(start.applied)
            self._x, pushes, self._load, self._offset, _ = tracker.outlook(1)
            self._push = pushes[0]
            return
        rest = plant.state if isinstance(plant, Stepper) else _rest(system, start, self._inputs)
        state = rest if isinstance(rest, State) else State(rest, self._offset)
        self._x, self._push, self._offset = np.asarray(state), state.push, state.offset

    def outputs(self, inputs: Floats) -> Floats:
        y = self._system.step(self._x, (inputs + self._load)[self._inputs])[1]
        return (y + self._offset)[self._outputs]

    def advance(self, inputs: Floats) -> None:
        self._x = self._system.step(self._x, (inputs + self._load)[self._inputs])[0] + self._push


def _rest(system: System, start: ControllerSnapshot, order: Any) -> Floats:
    """Its steady state under the present inputs; if it integrates, the present level."""
    if not system.integrating.any():
        return resting_state(system, start.applied[order])
    own, outlook, levels = start.filter.system, start.filter.outlook(1), system.levels.mean.copy()
    level = own.step(outlook.x, start.applied + outlook.load)[1] + outlook.offset
    levels[own.channels.columns_in(system.channels)] = np.append(level, start.applied)
    return levels[system.state_layout[0]]


def _loads(load: Any, system: System, length: int) -> Floats:
    """(samples, channels)."""
    names, loads = system.channels.names, np.zeros((length, system.ny + system.nu))
    labels = list(load.keys()) if hasattr(load, "keys") else []
    if any(isinstance(label, str) for label in labels):
        for label in labels:
            if label not in names:
                raise ValueError(f"load has {label!r}; it takes {list(names)}")
            loads[:, [names.index(label)]] = _over_time("load", load[label], [label], length)
    elif load is not None:
        loads[:, : system.ny] = _over_time("load", load, names[: system.ny], length)
    return loads


def _over_time(argument: str, given: Any, names: Sequence[str], length: int) -> Floats:
    """(samples, names), from one row or one for each sample."""
    rows = preview(argument, given, names)
    if len(rows) not in (1, length):
        raise ValueError(f"{argument} has {len(rows)} samples, but reference has {length}")
    if not np.isfinite(rows).all():
        raise ValueError(f"{argument} holds a value that is not finite")
    return real_array(argument, np.broadcast_to(rows, (length, len(names))))

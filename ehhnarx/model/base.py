"""What both kinds of model offer: a thin front over the other packages."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import whole_number
from .._plotting import Choice
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics import simulation
from ..dynamics.intervals import Band, forecast_band
from ..dynamics.starts import Init, findstates, one_experiment, state_after
from ..dynamics.state import State
from ..dynamics.system import System
from ..network.network import EHHNetwork
from ..training.report import Report, optimism, with_default_noise
from .knowledge import GainSigns, checked_signs

if TYPE_CHECKING:
    from pathlib import Path

    import casadi
    import control

    from ..dynamics.observer import Observer
    from ..dynamics.steady import OperatingPoint
    from ..dynamics.stepper import Stepper
    from ..mpc.controller import Controller
    from ..mpc.settings import ByChannel

Kind = TypeVar("Kind", bound=System)


class Model(Generic[Kind]):
    """The settings of an estimation and, once it has run, its system and report."""

    def __init__(
        self, seed: int, n_jobs: int | None, progress: bool | None, gain_signs: GainSigns | None
    ) -> None:
        if n_jobs is not None and whole_number("n_jobs", n_jobs, minimum=-1024) == 0:
            raise ValueError("n_jobs cannot be 0; give a count, or -1 for all cores")
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self.seed = whole_number("seed", seed)
        self.n_jobs = None if n_jobs is None else int(n_jobs)
        self.progress = progress
        self.gain_signs = checked_signs(gain_signs)
        self._estimated: tuple[Kind, Report] | None = None
        self._completed: tuple[Kind, System] | None = None

    def _require_estimated(self) -> tuple[Kind, Report]:
        if self._estimated is None:
            raise RuntimeError("the model is not estimated yet; call estimate(data) first")
        return self._estimated

    @property
    def _system(self) -> Kind:
        return self._require_estimated()[0]

    @property
    def _system_with_noise(self) -> System:
        """A model without a noise model gets the default one, which takes a while to derive."""
        if self._completed is None or self._completed[0] is not self._system:
            self._completed = self._system, with_default_noise(self._system, self.report)
        return self._completed[1]

    @property
    def report(self) -> Report:
        """Fits, criteria, sizes and choices of the estimation."""
        return self._require_estimated()[1]

    @property
    def networks(self) -> tuple[EHHNetwork, ...]:
        """The networks, each callable on its regressors. A NARX model has one per output."""
        return self._system.networks

    @property
    def regressors(self) -> tuple[tuple[str, ...], ...]:
        """For each network, the names of its regressors in the order that it takes them."""
        return tuple(map(self._system.regressor_names, range(len(self.networks))))

    @property
    def max_lag(self) -> int:
        """How many past samples the model needs to start."""
        return self._system.max_lag

    @property
    def ts(self) -> float:
        return self._system.ts

    @property
    def output_names(self) -> tuple[str, ...]:
        return self._system.channels.output_names

    @property
    def input_names(self) -> tuple[str, ...]:
        return self._system.channels.input_names

    def predict(self, data: IdData, k: float = 1, *, warmup: int | None = None) -> IdData:
        """Predict each sample t from measured outputs up to t-k. `k=math.inf` is `sim`.

        The first `max_lag` outputs are copied. A prediction that needs a missing sample is NaN.
        With `warmup`, that many samples of each experiment are copied and find the state, and
        predictions start from the filtered state instead of from raw measurements.
        """
        system = self._system if warmup is None else self._system_with_noise
        return simulation.predict(system, data, k, warmup)

    @overload
    def sim(self, data: IdData) -> IdData: ...
    @overload
    def sim(self, data: ArrayLike, init: Init | None = None) -> Floats: ...
    def sim(self, data: Any, init: Init | None = None) -> IdData | Floats:
        """Free run: the model is fed its own outputs.

        Given an `IdData`, copy its first `max_lag` outputs, read no later one, and return an
        `IdData`. Given an array of inputs, return an array: start from `init`, which is past
        data, an operating point or a state, or else at the steady state for the first input.
        """
        if not isinstance(data, IdData):
            return simulation.simulate_inputs(self._system, data, init)
        if init is not None:
            raise TypeError("sim(data) starts from the data's own outputs; use sim(data.u, init)")
        return simulation.simulate_data(self._system, data)

    def forecast(self, past: IdData, steps: int, u: ArrayLike | None = None) -> IdData:
        """The `steps` samples after `past`. `u` holds their inputs, if the model has any."""
        return simulation.forecast(self._system, past, steps, u)

    def interval(
        self, past: IdData, steps: int, u: ArrayLike | None = None, *, level: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Lower and upper bounds of the `steps` measurements after `past`, shaped as their `y`.

        Each measurement lies between them with the probability `level`.
        """
        band = self._band(past, steps, u, level)
        shape = band.centre.y.shape
        return band.lower.reshape(shape), band.upper.reshape(shape)

    def plot_forecast(
        self,
        past: IdData,
        steps: int,
        u: ArrayLike | None = None,
        *,
        level: float = 0.95,
        channels: Choice = None,
        ax: Any = None,
    ) -> Any:
        """Plot the end of `past`, the forecast from its filtered state, and the `interval`."""
        from ..analysis.forecast_plot import plot_forecast

        return plot_forecast(self._band(past, steps, u, level), channels, ax)

    def _band(self, past: IdData, steps: int, u: ArrayLike | None, level: float) -> Band:
        return forecast_band(self._system_with_noise, past, steps, u, level, optimism(self.report))

    def plot_network(self, *, output: int | str = 0, ax: Any = None) -> Any:
        """Draw the graph of one network: that of an output, or of a state-space model's w."""
        from ..analysis.graph_plot import plot_network

        return plot_network(self._system, output=output, ax=ax)

    def plot_steady_states(
        self, *, outputs: Choice = None, inputs: Choice = None, ax: Any = None
    ) -> Any:
        """Plot where each output rests as each input crosses its training range."""
        from ..analysis.steady_plot import plot_steady_states

        return plot_steady_states(self._system, outputs, inputs, ax)

    def plot_suspect(self, data: IdData, *, channels: Choice = None, ax: Any = None) -> Any:
        """Plot the outputs of the estimation data, and mark the samples in `report.suspect`."""
        from ..analysis.suspect_plot import plot_suspect

        return plot_suspect(self._system.align(data), self.report.suspect, channels, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file. If that fails, an existing file stays as it was."""
        from ..export.hdf5 import write_model

        write_model(path, self._system, self.report)

    def data2state(self, past: IdData) -> Floats:
        """The state after `past`, without an offset.

        A NARX model's is its newest samples: outputs, then inputs, by channel, newest first.
        """
        past = one_experiment(self._system, past, "past")
        return np.asarray(state_after(self._system, past, "past"))

    def findstates(self, past: IdData) -> State:
        """The best estimate of the state after `past`, from all its samples.

        It is shaped as that of `data2state`, and carries the outputs' offset as `.offset`.
        """
        system = self._system_with_noise
        return findstates(system, one_experiment(system, past, "past")).tracker.state

    def stepper(self, init: Init) -> Stepper:
        """A sample-by-sample simulator that starts after data, at rest, or from a state."""
        from ..dynamics.stepper import Stepper

        return Stepper(self._system, init)

    def observer(self, init: Init) -> Observer:
        """A stepper that filters measurements, and estimates an unmeasured load."""
        from ..dynamics.observer import Observer

        return Observer(self._system_with_noise, init)

    def mpc(
        self,
        init: Init,
        *,
        horizon: int,
        u_min: ByChannel = None,
        u_max: ByChannel = None,
        du_max: ByChannel = None,
        y_min: ByChannel = None,
        y_max: ByChannel = None,
        output_weights: ByChannel = None,
        move_weights: ByChannel = None,
        measured_inputs: str | int | Sequence[str | int] | None = None,
    ) -> Controller:
        """A model-predictive controller, whose `step(y, reference)` returns the input to apply.

        Each limit or weight is one number for all channels, a list, or a dict by name.

        Parameters
        ----------
        init : IdData, operating point or state
            Where the plant is now, as for `observer`.
        horizon : int
            The samples that it plans ahead.
        u_min, u_max, du_max
            Hard limits on the inputs and on their change in one sample, in physical units.
        y_min, y_max
            Soft limits on the outputs.
        output_weights, move_weights
            On errors and on moves, both in training ranges, before they are squared.
            1 and 0.2 by default.
        measured_inputs : names or numbers, optional
            Inputs that the controller is told of and does not move.
        """
        from ..mpc.controller import Controller
        from ..mpc.settings import checked_settings

        given = {"u_min": u_min, "u_max": u_max, "du_max": du_max, "y_min": y_min, "y_max": y_max}
        given |= {"output_weights": output_weights, "move_weights": move_weights}
        settings = checked_settings(self._system, horizon, measured_inputs, given)
        return Controller(self._system_with_noise, init, settings)

    def findop(self, *, u: ArrayLike | None = None, y: ArrayLike | None = None) -> OperatingPoint:
        """A steady state for a given input, or for a given output."""
        from ..dynamics.steady import find_operating_point

        return find_operating_point(self._system, u=u, y=y)

    def linearize(self, op: OperatingPoint) -> control.StateSpace:
        """The exact local model at an operating point, in deviations from it."""
        from ..export.control import linearize

        return linearize(self._system, op)

    def to_control(self, *, name: str | None = None) -> control.NonlinearIOSystem:
        """The model as a discrete python-control system with named signals."""
        from ..export.control import to_control

        return to_control(self._system, name=name)

    def to_casadi(self, *, smoothing: float = 0.0) -> casadi.Function:
        """The model as a function (x, u) -> (x_next, y); exact unless `smoothing` is set."""
        from ..export.casadi import to_casadi

        return to_casadi(self._system, smoothing=smoothing)

    def smoothing_bound(self, smoothing: float) -> Floats:
        """The most by which `to_casadi(smoothing=...)` changes each output in one step."""
        from ..export.casadi import smoothing_bound

        return smoothing_bound(self._system, smoothing)

    def to_c(
        self,
        folder: str | os.PathLike[str],
        name: str,
        *,
        dtype: str = "double",
        observer: bool = False,
    ) -> tuple[Path, Path]:
        """Write `name`.h and `name`.c in C99, for "double" or "float"; return their paths.

        With `observer` they also hold the functions of `observer()`.
        """
        from ..export.c import write_c

        system = self._system_with_noise if observer else self._system
        return write_c(system, folder, name, dtype=dtype, observer=observer)

    def to_fmu(self, path: str | os.PathLike[str], *, op: OperatingPoint | None = None) -> Path:
        """Write an FMI 2.0 co-simulation FMU, which starts at `op` or amid the training data."""
        from ..export.fmu import write_fmu

        return write_fmu(self._system, path, op)

    def equations(self) -> str:
        """Every term of the model, with channel names and in physical units."""
        from ..analysis.printout import equations

        return equations(self._system)

    def __str__(self) -> str:
        if self._estimated is None:
            return repr(self)
        from ..analysis.printout import summary

        return summary(self._system, self.report)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

"""What both kinds of model offer: a thin front over the other packages."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from numpy.typing import ArrayLike

from .._checks import whole_number
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics import simulation
from ..network.network import EHHNetwork
from ..training.report import Report

if TYPE_CHECKING:
    from pathlib import Path

    import casadi
    import control

    from ..dynamics.steady import OperatingPoint
    from ..dynamics.stepper import Stepper

Kind = TypeVar("Kind", bound=Any)


class Model(Generic[Kind]):
    """The settings of an estimation and, once it has run, its system and report."""

    def __init__(self, seed: int, n_jobs: int | None, progress: bool | None) -> None:
        if n_jobs is not None and whole_number("n_jobs", n_jobs, minimum=-1024) == 0:
            raise ValueError("n_jobs cannot be 0; give a count, or -1 for all cores")
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self.seed = whole_number("seed", seed)
        self.n_jobs = None if n_jobs is None else int(n_jobs)
        self.progress = progress
        self._estimated: tuple[Kind, Report] | None = None

    def _require_estimated(self) -> tuple[Kind, Report]:
        if self._estimated is None:
            raise RuntimeError("the model is not estimated yet; call estimate(data) first")
        return self._estimated

    @property
    def _system(self) -> Kind:
        return self._require_estimated()[0]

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

    def predict(self, data: IdData, k: float = 1) -> IdData:
        """Predict each sample t from measured outputs up to t-k. `k=math.inf` is `sim`.

        The first `max_lag` outputs are copied. A prediction that needs a missing sample is NaN.
        """
        return simulation.predict(self._system, data, k)

    @overload
    def sim(self, data: IdData) -> IdData: ...
    @overload
    def sim(self, data: ArrayLike, init: IdData | None = None) -> Floats: ...
    def sim(self, data: Any, init: IdData | None = None) -> IdData | Floats:
        """Free run: the model is fed its own outputs.

        Given an `IdData`, copy its first `max_lag` outputs, read no later one, and return an
        `IdData`. Given an array of inputs, continue from the end of `init`, or else from the
        steady state for the first input, and return an array.
        """
        if not isinstance(data, IdData):
            return simulation.simulate_inputs(self._system, data, init)
        if init is not None:
            raise TypeError("sim(data) starts from the data's own outputs; use sim(data.u, init)")
        return simulation.predict(self._system, data, math.inf)

    def forecast(self, past: IdData, steps: int, u: ArrayLike | None = None) -> IdData:
        """The `steps` samples after `past`. `u` holds their inputs, if the model has any."""
        return simulation.forecast(self._system, past, steps, u)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file. If that fails, an existing file stays as it was."""
        from ..export.hdf5 import write_model

        write_model(path, self._system, self.report)

    def data2state(self, past: IdData) -> Floats:
        """The state after `past`: outputs, then inputs, channel by channel, newest first."""
        channels, lags = self._system.state_layout
        return self._system.history(past, "past")[-lags, channels]

    def stepper(self, init: IdData | OperatingPoint | ArrayLike) -> Stepper:
        """A sample-by-sample simulator that starts after data, at rest, or from a state."""
        from ..dynamics.stepper import Stepper

        return Stepper(self._system, init)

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
        self, folder: str | os.PathLike[str], name: str, *, dtype: str = "double"
    ) -> tuple[Path, Path]:
        """Write `name`.h and `name`.c in C99, for "double" or "float"; return their paths."""
        from ..export.c import write_c

        return write_c(self._system, folder, name, dtype=dtype)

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

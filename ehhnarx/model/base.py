"""What both kinds of model offer: a thin front over the other packages."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from .._plotting import Choice
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics import simulation
from ..dynamics.starts import Init
from .assessment import AssessmentCalls
from .control import ControlCalls
from .core import Kind

if TYPE_CHECKING:
    from pathlib import Path

    import casadi

    from ..dynamics.steady import OperatingPoint


class Model(AssessmentCalls[Kind], ControlCalls[Kind]):
    """Prediction, simulation, saving and export, beside the calls that it inherits."""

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

    def plot_network(self, *, output: int | str = 0, ax: Any = None) -> Any:
        """Draw the graph of one network: that of an output, or of a state-space model's w."""
        from ..analysis.graph_plot import plot_network

        return plot_network(self._system, output=output, ax=ax)

    def plot_suspect(self, data: IdData, *, channels: Choice = None, ax: Any = None) -> Any:
        """Plot the outputs of the estimation data, and mark the samples in `report.suspect`."""
        from ..analysis.suspect_plot import plot_suspect

        return plot_suspect(self._system.align(data), self.report.suspect, channels, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file. If that fails, an existing file stays as it was."""
        from ..export.hdf5 import write_model

        write_model(path, self._system, self.report)

    def findop(self, *, u: ArrayLike | None = None, y: ArrayLike | None = None) -> OperatingPoint:
        """A steady state for a given input, or for a given output."""
        from ..dynamics.steady import find_operating_point

        return find_operating_point(self._system, u=u, y=y)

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
        from ..export.c_observer import observer_extension

        system = self._system_with_noise if observer else self._system
        extend = observer_extension(system) if observer else None
        return write_c(system, folder, name, dtype=dtype, extend=extend)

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

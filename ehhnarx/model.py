"""The model class: a thin front over the other packages."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from ._checks import whole_number
from ._types import Floats, Ints
from .data.iddata import IdData
from .data.orders import order_array
from .dynamics import simulation
from .dynamics.system import NarxSystem
from .network.network import EHHNetwork
from .training.options import Descent, Growth
from .training.report import Report
from .training.workers import Workers

if TYPE_CHECKING:
    from pathlib import Path

    import casadi
    import control

    from .analysis.anova import Anova
    from .dynamics.steady import OperatingPoint
    from .dynamics.stepper import Stepper


class EHHNARX:
    """A NARX model with one EHH network per output.

    Parameters
    ----------
    na, nb, nk : int, row or matrix, optional
        MATLAB's orders: y(t-1)..y(t-na) and u(t-nk)..u(t-nk-nb+1). With several channels `na`
        is (ny, ny) and `nb`, `nk` are (ny, nu); a scalar fills the matrix, a row serves every
        output, and 0 drops a channel. `na` and `nb` are chosen from the data if left out.
        `nk` is 1 if left out, or chosen together with `nb`.
    method : Growth or Descent
        The estimator and its options.
    seed : int
        The same seed gives the same model, whatever `n_jobs` is.
    n_jobs : int, optional
        Jobs that run at once, as in joblib. All cores by default.
    progress : bool, optional
        Show progress bars. By default only on a terminal or in a notebook.
    """

    def __init__(
        self,
        na: ArrayLike | None = None,
        nb: ArrayLike | None = None,
        nk: ArrayLike | None = None,
        *,
        method: Growth | Descent = Growth(),  # noqa: B008  (immutable)
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        if not isinstance(method, Growth | Descent):
            raise TypeError(f"method must be Growth(...) or Descent(...), not {method!r}")
        if n_jobs is not None and whole_number("n_jobs", n_jobs, minimum=-1024) == 0:
            raise ValueError("n_jobs cannot be 0; give a count, or -1 for all cores")
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self._given = {
            name: None if order is None else order_array(name, order)
            for name, order in (("na", na), ("nb", nb), ("nk", nk))
        }
        self.method = method
        self.seed = whole_number("seed", seed)
        self.n_jobs = None if n_jobs is None else int(n_jobs)
        self.progress = progress
        self._estimated: tuple[NarxSystem, Report] | None = None

    def estimate(self, data: IdData, validation: IdData | None = None) -> EHHNARX:
        """Train on `data` and return this model.

        `validation` data choose among candidates in place of held-out blocks of `data`.
        They are never fitted, and they are no longer test data afterwards.
        """
        from .training.estimation import estimate

        orders = (self._given["na"], self._given["nb"], self._given["nk"])
        workers = Workers(self.n_jobs, self.progress)
        self._estimated = estimate(data, validation, orders, self.method, self.seed, workers)
        return self

    def _require_estimated(self) -> tuple[NarxSystem, Report]:
        if self._estimated is None:
            raise RuntimeError("the model is not estimated yet; call estimate(data) first")
        return self._estimated

    @property
    def _system(self) -> NarxSystem:
        return self._require_estimated()[0]

    @property
    def report(self) -> Report:
        """Fits, criteria, sizes and choices of the estimation."""
        return self._require_estimated()[1]

    @property
    def networks(self) -> tuple[EHHNetwork, ...]:
        """One network per output, callable on that output's regressors."""
        return self._system.networks

    @property
    def regressors(self) -> tuple[tuple[str, ...], ...]:
        """For each output, the names of its regressors in the order its network takes them."""
        return tuple(map(self._system.regressor_names, range(self._system.ny)))

    def _order(self, name: str) -> Ints | None:
        return getattr(self._system.orders, name) if self._estimated else self._given[name]

    @property
    def na(self) -> Ints | None:
        """(ny, ny) once estimated; before that, what was given."""
        return self._order("na")

    @property
    def nb(self) -> Ints | None:
        """(ny, nu) once estimated; before that, what was given."""
        return self._order("nb")

    @property
    def nk(self) -> Ints | None:
        """(ny, nu) once estimated; before that, what was given."""
        return self._order("nk")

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

    def anova(self, data: IdData) -> Anova:
        """Split the one-step predictor into terms by the variables they involve, and rank them."""
        from .analysis.anova import anova

        return anova(self._system, data)

    def plot_network(self, *, output: int | str = 0, ax: Any = None) -> Any:
        """Draw the graph of one output's network."""
        from .analysis.graph_plot import plot_network

        return plot_network(self._system, output=output, ax=ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file. If that fails, an existing file stays as it was."""
        from .export.hdf5 import write_model

        write_model(path, self._system, self.report)

    def data2state(self, past: IdData) -> Floats:
        """The state after `past`: outputs, then inputs, channel by channel, newest first."""
        channels, lags = self._system.state_layout
        return self._system.history(past, "past")[-lags, channels]

    def stepper(self, init: IdData | OperatingPoint | ArrayLike) -> Stepper:
        """A sample-by-sample simulator that starts after data, at rest, or from a state."""
        from .dynamics.stepper import Stepper

        return Stepper(self._system, init)

    def findop(self, *, u: ArrayLike | None = None, y: ArrayLike | None = None) -> OperatingPoint:
        """A steady state for a given input, or for a given output."""
        from .dynamics.steady import find_operating_point

        return find_operating_point(self._system, u=u, y=y)

    def linearize(self, op: OperatingPoint) -> control.StateSpace:
        """The exact local model at an operating point, in deviations from it."""
        from .export.control import linearize

        return linearize(self._system, op)

    def to_control(self, *, name: str | None = None) -> control.NonlinearIOSystem:
        """The model as a discrete python-control system with named signals."""
        from .export.control import to_control

        return to_control(self._system, name=name)

    def to_casadi(self, *, smoothing: float = 0.0) -> casadi.Function:
        """The model as a function (x, u) -> (x_next, y); exact unless `smoothing` is set."""
        from .export.casadi import to_casadi

        return to_casadi(self._system, smoothing=smoothing)

    def smoothing_bound(self, smoothing: float) -> Floats:
        """The most by which `to_casadi(smoothing=...)` changes each output in one step."""
        from .export.casadi import smoothing_bound

        return smoothing_bound(self._system, smoothing)

    def to_c(
        self, folder: str | os.PathLike[str], name: str, *, dtype: str = "double"
    ) -> tuple[Path, Path]:
        """Write `name`.h and `name`.c in C99, for "double" or "float"; return their paths."""
        from .export.c import write_c

        return write_c(self._system, folder, name, dtype=dtype)

    def equations(self) -> str:
        """Every term of the model, with channel names and in physical units."""
        from .analysis.printout import equations

        return equations(self._system)

    def __str__(self) -> str:
        if self._estimated is None:
            return repr(self)
        from .analysis.printout import summary

        return summary(self._system, self.report)

    def __repr__(self) -> str:
        if self._estimated is None:
            given = [f"{k}={v.tolist()}" for k, v in self._given.items() if v is not None]
            return f"<EHHNARX({', '.join(given)}), not estimated>"
        return f"<EHHNARX({self._system.orders}), {self.report.n_neurons} neurons>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def ehh_narx(
    data: IdData,
    na: ArrayLike | None = None,
    nb: ArrayLike | None = None,
    nk: ArrayLike | None = None,
    *,
    validation: IdData | None = None,
    method: Growth | Descent = Growth(),  # noqa: B008  (immutable)
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EHHNARX:
    """Estimate a model: short for ``EHHNARX(na, nb, nk, ...).estimate(data, validation)``."""
    model = EHHNARX(na, nb, nk, method=method, seed=seed, n_jobs=n_jobs, progress=progress)
    return model.estimate(data, validation)


def load(path: str | os.PathLike[str]) -> EHHNARX:
    """Open a model that `EHHNARX.save` wrote."""
    from .export.hdf5 import read_model

    return from_system(*read_model(path))


def from_system(system: NarxSystem, report: Report) -> EHHNARX:
    orders = system.orders
    model = EHHNARX(orders.na, orders.nb, orders.nk, method=report.options, seed=report.seed)
    model._estimated = (system, report)
    return model

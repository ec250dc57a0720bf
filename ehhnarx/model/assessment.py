"""A model's calls for forecasts, responses and how far to trust them."""

from __future__ import annotations

import math
import numbers
import os
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from .._plotting import Choice
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics import simulation
from ..dynamics.intervals import forecast_band
from ..dynamics.jackknife import check_level
from .core import Kind, ModelCore

if TYPE_CHECKING:
    from pathlib import Path

    import control

    from ..analysis.check import Check
    from ..analysis.forecast import Forecast
    from ..analysis.step_response import StepResponse
    from ..dynamics.steady import OperatingPoint


class AssessmentCalls(ModelCore[Kind]):
    @overload
    def forecast(self, past: IdData, steps: int, u: ArrayLike | None = None) -> IdData: ...
    @overload
    def forecast(
        self, past: IdData, steps: int, u: ArrayLike | None = None, *, level: float
    ) -> Forecast: ...
    def forecast(
        self, past: IdData, steps: int, u: ArrayLike | None = None, *, level: float | None = None
    ) -> IdData:
        """The `steps` samples after `past`. `u` holds their inputs, if the model has any.

        With a `level`, such as 0.9, the run starts from `findstates(past)`, and the result also
        has the bounds `lower` and `upper`. Without one it starts from the last raw measurements.
        """
        if level is None:
            return simulation.forecast(self._system, past, steps, u)
        from ..analysis.forecast import Forecast

        band = forecast_band(self._system_with_noise, past, steps, u, level, self._uncertainty)
        return Forecast.of(band)

    def interval(
        self, past: IdData, steps: int, u: ArrayLike | None = None, *, level: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Lower and upper bounds of the `steps` measurements after `past`, shaped as their `y`.

        Each measurement lies between them with the probability `level`.
        """
        forecast = self.forecast(past, steps, u, level=check_level(level))
        return forecast.lower, forecast.upper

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
        return self.forecast(past, steps, u, level=check_level(level)).plot(
            channels=channels, ax=ax
        )

    def step_response(
        self, op: OperatingPoint | None = None, *, steps: int | None = None, level: float = 0.9
    ) -> StepResponse:
        """The local response to a unit step in each input, at `op` or amid the training data.

        It prints as a table of gains, dead times and time constants. By default `steps` lets
        the responses settle. The bands hold the model's own uncertainty, and no noise.
        """
        from ..analysis.step_response import step_response

        return step_response(self._system, self._uncertainty, op, steps, level)

    def plot_steady_states(
        self, *, outputs: Choice = None, inputs: Choice = None, level: float = 0.9, ax: Any = None
    ) -> Any:
        """Plot where each output rests as each input crosses its training range, with a band."""
        from ..analysis.steady_plot import plot_steady_states

        return plot_steady_states(self._system, self.report.members, level, outputs, inputs, ax)

    def check(self, data: IdData, *, window: int | None = None) -> Check:
        """Whether the model still holds on `data`, for each `window` of samples, 200 by default.

        A window is "outside" if the training data do not cover it, "changed" if they do but the
        model's errors are larger than they were there, and else "ok".
        """
        from ..analysis.check import check

        return check(self._system_with_noise, self.report, data, window)

    def write_report(self, path: str | os.PathLike[str], data: IdData) -> Path:
        """Write one HTML file that stands alone, on how the model does on `data`; return its path.

        Give data that the model was not estimated on.
        """
        from ..analysis.html_report import write_report

        return write_report(path, self._system_with_noise, self.report, self._uncertainty, data)

    def simplify(self, data: IdData, *, tolerance: float = 0.1) -> Any:
        """The smallest model found that simulates `data` about as well as this one.

        Each output's free-run RMSE is at most 1 + `tolerance` times this model's. The new model
        has fewer neurons, and fewer lags or states, and its report gives the error that it costs.
        `data` must cover all that the model will be used for, as the estimation data do.
        """
        from ..training.simplification import simplify
        from .loading import from_system

        if isinstance(tolerance, bool) or not isinstance(tolerance, numbers.Real):
            raise TypeError(f"tolerance must be a number, such as 0.1, not {tolerance!r}")
        if not 0 <= tolerance < math.inf:
            raise ValueError(
                f"tolerance must be a number from 0 up, such as 0.1, not {tolerance!r}"
            )
        return from_system(*simplify(self._system_with_noise, self.report, data, float(tolerance)))

    def linearize(
        self, op: OperatingPoint | tuple[ArrayLike, ArrayLike], *, continuous: bool = False
    ) -> control.StateSpace:
        """The local model at an operating point, or at a state and input `(x, u)` in motion.

        It is exact, in deviations from that point. With `continuous` it is a continuous-time
        system of low order instead, whose dead time is a Padé approximation.
        """
        from ..export.control import linearize

        return linearize(self._system, op, continuous=continuous)

    def to_control(self, *, name: str | None = None) -> control.NonlinearIOSystem:
        """The model as a discrete python-control system with named signals."""
        from ..export.control import to_control

        return to_control(self._system, name=name)

"""A model's calls for forecasts, responses and how far to trust them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._plotting import Choice
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics import simulation
from ..dynamics.intervals import Band, forecast_band
from ..training.report import optimism
from .core import Kind, ModelCore

if TYPE_CHECKING:
    import control

    from ..dynamics.steady import OperatingPoint


class AssessmentCalls(ModelCore[Kind]):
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

    def plot_steady_states(
        self, *, outputs: Choice = None, inputs: Choice = None, ax: Any = None
    ) -> Any:
        """Plot where each output rests as each input crosses its training range."""
        from ..analysis.steady_plot import plot_steady_states

        return plot_steady_states(self._system, outputs, inputs, ax)

    def linearize(self, op: OperatingPoint) -> control.StateSpace:
        """The exact local model at an operating point, in deviations from it."""
        from ..export.control import linearize

        return linearize(self._system, op)

    def to_control(self, *, name: str | None = None) -> control.NonlinearIOSystem:
        """The model as a discrete python-control system with named signals."""
        from ..export.control import to_control

        return to_control(self._system, name=name)

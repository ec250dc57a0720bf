"""The controller that `model.mpc` returns, with the calls that rehearse and export it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..mpc.controller import RunningController

if TYPE_CHECKING:
    from ..analysis.rehearsal import Rehearsal


class Controller(RunningController):
    """A model-predictive controller. Build it with `model.mpc(init, horizon=...)`.

    It serves one thread; give each its own `copy()`.
    """

    def sim(
        self,
        reference: ArrayLike,
        *,
        plant: Any = None,
        load: Any = None,
        measured_inputs: ArrayLike | None = None,
        noise: ArrayLike = 0.0,
        preview: bool = False,
        seed: int = 0,
    ) -> Rehearsal:
        """Rehearse the closed loop on a copy, from the present state. The result can be plotted.

        Parameters
        ----------
        reference : (samples, ny)
            The set points. Their count is the rehearsal's length.
        plant : model or stepper, optional
            The controller's own model by default. Another model starts at rest under the present
            inputs, and a stepper where it is.
        load : (ny,), (samples, ny), or a dict by name
            Unknown to the controller, it is added to the outputs. A dict may also name inputs.
        measured_inputs : (n,), or (samples, n)
            By default they stay as they are.
        noise : float or (ny,)
            The standard deviation of white noise on the readings, drawn from `seed`.
        preview : bool
            Whether the controller knows the coming set points and measured inputs.
        """
        from ..analysis.rehearsal import rehearse

        other = getattr(plant, "_system", plant)
        return rehearse(self.copy(), reference, other, load, measured_inputs, noise, preview, seed)

    def to_c(
        self, folder: str | os.PathLike[str], name: str, *, dtype: str = "double"
    ) -> tuple[Path, Path]:
        """Write the whole controller, in its present state, as `name`.h and `name`.c in C99.

        `dtype` may be "float". Return the paths of both files.
        """
        from ..export.c_controller import write_controller

        return write_controller(self._snapshot(), folder, name, dtype)

"""Running a system one sample at a time, inside a control loop."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, warn
from .._types import Floats
from ..data.iddata import IdData
from . import stepper_kernels
from .kernel_cache import bound
from .steady import OperatingPoint
from .system import DivergenceWarning, NarxSystem
from .vectors import require_finite, vector

_SCALARS = (float, int, np.floating, np.integer)


class Stepper:
    """A running model. Build it with `model.stepper(init)`.

    The kernels only see arrays that the stepper made itself, so no argument can set off a
    compilation after construction. A stepper serves one thread; give each its own `copy()`.
    """

    def __init__(self, system: NarxSystem, init: IdData | OperatingPoint | ArrayLike) -> None:
        self._allocate(system)
        # Compile, or load from the cache, now rather than in the control loop.
        self._run_batch(np.empty((0, 1, system.nu)))
        self.state = init

    def _allocate(self, system: NarxSystem) -> None:
        ny = system.ny
        self._system = system
        # Even a model without a state keeps one row, which remembers a divergence.
        self._window = np.full((max(system.max_lag, 1) + 2, ny + system.nu), np.nan)
        self._history = self._window[:-2]
        self._predicted = self._window[-2, :ny]
        self._measured, self._inputs = self._window[-1, :ny], self._window[-1, ny:]
        self._one_input, self._one_output = system.nu == 1, ny == 1
        self._input_names = system.channels.input_names
        self._output_names = system.channels.output_names
        self._work = system.program.work_buffer()
        arguments = (*system.program, system.limits, self._window, self._work)
        self._step = bound(stepper_kernels.step, arguments)
        self._samples = 0
        self._last_diverged: int | None = None

    @property
    def state(self) -> Floats:
        """A copy of the state: outputs, then inputs, channel by channel, newest first.

        Assign a state vector, an `IdData` or an `OperatingPoint` to start afresh from it.
        """
        channels, lags = self._system.state_layout
        return self._history[-lags, channels]

    @state.setter
    def state(self, init: IdData | OperatingPoint | ArrayLike) -> None:
        channels, lags = self._system.state_layout
        if isinstance(init, IdData):
            x = self._system.history(init)[-lags, channels]
        else:
            names = self._system.state_names()
            given = init.x if isinstance(init, OperatingPoint) else init
            if given is None:
                raise TypeError("start from past data, from findop(...) or from a state, not None")
            x = require_finite("the state", vector("the state", given, names), names)
        self._history[:] = 0.0
        self._history[-lags, channels] = x
        self._samples, self._last_diverged = 0, None

    def step(self, u: ArrayLike | None = None, y: ArrayLike | None = None) -> Any:
        """Take u(t) and return the predicted y(t): a float for one output, else (ny,).

        A measured `y` for the same sample replaces the prediction in the history, except where
        it is NaN. It does not change the value returned. A time series takes no `u`.
        """
        if self._one_input and isinstance(u, _SCALARS):
            self._inputs[0] = u
        elif u is not None or self._input_names:
            _fill(self._inputs, "u", u, self._input_names)
        if y is not None:
            if self._one_output and isinstance(y, _SCALARS):
                self._measured[0] = y
            else:
                _fill(self._measured, "y", y, self._output_names)
        first = self._step()
        self._samples += 1
        if first != first:
            self._explain_nan()
        return first if self._one_output else self._predicted.copy()

    def _explain_nan(self) -> None:
        """Raise if the kernel refused the step; warn if the run has just diverged."""
        measured = self._measured.copy()
        self._measured[:] = np.nan
        sample = self._samples = self._samples - 1
        require_finite("u", self._inputs, self._input_names)
        require_finite("y", np.where(np.isnan(measured), 0.0, measured), self._output_names)
        is_new = self._last_diverged != sample - 1
        self._samples, self._last_diverged = sample + 1, sample
        if is_new:
            warn(
                f"the stepper diverged at sample {sample}; its outputs are NaN until the state is "
                "set, or measurements have refilled it",
                DivergenceWarning,
            )

    def rollout(self, candidates: ArrayLike) -> Floats:
        """Free-run many input sequences from the present state, which stays as it is.

        (candidates, horizon, nu) gives (candidates, horizon, ny). With one input the last axis
        may be left out; with one output it is then left out of the result too.
        """
        nu = self._system.nu
        given = real_array("candidates", candidates)
        inputs = given[:, :, None] if given.ndim == 2 and nu == 1 else given
        if inputs.ndim != 3 or inputs.shape[2] != nu:
            raise ValueError(
                f"candidates has the shape {given.shape}; give (candidates, horizon, {nu}), "
                "or u[None] for a single sequence"
            )
        if not np.isfinite(inputs).all():
            candidate, sample, _ = np.argwhere(~np.isfinite(inputs))[0]
            where = f"sample {sample} of candidate {candidate}"
            require_finite(where, inputs[candidate, sample], self._input_names)
        outputs, diverged = self._run_batch(inputs)
        if diverged:
            lost = np.isnan(outputs[:, :, 0])
            candidate, sample = np.argwhere(lost)[0]
            warn(
                f"{np.count_nonzero(lost[:, -1])} of {len(lost)} runs diverged, such as candidate "
                f"{candidate} at sample {sample}; their outputs are NaN from there on",
                DivergenceWarning,
            )
        return outputs[:, :, 0] if given.ndim == 2 and self._one_output else outputs

    def _run_batch(self, inputs: Floats) -> tuple[Floats, bool]:
        system, (candidates, horizon, _) = self._system, inputs.shape
        signals = np.concatenate([self._history, np.empty((horizon, system.ny + system.nu))])
        outputs = np.empty((candidates, horizon, system.ny))
        diverged = stepper_kernels.rollout(
            *system.program, system.limits, signals, self._work, inputs, outputs
        )
        return outputs, diverged

    def copy(self) -> Stepper:
        """An independent stepper in the same state."""
        twin = object.__new__(type(self))
        twin._allocate(self._system)
        twin._resume(self._history, self._samples, self._last_diverged)
        return twin

    def _resume(self, history: Floats, samples: int, last_diverged: int | None) -> None:
        self._history[:] = history
        self._samples, self._last_diverged = samples, last_diverged

    # The defaults would share the window, or cut the views loose from it.
    __copy__ = copy

    def __deepcopy__(self, memo: dict[int, Any]) -> Stepper:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        progress = (self._history.copy(), self._samples, self._last_diverged)
        return type(self), (self._system, np.zeros_like(self.state)), progress

    def __setstate__(self, progress: tuple[Floats, int, int | None]) -> None:
        self._resume(*progress)

    def __repr__(self) -> str:
        return f"<Stepper({self._system.orders}) at sample {self._samples}>"


def _fill(target: Floats, argument: str, values: Any, names: tuple[str, ...]) -> None:
    """Copy one sample into `target`. Plain arrays and lists skip the slow, general check."""
    kind, count = type(values), len(names)
    if kind is np.ndarray:
        if values.size == count and values.dtype.kind in "fiu":
            if count == 1:
                target[0] = values.item()
                return
            if values.ndim == 1:
                target[...] = values
                return
    elif (kind is list or kind is tuple) and len(values) == count:
        for value in values:
            if not isinstance(value, _SCALARS):
                break
        else:
            target[...] = values
            return
    if not names:
        raise ValueError("this model has no input; call step() or step(y=measured)")
    if values is None:
        raise TypeError(f"step needs u, the present value of {list(names)}")
    target[...] = vector(argument, values, names)

"""Running a system one sample at a time, inside a control loop."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, warn
from .._types import Floats
from .filtering.feedback import plain_feedback
from .filtering.running import Tracker
from .kernels import filter_loops
from .starts import Init, initial_state, last_inputs, plainest
from .state import State
from .system import DivergenceWarning, System
from .vectors import inputs_by_name, require_finite, vector

_SCALARS = (float, int, np.floating, np.integer)
_Kind = TypeVar("_Kind", bound="Stepper")


class Stepper:
    """A running model. Build it with `model.stepper(init)`.

    The kernels only see arrays that the stepper made itself, so no argument can set off a
    compilation after construction. A stepper serves one thread; give each its own `copy()`.
    """

    def __init__(self, system: System, init: Init | Stepper) -> None:
        self._allocate(system)
        self._compile()
        self.state = init

    @staticmethod
    def _tracker_for(system: System) -> Tracker:
        rest = State(np.zeros(system.nx), np.zeros(system.ny))
        return Tracker(system, plain_feedback(system), rest)

    def _allocate(self, system: System) -> None:
        self.system, ny = system, system.ny
        self._tracker = tracker = self._tracker_for(system)
        self._predicted = tracker.filter.sensors[filter_loops.PREDICTED]
        self._measured = tracker.filter.sensors[filter_loops.MEASURED]
        self._inputs = tracker.inputs
        self._one_input, self._one_output = system.nu == 1, ny == 1
        self._input_names = system.channels.input_names
        self._output_names = system.channels.output_names
        self._samples = 0
        self._last_diverged: int | None = None
        self._step = tracker.bound_step()

    def _compile(self) -> None:
        """Or load from the cache: now rather than in the control loop."""
        self._run_batch(np.empty((0, 1, self.system.nu)))

    @property
    def state(self) -> Floats:
        """A copy of the state, as `data2state` orders it, with the offset if there is one.

        Assign whatever can start a stepper, to start afresh from it.
        """
        state = self._tracker.state
        state.inputs = self._inputs.copy()
        return plainest(self.system, state)

    @state.setter
    def state(self, init: Init | Stepper) -> None:
        self._inputs[:] = self._start(init)
        self._samples, self._last_diverged = 0, None

    def _start(self, init: Init | Stepper) -> Floats:
        """Return the last inputs, NaN where they are unknown."""
        state = initial_state(self.system, init.state if isinstance(init, Stepper) else init)
        self._tracker.start(state)
        return last_inputs(self.system, state)

    def step(self, u: ArrayLike | None = None, y: ArrayLike | None = None) -> Any:
        """Take u(t) and return the predicted y(t): a float for one output, else (ny,).

        A measured `y` for the same sample acts on the state, except where it is NaN, but does not
        change the value returned. A time series takes no `u`.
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
        if self._tracker.filter.mode != filter_loops.CORRECT_IF_SANE:
            require_finite("y", np.where(np.isnan(measured), 0.0, measured), self._output_names)
        is_new = self._last_diverged != sample - 1
        self._samples, self._last_diverged = sample + 1, sample
        if is_new:
            refills = self._tracker.filter.mode != filter_loops.CORRECT
            warn(
                f"the stepper diverged at sample {sample}; its outputs are NaN until the state is "
                "set" + (", or measurements have refilled it" if refills else ""),
                DivergenceWarning,
            )

    def rollout(self, candidates: ArrayLike) -> Floats:
        """Free-run many input sequences from the present state, which stays as it is.

        (candidates, horizon, nu) gives (candidates, horizon, ny). With one input the last axis
        may be left out; with one output it is then left out of the result too.
        """
        nu = self.system.nu
        if isinstance(candidates, list | tuple):
            candidates = [inputs_by_name(self._input_names, each) for each in candidates]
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
        """The outputs, and whether some run diverged."""
        system, tracker, (candidates, horizon, _) = self.system, self._tracker, inputs.shape
        ny, (start, spare), disturbance = system.ny, tracker.work, tracker.filter.disturbance
        signals = np.full((candidates, horizon, ny + system.nu), np.nan)
        signals[..., ny:] = inputs
        if horizon and not (candidates and tracker.filter.sensors[filter_loops.LOST, 0]):
            rows = signals.reshape(-1, ny + system.nu)
            filter_loops.rollout(system.program, start, spare, disturbance[ny:], rows, horizon)
        outputs = signals[..., :ny] + disturbance[:ny]
        if diverged := bool(np.isnan(outputs).any()):
            outputs[np.logical_or.accumulate(np.isnan(outputs).any(axis=2), axis=1)] = np.nan
        return outputs, diverged

    def copy(self: _Kind) -> _Kind:
        """An independent stepper in the same state."""
        twin = object.__new__(type(self))
        twin._restore(self.__getstate__())
        return twin

    # The defaults would share the arrays, or cut the views loose from them.
    __copy__ = copy

    def __deepcopy__(self, memo: dict[int, Any]) -> Stepper:
        return self.copy()

    def __getstate__(self) -> tuple[Any, ...]:
        return self.system, self._tracker.memory, self._samples, self._last_diverged

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self._restore(saved)
        self._compile()

    def _restore(self, saved: tuple[Any, ...]) -> None:
        self._allocate(saved[0])
        self._tracker.recall(saved[1])
        self._samples, self._last_diverged = saved[2:]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}({self.system.structure}) at sample {self._samples}>"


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

"""Systems for python-control."""

from typing import Any

import control
import numpy as np

from .._checks import warn
from .._types import Floats
from ..dynamics import kernels
from ..dynamics.steady import OperatingPoint
from ..dynamics.system import DivergenceWarning, NarxSystem
from ..dynamics.vectors import require_finite, vector


def linearize(system: NarxSystem, op: OperatingPoint) -> control.StateSpace:
    """The linear piece that holds at `op`, in deviations from it.

    The inputs of a time series are its one-step errors, named as in ``e@y1``.
    """
    if not isinstance(op, OperatingPoint):
        raise TypeError(f"op must come from findop(u=...) or findop(y=...), not {op!r}")
    states, inputs = system.state_names(), system.channels.input_names
    x = require_finite("op.x", vector("op.x", op.x, states), states)
    u = require_finite("op.u", vector("op.u", op.u, inputs), inputs)
    matrices, labels = system.local_matrices(x, u), _labels(system)
    if system.nu == 0:
        errors = np.eye(system.nx + system.ny)[system.wiring.next_state, system.nx :]
        matrices = (matrices[0], errors, matrices[2], np.eye(system.ny))
    labels["inputs"] = labels["inputs"] or [f"e@{name}" for name in labels["outputs"]]
    return control.StateSpace(*matrices, system.ts, remove_useless_states=False, **labels)


def to_control(system: NarxSystem, *, name: str | None = None) -> control.NonlinearIOSystem:
    """The system with the state of `data2state`.

    A diverging run is warned of but not turned into NaN: python-control would report that as an
    algebraic loop.
    """
    dynamics, labels = _Dynamics(system), _labels(system)
    if system.max_lag == 0:
        del labels["states"]
    update = dynamics.update if "states" in labels else None
    return control.NonlinearIOSystem(update, dynamics.output, dt=system.ts, name=name, **labels)


class _Dynamics:
    """Pure functions of (x, u): python-control calls them many times a sample, in any order."""

    def __init__(self, system: NarxSystem) -> None:
        self._system = system
        self._next_state = system.wiring.next_state
        self._no_limits = np.repeat([[-np.inf], [np.inf]], system.ny, axis=1)

    def output(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        system, now = self._system, self._system.max_lag
        channels, lags = system.state_layout
        window = np.zeros((now + 1, system.ny + system.nu))
        window[now - lags, channels] = x
        window[now, system.ny :] = u
        work = system.program.work_buffer()
        kernels.free_run(*system.program, self._no_limits, window, now, now + 1, work)
        return window[now, : system.ny]

    def update(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        x_next = np.concatenate([x, self.output(t, x, u, params), u])[self._next_state]
        if self._has_diverged(x_next) and not self._has_diverged(x):
            warn(f"the model diverged at t = {t}; later outputs mean nothing", DivergenceWarning)
        return x_next

    def _has_diverged(self, x: Floats) -> bool:
        channels, _ = self._system.state_layout
        fed_back = channels < self._system.ny
        lower, upper = self._system.limits[:, channels[fed_back]]
        outputs = np.asarray(x)[fed_back]
        return not ((outputs >= lower) & (outputs <= upper)).all()


def _labels(system: NarxSystem) -> dict[str, list[str]]:
    """Channel names as signal names, in which "." and a leading "-" are python-control's syntax."""
    given = system.channels.names
    names: list[str] = []
    for name in given:
        legal = name.replace(".", "_")
        if legal.startswith("-"):
            legal = "_" + legal[1:]
        while legal != name and (legal in given or legal in names):
            legal += "_"
        names.append(legal)
    return {
        "outputs": names[: system.ny],
        "inputs": names[system.ny :],
        "states": system.state_names(names),
    }

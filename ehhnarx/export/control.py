"""Systems for python-control."""

import math
import re
from typing import Any

import control
import numpy as np

from .._checks import warn
from .._types import Floats
from ..dynamics.kernels.loops import run
from ..dynamics.kernels.program import pack
from ..dynamics.operating_points import checked_state_and_input
from ..dynamics.piece import Piece
from ..dynamics.system import DivergenceWarning, NarxSystem, System
from .continuous import to_continuous

_INDEXED = re.compile(r"(?P<vector>[\w$]+)\[(?P<index>\d+|\d*:\d*)\]$")
_CEILING = 1e100  # far past divergence, yet a controller can still compute with it


def linearize(system: System, op: Any, *, continuous: bool = False) -> control.StateSpace:
    """The linear piece that holds at `op`, in deviations from it.

    The inputs of a time series are its one-step errors, named as in ``e@y1``.
    """
    matrices = system.local_matrices(*checked_state_and_input(system, op))
    labels, spans = _labels(system), system.ranges.span
    if system.nu == 0:
        matrices = (matrices[0], _error_entry(system), matrices[2], np.eye(system.ny))
    labels["inputs"] = labels["inputs"] or [f"e@{name}" for name in labels["outputs"]]
    if continuous:
        del labels["states"]
        sizes = spans[: system.ny], spans[system.ny :] if system.nu else spans
        return control.ss(to_continuous(Piece(*matrices), system.ts, *sizes), **labels)
    return control.StateSpace(*matrices, system.ts, remove_useless_states=False, **labels)


def _error_entry(system: System) -> Floats:
    """How a one-step error moves the next state."""
    if isinstance(system, NarxSystem):
        return np.eye(system.nx + system.ny)[system.wiring.next_state, system.nx :]
    return system.noise_model.gain


def to_control(system: System, *, name: str | None = None) -> control.NonlinearIOSystem:
    """The system with the state of `data2state`."""
    dynamics, labels = _Dynamics(system), _labels(system)
    if system.nx == 0:
        del labels["states"]
    update = dynamics.update if "states" in labels else None
    return control.NonlinearIOSystem(update, dynamics.output, dt=system.ts, name=name, **labels)


class _Dynamics:
    """Functions of (x, u) alone: python-control calls them many times a sample, in any order.

    It takes a NaN for an algebraic loop, so a run that diverges is warned of but kept finite.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        no_limits = np.full_like(system.limits, np.inf) * [[-1], [1]]
        self._program = pack(system.equations, system.wiring, no_limits)
        self._diverged_at = self._latest = -math.inf

    def output(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        # A model with a state is checked in `update`, whose inputs are final.
        return self._step(t, x, u, check_divergence=self._system.nx == 0)[1]

    def update(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        return self._step(t, x, u, check_divergence=True)[0]

    def _step(
        self, t: float, x: Floats, u: Floats, *, check_divergence: bool
    ) -> tuple[Floats, Floats]:
        system, nx = self._system, self._system.nx
        if t < self._latest:  # another run has begun
            self._diverged_at = -math.inf
        self._latest, has_diverged = t, self._diverged_at > -math.inf
        if has_diverged and not np.isfinite(u).all():
            raise RuntimeError(
                f"the model diverged at t = {self._diverged_at}, and its input has overflowed"
            )
        values, row = self._program.blank_values(), np.append(np.zeros(system.ny), u)[None]
        values[:nx] = x
        run(self._program, values, np.empty(0), row, 0, 1)
        channels, (lowest, highest) = values[nx : nx + system.limits.shape[1]], system.limits
        is_outside = (channels < lowest) | (channels > highest)
        if check_divergence and is_outside.any() and not has_diverged:
            self._diverged_at = t
            warn(f"the model diverged at t = {t}; later outputs mean nothing", DivergenceWarning)
        values.clip(-_CEILING, _CEILING, out=values)
        return values[:nx], channels[: system.ny]


def _labels(system: System) -> dict[str, list[str]]:
    """Channel names as signal names, without what python-control reads as its own syntax.

    That is ".", a leading "-", a slice such as u[1:3], and u[0] beside a signal named u.
    """
    given = system.channels.names
    names: list[str] = []
    for name in given:
        legal = name.replace(".", "_")
        indexed = _INDEXED.match(legal)
        if indexed and (":" in indexed["index"] or indexed["vector"] in given):
            legal = legal.replace("[", "(").replace("]", ")")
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

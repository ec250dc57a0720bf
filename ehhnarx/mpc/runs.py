"""Running the model under a plan, with the loads that the observer has found."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..dynamics.filtering.kalman import Outlook
from ..dynamics.kernels.loops import loop
from ..dynamics.kernels.program import Program
from ..dynamics.kernels.slopes import trace
from ..dynamics.system import System


class Runner(NamedTuple):
    """A system's program with the scratch arrays of `trace`, so that a run allocates nothing."""

    program: Program
    work: Floats
    nudges: Floats
    by_channel: Floats
    loaded: Floats

    @classmethod
    def of(cls, system: System, length: int) -> Runner:
        work, nudges, by_channel = system._trace_arrays
        loaded = np.empty((length, system.nu))
        return cls(system.program, work.copy(), nudges, by_channel.copy(), loaded)


@loop
def run_plan(
    runner: Runner,
    outlook: Outlook,
    inputs: Floats,
    states: Floats,
    outputs: Floats,
    slopes: Floats,
) -> None:
    """Fill the last three as `trace` does. States and outputs are NaN from a divergence on."""
    program, work, nudges, by_channel, loaded = runner
    for t in range(len(inputs)):
        for j in range(inputs.shape[1]):
            loaded[t, j] = inputs[t, j] + outlook.load[j]
    for i in range(len(outlook.x)):
        states[0, i] = outlook.x[i]
    end = trace(program, work, nudges, loaded, outlook.pushes, by_channel, states, outputs, slopes)
    for t in range(end, len(inputs)):
        for i in range(outputs.shape[1]):
            outputs[t, i] = np.nan
        for i in range(states.shape[1]):
            states[t + 1, i] = np.nan

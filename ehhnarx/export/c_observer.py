"""The observer in C: the tables that `c_files/observer.c` runs on."""

from collections.abc import Callable

import numpy as np

from ..dynamics.filtering.kalman import KalmanTracker
from ..dynamics.kernels import gate
from ..dynamics.kernels.kalman_loops import CALM, WHITE
from ..dynamics.system import System
from .c import Extension
from .c_source import CSource

_GATE_RULES = "GATE FORGETTING SLIGHT RATE LONGEST_WAIT NEW_JUMP ABSURD FARTHEST"


def observer_extension(system: System) -> Callable[[CSource], Extension]:
    return lambda source: filter_in_c(KalmanTracker(system), source)


def filter_in_c(tracker: KalmanTracker, source: CSource) -> Extension:
    """The code and constants of this filter, but not its present state."""
    system, kalman = tracker.system, tracker.kalman
    numbers, blank = np.finfo(np.float32 if source.dtype == "float" else float), tracker.blank_gate
    if kalman.variances[CALM, -system.ny :].min() < numbers.tiny / numbers.eps**2:
        raise ValueError(
            f"the outputs are too small for an observer in a C {source.dtype}; export it with "
            'dtype="double", or estimate the model in other units'
        )
    sizes = source.defines(INPUT_SIZE=max(system.nu, 1), FILTER_SIZE=len(kalman.covariance))
    constants = source.defines(
        FED=len(kalman.fed),
        LOADS=len(kalman.loaded),
        ROUNDING=4 * float(numbers.eps),
        WHITE=WHITE,
        **{name: getattr(gate, name) for name in _GATE_RULES.split()},
    )
    # One past the last channel or load stands for none.
    channel = system.wiring.next_state[kalman.fed] - system.nx
    tables = {
        "fed": kalman.fed,
        "fed_source": np.where(channel < 0, len(kalman.slopes), channel),
        "noise_gain": kalman.gain,
        "load_entry": kalman.entry,
        "variances": kalman.variances,
        "output_middle": blank[gate.MIDDLE],
        "output_span": blank[gate.SPAN],
        "first_reach": blank[gate.REACH],
    }
    if loads := len(kalman.loaded):
        tables["loaded"] = kalman.loaded
        tables["load_of_state"] = np.where(kalman.load_of_state < 0, loads, kalman.load_of_state)
    generated = "\n".join([constants, *(source.table(*each) for each in tables.items())])
    return Extension(
        source.part("observer.h", sizes=sizes),
        source.part("observer.c", tables=generated),
        needs_slopes=True,
    )

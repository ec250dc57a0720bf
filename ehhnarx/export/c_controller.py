"""The controller in C: the tables that `c_files/mpc*.c` run on, and its present state."""

import math
import os
import textwrap
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..dynamics.kernels import gate
from ..mpc import controller, cost, limits, problem, search, sensor_watch, status, stepped
from ..mpc import terminal_cost as terminal
from ..mpc.controller import ControllerSnapshot
from ..mpc.settings import OF_INPUTS, OF_OUTPUTS, is_constant, spectral_radius
from .c import Extension, write_c
from .c_observer import filter_in_c
from .c_source import CSource, quoted

# Of an unstable mode over the horizon. The Hessian holds its square, and a float has seven digits.
MAX_FLOAT_GROWTH = 30.0
MAX_VARIABLES = 250  # horizon × manipulated inputs: a step's work grows with its fourth power

_SHARED_CONSTANTS: dict[ModuleType, str] = {
    controller: "LOAD_FORGETTING LONG_HELD",
    cost: "EXCESS_WEIGHT LEAST_MOVE_WEIGHT",
    limits: "TRUST_RADIUS CREEP FARTHEST_INPUT FOLLOWING",
    search: "SETTLED NEGLIGIBLE MISSED JUMP_SIZES NOTICEABLE CLEAR_GAIN",
    sensor_watch: "LONGEST_AGE USUAL_GAPS GAP_MEMORY FORGETTING CLEAR_TURN FEWEST_REPEATS "
    "MOST_SCATTER NOISY MISSING_TURNS NOISES_MISSED RESOLUTIONS_MISSED SETTLING",
    status: "OUTSIDE_MARGIN NEAR_LIMIT",
    terminal: "DISCOUNT LARGEST_TERMINAL",
}


def write_controller(
    state: ControllerSnapshot, folder: str | os.PathLike[str], name: str, dtype: str
) -> tuple[Path, Path]:
    """Write `name`.h and `name`.c, which hold the model and its observer too."""

    def extend(source: CSource) -> Extension:
        _check(state, source)
        observer, is_stepped = filter_in_c(state.filter, source), state.settings.is_stepped.any()
        header = source.part("mpc.h", channels=_channels(state), sizes=_sizes(state, source))
        files = ["mpc_qp.c", "mpc_problem.c", "mpc_search.c", "mpc_status.c"]
        parts = [observer.definitions, _tables(state, source), *map(source.part, files)]
        parts += [source.part("mpc_stepped.c")] if is_stepped else []
        parts.append(source.part("mpc.c", start=_start(state, source)))
        return Extension(f"{observer.declarations}\n{header}", "\n".join(parts), needs_slopes=True)

    return write_c(state.filter.system, folder, name, dtype=dtype, extend=extend)


def _check(state: ControllerSnapshot, source: CSource) -> None:
    settings = state.settings
    if (variables := settings.planned * len(settings.manipulated)) > MAX_VARIABLES:
        raise ValueError(
            f"the C controller plans at most {MAX_VARIABLES} moves, and horizon × manipulated "
            f"inputs is {variables}; shorten the horizon, or sample more slowly"
        )
    radius = spectral_radius(state.filter.system)
    if source.dtype == "float" and radius > MAX_FLOAT_GROWTH ** (1 / settings.planned):
        longest = int(math.log(MAX_FLOAT_GROWTH, radius))
        raise ValueError(
            f"the model's pole of size {radius:.3g} grows too much over the horizon for a C float; "
            f'use dtype="double"' + (f", or a horizon of at most {longest}" if longest else "")
        )
    if state.filter.is_lost:
        raise ValueError(
            "the controller's model has diverged, so it has no state to export; give it a valid "
            "reading first, or make a new controller"
        )


def _rows(state: ControllerSnapshot) -> int:
    """How many rows of each setting the C holds."""
    varies = not all(is_constant(getattr(state.settings, name)) for name in OF_INPUTS + OF_OUTPUTS)
    return min(state.settings.horizon, state.settings.planned + 1) if varies else 1


def _channels(state: ControllerSnapshot) -> str:
    system, settings = state.filter.system, state.settings
    labels = system.channels.labels[system.ny :]
    lines = [" * y and reference hold the outputs. u and applied hold the manipulated inputs:"]
    for array, places in (("u", settings.manipulated), ("measured_inputs", settings.measured)):
        lines += [f" *   {array}[{k}]  {quoted(labels[place])}" for k, place in enumerate(places)]
    return "\n".join(lines)


def _source_channels(state: ControllerSnapshot) -> list[int]:
    """The outputs, then the other channels that enter the state."""
    system = state.filter.system
    return [c for c, depth in enumerate(system.wiring.depths) if c < system.ny or depth]


def _sizes(state: ControllerSnapshot, source: CSource) -> str:
    settings, ny = state.settings, state.filter.system.ny
    length, m, is_stepped = settings.planned + 1, len(settings.manipulated), settings.is_stepped
    has_few_plans = is_stepped.any() and stepped.Levels.of(settings, state.held).has_few_plans
    # A search descends from the plan, and again from a jump.
    descents = 2 * (1 if is_stepped.all() or not is_stepped.any() else 3)
    return source.defines(
        MPC_NU=m,
        MPC_ND=len(settings.measured),
        MPC_HORIZON=settings.planned,
        MPC_ROWS=_rows(state),
        MPC_LEVELS=max(map(len, settings.u_levels)),
        MPC_SOURCES=len(_source_channels(state)) - ny,
        MPC_SEARCHES=descents,
        MPC_ITERATIONS=search.ITERATIONS,
        MPC_QP_ITERATIONS=length * (6 * m + 3 * ny),
        MPC_HALVINGS=search.HALVINGS,
        MPC_ALL_PLANS=stepped.FEW_PLANS if has_few_plans else 0,
        MPC_SWEEPS=stepped.SWEEPS,
        MPC_NONE=source.largest,
    )


def _tables(state: ControllerSnapshot, source: CSource) -> str:
    system, settings, sources = state.filter.system, state.settings, _source_channels(state)
    constants = {
        f"MPC_{name}": getattr(module, name)
        for module, names in _SHARED_CONSTANTS.items()
        for name in names.split()
    }
    has_terminal_cost = terminal.has_terminal_cost(system, settings)
    constants["MPC_RICCATI_STEPS"] = problem.RICCATI_STEPS if has_terminal_cost else 0
    flags = {"MPC_FEEDTHROUGH": system.feedthrough, "MPC_IS_LINEAR": system.is_linear}
    channels, lags = system.state_layout
    tables = {
        "manipulated": settings.manipulated,
        "measured": settings.measured,
        "lower": system.ranges.lower,
        "upper": system.ranges.upper,
        "mean": system.ranges.mean,
        "channel_span": system.levels.span,
        "noise": np.sqrt(state.filter.blank_gate[gate.FLOOR]),
        "integrates": system.integrating.astype(int),
        "state_channel": channels,
        "source_channel": np.array(sources),
        # A state that only shifts has the source one past the last.
        "state_source": np.where(lags == 1, np.searchsorted(sources, channels), len(sources)),
        "level_count": np.array([len(levels) for levels in settings.u_levels]),
    }
    if settings.is_stepped.any():
        tables["levels"] = stepped.Levels.of(settings, state.held).values
    listed = (source.table(*each) for each in tables.items())
    return "\n".join([source.defines(**constants, **flags), *listed, ""])


def _start(state: ControllerSnapshot, source: CSource) -> str:
    """The settings, and the initialiser of `model_mpc_memory`."""
    settings, tracker, none, tables = state.settings, state.filter, source.largest, []
    for name in OF_INPUTS + OF_OUTPUTS:
        rows = np.nan_to_num(getattr(settings, name)[: _rows(state)], nan=none).clip(-none, none)
        tables.append(source.table(f"first_{name}", rows.ravel()))
    if settings.is_stepped.any():
        dwells = f"long {source.name}_first_min_dwell[{len(settings.min_dwell)}]"
        tables.append(source.array(dwells, settings.min_dwell.tolist()))

    kalman, x, load = tracker.kalman, tracker.state, np.zeros(tracker.system.nu)
    load[kalman.loaded] = kalman.load
    remembered = [gate.VARIANCE, gate.MEAN, gate.SUSPECT, gate.WAIT, gate.PLAUSIBLE, gate.REACH]
    sensors = np.nan_to_num(state.sensors, nan=none).clip(-none, none).T
    verdicts = sensor_watch.STALE
    fields: dict[str, Any] = {
        "observer.model.x": x,
        "observer.offset": x.offset,
        "observer.push": x.push,
        "observer.load": load,
        "observer.noise": kalman.noise,
        "observer.gate": tracker.filter.gate[remembered].T,
        "observer.covariance": kalman.covariance,
        "sensors": [[*row[:verdicts], *row[verdicts:].astype(int)] for row in sensors],
        "inputs": state.inputs,
        "applied": state.applied,
        "before": state.before,
        "promised": [0.0] if state.promised is None else state.promised,
        "terminal": state.terminal,
        "held": state.held,
        "has_started": state.has_started,
        "has_promised": state.promised is not None,
    }
    lines = [f"static const {source.name}_mpc_memory {source.name}_first_memory = {{"]
    for name, values in fields.items():
        text = f".{name} = {_initialiser(source, values)},"
        lines += textwrap.wrap(
            text, 100, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
        )
    return "\n".join([*tables, *lines, "};"])


def _initialiser(source: CSource, values: Any) -> str:
    if not np.iterable(values):
        return source.literal(values)
    return "{" + (", ".join(_initialiser(source, each) for each in values) or "0") + "}"

"""Our controller beside CasADi's IPOPT on our own export, in closed loop with the true plant.

python -m benchmarks.mpc [--models FOLDER]

Both get the same observer, limits and cost, the terminal one included. IPOPT is set up as usual
for MPC: multiple shooting, exact Hessians, built once, and started from its last solution. Its CPU
time is that of the solver's call alone, and ours that of the whole step.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import casadi
import numpy as np

from ehhnarx import EHHNARX, IdData, ehh_narx, iddata, load
from ehhnarx.mpc import controller
from ehhnarx.mpc.problem import ControlProblem, Plan

from .heater import _advance, steps, troubled
from .table import print_table, verdict

HORIZON, STAGE = 30, 60  # samples planned ahead, and at each set point
FIRST_INPUT = 0.7
SMOOTHING = 1e-3  # on exact kinks IPOPT stalls, and is slower still
REQUIRED_SPEED, REQUIRED_COST = 20, 1.02


@dataclass(frozen=True)
class Plant:
    name: str
    log: Callable[[], IdData]
    advance: Callable[[np.ndarray, np.ndarray], np.ndarray]
    output: Callable[[np.ndarray], np.ndarray]
    noise: float
    limits: dict[str, float]
    set_points: list[list[float]]  # the last is held against a load on the first input
    load: float


def _tanks(levels: np.ndarray, pumps: np.ndarray) -> np.ndarray:
    """Four tanks: each pump feeds a lower one, and the upper one that drains into the other."""
    out = np.sqrt(np.maximum(levels, 0))
    lower = 0.7 * pumps + out[2:] - out[:2]
    return levels + 0.25 * np.append(lower, 0.3 * pumps[::-1] - out[2:])


def _tanks_log() -> IdData:
    rng = np.random.default_rng(0)
    pumps = np.column_stack([steps(rng, 0.3, 2.0) for _ in range(2)])
    levels = [np.array([1.0, 1.0, 0.1, 0.1])]
    for now in pumps[:-1]:
        levels.append(_tanks(levels[-1], now))
    return iddata(np.array(levels)[:, :2] + rng.normal(0, 0.015, pumps.shape), pumps)


PLANTS = (
    Plant(
        "heater",
        lambda: troubled("clean", 0).train,
        lambda x, u: np.array(_advance(*x[:2], u[0], 1.0)),
        lambda x: 20 + 60 * x[1:2],
        noise=0.35,
        limits={"u_min": 0.0, "u_max": 1.0, "du_max": 0.2},
        set_points=[[55], [30], [60], [45], [45]],
        load=-0.1,
    ),
    Plant(
        "four tanks",
        _tanks_log,
        _tanks,
        lambda x: x[:2],
        noise=0.015,
        limits={"u_min": 0.3, "u_max": 2.0, "du_max": 0.4},
        set_points=[[1.8, 1.2], [0.8, 1.2], [2.2, 2.2], [1.2, 1.2], [1.2, 1.2]],
        load=-0.2,
    ),
)


class Ipopt:
    """Stands in for our search, and solves the same problem."""

    def __init__(self, model: EHHNARX, problem: ControlProblem, limits: dict[str, float]) -> None:
        system, weights, length = problem.system, problem.weights, HORIZON + 1
        step, opti = model.to_casadi(smoothing=SMOOTHING), casadi.Opti()
        x, u = opti.variable(system.nx, length + 1), opti.variable(system.nu, length)
        nx, ny, nu, nz = system.nx, system.ny, system.nu, len(problem.terminal)
        shapes = [(nx, 1), (nx, length), (nu, 1), (ny, 1), (nu, 1), (ny, 1), (nz, nz)]
        given = start, pushes, load, offset, previous, reference, terminal = [
            opti.parameter(*shape) for shape in shapes
        ]
        following, y = step.map(length)(x[:, :-1], u + load)
        errors = (y + offset - reference) / weights.y_span
        moves = casadi.diff(casadi.horzcat(previous, u), 1, 1)
        end = casadi.vertcat((x[:, -1] - x[:, -2]) / weights.x_span, errors[:, -1], np.zeros(nu))
        opti.minimize(
            casadi.sumsqr(weights.outputs.T * errors)
            + casadi.sumsqr(moves * (weights.moves[0] / weights.u_span))
            + casadi.bilin(terminal, end, end)
        )
        opti.subject_to([x[:, 0] == start, x[:, 1:] == following + pushes])
        opti.subject_to(opti.bounded(limits["u_min"], casadi.vec(u), limits["u_max"]))
        opti.subject_to(opti.bounded(-limits["du_max"], casadi.vec(moves), limits["du_max"]))
        opti.solver(
            "ipopt",
            {"expand": True, "print_time": False, "detect_simple_bounds": True},
            {"print_level": 0, "sb": "yes"},
        )
        self._solve = opti.to_function("plan", [*given, x, u], [x, u])
        self._guess = None
        self.seconds: list[float] = []

    def best_plan(self, problem: ControlProblem, first: Plan) -> Plan:
        (x, pushes, load, offset, _), (previous, _, reference, terminal) = (
            problem.outlook,
            problem.goal,
        )
        guess = self._guess or (first.run.states.T, first.inputs.T)
        started = time.process_time()
        given = x, pushes.T, load, offset, previous, reference[-1], terminal
        self._guess = self._solve(*given, *guess)
        self.seconds.append(time.process_time() - started)
        step = (self._guess[1].full().T - first.inputs) / problem.weights.u_span
        return problem.after(first, step.ravel())


def closed_loop(plant: Plant, mpc: controller.RunningController) -> tuple[float, np.ndarray]:
    """The cost that the true outputs and the moves add up to, and the seconds of each step."""
    rng = np.random.default_rng(1)
    x, u = np.ones(4), mpc.plan[0]
    for _ in range(500):
        x = plant.advance(x, u)
    weights, references = mpc._problem.weights, np.repeat(plant.set_points, STAGE, axis=0) * 1.0
    cost, seconds = 0.0, []
    for t, reference in enumerate(references):
        measured = plant.output(x) + rng.normal(0, plant.noise, len(reference))
        previous, started = u, time.process_time()
        u = mpc.step(measured, reference)
        seconds.append(time.process_time() - started)
        disturbed = np.array(u, ndmin=1)
        disturbed[0] += plant.load * (t >= len(references) - STAGE)
        x = plant.advance(x, disturbed)
        cost += np.sum((weights.outputs[-1] * (plant.output(x) - reference) / weights.y_span) ** 2)
        cost += np.sum((weights.moves[0] * (u - previous) / weights.u_span) ** 2)
    return cost, np.array(seconds)


def model_of(plant: Plant, folder: Path | None) -> EHHNARX:
    path = folder and folder / f"{plant.name}.h5"
    if path and path.exists():
        return load(path)
    model = ehh_narx(plant.log())
    if path:
        folder.mkdir(parents=True, exist_ok=True)
        model.save(path)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=Path, help="keep the estimated models in this folder")
    folder = parser.parse_args().models
    rows = []
    for plant in PLANTS:
        model = model_of(plant, folder)
        rest = model.findop(u=[FIRST_INPUT] * len(model.input_names))
        mpc = model.mpc(rest, horizon=HORIZON, **plant.limits)
        cost, ours = closed_loop(plant, mpc.copy())
        ipopt = Ipopt(model, mpc._problem, plant.limits)
        with patch.object(controller, "best_plan", ipopt.best_plan):
            peers_cost, peers = closed_loop(plant, mpc)[0], np.array(ipopt.seconds)
        speed = np.median(peers) / np.median(ours)
        rows.append(
            [
                f"{plant.name}, {model.report.n_neurons} neurons",
                *(f"{1e3 * np.median(s):.3g}; {1e3 * s.max():.3g}" for s in (ours, peers)),
                f"{speed:.0f} ({verdict(speed >= REQUIRED_SPEED)})",
                f"{cost / peers_cost:.4f} ({verdict(cost <= REQUIRED_COST * peers_cost)})",
            ]
        )
    times = [f"{who}: median; worst step, ms" for who in ("ehhnarx", "IPOPT")]
    print_table(["plant", *times, "times as fast", "cost ÷ IPOPT's"], rows)


if __name__ == "__main__":
    main()

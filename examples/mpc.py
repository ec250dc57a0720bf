"""Model-predictive control of the two-tank plant, with the saved EHH model and with linear ARX.

python examples/mpc.py
"""

import time
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares
from two_tank import PUMP_LIMITS, TS, TwoTank, two_tank_data

from ehhnarx import EHHNARX, Growth, ehh_narx, load

MODEL = Path(__file__).parents[1] / "models" / "two_tank.h5"
HOLDS = np.array([1, 1, 1, 2, 3, 4, 8])  # samples for which each planned voltage is held
MOVE_COST = 0.4  # cm of error that cost as much as a move of 1 V
OFFSET_GAIN = 0.2  # the share of each new model error that enters the offset
PROBE = 0.01  # V, for the slopes

STAGE = 50  # samples at each set point
SET_POINTS = np.repeat([8.0, 20.0, 12.0, 2.0, 5.0, 5.0], STAGE)  # cm
LEAK_FROM = 5 * STAGE  # the sample at which a leak opens that neither model knows of
FIRST_PUMP = 3.0  # V


class Controller:
    """The model runs beside the plant; their filtered difference shifts every prediction.

    That shift is the integral action: at rest the shifted model equals the plant.
    """

    def __init__(self, model: EHHNARX, pump: float, level: float) -> None:
        rest = model.findop(u=pump)
        self.stepper = model.stepper(rest)
        self.offset = level - rest.y[0]
        self.plan = np.full(len(HOLDS), pump)

    def act(self, level: float, set_point: float) -> float:
        """The voltage to apply now, given the level just measured."""
        previous = self.plan[0]

        def errors(plans: np.ndarray) -> np.ndarray:
            levels = self.stepper.rollout(np.repeat(plans, HOLDS, axis=1)) + self.offset
            return np.hstack([levels - set_point, MOVE_COST * np.diff(plans, prepend=previous)])

        def slopes(plan: np.ndarray) -> np.ndarray:
            probes = PROBE * np.eye(len(plan))
            return (errors(plan + probes) - errors(plan - probes)).T / (2 * PROBE)

        self.plan = least_squares(
            lambda plan: errors(plan[None])[0], self.plan, slopes, PUMP_LIMITS, ftol=1e-4, xtol=1e-4
        ).x
        predicted = self.stepper.step(self.plan[0])
        self.offset += OFFSET_GAIN * (level - predicted - self.offset)
        return self.plan[0]


@dataclass
class Run:
    level: np.ndarray  # the true one, without the sensor's noise
    pump: np.ndarray
    seconds: np.ndarray  # of each solve


def control(model: EHHNARX) -> Run:
    """Steer the true, noisy plant through the set points."""
    plant = TwoTank(FIRST_PUMP, seed=1)
    controller = Controller(model, FIRST_PUMP, plant.measure())
    run = Run(*np.empty((3, len(SET_POINTS))))
    for t, set_point in enumerate(SET_POINTS):
        plant.leak = 0.15 if t >= LEAK_FROM else 0.0
        run.level[t], measured = plant.lower, plant.measure()
        started = time.perf_counter()
        run.pump[t] = controller.act(measured, set_point)
        run.seconds[t] = time.perf_counter() - started
        plant.advance(run.pump[t])
    return run


def plot(runs: dict[str, Run]) -> None:
    _, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 6), layout="constrained")
    seconds = TS * np.arange(len(SET_POINTS))
    top.step(seconds, SET_POINTS, "k--", where="post", linewidth=1, label="set point")
    for name, run in runs.items():
        top.plot(seconds, run.level, label=name)
        bottom.step(seconds, run.pump, where="post")
    top.axvline(TS * LEAK_FROM, color="grey", linestyle=":", label="a leak opens")
    bottom.hlines(PUMP_LIMITS, 0, seconds[-1], "k", ":", linewidth=1, label="limits")
    top.set(ylabel="level [cm]", title="Model-predictive control of two tanks")
    bottom.set(xlabel="time [s]", ylabel="pump [V]")
    top.legend()
    bottom.legend(loc="center right")


def main() -> dict[str, Run]:
    model = load(MODEL)
    # Trained on free-run error too, so that only the nonlinearity differs.
    linear = ehh_narx(two_tank_data(), model.na, model.nb, model.nk, method=Growth(max_neurons=0))
    runs = {"EHH NARX": control(model), "linear ARX": control(linear)}
    settled = np.arange(len(SET_POINTS)) % STAGE * TS >= 100
    print(f"{'':12}{'RMS error':>12}{'from 100 s on':>15}{'mean solve':>12}{'worst solve':>13}")
    for name, run in runs.items():
        squares = (run.level - SET_POINTS) ** 2
        print(
            f"{name:12}{squares.mean() ** 0.5:9.3f} cm{squares[settled].mean() ** 0.5:12.3f} cm"
            f"{1e3 * run.seconds.mean():9.2f} ms{1e3 * run.seconds.max():10.2f} ms"
        )
    plot(runs)
    return runs


if __name__ == "__main__":
    main()
    plt.show()

"""Stepped inputs: the closed loop's cost beside that under an exhaustive search.

python -m benchmarks.mpc_stepped

At each sample the peer runs every sequence of levels that keeps the dwell, over the same horizon,
and applies the first move of the cheapest. Both control the model itself, through four set points.
The last case has too many plans for the controller to run them all.
"""

import itertools

import numpy as np

from ehhnarx import EHHNARX
from tests.mpc.loops import arx, valve_then_lag

from .table import print_table, verdict

REQUIRED = 1.1
SET_POINTS = np.repeat([0.3, 0.7, 0.15, 0.5], 150)
MOVE_WEIGHT = 0.2
MODELS = {
    "lag": arx([0.9], [0.1]),
    "fast lag": arx([0.6], [0.4]),
    "slow lag": arx([0.98], [0.02]),
    "dead time": arx([0.9], [0.1], delay=3),
    "second order": arx([1.6, -0.63], [0.03]),
    "resonance": arx([1.6, -0.8], [0.2]),
    "bent valve": valve_then_lag([0.3], [2, 0.5]),
}
CASES = [([0, 1], 1, 6), ([0, 1], 3, 8), ([0, 1], 5, 10), ([0, 0.5, 1], 3, 6), ([0, 1], 1, 11)]


class Exhaustive:
    def __init__(self, levels: list[float], dwell: int, horizon: int) -> None:
        self._plans = np.array(list(itertools.product(levels, repeat=horizon)), dtype=float)
        self._dwell = self._held = dwell
        self._last = 0.0

    def move(self, plant, set_point: float) -> float:
        moves = np.diff(self._plans, axis=1, prepend=self._last)
        held, is_legal = np.full(len(moves), self._held), np.ones(len(moves), dtype=bool)
        for switches in (moves != 0).T:
            is_legal &= ~switches | (held >= self._dwell)
            held = np.where(switches, 1, held + 1)
        plans = self._plans[is_legal]
        errors = plant.rollout(np.column_stack([plans, plans[:, -1]]))[:, 1:] - set_point
        u = plans[np.sum(errors**2 + (MOVE_WEIGHT * moves[is_legal]) ** 2, axis=1).argmin(), 0]
        self._held, self._last = self._held + 1 if u == self._last else 1, u
        return u


def cost_ratio(model: EHHNARX, levels: list[float], dwell: int, horizon: int) -> float:
    """The model's channels have equal ranges, so the costs need no scaling."""
    rest, peer = model.findop(u=0), Exhaustive(levels, dwell, horizon)
    mpc = model.mpc(rest, horizon=horizon, u_levels=levels, min_dwell=dwell)
    costs = []
    for move in (lambda plant, goal: mpc.step(plant.copy().step(0.0), goal), peer.move):
        plant, inputs, errors = model.stepper(rest), [0.0], []
        for set_point in SET_POINTS:
            inputs.append(move(plant, set_point))
            plant.step(inputs[-1])
            errors.append(plant.copy().step(0.0) - set_point)
        costs.append(np.sum(np.square(errors) + (MOVE_WEIGHT * np.diff(inputs)) ** 2))
    return costs[0] / costs[1]


def main() -> None:
    ratios = np.array([[cost_ratio(model, *case) for case in CASES] for model in MODELS.values()])
    header = [f"{len(levels)} levels, dwell {dwell}, horizon {n}" for levels, dwell, n in CASES]
    rows = [[name, *map("{:.3f}".format, row)] for name, row in zip(MODELS, ratios, strict=True)]
    print_table(["plant", *header], rows)
    worst = ratios.max()
    print(f"mean {ratios.mean():.3f}, worst {worst:.3f} ({verdict(worst <= REQUIRED)})")


if __name__ == "__main__":
    main()

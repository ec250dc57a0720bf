"""What a planned test gains over random steps: python -m benchmarks.planned_test

Each plant gets 400 samples of each signal, with the same noise, and `ehh_narx` with its orders.
The error is the free-run RMSE on 2,000 noise-free samples of other random steps, whose holds
range from 1 to 40. The planned `hold` is the plant's time constant.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ehhnarx import ehh_narx, iddata, idinput

from .table import print_table, verdict

SAMPLES, TEST_SAMPLES, LONG_HOLD, NOISE = 400, 2000, 40, 0.03
KINDS = ("steps", "prbs", "multisine", "chirp")
MOST_RATIO, MOST_SECONDS = 0.8, 1.0


class Plant(NamedTuple):
    """y(t+1) = advance(y(t), *u(t)), for inputs from -1 to 1."""

    advance: Callable[..., float]
    time_constant: int
    nu: int = 1

    def response(self, u: np.ndarray) -> np.ndarray:
        y = np.zeros(len(u))
        for t in range(1, len(u)):
            y[t] = self.advance(y[t - 1], *u[t - 1])
        return y


PLANTS = {
    "saturating valve": Plant(lambda y, u: 0.8 * y + 0.2 * np.tanh(2.5 * u), 5),
    "dead zone": Plant(lambda y, u: 0.9 * y + 0.1 * (u - np.clip(u, -0.3, 0.3)), 10),
    "tank": Plant(lambda y, u: y + 0.2 * (1.2 + u - np.sqrt(max(y, 0))), 12),
    "heat exchanger": Plant(lambda y, u: y + 0.1 * (1.2 + u) * (1 - y) - 0.1 * y, 5),
    "mixer": Plant(lambda y, a, b: 0.8 * y + 0.2 * (a + 0.6 * a * b + 0.5 * abs(b)), 5, nu=2),
}


def random_steps(holds: np.ndarray, n: int, nu: int, rng: np.random.Generator) -> np.ndarray:
    return np.repeat(rng.uniform(-1, 1, (len(holds), nu)), holds, axis=0)[:n]


def errors_of(plant: Plant, seed: int) -> list[float]:
    """After the planned test, after long random steps, and after ones as short as the planned."""
    rng, hold = np.random.default_rng(seed), plant.time_constant
    u_test = random_steps(rng.integers(1, 41, TEST_SAMPLES), TEST_SAMPLES, plant.nu, rng)
    test = iddata(plant.response(u_test), u_test)
    noise = rng.normal(0, NOISE * test.y.std(), SAMPLES)
    signals = [idinput(SAMPLES, [(-1, 1)] * plant.nu, hold=hold, seed=seed)]
    signals += [
        random_steps(np.full(SAMPLES, h), SAMPLES, plant.nu, rng) for h in (LONG_HOLD, hold)
    ]
    models = (ehh_narx(iddata(plant.response(u) + noise, u), 1, 1, 1, n_jobs=1) for u in signals)
    errors = [np.sqrt(np.mean((model.sim(test).y - test.y) ** 2)) for model in models]
    return np.fmin(errors, test.y.std()).tolist()  # a diverged run counts as no model at all


def seconds_for_a_million(kind: str) -> float:
    start = time.process_time()
    idinput(1_000_000, [(0, 1), (0, 1)], kind=kind)
    return time.process_time() - start


def draw_kinds(path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(
        2, 2, figsize=(9, 4), sharex=True, sharey=True, layout="constrained"
    )
    for kind, ax in zip(KINDS, axes.flat, strict=True):
        u = idinput(SAMPLES, (0, 100), kind=kind, hold=10)
        ax.plot(u, drawstyle="steps-post" if kind in ("steps", "prbs") else "default", linewidth=1)
        ax.set_title(f'kind="{kind}", hold=10', fontsize="medium")
    figure.supxlabel("sample", fontsize="medium")
    figure.supylabel("input", fontsize="medium")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", type=Path, help="only draw the signals, as in docs/idinput.png")
    arguments = parser.parse_args()
    if arguments.plot:
        return draw_kinds(arguments.plot)
    seeds = range(arguments.seeds)
    warnings.simplefilter("ignore")
    logs = np.log([[errors_of(plant, seed) for seed in seeds] for plant in PLANTS.values()])
    by_plant = (logs[..., :1] - logs[..., 1:]).mean(axis=1)
    ratios = np.exp([*by_plant, by_plant.mean(axis=0)])
    names = [*PLANTS, "geometric mean"]
    print("The planned test's error over that of random steps\n")
    print_table(
        ["plant", f"held for {LONG_HOLD} samples", "held as long as the planned ones"],
        [[name, f"{a:.2f}", f"{b:.2f}"] for name, (a, b) in zip(names, ratios, strict=True)],
    )
    seconds = max(map(seconds_for_a_million, KINDS))
    is_better, is_quick = ratios[-1, 0] <= MOST_RATIO, seconds < MOST_SECONDS
    print(f"At most {MOST_RATIO} of the long steps' error is required: {verdict(is_better)}")
    print(f"A million samples of two inputs take {seconds:.2f} s at most: {verdict(is_quick)}")
    sys.exit(0 if is_better and is_quick else 1)


if __name__ == "__main__":
    main()

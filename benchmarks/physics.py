"""Custom regressors and integrators: accuracy on two laboratory sets, and the free run's speed.

python -m benchmarks.physics DATA_FOLDER [--seeds N]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

from ehhnarx import EHHNARX, Growth, IdData, ehh_narx, iddata

from . import datasets
from .controller import best_seconds, c_seconds_per_sample
from .table import print_table, verdict

CUBES = {"custom_regressors": [f"y1(t-{k})**3" for k in (1, 2, 3)]}
FRICTION = {"custom_regressors": ["sign(y1(t-1) - y1(t-2))"], "integrating": True}
MOST_OVER_C = 1.5


def accuracy(folder: Path, seeds: int) -> dict[str, tuple[EHHNARX, IdData]]:
    """Print the table; return each row's first model and its test data."""
    silverbox, emps = datasets.silverbox(folder), datasets.emps(folder)
    entries = [  # with the most neurons, and the required median
        ("Silverbox arrow, plain", silverbox, "arrow", {}, None, None),
        ("Silverbox arrow, three cubes", silverbox, "arrow", CUBES, None, 0.6),
        ("Silverbox arrow, three cubes, no neuron", silverbox, "arrow", CUBES, 0, None),
        ("EMPS, integrating with friction, 12 neurons", emps, "test", FRICTION, 12, 8),
        ("EMPS, integrating with friction, no neuron", emps, "test", FRICTION, 0, None),
    ]
    rows, kept = [], {}
    for name, case, test_name, known, neurons, required in entries:
        test, started = case.tests[test_name], time.process_time()
        method = Growth(max_neurons=neurons)
        models = [
            ehh_narx(case.train, *case.orders, **known, method=method, seed=seed, n_jobs=1)
            for seed in range(seeds)
        ]
        seconds = (time.process_time() - started) / seeds
        errors = [case.figure(case.rmse(test, model.sim(test).y)[0]) for model in models]
        median = np.median(errors)
        rows.append(
            [
                name,
                f"{median:.3g} {case.unit}",
                f"{np.min(errors):.3g} to {np.max(errors):.3g}",
                f"{np.median([model.report.n_parameters for model in models]):.0f}",
                f"{seconds:.1f}",
                f"{required}: {verdict(median <= required)}" if required else "",
            ]
        )
        kept[name] = models[0], test
    print_table(["test", "median RMSE", "over the seeds", "parameters", "CPU s", "required"], rows)
    return kept


def speed(models: dict[str, tuple[EHHNARX, IdData]]) -> None:
    rows = []
    for name, (model, test) in models.items():
        # A sign that switches a sample apart would part the two runs, so the input keeps it fixed.
        data = iddata(test.y, 2 + test.u / 10, test.ts) if model.integrating else test
        ours = best_seconds(lambda model=model, data=data: model.sim(data)) / len(data)
        in_c = c_seconds_per_sample(model, data)
        figures = [f"{1e9 * ours:.1f}", f"{1e9 * in_c:.1f}", f"{ours / in_c:.2f}"]
        rows.append([name, *figures, f"{MOST_OVER_C}: {verdict(ours <= MOST_OVER_C * in_c)}"])
    print_table(["model", "sim, ns a sample", "exported C", "ratio", "required"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*far outside the training range")  # as both tests do
    speed(accuracy(arguments.folder, arguments.seeds))


if __name__ == "__main__":
    main()

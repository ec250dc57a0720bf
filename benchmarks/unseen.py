"""The defaults against linear ARX on many plants: python -m benchmarks.unseen [DATA_FOLDER]

The folder adds the DaISy files. Another --seed gives records that no one has looked at.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

from ehhnarx import Growth, ehh_narx

from .datasets import Case, daisy
from .generated import NAMES, generated
from .table import print_table, verdict

LENGTHS = (300, 2000)
MOST_RATIO = 1.1
ARX = Growth(focus="prediction", max_neurons=0)


def against_arx(case: Case) -> tuple[np.ndarray, str]:
    """The ratio of free-run errors for each output, and a cell that adds the size."""
    model, linear = (ehh_narx(case.train, *case.orders, method=m) for m in (Growth(), ARX))
    ours, theirs = (np.nan_to_num(case.test_errors(m), nan=np.inf) for m in (model, linear))
    ratios = ours / theirs
    return ratios, f"{', '.join(f'{ratio:.2f}' for ratio in ratios)} ({model.report.n_neurons})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds daisy/*.dat")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("Free-run test RMSE over that of linear ARX, and neurons in brackets\n")
    table = {n: [against_arx(generated(n, s, arguments.seed)) for s in LENGTHS] for n in NAMES}
    rows = [[name, *(cell for _, cell in results)] for name, results in table.items()]
    print_table(["plant", *(f"{length} samples" for length in LENGTHS)], rows)
    real = {c.name: against_arx(c) for c in (daisy(arguments.folder) if arguments.folder else [])}
    print_table(["file", "by output"], [[name, cell] for name, (_, cell) in real.items()])

    results = [*(result for row in table.values() for result in row), *real.values()]
    worst = np.max(np.concatenate([ratios for ratios, _ in results]))
    met = worst <= MOST_RATIO
    print(f"The worst is {worst:.2f}; at most {MOST_RATIO} is required: {verdict(met)}")
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()

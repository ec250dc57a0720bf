"""`ehh_narx(data)` against the stated orders: python -m benchmarks.orders DATA_FOLDER"""

import argparse
import sys
from pathlib import Path

import numpy as np

from ehhnarx import ehh_narx

from .datasets import REAL_SETS
from .table import print_table, verdict

MOST_RATIO, LEAST_SETS = 1.25, 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    folder = parser.parse_args().folder
    rows, count = [], 0
    for case in (load(folder) for load in REAL_SETS):
        stated, chosen = ehh_narx(case.train, *case.orders), ehh_narx(case.train)
        ratios = case.test_errors(chosen) / case.test_errors(stated)
        met = bool(np.all(ratios <= MOST_RATIO))
        count += met
        orders = (case.orders, (chosen.na.item(), chosen.nb.item(), chosen.nk.item()))
        rows.append(
            [
                case.name,
                *(", ".join(map(str, three)) for three in orders),
                ", ".join(f"{ratio:.2f}" for ratio in ratios),
                f"{chosen.report.seconds / stated.report.seconds:.1f}",
                verdict(met),
            ]
        )
    print_table(["set", "stated", "chosen", "RMSE ÷ stated's", "time ÷ stated's", ""], rows)
    print(f"{count} sets are within {MOST_RATIO}× on every test; {LEAST_SETS} are required")
    sys.exit(0 if count >= LEAST_SETS else 1)


if __name__ == "__main__":
    main()

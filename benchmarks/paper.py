"""The paper's experiments with the paper's estimator: python -m benchmarks.paper DATA_FOLDER

The paper reports the best of ten runs as judged on the test data. That protocol is followed here
to compare like with like; the median is what one run gives a user, who has no test data to ask.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.datasets import bouc_wen
from ehhnarx import EHHNARX, Descent, IdData, compare, ehh_narx
from examples.plants import narendra_li_data

RUNS = 10
RECORDS = 10

# Xu et al. (2020), the five leading ANOVA terms for Narendra-Li: variables, σ, GCV without it.
PAPER_ANOVA = (
    ("y(t-1), y(t-2), u(t-2)", 1.7080, 3.8234),
    ("u(t-1)", 1.2001, 3.6748),
    ("y(t-1), y(t-2)", 0.8815, 1.0973),
    ("y(t-2)", 0.7668, 2.9347),
    ("y(t-1)", 0.5451, 0.6632),
)


def ten_runs(
    train: IdData, orders: tuple[int, int, int], intermediates: int
) -> tuple[list[EHHNARX], str]:
    """The models of ten seeds, and a line on their size and time."""
    method = Descent(knots=5, intermediates=intermediates)
    models, processor_seconds = [], []
    for seed in range(RUNS):
        started = time.process_time()
        models.append(ehh_narx(train, *orders, method=method, seed=seed))
        processor_seconds.append(time.process_time() - started)
    neurons = np.median([model.report.n_neurons for model in models])
    seconds = np.median([model.report.seconds for model in models])
    return models, (
        f"  median run, the choice of zeta included: {neurons:.0f} neurons, {seconds:.2f} s "
        f"({np.median(processor_seconds):.2f} s of processor time)"
    )


def show_row(label: str, figures: np.ndarray, best: int, paper: float, required: float) -> bool:
    """Print a figure and return whether it is met. In all of them, further from zero is better."""
    met = abs(figures[best]) >= abs(required)
    print(
        f"  {label:<14} best of ten {figures[best]:7.2f}   median {np.median(figures):7.2f}   "
        f"paper {paper:7.2f}   required {required:6.1f}   {'met' if met else 'MISSED'}"
    )
    return met


def narendra_li_vafs(models: list[EHHNARX], test: IdData) -> np.ndarray:
    """A run that diverged explains nothing."""
    return np.nan_to_num([np.asarray(compare(test, model).vaf).item() for model in models])


def run_narendra_li() -> bool:
    print("Narendra-Li, orders 3, 3, 1, 5 knots, 40 intermediates; free run on the test signal")
    train, test = narendra_li_data()
    models, summary = ten_runs(train, (3, 3, 1), 40)
    vafs = narendra_li_vafs(models, test)
    met = show_row("VAF, %", vafs, int(vafs.argmax()), 90.5, 83.0)
    print(summary)

    # The paper's training record is not published, and the figure depends much on the record.
    others = (narendra_li_data(seed)[0] for seed in range(1, RECORDS))
    table = np.array(
        [vafs, *(narendra_li_vafs(ten_runs(d, (3, 3, 1), 40)[0], test) for d in others)]
    )
    print(f"  best of ten on {RECORDS} training records: {np.round(table.max(axis=1), 1).tolist()}")
    print(f"  their median {np.median(table.max(axis=1)):.1f}; of all runs {np.median(table):.1f}")
    show_anova(models[vafs.argmax()], train)
    return met


def show_anova(model: EHHNARX, train: IdData) -> None:
    print("\nANOVA of the best Narendra-Li model: terms, σ, and GCV without the term")
    print(f"  {'here':<54}paper")
    for term, (variables, sigma, gcv) in zip(model.anova(train).terms, PAPER_ANOVA, strict=False):
        print(
            f"  {', '.join(term.variables):<32}{term.sigma:7.3f} {term.gcv_without:8.3f}      "
            f"{variables:<24}{sigma:7.3f} {gcv:8.3f}"
        )


def run_bouc_wen(folder: Path) -> bool:
    case = bouc_wen(folder)
    print("\nBouc-Wen, orders 15, 15, 0, 5 knots, 200 intermediates; free-run RMSE")
    models, summary = ten_runs(case.train, (15, 15, 0), 200)
    multisine, sweep = (
        np.nan_to_num([case.figure(case.rmse(test, model.sim(test).y)[0]) for model in models])
        for test in (case.tests["multisine"], case.tests["sweep"])
    )
    best = int(np.argmin(multisine + sweep))  # one model for both tests, as in the paper
    met = show_row("multisine, dB", multisine, best, -86.11, -85.5)
    met &= show_row("sweep, dB", sweep, best, -92.39, -91.0)
    print(summary)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds bouc_wen/bouc-wen2.mat")
    folder = parser.parse_args().folder
    sys.exit(0 if run_narendra_li() & run_bouc_wen(folder) else 1)


if __name__ == "__main__":
    main()

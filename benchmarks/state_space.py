"""The state-space estimator: python -m benchmarks.state_space DATA_FOLDER [NAME ...]

Prints free-run test figures on the laboratory sets, on the real records with one output
("records"), on generated block-structured plants beside `ehh_narx` ("blocks"), and on generated
linear plants beside SIPPY's N4SID ("linear"). The last two do not read the folder.
The status is 1 if a required figure is missed.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ehhnarx import IdData, compare, ehh_narx, ehh_ss

from . import datasets
from .block_plants import FAMILIES, SKIP, block_plant, linear_plant
from .datasets import Case
from .plant_logs import plant_logs
from .table import print_table, verdict

SEEDS = range(3)
# name: the loader, nx, and an upper limit for each test
SETS = {
    "Bouc-Wen": (datasets.bouc_wen, 3, (-99, -96)),
    "Wiener-Hammerstein": (datasets.wiener_hammerstein, 8, (0.29,)),
    "Cascaded Tanks": (datasets.cascaded_tanks, 2, (0.32,)),
    "EMPS": (datasets.emps, 2, (8,)),
}
BLOCK_SEEDS = (0, 2, 3)  # a seed picks the filters and the curve: tanh, a limiter, a cubic
LINEAR_SIZES = ((2, 1, 1), (4, 1, 1), (3, 2, 2), (6, 2, 2))  # states, inputs, outputs
LINEAR_PLANTS = 16
MOST_MEAN_RATIO, MOST_TIME_OVER_MEDIAN = 0.8, 10  # on the real records


def measured(case: Case, estimate: Callable[..., Any], *orders: int, seed: int = 0) -> list[float]:
    """The figure of each test, the parameters, and the CPU seconds."""
    print(f"{case.name}, {estimate.__name__} ...", file=sys.stderr)
    started = time.process_time()
    model = estimate(case.train, *orders, seed=seed, n_jobs=1, progress=False)
    seconds = time.process_time() - started
    figures = [case.figure(_error(model, test, case.skip)) for test in case.tests.values()]
    return [*figures, model.report.n_parameters, seconds]


def _error(model: Any, test: IdData, skip: int) -> float:
    """The start is found on the skipped samples. Infinite if the run diverges."""
    errors = compare(test, model, warmup=skip).rmse
    return float(np.nan_to_num(np.exp(np.log(errors).mean()), nan=np.inf))


def laboratory_row(name: str, folder: Path) -> list[str]:
    load, nx, required = SETS[name]
    case = load(folder)
    results = np.array([measured(case, ehh_ss, nx, seed=seed) for seed in SEEDS])
    (*figures, parameters, seconds), worst = np.median(results, axis=0), results[:, :-2].max(axis=0)
    form = ".1f" if case.unit == "dB" else "#.3g"
    return [
        f"{name} ({'; '.join(case.tests)}), {case.unit}".replace(" (test)", ""),
        str(nx),
        *("; ".join(format(value, form) for value in values) for values in (figures, worst)),
        "; ".join(map(str, required)),
        f"{parameters:.0f}",
        f"{seconds:.0f}",
        verdict(bool((np.array(figures) <= required).all())),
    ]


def record_rows(folder: Path) -> list[list[str]]:
    """`ehh_ss` with no option on each record, and then their geometric mean."""
    logs, results = [log for log in plant_logs(folder) if log.train.ny == 1], []
    for log in logs:
        print(f"{log.name} ...", file=sys.stderr)
        started = time.process_time()
        model = ehh_ss(log.train, n_jobs=1, progress=False)
        seconds = time.process_time() - started
        ratio = log.model_error(model) / log.linear_error()
        results.append((ratio, model.nx, model.report.n_neurons, seconds))
    ratios, *_, times = np.transpose(results)
    is_met = np.isfinite(ratios) & (times <= MOST_TIME_OVER_MEDIAN * np.median(times))
    rows = [
        [log.name, f"{ratio:.2f}", str(nx), str(neurons), f"{seconds:.0f}", verdict(bool(met))]
        for log, (ratio, nx, neurons, seconds), met in zip(logs, results, is_met, strict=True)
    ]
    mean = np.exp(np.log(ratios).mean())
    return [*rows, ["geometric mean", f"{mean:.2f}", "", "", "", verdict(mean <= MOST_MEAN_RATIO)]]


def block_row(family: str) -> list[str]:
    """`ehh_ss` is told the order; `ehh_narx` chooses its own."""
    cases = [block_plant(family, seed) for seed in BLOCK_SEEDS]
    row = [family, str(FAMILIES[family].nx)]
    for estimate, orders in ((ehh_ss, [FAMILIES[family].nx]), (ehh_narx, [])):
        results = np.array([measured(case, estimate, *orders) for case in cases])
        error, parameters, seconds = np.median(results, axis=0)
        row += [f"{error:.2f}; {results[:, 0].max():.2f}", f"{parameters:.0f}", f"{seconds:.0f}"]
    print(*row, file=sys.stderr)
    return row


def linear_row() -> list[str]:
    """Every second four plants have process noise."""
    from ehhnarx.sippy import system_identification

    ratios, linear = [], 0
    for seed in range(LINEAR_PLANTS):
        nx, nu, ny = LINEAR_SIZES[seed % len(LINEAR_SIZES)]
        train, test = linear_plant(nx, nu, ny, seed, process_noise=0.3 * (seed // 4 % 2))
        ours = ehh_ss(train, nx, n_jobs=1, progress=False)
        n4sid = system_identification(train.y.T, train.u.T, "N4SID", "MeanVal", SS_fixed_order=nx)
        ratios.append(_error(ours, test, SKIP) / _error(n4sid, test, SKIP))
        linear += ours.report.n_neurons == 0
    mean = np.exp(np.log(ratios).mean())
    counts = str(LINEAR_PLANTS), str(linear)
    return [*counts, f"{mean:.2f}", f"{max(ratios):.2f}", verdict(bool(mean <= 1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    parser.add_argument("names", nargs="*", help="run only the parts whose names start so")
    arguments = parser.parse_args()
    starts = tuple(arguments.names or [""])
    if not (
        parts := [
            part for part in (*SETS, "records", "blocks", "linear") if part.startswith(starts)
        ]
    ):
        parser.error(f"no part's name starts with {' or '.join(starts)}")
    warnings.simplefilter("ignore")  # the tables tell of divergence
    ehh_ss(block_plant("Wiener", 0, 100).train, 1, max_neurons=2, progress=False)  # compiles

    size = ["parameters", "CPU seconds"]
    rows = [laboratory_row(part, arguments.folder) for part in parts if part in SETS]
    print_table(["set", "nx", "median", "worst", "required", *size, ""], rows)
    if "records" in parts:
        records = record_rows(arguments.folder)
        print_table(["record", "error ÷ linear", "nx", "neurons", "CPU seconds", ""], records)
        rows += records
    if "blocks" in parts:
        errors = [f"{name}: median; worst error ÷ noise" for name in ("ehh_ss", "ehh_narx")]
        header = ["plant", "nx", errors[0], *size, errors[1], *size]
        print_table(header, [block_row(family) for family in FAMILIES])
    if "linear" in parts:
        rows.append(linear_row())
        header = ["plants", "linear models", "error ÷ N4SID's: geometric mean", "worst", ""]
        print_table(header, rows[-1:])
    sys.exit(0 if all(row[-1] == verdict(True) for row in rows) else 1)


if __name__ == "__main__":
    main()

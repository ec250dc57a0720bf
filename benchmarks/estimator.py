"""Every required figure of `ehh_narx`: python -m benchmarks.estimator DATA_FOLDER [PART ...]

All parts together take about half an hour of CPU time. With --release CLONE, the time to estimate
is set beside that of the version in CLONE. The status is 1 if a required figure is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

from ehhnarx import Growth, ehh_narx

from . import real, release
from .datasets import Case, daisy
from .generated import NAMES, generated
from .heater import troubled
from .linear_plants import KINDS, linear_plant
from .plant_logs import plant_logs
from .structure_plants import PLANTS, has_true_structure, structure_record
from .table import print_table, verdict

SEEDS, RECORDS, LINEAR_PLANTS, STRUCTURE_RECORDS = 3, 5, 15, 8
MOST_CLEAN_NEURONS, MOST_OVER_ARX, LEAST_TRUE_STRUCTURE = 50, 1.1, 0.85
HEATER_LIMITS = {
    "clean": 1.1,
    "spikes": 1.6,
    "bad code": 1.5,
    "dropouts": 1.5,
    "frozen": 2,
    "drift": 2.2,
    "wander": 4.5,
    "slow output": 3,
    "heavy noise": 6,
    "oversampled": 1.5,
    "closed loop": 22,
    "decoys": 1.4,
}


def records(folder: Path) -> bool:
    rows, ratios = [], []
    for log in plant_logs(folder):
        linear, models = log.linear_error(), [ehh_narx(log.train, seed=s) for s in range(SEEDS)]
        ratios.append([min(log.model_error(model) / linear, 10) for model in models])
        figures = (f"{figure(ratios[-1]):.2f}" for figure in (np.median, min, max))
        rows.append([log.name, f"{linear:.4g}", *figures, f"{_neurons(models):.0f}"])
        print(*rows[-1], file=sys.stderr)
    print_table(["record", "linear RMSE", "ours ÷ linear", "best", "worst", "neurons"], rows)
    medians, best, worst = (figure(ratios, axis=1) for figure in (np.median, np.min, np.max))
    return _all_within(
        ("geometric mean of the medians", np.exp(np.log(medians).mean()), 0.62),
        ("records above 1.25", np.sum(medians > 1.25), 1),
        ("worst run", worst.max(), 2.2),
        ("records whose seeds differ by over 1.3 times", np.sum(worst > 1.3 * best), 3),
    )


def heater(_: Path) -> bool:
    rows, all_met = [], True
    for trouble, limit in HEATER_LIMITS.items():
        records = [troubled(trouble, record) for record in range(RECORDS)]
        models = [ehh_narx(log.train) for log in records]
        errors = [
            100 * log.model_error(model) / log.future.y.std()
            for log, model in zip(records, models, strict=True)
        ]
        met = np.median(errors) <= limit and max(errors) <= 2 * limit
        met &= trouble != "clean" or _neurons(models) <= MOST_CLEAN_NEURONS
        cells = f"{np.median(errors):.2f}", f"{max(errors):.2f}", f"{_neurons(models):.0f}"
        rows.append([trouble, *cells, f"{limit:g}", verdict(met)])
        all_met &= met
    print_table(["trouble", "median", "worst", "neurons", "required", ""], rows)
    return all_met


def linear(_: Path) -> bool:
    """No count is required."""
    rows = []
    for kind in KINDS:
        plants = [linear_plant(kind, number) for number in range(LINEAR_PLANTS)]
        models = [ehh_narx(log.train) for log in plants]
        ratios = [
            log.model_error(model) / log.arx_error()
            for log, model in zip(plants, models, strict=True)
        ]
        count = sum(model.report.n_neurons == 0 for model in models)
        cells = f"{np.median(ratios):.2f}", f"{max(ratios):.2f}"
        rows.append([kind, f"{count} of {LINEAR_PLANTS}", *cells])
    print_table(["plants", "with no neuron", "median RMSE ÷ ARX's", "worst"], rows)
    return True


def generated_plants(folder: Path) -> bool:
    """With given orders, beside a plain ARX of those orders. The DaISy sets join them."""

    def ratio(case: Case) -> float:
        methods = Growth(), Growth(focus="prediction", max_neurons=0)
        models = (ehh_narx(case.train, *case.orders, method=method) for method in methods)
        ours, arx = (np.nan_to_num(case.test_errors(model), nan=np.inf) for model in models)
        return float((ours / arx).max())

    ratios = {name: [ratio(generated(name, size)) for size in (300, 2000)] for name in NAMES}
    rows = [[name, *(f"{value:.2f}" for value in values)] for name, values in ratios.items()]
    print_table(["plant: RMSE ÷ ARX's", "300 samples", "2,000 samples"], rows)
    measured = {case.name: ratio(case) for case in daisy(folder)}
    rows = [[name, f"{value:.2f}"] for name, value in measured.items()]
    print_table(["set", "RMSE ÷ ARX's, of the worst output"], rows)
    return _all_within(("worst generated plant", np.max(list(ratios.values())), MOST_OVER_ARX))


def structure(_: Path) -> bool:
    rows, found = [], []
    for name in PLANTS:
        data = [structure_record(name, number) for number in range(STRUCTURE_RECORDS)]
        models = [ehh_narx(record, 1, 1, 1) for record in data]
        right = [has_true_structure(name, *pair) for pair in zip(models, data, strict=True)]
        rows.append([name, f"{sum(right)} of {len(right)}", f"{_neurons(models):.0f}"])
        found += right
    print_table(["plant", "true structure", "neurons"], rows)
    return _all_within(("share of wrong structures", 1 - np.mean(found), 1 - LEAST_TRUE_STRUCTURE))


def laboratory(folder: Path) -> bool:
    return real.run(folder)


def _all_within(*figures: tuple[str, float, float]) -> bool:
    rows = [[name, f"{x:.3g}", f"{most:.3g}", verdict(x <= most)] for name, x, most in figures]
    print_table(["figure", "value", "at most", ""], rows)
    return all(value <= most for _, value, most in figures)


def _neurons(models: list) -> float:
    return float(np.median([model.report.n_neurons for model in models]))


PARTS = {
    part.__name__: part
    for part in (records, heater, linear, generated_plants, structure, laboratory)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--release", type=Path, metavar="CLONE", help="another version's source")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    warnings.simplefilter("ignore")  # the tables tell of divergence
    met = [PARTS[name](arguments.folder) for name in arguments.parts or PARTS]
    if arguments.release:
        met.append(release.run(arguments.release, arguments.folder))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()

"""`ehh_narx(data)` with no option: python -m benchmarks.first_call {logs DATA_FOLDER,heater,linear}

The status is 1 if a required figure is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

from ehhnarx import ehh_narx

from .heater import troubled
from .linear_plants import KINDS, linear_plant
from .plant_logs import plant_logs
from .table import print_table, verdict

SEEDS, RECORDS, LINEAR_PLANTS = 3, 5, 25
MOST_RATIO, MOST_MEAN_RATIO, MOST_CLEAN_NEURONS = 1.5, 0.6, 50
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


def logs(folder: Path) -> bool:
    rows, medians = [], []
    for log in plant_logs(folder):
        arx, models = log.arx_error(), [ehh_narx(log.train, seed=seed) for seed in range(SEEDS)]
        ratios = [log.model_error(model) / arx for model in models]
        medians.append(np.median(ratios))
        cells = f"{arx:.3g}", f"{medians[-1]:.2f}", f"{max(ratios):.2f}", f"{_neurons(models):.0f}"
        rows.append([log.name, *cells, verdict(medians[-1] <= MOST_RATIO)])
    mean = np.exp(np.log(medians).mean())
    rows.append(["geometric mean", "", f"{mean:.2f}", "", "", verdict(mean <= MOST_MEAN_RATIO)])
    print_table(["log", "ARX's RMSE", "ours ÷ ARX", "worst seed", "neurons", ""], rows)
    return max(medians) <= MOST_RATIO and mean <= MOST_MEAN_RATIO


def heater() -> bool:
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


def linear() -> bool:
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


def _neurons(models: list) -> float:
    return float(np.median([model.report.n_neurons for model in models]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = parser.add_subparsers(required=True)
    for table in (heater, linear, logs):
        command = tables.add_parser(table.__name__)
        command.set_defaults(table=table)
    command.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    arguments = vars(parser.parse_args())
    warnings.simplefilter("ignore")
    sys.exit(0 if arguments.pop("table")(**arguments) else 1)


if __name__ == "__main__":
    main()

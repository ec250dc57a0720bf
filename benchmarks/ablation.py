"""What each rule of `ehh_narx` earns: python -m benchmarks.ablation DATA_FOLDER [--all]

Each rule is switched off in turn, on the records of the kind that it is meant for, or with --all
on every record. A rule has earned its place if the error then rises by more than the seeds' spread.
"""

import argparse
import functools
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter

from ehhnarx import ehh_narx, iddata
from ehhnarx.training.narx import candidates, estimator
from ehhnarx.training.narx.order_family import OrderFamily
from ehhnarx.training.selection import choice, compare, ensemble, search
from examples.plants import narendra_li_data

from . import datasets
from .heater import troubled
from .plant_logs import Log, plant_logs
from .table import print_table

SEEDS = 3


def _table_without(unwanted: Callable):
    kept = tuple(row for row in candidates._FOR_SIMULATION if not unwanted(row))
    return patch.object(candidates, "_FOR_SIMULATION", kept)


def _best_alone(found):
    found.averages = False
    return choice.choose(found)


# rule: what switches it off, and the records that it is meant for
RULES = {
    "regularised ARX": (
        patch.object(OrderFamily, "arx_order", OrderFamily.neutral_order),
        ["steering_mirror"],
    ),
    "proposals": (
        patch.object(search.Search, "lead", return_value=-math.inf),
        ["dead time", "decoys"],
    ),
    "high observer gain": (
        _table_without(lambda row: row.gain is candidates.HIGH),
        ["battery", "throttle"],
    ),
    "offset": (_table_without(lambda row: row.offset), ["drift", "wander"]),
    "table for feedback": (
        patch.object(candidates, "_UNDER_FEEDBACK", candidates._FOR_SIMULATION),
        ["closed loop"],
    ),
    "one-step errors where runs lose track": (
        patch.object(search.Search, "_loses_track", return_value=False),
        ["Narendra-Li"],
    ),
    "fourth root": (patch.object(compare, "ROOT", 1), ["Cascaded Tanks", "river_flow"]),
    "proposed integrators": (
        patch.object(candidates, "proposed_integrators", return_value=()),
        ["EMPS"],
    ),
    "networks that disagree are dropped": (
        patch.object(ensemble, "DISAGREEMENT", math.inf),
        ["ship"],
    ),
    "ensemble": (patch.object(estimator, "choose", _best_alone), ["clean", "buck", "actuator"]),
    "three sizes from each fold": (
        patch.object(ensemble, "SIZES", 1),
        ["Narendra-Li", "battery"],
    ),
    "allowance for the axes": (patch.object(ensemble, "NEAR", 0), ["clean", "actuator"]),
    "stability": (
        patch.object(choice, "_stability_test", return_value=None),
        ["river_flow", "two_tanks"],
    ),
}


def logs_by_name(folder: Path) -> dict[str, tuple[Log, tuple[int, ...]]]:
    """With the orders to give, if any."""
    logs = plant_logs(folder)
    logs += [troubled(name, 1) for name in ("clean", "drift", "wander", "closed loop", "decoys")]
    u = np.repeat(np.random.default_rng(0).uniform(-2, 2, 400), 4)
    y = lfilter([0] * 12 + [0.3], [1, -0.7], np.tanh(u))
    noisy = y + np.random.default_rng(1).normal(0, 0.02, len(y))
    logs.append(Log.apart("dead time", iddata(noisy, u)[:1000], iddata(y, u)[1000:]))
    found = {log.name: (log, ()) for log in logs}
    for case in (datasets.cascaded_tanks(folder), datasets.emps(folder)):
        found[case.name] = Log.apart(case.name, case.train, case.tests["test"]), case.orders
    train, test = narendra_li_data(0)
    found["Narendra-Li"] = Log("Narendra-Li", train, test[:3], test[3:]), (3, 3, 1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    parser.add_argument("--all", action="store_true", help="every record, which takes hours")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logs = logs_by_name(arguments.folder)

    def log_errors(name: str) -> np.ndarray:
        log, orders = logs[name]
        models = (ehh_narx(log.train, *orders, seed=seed, n_jobs=1) for seed in range(SEEDS))
        return np.log([min(log.model_error(m), 100 * log.future.y.std()) for m in models])

    usual, rows = functools.cache(log_errors), []
    for rule, (switch, names) in RULES.items():
        names = list(logs) if arguments.all else names
        with_rule = np.array([usual(name) for name in names])
        with switch:
            without = np.array([log_errors(name) for name in names])
        figures = (without - with_rule).mean(), with_rule.std(axis=1, ddof=1).mean()
        where = "all" if arguments.all else ", ".join(names)
        rows.append([rule, where, *(f"{np.exp(figure):.2f}" for figure in figures)])
        print(*rows[-1], flush=True)
    print_table(["rule", "records", "error without it ÷ with it", "seeds' spread"], rows)


if __name__ == "__main__":
    main()

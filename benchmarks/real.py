"""The default estimator beside its peers: python -m benchmarks.real DATA_FOLDER [NAME ...]

Prints free-run test figures with size and time, then the ratios of speed from the same run.
Needs the `benchmarks` extra and a C compiler. The status is 1 if a required figure is missed.
"""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ehhnarx import EHHNARX, ehh_narx
from examples.plants import narendra_li_data

from . import datasets, peers
from .controller import best_seconds, c_seconds_per_sample
from .datasets import Case
from .generated import generated
from .peers import Fitted, Polynomial
from .table import print_table, verdict

OURS, MULTI_STEP = "ehhnarx", "fastcan, multi-step"
LONG_RECORDS = ("Bouc-Wen", "Silverbox", "Wiener-Hammerstein")
RECORDS = 10  # of Narendra-Li
MOST_TIME, LEAST_SPEED_UP, MOST_BOUC_WEN_PARAMETERS = 0.5, 30, 436


@dataclass(frozen=True)
class Entry:
    case: Case
    required: tuple[float, ...]  # an upper limit for each test
    polynomial: Polynomial | None = None
    with_peers: bool = True


def entries(folder: Path) -> list[Entry]:
    bouc_wen = datasets.bouc_wen(folder)
    wide = replace(bouc_wen, name="Bouc-Wen, the paper's orders", orders=(15, 15, 0))
    return [
        Entry(bouc_wen, (-95, -95.6), Polynomial(5, 60)),
        Entry(wide, (-88.5, -93), with_peers=False),
        Entry(datasets.silverbox(folder), (0.26, 1.25, 0.25), Polynomial(4, 40)),
        Entry(datasets.wiener_hammerstein(folder), (2.3,), Polynomial(8, 60, samples=35_000)),
        Entry(datasets.cascaded_tanks(folder), (0.45,), Polynomial(3, 12)),
        Entry(datasets.coupled_drives(folder), (0.13, 0.13)),
        Entry(datasets.emps(folder), (12,)),
    ]


def fit_all(
    case: Case, polynomial: Polynomial | None, with_peers: bool = True
) -> tuple[EHHNARX, dict[str, Fitted]]:
    print(f"{case.name} ...", file=sys.stderr)
    started = time.perf_counter()
    model = ehh_narx(case.train, *case.orders)
    seconds = time.perf_counter() - started
    fitted = {OURS: Fitted(lambda test: model.sim(test).y, model.report.n_parameters, seconds)}
    if with_peers:
        fitted[MULTI_STEP] = peers.fastcan(case, polynomial, multi_step=True)
        fitted["fastcan, one-step"] = peers.fastcan(case, polynomial, multi_step=False)
        fitted["SysIdentPy"] = peers.sysidentpy(case, polynomial)
        fitted["SIPPY ARX"] = peers.sippy_arx(case)
    return model, fitted


def figures(case: Case, fitted: Fitted) -> np.ndarray:
    return np.array([case.figure(case.rmse(t, fitted.simulate(t))[0]) for t in case.tests.values()])


def listed(values: object, form: str) -> str:
    return ", ".join("diverged" if np.isnan(v) else format(v, form) for v in np.ravel(values))


def accuracy_rows(entry: Entry, fitted: dict[str, Fitted]) -> tuple[list[list[str]], bool]:
    case = entry.case
    form = ".1f" if case.unit == "dB" else "#.3g"
    met = bool((figures(case, fitted[OURS]) <= entry.required).all())
    if case.name.startswith("Bouc-Wen"):
        met &= fitted[OURS].parameters <= MOST_BOUC_WEN_PARAMETERS
    tests = f" ({'; '.join(case.tests)})" if len(case.tests) > 1 else ""
    rows = [
        ["", name, listed(figures(case, f), form), str(f.parameters), f"{f.seconds:.1f}"]
        for name, f in fitted.items()
    ]
    title = f"{case.name}{tests}, {case.unit}"
    return [[title, f"required: {verdict(met)}", listed(entry.required, "g"), "", ""], *rows], met


def narendra_li_rows() -> tuple[list[list[str]], bool]:
    """VAF on the noise-free test signal; a run that diverged explains nothing."""
    results: dict[str, list[tuple[float, int, float]]] = {}
    for seed in range(RECORDS):
        train, test = narendra_li_data(seed)
        case = Case(f"Narendra-Li {seed}", train, {"test": test}, 3, (3, 3, 1))
        for name, f in fit_all(case, None)[1].items():
            errors = (test.y - f.simulate(test))[case.skip :]
            vaf = 100 * max(np.nan_to_num(1 - errors.var() / test.y[case.skip :].var()), 0)
            results.setdefault(name, []).append((vaf, f.parameters, f.seconds))
    rows = []
    for name, result in results.items():
        (vaf, parameters, seconds), worst = np.median(result, axis=0), min(result)[0]
        rows.append(["", name, listed([vaf, worst], ".1f"), f"{parameters:.0f}", f"{seconds:.1f}"])
    met = bool(np.median(results[OURS], axis=0)[0] >= 88 and min(results[OURS])[0] >= 65)
    title = f"Narendra-Li (median; worst of {RECORDS} records), VAF %"
    return [[title, f"required: {verdict(met)}", "88, 65", "", ""], *rows], met


def speed_row(case: Case, model: EHHNARX, fitted: dict[str, Fitted]) -> tuple[list[str], bool]:
    """A peer's run is timed on the start of a test, and only if it does not diverge there."""
    test = next(iter(case.tests.values()))[:8000]
    micros = {
        name: 1e6 * best_seconds(lambda f=f: f.simulate(test), repeat=30) / len(test)
        for name, f in fitted.items()
        if name != "SIPPY ARX" and np.isfinite(f.simulate(test)).all()
    }
    ours = micros.pop(OURS)
    share, speed_up = fitted[OURS].seconds / fitted[MULTI_STEP].seconds, min(micros.values()) / ours
    floor = 1e6 * c_seconds_per_sample(model, test)
    met = share <= MOST_TIME and speed_up >= LEAST_SPEED_UP
    times = f"{ours:.3f}", f"{floor:.3f}", f"{min(micros.values()):.1f}"
    return [case.name, f"{share:.2f}", *times, f"{speed_up:.0f}×", verdict(met)], met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    parser.add_argument("names", nargs="*", help="run only the sets whose names start so")
    arguments = parser.parse_args()
    names = tuple(arguments.names or [""])
    warnings.simplefilter("ignore")  # the tables tell of divergence
    fit_all(generated("bilinear", 300), Polynomial(2, 4))  # imports and compiles

    accuracy, speed, verdicts = [], [], []
    for entry in entries(arguments.folder):
        if entry.case.name.startswith(names):
            model, fitted = fit_all(entry.case, entry.polynomial, entry.with_peers)
            rows, met = accuracy_rows(entry, fitted)
            accuracy += rows
            verdicts.append(met)
            if entry.case.name in LONG_RECORDS:
                row, met = speed_row(entry.case, model, fitted)
                speed.append(row)
                verdicts.append(met)
    if "Narendra-Li".startswith(names):
        rows, met = narendra_li_rows()
        accuracy += rows
        verdicts.append(met)
    if not verdicts:
        parser.error(f"no set's name starts with {' or '.join(names)}")
    print_table(["set", "model", "free-run test figures", "parameters", "seconds"], accuracy)
    free_run = ["free run, µs a sample", "exported C", "fastest peer", "speed-up"]
    print_table(["set", "estimation time ÷ fastcan's", *free_run, ""], speed)
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()

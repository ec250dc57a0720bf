"""The laboratory sets: python -m benchmarks.real DATA_FOLDER [NAME ...] [--peers]

The peers need the `benchmarks` extra, a C compiler and half an hour. The status is 1 if a required
figure is missed.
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
SEEDS, RECORDS = 3, 30  # records of Narendra-Li
LEAST_VAF = (88, 70, 70)  # the median, the worst of the first ten, and the worst
MOST_OVER_C, MOST_PARAMETERS = 1.5, 430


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
        Entry(bouc_wen, (-101, -95), Polynomial(5, 60)),
        Entry(wide, (-98, -94), with_peers=False),
        Entry(datasets.silverbox(folder), (0.24, 1.25, 0.24), Polynomial(4, 40)),
        Entry(datasets.wiener_hammerstein(folder), (1.1,), Polynomial(8, 60, samples=35_000)),
        Entry(datasets.cascaded_tanks(folder), (0.42,), Polynomial(3, 12)),
        Entry(datasets.coupled_drives(folder), (0.105, 0.095)),
        Entry(datasets.emps(folder), (8,)),
    ]


def ours(case: Case, seed: int = 0) -> tuple[EHHNARX, Fitted]:
    started = time.perf_counter()
    model = ehh_narx(case.train, *case.orders, seed=seed)
    seconds = time.perf_counter() - started
    return model, Fitted(lambda test: model.sim(test).y, model.report.n_parameters, seconds)


def peers_on(case: Case, polynomial: Polynomial | None) -> dict[str, Fitted]:
    return {
        MULTI_STEP: peers.fastcan(case, polynomial, multi_step=True),
        "fastcan, one-step": peers.fastcan(case, polynomial, multi_step=False),
        "SysIdentPy": peers.sysidentpy(case, polynomial),
        "SIPPY ARX": peers.sippy_arx(case),
    }


def figures(case: Case, fitted: Fitted) -> np.ndarray:
    return np.array([case.figure(case.rmse(t, fitted.simulate(t))[0]) for t in case.tests.values()])


def listed(values: object, form: str) -> str:
    return "; ".join("diverged" if np.isnan(v) else format(v, form) for v in np.ravel(values))


def accuracy_rows(entry: Entry, fitted: dict[str, list[Fitted]]) -> tuple[list[list[str]], bool]:
    """Each model's medians over its seeds."""
    case, rows = entry.case, []
    for name, fits in fitted.items():
        median = np.median([figures(case, fit) for fit in fits], axis=0)
        parameters, seconds = np.median([(fit.parameters, fit.seconds) for fit in fits], axis=0)
        cells = listed(median, ".1f" if case.unit == "dB" else "#.3g"), f"{parameters:.0f}"
        rows.append(["", name, *cells, f"{seconds:.1f}", ""])
        if name == OURS:
            met = bool((median <= entry.required).all())
            met &= parameters <= MOST_PARAMETERS
    rows[0][0] = f"{case.name}, {case.unit}"
    rows[0][-1] = f"{listed(entry.required, 'g')}: {verdict(met)}"
    return rows, met


def narendra_li_rows(with_peers: bool) -> tuple[list[list[str]], bool]:
    """VAF on the noise-free test signal; a run that diverged explains nothing."""
    results: dict[str, list[tuple[float, int, float]]] = {}
    for seed in range(RECORDS):
        train, test = narendra_li_data(seed)
        case = Case(f"Narendra-Li {seed}", train, {"test": test}, 3, (3, 3, 1))
        others = peers_on(case, None) if with_peers and seed < 10 else {}
        for name, f in {OURS: ours(case)[1], **others}.items():
            errors = (test.y - f.simulate(test))[case.skip :]
            vaf = 100 * max(np.nan_to_num(1 - errors.var() / test.y[case.skip :].var()), 0)
            results.setdefault(name, []).append((vaf, f.parameters, f.seconds))
    rows = []
    for name, result in results.items():
        median, parameters, seconds = np.median(result, axis=0)
        vafs = median, min(result[:10])[0], min(result)[0]
        rows.append(["", name, listed(vafs, ".1f"), f"{parameters:.0f}", f"{seconds:.1f}", ""])
        if name == OURS:
            met = bool((np.array(vafs) >= LEAST_VAF).all())
    rows[0][0], rows[0][-1] = "Narendra-Li, VAF %", f"{listed(LEAST_VAF, 'g')}: {verdict(met)}"
    return rows, met


def speed_row(
    case: Case, model: EHHNARX, fitted: dict[str, list[Fitted]]
) -> tuple[list[str], bool]:
    """A peer's run is timed on the start of a test, and only if it does not diverge there."""
    test = next(iter(case.tests.values()))[:8000]
    micros = {
        name: 1e6 * best_seconds(lambda f=f: f.simulate(test), repeat=30) / len(test)
        for name, (f, *_) in fitted.items()
        if name != "SIPPY ARX" and np.isfinite(f.simulate(test)).all()
    }
    own, floor = micros.pop(OURS), 1e6 * c_seconds_per_sample(model, test)
    share = fitted[OURS][0].seconds / fitted[MULTI_STEP][0].seconds
    met = own <= MOST_OVER_C * floor
    cells = f"{share:.2f}", f"{own:.3f}", f"{own / floor:.2f}", f"{min(micros.values()) / own:.0f}"
    return [case.name, *cells, verdict(met)], met


def run(folder: Path, names: tuple[str, ...] = ("",), with_peers: bool = False) -> bool:
    ours(generated("bilinear", 300))  # imports and compiles
    if with_peers:
        peers_on(generated("bilinear", 300), Polynomial(2, 4))

    accuracy, speed = [], []
    for entry in entries(folder):
        if entry.case.name.startswith(names):
            print(f"{entry.case.name} ...", file=sys.stderr)
            models, fits = zip(*(ours(entry.case, seed) for seed in range(SEEDS)), strict=True)
            fitted = {OURS: list(fits)}
            if with_peers and entry.with_peers:
                fitted |= {name: [f] for name, f in peers_on(entry.case, entry.polynomial).items()}
                if entry.case.name in LONG_RECORDS:
                    speed.append(speed_row(entry.case, models[0], fitted))
            accuracy.append(accuracy_rows(entry, fitted))
    if "Narendra-Li".startswith(names):
        accuracy.append(narendra_li_rows(with_peers))
    if not accuracy:
        sys.exit(f"no set's name starts with {' or '.join(names)}")
    header = ["set", "model", "free-run test figures", "parameters", "seconds", "required"]
    print_table(header, [row for rows, _ in accuracy for row in rows])
    header = ["estimation time ÷ fastcan's", "free run, µs a sample", "÷ exported C"]
    print_table(["set", *header, "times as fast as any peer", ""], [row for row, _ in speed])
    return all(met for _, met in accuracy + speed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    parser.add_argument("names", nargs="*", help="run only the sets whose names start so")
    parser.add_argument("--peers", action="store_true", help="run other libraries too")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the tables tell of divergence
    sys.exit(0 if run(arguments.folder, tuple(arguments.names or [""]), arguments.peers) else 1)


if __name__ == "__main__":
    main()

"""How well estimated models filter, and how often their 90 % intervals hold, on fresh data.

python -m benchmarks.filtering [DATA_FOLDER]

The folder adds the real logs. One-step errors on the heater are in units of its noise.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehhnarx import IdData, compare, ehh_narx, iddata

from .heater import troubled
from .plant_logs import WARM_UP, Log, plant_logs
from .table import print_table

LEVEL, STEPS, STARTS = 0.9, 20, 60
_BAD_CODE = -9999
_HEATER_NOISE = {"clean": 0.03, "heavy noise": 0.3}


def coverage(model, data: IdData, first: int) -> tuple[float, np.ndarray]:
    """The share of measurements within their interval, and its median width at each step."""
    inside, widths = [], []
    for start in np.unique(np.linspace(first, len(data) - STEPS, STARTS).astype(int)):
        future = data[start : start + STEPS]
        lower, upper = model.interval(data[:start], STEPS, future.u, level=LEVEL)
        inside.append(((lower <= future.y) & (future.y <= upper))[future.y != _BAD_CODE])
        widths.append(upper - lower)
    return np.concatenate(inside).mean(), np.median(widths, axis=0)


def heater_row(trouble: str) -> list[str]:
    log = troubled(trouble, 0)
    model, true = ehh_narx(log.train), log.future
    noise = _HEATER_NOISE[trouble] * true.y.std() * np.random.default_rng(0).normal(size=len(true))
    test = iddata(true.y + noise, true.u)
    observer, rest = model.observer(test[:WARM_UP]), test[WARM_UP:]
    errors = [
        compare(test, model, k=1).rmse.item(),
        compare(test, model, k=1, warmup=WARM_UP).rmse.item(),
        np.sqrt(np.mean((rest.y - list(map(observer.step, rest.u, rest.y))) ** 2)),
    ]
    share, widths = coverage(model, test, WARM_UP)
    own_width = 2 * np.quantile(np.abs(noise), LEVEL)
    ratios = [f"{error / noise.std():.2f}" for error in errors]
    return [trouble, *ratios, f"{100 * share:.0f}", f"{widths.max() / own_width:.2f}"]


def log_row(log: Log) -> list[str]:
    model = ehh_narx(log.train)
    signals = np.vstack([log.past.signals, log.future.signals])
    whole = replace(log.past, signals=signals, bounds=(0, len(signals)))
    share, widths = coverage(model, whole, max(len(log.past), model.max_lag))
    return [log.name, f"{100 * share:.0f}", f"{np.mean(widths[-1] / widths[0]):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    header = ["heater", "copying", "warmup=50", "observer", "covered, %", "width ÷ the noise's"]
    print_table(header, list(map(heater_row, _HEATER_NOISE)))
    if folder:
        header = ["log", "covered, %", f"width at step {STEPS} ÷ at step 1"]
        print_table(header, list(map(log_row, plant_logs(folder))))


if __name__ == "__main__":
    main()

"""How often bands hold, how often `check` is right, and what these calls cost.

python -m benchmarks.trust [DATA_FOLDER] [--only PART ...] [--models FOLDER]

The parts are forecasts (on the real records of DATA_FOLDER), gains, check and speed. With
--models, the real records' models are kept in that folder, and read from it the next time.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from ehhnarx import IdData, ehh_narx, iddata, load

from .plant_logs import Log, plant_logs
from .table import print_table, verdict

LEVEL, STEPS, STARTS, WINDOW = 0.9, 20, 25, 200
_BAD_CODE = -9999
_LINEAR_RECORDS, _SHORT = 100, 300
_CHECK_SEEDS = 4

estimate = partial(ehh_narx, n_jobs=1)


def forecast_cover(model, log: Log) -> tuple[float, float]:
    """The share of test samples within their band, and its width over that of their errors."""
    signals = np.vstack([log.past.signals, log.future.signals])
    whole, errors, widths = replace(log.past, signals=signals, bounds=(0, len(signals))), [], []
    for start in np.linspace(len(log.past), len(whole) - STEPS, STARTS).astype(int):
        future = whole[start : start + STEPS]
        found = model.forecast(whole[:start], STEPS, future.u, level=LEVEL)
        errors.append(np.abs(np.where(future.y == _BAD_CODE, np.nan, future.y) - found.y))
        widths.append(found.upper - found.y)
    errors, widths = np.reshape([errors, widths], (2, -1, whole.ny))
    ratios = np.median(widths, axis=0) / np.nanquantile(errors, LEVEL, axis=0)
    return float(np.mean((errors <= widths)[~np.isnan(errors)])), float(np.mean(ratios))


def model_of(log: Log, folder: Path | None):
    if folder is None:
        return estimate(log.train)
    if not (path := folder / f"{log.name}.h5").exists():
        estimate(log.train).save(path)
    return load(path)


def forecasts(data_folder: Path, models: Path | None) -> None:
    found = {
        log.name: forecast_cover(model_of(log, models), log) for log in plant_logs(data_folder)
    }
    rows = [[name, f"{100 * cover:.0f}", f"{width:.2f}"] for name, (cover, width) in found.items()]
    print_table(["record", "covered, %", "median half-width ÷ the errors' 90 % quantile"], rows)
    covers = [100 * cover for cover, _ in found.values()]
    median, least = np.median(covers), min(covers)
    print(f"median cover {median:.1f} %, required 87 to 95: {verdict(87 <= median <= 95)}")
    print(f"lowest cover {least:.1f} %, required 70: {verdict(least >= 70)}\n")


def levels(rng: np.random.Generator, samples: int, hold: int) -> np.ndarray:
    return np.repeat(rng.uniform(-1, 1, samples // hold + 1), hold)[:samples]


def coloured(rng: np.random.Generator, samples: int, pole: float) -> np.ndarray:
    """Of unit variance."""
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=samples + 200))[200:]


def linear_record(seed: int) -> IdData:
    """A gain of 1, one or two poles, up to two samples of dead time, and 15 % coloured noise."""
    rng = np.random.default_rng(seed)
    poles, u = np.poly(rng.uniform([0.6, 0.1], [0.9, 0.6])[: 1 + seed % 2]), levels(rng, _SHORT, 10)
    y = lfilter(np.append(np.zeros(1 + seed % 3), poles.sum()), poles, u)
    return iddata(y + 0.15 * y.std() * coloured(rng, _SHORT, rng.uniform(0.5, 0.9)), u)


def gains() -> None:
    found = [estimate(linear_record(seed)).step_response() for seed in range(_LINEAR_RECORDS)]
    gain, lower, upper = np.array([[f.gain, f.gain_lower, f.gain_upper] for f in found]).T[0, 0]
    cover, error = 100 * np.mean((lower <= 1) & (upper >= 1)), np.sqrt(np.mean((gain - 1) ** 2))
    width = np.median(upper - lower) / error
    print(f"gain band covers {cover:.0f} %, required 80 to 97: {verdict(80 <= cover <= 97)}")
    print(f"its median width is {width:.1f} times the RMS error of {error:.3f},", end=" ")
    print(f"required 6: {verdict(width < 6)}\n")


def tank(u: np.ndarray, gain: float) -> np.ndarray:
    level = np.ones(len(u))
    for t in range(2, len(u)):
        inflow = 0.08 * gain * (3 + 1.5 * u[t - 2, 0])
        level[t] = max(level[t - 1] + inflow - 0.25 * np.sqrt(level[t - 1]), 0)
    return level


def valve(u: np.ndarray, gain: float) -> np.ndarray:
    return lfilter([0, 0.1 * gain, 0.1 * gain], [1, -1.4, 0.6], np.tanh(1.5 * u[:, 0]))


def mixer(u: np.ndarray, gain: float) -> np.ndarray:
    return lfilter([0, 0.1 * gain], [1, -0.9], u[:, 0] - 0.5 * u[:, 1] + 0.3 * u.prod(axis=1))


# The plant, its inputs, the noise as a share of the output's spread, and the noise's pole
PLANTS: dict[str, tuple[Callable[..., np.ndarray], int, float, float]] = {
    "tank, 3 % white noise": (tank, 1, 0.03, 0.0),
    "saturating valve, 10 % white noise": (valve, 1, 0.1, 0.0),
    "two inputs, 5 % coloured noise": (mixer, 2, 0.05, 0.8),
}
CHANGES = {  # the verdict that each should get, and how often
    "the same plant": ({}, "ok", 90),
    "gain 20 % higher": ({"gain": 1.2}, "changed", 70),
    "inputs 1.5 times as wide": ({"reach": 1.5}, "outside", 90),
}


def plant_record(name: str, seed: int, samples: int, gain: float = 1, reach: float = 1) -> IdData:
    (plant, inputs, noise, pole), rng = PLANTS[name], np.random.default_rng(seed)
    u = np.column_stack([levels(rng, samples, 15) for _ in range(inputs)])
    size = noise * plant(u[:2000], 1).std()
    return iddata(plant(reach * u, gain) + size * coloured(rng, samples, pole), reach * u)


def checks() -> None:
    shares = np.zeros((len(PLANTS), len(CHANGES)))
    for row, name in zip(shares, PLANTS, strict=True):
        for seed in range(_CHECK_SEEDS):
            model = estimate(plant_record(name, seed, 1500))
            for column, (change, wanted, _) in enumerate(CHANGES.values()):
                found = model.check(plant_record(name, 100 + seed, 25 * WINDOW, **change))
                row[column] += 100 * np.mean(found.verdict == wanted) / _CHECK_SEEDS
    rows = [[name, *(f"{x:.0f}" for x in row)] for name, row in zip(PLANTS, shares, strict=True)]
    least = [required for _, _, required in CHANGES.values()]
    met = zip(least, shares.min(axis=0), strict=True)
    rows.append(["required", *(f"{goal}: {verdict(share >= goal)}" for goal, share in met)])
    print_table(
        ["plant", *(f"{name}: {wanted}, %" for name, (_, wanted, _) in CHANGES.items())], rows
    )


def seconds(call: Callable[[], object], *, warm: bool = False) -> float:
    """CPU time of a second call, when numba's cache is filled and all is imported."""
    if not warm:
        call()
    started = time.process_time()
    call()
    return time.process_time() - started


def speed_row(name: str, folder: Path) -> list[str]:
    training, long = plant_record(name, 0, 1500), plant_record(name, 1, 100_000)
    model = estimate(training)  # a first call may compile
    whole = seconds(lambda: estimate(training), warm=True)
    calls = (
        model.step_response,
        lambda: model.check(long),
        lambda: model.write_report(folder / "report.html", long[:1500]),
    )
    ratios = [seconds(call) / whole for call in calls]
    return [name, f"{whole:.2f}", *(f"{r:.3f}" for r in ratios), verdict(max(ratios) <= 1)]


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [speed_row(name, Path(folder)) for name in PLANTS]
    calls = ["step_response", "check on 100,000 samples", "write_report"]
    print_table(["plant", "estimate, s", *(f"{c} ÷ it" for c in calls), "required: 1"], rows)


def main() -> None:
    parts = {"gains": gains, "check": checks, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", nargs="+", choices=["forecasts", *parts])
    parser.add_argument("--models", type=Path)
    arguments = parser.parse_args()
    chosen = arguments.only or ["forecasts", *parts]
    warnings.filterwarnings("ignore", ".* outside the training")
    if arguments.folder and "forecasts" in chosen:
        forecasts(arguments.folder, arguments.models)
    for name, part in parts.items():
        if name in chosen:
            part()


if __name__ == "__main__":
    main()

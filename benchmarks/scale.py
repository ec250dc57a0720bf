"""Long records and wide networks: python -m benchmarks.scale [--thousands]

Each job runs in a process of its own, so that its peak memory is its own. Needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ehhnarx import Descent, Growth, IdData, compare, ehh_narx, iddata

from .table import print_table, verdict

LENGTHS = (1000, 10_000, 100_000, 1_000_000)
MOST_TIME_RATIO, MOST_BYTES = 12, 1.5e9


class Result(NamedTuple):
    seconds: float
    peak_bytes: int
    neurons: int
    fit: float  # free run, on fresh data


def saturating_plant(samples: int, seed: int) -> IdData:
    """Two filters around a saturation, with 1 % noise."""
    rng = np.random.default_rng(seed)
    u = rng.normal(size=samples)
    y = lfilter([0, 0.3, 0.2], [1, -1.2, 0.5], np.tanh(lfilter([0.6, 0.3], [1, -0.5], u)))
    return iddata(y + 0.01 * y.std() * rng.normal(size=samples), u)


def wide_plant(samples: int, seed: int) -> IdData:
    """39 inputs, each bent in its own way at each of five lags, and joined in pairs."""
    shape, rng = np.random.default_rng(0), np.random.default_rng(seed)
    u = rng.uniform(-1, 1, (samples, 39))
    taps = np.hstack([np.roll(u, lag, axis=0) for lag in range(1, 6)])
    bent = np.sin(shape.uniform(2, 5, 195) * taps + shape.uniform(0, 6, 195))
    drive = bent.sum(axis=1) + (taps * np.roll(taps, 1, axis=1))[:, ::5].sum(axis=1)
    y = lfilter([1], [1, -0.5], drive)
    return iddata(y + 0.01 * y.std() * rng.normal(size=samples), u)


def estimate(plant: Callable[[int, int], IdData], samples: int, method: Growth | Descent) -> Result:
    """With five lags of every channel."""
    data = plant(samples, 1)
    started = time.perf_counter()
    model = ehh_narx(data, 5, 5, method=method)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return Result(seconds, peak, model.report.n_neurons, compare(plant(5000, 2), model).fit.item())


def in_new_process(*job: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(estimate, *job).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thousands", action="store_true", help="add 2,000 neurons; that is slow")
    thousands = parser.parse_args().thousands
    in_new_process(saturating_plant, 300, Growth())  # fills the kernels' cache
    long = [in_new_process(saturating_plant, samples, Growth()) for samples in LENGTHS]
    results = {f"10 regressors, {n:,} samples": r for n, r in zip(LENGTHS, long, strict=True)}
    for name, method in (
        ("Growth()", Growth()),
        ("Growth, axes, max_neurons=2000", Growth(directions="axes", max_neurons=2000)),
        ("Descent, 2,000 neurons at first", Descent(knots=5, intermediates=1000)),
    )[: None if thousands else 1]:
        results[f"200 regressors, 10,000 samples, {name}"] = in_new_process(
            wide_plant, 10_000, method
        )
    rows = [
        [name, f"{r.seconds:.1f}", f"{r.peak_bytes / 1e6:.0f}", str(r.neurons), f"{r.fit:.1f}"]
        for name, r in results.items()
    ]
    print_table(["job", "seconds", "peak MB", "neurons", "free-run test fit, %"], rows)

    seconds = np.array([result.seconds for result in long])
    checks = (
        (
            "time for ten times the samples, worst ratio",
            max(seconds[1:] / seconds[:-1]),
            MOST_TIME_RATIO,
        ),
        ("GB for a million samples", long[-1].peak_bytes / 1e9, MOST_BYTES / 1e9),
    )
    rows = [[name, f"{it:.1f}", f"{most:g}", verdict(it <= most)] for name, it, most in checks]
    print_table(["figure", "measured", "at most", ""], rows)
    sys.exit(0 if all(it <= most for _, it, most in checks) else 1)


if __name__ == "__main__":
    main()

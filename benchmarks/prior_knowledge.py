"""What prior knowledge buys, on generated plants: python -m benchmarks.prior_knowledge [PART...]"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.signal import lfilter

from benchmarks.table import print_table, verdict
from ehhnarx import EHHNARX, EHHStateSpace, IdData, compare, ehh_narx, ehh_ss, iddata

SEEDS = 10
NOISE = 0.05
REACH = 1.5  # of each input, on either side of zero

Plant = Callable[[np.ndarray], np.ndarray]
Model = EHHNARX | EHHStateSpace


def lag(drive: np.ndarray, pole: float = 0.8) -> np.ndarray:
    return lfilter([0, 1 - pole], [1, -pole], drive)


def saturating(u: np.ndarray) -> np.ndarray:
    return lag(np.tanh(2 * u[:, 0]))


def two_inputs(u: np.ndarray) -> np.ndarray:
    """Rises with the first input and falls with the second, each less so when the other is high."""
    return lag(np.tanh(2 * u[:, 0] - u[:, 1])) - 0.5 * lag(np.tanh(2 * u[:, 1]), 0.6)


def inverse_response(u: np.ndarray) -> np.ndarray:
    drive = np.tanh(2 * u[:, 0])
    return 2 * lag(drive) - lag(drive, 0.2)


def dented(u: np.ndarray) -> np.ndarray:
    return saturating(u) - 0.3 * lag(np.maximum(u[:, 0] - 0.7, 0))


def experiment(
    plant: Plant, nu: int, samples: int, seed: int, *, noise: float = NOISE, lowest: float = -REACH
) -> IdData:
    """Random levels, each held for five samples on average."""
    rng = np.random.default_rng(seed)
    levels = rng.uniform(lowest, REACH, (samples + 1, nu))
    u = np.take_along_axis(levels, np.cumsum(rng.random((samples, nu)) < 0.2, axis=0), axis=0)
    names = {"output_names": "y", "input_names": ["u", "v"][:nu]}
    return iddata(plant(u) + noise * rng.normal(size=samples), u, **names)


def rmse(model: Model, test: IdData) -> float:
    """Infinite if the run diverges."""
    errors = np.nan_to_num((model.sim(test).y - test.y)[20:], nan=np.inf, posinf=np.inf)
    return float(np.sqrt(np.mean(errors**2)))


def steady_gains(model: Model, data: IdData, points: int) -> np.ndarray:
    """(about `points`, nu), on a grid over the inputs of `data`, by the model's public methods."""
    u = data.u.reshape(len(data), -1)
    axes = np.linspace(u.min(axis=0), u.max(axis=0), round(points ** (1 / data.nu))).T
    local = (model.linearize(model.findop(u=level)) for level in product(*axes))
    return np.array([np.ravel(system.dcgain()) for system in local])


def run_signs(state_space: bool) -> bool:
    rows = []
    for name, plant, nx, signs in (
        ("saturating", saturating, 1, {"u": 1}),
        ("two inputs", two_inputs, 2, {"u": 1, "v": -1}),
        ("inverse response", inverse_response, 2, {"u": 1}),
    ):
        wrong, errors = np.zeros((2, SEEDS), bool), np.zeros((2, SEEDS))
        test = experiment(plant, len(signs), 3000, 1000, noise=0.0)
        for seed, (case, given) in product(range(SEEDS), enumerate([None, signs])):
            data = experiment(plant, len(signs), 600, seed)
            estimate = partial(ehh_ss, nx=nx) if state_space else ehh_narx
            model = estimate(data, gain_signs=given, n_jobs=1)
            gains = steady_gains(model, data, 900 if given else 400) * list(signs.values())
            wrong[case, seed], errors[case, seed] = gains.min() < -1e-9, rmse(model, test)
        ratios = errors[1] / errors[0]
        met = not wrong[1].any() and ratios.max() <= 1.05
        rows.append([name, *map(str, wrong.sum(axis=1)), _spread(ratios), verdict(met)])
    print(f"{'ehh_ss' if state_space else 'ehh_narx'}, {SEEDS} records")
    print_table(["plant", "wrong sign, free", "with signs", "error ratio; worst", ""], rows)
    return all(row[-1] == verdict(True) for row in rows)


def run_retraining() -> bool:
    rows = []
    for name, plant, nu, aged in (
        ("output gain −15 %", saturating, 1, lambda u: 0.85 * saturating(u)),
        ("output gain +15 %", saturating, 1, lambda u: 1.15 * saturating(u)),
        ("input gain −15 %", saturating, 1, lambda u: saturating(0.85 * u)),
        ("two inputs, output gain −15 %", two_inputs, 2, lambda u: 0.85 * two_inputs(u)),
        ("a dent above u = 0.7", saturating, 1, dented),
        ("none", saturating, 1, saturating),
    ):
        test, figures = experiment(aged, nu, 3000, 1000, noise=0.0), []
        for seed in range(SEEDS):
            old = _before_ageing(plant, nu, seed)
            new = experiment(aged, nu, 250, 100 + seed, lowest=0.0)
            (fresh, fresh_time), (retrained, its_time) = _timed(new, None), _timed(new, old)
            figures.append(
                [*(rmse(m, test) for m in (old, fresh, retrained)), its_time / fresh_time]
            )
        *errors, times = np.transpose(figures)
        met = np.median(errors[2]) < 0.7 * np.median(errors[:2], axis=1).min() and times.max() < 1
        judged = verdict(met) if "15 %" in name else ""
        rows.append([name, *(_spread(e, 3) for e in errors), _spread(times), judged])
    print(f"Free-run RMSE over the whole range: median; worst of {SEEDS}")
    print_table(["change", "old", "fresh", "trained on", "its time over fresh", ""], rows)
    return all(row[-1] != verdict(False) for row in rows)


def run_lags() -> bool:
    denominator = np.zeros(25)
    denominator[[0, 1, 24]] = 1, -0.1, -0.85
    fits: dict[str, list[float]] = {}
    for seed in range(SEEDS):
        noise = np.random.default_rng(seed).normal(size=3500)
        series = iddata(lfilter([1], denominator, noise)[500:], output_names="y")
        for name, options in (
            ("na=1", {"na": 1}),
            ("na=24", {"na": 24}),
            ("lags 1 and 24", {"lags": {"y": [1, 24]}}),
            ("automatic", {}),
        ):
            model = ehh_narx(series[:2000], **options, n_jobs=1)
            fits.setdefault(name, []).append(np.ravel(compare(series[2000:], model, k=1).fit)[0])
    print(f"One-step fit in %, mean of {SEEDS} records")
    print_table(list(fits), [[f"{np.mean(fit):.1f}" for fit in fits.values()]])
    return bool(np.max(np.subtract(fits["lags 1 and 24"], fits["automatic"])) < 1)


@cache
def _before_ageing(plant: Plant, nu: int, seed: int) -> EHHNARX:
    return ehh_narx(experiment(plant, nu, 1500, seed), n_jobs=1)


def _timed(data: IdData, earlier: EHHNARX | None) -> tuple[EHHNARX, float]:
    started = time.process_time()
    return ehh_narx(data, earlier, n_jobs=1), time.process_time() - started


def _spread(values: np.ndarray, digits: int = 2) -> str:
    return f"{np.median(values):.{digits}f}; {values.max():.{digits}f}"


PARTS: dict[str, Callable[[], bool]] = {
    "signs": partial(run_signs, state_space=False),
    "signs_ss": partial(run_signs, state_space=True),
    "retraining": run_retraining,
    "lags": run_lags,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    warnings.filterwarnings("ignore", ".*far outside the training range")  # the fresh models do
    sys.exit(0 if all([PARTS[part]() for part in chosen]) else 1)


if __name__ == "__main__":
    main()

"""What a saved model costs in a controller: a step, a cold start, and the exported C.

python -m benchmarks.controller [MODEL.h5]
"""

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ehhnarx import EHHNARX, IdData, iddata, load

DEFAULT_MODEL = Path(__file__).parents[1] / "models" / "bouc_wen.h5"

_FREE_RUN = """
#include "model.h"
void free_run(const model_real *x, const model_real *u, model_real *y, long samples)
{
    model_state state;
    model_init(&state, x);
    for (long t = 0; t < samples; ++t)
        model_step(&state, u + t * MODEL_NU, y + t * MODEL_NY);
}
"""

_COLD_START = """
import sys
import ehhnarx
model = ehhnarx.load(sys.argv[1])
model.stepper([0.0] * int(sys.argv[2])).step([0.0] * len(model.input_names))
"""


def best_seconds(action: Callable[[], object], number: int = 1, repeat: int = 15) -> float:
    """CPU time, which other work on the machine leaves nearly as it is."""
    return (
        min(timeit.repeat(action, timer=time.process_time, number=number, repeat=repeat)) / number
    )


def c_seconds_per_sample(model: EHHNARX, data: IdData, dtype: str = "double") -> float:
    """Compile the model's C export for this machine, and time its free run on `data`.

    Raises if that run differs from `model.sim(data)`. The compiler is $CC, else cc.
    """
    system, lag = model._system, model.max_lag
    data = system.align(data)
    real = np.float64 if dtype == "double" else np.float32
    x = model.data2state(data[: max(lag, 1)]).astype(real)
    u = np.ascontiguousarray(data.signals[lag:, system.ny :], dtype=real)
    y = np.empty((len(u), system.ny), dtype=real)
    with tempfile.TemporaryDirectory() as folder:
        _, source = model.to_c(folder, "model", dtype=dtype)
        driver, library = Path(folder, "free_run.c"), Path(folder, "model.so")
        driver.write_text(_FREE_RUN)
        flags = ["-std=c99", "-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        compiler = os.environ.get("CC", "cc")
        subprocess.run([compiler, *flags, source, driver, "-o", library], check=True)
        free_run = ctypes.CDLL(str(library)).free_run
        arguments = (x.ctypes, u.ctypes, y.ctypes, ctypes.c_long(len(u)))
        seconds = best_seconds(lambda: free_run(*arguments))
    error = np.abs(y - model.sim(data).signals[lag:, : system.ny]) / system.ranges.span[: system.ny]
    if not error.max() < np.sqrt(np.finfo(real).eps) * 10:
        raise RuntimeError(f"the C free run differs from sim by {error.max():g} of the range")
    return seconds / len(u)


def numpy_stepper(model: EHHNARX, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The peer: a step as one would write it in numpy, with no loop over nodes."""
    system = model._system
    wiring, nx, ny = system.wiring, system.nx, system.ny
    values = np.concatenate([x, np.zeros(len(wiring.depths))])
    layers = []
    for equation in system.equations:
        network = equation.network
        width = max(map(len, network.node_sources), default=1)
        members = [node + node[:1] * (width - len(node)) for node in network.node_sources]
        table = np.array(members, dtype=int).reshape(-1, width).T.copy()
        directions = network.directions[network.source_directions]
        layers.append((nx + equation.channel, network, wiring.places(equation), directions, table))

    def step(u: np.ndarray) -> np.ndarray:
        values[nx + ny : nx + ny + len(u)] = u
        for place, network, read, directions, table in layers:
            z = (values[read] - network.lower) / network.span
            nodes = np.maximum(directions @ z - network.knots, 0.0)[table].min(axis=0)
            values[place] = network.bias + network.linear @ z + network.weights @ nodes
        values[:nx] = values[wiring.next_state]
        return values[nx : nx + ny].copy()

    return step


def cold_start_seconds(path: Path, states: int) -> float:
    """A new process that imports, loads and steps once; numba's cache is warm."""
    command = [sys.executable, "-c", _COLD_START, str(path), str(states)]
    return min(timeit.repeat(lambda: subprocess.run(command, check=True), number=1, repeat=5))


def excitation(model: EHHNARX, samples: int = 20_000) -> IdData:
    """White inputs around the training mean, after outputs at their training mean."""
    ranges, ny = model._system.ranges, len(model.output_names)
    signals = np.tile(ranges.mean, (samples, 1))
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, signals.shape)
    signals[:, ny:] += (noise * ranges.span)[:, ny:]
    return iddata(signals[:, :ny], signals[:, ny:] if model.input_names else None, model.ts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path, default=DEFAULT_MODEL)
    path = parser.parse_args().model
    model = load(path)
    data, ny = excitation(model), len(model.output_names)
    x = model.data2state(data)
    rows = list(data.signals[:2000, ny:])
    plain = [row.item() if len(row) == 1 else row.tolist() for row in rows]
    stepper, peer = model.stepper(x), numpy_stepper(model, x)
    outputs = [stepper.step(u) for u in plain]
    peer_error = np.abs(np.ravel([peer(u) for u in rows]) - np.ravel(outputs)).max()
    if not peer_error < 1e-8 * model._system.ranges.span[:ny].max():
        raise RuntimeError(f"the numpy step differs from the stepper by {peer_error:g}")

    def per_step(step: Callable[..., object], *arguments: list) -> float:
        return best_seconds(lambda: list(map(step, *arguments))) / len(rows)

    candidates = data.signals[:, ny:].reshape(len(data) // 20, 20, data.nu)
    timings = {
        "step(u), Python floats": per_step(stepper.step, plain),
        "step(u), arrays": per_step(stepper.step, rows),
        "step(u, y=measured)": per_step(stepper.step, plain, outputs),
        "observer.step(u, y=measured)": per_step(model.observer(x).step, plain, outputs),
        "rollout, 1000 × 20 samples": best_seconds(lambda: stepper.rollout(candidates)) / len(data),
        "sim": best_seconds(lambda: model.sim(data)) / len(data),
        "exported C, double": c_seconds_per_sample(model, data),
        "exported C, float": c_seconds_per_sample(model, data, "float"),
        "plain numpy step (peer)": per_step(peer, rows),
    }
    print(f"{path.name}: {', '.join(map(repr, model.networks))}\n")
    print(f"{'':30}{'µs a sample':>12}{'against numpy':>15}")
    for name, seconds in timings.items():
        print(
            f"{name:30}{seconds * 1e6:12.3f}{timings['plain numpy step (peer)'] / seconds:14.1f}×"
        )
    print(f"\nnew process, import, load and first step: {cold_start_seconds(path, len(x)):.2f} s")


if __name__ == "__main__":
    main()

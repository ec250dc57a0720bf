"""The controller's step in Python and in exported C, on the plants of `benchmarks.mpc`.

python -m benchmarks.mpc_c [--models FOLDER] [--release CLONE]

CLONE holds another version's source, whose step is timed on the same models. Times are the median
CPU time of a step in closed loop, in the best of 15 runs that take turns on one core.
The C is compiled by $CC, else cc, with -O2, and its times include the call from Python.
"""

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ehhnarx.model.controller import Controller

from .mpc import FIRST_INPUT, HORIZON, PLANTS, closed_loop, model_of
from .table import print_table, verdict

RUNS = 15
REQUIRED_TIME = {"Python": 1.2, "double": 0.5, "float": 0.5}  # of the release's step
REQUIRED_COST = {"Python": 1.0, "double": 1.02, "float": 1.05}  # of Python's

_IN_RELEASE = """
import sys
import numpy as np
from benchmarks.mpc import FIRST_INPUT, HORIZON, PLANTS, closed_loop
from ehhnarx import load

plant, model = PLANTS[int(sys.argv[1])], load(sys.argv[2])
rest = model.findop(u=[FIRST_INPUT] * len(model.input_names))
mpc = model.mpc(rest, horizon=HORIZON, **plant.limits)
for _ in sys.stdin:
    print(np.median(closed_loop(plant, mpc.copy())[1]), flush=True)
"""


class InC:
    """The exported controller, as far as `closed_loop` uses one."""

    def __init__(self, mpc: Controller, folder: Path, dtype: str) -> None:
        _, source = mpc.to_c(folder, "plant", dtype=dtype)
        source.write_text(source.read_text() + "plant_mpc controller;\n")
        built = folder / f"{dtype}.so"
        flags = ["-std=c99", "-O2", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", built, "-lm"], check=True)
        self._library, self._problem, self.plan = ctypes.CDLL(str(built)), mpc._problem, mpc.plan
        self._memory = ctypes.byref(ctypes.c_char.in_dll(self._library, "controller"))
        ny, real = mpc.prediction.shape[1], np.float64 if dtype == "double" else np.float32
        self._arrays = [np.zeros(size, real) for size in (ny, ny, self.plan.shape[1])]
        y, reference, u = (ctypes.c_void_p(array.ctypes.data) for array in self._arrays)
        self._arguments = self._memory, y, reference, None, None, u

    def copy(self) -> "InC":
        """Itself, started afresh."""
        self._library.plant_mpc_init(self._memory)
        self.seconds: list[float] = []
        return self

    def step(self, y: np.ndarray, reference: np.ndarray) -> np.ndarray:
        self._arrays[0][:], self._arrays[1][:] = y, reference
        started = time.process_time()
        self._library.plant_mpc_step(*self._arguments)
        self.seconds.append(time.process_time() - started)
        return self._arrays[2].astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=Path, help="keep the estimated models in this folder")
    parser.add_argument("--release", type=Path, help="a clone of the version to compare with")
    arguments, rows = parser.parse_args(), []
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for number, plant in enumerate(PLANTS):
        model = model_of(plant, arguments.models)
        rest = model.findop(u=[FIRST_INPUT] * len(model.input_names))
        mpc = model.mpc(rest, horizon=HORIZON, **plant.limits)
        with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
            folder, theirs, release = Path(name), np.inf, None
            if clone := arguments.release:
                model.save(path := folder / "model.h5")
                command = [sys.executable, "-c", _IN_RELEASE, str(number), str(path)]
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
                environment = os.environ | {"PYTHONPATH": str(clone)}
                release = subprocess.Popen(command, cwd=clone, env=environment, **pipes)
                stack.enter_context(release)
            ours = {"Python": mpc} | {kind: InC(mpc, folder, kind) for kind in ("double", "float")}
            results = dict.fromkeys(ours, (np.inf, np.nan))
            for _ in range(RUNS):
                if release:
                    print(file=release.stdin, flush=True)
                    theirs = min(theirs, float(release.stdout.readline()))
                for kind, each in ours.items():
                    cost, seconds = closed_loop(plant, each.copy())
                    median = np.median(getattr(each, "seconds", seconds))
                    results[kind] = min(results[kind], (median, cost))
        for kind, (seconds, cost) in results.items():
            share, excess = seconds / theirs, cost / results["Python"][1]
            rows.append(
                [
                    f"{plant.name}, {model.report.n_neurons} neurons",
                    kind,
                    f"{1e6 * seconds:.0f}",
                    f"{share:.2f} ({verdict(share <= REQUIRED_TIME[kind])})" if release else "",
                    f"{excess:.4f} ({verdict(excess <= REQUIRED_COST[kind])})",
                ]
            )
    print_table(["plant", "controller", "µs a step", "÷ the release's", "cost ÷ Python's"], rows)


if __name__ == "__main__":
    main()

"""The time to estimate, beside another version's: python -m benchmarks.release CLONE DATA_FOLDER

CLONE holds that version's source. Each version runs in a process of its own, with one job, and
times are CPU time with the kernels compiled.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ehhnarx import IdData

from . import datasets
from .heater import troubled
from .plant_logs import plant_logs
from .table import print_table, verdict

MOST_ELSEWHERE, MOST_ON_LONG_SETS = 0.7, 1.1
_SCRIPT = """
import sys, time, warnings
import numpy as np
from ehhnarx import ehh_narx, ehh_ss, iddata

warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    job = np.load(path)
    started = time.process_time()
    estimate = ehh_ss if len(job["orders"]) == 1 else ehh_narx
    estimate(iddata(job["y"], job["u"]), *job["orders"].tolist(), n_jobs=1)
    print(time.process_time() - started)
"""


def seconds(clone: Path, jobs: list[tuple[IdData, tuple[int, ...]]]) -> np.ndarray:
    """Of each job in turn, after two that compile. A single order is a number of states."""
    jobs = [(troubled("clean", 0).train[:400], orders) for orders in ((), (1,))] + jobs
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npz") for number in range(len(jobs))]
        for path, (data, orders) in zip(paths, jobs, strict=True):
            np.savez(path, y=data.y, u=data.u, orders=np.array(orders, dtype=int))
        command = [sys.executable, "-c", _SCRIPT, *map(str, paths)]
        environment = os.environ | {"PYTHONPATH": str(clone.resolve())}
        printed = subprocess.check_output(command, cwd=clone, env=environment, text=True)
    return np.array(printed.split()[2:], dtype=float)


def run(clone: Path, folder: Path) -> bool:
    cases = [load(folder) for load in datasets.REAL_SETS[:4]]
    jobs = {case.name: (case.train, case.orders) for case in cases[:3]}
    for case, nx in ((cases[2], 8), (cases[3], 2)):
        jobs[f"{case.name}, ehh_ss"] = case.train, (nx,)
    every = [*jobs.values(), *((log.train, ()) for log in plant_logs(folder))]
    with ThreadPoolExecutor(2) as pool:
        times = pool.map(seconds, (Path(__file__).parents[1], clone), (every, every))
    ours, theirs = (np.append(t[: len(jobs)], t[len(jobs) :].sum()) for t in times)
    names = [*jobs, "all the real records"]
    limits = np.array([MOST_ON_LONG_SETS] * 3 + [MOST_ELSEWHERE] * 3)
    rows = [
        [name, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}", f"{most:g}", verdict(a <= most * b)]
        for name, a, b, most in zip(names, ours, theirs, limits, strict=True)
    ]
    print_table(["job", "CPU seconds", "the other's", "ratio", "at most", ""], rows)
    return bool((ours <= limits * theirs).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    arguments = parser.parse_args()
    sys.exit(0 if run(arguments.clone, arguments.folder) else 1)


if __name__ == "__main__":
    main()

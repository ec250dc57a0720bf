"""The time to estimate, beside another version's: python -m benchmarks.release CLONE DATA_FOLDER

CLONE holds that version's source. Both run in processes of their own, with both cores.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ehhnarx import IdData

from . import datasets
from .heater import troubled
from .table import print_table, verdict

_SCRIPT = """
import sys, time, warnings
import numpy as np
from ehhnarx import ehh_narx, iddata

warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    job = np.load(path)
    started = time.perf_counter()
    ehh_narx(iddata(job["y"], job["u"]), *job["orders"].tolist())
    print(time.perf_counter() - started)
"""


def seconds(clone: Path, jobs: list[tuple[IdData, tuple[int, ...]]]) -> np.ndarray:
    """Of each job in turn, from an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npz") for number in range(len(jobs))]
        for path, (data, orders) in zip(paths, jobs, strict=True):
            np.savez(path, y=data.y, u=data.u, orders=np.array(orders, dtype=int))
        command = [sys.executable, "-c", _SCRIPT, *map(str, paths)]
        environment = {"NUMBA_CACHE_DIR": folder}
        printed = subprocess.check_output(command, cwd=clone, env=environment, text=True)
    return np.array(printed.split(), dtype=float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path)
    parser.add_argument("folder", type=Path, help="holds the data sets; see docs/benchmarks.md")
    arguments = parser.parse_args()
    cases = [load(arguments.folder) for load in datasets.REAL_SETS[:3]]
    heater = troubled("clean", 0).train
    jobs = [(heater, ()), (heater, ()), *((case.train, case.orders) for case in cases)]
    ours, theirs = (seconds(clone, jobs) for clone in (Path(__file__).parents[1], arguments.clone))
    for times in (ours, theirs):
        times[0] -= times[1]
    names = ["compiling in a first estimate", "clean heater", *(case.name for case in cases)]
    limits = (1.5, 0.5, 1, 1, 1)
    rows = [
        [name, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}", f"{most:g}", verdict(a <= most * b)]
        for name, a, b, most in zip(names, ours, theirs, limits, strict=True)
    ]
    print_table(["job", "seconds", "the other's", "ratio", "at most", ""], rows)
    sys.exit(0 if (ours <= limits * theirs).all() else 1)


if __name__ == "__main__":
    main()

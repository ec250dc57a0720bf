"""Reading long logs, beside pandas: python -m benchmarks.reading [--rows 1000000]"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ehhnarx import read_data

from .table import print_table, verdict

NAMES = [f"TI{number}" for number in range(9)]
MOST_RATIO = 3


def best_seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """CPU time of all threads, so that neither side gains from cores or loses to other work."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return min(times)


def log(rows: int) -> pd.DataFrame:
    stamps = pd.date_range("2024-01-01", periods=rows, freq="s", name="timestamp")
    values = np.random.default_rng(0).normal(50, 10, (rows, len(NAMES))).round(3)
    return pd.DataFrame(values, stamps, NAMES)


def cases(rows: int, folder: Path) -> dict[str, tuple[Path, Callable[[Path], object]]]:
    """Each file, and how pandas reads it. pandas is not asked to parse the dates."""
    wide, paths = log(rows), [folder / f"{number}.csv" for number in range(4)]
    wide.to_csv(paths[0])
    wide.to_csv(
        paths[1], sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S", lineterminator="\r\n"
    )
    spoilt = wide.astype(object)
    spoilt.iloc[500::1000] = "Bad Input"
    spoilt.to_csv(paths[2])
    long = wide[: rows // len(NAMES)].rename_axis(columns="tag").stack().rename("value")
    long.to_csv(paths[3])
    return {
        "ISO dates": (paths[0], pd.read_csv),
        "German dates and commas": (paths[1], lambda x: pd.read_csv(x, sep=";", decimal=",")),
        "status words": (paths[2], lambda x: pd.read_csv(x, na_values="Bad Input")),
        "long format, with pivot": (
            paths[3],
            lambda x: pd.read_csv(x).pivot(index="timestamp", columns="tag", values="value"),
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    warnings.filterwarnings("ignore", ".*Bad Input")
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (path, peer) in cases(rows, Path(folder)).items():
            ours = best_seconds(partial(read_data, path, outputs=NAMES[:4], inputs=NAMES[4:]))
            theirs = best_seconds(partial(peer, path))
            table.append(
                [
                    name,
                    f"{ours:.2f}",
                    f"{theirs:.2f}",
                    f"{ours / theirs:.1f}",
                    verdict(ours <= MOST_RATIO * theirs),
                ]
            )
    print_table(
        [f"{rows:,} rows", "`read_data`, s", "pandas, s", "ratio", f"at most {MOST_RATIO}"], table
    )


if __name__ == "__main__":
    main()

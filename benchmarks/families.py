"""The families of hinging hyperplanes as options of Growth: python -m benchmarks.families FOLDER

The paper's figures are the best of ten runs as judged on the test data; these are single runs.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.datasets import bouc_wen
from benchmarks.table import print_table
from ehhnarx import Growth, compare, ehh_narx
from examples.plants import narendra_li_data

RECORDS = 5
FAMILIES = {
    "additive": Growth(directions="axes", max_order=1),
    "adaptive hinging hyperplanes": Growth(directions="axes"),
    "hinging hyperplanes": Growth(directions="learned", max_order=1),
    "minima of learned hinges": Growth(directions="learned"),
}
# Xu et al. (2020). They found their adaptive model too costly for Bouc-Wen's 30 regressors.
PAPER = (
    ("the paper: adaptive hinging hyperplanes", "87.4", "132", "", ""),
    ("the paper: EHH", "90.5", "178", "-86.1; -92.4", "436"),
)


def on_narendra_li(method: Growth) -> list[str]:
    vafs, sizes = [], []
    for train, test in map(narendra_li_data, range(RECORDS)):
        model = ehh_narx(train, 3, 3, 1, method=method, n_jobs=1)
        vafs.append(np.nan_to_num(compare(test, model).vaf))  # a run that diverged explains nothing
        sizes.append(model.report.n_parameters)
    return [f"{np.median(vafs):.1f}; {np.max(vafs):.1f}", f"{np.median(sizes):.0f}"]


def on_bouc_wen(method: Growth, folder: Path) -> list[str]:
    case = bouc_wen(folder)
    model = ehh_narx(case.train, 15, 15, 0, method=method, n_jobs=1)
    figures = "; ".join(f"{case.figure(error):.1f}" for error in case.test_errors(model))
    return [figures, str(model.report.n_parameters)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds bouc_wen/bouc-wen2.mat")
    folder = parser.parse_args().folder
    rows = []
    for name, method in FAMILIES.items():
        figures = on_bouc_wen(method, folder)  # first, so that a wrong folder fails at once
        rows.append([name, *on_narendra_li(method), *figures])
    narendra_li = f"Narendra-Li VAF %: median; best of {RECORDS}"
    header = ["family", narendra_li, "parameters", "Bouc-Wen dB: multisine; sweep", "parameters"]
    print_table(header, [*rows, *PAPER])


if __name__ == "__main__":
    main()

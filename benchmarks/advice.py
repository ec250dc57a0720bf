"""How often `advice` raises each finding: python -m benchmarks.advice [DATA_FOLDER]

On generated experiments, a finding that is neither the experiment's trouble nor true of it by
construction is a false alarm. The folder adds the findings on the real records.
"""

import argparse
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

from ehhnarx import IdData, advice

from . import advice_cases as cases
from .datasets import REAL_SETS, daisy
from .plant_logs import plant_logs
from .table import print_table, verdict

MOST_FALSE_ALARMS = 0.05  # of the clean experiments

# Findings that share a topic are told apart by their words. The others go by their topic.
WORDS = {
    "oversampled": "is oversampled",
    "undersampled": "is too slow",
    "two levels": "two levels",
    "one sine": "a single sine",
    "few moves": "one step or two",
    "fixed set point": "fixed set point",
}
# The experiment, and the findings that may be true of it. A slow input gives an oversampled record.
CLEAN = {
    **{kind: (partial(cases.clean, kind), set()) for kind in cases.INPUTS},
    "sine": (partial(cases.clean, "sine"), {"one sine"}),
    "PRBS": (partial(cases.clean, "PRBS"), {"two levels"}),
    "zigzag": (partial(cases.clean, "zigzag"), {"two levels"}),
    "quantised output": (cases.quantised, set()),
    "direct term": (cases.direct_term, set()),
    "drifting load": (cases.drifting, set()),
}
# The experiment, the finding that it should get, and others that are true of it.
TROUBLED = {
    "spikes": (cases.spikes, "bad samples", set()),
    "closed loop": (cases.closed_loop, "feedback", set()),
    "closed loop, rounded": (cases.rounded_loop, "feedback", set()),
    "closed loop, test signal": (
        partial(cases.closed_loop, set_point_size=0, dither=0.02),
        "feedback",
        set(),
    ),
    "fixed set point": (partial(cases.closed_loop, set_point_size=0), "fixed set point", set()),
    "dead time": (cases.dead_time, "dead time", set()),
    "PRBS": (partial(cases.clean, "PRBS"), "two levels", set()),
    "integrator": (cases.integrator, "integrator", set()),
    "wrapped angle": (cases.wrapped_angle, "wrapped angle", {"integrator"}),
    "saturation": (cases.saturation, "nonlinearity", set()),
}
ALWAYS_ALLOWED = {"oversampled"}


def findings_on(data: IdData) -> set[str]:
    return {
        next((name for name, words in WORDS.items() if words in text), topic)
        for topic, text, _ in advice(data).findings
    }


def real_records(folder: Path) -> dict[str, IdData]:
    laboratory = [*(load(folder) for load in REAL_SETS), *daisy(folder)]
    return {record.name: record.train for record in [*plant_logs(folder), *laboratory]}


def rates(findings: list[set[str]]) -> str:
    counts = Counter(name for found in findings for name in sorted(found))
    return ", ".join(f"{name} {count / len(findings):.0%}" for name, count in counts.most_common())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds the real records")
    parser.add_argument("--runs", type=int, default=100, help="of each generated experiment")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")

    def repeated(experiment) -> list[set[str]]:
        generators = (np.random.default_rng([arguments.seed, run]) for run in range(arguments.runs))
        return [findings_on(experiment(rng)) for rng in generators]

    rows, alarms = [], []
    for name, (experiment, true) in CLEAN.items():
        found, allowed = repeated(experiment), true | ALWAYS_ALLOWED
        false = [each - allowed for each in found]
        rows.append([name, rates(false), rates([each & allowed for each in found])])
        alarms += map(bool, false)
    print_table(["clean experiment", "false alarms", "true findings"], rows)

    rows = []
    for name, (experiment, wanted, true) in TROUBLED.items():
        found, allowed = repeated(experiment), {wanted} | true | ALWAYS_ALLOWED
        share = np.mean([wanted in each for each in found])
        rows.append([name, f"{share:.0%}", rates([each - allowed for each in found])])
    print_table(["trouble", "found", "false alarms"], rows)

    if arguments.folder:
        real = {name: findings_on(data) for name, data in real_records(arguments.folder).items()}
        print_table(["record", "findings"], [[n, ", ".join(sorted(f))] for n, f in real.items()])
        print(f"Of {len(real)} real records: {rates(list(real.values()))}\n")
    met = np.mean(alarms) <= MOST_FALSE_ALARMS
    print(
        f"{np.mean(alarms):.1%} of the clean experiments get a false alarm; "
        f"at most {MOST_FALSE_ALARMS:.0%} may: {verdict(met)}"
    )
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()

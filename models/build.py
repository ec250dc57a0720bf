"""Rebuild the ready models from generated data, with the default estimator.

python -m models.build [NAME ...]
"""

import argparse
from pathlib import Path

from ehhnarx import ehh_narx, ehh_ss
from examples.plants import bouc_wen_data, narendra_li_data, wiener_hammerstein_data
from examples.two_tank import two_tank_data

# name: training data, and na, nb, nk, or the nx of a state-space model
MODELS = {
    "narendra_li": (lambda: narendra_li_data()[0], (3, 3, 1)),
    "bouc_wen": (lambda: bouc_wen_data(16384), (5, 6, 0)),
    "two_tank": (two_tank_data, (2, 2, 1)),
    "wiener_hammerstein": (wiener_hammerstein_data, (4,)),
}


def build(name: str, folder: Path = Path(__file__).parent) -> None:
    make_data, orders = MODELS[name]
    estimate = ehh_ss if len(orders) == 1 else ehh_narx
    model = estimate(make_data(), *orders)
    model.save(folder / f"{name}.h5")
    print(f"{name}.h5\n{model}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="all of them if left out")
    names = parser.parse_args().names or list(MODELS)
    if unknown := set(names) - set(MODELS):
        parser.error(f"there is no model {min(unknown)!r}; choose from {', '.join(MODELS)}")
    for name in names:
        build(name)


if __name__ == "__main__":
    main()

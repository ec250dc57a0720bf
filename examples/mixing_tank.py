"""Two inputs and two outputs: hot and cold water set the level and temperature of a tank.

Usage: python examples/mixing_tank.py [picture.png]
"""

import math
import sys

import numpy as np

from ehhnarx import Growth, IdData, compare, ehh_narx, iddata, idinput

TS = 10.0  # s
AREA = 100.0  # litres per metre of level
OUTLET = 1.6  # litres a second at a level of 1 m
SUPPLY = np.array([70.0, 10.0])  # °C, hot and cold


def experiment(samples: int, seed: int) -> IdData:
    rng = np.random.default_rng(seed)
    flows = idinput(samples, [(0.1, 1.5), (0.1, 1.5)], hold=12, seed=seed)
    level, temperature, outputs = 1.0, 40.0, []
    for flow in flows:
        outputs.append((level, temperature))
        for _ in range(int(TS)):  # Euler steps of a second
            temperature += flow @ (SUPPLY - temperature) / (AREA * level)
            level += (flow.sum() - OUTLET * math.sqrt(level)) / AREA
    return iddata(
        outputs + rng.normal(0, [0.005, 0.1], (samples, 2)),
        flows,
        TS,
        output_names=["level", "temperature"],
        output_units=["m", "°C"],
        input_names=["hot", "cold"],
        input_units=["l/s", "l/s"],
    )


training, test = experiment(1500, seed=0), experiment(300, seed=1)
# A row for each output: the level does not depend on the temperature.
orders = {"na": [[1, 0], [1, 1]], "nb": 1}
model = ehh_narx(training, **orders, method=Growth(max_neurons=30))
linear = ehh_narx(training, **orders, method=Growth(max_neurons=0))

result = compare(test, model, linear, names=["EHH-NARX", "linear"])
print(result)
for part in model.anova(training):
    print(f"Inputs of {part.output}, by importance: {', '.join(part.input_importance)}")

picture = sys.argv[1] if len(sys.argv) > 1 else "mixing_tank.png"
result.plot()[0].figure.savefig(picture, dpi=120)
print(f"Wrote {picture}")

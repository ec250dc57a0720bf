"""A limiter between two filters: a state-space model finds the hidden curve.

Usage: python examples/wiener_hammerstein.py [picture.png]
"""

import math
import sys

import matplotlib.pyplot as plt
from plants import wiener_hammerstein_data

from ehhnarx import compare, ehh_ss

training, test = wiener_hammerstein_data(2500, seed=0), wiener_hammerstein_data(1000, seed=1)
models = {
    "EHH state space": ehh_ss(training, nx=4, max_neurons=8),
    "linear": ehh_ss(training, nx=4, max_neurons=0),
}
model = models["EHH state space"]
print(model)
# No state is measured, so the first samples of the test serve to find it.
result = compare(test, *models.values(), k=[1, math.inf], names=list(models), warmup=30)
print(result)

model.plot_functions()

picture = sys.argv[1] if len(sys.argv) > 1 else "wiener_hammerstein.png"
plt.savefig(picture, dpi=120)
print(f"Wrote {picture}")

"""Hysteresis: 30 neurons trained on a random force approach the loop of a Bouc-Wen oscillator.

Usage: python examples/bouc_wen.py [picture.png]
"""

import math
import sys

import matplotlib.pyplot as plt
import numpy as np
from plants import BOUC_WEN_RATE, bouc_wen, bouc_wen_data

from ehhnarx import Growth, compare, ehh_narx, iddata

training, test = bouc_wen_data(4096, seed=0), bouc_wen_data(2048, seed=1)
models = {
    "EHH-NARX": ehh_narx(training, na=5, nb=6, nk=0, method=Growth(max_neurons=30)),
    "linear": ehh_narx(training, na=5, nb=6, nk=0, method=Growth(max_neurons=0)),
}
result = compare(test, *models.values(), k=[1, math.inf], names=list(models))
print(result)

# A sine shows the loop. The run is two periods long: the training force has nothing below 5 Hz,
# so the model does not know the static gain, and over many periods its loop drifts.
period = 50
force = 120 * np.sin(2 * np.pi * np.arange(20 * period) / period)
sine = iddata(bouc_wen(force), force, 1 / BOUC_WEN_RATE)[-2 * period :]
last = slice(-period - 1, None)

figure, (run, loop) = plt.subplots(1, 2, figsize=(11, 4), width_ratios=[2, 1], layout="constrained")
compare(test[:300], *models.values(), names=list(models)).plot(ax=run)
loop.plot(sine.u[last], 1e3 * sine.y[last], color="0.6", linewidth=3)
for model in models.values():
    loop.plot(sine.u[last], 1e3 * model.sim(sine).y[last], linewidth=1)
loop.set(xlabel="force [N]", ylabel="displacement [mm]")
loop.set_title(f"free run on a {BOUC_WEN_RATE / period:g} Hz sine", fontsize="medium")

picture = sys.argv[1] if len(sys.argv) > 1 else "bouc_wen.png"
figure.savefig(picture, dpi=120)
print(f"Wrote {picture}")

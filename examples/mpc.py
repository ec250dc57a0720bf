"""Model-predictive control of the two-tank plant, from the saved model.

Usage: python examples/mpc.py [picture.png]
"""

import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from two_tank import PUMP_LIMITS, TS, TwoTank

from ehhnarx import load

STAGE = 50  # samples at each set point
SET_POINTS = np.repeat([8.0, 20.0, 12.0, 2.0, 6.0, 6.0, 6.0], STAGE)  # cm
LEAK_FROM = 5 * STAGE  # the sample at which a leak opens that the model knows nothing of
SENSOR_GAP = range(95, 115)  # samples without a measurement
FIRST_PUMP, LARGEST_MOVE, HIGHEST_LEVEL = 3.0, 1.5, 20.3  # V, V, cm

model = load(Path(__file__).parents[1] / "models" / "two_tank.h5")
mpc = model.mpc(
    model.findop(u=FIRST_PUMP),
    horizon=30,
    u_min=PUMP_LIMITS[0],
    u_max=PUMP_LIMITS[1],
    du_max=LARGEST_MOVE,
    y_max=HIGHEST_LEVEL,
)

plant = TwoTank(FIRST_PUMP, seed=1)
level, measured, pump, seconds = np.empty((4, len(SET_POINTS)))
for t, set_point in enumerate(SET_POINTS):
    level[t], measured[t] = plant.lower, np.nan if t in SENSOR_GAP else plant.measure()
    started = time.perf_counter()
    pump[t] = mpc.step(measured[t], set_point)
    seconds[t] = time.perf_counter() - started
    plant.leak = 0.2 if t >= LEAK_FROM else 0.0
    plant.advance(pump[t])

print(f"Mean error at the end, against the leak: {np.mean((level - SET_POINTS)[-20:]):.3f} cm")
print(f"A step takes {1e3 * np.median(seconds):.2f} ms, and {1e3 * seconds.max():.2f} ms at worst")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
clock = TS * np.arange(len(SET_POINTS))
top.step(clock, SET_POINTS, "k--", where="post", linewidth=1, label="set point")
top.plot(clock, measured, ".", color="tab:orange", markersize=3, label="measured")
top.plot(clock, level, color="tab:blue", linewidth=1, label="true level")
top.axvspan(clock[SENSOR_GAP[0]], clock[SENSOR_GAP[-1]], color="0.9", label="no measurement")
top.axvline(clock[LEAK_FROM], color="grey", linestyle=":", label="a leak opens")
top.set(ylabel="level [cm]", title="Model-predictive control of two tanks")
top.legend(loc="upper right")
bottom.step(clock, pump, where="post", linewidth=1)
bottom.hlines(PUMP_LIMITS, 0, clock[-1], "k", ":", linewidth=1, label="limits")
bottom.set(xlabel="time [s]", ylabel="pump [V]")
bottom.legend(loc="center right", bbox_to_anchor=(1, 0.75))

picture = sys.argv[1] if len(sys.argv) > 1 else "mpc.png"
figure.savefig(picture, dpi=120)
print(f"Wrote {picture}")

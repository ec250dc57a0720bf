"""Find a plant's structure from one log, draw it, and close a loop on it.

Steam heats a stream of water. The estimator is told nothing of the plant: that its valve has a
dead band, a knee and a limit, that the steam acts late, or that the logged pressure has no effect.

Usage: python examples/heat_exchanger.py [picture.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from ehhnarx import Growth, compare, ehh_narx, iddata, idinput

TS = 5.0  # s
OPENING, HEATING = (20, 50, 80), (0, 45, 60)  # the valve's corners, in % and °C


class HeatExchanger:
    """The true plant. It starts at rest, with the valve shut."""

    def __init__(self) -> None:
        self.outlet = 20.0  # °C
        self._steam_on_its_way = [0.0, 0.0]
        self._rng = np.random.default_rng(0)

    def measure(self) -> float:
        return self._rng.normal(self.outlet, 0.3)

    def advance(self, valve: float, inlet: float) -> None:
        self._steam_on_its_way.append(np.interp(valve, OPENING, HEATING))
        self.outlet += 0.2 * (inlet + self._steam_on_its_way.pop(0) - self.outlet)


# Test the plant.
plant, readings = HeatExchanger(), []
inputs = idinput(1200, [(0, 100), (10, 30), (2, 4)], hold=6)
for valve, inlet, _pressure in inputs:
    readings.append(plant.measure())
    plant.advance(valve, inlet)
names = {"output_names": "outlet", "input_names": ["valve", "inlet", "pressure"]}
data = iddata(readings, inputs, TS, output_units="°C", input_units=["%", "°C", "bar"], **names)
training, test = data[:900], data[900:]

# Estimate with no settings, and remove what the data do not need.
print("Estimating. The first run after installing also waits while numba compiles.\n")
model = ehh_narx(training).simplify(training)
linear = ehh_narx(training, method=Growth(max_neurons=0))
result = compare(test, model, linear, names=["EHH", "linear"])
steps = model.step_response(model.findop(u=[35, 20, 3]))  # with the valve at 35 %
print(model, steps, result, sep="\n\n")

# Control the true plant, from where the test left it.
mpc = model.mpc(
    data, horizon=20, u_min=0, u_max=100, du_max=15, measured_inputs=["inlet", "pressure"]
)
set_points = np.repeat([40.0, 72.0, 30.0], 50)
outlet, valves = np.empty((2, len(set_points)))
for t, set_point in enumerate(set_points):
    outlet[t] = plant.measure()
    valves[t] = mpc.step(outlet[t], set_point, {"inlet": 20.0, "pressure": 3.0})
    plant.advance(valves[t], 20.0)

figure, panels = plt.subplot_mosaic(
    [["curve", "run", "outlet"], ["curve", "run", "valve"]],
    figsize=(12, 3.6),
    width_ratios=[3, 4, 4],
    layout="constrained",
)
model.plot_steady_states(inputs="valve", ax=panels["curve"])
opening = np.linspace(0, 100, 21)
truth = training.u[:, 1].mean() + np.interp(opening, OPENING, HEATING)
dots = panels["curve"].plot(opening, truth, "k.", label="true plant")
panels["curve"].legend(handles=dots, loc="upper left")
panels["curve"].set_title("1. The curve found in the log")

compare(test[:150], model, linear, names=["EHH", "linear"]).plot(ax=panels["run"])
panels["run"].legend(*panels["run"].get_legend_handles_labels(), loc="lower right", fontsize=8)
panels["run"].set_title("2. A free run on new data")

time = TS * np.arange(len(set_points))
panels["outlet"].step(time, set_points, "k--", where="post", linewidth=1, label="set point")
panels["outlet"].plot(time, outlet)
panels["outlet"].set(ylabel="outlet [°C]", title="3. The loop closed by MPC", xticklabels=[])
panels["outlet"].legend(loc="upper right")
panels["valve"].step(time, valves, where="post")
panels["valve"].set(xlabel="time [s]", ylabel="valve [%]")

picture = sys.argv[1] if len(sys.argv) > 1 else "heat_exchanger.png"
figure.savefig(picture, dpi=90)
print(f"\nWrote {picture}")

"""A day of a mixing tank under model-predictive control, with all that an operator meets.

Hot and cold water set the tank's level and temperature.

Usage: python examples/operators_day.py [picture.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from ehhnarx import Growth, ehh_narx, iddata, idinput

VALVE_RANGE, LARGEST_MOVE = (0.3, 1.5), 0.05  # l/s
NOISE = np.array([0.005, 0.1])  # m, °C
# From and to, in hours
MANUAL, COOL_SUPPLY, FROZEN_SENSOR = (4.0, 6.0), (8.0, 24.0), (11.0, 12.5)
RATIONED, ECONOMY = (14.5, 17.5), (20.0, 24.0)


class MixingTank:
    """The true plant, sampled every minute. It starts at rest under 0.8 l/s of each."""

    def __init__(self) -> None:
        self.level, self.temperature = 1.0, 40.0
        self.supply = np.array([70.0, 10.0])  # °C
        self._rng = np.random.default_rng(0)

    def measure(self) -> np.ndarray:
        return self._rng.normal([self.level, self.temperature], NOISE)

    def advance(self, flows: np.ndarray) -> None:
        for _ in range(6):  # steps of ten seconds, for a tank that holds 600 litres a metre
            self.temperature += flows @ (self.supply - self.temperature) / (60 * self.level)
            self.level += (flows.sum() - 1.6 * self.level**0.5) / 60


def logged(tank: MixingTank, flows: np.ndarray):
    readings = []
    for now in flows:
        readings.append(tank.measure())
        tank.advance(now)
    outputs = {"output_names": ["level", "temperature"], "output_units": ["m", "°C"]}
    inputs = {"input_names": ["hot", "cold"], "input_units": ["l/s", "l/s"]}
    return iddata(readings, flows, 1.0, time_unit="min", **outputs, **inputs)


test = logged(MixingTank(), idinput(1500, [VALVE_RANGE] * 2, hold=15))
model = ehh_narx(test, na=[[1, 0], [1, 1]], nb=1, method=Growth(max_neurons=20))

tank, valves = MixingTank(), np.array([0.8, 0.8])
last_hour = logged(tank, np.tile(valves, (60, 1)))
limits = {"u_min": VALVE_RANGE[0], "u_max": VALVE_RANGE[1], "du_max": LARGEST_MOVE}
mpc = model.mpc(last_hour, horizon=25, **limits)

hours = np.arange(24 * 60) / 60
set_points = np.where(hours[:, None] < 1.5, [1.0, 40.0], [1.3, 45.0])
outputs, readings, flows = np.empty((3, len(hours), 2))
is_ok = np.empty(len(hours), dtype=bool)
for t, hour in enumerate(hours):
    if hour == COOL_SUPPLY[0]:
        tank.supply[0] = 62.0  # the controller is not told
    elif hour == RATIONED[0]:
        mpc.set(u_max={"hot": 0.95})
    elif hour == RATIONED[1]:
        mpc.set(u_max={"hot": VALVE_RANGE[1]})
    elif hour == ECONOMY[0]:  # the least water that keeps the tank full and warm enough
        mpc.set(output_weights=0, y_min=[0.8, 38.0], u_target=0.0)

    outputs[t], readings[t] = (tank.level, tank.temperature), tank.measure()
    if FROZEN_SENSOR[0] <= hour < FROZEN_SENSOR[1]:
        readings[t, 1] = readings[t - 1, 1]

    # In manual too, the controller hears of every reading and of where the valves really are.
    wanted = mpc.step(readings[t], set_points[t], applied=valves)
    is_ok[t] = mpc.status.ok
    if not is_ok[t] and is_ok[t - 1]:
        print(f"{t // 60:02}:{t % 60:02} alarm:", *mpc.status.causes)
    if MANUAL[0] <= hour < MANUAL[1]:
        valves = np.array([0.6, 0.9])
    elif is_ok[t]:  # during an alarm the valves stay where they are
        valves = wanted
    flows[t] = valves
    tank.advance(valves)

figure, axes = plt.subplots(3, sharex=True, figsize=(9, 6.5), layout="constrained")
economy = hours >= ECONOMY[0]
for i, (ax, label) in enumerate(zip(axes, ["level [m]", "temperature [°C]"], strict=False)):
    ax.plot(hours, outputs[:, i], linewidth=1.2, label="plant")
    ax.plot(hours[~economy], set_points[~economy, i], "k--", linewidth=1, label="set point")
    ax.hlines(mpc.y_min[i], *ECONOMY, "k", ":", linewidth=1, label="lower limit")
    ax.set_ylabel(label)
axes[0].legend(loc="lower center", ncols=3, bbox_to_anchor=(0.54, 0))
for j, (name, colour) in enumerate([("hot", "tab:red"), ("cold", "tab:cyan")]):
    axes[2].step(hours, flows[:, j], where="post", color=colour, linewidth=1, label=name)
axes[2].set(xlabel="time of day [h]", ylabel="flow [l/s]", xlim=(0, 24), xticks=range(0, 25, 2))
axes[2].legend(loc="upper center", ncols=2, bbox_to_anchor=(0.48, 1))
events = {
    "manual": MANUAL,
    "hot supply\ncools by 8 °C": (COOL_SUPPLY[0],) * 2,
    "thermometer\nfrozen": FROZEN_SENSOR,
    "hot water\nrationed": RATIONED,
    "least water\nwithin limits": ECONOMY,
}
for name, span in events.items():
    for ax in axes:
        ax.axvspan(*span, facecolor="0.93", edgecolor="0.7", linewidth=0.8, zorder=0)
    axes[0].text(np.mean(span), 1.03, name, transform=axes[0].get_xaxis_transform(), ha="center")

picture = sys.argv[1] if len(sys.argv) > 1 else "operators_day.png"
figure.savefig(picture, dpi=110)
print(f"Wrote {picture}")

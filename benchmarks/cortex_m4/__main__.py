"""The exported controller on an emulated Cortex-M4: its flash, RAM, stack and instructions.

python -m benchmarks.cortex_m4 [MODEL.h5]

It needs arm-none-eabi-gcc with newlib, and qemu-system-arm. The controller is in float, with a
horizon of 25 and limits on its input, its move and its output. The firmware replays a closed loop
with the two-tank plant, and its moves must be Python's. The default model is estimated here, with
40 neurons at most. The emulator counts instructions, which on a real chip take one cycle or more.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ehhnarx import Growth, ehh_narx, load
from ehhnarx.model.controller import Controller
from examples.two_tank import PUMP_LIMITS, TwoTank, two_tank_data

from ..table import print_table, verdict

HERE = Path(__file__).parent
HORIZON, NEURONS, FIRST_PUMP = 25, 40, 3.0
SET_POINTS = np.repeat([8.0, 20.0, 12.0, 2.0, 6.0, 6.0], 50)  # the second is past the limit
REQUIRED_FLASH, REQUIRED_RAM = 96_000, 64_000
TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
INSTRUCTIONS_PER_TICK = 40  # the board's clock has 25 MHz, and each instruction takes 1 ns


def recorded_loop(mpc: Controller) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the reading, the set point and the last input; and the moves."""
    plant, pump, rows = TwoTank(FIRST_PUMP), [FIRST_PUMP], []
    for t, set_point in enumerate(SET_POINTS):
        rows.append([plant.measure(), set_point, pump[-1]])
        pump.append(mpc.step(*rows[-1][:2]))
        plant.leak = 0.2 * (t >= len(SET_POINTS) - 50)
        plant.advance(pump[-1])
    return np.array(rows), np.array(pump[1:])


def output_of(*command: object) -> list[str]:
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300)
    if ran.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{ran.stderr}")
    return (ran.stdout + ran.stderr).split()


def measure(folder: Path, optimisation: str, moves: np.ndarray) -> list[str]:
    compiler = ["arm-none-eabi-gcc", "-std=gnu99", *TARGET, optimisation, "-I", folder]
    built, image = folder / "plant.o", folder / "firmware.elf"
    output_of(*compiler, "-c", folder / "plant.c", "-o", built)
    linking = ["-nostartfiles", "--specs=nano.specs", "-T", HERE / "memory.ld", "-lm"]
    output_of(*compiler, HERE / "firmware.c", built, *linking, "-o", image)
    flash, initialised, zeroed = map(int, output_of("arm-none-eabi-size", image)[6:9])
    flash -= 3 * 4 * len(moves)  # the recording
    emulator = ["qemu-system-arm", "-machine", "mps2-an386", "-icount", "shift=0", "-semihosting"]
    quiet = ["-nodefaults", "-display", "none", "-nic", "none"]
    printed = output_of(*emulator, *quiet, "-kernel", image)[-2 * len(moves) - 1 :]
    words = np.array([int(word, 16) for word in printed], dtype=np.uint32)
    instructions, stack = INSTRUCTIONS_PER_TICK * words[:-1:2].astype(int), int(words[-1])
    error = np.abs(words[1::2].view(np.float32) - moves) / np.ptp(PUMP_LIMITS)
    if not np.median(error) < 1e-3:
        raise RuntimeError(f"the firmware's moves differ from Python's by {np.median(error):g}")
    ram = initialised + zeroed
    return [
        optimisation,
        f"{flash / 1e3:.1f} ({verdict(flash <= REQUIRED_FLASH)})",
        f"{ram / 1e3:.1f} + {stack / 1e3:.1f} ({verdict(ram + stack <= REQUIRED_RAM)})",
        f"{np.median(instructions) / 1e6:.2f}; {instructions.max() / 1e6:.2f}",
        f"{np.median(error):.1g}; {error.max():.1g}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", type=Path, help="another model of the two tanks")
    path = parser.parse_args().model
    growth = Growth(max_neurons=NEURONS)
    model = load(path) if path else ehh_narx(two_tank_data(noise=0.02), 2, 2, method=growth)
    limits = {"u_min": PUMP_LIMITS[0], "u_max": PUMP_LIMITS[1], "du_max": 1.5}
    mpc = model.mpc(model.findop(u=FIRST_PUMP), horizon=HORIZON, y_min=1, y_max=19, **limits)
    rows, moves = recorded_loop(mpc.copy())
    print(f"{model.report.n_neurons} neurons, {model._system.nx} states\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mpc.to_c(folder, "plant", dtype="float")
        listed = ",\n".join("{" + ", ".join(f"{value:.8e}f" for value in row) + "}" for row in rows)
        (folder / "recording.h").write_text(
            f"#define SAMPLES {len(rows)}\nstatic const float recording[][3] = {{\n{listed}}};\n"
        )
        results = [measure(folder, optimisation, moves) for optimisation in ("-Os", "-O2")]
    header = ["compiled with", "flash, kB", "RAM + stack, kB"]
    header += [
        "million instructions: median; worst step",
        "move less Python's ÷ range: median; worst",
    ]
    print_table(header, results)


if __name__ == "__main__":
    main()

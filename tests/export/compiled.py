"""Compiling a model's C export strictly, and calling it like a stepper."""

import ctypes
import subprocess

import numpy as np

from ehhnarx.export.c import Extension, write_c

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-Wconversion", "-Wdouble-promotion"]
OK, BAD_INPUT, DIVERGED = range(3)


def cc(*arguments):
    subprocess.run(["cc", "-std=c99", *STRICT, "-Wshadow", *arguments], check=True)


class CompiledModel:
    def __init__(self, model, folder, dtype="double", observer=False):
        _, source = model.to_c(folder, "plant", dtype=dtype, observer=observer)
        cc("-O1", "-shared", "-fPIC", source, "-o", folder / "plant.so", "-lm")
        self.library = ctypes.CDLL(str(folder / "plant.so"))
        self.real = np.float64 if dtype == "double" else np.float32
        self.nx = model._system.nx
        self.memory = np.zeros((self.nx + 16) ** 2, self.real)  # holds either struct; x is first
        self.y = np.zeros(len(model.output_names), self.real)

    @property
    def state(self):
        return self.memory[: self.nx].copy()

    def pointer(self, values):
        array = np.array(values, self.real, ndmin=1)
        return array.ctypes if array.size else None

    def init(self, x):
        return self.library.plant_init(self.memory.ctypes, self.pointer(x))

    def init_observer(self, x, offset):
        return self.library.plant_observer_init(self.memory.ctypes, *map(self.pointer, (x, offset)))

    def observe(self, u, y):
        arguments = (self.memory.ctypes, self.pointer(u), self.pointer(y), self.y.ctypes)
        return self.library.plant_observer_step(*arguments), self.y.copy()

    def step(self, u, y=None):
        """The status and the prediction."""
        given = [self.pointer(u)] if y is None else [self.pointer(u), self.pointer(y)]
        function = self.library.plant_step if y is None else self.library.plant_step_measured
        return function(self.memory.ctypes, *given, self.y.ctypes), self.y.copy()


_LINEARIZE = """
int linearize(const plant_real *x, const plant_real *u, plant_real *x_next, plant_real *y,
    plant_real slopes[][PLANT_NX + PLANT_NU])
{
    plant_real values[PLANT_VALUES], by_channel[PLANT_CHANNELS][PLANT_COLUMNS];
    const int diverged = plant_evaluate(x, u, 0, values);
    plant_differentiate(values, by_channel);
    plant_shift(values, x_next);
    plant_copy(y, values + PLANT_NX, PLANT_NY);
    for (int i = 0; i < PLANT_NX + PLANT_NY; ++i) {
        const int place = i < PLANT_NX ? plant_next_state[i] : i;
        for (int j = 0; j < PLANT_COLUMNS; ++j)
            slopes[i][j] = place < PLANT_NX ? j == place : by_channel[place - PLANT_NX][j];
    }
    return diverged;
}
"""


def compiled_slopes(system, folder):
    """A function of (x, u) that gives the next state, the outputs and [A B; C D], from C."""
    extension = Extension("", _LINEARIZE, needs_slopes=True)
    _, source = write_c(system, folder, "plant", extend=lambda _: extension)
    cc("-O1", "-shared", "-fPIC", source, "-o", folder / "slopes.so", "-lm")
    library, (nx, ny, nu) = (
        ctypes.CDLL(str(folder / "slopes.so")),
        (system.nx, system.ny, system.nu),
    )

    def linearize(x, u):
        arrays = np.array(x), np.array(u), np.empty(nx), np.empty(ny), np.empty((nx + ny, nx + nu))
        assert library.linearize(*(array.ctypes for array in arrays)) == 0
        return arrays[2:]

    return linearize

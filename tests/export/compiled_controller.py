"""Compiling a controller's C export strictly, and calling it like the controller."""

import ctypes
from pathlib import Path

import numpy as np

from tests.export.compiled import cc

BAD_REFERENCE, NO_PLAN, BAD_SETTING, STALE, FROZEN, OUTSIDE = 1, 2, 4, 8, 16, 32


class CompiledController:
    def __init__(self, mpc, folder, dtype="double", optimisation="-O0"):
        mpc.to_c(folder, "plant", dtype=dtype)
        probe = Path(__file__).with_name("controller_probe.c")
        cc(optimisation, "-shared", "-fPIC", "-I", folder, probe, "-o", folder / "mpc.so", "-lm")
        self.library = ctypes.CDLL(str(folder / "mpc.so"))
        self.library.probe_place.restype = ctypes.c_long
        self.library.probe_solve.restype = ctypes.c_double
        self.real = np.float64 if dtype == "double" else np.float32
        self.shape, self.ny = mpc.plan.shape, mpc.prediction.shape[1]
        self.memory = np.empty(self.library.probe_place(b""), np.uint8)
        self.init()

    def init(self):
        self.memory[:] = 0xFF  # NaN, so that nothing can rely on a cleared struct
        self.library.plant_mpc_init(self.memory.ctypes)

    def field(self, name, shape=(1,), dtype=None):
        """A writable view."""
        place = self.library.probe_place(name.encode())
        return np.ndarray(shape, dtype or self.real, self.memory, place)

    @property
    def plan(self):
        return self.field("plan", self.shape)

    def _pointer(self, values):
        return None if values is None else np.array(values, self.real, ndmin=1).ctypes

    def step(self, y, reference, measured_inputs=None, *, applied=None):
        """Rows of a 2-D reference or measured input are a preview. Sets `status`."""
        u, arguments = np.zeros(self.shape[1], self.real), [self._pointer(y)]
        is_preview = np.ndim(reference) == 2 or np.ndim(measured_inputs) == 2
        for given in (reference, measured_inputs):
            arguments += [self._pointer(given), *[len(np.atleast_2d(given))] * is_preview]
        step = self.library.plant_mpc_step_preview if is_preview else self.library.plant_mpc_step
        self.status = step(self.memory.ctypes, *arguments, self._pointer(applied), u.ctypes)
        return u.astype(float)

    def load(self):
        load = np.zeros(self.ny, self.real)
        self.library.plant_mpc_load(self.memory.ctypes, load.ctypes)
        return load

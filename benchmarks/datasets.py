"""The public data sets, split as docs/benchmarks.md states. Each loader takes the data folder."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from ehhnarx import EHHNARX, IdData, iddata, merge


@dataclass(frozen=True)
class Case:
    """Training data, named tests, the samples not scored at each test's start, and orders."""

    name: str
    train: IdData
    tests: dict[str, IdData]
    skip: int
    orders: tuple[int, int, int]
    unit: str = ""  # "dB", or the unit that `factor` converts to
    factor: float = 1.0

    def rmse(self, test: IdData, simulated: np.ndarray) -> np.ndarray:
        """Per output; NaN if the run diverged."""
        errors = (test.y - np.reshape(simulated, test.y.shape))[self.skip :]
        return np.atleast_1d(np.sqrt(np.mean(errors**2, axis=0)))

    def test_errors(self, model: EHHNARX) -> np.ndarray:
        """The free-run RMSE of each test and output."""
        return np.concatenate([self.rmse(test, model.sim(test).y) for test in self.tests.values()])

    def figure(self, rmse: float) -> float:
        return 20 * np.log10(rmse) if self.unit == "dB" else self.factor * rmse


def _pair(variables: dict, output: str, input: str, ts: float) -> IdData:
    return iddata(variables[output].ravel(), variables[input].ravel(), ts)


def _columns(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", skip_header=1, usecols=range(4)).T


def bouc_wen(folder: Path) -> Case:
    found = loadmat(Path(folder, "bouc_wen/bouc-wen2.mat"))
    tests = {
        label: _pair(found, f"yval_{key}", f"uval_{key}", 1 / 750)
        for label, key in (("multisine", "multisine"), ("sweep", "sinesweep"))
    }
    return Case("Bouc-Wen", _pair(found, "y", "u", 1 / 750)[16384:], tests, 15, (5, 6, 0), "dB")


def silverbox(folder: Path) -> Case:
    data = _pair(loadmat(Path(folder, "silverbox/SNLS80mV.mat")), "V2", "V1", 1 / 610.35)
    tests = {
        "multisine": data[105712:127400],
        "arrow": data[100:40575],
        "arrow, no extrapolation": data[100:32100],
    }
    return Case("Silverbox", data[40650:105712], tests, 50, (4, 5, 0), "mV", 1e3)


def wiener_hammerstein(folder: Path) -> Case:
    found = loadmat(Path(folder, "wiener_hammerstein/WienerHammerBenchMark.mat"))
    data = _pair(found, "yBenchMark", "uBenchMark", 1 / 51200)
    tests = {"test": data[105200:184000]}
    return Case("Wiener-Hammerstein", data[5200:105200], tests, 50, (8, 10, 0), "mV", 1e3)


def cascaded_tanks(folder: Path) -> Case:
    u, u_test, y, y_test = _columns(Path(folder, "cascaded_tanks/dataBenchmark.csv"))
    tests = {"test": iddata(y_test, u_test, 4.0)}
    return Case("Cascaded Tanks", iddata(y, u, 4.0), tests, 50, (3, 3, 1), "V")


def coupled_drives(folder: Path) -> Case:
    """One model for both experiments."""
    u_low, u_high, y_low, y_high = _columns(Path(folder, "ced/DATAUNIF.csv"))
    low, high = iddata(y_low, u_low, 0.02), iddata(y_high, u_high, 0.02)
    tests = {"low": low[400:], "high": high[400:]}
    return Case("Coupled drives", merge(low[:400], high[:400]), tests, 10, (9, 9, 1), "V")


def emps(folder: Path) -> Case:
    train, test = (
        _pair(loadmat(Path(folder, "emps", name)), "qm", "vir", 1e-3)
        for name in ("DATA_EMPS.mat", "DATA_EMPS_PULSES.mat")
    )
    return Case("EMPS", train, {"test": test}, 20, (3, 3, 0), "mm", 1e3)


REAL_SETS = (bouc_wen, silverbox, wiener_hammerstein, cascaded_tanks, coupled_drives, emps)


def daisy(folder: Path) -> list[Case]:
    """These have no official split or orders: three quarters train, with modest orders."""
    cases = []
    for name, nu, orders in (
        ("exchanger", 1, (4, 4, 0)),
        ("steamgen", 4, (2, 2, 1)),
        ("glassfurnace", 3, (2, 2, 1)),
    ):
        table = np.loadtxt(Path(folder, "daisy", f"{name}.dat"))
        data = iddata(table[:, 1 + nu :], table[:, 1 : 1 + nu])
        split = 3 * len(data) // 4
        cases.append(Case(f"DaISy {name}", data[:split], {"test": data[split:]}, 10, orders))
    return cases

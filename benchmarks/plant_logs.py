"""Real plant logs, split as docs/benchmarks.md states, and the linear models beside them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.signal import lfilter, lfiltic

from ehhnarx import IdData, iddata
from ehhnarx.data.orders import Orders
from ehhnarx.data.ranges import Ranges
from ehhnarx.training.pem.predictor import Structure
from ehhnarx.training.pem.record import Record
from ehhnarx.training.pem.regularised_arx import regularised_arx
from ehhnarx.training.units import physical_networks

WARM_UP = 50
_BAD_CODE = -9999
_ARX_LAGS, _REGULARISED_LAGS = (1, 2, 4, 8), 30
_FIELD_RECORDS = (
    *("sulphur_recovery", "radiator_room", "river_flow", "race_car", "battery", "throttle"),
    *("ship", "steering_mirror", "rf_amplifier", "office_co2", "wind_turbine", "soft_robot"),
)


@dataclass(frozen=True)
class Log:
    """The test is a free run through `future`, from the state that `past` gives."""

    name: str
    train: IdData
    past: IdData
    future: IdData

    @classmethod
    def split(cls, name: str, data: IdData, share: float) -> "Log":
        cut = int(share * len(data))
        return cls(name, data[:cut], data[:cut], data[cut:])

    @classmethod
    def apart(cls, name: str, train: IdData, test: IdData) -> "Log":
        return cls(name, train, test[:WARM_UP], test[WARM_UP:])

    def error(self, simulated: np.ndarray) -> float:
        """The RMSE of the samples with a true value; of several outputs, the geometric mean."""
        measured = _columns(self.future.y)
        errors = np.where(measured == _BAD_CODE, np.nan, measured - _columns(simulated))
        if not np.isfinite(simulated).all():
            return np.inf
        return float(np.exp(np.mean(np.log(np.nanmean(errors**2, axis=0))) / 2))

    def model_error(self, model) -> float:
        return self.error(model.sim(self.future.u, init=model.findstates(self.past)))

    def linear_error(self) -> float:
        """Of the better, in hindsight, of the careful ARX and a regularised one."""
        train = iddata(*_mended(self.train))
        lags = min(_REGULARISED_LAGS, len(train) // 10)
        orders = Orders.broadcast(lags * np.eye(train.ny), lags + 1, 0, train.ny, train.nu)
        structure, ranges = Structure.narx(orders), Ranges.of(train.signals)
        record = Record.of(train, ranges, structure)
        networks = physical_networks(regularised_arx(record, structure, record.usable), ranges)
        signals = np.vstack(
            [np.hstack(_mended(self.past))[-lags:], np.hstack(_mended(self.future))]
        )
        for t in range(lags, len(signals)):
            for output, (channels, ages) in enumerate(orders.regressors):
                signals[t, output] = networks[output](signals[t - ages, channels])
        return min(self.arx_error(), self.error(signals[lags:, : train.ny]))

    def arx_error(self) -> float:
        y, u = _mended(self.train)
        past_y, past_u = _mended(self.past)
        future_u = _mended(self.future)[1]
        runs = [_careful_arx(y[:, i], u, past_y[:, i], past_u, future_u) for i in range(y.shape[1])]
        return self.error(np.column_stack(runs))


def _columns(values: np.ndarray) -> np.ndarray:
    return np.reshape(values, (len(values), -1))


def _mended(data: IdData) -> tuple[np.ndarray, np.ndarray]:
    table = pd.DataFrame(data.signals).replace(_BAD_CODE, np.nan)
    signals = table.interpolate(limit_direction="both").to_numpy()
    return signals[:, : data.ny], signals[:, data.ny :]


def _careful_arx(y, u, past_y, past_u, future_u) -> np.ndarray:
    """Least squares, with the lags that run best through the last quarter of the training part."""
    cut = 3 * len(y) // 4

    def held_out_error(lags: int) -> float:
        run = _arx_run(_arx_fit(y[:cut], u[:cut], lags), y[:cut], u[:cut], u[cut:])
        return float(np.nan_to_num(np.mean((run - y[cut:]) ** 2), nan=np.inf))

    return _arx_run(_arx_fit(y, u, min(_ARX_LAGS, key=held_out_error)), past_y, past_u, future_u)


def _lagged(signals: np.ndarray, lags: int) -> np.ndarray:
    return np.hstack([_columns(signals)[lags - lag : -lag] for lag in range(1, lags + 1)])


def _arx_fit(y, u, lags: int) -> tuple[np.ndarray, np.ndarray, float]:
    regressors = np.column_stack([_lagged(y, lags), _lagged(u, lags), np.ones(len(y) - lags)])
    found = np.linalg.lstsq(regressors, y[lags:], rcond=None)[0]
    return found[:lags], found[lags:-1], found[-1]


def _arx_run(fit, past_y, past_u, future_u) -> np.ndarray:
    of_outputs, of_inputs, constant = fit
    lags, poles = len(of_outputs), np.append(1, -of_outputs)
    drive = _lagged(np.vstack([past_u[-lags:], future_u]), lags) @ of_inputs + constant
    return lfilter([1], poles, drive, zi=lfiltic([1], poles, past_y[::-1][:lags]))[0]


def plant_logs(folder: Path) -> list[Log]:
    logs = Path(folder, "logs")

    def table(path: Path, outputs: list[str], inputs: list[str], **options) -> IdData:
        frame = pd.read_csv(path, **options)
        return iddata(frame[outputs].to_numpy(float), frame[inputs].to_numpy(float))

    def tclab(name: str, header_rows: int) -> Log:
        columns = np.loadtxt(logs / f"{name}.txt", delimiter=",", skiprows=header_rows)
        return Log.split(name, iddata(columns[:, 3:5], columns[:, 1:3]), 0.75)

    tags = ["FIC-2001", "FIC-2002", "FIC-2004", "TIC-2003", "FI-2005"]
    column = table(logs / "fractionator.csv", ["AI-2020"], tags, skiprows=[1, 2, 3], nrows=3000)
    drone = [
        table(logs / f"drone_{name}.csv", ["Saida_y"], ["Controle_u"])[1500:8900]
        for name in ("multisine", "steps")
    ]
    buck_files = Path(folder, "as_saved/buck_id.csv"), logs / "buck_valid.csv"
    actuator, tanks = loadmat(logs / "actuator.mat"), loadmat(logs / "two_tanks.mat")
    disk = np.load(logs / "disk.npz")
    return [
        Log.split("building", table(logs / "building.csv", ["Ti"], ["Ph", "Ta"]), 0.75),
        tclab("tclab_noisy", 0),
        tclab("tclab_steps", 1),
        Log.split("fractionator", column, 0.75),
        Log.apart("drone", *drone),
        Log.apart("buck", *(table(path, ["y"], ["input"]) for path in buck_files)),
        Log.split("actuator", iddata(actuator["p"], actuator["u"]), 0.5),
        Log.split("two_tanks", iddata(tanks["y"].T, tanks["u"].T), 0.5),
        Log.split("disk", iddata(disk["th"], disk["u"]), 0.75),
        *(_field_record(Path(folder, "field", f"{name}.npz")) for name in _FIELD_RECORDS),
    ]


def _field_record(path: Path) -> Log:
    """A test that follows its training part begins with that part's last samples."""
    found = np.load(path)
    train, test = (iddata(found[f"y_{part}"], found[f"u_{part}"]) for part in ("train", "test"))
    follows = np.array_equal(train.signals[-WARM_UP:], test.signals[:WARM_UP], equal_nan=True)
    return Log(path.stem, train, train if follows else test[:WARM_UP], test[WARM_UP:])

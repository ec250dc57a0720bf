import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from ehhnarx import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIME = 0.1 * np.arange(7)[:, None]
U, Y = np.random.default_rng(0).normal(size=(2, 7, 1))


def structure(time=TIME, **signals):
    fields = [("values", object), ("dimensions", object), ("label", object)]
    listed = [(values, values.shape[1], label.strip("_")) for label, values in signals.items()]
    return {"time": time, "signals": np.array([listed], fields), "blockName": "plant/Scope"}


@pytest.fixture
def read(tmp_path):
    def read(variables, outputs, inputs=None, version="5", **options):
        savemat(tmp_path / "run.mat", variables, format=version)
        return read_data(tmp_path / "run.mat", outputs=outputs, inputs=inputs, **options)

    return read


@pytest.mark.parametrize(
    ("variables", "output", "driver"),
    [
        ({"scope": structure(volts=U, speed=Y)}, "speed", "volts"),
        ({"out": {"a": structure(volts=U), "b": structure(speed=Y)}}, "speed", "volts"),
        ({"u": structure(_=U), "y": structure(_=Y)}, "y", "u"),
        ({"u": structure(a=U), "y": structure(b=Y)}, "y.signals.values", "u.signals.values"),
        ({"scope": structure(both=np.hstack([U, Y]))}, "both[1]", "both[0]"),
        ({"scope": structure(np.empty(0), volts=U, speed=Y), "tout": TIME}, "speed", "volts"),
        ({"scope": structure(volts=U.reshape(1, 1, 7), speed=Y)}, "speed", "volts"),
    ],
)
def test_simulink_signals(read, variables, output, driver):
    data = read(variables, [output], [driver])
    assert_array_equal(data.signals, np.hstack([Y, U]))
    assert data.ts == 0.1


def test_simulink_signals_at_their_own_rates(read):
    variables = {"a": structure(TIME[::3], volts=U[:3]), "b": structure(speed=Y)}
    with pytest.warns(UserWarning, match="resampled"):
        data = read(variables, ["speed"], ["volts"], resample=0.1)
    assert_allclose(data.signals, np.hstack([Y, U[[0, 0, 0, 1, 1, 1, 2]]]))


def test_simulink_in_version_7_3(tmp_path):
    with h5py.File(tmp_path / "run.mat", "w") as file:

        def stored(name, values, kind):
            file[name] = np.transpose(values)
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return [file[name].ref]

        stored("scope/time", TIME, "double")
        values = [stored(f"#refs#/{n}", x, "double") for n, x in enumerate((U, Y))]
        labels = [
            stored(f"#refs#/{x}", np.uint16([list(x.encode())]), "char") for x in ("in", "out")
        ]
        file.create_dataset("scope/signals/values", data=values, dtype=h5py.ref_dtype)
        file.create_dataset("scope/signals/label", data=labels, dtype=h5py.ref_dtype)
    data = read_data(tmp_path / "run.mat", outputs=["out"], inputs=["in"])
    assert_array_equal(data.signals, np.hstack([Y, U]))
    assert data.ts == 0.1


def modelica(layout, dtype):
    """Events at 0, on the grid at 0.2, off it at 0.25 and 0.37, and the last time twice."""
    time = np.array([0, 0, 0.1, 0.2, 0.2, 0.25, 0.25, 0.3, 0.37, 0.37 + 1e-10, 0.4, 0.5, 0.5])

    def letters(*lines):
        return np.array([list(line.ljust(20)) for line in lines])

    matrices = {
        "name": letters("Time", "der(h)", "a.flow", "b.flow", "pid.Ts"),
        "description": letters("Time in [s]", "Rise [m/s|mm/s]", "", "", "Period [s]"),
        "dataInfo": np.int32(
            [[0, 1, 0, -1], [2, 2, 0, 0], [2, 3, 0, 0], [2, -3, 0, 0], [1, 2, 0, 0]]
        ),
        "data_1": np.array([[0, 7], [0.5, 7]], dtype),
        "data_2": np.column_stack([time, 10 * time, np.arange(13)]).astype(dtype),
    }
    turned = {name: x.T.copy() if layout == "binTrans" else x for name, x in matrices.items()}
    return {"Aclass": letters("Atrajectory", "1.1", "", layout), **turned}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", ["binTrans", "binNormal"])
def test_modelica_variables_aliases_and_events(read, layout, dtype):
    data = read(modelica(layout, dtype), ["der(h)"], ["b.flow"], version="4")
    assert_allclose(data.signals.T, [range(6), [-1, -2, -4, -7, -10, -12]], atol=1e-6)
    assert (data.ts, data.channels.labels) == (0.1, ("der(h) [m/s]", "b.flow"))
    with pytest.raises(ValueError, match=r"'pid\.Ts' is a single number"):
        read(modelica(layout, dtype), ["pid.Ts"], version="4")

"""The FMU, as FMPy sees it."""

import ctypes
import shutil
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave, fmi2CallbackFunctions
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

from ehhnarx import iddata, load
from tests.export.compiled import cc
from tests.random_models import linear_model, random_state_space

RELEASED = Path(__file__).parents[1] / "released" / "68eb3cc"
U = np.random.default_rng(0).uniform(0, 1, (30, 2))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A model of the release by its name, and its FMU."""
    folder, made = tmp_path_factory.mktemp("fmus"), {}

    def export(name):
        if name not in made:
            model = load(RELEASED / f"{name}.h5")
            made[name] = model, model.to_fmu(folder / f"{name}.fmu")
        return made[name]

    return export


def variables(path, causality):
    found = fmpy.read_model_description(path).modelVariables
    return [variable for variable in found if variable.causality == causality]


def starts(path, causality):
    return np.array([float(variable.start) for variable in variables(path, causality)])


def sim_from_start(model, path, u):
    y0, u0 = (np.tile(starts(path, kind), (model.max_lag, 1)) for kind in ("output", "input"))
    return model.sim(u, iddata(y0, u0, model.ts, time_unit=""))


def simulate(path, u, seconds, start_time=0.0, **options):
    """FMPy's times in samples, and its outputs (times, ny)."""
    names = [variable.name for variable in variables(path, "input")]
    time = start_time + seconds * np.arange(len(u))
    table = np.rec.fromarrays([time, *u.T], names=["time", *names])
    result = fmpy.simulate_fmu(
        path, input=table, start_time=start_time, stop_time=time[-1], **options
    )
    outputs = np.column_stack([result[variable.name] for variable in variables(path, "output")])
    return (result["time"] - start_time) / seconds, outputs


@contextmanager
def running(path, callbacks=None, **times):
    description, folder = fmpy.read_model_description(path), fmpy.extract(path)
    identifier = description.coSimulation.modelIdentifier
    fmu = FMU2Slave(guid=description.guid, modelIdentifier=identifier, unzipDirectory=folder)
    fmu.instantiate(callbacks=callbacks)
    try:
        initialise(fmu, **times)
        yield fmu
    finally:
        fmu.freeInstance()
        shutil.rmtree(folder)


def initialise(fmu, start=0.0, stop=None):
    fmu.setupExperiment(startTime=start, stopTime=stop)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()


def first_order(pole, bias=0.0, **labels):
    data = iddata([0, 4, 2], [-1, 3, 1], **labels)
    return linear_model(data, 1, 1, 1, [[pole, 1]], bias)


@pytest.mark.parametrize("name", ["learned_directions", "feedthrough", "time_series"])
def test_it_is_valid_and_rests_at_its_start_values(exported, name):
    _, path = exported(name)
    assert validate_fmu(str(path)) == []
    result = fmpy.simulate_fmu(path)
    assert len(result) == 101
    for variable in variables(path, "output"):
        assert_allclose(result[variable.name], float(variable.start), rtol=1e-7)


@pytest.mark.parametrize("samples_a_step", [1, 0.25, 0.7, 3, 2.5])
@pytest.mark.parametrize("start_time", [0.0, 1234.56])
def test_any_communication_step_gives_sim(exported, samples_a_step, start_time):
    model, path = exported("learned_directions")
    expected = sim_from_start(model, path, U[:, :1])
    times, y = simulate(path, U[:, :1], 0.1, start_time, output_interval=0.1 * samples_a_step)
    assert_allclose(y, expected[np.floor(times + 1e-6).astype(int)], atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_state_space_model_gives_sim(tmp_path, seed):
    model, data = random_state_space(seed, min_inputs=1)
    path, u = model.to_fmu(tmp_path / "plant.fmu"), U[:, : data.nu]
    assert validate_fmu(str(path)) == []
    expected = model.sim(u, model.findop(u=starts(path, "input")))
    assert_allclose(simulate(path, u, 0.5)[1][1:], expected[:-1], atol=1e-9)  # with feedthrough


def test_a_long_step_holds_the_input_over_its_samples(exported):
    model, path = exported("learned_directions")
    expected = sim_from_start(model, path, np.repeat(U[:, 0], 3))
    with running(path) as fmu:
        for step, u in enumerate(U[:, 0]):
            assert fmu.getReal([0]) == pytest.approx([expected[3 * step]])
            fmu.setReal([1], [u])
            fmu.doStep(0.3 * step, 0.3)


def test_an_output_with_feedthrough_waits_for_its_input(exported):
    model, path = exported("feedthrough")
    expected = sim_from_start(model, path, U)
    with running(path) as fmu:
        for t, u in enumerate(U):
            fmu.setReal([2, 3], u)
            assert_allclose(fmu.getReal([0, 1]), expected[t])
            fmu.doStep(120.0 * t, 120.0)
    # FMPy records before it sets the next input.
    assert_allclose(simulate(path, U, 120.0)[1], expected[[0, *range(len(U) - 1)]])


def test_only_the_outputs_with_feedthrough_depend_on_the_input(tmp_path):
    data = iddata(U, U[::-1, 0])
    model = linear_model(data, np.eye(2), 1, [[0], [1]], [[0.5, 1], [0.5, 1]])
    path = model.to_fmu(tmp_path / "mixed.fmu")
    needs = [output.dependencies for output in fmpy.read_model_description(path).outputs]
    assert [[variable.name for variable in each] for each in needs] == [["u1"], []]
    expected = sim_from_start(model, path, U[:, :1])
    assert_allclose(simulate(path, U[:, :1], 1.0)[1][:, 1], expected[:, 1])


def test_names_units_and_seconds(exported):
    description = fmpy.read_model_description(exported("feedthrough")[1])
    assert [(each.name, each.unit) for each in description.modelVariables[:5]] == [
        ("level", "m"),
        ("température", "°C"),
        ("feed", "kg/s"),
        ("steam", "%"),
        ("start.level(t-1)", "m"),
    ]
    assert float(description.defaultExperiment.stepSize) == 120


def test_the_start_is_an_operating_point_or_a_state(tmp_path):
    model = first_order(0.5)
    path = model.to_fmu(tmp_path / "plant.fmu", op=model.findop(y=3))
    assert_allclose([starts(path, "output"), starts(path, "input")], [[3], [1.5]])
    state = {"start.y1(t-1)": 8.0, "start.u1(t-1)": 2.0}
    assert_allclose(simulate(path, np.ones((3, 1)), 1.0, start_values=state)[1], [[6], [4], [3]])
    with pytest.raises(TypeError, match="findop"):
        model.to_fmu(path, op=[3, 1.5])
    with pytest.raises(ValueError, match="another model's"):
        load(RELEASED / "feedthrough.h5").to_fmu(path, op=model.findop(y=3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pole", [1.0, 0.9999])
def test_an_integrator_starts_at_rest_amid_its_data(tmp_path, pole):
    path = first_order(pole).to_fmu(tmp_path / "plant.fmu")
    assert_allclose([starts(path, "output"), starts(path, "input")], [[2], [2 - 2 * pole]], 0, 1e-9)


def test_a_model_without_a_steady_state_starts_at_the_mean(tmp_path):
    drifting = linear_model(iddata([0, 4, 2]), 1, 0, 1, [[1.0]], bias=1.0)
    with pytest.warns(UserWarning, match="no steady state"):
        path = drifting.to_fmu(tmp_path / "plant.fmu")
    assert_allclose(fmpy.simulate_fmu(path, stop_time=2)["y1"], [3, 4, 5])


def test_names_from_the_user_stay_text(tmp_path):
    output = '"/><x y="&amp; */ %s%n ??/\\'
    model = first_order(
        0.5,
        output_names=output,
        input_names="two\nlines\x01",
        output_units="<m>]]>",
        time_unit="*/",
    )
    with pytest.warns(UserWarning, match="becomes 'two lines'"):
        path = model.to_fmu(tmp_path / "1 <é> $(x);.fmu")
    assert validate_fmu(str(path)) == []
    (found,) = variables(path, "output")
    assert (found.name, found.unit) == (output, "<m>]]>")
    assert_allclose(simulate(path, np.zeros((3, 1)), 1.0)[1], [[2], [1], [0.5]])


def test_a_channel_keeps_a_name_that_a_parameter_would_take(tmp_path):
    path = first_order(0.5, input_names="start.y1(t-1)").to_fmu(tmp_path / "plant.fmu")
    assert validate_fmu(str(path)) == []
    assert variables(path, "input")[0].name == "start.y1(t-1)"


def test_a_state_can_be_saved_and_the_fmu_reset(exported):
    def advance(time):
        fmu.setReal([1], [1.0])
        fmu.doStep(time, 0.25)
        return fmu.getReal([0])

    with running(exported("learned_directions")[1]) as fmu:
        first = advance(0.0)
        state = fmu.getFMUstate()
        saved = fmu.serializeFMUstate(state)
        fmu.freeFMUstate(state)
        second = advance(0.25)
        fmu.setFMUstate(fmu.deSerializeFMUstate(saved))
        assert advance(0.25) == second != first
        fmu.reset()
        initialise(fmu)
        assert advance(0.0) == first


def test_wrong_calls_and_divergence_are_errors(tmp_path, capfd):
    with running(first_order(2.0).to_fmu(tmp_path / "plant.fmu")) as fmu:
        fmu.setReal([1], [3.0])
        for call, arguments, message in (
            (fmu.setReal, ([1], [np.nan]), "not finite"),
            (fmu.setReal, ([0], [1.0]), "only inputs"),
            (fmu.getReal, ([4],), "value reference"),
            (fmu.getInteger, ([0],), "is a Real"),
            (fmu.doStep, (0.0, -1.0), "forwards"),
            (fmu.doStep, (0.0, np.inf), "finite"),
            (fmu.doStep, (0.0, 100.0), "diverged"),
        ):
            with pytest.raises(FMICallException):
                call(*arguments)
            assert message in capfd.readouterr().out


@pytest.mark.parametrize("compiler", ["false", "no-such-compiler"])
def test_without_a_compiler_it_holds_sources_that_compile_strictly(tmp_path, monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    with pytest.warns(UserWarning, match=f"no binary.*{compiler}"):
        path = first_order(0.5).to_fmu(tmp_path / "plant.fmu")
    assert validate_fmu(str(path)) == []
    assert fmpy.supported_platforms(path) == ["c-code"]
    zipfile.ZipFile(path).extractall(tmp_path)
    layer = tmp_path / "sources/ehh_plant_fmi.c"
    cc("-c", "-DFMI2_FUNCTION_PREFIX=mine_", layer, "-o", tmp_path / "fmu.o")
    assert " T mine_fmi2DoStep" in subprocess.check_output(["nm", tmp_path / "fmu.o"], text=True)


@pytest.fixture(scope="module")
def counter(tmp_path_factory):
    """An FMU of a millisecond whose output adds up its input."""
    return first_order(1.0, ts=0.001).to_fmu(tmp_path_factory.mktemp("fmus") / "counter.fmu")


@pytest.mark.parametrize("start", [0.0, 86400.0, -86400.0, 1.7e9])
@pytest.mark.parametrize("tenths", [10, 1, 7, 30])
@pytest.mark.parametrize("adds_steps", [True, False])
def test_the_rounding_of_the_masters_clock_moves_no_sample(counter, start, tenths, adds_steps):
    steps, h, counted = 2000, 0.0001 * tenths, []
    with running(counter, start=start, stop=start + steps * h) as fmu:
        (first,), time = fmu.getReal([0]), start
        fmu.setReal([1], [1.0])
        for step in range(1, steps + 1):
            fmu.doStep(time, h)
            time = time + h if adds_steps else start + step * h
            counted += fmu.getReal([0])
            if start > 1e9 and step == 100:  # later, such a clock is off by a part of a step
                break
    assert_allclose(np.array(counted) - first, np.arange(1, len(counted) + 1) * tenths // 10)


def test_a_step_past_the_stop_time_is_an_error(counter, capfd):
    with running(counter, stop=0.3) as fmu:
        for time in (0.0, 0.1, 0.2):  # 0.2 + 0.1 > 0.3
            fmu.doStep(time, 0.1)
        with pytest.raises(FMICallException):
            fmu.doStep(0.3, 0.0001)
        assert "stop time" in capfd.readouterr().out
        fmu.reset()
        initialise(fmu)
        fmu.doStep(0.0, 1.0)


def test_the_master_hears_of_each_finished_step(counter):
    callbacks, heard = fmi2CallbackFunctions(), []
    callbacks.stepFinished = type(callbacks.stepFinished)(lambda _, status: heard.append(status))
    with running(counter, callbacks) as fmu:
        fmu.doStep(0.0, 0.0005)
        fmu.doStep(0.0005, 0.002)
        with pytest.raises(FMICallException):
            fmu.doStep(0.0025, -1.0)
    assert heard == [0, 0]


def test_the_sources_of_two_fmus_link_into_one_program(tmp_path):
    described = []
    for stem, pole in (("бак", 0.5), ("цех", 0.75)):
        model = first_order(pole)
        path = model.to_fmu(tmp_path / f"{stem}.fmu", op=model.findop(u=1))
        zipfile.ZipFile(path).extractall(tmp_path)
        described.append(fmpy.read_model_description(path))
    cc("-shared", "-fPIC", *tmp_path.glob("sources/*.c"), "-o", tmp_path / "both.so")
    library = ctypes.CDLL(str(tmp_path / "both.so"))
    for description, rest in zip(described, (2, 4), strict=True):
        prefix, y = description.coSimulation.modelIdentifier + "_fmi2", ctypes.c_double()
        instantiate = getattr(library, prefix + "Instantiate")
        instantiate.restype, callbacks = ctypes.c_void_p, ctypes.byref(fmi2CallbackFunctions())
        fmu = ctypes.c_void_p(instantiate(b"", 1, description.guid.encode(), None, callbacks, 0, 0))
        first = (ctypes.c_uint * 1)(0), ctypes.c_size_t(1)
        getattr(library, prefix + "GetReal")(fmu, *first, ctypes.byref(y))
        getattr(library, prefix + "FreeInstance")(fmu)
        assert y.value == pytest.approx(rest)


@pytest.mark.parametrize(
    ("machine", "folders"),
    [("x86_64", {"linux64"}), ("aarch64", {"linux64", "aarch64-linux"})],
)
def test_the_binary_lies_where_tools_look_for_it(tmp_path, monkeypatch, machine, folders):
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr("sys.platform", "linux")
    names = zipfile.ZipFile(first_order(0.5).to_fmu(tmp_path / "plant.fmu")).namelist()
    assert {name.split("/")[1] for name in names if name.endswith(".so")} == folders

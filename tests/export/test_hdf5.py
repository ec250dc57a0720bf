import os
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehhnarx import Descent, Growth, iddata, load
from ehhnarx.model import from_system
from tests.random_models import (
    ALL_KINDS,
    linear_model,
    model_around,
    random_model,
    random_physical_model,
    state_space_model,
    with_noise,
)

VERSION_1 = Path(__file__).with_name("version1.h5")
VERSION_3 = Path(__file__).with_name("version3.h5")


@pytest.fixture
def path(tmp_path):
    copy = tmp_path / "model.h5"
    copy.write_bytes(VERSION_1.read_bytes())
    return copy


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.h5"


def assert_identical(found, expected):
    assert type(found) is type(expected)
    if is_dataclass(expected):
        for field in fields(expected):
            assert_identical(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_identical(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


@given(st.sampled_from(ALL_KINDS), st.integers(0, 10**6))
def test_save_then_load_is_exact(scratch, kind, seed):
    model, data = kind(seed)
    model.save(scratch)
    loaded = load(scratch)
    assert_identical(loaded._system, model._system)
    assert_identical(loaded.report, model.report)
    np.testing.assert_array_equal(loaded.sim(data).y, model.sim(data).y)


@pytest.mark.parametrize(
    "options",
    [
        Growth(focus="prediction", directions="axes", max_neurons=0),
        Descent(),
        Descent(knots=[5], intermediates=[0, 30], zeta=[0, 0.1], neighbourhood="column"),
        Descent(zeta=1, restarts=3, max_cycles=10**30),
    ],
)
def test_options_and_odd_reports_survive(path, options):
    model = load(path)
    odd = {"aic": -np.inf, "fpe": np.inf, "fit_free_run": np.array([np.nan]), "seed": 2**100}
    report = replace(model.report, options=options, notes=("ζ", "", "12 "), **odd)
    from_system(model._system, report).save(path)
    assert_identical(load(path).report, report)
    assert load(path).method == options


def test_any_text_survives(path):
    names = ["a/b", " θ\n", "42", "x" * 70_000]
    signals = np.random.default_rng(0).random((20, 5))
    data = iddata(signals[:, 0], signals[:, 1:], input_names=names, output_units="°C", time_unit="")
    linear_model(data, 1, 1, 1, [np.zeros(5)]).save(path)
    assert load(path)._system.channels == data.channels


def test_a_file_of_version_1_keeps_its_meaning():
    model = load(VERSION_1)
    assert (model.output_names, model.input_names, model.ts) == (("level",), ("pump",), 0.5)
    assert model._system.channels.units == ("m", "m³/s")
    assert (model.method, model.seed) == (Descent(knots=[3, 5], zeta=0.5), 7)
    # Step 1: x = (1/2, 1), both sources are 1/4, so y = 1/4 + 5/4 + (1 - 2 + 4) / 4.
    # Step 2: x = (9/8, 0), the sources are 7/8 and 1/16, so y = 1/4 + 9/16 + 7/8 - 1/8 + 1/4.
    simulated = model.sim(iddata([1, 0, 0], [1, -1, 0], ts=0.5)).y
    np.testing.assert_array_equal(simulated, [1, 2.25, 1.8125])


@settings(max_examples=20)
@given(st.sampled_from([random_model, random_physical_model]), st.integers(0, 10**6))
def test_the_documented_reader_equals_sim(scratch, kind, seed):
    model, data = kind(seed, samples=15)
    model.save(scratch)
    simulated = documented_reader()(scratch, data.y, data.signals[:, data.ny :])
    np.testing.assert_allclose(simulated, model.sim(data).y, atol=1e-12)


def documented_reader():
    page = (Path(__file__).parents[2] / "docs/file-format.md").read_text(encoding="utf-8")
    namespace = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], namespace)
    return namespace["simulate"]


def test_the_stored_matrices_are_the_networks(path):
    model = random_model(2)[0]
    model.save(path)
    with h5py.File(path) as file:
        for name in ("adjacency", "interaction"):
            ones = np.argwhere(getattr(model.networks[0], name).toarray()).tolist()
            assert len(ones) > 0
            assert sorted(file["networks/0"][name][()].tolist()) == ones


def test_loading_imports_nothing_heavy():
    script = (
        "import sys, ehhnarx; ehhnarx.load(sys.argv[1]);"
        "print([m for m in ('scipy.sparse', 'pandas', 'matplotlib', 'joblib') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script, VERSION_1]).strip() == b"[]"


@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.9999])
def test_a_truncated_file(path, share):
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(ValueError, match=r"model\.h5: it is truncated or damaged"):
        load(path)


def test_a_changed_byte_never_gives_another_model(path):
    whole, expected = path.read_bytes(), load(path)
    refused = 0
    for place in np.random.default_rng(0).choice(np.flatnonzero(list(whole)), 100):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            loaded = load(path)
        except ValueError:
            refused += 1
        else:
            assert_identical((loaded._system, loaded.report), (expected._system, expected.report))
    assert refused > 50


def test_a_large_dataset_has_a_checksum_too(path):
    model, history = load(path), np.linspace(2, 1, 20_000)
    from_system(model._system, replace(model.report, cost_history=history)).save(path)
    np.testing.assert_array_equal(load(path).report.cost_history, history)
    path.write_bytes(path.read_bytes().replace(history[77].tobytes(), history[78].tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_foreign_and_absent_files(path):
    for content in (b"", b"time,y,u\n0,1,2\n"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not an HDF5 file"):
            load(path)
    with h5py.File(path, "w") as file:
        file["weights"] = np.ones(3)
    with pytest.raises(ValueError, match="not an ehhnarx model"):
        load(path)
    with pytest.raises(FileNotFoundError, match=r"other\.h5"):
        load(path.with_name("other.h5"))


@pytest.mark.parametrize(
    ("group", "name", "value", "message"),
    [
        ("/", "format_version", 4, "newer format version 4.*upgrade ehhnarx"),
        ("/", "format_version", 0, "no format version 0"),
        ("/", "format_version", 1.5, "format_version must be a count"),
        ("/", "ts", -1.0, "sample time"),
        ("/", "ts", "fast", "ts must be a number"),
        ("/", "ts", h5py.Empty("f"), "neither numbers nor text"),
        ("/", "input_names", ["level"], "two channels"),
        ("/", "input_names", [1], "list of texts"),
        ("networks/0", "bias", np.nan, "bias .* not finite"),
        ("options", "estimator", "Magic", "'Magic' is unknown"),
        ("options", "restarts", 0, "restarts must be"),
        ("report", "n_samples", -1, "n_samples must be a count"),
    ],
)
def test_a_wrong_attribute(path, group, name, value, message):
    with h5py.File(path, "r+") as file:
        file[group].attrs[name] = value
    with pytest.raises(ValueError, match=message):
        load(path)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("networks/0/knots", None, "knots is missing"),
        ("networks/0", None, "0 networks for 1 outputs"),
        ("networks/0", [1], "not a group"),
        ("networks/0/weights", [1, np.inf, 1], "weights .* not finite"),
        ("networks/0/weights", [1], "1 entries for 2 sources"),
        ("networks/0/weights", np.zeros(30_000), "past the limit"),
        ("networks/0/weights", ["a", "b", "c"], "must hold numbers"),
        ("networks/0/linear", [1, 2, 3], r"shape \(3,\), not \(2,\)"),
        ("networks/0/span", [1, 0], "span must be positive"),
        ("networks/0/source_directions", [0, 2], "direction that does not exist"),
        ("networks/0/source_directions", [0, 0], "Rule 2"),
        ("networks/0/adjacency", [[0, 2], [2, 2]], "Rule 1"),
        ("networks/0/adjacency", [[0, 1], [1, 2]], "two parents"),
        ("networks/0/adjacency", [[0.5, 2], [1, 2]], "must hold integers"),
        ("networks/0/interaction", [[0, 2]], "does not follow from the adjacency"),
        ("networks/0/interaction", [[0, 2], [0, 1]], "does not follow from the adjacency"),
        ("networks/0/regressors", [[0, 1], [1, 2]], "does not follow from the orders"),
        ("orders/na", [[10**6]], "regressors has the shape"),
        ("orders/nk", [[10**15]], "nk must be a whole number from 0"),
        ("orders/nk", [[-1]], "nk must be a whole number from 0"),
        ("ranges/upper", [-9, -9], "lower <= mean <= upper"),
        ("networks/0/knots", h5py.SoftLink("/networks/0/span"), "is a link"),
    ],
)
def test_a_wrong_dataset(path, name, value, message):
    with h5py.File(path, "r+") as file:
        del file[name]
        if value is not None:
            file[name] = value
    with pytest.raises(ValueError, match=f"damaged or inconsistent.*{message}"):
        load(path)


@pytest.mark.parametrize(
    ("storage", "message"),
    [
        ({"shape": (10**12,), "chunks": (8,)}, "far more than the file holds"),
        ({"shape": (2,), "maxshape": (None,), "chunks": (10**8,)}, "far more than the file holds"),
        ({"shape": (2,), "compression": "lzf"}, "filter plugin"),
    ],
)
def test_absurd_storage_is_refused_unread(path, storage, message):
    with h5py.File(path, "r+") as file:
        del file["networks/0/knots"]
        file.create_dataset("networks/0/knots", dtype=float, **storage)
    with pytest.raises(ValueError, match=message):
        load(path)


@pytest.mark.parametrize("way", ["link", "linked group", "virtual", "external storage"])
def test_no_other_file_is_read(path, way):
    other, name = str(path.with_name("other.h5")), "networks/0/knots"
    Path(other).write_bytes(path.read_bytes())
    with h5py.File(path, "r+") as file:
        name = "networks" if way == "linked group" else name
        del file[name]
        if way == "virtual":
            layout = h5py.VirtualLayout((2,), float)
            layout[:] = h5py.VirtualSource(other, name, (2,))
            file.create_virtual_dataset(name, layout)
        elif way == "external storage":
            file.create_dataset(name, (2,), float, external=[(other, 0, 16)])
        else:
            file[name] = h5py.ExternalLink(other, name)
    with pytest.raises(ValueError, match=r"is a link|in other files"):
        load(path)


def test_a_users_own_additions_and_compression_do_no_harm(path):
    with h5py.File(path, "r+") as file:
        file["my/notes"] = np.arange(3)
        file.attrs["output_names"] = ["height"]
        edges = file.pop("networks/0/interaction")[()]
        file.create_dataset("networks/0/interaction", data=edges[::-1], compression="gzip")
    assert load(path).output_names == ("height",)
    assert_identical(load(path).networks, load(VERSION_1).networks)


@pytest.mark.parametrize("failing", ["h5py.Group.create_dataset", "os.fsync", "os.replace"])
def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch, failing):
    def fail(*args, **kwargs):
        raise OSError("no space left")

    model = random_model(0)[0]
    monkeypatch.setattr(failing, fail)
    with pytest.raises(OSError, match="no space left"):
        model.save(path)
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert list(path.parent.iterdir()) == [path]


def test_a_users_own_entries_beside_ours_are_ignored(path):
    with h5py.File(path, "r+") as file:
        for name in ("networks/notes", "networks/1", "networks/0/notes", "noise_model/gain"):
            file[name] = np.arange(3)
        file.attrs["kind"] = "pump"
    assert_identical(load(path)._system, load(VERSION_1)._system)


def test_a_file_of_version_1_has_no_suspects_and_no_noise_model():
    model = load(VERSION_1)
    assert (model.report.suspect.shape, model._system.noise) == ((0, 1), None)


@pytest.mark.parametrize(("kind", "version"), list(zip(ALL_KINDS, [1, 2, 2, 3], strict=True)))
def test_noise_and_suspects_survive_in_the_oldest_version_that_holds_the_model(path, kind, version):
    model, data = kind(0)
    suspect = np.random.default_rng(0).random(data.y.shape) < 0.5
    model = model_around(with_noise(model, 0.1, 0.01, 0.2, 0.3)._system, data, suspect)
    model.save(path)
    loaded = load(path)
    assert type(loaded) is type(model)
    assert_identical((loaded._system, loaded.report), (model._system, model.report))
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version


def test_files_of_version_2_keep_their_meaning():
    # y(t) = y(t-1) / 2 + y(t-3) / 4 + u(t-2)
    model = load(VERSION_1.with_name("version2_lags.h5"))
    assert model.sim(iddata([4, 0, 2, 0, 0], [0, 1, 2, 0, 0])).y.tolist() == [4, 0, 2, 3, 3.5]
    # w = max(0, x), x(t+1) = x / 2 + u + e / 4, y = 1 + 2w
    model = load(VERSION_1.with_name("version2_state_space.h5"))
    assert model.sim([1, -2, 0], init=[2]).tolist() == [5, 5, 1]
    stepper = model.stepper([2])
    assert (stepper.step(1, y=9), stepper.step(0)) == (5, 7)
    assert np.flatnonzero(model.report.suspect).tolist() == [3, 4, 29]


@pytest.mark.parametrize(
    ("file", "name", "value", "message"),
    [
        ("lags", "networks/0/regressors", [[0, 3], [0, 1], [1, 2]], "does not follow"),
        ("lags", "networks/0/regressors", [[0, 1], [0, 9], [1, 2]], "does not follow"),
        ("lags", "networks/0/regressors", [[0, 0], [0, 3], [1, 2]], "from 1 up"),
        ("state_space", "state_space/entries", np.ones((2, 2)), "1 networks for 2 columns"),
        ("state_space", "state_space/linear", np.ones((3, 3)), "entries has the shape"),
        ("state_space", "noise_model/gain", np.ones((2, 1)), "gain has the shape"),
        ("state_space", "noise_model/spread", [-1], "from 0 up"),
        ("state_space", "report/suspect_runs", [[0, 5, 99]], "within the data"),
        ("state_space", "report/suspect_runs", [[0, 5, 9], [0, 2, 3]], "in order"),
    ],
)
def test_a_wrong_dataset_of_version_2(path, file, name, value, message):
    path.write_bytes(VERSION_1.with_name(f"version2_{file}.h5").read_bytes())
    with h5py.File(path, "r+") as opened:
        del opened[name]
        opened[name] = value
    with pytest.raises(ValueError, match=f"damaged or inconsistent.*{message}"):
        load(path)


def with_members():
    """A model whose members have other lags, and another kind."""
    data = iddata(*np.random.default_rng(0).normal(size=(2, 30)))
    model = linear_model(data, 1, 1, 1, [[0.5, 1]])
    members = (
        with_noise(linear_model(data, 2, 1, 0, [[0.5, 0.1, 1]]), 0.1)._system,
        state_space_model(data, [[0.5, 1, 0], [1, 0, 0]])._system,
    )
    report = replace(model.report, members=members, held_out_rmse=np.array([0.25]))
    return from_system(model._system, report)


def test_members_survive_and_leave_the_version_as_it_is(path):
    model = with_members()
    model.save(path)
    assert_identical(load(path).report, model.report)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1


def test_members_of_a_newer_format_are_left_out_and_damaged_ones_refused(path):
    with_members().save(path)
    with h5py.File(path, "r+") as file:
        del file["report/members/0/networks/0/linear"]
    with pytest.raises(ValueError, match="members/0/networks/0/linear is missing"):
        load(path)
    with h5py.File(path, "r+") as file:
        file["report/members/0"].attrs["format_version"] = 99
    assert load(path).report.members == ()


def test_a_file_of_version_3_keeps_its_meaning():
    """With v(t) = y(t) - y(t-1): v(t) = v(t-1) / 2 + u(t-1) - sign(v(t-1)) / 4 + |u(t)|^1.5 - 1."""
    model = load(VERSION_3)
    assert model.regressors[0][2:] == ("sign(y1(t-1) - y1(t-2))", "abs(u1(t))**1.5")
    np.testing.assert_array_equal(model.sim([4, -1, 0], [5, 5, 3]), [15, 23.75, 25.875])


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("formulas/operations", (0, 0), 99, "without a name"),
        ("formulas/operations", (0, 0), 1, "lacks an operand"),
        ("formulas/operations", (2, 0), 0, "give one value"),
        ("formulas/operations", (3, 1), 7, "unknown channel"),
        ("formulas/operations", (3, 2), 0, "present value"),
        ("formulas/operations", (3, 2), -1, "lag -1"),
        ("formulas/operations", (3, 2), 10**12, "lag 1000000000000"),
        ("formulas/operations", (3, 1), 1, "level of an integrating output"),
        ("formulas/operations", (1, 2), 3, "formulas does not follow"),
        ("formulas/numbers", 0, np.inf, "not finite"),
        ("formulas/bounds", 1, 0, "must rise"),
        ("networks/0/custom", 0, 5, "does not exist"),
        ("networks/0/regressors", (0, 0), 3, "regressors does not follow"),
        ("orders/integrating", 0, 1, "do not fit the outputs"),
    ],
)
def test_a_wrong_table_of_version_3(path, name, place, value, message):
    path.write_bytes(VERSION_3.read_bytes())
    with h5py.File(path, "r+") as file:
        file[name][place] = value
    with pytest.raises(ValueError, match=message):
        load(path)


def test_the_name_of_an_operation_is_only_looked_up(path):
    path.write_bytes(VERSION_3.read_bytes())
    with h5py.File(path, "r+") as file:
        names = file["formulas"].attrs["names"].tolist()
        file["formulas"].attrs["names"] = [name.replace(b"abs", b"save") for name in names]
    with pytest.raises(ValueError, match="the operation 'save' is unknown"):
        load(path)

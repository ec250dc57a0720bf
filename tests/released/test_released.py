"""What a release promised still holds. Additions are allowed."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ehhnarx import load
from ehhnarx.cli.arguments import build_parser
from tests.export.compiled import cc
from tests.released.interface import (
    commands_of,
    data_for,
    estimates_of,
    outputs_of,
    parameters_of,
    public_objects,
)

HERE = Path(__file__).parent
RELEASES = ("68eb3cc", "605a34e")
MODELS = {path.stem: path for release in RELEASES for path in (HERE / release).glob("*.h5")}
COMMANDS = {
    f"{name} in {release}": (name, arguments)
    for release in RELEASES
    for name, arguments in json.loads((HERE / release / "commands.json").read_text()).items()
}


def recorded_with(name):
    """The record's outputs and inputs, and the release's results on it."""
    results = dict(np.load(MODELS[name].with_suffix(".npz")))
    return results.pop("y"), results.pop("u", None), results


@pytest.mark.parametrize("name", sorted(MODELS))
def test_a_saved_model_gives_its_outputs_also_when_saved_again(name, tmp_path):
    y, u, recorded = recorded_with(name)
    model = load(MODELS[name])
    model.save(tmp_path / "again.h5")
    for each in (model, load(tmp_path / "again.h5")):
        exact = outputs_of(each, y, u)
        filtered = estimates_of(each, y, u) if "band" in recorded else {}
        for what, expected in recorded.items():
            found = np.asarray((exact | filtered)[what])
            tolerance = 1e-12 if what in exact else 0.01 * np.ptp(y)
            assert found.shape == expected.shape, what
            np.testing.assert_allclose(found, expected, rtol=1e-10, atol=tolerance, err_msg=what)


def test_a_saved_model_keeps_its_lags_and_signs():
    model = load(MODELS["lags_and_signs"])
    assert model.regressors[0] == ("y1(t-1)", "y1(t-6)", "u1(t-1)", "u1(t-4)")
    assert model.report.gain_signs.tolist() == [[-1]]
    assert (model.max_lag, model.method.max_neurons) == (6, 4)


def test_a_saved_state_space_model_keeps_its_kind():
    model = load(MODELS["state_space"])
    assert (type(model).__name__, model.nx, model.ts) == ("EHHStateSpace", 2, 0.1)


@pytest.mark.parametrize("name", ["state_space", "lags_and_signs"])
@pytest.mark.parametrize("dtype", ["double", "float"])
def test_a_c_client_of_the_observer_still_works(name, dtype, tmp_path):
    model = load(MODELS[name])
    _, source = model.to_c(tmp_path, "plant", dtype=dtype, observer=True)
    cc("-I", tmp_path, HERE / "605a34e/observer_client.c", source, "-o", tmp_path / "client")
    start = map(str, model.findop(u=0.5).x)
    ran = subprocess.run([tmp_path / "client", *start], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "")


def test_a_saved_model_keeps_its_names_and_settings():
    model = load(MODELS["feedthrough"])
    assert (model.output_names, model.input_names) == (("level", "température"), ("feed", "steam"))
    assert (model.ts, model.method.knots, model.method.intermediates) == (2, 3, 6)
    assert model.regressors[0] == ("level(t-1)", "feed(t)", "steam(t-2)")


def broken_parameters(released, present):
    """The names of the parameters through which a call that worked would now go wrong."""
    broken = []
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    for place, (name, kind, default) in enumerate(released):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        if kind == "POSITIONAL_OR_KEYWORD":
            reachable = (new_place, new_kind) == (place, kind)
        else:
            reachable = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        if not reachable or default not in (None, new_default):
            broken.append(name)
    required = (name for name, (_, kind, default) in now.items() if default is None)
    return broken + [name for name in required if not now[name][1].startswith("VAR")]


@pytest.mark.parametrize(
    ("present", "broken"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, new=0, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=3: None, ["b", "c"]),
        (lambda renamed, b=1: None, ["a", "c", "renamed"]),
    ],
)
def test_a_broken_signature_is_noticed(present, broken):
    released = parameters_of(lambda a, b=1, *, c=2: None)
    assert broken_parameters(released, parameters_of(present)) == broken


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_keep_their_signatures(release):
    model, (y, u, _) = load(MODELS["lags_and_signs"]), recorded_with("lags_and_signs")
    objects = public_objects(model, data_for(model, y, u))
    objects["state-space model"] = load(MODELS["state_space"])
    broken = {}
    for name, released in json.loads((HERE / release / "calls.json").read_text()).items():
        owner, _, member = name.partition(":")
        found = getattr(objects[owner], member) if member else objects[owner]
        if released is not None:
            broken[name] = broken_parameters(released, parameters_of(found))
    assert {name: names for name, names in broken.items() if names} == {}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_arguments(command):
    name, released = COMMANDS[command]
    present = commands_of(build_parser())[name]
    kept = len(released["positional"])
    pairs = list(zip(released["positional"], present["positional"][:kept], strict=True))
    pairs += [(old, present["options"].pop(flag)) for flag, old in released["options"].items()]
    for old, new in pairs:
        assert (new["action"], new["nargs"]) == (old["action"], old["nargs"])
        assert new["default"] in (old["default"], None)  # None leaves it to the command
        assert new["required"] <= old["required"]
        assert not new["choices"] or set(old["choices"]) <= set(new["choices"])
    added = [*present["positional"][kept:], *present["options"].values()]
    assert not any(new["required"] for new in added)

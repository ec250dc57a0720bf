"""What a release promised still holds. Additions are allowed."""

import json
from pathlib import Path

import numpy as np
import pytest

from ehhnarx import iddata, load
from ehhnarx.cli.arguments import build_parser
from tests.released.record import commands_of, outputs_of, parameters_of, public_objects

HERE = Path(__file__).parent
CALLS = json.loads((HERE / "calls.json").read_text())
COMMANDS = json.loads((HERE / "commands.json").read_text())


@pytest.mark.parametrize("name", ["learned_directions", "feedthrough", "time_series"])
def test_a_saved_model_gives_its_outputs_also_when_saved_again(name, tmp_path):
    recorded = dict(np.load(HERE / f"{name}.npz"))
    y, u = recorded.pop("y"), recorded.pop("u", None)
    model = load(HERE / f"{name}.h5")
    model.save(tmp_path / "again.h5")
    for each in (model, load(tmp_path / "again.h5")):
        found = outputs_of(each, y, u)
        assert found.keys() == recorded.keys()
        for what, expected in recorded.items():
            assert found[what].shape == expected.shape, what
            np.testing.assert_allclose(found[what], expected, rtol=1e-10, atol=1e-12, err_msg=what)


def test_a_saved_model_keeps_its_names_and_settings():
    model = load(HERE / "feedthrough.h5")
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


def test_public_names_keep_their_signatures():
    recorded = np.load(HERE / "learned_directions.npz")
    data = iddata(recorded["y"], recorded["u"], ts=0.1)
    objects = public_objects(load(HERE / "learned_directions.h5"), data)
    broken = {}
    for name, released in CALLS.items():
        owner, _, member = name.partition(":")
        found = getattr(objects[owner], member) if member else objects[owner]
        if released is not None:
            broken[name] = broken_parameters(released, parameters_of(found))
    assert {name: names for name, names in broken.items() if names} == {}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_arguments(command):
    released, present = COMMANDS[command], commands_of(build_parser())[command]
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

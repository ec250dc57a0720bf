"""Record a release: saved models with their outputs, and the public interface.

    PYTHONPATH=<the release> python record.py <folder named after its commit>

Never regenerate a release's folder. For the next release, put models that use what is new in it
into `MODELS`, and its new kinds of result into `interface.public_objects`.
"""

import inspect
import json
import sys
from pathlib import Path

import numpy as np
from interface import commands_of, estimates_of, outputs_of, parameters_of, public_objects

import ehhnarx
from ehhnarx import Growth, ehh_narx, ehh_ss, iddata, load
from ehhnarx.cli.arguments import build_parser

SAMPLES, KEPT = 500, 60
CONSTRUCTED = ("EHHNARX", "EHHStateSpace", "EHHNetwork", "Growth", "Descent")


def state_space(rng):
    u, x = np.repeat(rng.uniform(-2, 2, SAMPLES // 5), 5), np.zeros((SAMPLES, 2))
    for t in range(1, SAMPLES):
        x[t, 0] = 0.6 * x[t - 1, 0] + 0.4 * np.clip(u[t - 1], -1, 1)
        x[t, 1] = 0.7 * x[t - 1, 1] + 0.3 * x[t - 1, 0]
    data = iddata(x[:, 1] + rng.normal(0, 0.01, SAMPLES), u, ts=0.1)
    return ehh_ss(data, 2, max_neurons=4, n_jobs=1), data


def lags_and_signs(rng):
    u, y = np.repeat(rng.uniform(0, 1, SAMPLES // 4), 4), np.zeros(SAMPLES)
    for t in range(6, SAMPLES):
        y[t] = 0.5 * y[t - 1] + 0.2 * y[t - 6] - min(u[t - 1], 0.6) - 0.3 * u[t - 4]
    data = iddata(y + rng.normal(0, 0.01, SAMPLES), u, ts=0.1)
    knowledge = {"lags": {"y1": [1, 6], "u1": [1, 4]}, "gain_signs": {"u1": -1}}
    return ehh_narx(data, **knowledge, method=Growth(max_neurons=4), n_jobs=1), data


MODELS = (state_space, lags_and_signs)


def documented_interface(objects, manual):
    """The parameters of each public callable; None for a member that is a value."""
    interface = {}
    for name, found in objects.items():
        if inspect.isfunction(found) or name in CONSTRUCTED:
            interface[name] = parameters_of(found)
        elif inspect.isclass(found) or name == "__version__":
            interface[name] = None
        else:
            inherited = dir(np.ndarray) if isinstance(found, np.ndarray) else ()
            for member in sorted(set(dir(found)) - set(inherited)):
                spellings = (f"`{member}`", f"`{member}(", f".{member}`", f".{member}(")
                if not member.startswith("_") and any(each in manual for each in spellings):
                    value = getattr(found, member)
                    is_method = inspect.ismethod(value)
                    interface[f"{name}:{member}"] = parameters_of(value) if is_method else None
    return interface


def write_lines(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    for build in MODELS:
        model, data = build(np.random.default_rng(0))
        path = folder / f"{build.__name__}.h5"
        model.save(path)
        y, u, model = data.y[-KEPT:], data.u[-KEPT:], load(path)
        results = outputs_of(model, y, u) | estimates_of(model, y, u)
        np.savez(path.with_suffix(".npz"), y=y, u=u, **results)
    objects = public_objects(model, data) | {"state-space model": load(folder / "state_space.h5")}
    manual = (Path(ehhnarx.__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    write_lines(folder / "calls.json", documented_interface(objects, manual))
    write_lines(folder / "commands.json", commands_of(build_parser()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

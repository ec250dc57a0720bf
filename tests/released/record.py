"""Record a release: saved models with their outputs, and the public interface.

    PYTHONPATH=<the release> python record.py <folder>

The files beside this script come from commit 68eb3cc. Never regenerate them: a later release
gets a folder of its own.
"""

import argparse
import inspect
import json
import math
import sys
from pathlib import Path

import numpy as np

import ehhnarx
from ehhnarx import Descent, Growth, compare, ehh_narx, iddata, load, resid
from ehhnarx.cli.arguments import build_parser

SAMPLES, KEPT = 500, 60


def learned_directions(rng):
    u, y = np.repeat(rng.uniform(-2, 2, SAMPLES // 2), 2), np.zeros(SAMPLES)
    for t in range(2, SAMPLES):
        y[t] = 0.3 * y[t - 2] + np.tanh(0.5 * y[t - 1] + u[t - 1] - 0.7 * u[t - 2])
    data = iddata(y + rng.normal(0, 0.01, SAMPLES), u, ts=0.1)
    return ehh_narx(data, 2, 2, method=Growth(directions="learned", max_neurons=8)), data


def feedthrough(rng):
    u, y = np.repeat(rng.uniform(0, 1, (SAMPLES // 4, 2)), 4, axis=0), np.zeros((SAMPLES, 2))
    for t in range(3, SAMPLES):
        y[t, 0] = 0.6 * y[t - 1, 0] + u[t, 0] * u[t - 2, 1]
        y[t, 1] = 0.5 * y[t - 1, 1] + 0.3 * y[t - 1, 0] + abs(u[t, 1] - 0.4)
    data = iddata(
        y + rng.normal(0, 0.01, y.shape),
        u,
        ts=2,
        output_names=["level", "température"],
        input_names=["feed", "steam"],
        output_units=["m", "°C"],
        input_units=["kg/s", "%"],
        time_unit="min",
    )
    orders = [[1, 0], [1, 1]], [[1, 1], [0, 2]], [[0, 2], [0, 0]]
    return ehh_narx(data, *orders, method=Descent(knots=3, intermediates=6)), data


def time_series(rng):
    y = np.zeros(SAMPLES)
    for t in range(2, SAMPLES):
        y[t] = 0.5 - 0.8 * abs(y[t - 1]) + 0.2 * y[t - 2] + rng.normal(0, 0.3)
    data = iddata(y)
    return ehh_narx(data, 2, method=Growth(max_neurons=4)), data


def outputs_of(model, y, u):
    """What a model computes from a record, by name."""
    data = iddata(y, u, model.ts, time_unit="min" if y.ndim == 2 else "s")
    past, future = data[:20], [None] * 10 if u is None else u[20:30]
    stepper = model.stepper(past)
    return {
        "one_step": model.predict(data).y,
        "five_steps": model.predict(data, 5).y,
        "free_run": model.sim(data).y,
        "forecast": model.forecast(past, 10, None if u is None else future).y,
        "state": model.data2state(past),
        "stepped": np.array([stepper.step(*pair) for pair in zip(future, y[20:30], strict=True)]),
        "fit_one_step": model.report.fit_one_step,
        "n_neurons": np.array(model.report.n_neurons),
    }


def public_objects(model, data):
    """The exported names, and one of each kind of result, whose classes are not exported."""
    anova = model.anova(data)
    exported = {name: getattr(ehhnarx, name) for name in ehhnarx.__all__}
    plugin = {f"sippy.{name}": getattr(ehhnarx.sippy, name) for name in ehhnarx.sippy.__all__}
    results = {
        "data": data,
        "model": model,
        "report": model.report,
        "network": model.networks[0],
        "ahh": model.networks[0].to_ahh(),
        "stepper": model.stepper(data),
        "operating point": model.findop(u=0.5),
        "comparison": compare(data, model, k=[1, math.inf]),
        "residuals": resid(data, model),
        "anova": anova,
        "anova part": anova[0],
        "anova term": anova.terms[0],
        "growth": Growth(),
        "descent": Descent(),
    }
    return exported | plugin | results


def parameters_of(function):
    """[name, kind, default] of each parameter. A default that is an object gives its class."""

    def shown(default):
        if default is inspect.Parameter.empty:
            return None
        plain = default is None or isinstance(default, str | int | float)
        return repr(default) if plain else type(default).__name__

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, shown(each.default)] for each in found]


def commands_of(parser):
    """For each command, its positional arguments in order, and its options by flag."""

    def described(action):
        return {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "required": action.required,
            "default": action.default,
            "choices": list(action.choices or ()),
        }

    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            "positional": [described(a) for a in command._actions if not a.option_strings],
            "options": {flag: described(a) for a in command._actions for flag in a.option_strings},
        }
        for name, command in commands.choices.items()
    }


def documented_interface(objects, manual):
    """The parameters of each public callable; None for a member that is a value."""
    interface = {}
    for name, found in objects.items():
        if inspect.isfunction(found) or name in ("EHHNARX", "EHHNetwork", "Growth", "Descent"):
            interface[name] = parameters_of(found)
        elif inspect.isclass(found) or name == "__version__":
            interface[name] = None
        else:
            for member in dir(found):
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
    for build in (time_series, feedthrough, learned_directions):
        model, data = build(np.random.default_rng(0))
        path = folder / f"{build.__name__}.h5"
        model.save(path)
        y, u = data.y[-KEPT:], None if data.u is None else data.u[-KEPT:]
        record = {"y": y} | ({} if u is None else {"u": u})
        np.savez(path.with_suffix(".npz"), **record, **outputs_of(load(path), y, u))
    manual = (Path(ehhnarx.__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    write_lines(folder / "calls.json", documented_interface(public_objects(model, data), manual))
    write_lines(folder / "commands.json", commands_of(build_parser()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""What is compared between a release and today's code: results, signatures and commands."""

import argparse
import inspect
import math

import numpy as np

import ehhnarx
from ehhnarx import Descent, Growth, advice, compare, iddata, resid

PAST = 20


def data_for(model, y, u):
    return iddata(y, u, model.ts, time_unit="min" if y.ndim == 2 else "s")


def outputs_of(model, y, u):
    """What a model computes from a record, by name. These must stay the same to rounding."""
    data = data_for(model, y, u)
    past, future = data[:PAST], [None] * 10 if u is None else u[PAST : PAST + 10]
    stepper = model.stepper(past)
    measured = zip(future, y[PAST : PAST + 10], strict=True)
    found = {
        "one_step": model.predict(data).y,
        "five_steps": model.predict(data, 5).y,
        "free_run": model.sim(data).y,
        "forecast": model.forecast(past, 10, None if u is None else future).y,
        "state": model.data2state(past),
        "stepped": np.array([stepper.step(*pair) for pair in measured]),
        "fit_one_step": model.report.fit_one_step,
        "n_neurons": np.array(model.report.n_neurons),
    }
    if u is not None:
        point = model.findop(u=u.mean(axis=0))
        found["steady_output"] = point.y
        found["steady_gain"] = np.atleast_2d(model.linearize(point).dcgain())
        found["from_state"] = model.sim(u, np.linspace(0, 0.5, len(point.x)))
    return found


def estimates_of(model, y, u):
    """Results that rest on a filter. A better filter may move them a little."""
    past, future = data_for(model, y, u)[:-10], u[-10:]
    lower, upper = model.interval(past, 10, future)
    return {"filtered_run": model.sim(future, model.findstates(past)), "band": [lower, upper]}


def public_objects(model, data):
    """The exported names, and one of each kind of result, whose classes are not exported."""
    exported = {name: getattr(ehhnarx, name) for name in ehhnarx.__all__}
    plugin = {f"sippy.{name}": getattr(ehhnarx.sippy, name) for name in ehhnarx.sippy.__all__}
    anova = model.anova(data)
    findings = advice(iddata(data.y, np.ones(len(data))))  # a constant input is sure of a finding
    controller = model.mpc(data, horizon=3)
    controller.step(data.y[-1], data.y[-1])
    results = {
        "data": data,
        "model": model,
        "report": model.report,
        "network": model.networks[0],
        "ahh": model.networks[0].to_ahh(),
        "stepper": model.stepper(data),
        "observer": model.observer(data),
        "mpc": controller,
        "found state": model.findstates(data),
        "operating point": model.findop(u=0.5),
        "comparison": compare(data, model, k=[1, math.inf]),
        "residuals": resid(data, model),
        "anova": anova,
        "anova part": anova[0],
        "anova term": anova.terms[0],
        "advice result": findings,
        "finding": findings.findings[0],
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

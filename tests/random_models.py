"""Random legal networks and models, and a plain reference simulator."""

import math
import re
from dataclasses import replace

import numpy as np

from ehhnarx import EHHNetwork, Growth, iddata
from ehhnarx.data.orders import Orders
from ehhnarx.data.ranges import Ranges
from ehhnarx.dynamics.noise import NoiseModel
from ehhnarx.dynamics.state_space import StateSpaceSystem
from ehhnarx.dynamics.system import NarxSystem
from ehhnarx.formulas.parser import parse
from ehhnarx.model import from_system
from ehhnarx.training.report import assess


def random_network(rng, n, lower=None, span=None, gain=1.0):
    """A network on axes, learned directions or both, with some zero weights."""
    learned = rng.normal(size=(rng.integers(0, 4), n)) / np.sqrt(n)
    directions = np.vstack([np.eye(n)[rng.random(n) < 0.6], learned])
    n_sources = rng.integers(0, 9) if len(directions) else 0
    source_directions = rng.integers(0, max(len(directions), 1), n_sources)
    nodes = [frozenset([source]) for source in range(n_sources)]
    parents = []
    for _ in range(rng.integers(0, 20) if n_sources else 0):
        left, right = rng.integers(0, len(nodes), 2)
        used = [source_directions[s] for node in (left, right) for s in nodes[node]]
        if len(set(used)) == len(used) and nodes[left] | nodes[right] not in nodes:
            nodes.append(nodes[left] | nodes[right])
            parents.append((left, right))
    scale = gain / (n + len(nodes))
    return EHHNetwork(
        lower=rng.normal(size=n) if lower is None else lower,
        span=rng.uniform(0.5, 3, n) if span is None else span,
        directions=directions,
        source_directions=source_directions,
        knots=rng.uniform(-0.3, 0.8, n_sources),
        parents=np.array(parents, dtype=int).reshape(-1, 2),
        weights=scale * rng.uniform(-1, 1, len(nodes)) * (rng.random(len(nodes)) < 0.8),
        linear=scale * rng.uniform(-1, 1, n),
        bias=rng.normal(),
    )


def model_around(system, data, suspect=None):
    """A model of a hand-made system, as if estimated on `data`."""
    facts = {"cost_history": np.ones(1), "options": Growth(), "seed": 0, "seconds": 0.0}
    return from_system(system, assess(system, data, suspect, notes=(), **facts))


def model_of(orders, networks, data):
    system = NarxSystem(orders, tuple(networks), data.channels, Ranges.of(data.signals), data.ts)
    return model_around(system, data)


def with_noise(model, spread, gain=0.0, offset_gain=0.0, offset_spread=0.0):
    """The same model with a noise model. Numbers serve every output and state."""
    system, ones = model._system, np.ones(len(model.output_names))
    noise = NoiseModel(
        gain=gain * np.ones((system.nx, system.ny)),
        offset_gain=offset_gain * ones,
        offset_spread=offset_spread * ones,
        spread=spread * ones,
    )
    return from_system(replace(system, noise=noise), model.report)


def state_space_model(data, linear, entries=None, networks=(), max_lag=10):
    entries = np.zeros((len(linear), 0)) if entries is None else entries
    about = (data.channels, Ranges.of(data.signals), data.ts, max_lag)
    return model_around(StateSpaceSystem(np.array(linear), entries, networks, *about), data)


def linear_model(data, na, nb, nk, coefficients, bias=0.0):
    """y_i(t) = bias + coefficients[i] @ regressors, exactly."""
    return formula_model(data, na, nb, nk, coefficients, bias=bias)


def formula_model(data, na, nb, nk, coefficients, custom=(), integrating=(), bias=0.0):
    """As `linear_model`, with the texts `custom` as every output's last regressors.

    The lags of the outputs numbered in `integrating` give way to their differences, and
    `coefficients` then gives y(t) - y(t-1).
    """
    formulas = [parse(text, data.output_names, data.input_names) for text in custom]
    orders = Orders.broadcast(na, nb, nk, data.ny, data.nu)
    networks = [
        EHHNetwork.affine(np.zeros(len(row)), np.ones(len(row)), np.array(row, float), bias)
        for row in coefficients
    ]
    return model_of(orders.with_physics([formulas] * data.ny, integrating), networks, data)


def random_model(seed, samples=40, min_inputs=0):
    """A contracting model of 1 to 3 outputs and up to 3 inputs, and random data that fit it."""
    rng = np.random.default_rng(seed)
    ny, nu = rng.integers(1, 4), rng.integers(min_inputs, 4)
    na, nb, nk = rng.integers(0, 4, (ny, ny)), *rng.integers(0, 3, (2, ny, nu))
    na[:, 0] += na.sum(axis=1) + nb.sum(axis=1) == 0
    orders = Orders.broadcast(na, nb, nk, ny, nu)
    data = _random_data(rng, samples, ny, nu)
    return _random_narx(rng, orders, data), data


def random_sparse_model(seed, samples=40, min_inputs=0):
    """The same, with some of the lags up to 6."""
    rng = np.random.default_rng(seed)
    ny, nu = rng.integers(1, 3), rng.integers(min_inputs, 3)
    chosen = rng.random((ny, ny + nu, 7)) < 0.25
    chosen[:, :ny, 0], chosen[:, 0, 3], chosen[:, 0, 2] = False, True, False
    orders = Orders.from_lags([list(map(np.flatnonzero, row)) for row in chosen], ny)
    data = _random_data(rng, samples, ny, nu)
    return _random_narx(rng, orders, data), data


def random_state_space(seed, samples=40, min_inputs=0):
    """A contracting model of 1 to 4 states and up to 3 networks, with a noise model, and data."""
    rng = np.random.default_rng(seed)
    nx, ny, nu, count = rng.integers([1, 1, min_inputs, 0], [5, 3, 3, 4])
    data = _random_data(rng, samples, ny, nu)
    linear = rng.uniform(-1, 1, (nx + ny, nx + nu + 1))
    linear[:nx, :nx] *= 0.5 / nx
    networks = [random_network(rng, nx + nu) for _ in range(count)]
    model = state_space_model(data, linear, rng.uniform(-0.1, 0.1, (nx + ny, count)), networks, 6)
    return with_noise(model, 0.1, rng.uniform(-0.1, 0.1, (nx, ny)) / nx), data


# Each is finite everywhere, so that a random run stays in their domains.
_PATTERNS = (
    "{} + {}", "{} - 0.3 * {}", "{} * {}", "{} / (2 + abs({}))", "-{}", "{}**2", "{}**3",
    "(1.5 + abs({}))**-2", "(1 + abs({}))**cos({})", "sign({} - 0.01)", "sqrt(0.1 + abs({}))",
    "exp(-abs({}))", "log(1 + {}**2)", "sin({})", "cos({})", "tanh({})", "min({}, {}, 0.7)",
    "max(-0.2, {})",
)  # fmt: skip


def random_formula(rng, samples, depth=3):
    """Text of a formula over the texts `samples`."""
    if depth == 0:
        return str(rng.choice(samples))
    pattern = str(rng.choice(_PATTERNS))
    parts = [random_formula(rng, samples, rng.integers(depth)) for _ in range(pattern.count("{}"))]
    return pattern.format(*(f"({part})" for part in parts))


def random_physical_model(seed, samples=40, min_inputs=0):
    """A model with random custom regressors; for an odd seed, its first output integrates."""
    rng = np.random.default_rng(seed)
    ny, nu, integrating = rng.integers(1, 3), rng.integers(min_inputs, 3), range(seed % 2)
    data = _random_data(rng, samples, ny, nu)
    read = [f"{name}(t-{lag})" for name in data.input_names for lag in (0, 1, 4)]
    for output, name in enumerate(data.output_names):
        pattern = "{0}(t-{1}) - {0}(t-4)" if output in integrating else "{0}(t-{1})"
        read += [pattern.format(name, lag) for lag in (1, 3)]
    texts = [[random_formula(rng, read) for _ in range(rng.integers(1, 4))] for _ in range(ny)]
    bounded = [[f"tanh(0.3 * ({text}))" for text in listed] for listed in texts]
    custom = [[parse(text, data.output_names, data.input_names) for text in row] for row in bounded]
    lags = rng.integers(1, 4, (ny, ny)), *rng.integers(0, 3, (2, ny, nu))
    orders = Orders.broadcast(*lags, ny, nu).with_physics(custom, integrating)
    return _random_narx(rng, orders, data), data


KINDS = (random_model, random_sparse_model, random_state_space)  # piecewise linear and stable
ALL_KINDS = (*KINDS, random_physical_model)


def _random_data(rng, samples, ny, nu):
    signals = rng.normal(size=(samples, ny + nu)) * rng.uniform(0.5, 2, ny + nu)
    return iddata(signals[:, :ny], signals[:, ny:] if nu else None, ts=0.5)


def _random_narx(rng, orders, data):
    ranges, ones = Ranges.of(data.signals), np.ones(len(orders.formulas))
    lower, span = np.append(ranges.lower, -2 * ones), np.append(ranges.span, 4 * ones)
    networks = [
        random_network(rng, len(channels), lower[channels], span[channels])
        for channels, _ in orders.regressors
    ]
    return model_of(orders, networks, data)


def reference_value(text, known):
    """A regressor's value as Python reads its name. `known` holds the samples by their names."""
    if text in known:
        return known[text]
    scope = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh")}
    code = re.sub(r"\w+\(t(-\d+)?\)", lambda found: f"({float(known[found[0]])!r})", text)
    return eval(code, scope | {"sign": np.sign})


def reference_step(model, x, u):
    """(x_next, y) in plain Python, from the documented meaning of the state."""
    system, functions = model._system, [network.to_ahh() for network in model.networks]
    if isinstance(system, StateSpaceSystem):
        w = [float(function([*x, *u])) for function in functions]
        both = system.linear @ [*x, *u, 1] + system.entries @ w
        return both[: len(x)], both[len(x) :]
    held = [name.rpartition("(t-")[::2] for name in system.state_names()]
    known = dict(zip(system.state_names(), x, strict=True))
    known |= {f"{name}(t)": value for name, value in zip(model.input_names, u, strict=True)}
    y = [
        f([reference_value(name, known) for name in read])
        + (known[f"{output}(t-1)"] if integrates else 0)
        for f, read, output, integrates in zip(
            functions, model.regressors, model.output_names, system.integrating, strict=True
        )
    ]
    known |= {f"{name}(t)": value for name, value in zip(model.output_names, y, strict=True)}
    newer = [f"{name}(t-{int(lag[:-1]) - 1})".replace("-0)", ")") for name, lag in held]
    return np.array([known[name] for name in newer], dtype=float), np.array(y)


def reference_run(model, signals):
    """Free run in plain Python through the AHH form; returns (samples, ny)."""
    signals = np.array(signals)
    ny = len(model.networks)
    functions = [network.to_ahh() for network in model.networks]
    for t in range(model.max_lag, len(signals)):
        for i, function in enumerate(functions):
            x = [signals[t - lag, j] for j in range(ny) for lag in range(1, model.na[i, j] + 1)]
            for j, (nb, nk) in enumerate(zip(model.nb[i], model.nk[i], strict=True)):
                x += [signals[t - lag, ny + j] for lag in range(nk, nk + nb)]
            signals[t, i] = function(x)
    return signals[:, :ny]

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import model_of, random_model, random_state_space, reference_step


def by_hand(equation, data, t):
    """Work out one printed equation at sample t, as a user with a calculator would."""
    columns = dict(zip(data.channels.names, data.signals.T, strict=True))
    formula, _, definitions = equation.split("=", 1)[1].partition("where")
    known = {"t": t} | {name: column.item for name, column in columns.items()}
    for name, total in re.findall(r"(v\d+) = (.*)", definitions):
        known[name] = eval(total, known)
    return eval(f"({formula})", known)


@given(st.integers(0, 10_000))
def test_equations_recompute_the_model(seed):
    model, data = random_model(seed)
    predicted = model.predict(data).y
    for output, equation in enumerate(model.equations().split("\n\n")):
        for t in (10, 20, 30):
            assert by_hand(equation, data, t) == pytest.approx(predicted[t, output], abs=1e-12)


def valve_model(knots, weights):
    names = {"output_names": "level", "output_units": "m", "input_names": "valve"}
    data = iddata(*np.random.default_rng(0).random((2, 30)), ts=4, **names)
    network = replace(
        EHHNetwork.affine(np.array([1.0, 10.0]), np.array([2.0, 40.0]), np.array([1.0, 0.0]), 3.0),
        directions=[[0, 1]],
        source_directions=np.zeros(len(knots), dtype=int),
        knots=knots,
        weights=weights,
    )
    return model_of(Orders.broadcast(1, 1, 2, 1, 1), [network], data)


def test_a_small_model_is_printed_whole_in_physical_units():
    model = valve_model([0.25], [-8])
    text = str(model)
    assert "na=1, nb=1, nk=2, ts = 4 s\n  outputs: level [m]" in text
    assert "level(t) = 2.5\n    + 0.5 * level(t-1)\n    - 0.2 * max(0, valve(t-2) - 20)\n" in text
    assert text.endswith(repr(model.report))
    assert "equations()" not in text


def test_a_large_model_shows_its_leading_terms_and_counts_the_rest():
    weights = np.full(300, 1e-3)
    weights[150] = 40
    model = valve_model(np.arange(300) / 300, weights)
    assert "+ 1 * max(0, valve(t-2) - 30)" in str(model)
    assert "292 more hinge terms" in str(model)
    assert "equations()" in str(model)
    assert model.equations().count("max(") == 300


@pytest.mark.parametrize("seed", range(5))
def test_the_equations_of_a_state_space_model_recompute_it(seed):
    model, data = random_state_space(seed)
    x, u = np.linspace(-1, 1, model.nx), data.signals[0, data.ny :]
    known = dict(zip([*model._system.state_names(), *model.input_names], [*x, *u], strict=True))
    results = []
    for equation in model.equations().split("\n\n"):
        results.append(
            by_hand(equation, iddata([list(known.values())], output_names=list(known)), 0)
        )
        if equation.startswith("w"):
            known[equation.partition("(")[0]] = results.pop()
    assert results == pytest.approx(np.append(*reference_step(model, x, u)).tolist(), abs=1e-12)
    assert f"EHH state space model: nx={model.nx}, ts = 0.5 s" in str(model)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehhnarx.formulas.formula import Formula, Operation
from ehhnarx.formulas.parser import parse
from tests.random_models import random_formula, reference_value


def parsed(text):
    return parse(text, ["y"], ["u"])


def value(formula):
    """With y(t-k) = k and u(t-k) = 10 + k."""
    return float(formula.evaluate(lambda channel, lag: np.float64(10 * channel + lag)))


@pytest.mark.parametrize(
    ("text", "expected", "printed"),
    [
        ("y(t-2)**3", 8, "y(t-2)**3"),
        ("-y(t-2)**2", -4, "-y(t-2)**2"),
        ("(-2)**y(t-3)", -8, "(-2)**y(t-3)"),
        ("y(t-2)**-1", 0.5, "y(t-2)**-1"),
        ("y(t-2)**y(t-3)**2", 512, "y(t-2)**y(t-3)**2"),
        ("(y(t-2)**y(t-3))**2", 64, "(y(t-2)**y(t-3))**2"),
        ("u(t)/y(t-2)/5", 1, "u(t) / y(t-2) / 5"),
        ("u(t)-(y(t-3)-1)", 8, "u(t) - (y(t-3) - 1)"),
        (" \n+u ( t - 02 ) * .5e1\t", 60, "u(t-2) * 5"),
        ("sign(y(t-1)-y(t-2))", -1, "sign(y(t-1) - y(t-2))"),
        ("min(u(t), 7, y(t-9))", 7, "min(min(u(t), 7), y(t-9))"),
    ],
)
def test_values_and_text(text, expected, printed):
    assert value(parsed(text)) == expected
    assert parsed(text).text(["y", "u"]) == printed


@pytest.mark.parametrize(
    "name", ["in", "t", "exp", "µ", "température", "Valve 1", "a`b", "1e3", "x.y", "a\nb", "(t-1)"]
)
def test_any_name_can_be_read(name):
    formula = Formula((Operation("read", 1, 2), Operation("exp")))
    assert parse(formula.text(["y", name]), ["y"], [name]) == formula


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("2 * flow(t-1)", 4, "'flow' is no channel or function"),
        ("Sqrt(y(t-1))", 0, "did you mean 'sqrt'"),
        ("`é` + 1", 0, "'é' is no channel"),
        ("  1 + u(t+1)", 8, "in the future"),
        ("y(t)**2", 2, "is an output, whose present value"),
        ("y(t-1.5)", 2, "whole number"),
        ("y(k-1)", 2, "must be t"),
        ("y(t-1e9)", 2, "past the limit"),
        ("y**2", 0, r"as in y\(t-1\)"),
        ("y(t-1)^2", 6, r"write \*\*"),
        ("2y(t-1)", 1, "operator is missing"),
        ("2(y(t-1))", 0, "operator is missing"),
        ("abs(y(t-1)", 3, "parentheses do not pair"),
        ("abs(y(t-1), 2)", 0, "takes one value"),
        ("max(y(t-1))", 0, "two or more"),
        ("y(t-1) // 2", 0, "holds only"),
        ("1e999 * u(t)", 0, "too large"),
        ("`y(t-1)", 0, "not closed"),
        ("3 * 4", 0, "reads no channel"),
        ("  ", 0, "empty"),
        ("__import__('os')", 11, "is unknown"),
        ("y(t-1).real", 6, "is unknown"),
        ("u(t) if u(t) else 1", 5, "breaks off"),
    ],
)
def test_an_error_points_at_the_place(text, place, message):
    with pytest.raises(ValueError, match=f"character {place + 1}: .*{message}") as raised:
        parsed(text)
    assert str(raised.value).splitlines()[-2:] == [f"    {text}", f"    {' ' * place}^"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u(t)+" * 10**6 + "1", "longer than"),
        ("(" * 400 + "u(t)" + ")" * 400, "deeper than"),
        ("-" * 990 + "u(t)", "deeper than"),
        ("abs(" * 60 + "u(t)" + ")" * 60, "deeper than"),
        ("u(t)" + "**2" * 300, "deeper than"),
    ],
    ids=range(5),
)
def test_limits(text, message):
    with pytest.raises(ValueError, match=message) as raised:
        parsed(text)
    assert len(str(raised.value)) < 400


@given(st.integers(0, 10**6))
def test_random_formulas_mean_what_they_mean_in_python(seed):
    text = random_formula(np.random.default_rng(seed), ["y(t-1)", "y(t-2)", "u(t)"])
    formula = parsed(text)
    expected = reference_value(text, {"y(t-1)": 1, "y(t-2)": 2, "u(t)": 10})
    assert value(formula) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert parsed(formula.text(["y", "u"])) == formula


_PIECES = ["y(t-1)", "u(t)", "min(", "abs(", "**", "2", "1e", "t", *"yu()+-*/,.` ^[é\0"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(_PIECES) | st.characters(), max_size=9).map("".join))
def test_any_text_is_a_formula_or_a_value_error(text):
    try:
        formula = parsed(text)
    except ValueError as error:
        assert str(error).startswith("cannot read the formula at character")
    else:
        assert value(parsed(formula.text(["y", "u"]))) == pytest.approx(value(formula), nan_ok=True)


@pytest.mark.parametrize(
    ("text", "is_linear", "depends"),
    [
        ("y(t-1)", True, True),
        ("(y(t-1) - y(t-3)) / 0.2 + u(t)", True, False),
        ("0.1 * y(t-1) + y(t-2) * 0.2 - 0.3 * y(t-3)", True, False),
        ("-y(t-1) + sqrt(4) * y(t-2) - y(t-3)", True, False),
        ("sign(y(t-1) - y(t-2)) * u(t)", False, False),
        ("max(y(t-1), y(t-2)) - y(t-3)", False, False),
        ("max(y(t-1), 0) - y(t-3)", False, True),
        ("u(t) * y(t-1) - y(t-2)", False, True),
        ("abs(u(t))", False, False),
    ],
)
def test_linearity_and_dependence_on_the_level(text, is_linear, depends):
    assert (parsed(text).is_linear, parsed(text).depends_on_level(0)) == (is_linear, depends)

"""Every plot of the package, since all share one set of helpers."""

import math
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

from ehhnarx import DivergenceWarning, EHHNetwork, compare, iddata, merge, resid
from ehhnarx.training.plot import plot_cost_history
from tests.linear_plants import exact_model, log
from tests.random_models import (
    linear_model,
    model_around,
    model_of,
    random_model,
    state_space_model,
)

PLOTS = {
    "data": lambda model, data, **options: data.plot(**options),
    "compare": lambda model, data, **options: compare(data, model, k=[1, 9]).plot(**options),
    "horizons": lambda model, data, **options: compare(data, model).plot_horizons(**options),
    "resid": lambda model, data, **options: resid(data, model).plot(**options),
    "anova": lambda model, data, **options: model.anova(data).plot(**options),
    "network": lambda model, data, **options: model.plot_network(**options),
}
AWKWARD = r"_cost $\nosuchsymbol$"  # matplotlib would hide it in a legend, and fail to draw it


@pytest.fixture(autouse=True)
def no_windows(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show()"))
    yield
    plt.close("all")


def awkward_model():
    model, data = random_model(5)
    data = iddata(data.y, data.u, data.ts, output_names=[AWKWARD, "b", "c"])
    return model_of(model._system.orders, model.networks, data), data


def texts(figure):
    figure.draw_without_rendering()
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace(r"\$", "$")


@pytest.mark.parametrize("name", PLOTS)
def test_users_names_are_drawn_as_text(name):
    axes = np.ravel(PLOTS[name](*awkward_model()))
    assert AWKWARD in texts(axes[0].figure)
    assert all(ax.has_data() for ax in axes)


@pytest.mark.parametrize("name", PLOTS)
def test_a_given_axes_is_used_and_returned(name):
    figure, ax = plt.subplots()
    assert PLOTS[name](*awkward_model(), ax=ax) is ax
    assert plt.get_fignums() == [figure.number]
    assert AWKWARD in texts(figure)


def test_compare_draws_each_run_over_time_with_its_fit():
    rng = np.random.default_rng(0)
    data = iddata(*rng.normal(size=(2, 50)), ts=4, output_names="level", output_units="m")
    model = linear_model(data, 1, 1, 1, [[0.5, 1]])
    result = compare(data[10:], model, k=[1, math.inf])
    ax = result.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time [s]", "level [m]")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "measured",
        f"one-step: fit {result.fit[0, 0, 0]:.2f} %",
        f"free run: fit {result.fit[0, 1, 0]:.2f} %",
    ]
    np.testing.assert_array_equal(ax.lines[2].get_xdata(), 4 * np.arange(10, 50))
    np.testing.assert_array_equal(ax.lines[2].get_ydata()[1:], model.sim(data[10:]).y[1:])


def test_horizons_are_sorted_and_a_diverged_run_leaves_the_data_visible():
    data = iddata(np.random.default_rng(0).normal(size=200))
    with pytest.warns(DivergenceWarning):
        result = compare(data, linear_model(data, 1, 0, 1, [[1.5]]), k=[math.inf, 2, 1])
    assert np.ptp(result.plot().get_ylim()) < 4 * np.ptp(data.y)
    ax = result.plot_horizons()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["one-step", "2-step", "free run"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.fit[0, ::-1, 0])


def test_a_long_signal_is_thinned_but_keeps_peaks_gaps_and_detail_on_zoom():
    y = np.random.default_rng(0).normal(size=150_000)
    y[[77_777, 149_998]], y[20_000:21_000] = [50, -60], np.nan
    ax = iddata(y).plot()
    time, shown = ax.lines[0].get_data()
    assert len(shown) < 5000
    assert (time[np.nanargmax(shown)], np.nanmax(shown), np.nanmin(shown)) == (77_777, 50, -60)
    assert np.isnan(shown).any()
    ax.set_xlim(1000, 1100)
    assert set(y[1000:1101]) <= set(ax.lines[0].get_ydata())


def test_experiments_follow_each_other_without_a_joining_line():
    time, shown = merge(iddata([1, 2]), iddata([8, 9])).plot().lines[0].get_data()
    np.testing.assert_array_equal(shown, [1, 2, np.nan, 8, 9])
    np.testing.assert_array_equal(time[[0, 1, 3, 4]], [0, 1, 2, 3])


def test_a_choice_among_many_channels():
    data = iddata(np.random.default_rng(0).normal(size=(120, 100)))
    result = compare(data, linear_model(data, np.eye(100), 0, 1, [[0.5]] * 100))
    assert [ax.get_ylabel() for ax in result.plot(channels=["y70", 3])] == ["y70", "y4"]
    with pytest.warns(UserWarning, match="first 16 of 100"):
        assert len(data.plot()) == 16
    with pytest.raises(ValueError, match="no channel 'y0'"):
        result.plot(channels="y0")
    with pytest.raises(ValueError, match="3 panels, but ax holds 2"):
        result.plot(channels=[0, 1, 2], ax=plt.subplots(2)[1])


def test_the_graph_has_every_node_and_edge():
    model, _ = random_model(5)
    network = model.networks[0]
    edges, _, nodes = model.plot_network().collections
    assert len(edges.get_segments()) == network.n_sources + network.adjacency.nnz
    np.testing.assert_array_equal(nodes.get_array(), network.weights)


def test_anova_draws_a_term_as_its_own_function():
    data = iddata(*np.random.default_rng(0).normal(size=(2, 50)))
    ranking, curve, _ = linear_model(data, 1, 1, 1, [[0.5, 3]]).anova(data).plot()
    assert [tick.get_text() for tick in ranking.get_yticklabels()] == ["u1(t-1)", "y1(t-1)"]
    np.testing.assert_allclose(curve.lines[0].get_ydata(), 3 * curve.lines[0].get_xdata())


@pytest.mark.parametrize(("costs", "scale"), [([9, 1, 0.1], "log"), ([2, 1, 0], "linear")])
def test_cost_history(costs, scale):
    ax = plot_cost_history(np.array(costs, dtype=float))
    assert ax.lines[0].get_ydata().tolist() == costs
    assert ax.get_yscale() == scale


def test_suspect_samples_are_marked_and_do_not_flatten_the_rest():
    y, data = log("stable", 100)
    y[[10, 20]] = -9999, y[20] + 0.1
    data = iddata(y, data.u, output_names=AWKWARD)
    model = linear_model(data, 1, 1, 1, [[0.5, 1]])
    model = model_around(model._system, data, np.isin(np.arange(100), [10, 20])[:, None])
    ax = model.plot_suspect(data)
    assert [line.get_xdata().tolist() for line in ax.lines[1:]] == [[20], [10]]
    assert ax.get_ylim()[0] > -10
    assert "1 suspect, far below" in texts(ax.figure)
    with pytest.raises(ValueError, match="give the 100 that the model was estimated on"):
        model.plot_suspect(data[:50])


def test_a_forecast_is_drawn_with_its_interval():
    model, data = exact_model("stable"), log("stable", 100)[1]
    ax = model.plot_forecast(data[:90], 10, data.u[90:], level=0.8)
    assert ax.lines[1].get_xdata().tolist() == list(range(90, 100))
    edges = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(edges) == set(np.ravel(model.interval(data[:90], 10, data.u[90:], level=0.8)))
    assert "80 % interval" in texts(ax.figure)


@pytest.mark.parametrize("kind", ["default", "state space"])
@pytest.mark.parametrize(("plant", "gain", "line"), [("stable", 1, 0), ("unstable", -2, 1)])
def test_the_steady_curve_is_the_static_gain(plant, gain, line, kind):
    drawn = exact_model(plant, kind).plot_steady_states().lines[line]
    assert drawn.get_label() == ["stable", "not stable"][line]
    assert len(drawn.get_xdata()) > 20
    np.testing.assert_allclose(drawn.get_ydata(), gain * drawn.get_xdata(), atol=1e-9)


def test_each_function_of_a_state_space_model_is_drawn():
    rising = EHHNetwork.affine(np.zeros(2), np.ones(2), np.zeros(2), 1.0)
    rising = replace(rising, directions=[[3, 4]], source_directions=[0], knots=[1], weights=[2])
    data = iddata(*np.random.default_rng(0).normal(size=(2, 30)), input_names=AWKWARD)
    model = state_space_model(data, [[0.5, 1, 0], [0, 0, 0]], [[0], [1]], [rising])
    ax = model.plot_functions()
    along, values = ax.lines[0].get_data()
    np.testing.assert_allclose(values, 1 + 2 * np.maximum(0, along - 1))
    assert f"v1 = 3·x1(t) + 4·{AWKWARD}" in texts(ax.figure)
    assert "Network of w1" in texts(model.plot_network().figure)
    with pytest.raises(ValueError, match="is linear"):
        exact_model("stable", "state space").plot_functions()

"""Inputs with levels and a least dwell."""

import itertools

import numpy as np
import pytest

from ehhnarx import iddata
from tests.mpc.loops import NOISE, arx, at_zero, close_loop, state_space, valve_then_lag

LAG = arx([0.9], [0.1])


def dwells(u):
    return np.diff(np.flatnonzero(np.diff(u)))


@pytest.mark.parametrize("horizon", [6, 25])
@pytest.mark.parametrize(("levels", "dwell"), [([0, 1], 1), ([0, 1], 4), ([-1, 0, 0.5, 1], 3)])
def test_levels_and_dwell_hold_and_the_mean_follows(levels, dwell, horizon):
    mpc = LAG.mpc(at_zero(LAG), horizon=horizon, u_levels=levels, min_dwell=dwell)
    y, u = close_loop(mpc, LAG, np.full(160, 0.35), load=0.1, noise=NOISE)
    assert set(u[:, 0]) <= set(levels)
    assert dwells(u[:, 0]).min() >= dwell
    assert y[-60:].mean() == pytest.approx(0.35, abs=0.06)


@pytest.mark.parametrize("model", [arx([1.6, -0.8], [0.2]), valve_then_lag([0.3], [2, 0.5])])
@pytest.mark.parametrize(
    ("levels", "dwell", "horizon", "slack"), [([0, 0.5, 1], 3, 6, 1e-9), ([0, 1], 1, 10, 0.1)]
)
def test_a_plan_costs_what_the_best_of_all_plans_does(model, levels, dwell, horizon, slack):
    plans = np.array(list(itertools.product(levels, repeat=horizon + 1)), dtype=float)
    plans = [plan for plan in plans if (dwells(np.r_[0, plan]) >= dwell).all()]
    for reference in (0.2, 0.45, 0.7):
        mpc = model.mpc(at_zero(model), horizon=horizon, u_levels=levels, min_dwell=dwell)
        mpc.step(0.0, reference)
        least = min(mpc._problem.plan_of(plan[:, None]).cost for plan in plans)
        assert mpc._problem.plan_of(mpc._inputs).cost <= least * (1 + slack)


def test_the_dwell_counts_from_the_log_and_from_what_was_applied():
    u = np.r_[np.zeros(20), 1, 1]
    past = iddata(LAG.sim(u, init=[0, 0]), u)
    mpc = LAG.mpc(past, horizon=8, u_levels=[0, 1], min_dwell=5)
    assert [mpc.step(None, -1) for _ in range(5)] == [1, 1, 1, 0, 0]
    assert mpc.step(None, -1, applied=0.97) == 1
    assert [mpc.step(None, -1) for _ in range(4)] == [1, 1, 1, 0]


def test_a_limit_outranks_the_dwell_and_du_max_allows_one_level_at_a_time():
    options = {"u_levels": [0, 0.1, 0.2, 0.3], "du_max": 0.1, "min_dwell": 2}
    mpc = LAG.mpc(at_zero(LAG), horizon=10, **options)
    assert [mpc.step(None, 1) for _ in range(5)] == [0.1, 0.1, 0.2, 0.2, 0.3]
    mpc.set(u_max=0.05)
    assert mpc.step(None, 1) == 0


def test_a_trim_valve_works_around_a_stepped_boiler():
    model = state_space([[0.85]], [[0.15, 0.03]], [[1]], input_names=["boiler", "trim"])
    options = {"u_levels": {"boiler": [0, 0.4, 0.8]}, "min_dwell": 4, "u_min": -1, "u_max": 1}
    mpc = model.mpc(model.findop(u=[0, 0]), horizon=12, **options)
    y, u = close_loop(mpc, model, np.repeat([0.5, 0.7], 80))
    assert u[[79, -1]] == pytest.approx(np.array([[0.4, 0.5], [0.8, -0.5]]), abs=1e-3)
    assert y[[79, -1], 0] == pytest.approx([0.5, 0.7], abs=1e-3)


def test_a_thermostat_keeps_a_band_near_its_lower_edge():
    band = {"y_min": 0.3, "y_max": 0.9, "output_weights": 0, "u_target": 0}
    mpc = LAG.mpc(at_zero(LAG), horizon=20, u_levels=[0, 1], min_dwell=3, **band)
    y, _ = close_loop(mpc, LAG, [None] * 150)
    assert 0.28 < y[20:].min() < y[20:].mean() < 0.55

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders
from ehhnarx.dynamics.segments import Coverage


def record(samples, missing_y=(), missing_u=()):
    y, u = np.ones((2, samples))
    y[list(missing_y)] = u[list(missing_u)] = np.nan
    return iddata(y, u)


def runs(data, na, nb, nk, horizon=np.inf, phase=0.0):
    """The first and the last sample of each segment."""
    coverage = Coverage.of(Orders.broadcast(na, nb, nk, 1, 1), data)
    segments = coverage.segments(np.ones(len(data), dtype=bool), horizon, phase)
    pieces = np.split(segments.rows, np.flatnonzero(segments.ages == 0))[1:]
    assert segments.longest == max(map(len, pieces), default=0)
    return [(piece[0], piece[-1]) for piece in pieces]


def test_the_horizon_cuts_a_record_and_the_phase_shifts_the_cuts():
    assert runs(record(12), 2, 1, 1) == [(2, 11)]
    assert runs(record(12), 2, 1, 1, horizon=4) == [(2, 5), (6, 9), (10, 11)]
    assert runs(record(12), 2, 1, 1, horizon=4, phase=0.5) == [(2, 3), (4, 7), (8, 11)]
    assert runs(record(5), 2, 1, 1, horizon=1) == [(2, 2), (3, 3), (4, 4)]


def test_each_experiment_starts_from_its_own_history():
    assert runs(merge(record(6), record(2), record(7)), 2, 1, 1) == [(2, 5), (10, 14)]
    assert runs(record(2), 2, 1, 1) == []


def test_a_missing_input_ends_a_run():
    assert runs(record(14, missing_u=[5]), 1, 2, 2) == [(3, 6), (9, 13)]


def test_a_run_bridges_a_missing_output_but_cannot_start_from_one():
    assert runs(record(12, missing_y=[5]), 2, 1, 1) == [(2, 11)]
    assert runs(record(12, missing_y=[5]), 2, 1, 1, horizon=4) == [(2, 9), (10, 11)]
    assert runs(record(12, missing_y=[1]), 2, 1, 1) == [(4, 11)]


def test_a_static_model_carries_nothing_over_a_join():
    assert runs(merge(record(2), record(1)), 0, 1, 0) == [(0, 0), (1, 1), (2, 2)]


@pytest.mark.parametrize("horizon", [1, 2, 7, np.inf])
@given(seed=st.integers(0, 10**6))
def test_segments_read_only_what_their_own_experiment_measured_or_they_simulated(horizon, seed):
    rng = np.random.default_rng(seed)
    ny, nu = rng.integers(1, 3, 2)
    nb = rng.integers(0, 3, (ny, nu))
    nb[:, 0] = rng.integers(1, 3, ny)
    orders = Orders.broadcast(rng.integers(0, 4, (ny, ny)), nb, rng.integers(0, 3, nu), ny, nu)
    tables = [np.where(rng.random((n, ny + nu)) < 0.04, np.nan, 1) for n in rng.integers(5, 40, 3)]
    data = merge(*(iddata(table[:, :ny], table[:, ny:]) for table in tables))
    chosen = rng.random(len(data)) < 0.9
    segments = Coverage.of(orders, data).segments(chosen, horizon, rng.random())

    age_in_experiment = np.concatenate([np.arange(len(table)) for table in tables])
    reads = [pair for of_output in orders.regressors for pair in zip(*of_output, strict=True)]

    def can_run(t, age):
        return age_in_experiment[t] - age >= orders.max_lag and all(
            (channel < ny and lag <= age) or not np.isnan(data.signals[t - lag, channel])
            for channel, lag in reads
        )

    ages = dict(zip(segments.rows.tolist(), segments.ages.tolist(), strict=True))
    assert list(segments.rows) == sorted(ages)
    for t, age in ages.items():
        assert chosen[t]
        assert can_run(t, age)
        assert age == 0 or ages[t - 1] == age - 1
    assert {t for t in np.flatnonzero(chosen) if can_run(t, 0)} <= set(ages)

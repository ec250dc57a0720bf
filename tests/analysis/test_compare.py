import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehhnarx import EHHNARX, DivergenceWarning, compare, iddata, merge
from tests.random_models import linear_model, random_model


def fit(y, predicted):
    return 100 * (1 - np.linalg.norm(y - predicted, axis=0) / np.linalg.norm(y - y.mean(0), axis=0))


def first_order(samples=60, seed=0, noise=0.0, **names):
    """y(t) = 0.5 y(t-1) + u(t-1), and its exact model."""
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, samples), np.ones(samples)
    for t in range(1, samples):
        y[t] = 0.5 * y[t - 1] + u[t - 1]
    data = iddata(y + noise * rng.normal(size=samples), u, **names)
    return data, linear_model(data, 1, 1, 1, [[0.5, 1]])


def with_gap(data, channel, sample):
    signals = data.signals.copy()
    signals[sample, channel] = np.nan
    return iddata(signals[:, 0], signals[:, 1])


def test_scores_worked_out_by_hand():
    data = iddata([2, 3, 1, 2], [1, 0, 0, 0])
    result = compare(data, linear_model(data, 1, 1, 1, [[0.5, 1]]), k=[1, math.inf])
    # One-step gives 2, 1.5, 0.5 and the free run 2, 1, 0.5, for the measured 3, 1, 2.
    squared_errors = np.array([3.5, 3.25])
    np.testing.assert_allclose(result.rmse[0, :, 0], np.sqrt(squared_errors / 3))
    np.testing.assert_allclose(result.fit[0, :, 0], 100 * (1 - np.sqrt(squared_errors / 2)))
    np.testing.assert_allclose(result.vaf[0, :, 0], [0, 100 * (1 - 7 / 12)])


@given(st.integers(0, 10_000))
def test_fits_are_those_of_predict_without_the_copied_start(seed):
    model, data = random_model(seed)
    result = compare(data, model, k=[1, 4, math.inf])
    assert result.fit.shape == result.rmse.shape == result.vaf.shape == (1, 3, data.ny)
    for place, k in enumerate(result.horizons):
        expected = fit(data.y[model.max_lag :], model.predict(data, k).y[model.max_lag :])
        np.testing.assert_allclose(result.fit[0, place], expected)


def test_models_of_different_lags_are_scored_on_the_same_samples():
    data, short = first_order(noise=0.3)
    long = linear_model(data, 5, 1, 1, [[0.5, 0, 0, 0, 0, 1]])
    result = compare(data, short, long, k=1)
    assert result.n_scored.tolist() == [[55]]
    np.testing.assert_allclose(result.fit, fit(data.y[5:], short.predict(data).y[5:]))


def test_a_diverged_run_has_no_score_and_costs_the_others_no_samples():
    data, good = first_order(200, noise=0.1)
    unstable = linear_model(data, 1, 1, 1, [[1.5, 1]])
    with pytest.warns(DivergenceWarning, match="free run of b diverged at sample"):
        result = compare(data, good, unstable, k=[1, math.inf], names=["a", "b"])
    assert np.isnan([result.fit[1, 1], result.rmse[1, 1], result.vaf[1, 1]]).all()
    assert np.isfinite(result.fit[1, 0]).all()
    assert result.fit[0, 1] == compare(data, good).fit[0, 0]
    assert "diverged" in str(result).splitlines()[3]


def test_each_experiment_starts_from_its_own_history():
    (first, model), (second, _) = first_order(), first_order(seed=1)
    result = compare(merge(first, second, first[:1]), model, k=[1, 3, math.inf])
    np.testing.assert_allclose(result.rmse, 0, atol=1e-14)
    assert (result.n_scored == 118).all()


@pytest.mark.parametrize(
    ("channel", "sample", "scored"),
    [(0, 0, [58, 58]), (0, 30, [57, 58]), (1, 30, [58, 58]), (1, 59, [59, 59])],
)
def test_missing_samples_are_left_out_with_a_note(channel, sample, scored):
    data, model = first_order()
    result = compare(with_gap(data, channel, sample), model, k=[1, math.inf])
    assert result.n_scored[:, 0].tolist() == scored
    np.testing.assert_allclose(result.fit, 100)
    assert "missing values: 1" in str(result)
    assert ("restarts" in str(result)) == (channel == 1)


def test_a_missing_output_does_not_restart_the_free_run():
    data, model = first_order(noise=0.3)
    run = compare(with_gap(data, 0, 30), model).predictions[0, 0, 1:, 0]
    np.testing.assert_array_equal(run, model.sim(data).y[1:])


def test_leaving_the_training_range_is_noted_but_not_a_hair():
    data, model = first_order(input_names="valve")
    assert compare(iddata(data.y, 1.02 * data.u, input_names="valve"), model).notes == ()
    u = data.u.copy()
    u[[7, 8]] = 3
    (note,) = compare(iddata(data.y, u, input_names="valve"), model).notes
    assert "valve is outside the training range" in note
    assert "2 of 60 samples" in note


def test_outputs_are_matched_by_name_and_models_may_cover_different_ones():
    data, model = first_order(output_names="b", input_names="u")
    names = {"output_names": ["c", "a", "b"], "input_names": "u"}
    wide = iddata(np.column_stack([data.u, 2 * data.u, data.y]), data.u, **names)
    static = linear_model(iddata(2 * data.u, data.u, output_names="a"), 0, 1, 0, [[2]])
    result = compare(wide, model, static)
    assert result.output_names == ("a", "b")
    np.testing.assert_allclose(result.fit[:, 0], [[np.nan, 100], [100, np.nan]])


def test_a_constant_output_has_an_error_but_no_fit():
    _, model = first_order()
    result = compare(iddata(np.ones(9), np.zeros(9)), model, k=1)
    assert result.rmse.item() == 0.5
    assert "y1 is constant" in str(result)


def test_table_frame_and_notebook_view_name_every_horizon():
    data, model = first_order(noise=0.1, output_names="<b>level</b>")
    result = compare(data, model, model, k=[1, 10, math.inf])
    header, row = str(result).splitlines()[1:3]
    assert header.index("one-step fit") < header.index("10-step fit") < header.index("free run fit")
    assert f"{result.fit[0, 1, 0]:.2f} %" in row
    frame = result.to_pandas()
    assert frame.loc[("EHH-NARX 2", "free run", "<b>level</b>"), "rmse"] == result.rmse[1, 2, 0]
    assert "&lt;b&gt;level" in result._repr_html_()
    assert "<b>level" not in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda d, m: compare(m, d), TypeError, "must be an IdData"),
        (lambda d, m: compare(d), TypeError, "at least one model"),
        (lambda d, m: compare(d, m, 1), TypeError, "k by name"),
        (lambda d, m: compare(d, EHHNARX(1, 1)), RuntimeError, "not estimated"),
        (lambda d, m: compare(d, m, k=0), ValueError, "horizon k"),
        (lambda d, m: compare(d, m, k=[]), ValueError, "k is empty"),
        (lambda d, m: compare(d, m, m, names=["a", "a"]), ValueError, "2 different names"),
        (lambda d, m: compare(d, m, centering="mean"), ValueError, "MeanVal"),
        (lambda d, m: compare(d[:1], m), ValueError, "can be scored"),
    ],
)
def test_bad_calls_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(*first_order())

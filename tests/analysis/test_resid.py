import numpy as np
import pytest
from scipy.signal import lfilter
from sippy_unipi import system_identification

from ehhnarx import iddata, merge, resid
from tests.random_models import linear_model


def record(numerator, seed=0, samples=3000):
    rng = np.random.default_rng(seed)
    u, noise = rng.normal(size=(2, samples))
    data = iddata(lfilter(numerator, [1, -0.5], u) + lfilter([1], [1, -0.5], 0.3 * noise), u)
    return data, linear_model(data, 1, 1, 1, [[0.5, 1]])


def test_correlations_equal_numpys():
    data, model = record([0, 1, 0.2], samples=200)
    result = resid(data, model)
    errors, u = (data.y - model.predict(data).y)[1:], data.u[1:]
    errors, u = ((x - x.mean()) / x.std() for x in (errors, u))
    middle = slice(198 - 25, 198 + 26)
    assert result.lags.tolist() == list(range(-25, 26))
    for found, other in ((result.autocorrelation, errors), (result.cross_correlation, u)):
        np.testing.assert_allclose(found.ravel(), np.correlate(errors, other, "full")[middle] / 199)
    assert result.band == pytest.approx(2.5758 / np.sqrt(199), rel=1e-4)


def test_a_missing_lag_shows_at_that_lag():
    result = resid(*record([0, 1, 0, 0, 0.3]))
    frame = result.to_pandas().loc["y1"].loc["u1"]
    assert frame.index[frame.correlation.abs() > 2 * frame.band].tolist() == [4]
    assert str(result).splitlines()[3].split()[-1] == "4"


def test_the_cross_band_holds_99_percent_even_for_coloured_signals():
    outside = []
    for seed in range(40):
        y, u = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(2, 2000)))
        data = iddata(y, u)
        result = resid(data, linear_model(data, 0, 1, 0, [[0.0]]))
        outside.append(np.mean(np.abs(result.cross_correlation) > result.cross_band))
    assert 0.002 < np.mean(outside) < 0.03


def test_no_lag_spans_two_experiments():
    data, model = record([0, 1], samples=20)
    once, twice = resid(data, model), resid(merge(data, data), model)
    np.testing.assert_allclose(twice.autocorrelation, once.autocorrelation)
    np.testing.assert_allclose(twice.cross_correlation, once.cross_correlation)


def test_gaps_constant_inputs_and_time_series():
    data, _ = record([0, 1], samples=100)
    y = np.where(np.arange(100) == 50, np.nan, data.y)
    series = iddata(y)
    result = resid(series, linear_model(series, 1, 0, 1, [[0.5]]), lags=5)
    assert result.band == pytest.approx(2.5758 / np.sqrt(95), rel=2e-3)  # 4 pairs are gone
    assert result.cross_correlation.shape == (11, 1, 0)
    constant = resid(iddata(y, np.full(100, 0.1)), linear_model(data, 1, 1, 1, [[0.5, 1]]))
    assert np.isfinite(constant.autocorrelation).all()
    assert str(constant).splitlines()[3].endswith("n/a")


def test_a_true_sippy_model_leaves_white_residuals():
    data, _ = record([0, 1])
    result = resid(data, system_identification(data.y, data.u, "ARX"))
    assert np.count_nonzero(np.abs(result.autocorrelation[26:]) > result.band) <= 1


def test_too_short_a_record_is_refused():
    data, model = record([0, 1])
    with pytest.raises(ValueError, match="longer record"):
        resid(data[:2], model)


def mostly_missing(pole, seed, samples):
    """Residuals with the correlation `pole` at lag 1, and 60 % of them missing."""
    rng = np.random.default_rng(seed)
    u, noise = rng.normal(size=(2, samples))
    y = lfilter([1], [1, -pole], noise)
    y[rng.random(samples) < 0.6] = np.nan
    return y, u


def test_missing_samples_do_not_shrink_a_correlation():
    y, u = mostly_missing(0.5, 0, 20_000)
    data = iddata(y, u)
    assert resid(data, linear_model(data, 0, 1, 0, [[0.0]])).autocorrelation[26] == pytest.approx(
        0.5, abs=0.04
    )
    data = iddata(y + np.sqrt(4 / 3) * np.roll(u, 3), u)  # half of the variance is the input's
    result = resid(data, linear_model(data, 0, 1, 0, [[0.0]]))
    assert result.cross_correlation[28].item() == pytest.approx(np.sqrt(0.5), abs=0.03)
    assert result.band == pytest.approx(2.5758 / np.sqrt(0.4**2 * 20_000), rel=0.03)


@pytest.mark.parametrize("pole", [0.0, 0.8])
def test_the_bands_hold_99_percent_with_missing_samples(pole):
    auto, cross = [], []
    for seed in range(40):
        y, u = mostly_missing(pole, seed, 2000)
        data = iddata(y, lfilter([1], [1, -pole], u))
        result = resid(data, linear_model(data, 0, 1, 0, [[0.0]]))
        auto.append(np.abs(result.autocorrelation[26:, 0]) > result.band)
        cross.append(np.mean(np.abs(result.cross_correlation) > result.cross_band))
    assert 0.002 < np.mean(cross) < 0.03
    if pole:  # 0.8⁵ = 0.33 is far outside the band of about 0.14
        assert np.mean(auto, axis=0)[:5].min() > 0.9
    else:
        assert 0.002 < np.mean(auto) < 0.03


def test_a_lag_without_pairs_has_no_correlation():
    data, _ = record([0, 1], samples=500)
    data = iddata(np.where(np.arange(500) % 5, np.nan, data.y), data.u)
    result = resid(data, linear_model(data, 0, 1, 0, [[0.0]]), lags=10)
    assert result.lags[~np.isnan(result.autocorrelation[:, 0])].tolist() == [-10, -5, 0, 5, 10]
    assert result.band == pytest.approx(2.5758 / np.sqrt(100), rel=0.01)
    assert " of 2 " in str(result).splitlines()[2]

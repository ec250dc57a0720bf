import numpy as np

from ehhnarx.training.selection import distillation
from ehhnarx.training.selection.ensemble import interquartile_mean
from tests.training.plants import error, estimate, oblique


def test_the_interquartile_mean_by_hand():
    values = np.array([[1.0, 5], [2, 7], [4, 6], [100, -50]])
    np.testing.assert_allclose(interquartile_mean(values, np.ones(4)), [3, 5.5])
    # The first member holds the shares from 0 to 5/8 and the second those up to 6/8.
    assert interquartile_mean(values, np.array([5.0, 1, 1, 1]))[0] == 0.75 * 1 + 0.25 * 2


def test_a_distilled_model_that_fails_on_the_data_is_not_chosen(monkeypatch):
    fitted, spoilt = distillation._distilled, []

    def astray(*job):
        spoilt.append(path := fitted(*job))
        path.predictor = path.predictor.shifted([0.2])
        return path

    monkeypatch.setattr(distillation, "_distilled", astray)
    model = estimate(oblique())
    assert spoilt
    assert error(model, oblique(seed=1, noise=0.0)) < 0.05

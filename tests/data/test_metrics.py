import numpy as np
import pytest

from ehhnarx.data.metrics import fit_percent, rmse, vaf_percent

pytestmark = pytest.mark.filterwarnings("error")
MEASURED = np.array([[0.0], [4], [0], [4]])  # mean 2, standard deviation 2


@pytest.mark.parametrize(
    ("predicted", "scores"),
    [
        (MEASURED, (0, 100, 100)),
        (MEASURED + 1, (1, 50, 100)),
        (MEASURED / 2 + 1, (1, 50, 75)),
        (4 - MEASURED, (4, -100, 0)),
    ],
)
def test_scores_by_hand(predicted, scores):
    found = [score(MEASURED, predicted)[0] for score in (rmse, fit_percent, vaf_percent)]
    assert found == pytest.approx(scores)


def test_a_sample_that_either_side_lacks_is_not_scored():
    measured = np.vstack([MEASURED, [[1000], [np.nan]]])
    predicted = np.vstack([MEASURED + 1, [[np.nan], [1000]]])
    assert fit_percent(measured, predicted)[0] == 50


def test_a_constant_or_unscored_output_has_no_fit():
    measured = np.column_stack([np.full(3, 0.1), [1, 2, 3]])
    predicted = np.column_stack([np.zeros(3), np.full(3, np.nan)])
    assert np.isnan([fit_percent(measured, predicted), vaf_percent(measured, predicted)]).all()

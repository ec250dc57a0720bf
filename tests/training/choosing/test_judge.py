import math

import numpy as np
import pytest

from ehhnarx.training.choosing.judge import BY_FREE_RUNS, Judge, Verdict
from ehhnarx.training.choosing.scores import Score
from ehhnarx.training.choosing.trials import Snapshot
from ehhnarx.training.growth.recipe import Gain, Recipe


class Bent:
    n_neurons = 3


def verdict(recipe, loss):
    """With the same error in every batch, so that the paired doubt is zero."""
    score = Score(np.full((5, 8, 1), 10 * math.exp(loss)), np.full((8, 1), 10.0))
    return Verdict(recipe, [Snapshot(Bent(), score, np.zeros(1), 0.0)])


LONG, SHORT, AFFINE = Recipe(Gain.LIGHT), Recipe(Gain.COPY), Recipe(Gain.COPY, bends_inputs=False)


@pytest.mark.parametrize(
    ("evidence", "expected"), [(math.inf, [SHORT]), (50, [SHORT, LONG]), (2, [LONG, SHORT])]
)
def test_with_little_evidence_ties_widen_and_long_runs_lead(evidence, expected):
    verdicts = [verdict(SHORT, -5.25), verdict(LONG, -5.0)]
    assert [v.recipe for v in Judge(BY_FREE_RUNS, evidence=evidence).tied(verdicts, 2)] == expected


def test_under_feedback_a_bend_in_an_input_has_to_earn_its_place():
    judge = Judge(BY_FREE_RUNS, evidence=2, has_feedback=True)
    assert judge.tied([verdict(SHORT, -5.4), verdict(AFFINE, -5)], 2)[0].recipe == AFFINE
    assert judge.tied([verdict(SHORT, -6.4), verdict(AFFINE, -5)], 2)[0].recipe == SHORT

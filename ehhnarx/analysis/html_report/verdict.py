"""The few sentences with which a report opens."""

from typing import NamedTuple

import numpy as np

from ...training.report import Report
from ..check import Check
from ..scores import Scores
from ..step_response import StepResponse

_SEEN = 0.2  # the share of training samples from which data are no fair test
_POOR_FIT = 50.0  # percent, in free run
_ALARMS = 0.2  # the share of windows that decides the verdict; a few can be chance
_AS_GOOD = 1.1  # a ratio of errors that is no real difference


class Verdict(NamedTuple):
    grade: str  # "good", "caution" or "bad"
    headline: str
    reasons: list[str]


def verdict(
    report: Report, scores: Scores, checked: Check, steps: StepResponse | None, seen: float
) -> Verdict:
    """`scores` are the model's and then a linear one's, and their last horizon is the free run.

    `steps` is None for a time series, whose free run only settles: its first horizon is judged.
    """
    horizon = 0 if steps is None else -1
    fits = scores.fit[0, horizon]
    changed, outside = (np.mean(checked.verdict == name) for name in ("changed", "outside"))
    reasons = _fits(scores, horizon) + _held_out(report) + _windows(checked)
    reasons += [f"{note[0].upper()}{note[1:]}." for note in (steps.notes if steps else ())]
    if seen >= _SEEN:
        share = "These are" if seen > 1 - _SEEN else f"About {100 * seen:.0f} % of these data are"
        reasons.insert(0, f"{share} the estimation data, so every fit below flatters the model.")
    if changed >= _ALARMS:
        return Verdict("bad", "the model does not fit these data as it did its own", reasons)
    if scores.diverged[0, horizon]:
        return Verdict("bad", "the model's free run diverges on these data", reasons)
    if outside >= _ALARMS:
        return Verdict("caution", "these data lie outside what the model has seen", reasons)
    if (fits < _POOR_FIT).any():
        return Verdict("caution", "the model explains these data only in part", reasons)
    if seen >= _SEEN:
        return Verdict("caution", "not validated yet; test the model on fresh data", reasons)
    where = "most of these data" if changed or outside else "these data"
    return Verdict("good", f"the model holds on {where}", reasons)


def _fits(scores: Scores, horizon: int) -> list[str]:
    sentences, run = [], "In a free run" if horizon else "One step ahead"
    for output, name in enumerate(scores.output_names):
        if scores.diverged[0, horizon]:
            return ["The free run diverges, as it also does for a good model of an unstable plant."]
        error = f"{scores.rmse[0, horizon, output]:.3g} {scores.measured.output_units[output]}"
        own, *linear = (
            scores.fit_text(model, horizon, output) for model in range(len(scores.model_names))
        )
        sentences.append(
            f"{run}, {name} has a fit of {own} and an RMS error of {error.strip()}."
            + "".join(
                f" A linear model, fitted to these very data, reaches {fit}." for fit in linear
            )
        )
    return sentences


def _held_out(report: Report) -> list[str]:
    own, linear = report.held_out_rmse, report.linear_held_out_rmse
    if own is None or linear is None or report.n_neurons == 0:
        return []
    with np.errstate(all="ignore"):
        ratio = np.exp(np.mean(np.log(own / linear)))
    if not np.isfinite(ratio):
        return []
    text = f"On samples held out during estimation, its error was {ratio:.2f} of a linear model's"
    return [text + (", so the network gains little." if ratio > 1 / _AS_GOOD else ".")]


def _windows(checked: Check) -> list[str]:
    meanings = {
        "changed": "the errors are larger than in training, so the plant may have changed",
        "outside": "the training data do not cover these data",
    }
    sentences = []
    for name, meaning in meanings.items():
        if found := [window for window in checked.windows if window.verdict == name]:
            sentences.append(
                f"In {len(found)} of {len(checked.windows)} windows {meaning}. "
                f"The first begins at sample {found[0].start}: {found[0].reason}."
            )
    return sentences or ["The training data cover these data, and the errors have not grown."]

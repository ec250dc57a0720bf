"""The order of the checks: each later one sees only the samples that the first ones trust."""

import numpy as np

from ..._workers import single_threaded_blas
from ...data.durations import duration_text
from ...data.iddata import IdData, require_iddata
from ...diagnostics.dead_time import find_dead_times
from ...diagnostics.findings import Findings
from ...diagnostics.missing import hiding
from ...diagnostics.statistics import FEWEST_ROWS
from ...diagnostics.suspects import spikes
from .bad_samples import without_faults, without_wild_values
from .experiment import constant_channels, dead_time, excitation, feedback
from .nonlinearity import nonlinearity
from .regression import standardised
from .result import TOPICS, Advice, Finding
from .sampling import pace, stamps

_MOST_SAMPLES = 50_000  # for the checks of the plant, which more would only slow down


def advice(data: IdData) -> Advice:
    """Say what these data can and cannot support, with a remedy for each finding.

    The findings are about bad samples, sampling, excitation, feedback, dead time and nonlinearity.
    """
    require_iddata("data", data)
    subject = f"{len(data)} samples at ts = {duration_text(data.ts, data.time_unit)}"
    with single_threaded_blas():
        trusted, found = without_wild_values(data)
        found += stamps(data) + constant_channels(trusted)
        varies = np.fmin.reduce(trusted.signals) < np.fmax.reduce(trusted.signals)
        if np.count_nonzero(~np.isnan(trusted.signals[:, : data.ny]).all(axis=1)) < FEWEST_ROWS:
            text = f"fewer than {FEWEST_ROWS} samples cannot show more than a small linear model"
            found.append(Finding("excitation", text, "record for longer"))
        elif varies[: data.ny].any():
            found += _of_the_plant(trusted.select(np.flatnonzero(varies).tolist()))
    return Advice(subject, tuple(sorted(found, key=lambda finding: TOPICS.index(finding.topic))))


def _of_the_plant(data: IdData) -> list[Finding]:
    doubtful = spikes(data)
    shared = Findings.of(hiding(data, doubtful))
    first = _busiest_stretch(data)
    part, doubtful = data[first : first + _MOST_SAMPLES], doubtful[first : first + _MOST_SAMPLES]
    delays = find_dead_times(hiding(part, doubtful))
    part, found = without_faults(part, doubtful, delays, first)
    found += excitation(data, shared) + feedback(shared)
    found += [] if shared.enslaved.any() else pace(part, delays)
    # A controller's own delay may pass for the plant's, and a lone step shows no curvature.
    found += dead_time(part, np.where(shared.enslaved, 0, delays))
    found += [] if shared.support_little else nonlinearity(part, delays)
    return found


def _busiest_stretch(data: IdData) -> int:
    """The first sample of the stretch in which the calmest channel moves most."""
    if len(data) <= _MOST_SAMPLES:
        return 0
    signals = np.nan_to_num(standardised(data))
    firsts = np.linspace(0, len(data) - _MOST_SAMPLES, 2 * len(data) // _MOST_SAMPLES).astype(int)
    return int(max(firsts, key=lambda first: signals[first:][:_MOST_SAMPLES].var(axis=0).min()))

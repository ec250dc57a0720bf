"""`advice` itself: bad samples are removed first, so that the later checks do not see them."""

import numpy as np

from ..._workers import single_threaded_blas
from ...data.durations import duration_text
from ...data.iddata import IdData, require_iddata
from ...diagnostics.dead_time import NOTABLE_DELAY, find_dead_times
from ...diagnostics.findings import Findings
from ...diagnostics.integrators import integrating_outputs
from ...diagnostics.missing import hiding
from ...diagnostics.statistics import FEWEST_ROWS, standardised
from ...diagnostics.suspects import spikes
from .bad_samples import without_codes, without_faults, without_outliers
from .experiment import constant_channels, excitation, feedback
from .nonlinearity import nonlinearity
from .planning import planned_test, time_constant
from .result import TOPICS, Advice, Finding
from .sampling import sample_time, time_stamps
from .structure import dead_time, integrators, with_angles_unwrapped

_MOST_SAMPLES = 50_000  # for the checks of the plant, which more would only slow down


def advice(data: IdData) -> Advice:
    """Say what these data can and cannot support, with a remedy for each finding.

    The findings are about bad samples, angles that wrap, sampling, excitation, feedback, dead time,
    integrators and nonlinearity.
    """
    require_iddata("data", data)
    subject = f"{len(data)} samples at ts = {duration_text(data.ts, data.time_unit)}"
    with single_threaded_blas():
        found = time_stamps(data)
        for screen in (without_codes, with_angles_unwrapped, without_outliers):
            data, more = screen(data)
            found += more
        found += _of_the_plant(data)
    return Advice(subject, tuple(sorted(found, key=lambda finding: TOPICS.index(finding.topic))))


def _of_the_plant(whole: IdData) -> list[Finding]:
    varies = np.fmin.reduce(whole.signals) < np.fmax.reduce(whole.signals)
    is_short = np.count_nonzero(~np.isnan(whole.signals[:, : whole.ny]).all(axis=1)) < FEWEST_ROWS
    if is_short or not varies[: whole.ny].any():
        text = f"fewer than {FEWEST_ROWS} samples cannot show more than a small linear model"
        found = [Finding("excitation", text, "record for longer")] if is_short else []
        return constant_channels(whole, planned_test(whole, None)) + found

    data = whole.select(np.flatnonzero(varies).tolist())
    candidates = spikes(data)
    shared = Findings.of(hiding(data, candidates))
    first = _busiest_stretch(data)
    stretch = slice(first, first + _MOST_SAMPLES)
    part, candidates = data[stretch], candidates[stretch]
    delays = find_dead_times(hiding(part, candidates))
    part, found = without_faults(part, candidates, delays, first)
    if candidates.any() and (delays >= NOTABLE_DELAY).any():  # hiding real peaks can fake a delay
        delays = find_dead_times(part)

    # At a fixed set point, the dynamics that the data show are the controller's.
    shows_plant = not shared.at_fixed_set_point.any()
    integrating = integrating_outputs(part) & shows_plant
    new_test = planned_test(
        whole, time_constant(part, delays, integrating) if shows_plant else None
    )
    found += constant_channels(whole, new_test) + excitation(data, shared, new_test)
    found += feedback(shared, new_test) + integrators(part, integrating)
    found += sample_time(part, delays) if shows_plant else []
    found += dead_time(part, np.where(shared.at_fixed_set_point, 0, delays))
    found += [] if shared.support_little else nonlinearity(part, delays)
    return found


def _busiest_stretch(data: IdData) -> int:
    """The first sample of the stretch in which the least active channel varies most."""
    if len(data) <= _MOST_SAMPLES:
        return 0
    signals = np.nan_to_num(standardised(data.signals))
    firsts = np.linspace(0, len(data) - _MOST_SAMPLES, 2 * len(data) // _MOST_SAMPLES).astype(int)
    return int(max(firsts, key=lambda first: signals[first:][:_MOST_SAMPLES].var(axis=0).min()))

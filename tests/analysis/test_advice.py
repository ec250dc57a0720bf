import re

import numpy as np
import pytest
from scipy.signal import chirp, lfilter

from ehhnarx import advice, iddata, idinput, merge, read_data

pytestmark = pytest.mark.filterwarnings("error")

N = 1200
RNG = np.random.default_rng(0)
WHITE, NOISE = RNG.normal(size=(2, N))
STEPS, OTHER = (np.repeat(RNG.uniform(-1.5, 1.5, N), RNG.integers(3, 30, N))[:N] for _ in range(2))


def plant(u, pole=0.8, delay=1, noise=0.03):
    y = lfilter([0] * delay + [1 - pole], [1, -pole], u)
    return y + noise * y.std() * NOISE


def spoilt(rows, value):
    y = plant(STEPS)
    y[rows] = value(y)
    return iddata(y, STEPS)


def under_control(set_points):
    y, u, load = np.zeros(N + 1), np.zeros(N), lfilter([0.05], [1, -0.9], WHITE)
    for t in range(N):
        u[t] = 1.5 * (set_points[t] - y[t])
        y[t + 1] = 0.8 * y[t] + 0.2 * (u[t] + load[t]) + 0.01 * NOISE[t]
    return iddata(y[:-1], u)


GOOD_INPUTS = {
    "white": WHITE,
    "steps": STEPS,
    "three levels": np.round(STEPS),
    "multisine": idinput(N, (-1, 1), kind="multisine", hold=5),
    "linear sweep": chirp(np.arange(N), 0.002, N, 0.1),
    "logarithmic sweep": chirp(np.arange(N), 0.002, N, 0.1, method="logarithmic"),
}


@pytest.mark.parametrize("noise", [0, 0.03, 0.2])
@pytest.mark.parametrize("kind", GOOD_INPUTS)
def test_a_good_experiment_has_no_findings(kind, noise):
    u = GOOD_INPUTS[kind]
    found = advice(iddata(plant(u, noise=noise), u, 2))
    assert str(found) == "Advice on 1200 samples at ts = 2 s: nothing to report."


SLOW = np.repeat(WHITE[:8], 150)
SINE = np.sin(np.arange(N) / 5)
STEP = 1.0 * (np.arange(N) > 100)
BINARY = 50 + 30 * np.sign(STEPS)
POSITION = np.cumsum(plant(STEPS)) + 0.05 * WHITE
CASES = {
    "two levels": (iddata(plant(BINARY), BINARY + 0.2 * WHITE), "excitation", "only two levels"),
    "integrator": (iddata(POSITION, STEPS + 7), "integrator", "ehh_narx(data, integrating=True)"),
    "one of two integrates": (
        iddata(np.c_[plant(STEPS), POSITION], STEPS),
        "integrator",
        "integrating=['y2']",
    ),
    "heading": (iddata(9 * plant(STEPS) % 360, STEPS), "wrapped angle", "period=360)"),
    "code": (spoilt([5, 700], lambda y: -9999), "bad samples", "bad-value code in 2 of 1200"),
    "far value": (spoilt([600], lambda y: 1e6), "bad samples", "1e+06 at sample 600"),
    "spikes": (spoilt([300, 800], lambda y: y[[300, 800]] + 3), "bad samples", "dropout in 2 of"),
    "frozen": (spoilt(slice(400, 520), lambda y: y[400]), "bad samples", "frozen value in 120"),
    "missing": (spoilt(slice(9, 19), lambda y: np.nan), "bad samples", "missing in 10 of"),
    "too fast": (
        iddata(plant(plant(SLOW, 0.98, noise=0), 0.98), SLOW),
        "sampling",
        "data.resample(",
    ),
    "too slow": (iddata(plant(STEPS, 0.01), STEPS), "sampling", "settles within one sample"),
    "one step": (iddata(plant(STEP), STEP), "excitation", "only a gain and a time constant"),
    "one sine": (iddata(plant(SINE), SINE), "excitation", "a single sine"),
    "constant": (iddata(plant(STEPS), np.c_[STEPS, np.ones(N)]), "excitation", "'u2' is constant"),
    "in step": (iddata(plant(STEPS), np.c_[STEPS, 2 * STEPS]), "excitation", "move together"),
    "twins": (iddata(plant(STEPS), np.c_[STEPS, STEPS]), "excitation", "move together"),
    "short": (iddata(plant(STEPS), STEPS)[:25], "excitation", "record for longer"),
    "closed loop": (under_control(np.repeat(WHITE[:20], 60)), "feedback", "reacts to the output"),
    "fixed set point": (under_control(np.zeros(N)), "feedback", "show the controller"),
    "dead time": (iddata(plant(STEPS, delay=12), STEPS, 5), "dead time", "12 samples (60 s)"),
    "saturation": (iddata(plant(np.tanh(2 * STEPS)), STEPS), "nonlinearity", "'y1'"),
    "product": (iddata(plant(STEPS) ** 2, np.c_[OTHER, STEPS]), "nonlinearity", "'y1'"),
}


@pytest.mark.parametrize(("data", "topic", "text"), CASES.values(), ids=CASES)
def test_each_trouble_is_named_with_its_remedy(data, topic, text):
    found = advice(data)
    assert text in " ".join(f"{x.text} {x.remedy}" for x in found.findings if x.topic == topic)
    assert set(found.topics) - {"dead time"} <= {topic}


@pytest.mark.parametrize("levels", [3, 6, 20])
def test_a_coarse_sensor_is_no_fault(levels):
    y = np.round(plant(STEPS, pole=0.5) * (levels - 1) / 3)
    assert advice(iddata(y, STEPS)).topics == ()
    y[500] += 3 * levels
    assert "1 of 1200 samples" in str(advice(iddata(y, STEPS)))


def test_floods_are_no_spikes():
    """They rise at once, for a cause that is not measured, and recede over a few samples."""
    floods = lfilter([6], [1, -0.45], np.arange(N) % 170 == 100)
    assert "bad samples" not in advice(iddata(plant(STEPS) + floods, STEPS)).topics


def test_a_direct_term_with_a_slow_tail_is_not_undersampled():
    assert advice(iddata(plant(STEPS, 0, 0) - 0.8 * plant(STEPS, 0.95), STEPS)).topics == ()


@pytest.mark.parametrize("time_constant", [4, 25])
@pytest.mark.parametrize("integrates", [False, True])
def test_the_suggested_test_suits_the_plant_and_ends_the_finding(time_constant, integrates):
    def measured(u):
        y = lfilter([0, 1], [1, -np.exp(-1 / time_constant)], u - 50)
        y = np.cumsum(y) if integrates else y
        return iddata(y + 0.002 * y.std() * np.random.default_rng(1).normal(size=len(u)), u)

    (remedy,) = (x.remedy for x in advice(measured(BINARY)).findings if x.topic == "excitation")
    n, hold = map(int, re.search(r"idinput\((\d+), \(20, 80\), hold=(\d+)\)", remedy).groups())
    assert hold == pytest.approx(time_constant, rel=0.25)
    assert "excitation" not in advice(measured(idinput(n, (20, 80), hold=hold))).topics


def test_a_printed_call_stays_on_one_line():
    printed = str(advice(iddata(plant(BINARY), np.c_[BINARY, STEPS, OTHER, WHITE])))
    assert re.search(r"idinput\(.*hold=\d+\)", printed)


def test_a_suggested_test_invents_no_range_and_no_speed():
    (finding,) = advice(iddata(NOISE, np.c_[STEPS, np.ones(N)])).findings
    assert "(low, high)]" in finding.remedy and "these data do not show" in finding.remedy


def test_the_suggested_sample_time_ends_the_finding():
    data = CASES["too fast"][0]
    (remedy,) = (x.remedy for x in advice(data).findings if x.topic == "sampling")
    ts = float(remedy.removeprefix("data.resample(").partition(")")[0])
    assert ts >= 5 and "sampling" not in advice(data.resample(ts)).topics


def test_what_reading_mended_is_repeated(tmp_path):
    frame = spoilt([7], lambda y: -9999).to_pandas()
    frame[::-1].to_csv(tmp_path / "log.csv")
    with pytest.warns(UserWarning):
        data = read_data(tmp_path / "log.csv", outputs="y1", inputs="u1")
    code, order = advice(merge(data[:600], data[600:])).findings
    assert "-9999" in code.text and "newest row first" in order.text


@pytest.mark.parametrize(
    "data",
    [
        iddata([1.0]),
        iddata(plant(WHITE)),
        iddata(np.full(N, np.nan), STEPS),
        iddata(np.ones(N), np.ones(N)),
        iddata(np.c_[plant(STEPS), np.ones(N)], np.c_[STEPS, np.full(N, np.nan)]),
        iddata(np.where(np.arange(N) % 5, np.nan, plant(STEPS)), STEPS),
        iddata(1e-30 * plant(STEPS), 1e20 * STEPS),
        merge(*(iddata(plant(STEPS), STEPS)[n : n + 5] for n in range(0, N, 5))),
    ],
)
def test_awkward_data_get_no_false_alarm_about_the_plant(data):
    assert set(advice(data).topics) <= {"bad samples", "excitation"}


def test_names_stay_text_in_a_notebook():
    assert "&lt;b&gt;" in advice(iddata(np.ones(50), output_names="<b>"))._repr_html_()

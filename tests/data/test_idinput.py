import numpy as np
import pytest

from ehhnarx import idinput

pytestmark = pytest.mark.filterwarnings("error")

KINDS = ["steps", "prbs", "multisine", "chirp"]


def holds_of(u):
    return np.diff(np.flatnonzero(np.diff(u, prepend=np.nan, append=np.nan) != 0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(12))
def test_every_kind_keeps_its_limits_and_uses_its_ranges(kind, seed):
    rng = np.random.default_rng(seed)
    nu, n, hold = rng.integers(1, 5), rng.integers(800, 3000), rng.choice([1, 2, 7, 20])
    low, span = rng.normal(0, 100, nu), 10 ** rng.uniform(-2, 2, nu)
    max_move = span * rng.choice([0.05, 0.25, 1, 3], nu)
    high = low + span
    u = idinput(n, np.c_[low, high], kind=kind, hold=hold, max_move=max_move, seed=seed)
    assert u.shape == (n, nu)
    assert (u >= low).all() and (u <= high).all()
    assert (np.abs(np.diff(u, axis=0)) <= max_move * (1 + 1e-9)).all()
    assert (np.ptp(u, axis=0) > 0.99 * span).all()
    assert np.abs(np.corrcoef(u.T) - np.eye(nu)).max() < 0.15


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_and_one_pair_gives_a_vector(kind):
    first, again, other = (idinput(300, (0, 1), kind=kind, hold=3, seed=s) for s in (4, 4, 5))
    assert first.shape == (300,) and idinput(300, [(0, 1)], kind=kind).shape == (300, 1)
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize(("n", "hold"), [(400, 20), (400, 1), (5000, 4)])
def test_steps_have_evenly_spaced_levels_and_varied_holds(n, hold):
    u = idinput(n, (-3, 7), hold=hold)
    levels, holds = np.unique(u), holds_of(u)
    np.testing.assert_allclose(levels, np.linspace(-3, 7, len(holds)), atol=1e-12)
    assert (levels[0], levels[-1]) == (-3, 7)
    assert holds.mean() == pytest.approx(hold, abs=0.3) and holds.max() >= 2 * holds.min()


@pytest.mark.parametrize("seed", range(5))
def test_steps_fill_the_joint_range(seed):
    """40 random points would leave a cell empty in about three draws of four."""
    u = idinput(400, [(0, 1), (0, 1)], hold=10, seed=seed)
    assert np.histogram2d(*u.T, bins=4)[0].all()


def test_steps_of_many_inputs_are_uncorrelated():
    u = idinput(3000, [(0, 1)] * 30, hold=5)
    assert np.abs(np.corrcoef(u.T) - np.eye(30)).max() < 0.15


def test_ramped_steps_still_rest_at_their_levels():
    u = idinput(3000, (0, 100), hold=20, max_move=2)
    holds = holds_of(u)
    assert np.abs(np.diff(u)).max() <= 2 and (u.min(), u.max()) == (0, 100)
    assert holds[holds > 1].mean() == pytest.approx(20, rel=0.25)


def test_the_slowest_possible_steps_are_one_ramp():
    assert sorted(idinput(5, (0, 1), max_move=0.26)) == [0, 0.25, 0.5, 0.75, 1]


def test_a_prbs_has_the_autocorrelation_of_a_maximum_length_sequence():
    u = idinput(127 * 3, [(-1, 1), (-1, 1)], kind="prbs", hold=3)
    assert np.array_equal(u, u[::3].repeat(3, axis=0))
    for bits in u[::3].T:
        assert [bits @ np.roll(bits, lag) for lag in range(127)] == [127] + [-1] * 126
    assert max(abs(u[::3, 0] @ np.roll(u[::3, 1], lag)) for lag in range(-30, 30)) == 1


def test_a_multisine_is_flat_in_its_band_with_a_low_crest_factor():
    u = idinput(1000, (-1, 1), kind="multisine", hold=5)
    amplitudes = np.abs(np.fft.rfft(u))
    np.testing.assert_allclose(amplitudes[1:101], amplitudes[1])
    assert amplitudes[101:].max() < 1e-9
    assert np.abs(u - u.mean()).max() < 1.65 * u.std()  # random phases give about 3


def test_a_chirp_speeds_up_to_a_half_period_of_hold():
    halves = holds_of(np.sign(idinput(4000, (-1, 1), kind="chirp", hold=10)))[1:-1]
    assert halves[0] > 50 and abs(halves[-1] - 10) <= 1 and np.diff(halves).max() <= 1


def test_none_leaves_one_input_free_to_jump():
    moves = np.abs(np.diff(idinput(500, [(0, 1)] * 2, kind="prbs", max_move=[0.3, None]), axis=0))
    assert moves.max(axis=0).tolist() == [0.25, 1]


def test_too_few_moves_for_the_inputs_give_a_warning():
    with pytest.warns(UserWarning, match="too few moves"):
        idinput(20, [(0, 1)] * 3, hold=10)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"ranges": [(0, 1), (5, 2)]}, r"input 2 is \(5, 2\)"),
        ({"ranges": (1, 1)}, "low below high"),
        ({"ranges": (0, np.inf)}, "finite ends"),
        ({"ranges": (np.nan, 1)}, "finite ends"),
        ({"ranges": (0, 1, 2)}, "must be a pair"),
        ({"ranges": []}, "must be a pair"),
        ({"max_move": 0}, "above 0"),
        ({"max_move": np.nan}, "above 0"),
        ({"max_move": [1, 1]}, "one for each"),
        ({"max_move": 0.003}, "needs 335 samples"),
        ({"hold": 0}, "hold must be"),
        ({"hold": 101}, "longer than the whole signal"),
        ({"hold": 100, "kind": "prbs"}, "to switch at all"),
        ({"hold": 60, "kind": "multisine"}, "a whole cycle"),
        ({"hold": 60, "kind": "chirp"}, "a whole cycle"),
        ({"kind": "noise"}, "kind must be one of"),
        ({"n": 10**12}, "at most"),
    ],
)
def test_an_impossible_request_names_its_cause(arguments, text):
    with pytest.raises(ValueError, match=text):
        idinput(**{"n": 100, "ranges": (0, 1)} | arguments)

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.mpc.loops import arx, at_zero, close_loop, state_space

LAG = arx([0.8], [0.2])
REFERENCE = np.repeat([0.4, -0.2], 40)
NAMES = {"output_names": ["level", "heat $"], "input_names": ["hot", "wind", "cold"]}
TANK = state_space(0.8 * np.eye(2), [[0.2, 0.1, 0.2], [0.2, -0.1, -0.2]], np.eye(2), **NAMES)


def lag_controller():
    return LAG.mpc(at_zero(LAG), horizon=10, u_max=0.8)


@pytest.mark.parametrize("plant", [None, arx([0.9], [0.15], delay=2)])
def test_it_is_the_loop_written_by_hand_and_leaves_the_controller_alone(plant):
    mpc = lag_controller()
    run = mpc.sim(REFERENCE, plant=plant, load={"u1": np.repeat([0, 0.1], 40)})
    y, u = close_loop(mpc, plant or LAG, REFERENCE, load=0.1)
    assert_allclose(run.y, y[:, 0], atol=1e-9)
    assert_allclose(run.u, u[:, 0], atol=1e-9)
    assert run.ok.all()


def test_it_goes_on_from_a_running_controller_with_its_load():
    mpc = lag_controller()
    close_loop(mpc, LAG, np.full(400, 0.3), load=0.2)
    run = mpc.sim(np.full(20, 0.3))
    assert_allclose([run.y, run.u], [[0.3] * 20, [0.1] * 20], atol=1e-4)


def test_a_plain_load_adds_to_the_outputs_and_a_stepper_starts_where_it_is():
    stepper = LAG.stepper([0.5, 0.5])
    run = lag_controller().sim(np.zeros(100), plant=stepper, load=0.1)
    assert (run.y[0], run.y[-1], run.u[-1]) == pytest.approx((0.6, 0, -0.1), abs=1e-3)
    assert stepper.state.tolist() == [0.5, 0.5]


def test_a_preview_acts_ahead_and_noise_is_seeded():
    mpc = lag_controller()
    assert mpc.sim(REFERENCE, preview=True).y[39] < 0.3 < mpc.sim(REFERENCE).y[39]
    noisy = [mpc.sim(REFERENCE, noise=0.01, seed=seed).u for seed in (0, 0, 1)]
    assert_array_equal(noisy[0], noisy[1])
    assert np.abs(noisy[0] - noisy[2]).max() > 0.005


def test_the_table_the_frame_and_the_plot_name_the_channels():
    mpc = TANK.mpc(TANK.findop(u=[0, 0, 0]), horizon=8, measured_inputs="wind", u_max=0.6)
    reference = {"heat $": 0.1, "level": REFERENCE}
    run = mpc.sim(reference, measured_inputs=np.repeat([0, 0.2], 40))
    frame = run.to_pandas()
    assert list(frame) == [
        *NAMES["output_names"],
        "level reference",
        "heat $ reference",
        "hot",
        "cold",
        "ok",
    ]
    assert frame.iloc[-1, :6].tolist() == pytest.approx(
        [-0.2, 0.1, -0.2, 0.1, -0.05, -0.25], abs=1e-4
    )
    assert f"{np.sqrt(np.mean((run.y[:, 0] - REFERENCE) ** 2)):.4g}" in repr(run)
    axes = run.plot()
    axes[0].figure.canvas.draw()
    assert [ax.get_ylabel() for ax in axes] == ["level", r"heat \$", "hot", "cold"]
    assert_array_equal(axes[3].lines[0].get_ydata(), run.u[:, 1])
    plt.close("all")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"reference": 0.5}, ValueError, "a row for each sample"),
        ({"load": [0, 1]}, ValueError, "load has 2 samples"),
        ({"load": {"wind": 1}}, ValueError, "load has 'wind'"),
        ({"load": np.nan}, ValueError, "not finite"),
        ({"noise": -1}, ValueError, "negative"),
        ({"plant": TANK}, ValueError, "plant has the channels"),
        ({"plant": "tank.h5"}, TypeError, "a model or a stepper"),
        ({"measured_inputs": 1}, TypeError, "no measured inputs"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        lag_controller().sim(**{"reference": REFERENCE} | arguments)


def test_a_plant_that_diverges_ends_the_rehearsal():
    with pytest.warns(RuntimeWarning) as caught:
        run = lag_controller().sim(REFERENCE, plant=arx([3.0], [0.2]).stepper([0.9, 0]))
    assert "the plant diverged" in str(caught[-1].message)
    assert np.isnan(run.y[-1])
    assert not run.ok[-1]

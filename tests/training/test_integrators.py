"""Integrators that the data propose, where the user declared none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import Growth, ehh_narx, iddata
from ehhnarx.data.orders import Orders
from ehhnarx.training.growth.settings import Hinges, ObserverGain, Settings
from ehhnarx.training.narx.integrators import on_plain_lags, proposed_integrators
from ehhnarx.training.narx.starts import NarxStructure
from ehhnarx.training.selection.synthetic import outputs_on
from tests.training.plants import problem_of


def stage(seed, noise=0.0, samples=1200):
    """A position, whose speed lags behind a drive with a dead zone."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, samples // 10), 10)
    y = np.cumsum(lfilter([0, 0.3], [1, -0.7], u - u.clip(-0.2, 0.2)))
    return iddata(500 + y + noise * rng.normal(size=samples), u)


def test_a_noisy_integrator_gets_its_pole_at_one_on_the_given_lags():
    model, test = ehh_narx(stage(0, noise=0.1), 2, 1, 1, n_jobs=1), stage(1)
    assert any("with an integrator" in note for note in model.report.notes)
    assert model.regressors == (("y1(t-1)", "y1(t-2)", "u1(t-1)"),)
    run, higher = (model.sim(iddata(test.y + level, test.u)).y for level in (0, 5))
    np.testing.assert_allclose(higher - run, 5, atol=1e-6)
    assert np.std(run - test.y) < 0.1 * test.y.std()


def test_plain_lags_give_the_same_free_run_for_outputs_that_read_each_other():
    position = stage(0, noise=0.1)
    speed = np.gradient(position.y)
    problem = problem_of(iddata(np.column_stack([speed, position.y]), position.u))
    orders = Orders.broadcast([[1, 2], [1, 3]], 2, 0, 2, 1)
    structure = replace(NarxStructure.of(orders), integrating=(1,))
    record = problem.record(problem.structure(orders))
    settings = Settings(ObserverGain.LOW, Hinges.AXES, joins=True)
    path = structure.start(problem, record, record.usable, settings, problem.rng())
    for _ in range(4):
        path.advance()
    model, runs = path.predictor.running_free(), record.stretches(record.usable).cut(100)
    plain = on_plain_lags(model)
    assert model.n_neurons > 4
    assert plain.structure.formulas == plain.structure.integrating == ()
    np.testing.assert_allclose(
        outputs_on(record, plain, runs), outputs_on(record, model, runs), atol=1e-10
    )


@pytest.mark.parametrize(
    ("lags", "options", "expected"),
    [
        ([[1, 2], [1]], Growth(), (0,)),
        ([[2, 3], [1]], Growth(), ()),  # y(t-1) is not among them
        ([[1, 2], [1]], Growth(directions="axes"), ()),  # a difference is no axis
    ],
)
def test_none_is_proposed_against_the_users_orders_or_options(lags, options, expected):
    problem = replace(problem_of(stage(0, noise=0.1)), options=options)
    assert proposed_integrators(problem, Orders.from_lags([lags], 1)) == expected

"""The kernels of training, against a plain Python predictor and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders
from ehhnarx.data.ranges import Ranges
from ehhnarx.dynamics.noise import NoiseModel
from ehhnarx.formulas.parser import parse
from ehhnarx.training.pem import runs
from ehhnarx.training.pem.predictor import PackedPredictor, Predictor, Structure
from ehhnarx.training.pem.record import Record
from ehhnarx.training.pem.runs import ExtraColumns, Run, RunData, StartPrior
from ehhnarx.training.units import physical_noise
from tests.random_models import random_network

STEP, OPENING = 1e-7, 6


def narx(*orders):
    return Structure.narx(Orders.broadcast(*orders))


def hidden_states():
    """Channels: y, u, two states and w. w comes first, and the others read it at lag 0."""
    of_w = np.array([2, 3, 1]), np.array([1, 1, 0])
    of_rest = np.array([2, 3, 1, 4]), np.array([1, 1, 0, 0])
    return Structure(1, 1, (4, 2, 3, 0), (of_w, of_rest, of_rest, of_rest), bendable=(0,))


def with_physics(texts, integrating, *orders):
    """The ranges that scale the formulas are arbitrary."""
    plain, rng = Orders.broadcast(*orders), np.random.default_rng(0)
    custom = [[parse(text, ["a", "b"][: plain.ny], ["u"]) for text in row] for row in texts]
    full = plain.with_physics(custom, integrating)
    counts = plain.ny + 1, len(full.formulas)
    return Structure.narx(full, [Ranges.of(rng.normal(size=(9, n))) for n in counts])


STRUCTURES = {
    "formulas": with_physics([["sin(a(t-3)) * u(t)", "tanh(a(t-1)**3)"]], [], 2, 1, 1, 1, 1),
    "integrator": with_physics(
        [["tanh(a(t-1) - a(t-2))", "cos(b(t-3))"], ["cos(b(t-3))"]], [0], 2, 1, 1, 2, 1
    ),
    "one output": narx(3, 2, 1, 1, 1),
    "coupled": narx([[2, 1], [3, 0]], [[1, 2], [0, 1]], [[0, 2], [1, 1]], 2, 2),
    "many lags": narx(6, 1, 1, 1, 1),
    "sparse lags": Structure.narx(Orders.from_lags([[[1, 5], [2]]], 1)),
    "seasonal lags": Structure.narx(Orders.from_lags([[[1, 14], [2], [1]], [[], [1, 13], [0]]], 2)),
    "series": narx(2, 0, 1, 3, 0),
    "state space": hidden_states(),
}
every_case = pytest.mark.parametrize(
    ("name", "noise_model"), [(name, kind) for name in STRUCTURES for kind in ("", "gain", "both")]
)


def network_with_joins(rng, n):
    while True:
        network = random_network(rng, n, np.zeros(n), np.ones(n), gain=3.0)
        if len(network.parents) >= 2 and (network.axes < 0).any():
            weights = rng.uniform(-0.3, 0.3, network.n_neurons)
            linear = rng.uniform(-0.3, 0.3, n)
            knots = network.knots / 2 - 0.2
            return replace(network, knots=knots, weights=weights, linear=linear, bias=0.05)


class Case:
    """A random predictor on two experiments with missing samples."""

    def __init__(self, name, noise_model, samples=30):
        rng, structure = np.random.default_rng(0), STRUCTURES[name]
        ny = structure.ny
        tables = rng.normal(size=(2, samples, ny + structure.nu))
        tables[0, 12, 0] = tables[1, 20, -1] = np.nan
        data = merge(*(iddata(t[:, :ny], t[:, ny:] if structure.nu else None) for t in tables))
        self.record = Record.of(data, Ranges.of(data.signals), structure)
        self.predictor = Predictor(
            structure,
            tuple(network_with_joins(rng, len(lags)) for _, lags in structure.regressors),
            rng.uniform(-0.3, 0.3, (len(structure.state), ny)) * bool(noise_model),
            *rng.uniform(0.05, 0.2, (2, ny)) * (noise_model == "both"),
        )
        self.packed = PackedPredictor.of(self.predictor)
        self.own = {"": self.packed.offset_gain.start}.get(
            noise_model, self.packed.recent_gain.stop
        )
        self.segments = self.record.stretches(self.record.usable).cut(samples // 2)
        self.run_data = RunData.of(self.record, self.segments)
        self.run_data.weights *= rng.uniform(0.5, 2, self.run_data.weights.shape)
        self.starts = rng.normal(0, 0.2, (len(self.segments), len(structure.state) + ny))
        precisions = rng.uniform(1, 3, self.starts.shape)
        if not noise_model:  # there is no offset to fit
            self.starts[:, -ny:], precisions[:, -ny:] = 0.0, 1e16
        precisions[:, structure.n_recent : -ny] = 1e16  # the older lags are not fitted
        means = self.starts * np.where(precisions < 1e16, rng.normal(size=self.starts.shape), 1)
        self.prior = StartPrior(means, precisions, OPENING)
        self.run = Run(self.packed, self.run_data, self.starts)

    def reference(self, added=None):
        """The predictions in plain Python. `added` (rows, equations) disturbs the equations."""
        model, structure, ny = self.predictor, self.predictor.structure, self.record.ny
        predicted = []
        for first, length, start in zip(
            self.segments.firsts, self.segments.lengths, self.starts, strict=True
        ):
            values = np.zeros((len(self.record.signals), len(structure.depths)))
            values[:, ny : ny + structure.nu] = self.record.signals[:, ny:]
            channels, lags = structure.state.astype(int).T
            values[first - lags, channels], offset = start[:-ny], start[-ny:]
            for t in range(first, first + length):
                physics, units = structure.physics, structure.physics.channel_ranges
                for k, formula in enumerate(physics.formulas):
                    past = units.mean + units.span * values[t::-1, : ny + structure.nu]
                    value = formula.evaluate(lambda channel, lag, past=past: past[lag, channel])
                    scaled = (value - physics.ranges.mean[k]) / physics.ranges.span[k]
                    values[t, ny + structure.nu + k] = scaled
                for e, (read, back) in enumerate(structure.regressors):
                    push = 0 if added is None else added[len(predicted), e]
                    push += values[t - 1, e] if e in physics.integrating else 0
                    values[t, structure.targets[e]] = (
                        model.networks[e](values[t - back, read]) + push
                    )
                predicted.append(values[t, :ny] + offset)
                innovation = self.record.shown[t] - predicted[-1]
                seen, innovation = ~np.isnan(innovation), np.nan_to_num(innovation)
                values[t + 1 - lags, channels] += model.gain @ innovation
                offset = offset + model.offset_gain * innovation + model.drift * seen
        return np.array(predicted)

    def weighted(self, predicted):
        return (np.sqrt(self.run_data.weights) * predicted).ravel()

    def derivative(self, function, shape):
        units = STEP * np.eye(int(np.prod(shape))).reshape(-1, *shape)
        return np.array([self.weighted(function(d) - function(-d)) / (2 * STEP) for d in units]).T

    def expected_equations(self, by_theta):
        """Dense algebra: each start follows the least squares of its opening and its prior."""
        by_starts = self.derivative(
            lambda d: Run(self.packed, self.run_data, self.starts + d).predicted, self.starts.shape
        )
        opening = np.repeat(self.segments.ages < OPENING, self.record.ny)
        root = np.diag(np.sqrt(self.prior.precisions.ravel()))
        padding = np.zeros((len(root), by_theta.shape[1]))
        couplings = np.linalg.lstsq(
            np.vstack([by_starts[opening], root]),
            np.vstack([by_theta[opening], padding]),
            rcond=None,
        )[0]
        jacobian = np.vstack([by_theta - by_starts @ couplings, -root @ couplings])
        errors = np.append(
            self.weighted(self.run.errors), root @ (self.prior.means - self.starts).ravel()
        )
        return jacobian.T @ jacobian, jacobian.T @ errors, couplings

    def by_theta(self):
        def predicted(change):
            theta = self.packed.theta + np.pad(change, (0, len(self.packed.theta) - self.own))
            return Run(self.packed, self.run_data, self.starts, theta).predicted

        return self.derivative(predicted, (self.own,))


@every_case
def test_a_run_equals_the_plain_predictor(name, noise_model):
    case = Case(name, noise_model)
    expected = case.reference()
    np.testing.assert_allclose(case.run.predicted, expected, atol=1e-12)
    errors = np.nan_to_num(case.record.targets[case.segments.rows] - expected)
    assert case.run.cost == pytest.approx(np.sum(case.run_data.weights * errors**2))


@every_case
@pytest.mark.parametrize("block", [1, 1 << 20])
def test_the_normal_equations_match_finite_differences(name, noise_model, block, monkeypatch):
    monkeypatch.setattr(runs, "_BLOCK_VALUES", block)
    monkeypatch.setattr(runs, "_SINGLE_PRECISION_FROM", 10_000)
    case = Case(name, noise_model)
    curvature, gradient, couplings = case.expected_equations(case.by_theta())
    found = case.run.normal_equations(case.prior, case.own)
    np.testing.assert_allclose(found.curvature, curvature, atol=1e-5 * curvature.max())
    np.testing.assert_allclose(found.gradient, gradient, atol=1e-5 * np.abs(gradient).max())
    np.testing.assert_allclose(found.couplings.reshape(couplings.shape), couplings, atol=1e-5)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_adjoint_and_the_extra_columns_match_a_disturbed_run(name):
    case = Case(name, "both")
    equations = len(case.predictor.networks)
    values = (
        np.random.default_rng(1).normal(size=(equations, case.segments.size)).astype(np.float32)
    )
    by_extra = case.derivative(lambda d: case.reference(values.T * d), (equations,))
    adjoints = np.sum(case.run.adjoints() * values.T, axis=0)
    np.testing.assert_allclose(adjoints, case.weighted(case.run.errors) @ by_extra, rtol=1e-5)

    extra = ExtraColumns(np.arange(equations), lambda rows: values[:, rows].copy())
    curvature = case.expected_equations(np.hstack([case.by_theta(), by_extra]))[0]
    found = case.run.normal_equations(case.prior, case.own, extra=extra).curvature
    np.testing.assert_allclose(found, curvature, atol=1e-4 * curvature.max())


def test_summing_rows_keeps_the_curvature_on_average_and_the_gradient_exactly(monkeypatch):
    case = Case("one output", "gain", samples=3000)
    held = case.prior._replace(opening=0)
    summed = case.run.normal_equations(held, case.own)
    monkeypatch.setattr(runs, "_ROWS_PER_PARAMETER", 10**6)
    exact = case.run.normal_equations(held, case.own)
    np.testing.assert_allclose(summed.gradient, exact.gradient, rtol=1e-9, atol=1e-9)
    assert (
        0
        < np.linalg.norm(summed.curvature - exact.curvature)
        < 0.3 * np.linalg.norm(exact.curvature)
    )


def test_single_precision_is_close_and_positive_definite(monkeypatch):
    case = Case("many lags", "", samples=200)
    double = case.run.normal_equations(case.prior, case.own).curvature
    monkeypatch.setattr(runs, "_SINGLE_PRECISION_FROM", 1)
    single = case.run.normal_equations(case.prior, case.own).curvature
    np.testing.assert_allclose(single, double, atol=2e-5 * double.max())
    used = single.diagonal() > 0
    assert np.linalg.eigvalsh(single[np.ix_(used, used)]).min() > 0


def test_a_run_past_its_budget_says_so():
    case = Case("one output", "")
    assert (
        Run(case.packed, case.run_data, case.starts, budget=case.run.cost / 2).cost
        > case.run.cost / 2
    )


def test_only_recent_lags_have_a_fitted_start_and_gain():
    structure = STRUCTURES["seasonal lags"]
    assert structure.state[: structure.n_recent].tolist() == [[0, 1], [1, 1], [1, 2]]
    assert (narx(20, 1, 1, 1, 1).n_recent, narx(90, 1, 1, 1, 1).n_recent) == (20, 32)
    gain = 100.0 * structure.state[:, :1] + structure.state[:, 1:] + np.zeros(2)
    ranges = Ranges(np.zeros(3), np.ones(3), np.zeros(3))
    noise = physical_noise(NoiseModel.without_offset(gain, np.ones(2)), structure, ranges)
    assert noise.gain[:, 0].tolist() == [*range(1, 15), *range(101, 114), 0]

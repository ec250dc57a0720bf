"""Other libraries' models of one input and one output, behind one interface.

Each peer gets standardised signals, and sees u(t) wherever our model does.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ehhnarx import IdData, compare, iddata, merge

from .datasets import Case

Simulate = Callable[[IdData], np.ndarray]

# Where no setting is given, the last quarter of the training data chooses among these.
DEGREES, TERMS = (1, 2, 3), (6, 12, 24, 48)
EVALUATIONS = 50  # without a limit, multi-step training on a chaotic plant goes on and on


@dataclass(frozen=True)
class Fitted:
    simulate: Simulate  # a free run from the first measured outputs
    parameters: int
    seconds: float


@dataclass(frozen=True)
class Polynomial:
    lags: int
    terms: int
    degree: int = 3
    samples: int | None = None  # train on no more than these
    evaluations: int | None = None  # of the free run, in multi-step training


def sippy_arx(case: Case) -> Fitted:
    return _standardised(case.train, partial(_arx, *case.orders))


def fastcan(case: Case, setting: Polynomial | None, *, multi_step: bool) -> Fitted:
    one_step, final = (partial(_fastcan, case.orders[2], flag) for flag in (False, multi_step))
    return _polynomial(case, setting, one_step, final)


def sysidentpy(case: Case, setting: Polynomial | None) -> Fitted:
    train = partial(_frols, case.orders[2])
    return _polynomial(case, setting, train, train)


def _polynomial(case: Case, setting: Polynomial | None, trial: Callable, train: Callable) -> Fitted:
    """With no setting, `trial` models choose one, and their time counts as our selection's does."""
    started = time.perf_counter()
    setting = setting or _best_setting(case, trial)
    data = case.train[: setting.samples] if setting.samples else case.train
    fitted = _standardised(data, partial(train, setting))
    return Fitted(fitted.simulate, fitted.parameters, time.perf_counter() - started)


def _best_setting(case: Case, train: Callable) -> Polynomial:
    parts = [(e[: 3 * len(e) // 4], e[3 * len(e) // 4 :]) for e in case.train.experiments]
    fitting, lags = merge(*(first for first, _ in parts)), max(case.orders[:2])

    def error(setting: Polynomial) -> float:
        try:
            simulate = _standardised(fitting, partial(train, setting)).simulate
        except (ValueError, np.linalg.LinAlgError):  # its training run diverged
            return np.inf
        return np.nan_to_num(sum(np.sum((e.y - simulate(e)) ** 2) for _, e in parts), nan=np.inf)

    settings = {
        Polynomial(lags, min(terms, _term_count(2 * lags, degree)), degree): None
        for degree, terms in product(DEGREES, TERMS)
    }
    return replace(min(settings, key=error), evaluations=EVALUATIONS)


def _term_count(variables: int, degree: int) -> int:
    return math.comb(variables + degree, degree) - 1


def _standardised(data: IdData, train: Callable[[IdData], tuple[Simulate, int]]) -> Fitted:
    (y_mean, u_mean), (y_std, u_std) = data.signals.mean(axis=0), data.signals.std(axis=0)

    def scaled(data: IdData) -> IdData:
        parts = (iddata((e.y - y_mean) / y_std, (e.u - u_mean) / u_std) for e in data.experiments)
        return merge(*parts)

    started = time.perf_counter()
    run, parameters = train(scaled(data))

    def simulate(test: IdData) -> np.ndarray:
        y = np.ravel(run(scaled(test)))
        # After a run diverges, fastcan returns zeros.
        diverged = not (np.abs(y) < 1e3).all()
        return np.full(len(y), np.nan) if diverged else y_mean + y_std * y

    return Fitted(simulate, parameters, time.perf_counter() - started)


def _early(data: IdData, nk: int) -> np.ndarray:
    """The input, a sample early if nk is 0: SIPPY and SysIdentPy start at u(t-1)."""
    return np.append(data.u[1:], data.u[-1]) if nk == 0 else data.u


def _joined(data: IdData, nk: int) -> tuple[np.ndarray, np.ndarray]:
    """SIPPY and SysIdentPy know no experiments, so these are put end to end."""
    parts = data.experiments
    return np.concatenate([e.y for e in parts]), np.concatenate([_early(e, nk) for e in parts])


def _arx(na: int, nb: int, nk: int, data: IdData) -> tuple[Simulate, int]:
    from sippy_unipi import system_identification

    orders = [na, nb, max(nk - 1, 0)]
    model = system_identification(*_joined(data, nk), "ARX", ARX_orders=orders)

    def simulate(test: IdData) -> np.ndarray:
        result = compare(iddata(test.y, _early(test, nk)), model, centering="None")
        y, start = result.predictions.ravel().copy(), max(na, nb + orders[2])
        y[:start] = test.y[:start]
        return y

    return simulate, na + nb


def _fastcan(nk: int, multi_step: bool, setting: Polynomial, data: IdData) -> tuple[Simulate, int]:
    from fastcan.narx import make_narx

    parts = data.experiments
    u, y = np.concatenate([e.u for e in parts])[:, None], np.concatenate([e.y for e in parts])
    sizes = [len(e) for e in parts]
    model = make_narx(
        u,
        y,
        setting.terms,
        setting.lags,
        setting.degree,
        session_sizes=sizes,
        include_zero_delay=[nk == 0],
        verbose=0,
    )
    training = {"coef_init": "one_step_ahead", "max_nfev": setting.evaluations}
    model.fit(u, y, session_sizes=sizes, **(training if multi_step else {}))

    def simulate(test: IdData) -> np.ndarray:
        return model.predict(test.u[:, None], y_init=test.y[: model.max_delay_])

    return simulate, setting.terms + 1


def _frols(nk: int, setting: Polynomial, data: IdData) -> tuple[Simulate, int]:
    from sysidentpy import basis_function
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    model = FROLS(
        ylag=setting.lags,
        xlag=setting.lags + (nk == 0),
        order_selection=False,
        n_terms=setting.terms + 1,  # its constant is a term
        estimator=LeastSquares(),
        basis_function=basis_function.Polynomial(setting.degree),
    )
    y, u = _joined(data, nk)
    model.fit(X=u[:, None], y=y[:, None])

    def simulate(test: IdData) -> np.ndarray:
        return model.predict(X=_early(test, nk)[:, None], y=test.y[: model.max_lag, None])

    return simulate, setting.terms + 1

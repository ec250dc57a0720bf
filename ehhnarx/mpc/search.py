"""Finding the plan of least cost: Gauss-Newton steps under a line search, and jumps."""

from contextlib import suppress

import numpy as np

from .._types import Floats
from .problem import ControlProblem, Plan
from .quadratic import SolverFailure

ITERATIONS = 8
HALVINGS = 6
SETTLED = 1e-3  # the share of the cost that is not worth another iteration
NEGLIGIBLE = 1e-18

MISSED = 2e-3  # an error at the plan's end, in training ranges, that makes it look further
JUMP_SIZES = 5  # an input jumps either way by its training range, by half of it, and so on
_JUMPS = np.outer([1, -1], 0.5 ** np.arange(JUMP_SIZES)).ravel()
NOTICEABLE = 0.2  # the share of that error by which a jump must move an output
CLEAR_GAIN = 0.98  # for less, a loop would hop between plans that noise makes better in turn


def best_plan(problem: ControlProblem, first: Plan) -> Plan:
    """Improve a plan. If it still misses its goal, it may lie where the model is flat, as in a
    saturated valve. Slopes do not show the way from there, so try from far away too."""
    best = _descend(problem, first)
    if best.missed > MISSED and (jump := _best_jump(problem, best)):
        with suppress(SolverFailure):
            rival = _descend(problem, jump)
            best = rival if rival.cost < CLEAR_GAIN * best.cost else best
    if best.cost == np.inf:
        raise SolverFailure("the model diverges under every plan that was tried")
    return best


def _descend(problem: ControlProblem, plan: Plan) -> Plan:
    for iteration in range(ITERATIONS if plan.cost < np.inf else 0):
        try:
            step, promised = problem.best_step(plan)
        except SolverFailure:
            if iteration == 0:
                raise
            break  # what was gained so far stands
        if promised <= NEGLIGIBLE:
            break
        trial, is_whole = _line_search(problem, plan, step)
        gained, plan = plan.cost - trial.cost, trial
        # A whole step that kept its promise met no kink that matters, and so ended on the optimum.
        if gained == 0 or abs(gained - is_whole * promised) <= SETTLED * plan.cost + NEGLIGIBLE:
            break
    return plan


def _line_search(problem: ControlProblem, plan: Plan, step: Floats) -> tuple[Plan, bool]:
    """A better plan if there is one, and whether it took the whole step, which kinks can spoil."""
    for halvings in range(HALVINGS):
        trial = problem.after(plan, step)
        if trial.cost < plan.cost:
            return trial, halvings == 0
        step = step / 2
    return plan, False


def _best_jump(problem: ControlProblem, plan: Plan) -> Plan | None:
    """The cheapest plan that shifts one input as a whole, and thereby changes the outcome.

    One that moves the outputs towards their goal comes first, even if it overshoots. Jumps count
    from the training range, however far the plan has strayed from it.
    """
    system, places, span = problem.system, problem.weights.manipulated, problem.weights.y_span
    lower, upper = system.ranges.lower[system.ny :], system.ranges.upper[system.ny :]
    home = (np.clip(plan.inputs, lower, upper) - plan.inputs)[:, places] / problem.weights.u_span
    m, errors = len(places), plan.end[system.nx : system.nx + system.ny]
    best, best_rank = None, (True, np.inf)
    for j in range(m):
        for size in _JUMPS:
            step = home.flatten()
            step[j::m] += size
            trial = problem.after(plan, step)
            change = (trial.run.outputs[-1] - plan.run.outputs[-1]) / span
            rank = not change @ errors < 0, trial.cost
            is_noticeable = not max(map(abs, change.tolist())) < NOTICEABLE * plan.missed
            if is_noticeable and trial.cost < np.inf and rank < best_rank:
                best, best_rank = trial, rank
    return best

"""Scoring orders by the held-out errors of small networks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._types import Mask
from ...data.orders import Orders
from ..choosing.contest import Arena, Contest
from ..choosing.judge import BY_INNOVATIONS, NO_GAIN, Judge, Verdict
from ..choosing.problem import Problem
from ..choosing.scores import Score
from ..choosing.selection import HEAT_ROUNDS
from ..growth.linear import linear_origins
from ..growth.recipe import Recipe
from ..pem.predictor import Predictor, Structure
from ..pem.record import Record


def narx_contest(problem: Problem, orders: Orders, arena: Arena | None = None) -> Contest:
    structure = Structure.narx(orders)
    arena = arena or Arena.of(problem, Record.of(problem.data, problem.ranges, structure))
    budget = problem.budget(arena.rows, int(orders.counts.max()), orders.ny)
    return Contest(arena, partial(linear_origins, structure), budget)


class Probe:
    """All orders are scored on the samples that the `widest` can use, with one recipe.

    That is the best at the `first` orders, among the first recipe of each family.
    """

    def __init__(
        self, problem: Problem, widest: Orders, first: Orders, recipes: Sequence[Recipe]
    ) -> None:
        self.arena = narx_contest(problem, widest).arena
        self._contests: dict[str, Contest] = {}
        self._verdicts: dict[str, Verdict | None] = {}
        self._rounds = HEAT_ROUNDS * (1 if self.arena.is_short else 2)
        scouts = {recipe.family: recipe for recipe in reversed(recipes)}
        entries = self.contest(first).run(
            [recipe for recipe in recipes if recipe in scouts.values()],
            self.arena.first_folds,
            self._rounds,
            "Trying recipes",
        )
        self.judge = Judge.of(self.arena, entries) if entries else Judge(BY_INNOVATIONS)
        self.wary_judge = self.judge.wary(self.arena, entries) if entries else self.judge
        self.ranking = self.judge.ranked(entries)

    def promising(self, recipes: Sequence[Recipe]) -> list[Recipe]:
        """Those of the families that did well. An offset can always tie, so it has to gain."""
        tied, by_innovations = self.wary_judge.tied(self.ranking, 3), Judge(BY_INNOVATIONS)
        families = {
            verdict.recipe.family
            for verdict in tied
            if verdict.recipe.offset <= tied[0].recipe.offset
            or by_innovations.lead(verdict.score, tied[0].score) > 2
        }
        return [recipe for recipe in recipes if recipe.family in families]

    def contest(self, orders: Orders) -> Contest:
        if str(orders) not in self._contests:
            self._contests[str(orders)] = narx_contest(self.arena.problem, orders, self.arena)
        return self._contests[str(orders)]

    def verdict(self, orders: Orders) -> Verdict | None:
        """None if the recipe diverges."""
        if str(orders) not in self._verdicts:
            recipes, folds = (
                [verdict.recipe for verdict in self.ranking[:1]],
                self.arena.first_folds,
            )
            entries = self.contest(orders).run(recipes, folds, self._rounds, f"Trying {orders}")
            self._verdicts[str(orders)] = next(iter(self.judge.ranked(entries)), None)
        return self._verdicts[str(orders)]

    def loss(self, orders: Orders) -> float:
        verdict = self.verdict(orders)
        return np.inf if verdict is None else self.judge.within(verdict.recipe).loss(verdict.score)

    def beats(
        self, orders: Orders, simpler: Orders, errors: float = 1.0, wary: bool = False
    ) -> bool:
        """Whether `orders` are better by so many standard errors."""
        verdict, rival = self.verdict(orders), self.verdict(simpler)
        if verdict is None or rival is None:
            return rival is None
        judge = self.wary_judge if wary else self.judge
        return judge.within(verdict.recipe).lead(verdict.score, rival.score) > errors

    def idle_inputs(self, orders: Orders) -> Mask:
        """(ny, nu): where holding the input at its mean costs nothing on held-out data."""
        idle, verdict = np.zeros(orders.nb.shape, dtype=bool), self.verdict(orders)
        folds = [self.arena.folds[number] for number in self.arena.first_folds]
        for output, channel in np.argwhere(orders.nb > 0) if verdict else ():
            assert verdict is not None
            score = Score.pooled(
                fold.score(
                    self.arena.record, _deaf(snapshot.predictor, output, orders.ny + channel)
                )
                for fold, snapshot in zip(folds, verdict.snapshots, strict=True)
            )
            idle[output, channel] = (
                score.losses - verdict.score.losses
            ).max() < NO_GAIN / orders.ny
        return idle


def _deaf(predictor: Predictor, output: int, channel: int) -> Predictor:
    networks, hears = list(predictor.networks), predictor.structure.regressors[output][0] != channel
    network = networks[output]
    networks[output] = replace(
        network, linear=network.linear * hears, directions=network.directions * hears
    )
    return replace(predictor, networks=tuple(networks))

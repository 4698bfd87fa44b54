"""Renders plans, and remembers their scores, sizes and damage."""

import math
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quantize.options.table import Plan
from quantize.points.cloud import Floats
from quantize.result import Result
from quantize.search.space import SearchSpace
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache
from quantize.stages.judging import DamageCheck, Scorer, rough_size
from quantize.stages.scenes import render

_MOST_BYTES_HELD = 40_000_000  # Beyond this, the memory has room for only one result at a time.
_MISSED, _TOO_LARGE = 30, 60  # penalties above the logarithm of any size


class Trial(NamedTuple):
    plan: Plan
    score: float
    size: int
    is_damaged: bool | None  # None if it scores too low to be worth checking
    penalty: float
    is_met: bool


class Trials:
    """The best is the smallest undamaged one that reaches `score`, or else the highest, within `limit`."""

    def __init__(
        self, analysis: Analysis, space: SearchSpace, score: float, limit: float, timings: dict[str, float]
    ) -> None:
        self.analysis, self.space, self.score, self.limit = analysis, space, score, limit
        self._timings, self._cache, self.scorer = timings, Cache(), Scorer(analysis)
        self._check = DamageCheck(analysis, space.finest(space.strengths[-1]), score, self._cache)
        self.done: dict[Plan, Trial] = {}
        self._best_result: Result | None = None  # The others are quick to make again.

    @property
    def best(self) -> Trial:
        return min(self.done.values(), key=lambda trial: (trial.penalty, trial.size))

    def penalty(self, shortfall: ArrayLike, size: ArrayLike, is_damaged: ArrayLike) -> Floats:
        """Rank outcomes, real or predicted. The shortfall and the size are logarithms."""
        miss = np.subtract(shortfall, math.log(101 - self.score)).clip(0)
        within = np.where(np.logical_or(miss, is_damaged), _MISSED + miss, size)
        return np.where(np.greater(size, math.log(self.limit)), np.add(size, _TOO_LARGE), within)

    def best_result(self) -> Result:
        if self._best_result is not None:
            return self._best_result
        result = render(self.analysis, self.best.plan, self._timings, self._cache)
        return replace(result, ssimulacra2=fmean(self.scorer.scores(result)))

    def run(self, plan: Plan) -> Trial:
        if plan in self.done:
            return self.done[plan]
        analysis = self.analysis
        if self._best_result is not None and self._best_result.indices.nbytes > _MOST_BYTES_HELD:
            self._best_result = None
        result = render(analysis, plan, self._timings, self._cache)
        score = self.scorer.guarded(result, scores := self.scorer.scores(result))
        is_damaged = self._check.is_damaged(result) if score >= self.score - 1 else None
        size = len(result.to_bytes()) if self.limit < math.inf else rough_size(analysis, result, self._cache)
        penalty = float(self.penalty(math.log(101 - score), math.log(size), bool(is_damaged)))
        trial = self.done[plan] = Trial(plan, score, size, is_damaged, penalty, is_met=penalty < _MISSED)
        if trial is self.best:
            self._best_result = replace(result, ssimulacra2=fmean(scores))
        return trial

"""Finds the plan that meets a goal best, whether the goal is a score or a size.

A plan's *slack* is how much coarser it should be, as the logarithm of its shortfall from a score of 100.
The secant method takes the slack up, first by the number of colours and then by the loss. With tries to
spare, a pattern search trades the colours against the loss and the dither.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from quantize.options.table import Plan
from quantize.render.dither.settings import MOST_LOSS
from quantize.search.trials import Trial, Trials

# How the logarithm of the shortfall changes with those of the colours, of 1 + the loss, and of the size.
# Fitted by benchmarks/fit_search.py.
_BY_COLOURS, _BY_LOSS, _BY_SIZE = 0.47, 0.44, 1.59
# The first is slack that the loss can take up, and the second is as good as none.
_ROUGHLY, _CLOSE_ENOUGH = 0.1, 0.008
_STEPS = 1.5, 2, 1.25, 1.12, 1.06, 1.03  # the factors on the colours that the pattern search tries
_STEEPER = 1.5  # The shortfall rises faster with the loss near the best plans than on the way there.
_TRIES_TO_SETTLE, _MOST_ON_A_LINE = 2, 6
_WORTH_A_TRY = 0.03  # slack that earns a try beyond the budget
_GAIN_OF_A_MOVE = 0.003  # the share of the size that a move of the pattern search saves, on average
_LOSS_PAYS = 0.96  # if it takes the size below this share
_KNEE_WITH_SCENES = 30  # Up to this loss, its effect grows in step with it, and not with its logarithm.
_USUAL_SCORE, _LOWEST_GUESS = 85, 30
_FOUR_BITS = 16  # up to this many colours, a PNG packs two pixels in a byte


class _Axis(NamedTuple):
    """Plans along a line, from fine to coarse."""

    position_of: Callable[[Plan], float]
    moved_to: Callable[[Plan, float], Plan]
    slope: float  # the slack that a step of 1 is expected to take up
    least_step: float


class Optimiser:
    def __init__(self, trials: Trials, tries: int, worth: float = 0) -> None:
        """Once the goal is met, a try is made only if it may save `worth` bytes."""
        self._worth = worth
        self._trials, self._space, self._goal, self._tries = trials, trials.space, trials.goal, tries
        plan, self._is_loss_idle = functools.cache(self._space.plan), False
        self._colours = _Axis(
            lambda old: -math.log(int(old.colors)),
            lambda old, at: plan(math.exp(-at), old.dither_strength, old.lossy.amount),
            _BY_COLOURS,
            0.06,
        )
        knee = _KNEE_WITH_SCENES if trials.analysis.scenes else 1
        self._loss = _Axis(
            lambda old: knee * math.log1p(old.lossy.amount / knee),
            lambda old, at: plan(int(old.colors), old.dither_strength, knee * math.expm1(at / knee)),
            _BY_LOSS,
            0.01,
        )

    def run(self) -> None:
        """Leave the best plan in the trials. Only a goal that is not yet met takes more than the tries."""
        best = self._start_by_size() if self._goal.size < math.inf else self._start_by_score()
        for step in _STEPS:
            if self._is_met(best) and (
                self._spare < _MOST_ON_A_LINE if self._is_loss_idle else self._spare < 0
            ):
                return
            if best.size * _GAIN_OF_A_MOVE < self._worth and self._is_met(best):
                self._settle(best)
                return
            start = None
            while best is not start:
                start = best
                for strength, factor in self._moves(best.plan, step):
                    best = min(best, self._moved(best, strength, factor), key=self._cost)
            self._settle(best)
            if self._spare <= _TRIES_TO_SETTLE:
                return
            best = min(self._trials.done.values(), key=self._cost)

    def _start_by_score(self) -> Trial:
        """Without loss a trial is quick, so the colours are chosen first, leaving the loss its share."""
        guess = self._space.guess(self._trials.analysis, self._goal.score)
        plain = self._trials.run(self._space.plan(guess.colours, guess.strength, 0))
        plain = self._secant(plain, self._colours, _ROUGHLY + 0.4 * guess.share, aim=guess.share)
        if (slack := self._slack(plain)) <= _CLOSE_ENOUGH:
            return plain
        loss = guess.loss * min(max(slack / max(guess.share, _ROUGHLY), 0.5), 2)
        lossy = self._trials.run(self._space.plan(int(plain.plan.colors), guess.strength, loss))
        # So it is on most flat artwork. Then the colours must take up all the slack.
        self._is_loss_idle = (
            lossy.size > _LOSS_PAYS * plain.size and self._slack(lossy) > slack - _ROUGHLY / 2
        )
        best = min(plain, lossy, key=self._cost)
        if self._is_loss_idle:
            return self._secant(best, self._colours, _CLOSE_ENOUGH)
        return self._secant(best, self._loss, _ROUGHLY / 3) if self._spare > _TRIES_TO_SETTLE else best

    def _start_by_size(self) -> Trial:
        """Guess for the score that seems to be within reach."""
        score = min(self._goal.score, _USUAL_SCORE)
        for _ in range(3):
            trial = self._trials.run(self._space.plan(*self._space.guess(self._trials.analysis, score)[:3]))
            score = max(100 - (100 - score) * math.exp(min(max(self._slack(trial), -1), 1)), _LOWEST_GUESS)
        lossy = self._secant(self._secant(trial, self._loss, _ROUGHLY), self._colours, _ROUGHLY)
        # On flat artwork and in a tight size, few colours with no dither and no loss often win.
        plain = self._trials.run(self._space.plan(int(lossy.plan.colors), self._space.strengths[-1], 0))
        plain = self._secant(plain, self._colours, _CLOSE_ENOUGH)
        dithered = self._trials.run(
            self._space.plan(int(plain.plan.colors), self._space.strengths[0], MOST_LOSS)
        )
        return min(lossy, plain, dithered, key=self._cost)

    @property
    def _spare(self) -> int:
        return self._tries - len(self._trials.done)

    def _slack(self, trial: Trial) -> float:
        """It aims a little inside the goal."""
        by_score = math.log(max(100 - self._goal.score, 0.01) / max(100 - trial.score, 1)) - _CLOSE_ENOUGH
        by_size = _BY_SIZE * math.log(max(trial.size / self._goal.size, 1e-9)) + _CLOSE_ENOUGH
        return max(min(by_score, -2 * _ROUGHLY) if trial.is_damaged else by_score, by_size)

    def _is_met(self, trial: Trial) -> bool:
        is_good = trial.score >= self._goal.score and not trial.is_damaged
        return trial.size <= self._goal.size and (is_good or self._goal.size < math.inf)

    def _cost(self, trial: Trial) -> float:
        """Compare trials as if their slack were gone. The more there is, the less that is to be trusted."""
        slack, size, limit = abs(self._slack(trial)), float(trial.size), self._goal.size
        doubt = 0.3 * slack + max(0, slack - 3 * _ROUGHLY)
        if (
            limit < math.inf and trial.score < self._goal.score
        ):  # Size comes in steps, so neither way is sure.
            size, doubt = max(size, 0.95 * limit), doubt + 10 * max(0, size / limit - 1.03)
        else:
            doubt += trial.is_damaged
        return _BY_SIZE * math.log(size) + math.log(max(100 - trial.score, 1)) + doubt

    def _moves(self, plan: Plan, step: float) -> list[tuple[float | None, float]]:
        """Return other strengths of dither, the nearest first, and other factors on the colours."""
        others = sorted(self._space.strengths, key=lambda each: (abs(each - plan.dither_strength), each))
        strengths = [(each, 1.0) for each in others[1:] if step > 1.2]
        return [*strengths[:1], (None, step), (None, 1 / step), *strengths[1:]]

    def _moved(self, trial: Trial, strength: float | None, factor: float) -> Trial:
        """Make a move if there are tries for it. The loss makes up for the colours, and for the slack."""
        if self._spare <= _TRIES_TO_SETTLE:
            return trial
        plan = trial.plan
        colours = int(self._space.plan(int(plan.colors) * factor, 0, 0).colors)
        slack = self._slack(trial) + _BY_COLOURS * math.log(colours / int(plan.colors))
        step = min(slack / (_STEEPER * _BY_LOSS), 1.5)
        loss = self._loss.moved_to(plan, self._loss.position_of(plan) + step).lossy.amount
        moved = self._trials.run(
            self._space.plan(colours, plan.dither_strength if strength is None else strength, loss)
        )
        return self._secant(moved, self._loss, _ROUGHLY / 2) if self._spare > _MOST_ON_A_LINE else moved

    def _settle(self, trial: Trial) -> None:
        for axis in (self._loss, self._colours):
            trial = self._secant(trial, axis, _CLOSE_ENOUGH)
            if self._is_met(trial) and abs(self._slack(trial)) < _ROUGHLY / 3:
                return

    def _secant(self, trial: Trial, axis: _Axis, close_enough: float, aim: float = 0) -> Trial:
        """Move along an axis until the slack is close to `aim`, and return the closest trial."""

        def excess(each: Trial) -> float:
            return self._slack(each) - aim

        def is_on_the_line(each: Trial) -> bool:
            return axis.moved_to(each.plan, axis.position_of(trial.plan)) == trial.plan

        while True:
            line = sorted(
                filter(is_on_the_line, self._trials.done.values()), key=lambda each: abs(excess(each))
            )
            is_rough = close_enough > _CLOSE_ENOUGH  # The loss will see to the rest.
            closest = next(
                (each for each in line if self._is_met(each) or (is_rough and not each.is_damaged)), None
            )
            if closest:
                # Once the tries are used up, only a clear gain earns another.
                tolerance = (
                    close_enough * max(1, len(line) - 2)
                    if self._spare > 0
                    else max(close_enough, _WORTH_A_TRY)
                )
                if (
                    abs(excess(closest)) <= tolerance
                    or (self._is_met(closest) and self._gain(closest, excess(closest), line) < self._worth)
                    or len(line) > _MOST_ON_A_LINE
                    or self._spare < -1 - (excess(closest) > _ROUGHLY) - 3 * (excess(closest) > 3 * _ROUGHLY)
                ):
                    return closest
            if (plan := self._next(line, axis, excess)) is None:
                return closest or line[0]
            self._trials.run(plan)

    def _gain(self, trial: Trial, excess: float, line: list[Trial]) -> float:
        """Return about how many bytes are left to save on a line."""
        floor = max((each.size for each in line if not self._is_met(each)), default=0)
        return min(trial.size * abs(excess) / _BY_SIZE, max(0, trial.size - floor) / 2)

    def _next(self, line: list[Trial], axis: _Axis, excess: Callable[[Trial], float]) -> Plan | None:
        """Return the next plan on a line, or None if it has nothing more to offer."""
        points = [(axis.position_of(each.plan), excess(each), each.is_damaged) for each in line]
        coarse = min((point for point in points if point[1] < 0), default=None)
        fine = max(
            (point for point in points if point[1] >= 0 and (not coarse or point < coarse)), default=None
        )
        if fine and coarse:
            share = 0.5 if coarse[2] else fine[1] / (fine[1] - coarse[1])
            # Without a margin it could creep up from one side.
            margin = 0.3 if len(line) > 2 and axis is self._colours else min(0.1, -1.5 * coarse[1])
            there = fine[0] + (coarse[0] - fine[0]) * min(max(share, margin), 1 - margin)
        else:
            (here, left, is_damaged), *others = sorted(points, reverse=coarse is None)
            slope = (others[0][1] - left) / (here - others[0][0]) if others and not is_damaged else axis.slope
            if axis is self._loss and slope < axis.slope / 8 and abs(here - others[0][0]) > 0.2:
                return None  # On flat artwork, loss may change next to nothing.
            step = abs(left) / min(max(slope, axis.slope / 2), axis.slope * 3)
            least = max(axis.least_step, 0.7 * math.exp(here) * (axis is self._colours))  # a whole colour
            there = here + math.copysign(min(max(step, least), 1.2), left)
        plan, counts = axis.moved_to(line[0].plan, there), [int(each.plan.colors) for each in line]
        if _FOUR_BITS < int(plan.colors) < min(*counts, 1.25 * _FOUR_BITS + 1):
            plan = axis.moved_to(plan, -math.log(_FOUR_BITS))
        return None if plan in self._trials.done else plan

"""Finds the plan that meets a goal best, whether the goal is a score or a size.

A plan's *slack* is how much coarser it should be, as the logarithm of its shortfall from a score of 100.
The secant method takes the slack up, along the loss and then along the number of colours. With tries to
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
_BY_COLOURS, _BY_LOSS, _BY_SIZE = 0.54, 0.33, 1.94
# The first is slack that the loss can take up, and the second is as good as none.
_ROUGHLY, _CLOSE_ENOUGH = 0.1, 0.008
_STEPS = 1.5, 1.25, 1.12, 1.06, 1.03  # the factors on the colours that the pattern search tries
_STEEPER = 2  # The shortfall rises faster with the loss near the best plans than on the way there.
_TRIES_TO_LAND, _MOST_ON_A_LINE = 3, 7
_LEAST_LOSS = 0.1  # The mapping changes with any loss at all, so a line of lossy plans ends here.
_GAIN_BY_LOSS = 0.1  # the share of the size that a first lossy try saves, on average
_KNEE_WITH_SCENES = 30  # Up to this loss, its effect grows in step with it, and not with its logarithm.
_CAUTION = 1.15  # A try on a clip takes seconds, so the step back from a miss goes this much further.
_USUAL_SCORE, _LOWEST_GUESS = 85, 30
_FOUR_BITS = 16  # up to this many colours, a PNG packs two pixels in a byte
_LOSS_PAYS = 0.85  # if it takes the size below this share, or moves the score


class _Axis(NamedTuple):
    """Plans along a line, from fine to coarse."""

    position_of: Callable[[Plan], float]
    moved_to: Callable[[Plan, float], Plan]
    slope: float  # the slack that a step of 1 is expected to take up
    may_idle: bool = False  # whether a flat stretch means that nothing more is to be had


class Optimiser:
    def __init__(self, trials: Trials, tries: int, worth: Callable[[Plan], float] = lambda _: 0) -> None:
        """The pattern search ends after `tries`. Past the goal, a try must save its `worth` in bytes."""
        self._trials, self._space, self._goal = trials, trials.space, trials.goal
        self._tries, self._worth, plan = tries, worth, functools.cache(self._space.plan)
        knee, least = _KNEE_WITH_SCENES if trials.analysis.scenes else 1, _LEAST_LOSS
        self._colours = _Axis(
            lambda old: -math.log(int(old.colors)),
            lambda old, at: plan(math.exp(-at), old.dither_strength, old.lossy.amount),
            _BY_COLOURS,
        )
        self._loss = _Axis(
            lambda old: knee * math.log1p(old.lossy.amount / knee),
            lambda old, at: plan(
                int(old.colors), old.dither_strength, max(knee * math.expm1(at / knee), least)
            ),
            _BY_LOSS * (_STEEPER if trials.analysis.scenes else 1),
            may_idle=not trials.analysis.scenes,
        )

    def run(self) -> None:
        """Leave the best plan in the trials."""
        best = self._landed(self._start_by_size()) if self._goal.size < math.inf else self._start_by_score()
        for strength in self._space.strengths:  # Dither may do what the most colours cannot.
            if not self._is_met(self._trials.best):
                best = min(best, self._landed(self._trials.run(self._space.finest(strength))), key=self._cost)
        for step in _STEPS:
            start = None
            while best is not start and self._spare > _TRIES_TO_LAND:
                start = best = min(self._trials.done.values(), key=self._cost)
                _, *others = sorted(
                    self._space.strengths, key=lambda each: (abs(each - best.plan.dither_strength), each)
                )
                for move in (step, None), (1 / step, None), *((1, each) for each in others[: step > 1.2]):
                    best = min(best, self._moved(best, *move), key=self._cost)
            if start:
                self._landed(best)

    def _start_by_score(self) -> Trial:
        """Without loss a trial is quick, so the colours are chosen first, leaving the loss its share."""
        guess = self._space.guess(self._trials.analysis, self._goal.score)
        plain = self._trials.run(self._space.plan(guess.colours, guess.strength, 0))
        plain = self._secant(plain, self._colours, _ROUGHLY + 0.4 * max(guess.share, 0), guess.share)
        factor = 1 + (self._slack(plain) - guess.share) / max(guess.share, 2 * _ROUGHLY)
        plan = self._space.plan(int(plain.plan.colors), guess.strength, guess.loss * min(max(factor, 0.3), 2))
        if plain.size * _GAIN_BY_LOSS < self._worth(plan):
            return self._landed(plain)
        lossy = self._trials.run(plan)
        if (
            lossy.size < _LOSS_PAYS * plain.size
            and self._slack(plain) < _ROUGHLY < -self._slack(lossy) < 3 * _ROUGHLY
        ):
            # The loss pays well, but these colours leave it too little room.
            lossy = self._secant(lossy, self._colours, _ROUGHLY)
        # On most flat artwork the loss does little, and the colours must take up the slack.
        is_idle = (
            lossy.size > _LOSS_PAYS * plain.size and abs(self._slack(lossy) - self._slack(plain)) < _ROUGHLY
        )
        is_idle &= self._space.colours[0] < self._space.colours[1]
        return self._secant(lossy, self._colours, _CLOSE_ENOUGH) if is_idle else self._landed(lossy)

    def _start_by_size(self) -> Trial:
        """Guess for the score that seems to be within reach."""
        score, space, run = min(self._goal.score, _USUAL_SCORE), self._space, self._trials.run
        for _ in range(3):
            trial = run(space.plan(*space.guess(self._trials.analysis, score)[:3]))
            score = max(100 - (100 - score) * math.exp(min(max(self._slack(trial), -1), 1)), _LOWEST_GUESS)
        lossy = self._landed(trial, _ROUGHLY)
        # On flat artwork and in a tight size, few colours with no dither and no loss often win.
        plain = self._landed(run(space.plan(int(lossy.plan.colors), space.strengths[-1], 0)))
        return min(
            lossy,
            plain,
            run(space.plan(int(plain.plan.colors), space.strengths[0], MOST_LOSS)),
            key=self._cost,
        )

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
        if limit < math.inf and trial.score < self._goal.score:  # Size comes in steps: neither way is sure.
            size, doubt = max(size, 0.95 * limit), doubt + 10 * max(0, size / limit - 1.03)
        else:
            doubt += trial.is_damaged
        return _BY_SIZE * math.log(size) + math.log(max(100 - trial.score, 1)) + doubt

    def _moved(self, trial: Trial, factor: float, strength: float | None) -> Trial:
        """Make a move if there are tries for it. The loss makes up for the colours, and for the slack."""
        if self._spare <= _TRIES_TO_LAND:
            return trial
        plan, wanted = trial.plan, int(trial.plan.colors) * factor
        is_across = (int(plan.colors) - _FOUR_BITS) * (wanted - _FOUR_BITS) < 0
        colours = int(self._space.plan(_FOUR_BITS if is_across else wanted, 0, 0).colors)
        slack = self._slack(trial) + _BY_COLOURS * math.log(colours / int(plan.colors))
        plan = self._space.plan(
            colours, plan.dither_strength if strength is None else strength, plan.lossy.amount
        )
        plan = self._loss.moved_to(
            plan, self._loss.position_of(plan) + min(slack / (_STEEPER * _BY_LOSS), 1.5)
        )
        moved = self._trials.run(plan)
        return self._secant(moved, self._loss, _ROUGHLY / 2) if self._spare > _MOST_ON_A_LINE else moved

    def _landed(self, trial: Trial, close_enough: float = _CLOSE_ENOUGH) -> Trial:
        if trial.plan.lossy.amount:
            trial = self._secant(trial, self._loss, close_enough)
        if self._is_met(trial) and abs(self._slack(trial)) < _ROUGHLY / 3:
            return trial
        return self._secant(trial, self._colours, close_enough)

    def _secant(self, trial: Trial, axis: _Axis, close_enough: float, aim: float = 0) -> Trial:
        """Move along an axis until the slack is close to `aim`, and return the closest trial."""
        is_rough, here = close_enough > _CLOSE_ENOUGH, axis.position_of(trial.plan)
        while True:
            done = self._trials.done.values()
            line = [each for each in done if each is trial or axis.moved_to(each.plan, here) == trial.plan]
            if lossy := [each for each in line if each.plan.lossy.amount and trial.plan.lossy.amount]:
                # A little loss may score better than none, so the plain trial is only a first hint.
                line = [each for each in line if each in lossy or (len(lossy) == 1 and self._is_met(each))]
            line.sort(key=lambda each: abs(self._slack(each) - aim))
            # Loss does not make up for far too few colours.
            plain = [each for each in done if axis is self._colours and not each.plan.lossy.amount]
            bounds = [
                each for each in plain if self._slack(each) < -1.5 * _ROUGHLY and trial.plan.lossy.amount
            ]
            closest = next(
                (each for each in line if self._is_met(each) or (is_rough and not each.is_damaged)), None
            )
            if closest:
                left = abs(self._slack(closest) - aim)
                floor = max((each.size for each in line if not self._is_met(each)), default=0)
                gain = min(closest.size * left / _BY_SIZE, max(0, closest.size - floor) / 2)
                patience = max(1, len(line) - 2) if is_rough else 1 if self._spare > 0 else len(line)
                if left <= close_enough * patience or (
                    self._is_met(closest) and gain < self._worth(closest.plan)
                ):
                    return closest
            is_long = closest and len(line) >= _MOST_ON_A_LINE
            if is_long or (plan := self._next(line, bounds, axis, aim)) in self._trials.done:
                return closest or line[0]
            self._trials.run(plan)

    def _next(self, line: list[Trial], bounds: list[Trial], axis: _Axis, aim: float) -> Plan:
        """Return the next plan on a line, or one that is done if the line has nothing more to offer."""
        points = [(axis.position_of(each.plan), self._slack(each) - aim, each.is_damaged) for each in line]
        finest = min(points)[0]
        points += [
            (at, self._slack(each), each.is_damaged)
            for each in bounds
            if (at := axis.position_of(each.plan)) > finest
        ]
        coarse = min((point for point in points if point[1] < 0 or point[2]), default=None)
        fine = max((point for point in points if not coarse or point < coarse), default=None)
        if fine and coarse:
            share = 0.5 if coarse[2] else fine[1] / (fine[1] - coarse[1])
            if not axis.may_idle and axis is self._loss and len(line) == 2:
                share = 1 - (1 - share) * _CAUTION
            # Without a margin it could creep up from one side.
            margin = min(0.15 * (len(line) - 2) + min(0.1, abs(coarse[1])), 0.5)
            there = fine[0] + (coarse[0] - fine[0]) * min(max(share, margin), 1 - margin)
        else:
            (here, left, is_damaged), *others = sorted(points, reverse=coarse is None)
            is_known = others and not (is_damaged or others[0][2])
            slope = (others[0][1] - left) / (here - others[0][0]) if is_known else axis.slope
            if axis.may_idle and slope < axis.slope / 4 and abs(here - others[0][0]) > 0.08:
                return line[0].plan  # On flat artwork, loss may change next to nothing.
            step = abs(left) * (1.2 if coarse else 1) / min(max(slope, axis.slope / 2), axis.slope * 3)
            whole_colour, stride = max(0.06, 0.7 * math.exp(here)), 0.03 * (len(line) - 1) ** 2 + 0.01
            least = whole_colour if axis is self._colours else stride
            there = here + math.copysign(min(max(step, least), 1.2), -1 if coarse else 1)
        plan, counts = axis.moved_to(line[0].plan, there), [int(each.plan.colors) for each in line]
        if plan.colors in [each.plan.colors for each in bounds if axis.position_of(each.plan) > finest]:
            return line[0].plan
        is_near_four_bits = _FOUR_BITS < int(plan.colors) < min(*counts, 1.25 * _FOUR_BITS + 1)
        return axis.moved_to(plan, -math.log(_FOUR_BITS)) if is_near_four_bits else plan

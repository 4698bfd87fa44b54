"""Renders plans, and remembers their scores, sizes and damage."""

import math
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from quantize.io.colour.transfer import transfer_of
from quantize.io.formats import format_named
from quantize.io.png_filters import NONE
from quantize.io.write.encoders import png
from quantize.io.write.writer import encode
from quantize.jit.stopwatch import timed
from quantize.jit.threads import in_parallel
from quantize.measures.damage import damage
from quantize.measures.ssimulacra2 import LEAST_SOUND_SIDE, Reference, Shown
from quantize.options.table import Plan
from quantize.palette.details import lost_details
from quantize.result import Result
from quantize.search.space import SearchSpace
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache
from quantize.stages.mapping import has_literal_search, is_for_the_eye
from quantize.stages.rendering import fitted_palette
from quantize.stages.scenes import render

# An animation is judged by its mean score, but as no more than this above its worst frame.
_WORST_FRAME_BELOW = 9
_MIRRORED_SIDE, _TINY_SIDE = 128, 32
# Up to this many pixels, the original's side of the score is kept between trials. It takes 8 bytes a pixel.
_MOST_KEPT_PIXELS = 3_000_000
# In a longer clip with several scenes, the best result is dropped while the next trial is rendered.
_MOST_PIXELS_HELD_TWICE = 20_000_000
_QUICK_LEVEL = 6
# At the best effort, a trial of up to so many pixels is sized at a level close to the final one.
_EXACT_LEVEL, _MOST_SIZED_EXACTLY = 10, 1 << 20
_NEAR = 1  # Further below the goal, a trial is not worth checking for damage.


class Trial(NamedTuple):
    plan: Plan
    score: float
    size: int
    is_damaged: bool


class Goal(NamedTuple):
    """The smallest undamaged file that reaches a score, or else the highest score, within a size."""

    score: float
    size: float

    @property
    def most_damage(self) -> float:
        """We promise 5 from quality 80 up and 8 at 70. Thin lines need less than that to stay apart."""
        return 4.9 + 0.05 * max(0, 80 - self.score) + 0.35 * max(0, 70 - self.score)

    @property
    def most_rmse_if_tiny(self) -> float:
        return 3 + 0.27 * (100 - self.score)

    def rank(self, trial: Trial) -> tuple[float, ...]:
        return max(trial.size, self.size), -min(trial.score, self.score), trial.is_damaged, trial.size


def judged(scores: list[float]) -> float:
    return min(fmean(scores), min(scores) + _WORST_FRAME_BELOW)


class Scorer:
    """Scores results against one picture, frame by frame."""

    def __init__(self, analysis: Analysis, side: int = 0) -> None:
        frames, self._threads = analysis.picture.reference, analysis.threads
        self._transfer, is_kept = transfer_of(analysis.picture.tags), frames[..., 0].size <= _MOST_KEPT_PIXELS
        self._references = [
            Reference(Shown(each, None, self._transfer), side, is_kept=is_kept) for each in frames
        ]

    def scores(self, result: Result) -> list[float]:
        indexed, count = result._indexed(), len(self._references)
        each = 1 if count >= self._threads else self._threads

        def score(number: int) -> float:
            frame = indexed.frame(number)
            return self._references[number].score(
                Shown(frame.indices[0], frame.palette, self._transfer), each
            )

        with timed(result.timings, "score"):
            return in_parallel(score, range(count), self._threads // each)


class Trials:
    """Holds the pixels of only the best trial. The others are quick to make again."""

    def __init__(self, analysis: Analysis, space: SearchSpace, goal: Goal, timings: dict[str, float]) -> None:
        self.analysis, self.space, self.goal, self._timings = analysis, space, goal, timings
        self._cache, self._most_damage, self.scorer = Cache(), goal.most_damage, Scorer(analysis)
        # The score of a small picture can be fooled, so it must pass when mirrored out as well.
        is_small = min(analysis.picture.pixels.shape[1:3]) < LEAST_SOUND_SIDE
        self._guard = Scorer(analysis, _MIRRORED_SIDE) if is_small else None
        # Mirrored, a tiny one is all texture, which hides any error from the score.
        self._is_tiny = max(analysis.picture.pixels.shape[1:3]) <= _TINY_SIDE
        self._is_finest_checked = False
        self.done: dict[Plan, Trial] = {}
        self._kept: tuple[Plan, Result] | None = None
        # Indices into the palettes of all scenes take two bytes, so there is room for only one set.
        self._is_room_for_two = (
            len(analysis.scenes) < 2 or analysis.picture.pixels[..., 0].size <= _MOST_PIXELS_HELD_TWICE
        )

    @property
    def best(self) -> Trial:
        return min(self.done.values(), key=self.goal.rank)

    def best_result(self) -> Result:
        if self._kept is None or self._kept[0] != self.best.plan:
            self._kept = None
            result = render(self.analysis, self.best.plan, self._timings, self._cache)
            return replace(result, ssimulacra2=fmean(self.scorer.scores(result)))
        return self._kept[1]

    def run(self, plan: Plan) -> Trial:
        if plan not in self.done:
            self._kept = self._kept if self._is_room_for_two else None
            result = render(self.analysis, plan, self._timings, self._cache)
            score = judged(scores := self.scorer.scores(result))
            if self._guard and result.rmse:
                score = min(score, judged(self._guard.scores(result)))
            is_damaged = score >= self.goal.score - _NEAR and self._is_damaged(result)
            trial = self.done[plan] = Trial(plan, score, self._size(result), is_damaged)
            if trial is self.best:
                self._kept = plan, replace(result, ssimulacra2=fmean(scores))
        return self.done[plan]

    def _is_damaged(self, result: Result) -> bool:
        """What the most colours cannot avoid does not count."""
        analysis, plan = self.analysis, result._plan
        if not result.rmse:
            return False
        is_finest = plan.colors == self.space.colours[1] and not plan.lossy.amount
        if self._is_tiny and not is_finest and result.rmse > self.goal.most_rmse_if_tiny:
            return True
        if plan.colors != self.space.colours[1] and is_for_the_eye(analysis, plan) and not analysis.scenes:
            plain = fitted_palette(analysis, replace(plan, dither_strength=0), self._cache)
            if lost_details(analysis.histogram, plain.palette, plain.matches, 1):
                return True
        harm = self._damage(result)
        if harm > self._most_damage and plan.colors == self.space.colours[1] and not self._is_finest_checked:
            finest = self.space.finest(self.space.strengths[-1])
            least = self._damage(render(analysis, finest, self._timings, self._cache))
            self._most_damage = 1.1 * least if least > self._most_damage else self._most_damage
            self._is_finest_checked = True
        return harm > self._most_damage

    def _damage(self, result: Result) -> float:
        pairs = zip(self.analysis.scenes or [self.analysis], result._indexed().parts(), strict=True)
        with timed(self._timings, "score"):
            return max(
                damage(each.picture.pixels, each.key_colours, part.indices, part.palette)
                for each, part in pairs
            )

    def _size(self, result: Result) -> int:
        if self.goal.size < math.inf:
            return len(result.to_bytes())
        output = format_named(result._plan.format or "png")
        if output.name == "png" and self.analysis.is_still:
            plan, mapper = result._plan, self._cache.mapper
            is_exact = plan.effort == "best" and result.indices.size <= _MOST_SIZED_EXACTLY
            filter = mapper[2].filter if mapper and has_literal_search(self.analysis, plan) else NONE
            return png.rough_size(
                result.indices, result.palette[:], _EXACT_LEVEL if is_exact else _QUICK_LEVEL, filter
            )
        return len(encode(result._indexed(), output, level=_QUICK_LEVEL, threads=result._threads))

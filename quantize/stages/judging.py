"""Judges results against their picture: by the score, by local damage and by size."""

from dataclasses import replace
from statistics import fmean

import numpy as np

from quantize.io.colour.transfer import transfer_of
from quantize.io.formats import format_named
from quantize.io.png_filters import NONE
from quantize.io.write.encoders import png
from quantize.io.write.writer import encode
from quantize.jit.stopwatch import timed
from quantize.jit.threads import in_parallel
from quantize.measures.damage import MOST_DAMAGE, damages
from quantize.measures.ssimulacra2 import LEAST_SOUND_SIDE, Reference, Shown
from quantize.measures.tint import tint_shifts
from quantize.options.table import Plan
from quantize.palette.details import lost_details
from quantize.points.cloud import Floats
from quantize.points.matching import match
from quantize.result import Result
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache
from quantize.stages.mapping import has_literal_search, is_for_the_eye
from quantize.stages.rendering import fitted_palette
from quantize.stages.scenes import render

# An animation is judged by its mean score, but as no more than this above its worst frame.
_WORST_FRAME_BELOW = 9
# Up to this many pixels, the original's side of the score is kept between results. It takes 22 bytes a
# pixel, and about twice that with transparency or a short side.
_MOST_KEPT_PIXELS = 2_200_000
_MIRRORED_SIDE, _TINY_SIDE = 128, 32
_QUICK_LEVEL, _LEVEL_IF_PHOTO = 6, 4  # A photo has few long matches to find.
# At the best effort, a result of up to so many pixels is sized at a level close to the final one.
_EXACT_LEVEL, _MOST_SIZED_EXACTLY = 10, 1 << 20


def judged(scores: list[float]) -> float:
    return min(fmean(scores), min(scores) + _WORST_FRAME_BELOW)


class Scorer:
    """Scores results against one picture, frame by frame, mirrored out to at least `side` pixels."""

    def __init__(self, analysis: Analysis, side: int = 0) -> None:
        frames, self._threads = analysis.picture.reference, analysis.threads
        self._transfer, has_alpha = transfer_of(analysis.picture.tags), analysis.histogram.opaque_start > 0
        height, width = (max(each, side) for each in frames.shape[1:3])
        is_small = min(height, width) < LEAST_SOUND_SIDE
        is_kept = (1 + has_alpha) * (1 + is_small) * len(frames) * height * width <= _MOST_KEPT_PIXELS
        self._references = [
            Reference(Shown(each, None, self._transfer), side, is_kept=is_kept) for each in frames
        ]
        self._guard = Scorer(analysis, _MIRRORED_SIDE) if is_small else None

    def guarded(self, result: Result, scores: list[float]) -> float:
        """The score of a small picture can be fooled, so it counts when mirrored out as well."""
        return min(
            judged(scores), judged(self._guard.scores(result) if self._guard and result.rmse else scores)
        )

    def scores(self, result: Result) -> list[float]:
        indexed = result._indexed()

        def score(number: int) -> float:
            frame = indexed.frame(number)
            return self._references[number].score(Shown(frame.indices[0], frame.palette, self._transfer))

        with timed(result.timings, "score"):
            return in_parallel(score, range(len(self._references)), self._threads)


class DamageCheck:
    """Finds what a score misses. What the `finest` plan cannot avoid does not count."""

    def __init__(self, analysis: Analysis, finest: Plan, quality: float, cache: Cache) -> None:
        self._analysis, self._finest, self._cache, self._is_finest_checked = analysis, finest, cache, False
        # We promise 8 at quality 70, but thin lines need less than that to stay apart.
        for_keys = MOST_DAMAGE + 0.05 * max(0, 80 - quality) + 0.35 * max(0, 70 - quality)
        # A thin line's tint must move by about 12 to be lost, and a pale marker's by 20.
        self._most_damage = np.array([for_keys, 11 + 0.7 * max(0, 80 - quality)])
        self._most_rmse_if_tiny = 3 + 0.27 * (100 - quality)
        self._details_lost: dict[int, bool] = {}  # by the number of colours

    def is_damaged(self, result: Result) -> bool:
        analysis, plan = self._analysis, result._plan
        if not result.rmse:
            return False
        has_most_colours = plan.colors == self._finest.colors
        # Mirrored, a tiny picture is all texture, which hides any error from the score.
        is_tiny = max(analysis.picture.pixels.shape[1:3]) <= _TINY_SIDE
        if is_tiny and (plan.lossy.amount or not has_most_colours) and result.rmse > self._most_rmse_if_tiny:
            return True
        if not has_most_colours and is_for_the_eye(analysis, plan) and self._loses_details(plan):
            return True
        harm = self._damage(result)
        if (harm > self._most_damage).any() and has_most_colours and not self._is_finest_checked:
            least = self._damage(render(analysis, self._finest, result.timings, self._cache))
            self._most_damage = np.where(least > self._most_damage, 1.1 * least, self._most_damage)
            self._is_finest_checked = True
        return bool((harm > self._most_damage).any())

    def _loses_details(self, plan: Plan) -> bool:
        def loses(each: Analysis) -> bool:
            plain = fitted_palette(each, replace(plan, dither_strength=0), None if scenes else self._cache)
            matches = match(each.histogram, plain.palette, plain.space, each.threads)
            return bool(lost_details(each.histogram, plain.palette, matches, 1))

        scenes, k = self._analysis.scenes, int(plan.colors)
        if k not in self._details_lost:
            self._details_lost[k] = any(map(loses, scenes or [self._analysis]))
        return self._details_lost[k]

    def _damage(self, result: Result) -> Floats:
        """Return how far the key colours have moved, and the tints."""
        analysis, tints = self._analysis, 0
        pairs = zip(analysis.scenes or [analysis], result._indexed().parts(), strict=True)
        with timed(result.timings, "score"):
            keys = max(
                damages(each.picture.pixels, each.key_colours, part.indices, part.palette).max(initial=0)
                for each, part in pairs
            )
            # A photo's dither shifts small patches by chance, and a mask lets some go on purpose.
            if analysis.is_still and not analysis.is_photo and analysis.importance is None:
                shown = result._indexed().frame(0)
                tints = tint_shifts(analysis.picture.pixels[0], shown.indices[0], shown.palette).max()
        return np.array([keys, tints])


def rough_size(analysis: Analysis, result: Result, cache: Cache) -> int:
    """Return about the bytes of the latest result that was rendered with this cache, quickly."""
    plan, output = result._plan, format_named(result._plan.format or "png")
    is_still_png = output.name == "png" and analysis.is_still
    is_exact = is_still_png and plan.effort == "best" and result.indices.size <= _MOST_SIZED_EXACTLY
    level = (
        _EXACT_LEVEL if is_exact else _LEVEL_IF_PHOTO if is_still_png and analysis.is_photo else _QUICK_LEVEL
    )
    # Where neighbouring entries are neighbouring tones, the encoder's choice of filters decides the size.
    needs_filters = analysis.is_photo and not analysis.is_continuous_tone and not is_exact
    if needs_filters or not is_still_png:
        return len(encode(result._indexed(), output, level=level, threads=result._threads))
    filter = cache.mapper[2].filter if cache.mapper and has_literal_search(analysis, plan) else NONE
    return png.rough_size(result.indices, result.palette[:], level, filter)

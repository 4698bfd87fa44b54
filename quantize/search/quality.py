"""`--quality`: finds the smallest file that reaches a score, or the highest score within a size."""

import math
from bisect import bisect
from dataclasses import replace

from quantize.options.table import PRESETS, Plan, Settings
from quantize.render.dither.settings import MOST_LOSS
from quantize.result import Result
from quantize.search.optimiser import optimise
from quantize.search.space import LEAST_LOSS, space_of
from quantize.search.trials import Trial, Trials
from quantize.stages.analysis import Analysis
from quantize.stages.judging import judged
from quantize.stages.polishing import is_polished
from quantize.stages.review import check_limits, checked_quality

_OTHER_STRENGTHS = PRESETS["photo"]["dither_strength"], 1
_BY_POLISHING = 0.8  # about the most that it adds to a score
_COARSE_SCORE = 50  # Above it, a photo seldom gains by another strength of dither than the usual one.


def meet_quality(analysis: Analysis, first: Plan, settings: Settings, timings: dict[str, float]) -> Result:
    """Return the smallest result that reaches the quality, or else the best. All are within `max_size`."""
    assert settings.quality
    score, limit = min(settings.quality[1], 100), settings.max_size or math.inf
    if settings.max_size and score < 100:  # A search within a size is long, and may not be needed.
        result = meet_quality(analysis, first, replace(settings, max_size=None), timings)
        if len(result.to_bytes()) <= limit:
            return result
    trials = Trials(analysis, space_of(analysis, first, settings, score), score, limit, timings)
    if score < 100 or _highest(trials).size > limit:
        if settings.max_size and (analysis.is_photo or analysis.is_paletted_photo):  # Loss soon stops paying.
            _fit(trials)
        optimise(trials)
    has_failed = trials.best.size > limit if settings.max_size else not trials.best.is_met
    if has_failed and (_fit(trials).size <= limit if settings.max_size else _highest(trials).is_met):
        optimise(trials)
    best, result = trials.best, trials.best_result()
    check_limits(result, settings)
    is_held_back = any(each.score > best.score for each in trials.done.values())
    reached = result.ssimulacra2 if analysis.is_still or best.is_met else judged(trials.scorer.scores(result))
    return checked_quality(result, settings, reached or 0, is_held_back)


def _fit(trials: Trials) -> Trial:
    """With the most loss and each strength of dither, bisect for the most colours that fit."""
    for strength in (space := trials.space).strengths:
        plans = [space.plan(space.colours[1] ** (step / 62), strength, MOST_LOSS) for step in range(63)]
        if trials.run(plans[-1]).size <= trials.limit:
            break
        bisect(plans, trials.limit, key=lambda plan: trials.run(plan).size)
    return trials.best


def _highest(trials: Trials) -> Trial:
    """Try the most colours with each strength of dither, and then with the loss that gets them polished."""
    analysis, space = trials.analysis, trials.space
    is_free = len(space.strengths) > 1 and len(analysis.picture.pixels) == 1
    for strength in (*space.strengths_for(analysis, trials.score), *_OTHER_STRENGTHS * is_free):
        if (trial := trials.run(space.finest(strength))).is_met or trial.size > trials.limit:
            return trial
        if analysis.is_photo and _COARSE_SCORE < trial.score < trials.score < 100:
            break
    polished = space.plan(space.colours[1], trials.best.plan.dither_strength, LEAST_LOSS)
    may_help = trials.score == 100 or trials.best.score + _BY_POLISHING >= trials.score
    return trials.run(polished) if may_help and is_polished(analysis, polished) else trials.best

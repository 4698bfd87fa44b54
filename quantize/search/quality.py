"""`--quality`: finds the smallest file that reaches a score, or the highest score within a size."""

import math

from quantize.options.table import PRESETS, Plan, Settings
from quantize.render.dither.settings import MOST_LOSS
from quantize.result import Result
from quantize.search.optimiser import optimise
from quantize.search.space import LEAST_LOSS, space_of
from quantize.search.trials import Trial, Trials
from quantize.stages.analysis import Analysis
from quantize.stages.frame_weights import with_even_frames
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
    space, is_animated = space_of(analysis, first, settings, score), len(analysis.picture.pixels) > 1
    if is_animated and first.importance is None and not analysis.scenes:
        analysis, weighed = with_even_frames(analysis, space.finest(0), timings)
        space = space._replace(first=weighed)
    trials = Trials(analysis, space, score, limit, timings)
    if score < 100 or _highest(trials).size > limit:
        optimise(trials)
    # Where that fails, an extreme plan may yet do, and the search goes on from there.
    if trials.best.size > limit and trials.run(space.plan(0, space.strengths[-1], MOST_LOSS)).size <= limit:
        optimise(trials)
    is_missed = not trials.best.is_met and all(each.size <= limit for each in trials.done.values())
    if is_missed and _highest(trials).is_met:
        optimise(trials)
    best, result = trials.best, trials.best_result()
    check_limits(result, settings)
    is_held_back = any(each.score > best.score for each in trials.done.values())
    reached = judged(trials.scorer.scores(result)) if is_animated and not best.is_met else result.ssimulacra2
    return checked_quality(result, settings, reached or 0, is_held_back)


def _highest(trials: Trials) -> Trial:
    """Try the most colours with each strength of dither, and then with the loss that gets them polished."""
    analysis, space, done = trials.analysis, trials.space, list[Trial]()
    is_free = len(space.strengths) > 1 and len(analysis.picture.pixels) == 1
    for strength in (*space.strengths_for(analysis, trials.score), *_OTHER_STRENGTHS * is_free):
        if (trial := trials.run(space.finest(strength))).is_met:
            return trial
        done.append(trial)
        is_settled = analysis.is_photo and _COARSE_SCORE < trial.score < trials.score < 100
        if is_settled or trial.size > 2 * trials.limit:
            break
    best = max(done, key=lambda trial: trial.score)
    polished = space.plan(space.colours[1], best.plan.dither_strength, LEAST_LOSS)
    may_help = trials.score == 100 or best.score + _BY_POLISHING >= trials.score
    return trials.run(polished) if may_help and is_polished(analysis, polished) else best

"""`--quality`: finds the smallest file that reaches a score, or the highest score within a size."""

import math

from quantize.diagnostics import Diagnostic, flag
from quantize.errors import TargetError
from quantize.options.table import PRESETS, Plan, Settings
from quantize.render.dither.settings import MOST_LOSS
from quantize.result import Result
from quantize.search.optimiser import optimise
from quantize.search.space import space_of
from quantize.search.trials import Trial, Trials
from quantize.show.text import size_text
from quantize.stages.analysis import Analysis
from quantize.stages.frame_weights import with_even_frames
from quantize.stages.judging import judged
from quantize.stages.review import checked_quality


def meet_quality(analysis: Analysis, first: Plan, settings: Settings, timings: dict[str, float]) -> Result:
    """Return the smallest result that reaches the quality, or else the best. All are within `max_size`."""
    assert settings.quality
    score, limit = min(settings.quality[1], 100), settings.max_size or math.inf
    space = space_of(analysis, first, settings, score)
    if len(analysis.picture.pixels) > 1 and first.importance is None and not analysis.scenes:
        analysis, weighed = with_even_frames(analysis, space.finest(0), timings)
        space = space._replace(first=weighed)
    trials = Trials(analysis, space, score, limit, timings)
    if score < 100 or _best_without_loss(trials).size > limit:
        optimise(trials)
    if trials.best.size > limit and trials.run(space.plan(0, space.strengths[-1], MOST_LOSS)).size <= limit:
        optimise(trials)
    is_missed = trials.best.score < score or trials.best.is_damaged
    if is_missed and all(each.size <= limit for each in trials.done.values()):
        _best_without_loss(trials)
    if (best := trials.best).size > limit:
        text = "{} is out of reach; the closest is {:,} bytes"
        target = flag("max_size", size_text(limit))
        raise TargetError(Diagnostic(analysis.picture.name, text, target, best.size), best.size)
    result, is_held_back = trials.best_result(), any(each.score > best.score for each in trials.done.values())
    reached = judged(trials.scorer.scores(result)) if best.score < settings.quality[1] else best.score
    return checked_quality(result, settings, reached, is_held_back)


def _best_without_loss(trials: Trials) -> Trial:
    """Try the most colours with each strength of dither, until one is exact or too large."""
    space, done = trials.space, []
    # Entries that are far apart may do better with full dither.
    is_free = len(space.strengths) > 1 and len(trials.analysis.picture.pixels) == 1
    strengths = *space.strengths, *(PRESETS["photo"]["dither_strength"], 1) * is_free
    if trials.analysis.is_photo and trials.score < 100 and is_free:
        strengths = space.strengths[0], 1  # Less dither seldom helps a photo.
    for strength in strengths:
        done.append(trial := trials.run(space.finest(strength)))
        if trial.score == 100 or trial.size > 2 * trials.limit:
            break
    return max(done, key=lambda trial: trial.score)

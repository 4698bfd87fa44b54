"""`--quality`: finds the smallest file that reaches a score, or the highest score within a size."""

import math
from dataclasses import replace
from functools import partial
from statistics import fmean

from quantize.diagnostics import Diagnostic, Kind, flag
from quantize.errors import TargetError
from quantize.jit.stopwatch import timed
from quantize.options.table import PRESETS, Plan, Settings
from quantize.options.values import ANY_SCORE, HIGHEST_SCORE
from quantize.result import Result
from quantize.search.optimiser import Optimiser
from quantize.search.space import SearchSpace, space_of
from quantize.search.trials import Goal, Scorer, Trial, Trials, judged
from quantize.show.text import size_text
from quantize.stages.analysis import Analysis, analyse
from quantize.stages.mapping import has_literal_search
from quantize.stages.scenes import render

# The tries of the pattern search: for a size by effort, and for a score at the best effort.
_TRIES_FOR_A_SIZE, _TRIES_FOR_A_PHOTO, _TRIES_FOR_ARTWORK = {"fast": 12, "normal": 40, "best": 60}, 16, 32
# By effort, a try must save this many bytes, and as many again for every so many pixels.
_WORTH_OF_A_TRY, _PIXELS_OF_A_TRY = {"fast": 100, "normal": 30, "best": 0}, 48_000
_MOST_PIXELS_COUNTED = 150_000  # A larger picture takes longer anyway, and has more bytes at stake.
_SLOWER_WITH_LOSS, _SLOWER_WITH_LITERALS, _SLOWER_IN_MOTION = 1.5, 10.0, 10.0
# Unless its frames' scores are this even, each is weighted by its shortfall to one of these powers.
_EVEN_ENOUGH, _POWERS = 4, (0.5, 1, 2)


def meet_quality(analysis: Analysis, first: Plan, settings: Settings, timings: dict[str, float]) -> Result:
    """Return the smallest result that reaches the quality, or else the best. All are within `max_size`."""
    assert settings.quality
    goal = Goal(min(settings.quality[1], 100), settings.max_size or math.inf)
    space = space_of(analysis, first, settings, goal.score)
    if len(analysis.picture.pixels) > 1 and first.importance is None and not analysis.scenes:
        analysis, space = _with_even_frames(analysis, space, timings)
    trials = Trials(analysis, space, goal, timings)
    if goal.score < 100 or _best_without_loss(trials).size > goal.size:
        worth = partial(_worth, analysis) if goal.size == math.inf else lambda _: 0
        Optimiser(trials, _tries(analysis, first.effort, goal), worth).run()
    best = trials.best
    if (best.score < goal.score or best.is_damaged) and all(
        each.size <= goal.size for each in trials.done.values()
    ):
        _best_without_loss(trials)
    return _checked_best(analysis, trials, settings, goal.size)


def _best_without_loss(trials: Trials) -> Trial:
    """Try the most colours with each strength of dither, until one is exact or too large."""
    space, done = trials.space, []
    # Entries that are far apart may do better with full dither.
    is_free = len(space.strengths) > 1 and len(trials.analysis.picture.pixels) == 1
    for strength in (*space.strengths, *(PRESETS["photo"]["dither_strength"], 1) * is_free):
        done.append(trial := trials.run(space.finest(strength)))
        if trial.score == 100 or trial.size > 2 * trials.goal.size:
            break
    return max(done, key=lambda trial: trial.score)


def _tries(analysis: Analysis, effort: str, goal: Goal) -> int:
    if goal.size < math.inf:
        return _TRIES_FOR_A_SIZE[effort]
    if effort != "best":
        return 0
    return _TRIES_FOR_ARTWORK if analysis.is_still and not analysis.is_photo else _TRIES_FOR_A_PHOTO


def _worth(analysis: Analysis, plan: Plan) -> float:
    """Return the bytes that repay the time of a try."""
    pixels, slower = analysis.picture.pixels[..., 0].size, _SLOWER_IN_MOTION
    if analysis.is_still:
        pixels = min(pixels, _MOST_PIXELS_COUNTED)
        slower = _SLOWER_WITH_LITERALS if has_literal_search(analysis, plan) else _SLOWER_WITH_LOSS
    return _WORTH_OF_A_TRY[plan.effort] * (
        1 + (slower if plan.lossy.amount else 1) * pixels / _PIXELS_OF_A_TRY
    )


def _checked_best(analysis: Analysis, trials: Trials, settings: Settings, limit: float) -> Result:
    """Return the best result, with a warning if it misses the score. Raise TargetError if it will not do."""
    assert settings.quality
    (least, wanted), best, name = settings.quality, trials.best, analysis.picture.name
    if best.size > limit:
        text = "{} is out of reach; the closest is {:,} bytes"
        raise TargetError(Diagnostic(name, text, flag("max_size", size_text(limit)), best.size), best.size)
    result = trials.best_result()
    score = judged(trials.scorer.scores(result)) if best.score < wanted else best.score
    if score >= (least if wanted == HIGHEST_SCORE else wanted):
        return result
    missed = least if score < least else wanted
    # Rounded as the summary has it, unless that would seem to be enough.
    reached = f"{score:.1f}" if round(score, 1) < missed else f"{math.floor(score * 100) / 100:.2f}"
    reached += " as its worst frame counts" * (score != result.ssimulacra2)
    is_held_back = any(trial.score > best.score for trial in trials.done.values())
    within = f" within {size_text(limit)}" if limit < math.inf and is_held_back else ""
    text = "{} is out of reach{}; the best found scores {}{}"
    advice = ""
    if len(analysis.picture.pixels) > 1 and not (settings.per_scene or settings.palette or is_held_back):
        advice = Diagnostic(None, "; a GIF or WebP may get further with {}", flag("per_scene", True))
    is_worse = score < least or least == ANY_SCORE
    message = Diagnostic(
        name, text, flag("quality", missed), within, reached, advice, kind=Kind.WORSE if is_worse else None
    )
    if score < least and not settings.allows_worse:
        raise TargetError(message, score)
    return replace(result, warnings=(*result.warnings, message), _is_worse=is_worse)


def _with_even_frames(
    analysis: Analysis, space: SearchSpace, timings: dict[str, float]
) -> tuple[Analysis, SearchSpace]:
    """One palette serves some scenes far worse than others. Give those more say, and less loss."""

    def plain_scores(analysis: Analysis, space: SearchSpace) -> list[float]:
        return scorer.scores(render(analysis, space.finest(0), timings))

    def weighted(power: float) -> tuple[Analysis, SearchSpace]:
        first = replace(space.first, frame_weights=tuple((101 - score) ** power for score in scores))
        with timed(timings, "points"):
            weighed = analyse(analysis.picture, first, analysis.threads)
        return weighed._replace(key_colours=analysis.key_colours), space._replace(first=first)

    scorer = Scorer(analysis)
    scores = plain_scores(analysis, space)
    if fmean(scores) - min(scores) < _EVEN_ENOUGH:
        return analysis, space
    # A higher power may cost the mean more than it gains the worst frame.
    return max(map(weighted, _POWERS), key=lambda each: judged(plain_scores(*each)))

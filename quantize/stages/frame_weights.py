"""One palette serves some frames far worse than others. This gives those more say, and less loss."""

from dataclasses import replace
from statistics import fmean

from quantize.jit.stopwatch import timed
from quantize.options.table import Plan
from quantize.options.values import Loss
from quantize.stages.analysis import Analysis, analyse
from quantize.stages.judging import Scorer, judged
from quantize.stages.scenes import render

# Unless the frames' scores are this even, each is weighted by its shortfall to one of these powers.
_EVEN_ENOUGH, _POWERS = 4, (0.5, 1, 2)


def with_even_frames(analysis: Analysis, plan: Plan, timings: dict[str, float]) -> tuple[Analysis, Plan]:
    def weighted(power: float) -> tuple[Analysis, Plan]:
        weighed = replace(plan, frame_weights=tuple((101 - score) ** power for score in scores))
        with timed(timings, "points"):
            again = analyse(analysis.picture, weighed, analysis.threads)
        return again._replace(key_colours=analysis.key_colours), weighed

    def scores_of(analysis: Analysis, plan: Plan) -> list[float]:
        return scorer.scores(render(analysis, replace(plan, dither_strength=0, lossy=Loss()), timings))

    if len(analysis.picture.pixels) == 1 or plan.importance is not None or analysis.scenes:
        return analysis, plan
    scorer = Scorer(analysis)
    scores = scores_of(analysis, plan)
    if fmean(scores) - min(scores) < _EVEN_ENOUGH:
        return analysis, plan
    # A higher power may cost the mean more than it gains the worst frame.
    return max(map(weighted, _POWERS), key=lambda each: judged(scores_of(*each)))

"""The plans that a search for a quality may try."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quantize.options.table import Plan, Settings
from quantize.options.values import Loss
from quantize.points.cloud import Floats
from quantize.render.dither.settings import MOST_LOSS, ORDERED_DITHERS
from quantize.stages.analysis import Analysis
from quantize.stages.planning import colour_counts
from quantize.stages.rendering import source_palette

LEAST_LOSS = 0.1  # Less saves too few bytes to be worth a try.
_STEPS = np.linspace(-1, 1, 41) * abs(np.linspace(-1, 1, 41))  # They are denser near 0.
# Dither and loss that change from frame to frame are flicker, which no score of single frames sees. So in
# motion the loss may be 1 at this shortfall, and grows with its square.
_STRENGTH_IN_MOTION, _SHORTFALL_FOR_LOSS_IN_MOTION, _MOST_LOSS_IN_MOTION = 0.5, 21, 6.0
# With scenes the mapping is steadier, so the loss may be 1 at this shortfall, and grows in step with it.
# Few colours flicker too, so footage keeps all of them up to the second shortfall.
_STRENGTH_IF_STEADY, _SHORTFALL_FOR_STEADY_LOSS, _SHORTFALL_FOR_ALL_COLOURS = 0.7, 13, 33
_FLAT_IF_DRAWN, _COLOURS_IF_DRAWN = 0.5, 30_000  # Footage has a smaller flat share, or more colours.


class SearchSpace(NamedTuple):
    """It varies whatever the user has not fixed."""

    first: Plan
    colours: tuple[int, int]  # the least and the most
    losses: tuple[float, float]
    strengths: tuple[float, ...]  # the usual one comes first

    def plan(self, colours: float, strength: float, loss: float) -> Plan:
        """Return the nearest plan within the space."""
        loss = min(max(round(float(loss), 3), self.losses[0]), self.losses[1])
        k = min(max(round(colours), self.colours[0]), self.colours[1])
        return replace(self.first, colors=k, dither_strength=float(strength), lossy=Loss(loss, loss > 0))

    def finest(self, strength: float) -> Plan:
        return self.plan(self.colours[1], strength, 0)

    def strengths_for(self, analysis: Analysis, score: float) -> tuple[float, ...]:
        """Return the likeliest to pay first."""
        return self.strengths if analysis.may_band(score) else self.strengths[::-1]

    def around(self, plan: Plan, strengths: tuple[float, ...]) -> Floats:
        """Return the (colours, strength, loss) of nearby plans. Predictions for far ones are unsound."""
        k, loss = int(plan.colors), plan.lossy.amount
        special = [k - 1, k + 1, 16 if k <= 32 else k]  # With 16 colours, a PNG halves its rows.
        counts = _distinct(np.append(np.rint(k * 1.8 ** _STEPS[::4]), special), self.colours)
        losses = _distinct(np.append(np.expm1(np.log1p(loss) + 2 * _STEPS).clip(LEAST_LOSS), 0), self.losses)
        plans = np.empty((len(strengths), len(counts), len(losses), 3))
        plans.T[0], plans.T[1], plans.T[2] = counts[:, None], strengths, losses[:, None, None]
        return plans.reshape(-1, 3)


def _distinct(values: Floats, limits: tuple[float, float]) -> Floats:
    return np.array(sorted({*values.clip(*limits).round(3).tolist()}))


def space_of(analysis: Analysis, first: Plan, settings: Settings, score: float) -> SearchSpace:
    counts, is_animated = colour_counts(analysis, first), len(analysis.picture.pixels) > 1
    colours = counts[0], min(counts[-1], max(counts[0], analysis.histogram.size + len(first.keep)))
    losses, strengths = (first.lossy.amount, first.lossy.amount), (first.dither_strength,)
    if "lossy" in settings.free and first.dither not in ORDERED_DITHERS and first.format != "bmp":
        in_motion = ((100 - score) / _SHORTFALL_FOR_LOSS_IN_MOTION) ** 2
        if settings.max_size:
            in_motion = _MOST_LOSS_IN_MOTION
        elif analysis.scenes:
            in_motion = (100 - score) / _SHORTFALL_FOR_STEADY_LOSS
        losses = 0.0, round(min(in_motion, MOST_LOSS), 3) if is_animated else MOST_LOSS
    is_drawn = analysis.flat_share >= _FLAT_IF_DRAWN and analysis.histogram.size <= _COLOURS_IF_DRAWN
    if is_steady := analysis.scenes and not (is_drawn or settings.max_size) and losses[0] < losses[1]:
        fewest = round(256 * (_SHORTFALL_FOR_ALL_COLOURS / max(100 - score, 1)) ** 2)
        colours = min(max(fewest, colours[0]), colours[1]), colours[1]
    if source_palette(analysis, first) is not None:
        colours, losses = (counts[-1], counts[-1]), (0.0, 0.0)
    if "dither_strength" in settings.free and first.dither != "none":
        in_motion = _STRENGTH_IF_STEADY if is_steady else _STRENGTH_IN_MOTION
        usual = round(first.dither_strength * (in_motion if is_animated else 1), 3)
        return SearchSpace(first, colours, losses, (usual,) if is_steady else (usual, usual / 2, 0.0))
    return SearchSpace(first, colours, losses, strengths)

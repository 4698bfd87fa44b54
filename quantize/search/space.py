"""The plans that a search for a quality may try, and the one that it tries first."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quantize.options.table import Plan, Settings
from quantize.options.values import Loss
from quantize.palette.key_colours import cover
from quantize.render.dither.settings import MOST_LOSS, ORDERED_DITHERS
from quantize.stages.analysis import Analysis
from quantize.stages.mapping import has_literal_search
from quantize.stages.planning import colour_counts
from quantize.stages.rendering import source_palette

# From `features_of` to a Guess, with the colours and 1 + the loss as logarithms.
# Fitted by benchmarks/fit_search.py.
_FIRST_GUESS = np.array(
    [
        [5.411, -1.611, 0.023, 0.398, 0.219, 0.047, -4.588, 1.081, 0.983, 0.612, 0.09],
        [-4.948, 1.546, -0.114, 0.032, -0.036, 0.111, 0.433, 1.6, 0.172, 0.181, 0.001],
        [-0.572, 0.178, 0.021, -0.033, 0.025, -0.013, 0.603, 0.389, -0.243, 0.384, 0.008],
    ]
)
# Dither and loss that change from frame to frame are flicker, which no score of single frames sees. So in
# motion the loss may be 1 at this shortfall, and grows with its square.
_STRENGTH_IN_MOTION, _SHORTFALL_FOR_LOSS_IN_MOTION, _MOST_LOSS_IN_MOTION = 0.5, 21, 6.0
# With scenes the mapping is steadier, so the loss may be 1 at this shortfall, and grows in step with it.
# Few colours flicker too, so footage keeps all of them up to the second shortfall.
_SHORTFALL_FOR_STEADY_LOSS, _SHORTFALL_FOR_ALL_COLOURS = 12.4, 33
_STRENGTH_IF_STEADY = 0.7
_FOOTAGE, _SHARE_OF_STEADY_LOSS = 0.5, 0.55  # the largest flat share of footage, and a Guess's share


class Guess(NamedTuple):
    colours: float
    strength: float
    loss: float
    share: float  # the logarithm of the factor by which that loss raises the shortfall from 100


class SearchSpace(NamedTuple):
    """It varies whatever the user has not fixed."""

    first: Plan
    colours: tuple[int, int]  # the least and the most
    losses: tuple[float, float]
    strengths: tuple[float, ...]  # the usual one comes first

    def plan(self, colours: float, strength: float, loss: float) -> Plan:
        """Return the nearest plan within the space."""
        loss = min(max(round(loss, 3), self.losses[0]), self.losses[1])
        k = min(max(round(colours), self.colours[0]), self.colours[1])
        return replace(self.first, colors=k, dither_strength=float(strength), lossy=Loss(loss, loss > 0))

    def finest(self, strength: float) -> Plan:
        return self.plan(self.colours[1], strength, 0)

    def guess(self, analysis: Analysis, score: float) -> Guess:
        if _is_footage(analysis):
            return Guess(self.colours[1], self.strengths[0], self.losses[1], _SHARE_OF_STEADY_LOSS)
        strength = self.strengths[0 if analysis.may_band(score) else -1]
        features = features_of(analysis, self.plan(self.colours[1], strength, 1), score)
        colours, loss, share = (_FIRST_GUESS @ features).round(2).tolist()
        is_free = self.losses[0] < self.losses[1]
        return Guess(math.exp(colours), strength, max(math.expm1(loss), 0.2), share * is_free)


def features_of(analysis: Analysis, lossy: Plan, score: float) -> list[float]:
    """Return what the first guess is made from. All but the shares are logarithms."""
    keys, flat = analysis.histogram.keys, analysis.flat_share
    counts: tuple[float, ...] = (
        max(100 - score, 1),
        min(len(keys), 1 << 16),
        1 + int(np.count_nonzero(np.diff(keys >> 16))),  # the cells of 16 levels a side that hold a colour
        1 + len(cover(analysis.key_colours.chosen(analysis.key_colours.is_flat), 64)),
        min(math.prod(analysis.picture.pixels.shape[1:3]), 1 << 19),
    )
    shares = flat, analysis.smoothness, flat * math.log(counts[0])
    return [1, *map(math.log, counts), *shares, analysis.may_band(score), has_literal_search(analysis, lossy)]


def _is_footage(analysis: Analysis) -> bool:
    return bool(analysis.scenes) and analysis.flat_share < _FOOTAGE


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
    if is_steady := _is_footage(analysis) and not settings.max_size and losses[0] < losses[1]:
        fewest = round(256 * (_SHORTFALL_FOR_ALL_COLOURS / max(100 - score, 1)) ** 2)
        colours = min(max(fewest, colours[0]), colours[1]), colours[1]
    if source_palette(analysis, first) is not None:
        colours, losses = (counts[-1], counts[-1]), (0.0, 0.0)
    if "dither_strength" in settings.free and first.dither != "none":
        in_motion = _STRENGTH_IF_STEADY if is_steady else _STRENGTH_IN_MOTION
        usual = round(first.dither_strength * (in_motion if is_animated else 1), 3)
        return SearchSpace(first, colours, losses, (usual,) if is_steady else (usual, usual / 2, 0.0))
    return SearchSpace(first, colours, losses, strengths)

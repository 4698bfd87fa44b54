"""Predicts a plan's score and size from the picture and the trials so far, by kriging around a trend.

It models two logarithms that are nearly independent: the *shortfall* of the score, and the *cost*, which is
the size that the plan would have if its colours were changed to give a fixed score.
"""

import json
from pathlib import Path

import numpy as np

from quantize.points.cloud import Floats
from quantize.search.space import SearchSpace
from quantize.search.trials import Trial
from quantize.stages.analysis import Analysis
from quantize.stages.mapping import has_literal_search

_FITTED = json.loads(Path(__file__).with_name("fitted.json").read_bytes())  # by benchmarks/fit_search.py
BY_SHORTFALL = 0.5  # how fast the size falls as the shortfall grows
_FEWEST_AT_FIRST = 6  # Fewer colours can score so wildly that the try says nothing of other plans.


def kind_of(analysis: Analysis) -> str:
    """Each kind of picture has a model of its own."""
    return "photos" if analysis.is_photo else "paletted" if analysis.is_paletted_photo else "others"


def features_of(analysis: Analysis, space: SearchSpace, score: float) -> Floats:
    """The last is whether a loss comes with the search over literals."""
    histogram, (height, width) = analysis.histogram, analysis.picture.pixels.shape[1:3]
    total, solids = histogram.counts.sum(), analysis.key_colours.is_flat.sum()
    # By Zador's formula, the error follows roots of the shares of cells.
    fine, coarse = (histogram.cell_counts(side) / total for side in (16, 64))
    shortfall, spread = np.log([min(101 - score, 80), (coarse**0.25).sum()])
    colours = np.log([min(histogram.size, 1 << 16), len(fine), np.sqrt(fine).sum(), 1 + solids])
    sizes, flat = np.log([min(height * width, 1 << 20), min(height, width, 128)]), analysis.flat_share
    translucent = np.sqrt(histogram.translucent_count / total)
    has_literals = has_literal_search(analysis, space.plan(256, space.strengths_for(analysis, score)[0], 1))
    kind = flat, translucent, analysis.smoothness, analysis.may_band(score), has_literals
    return np.array([1, shortfall, spread, *colours, *sizes, shortfall * spread, shortfall * flat, *kind])


def measured(trials: list[Trial], highest: float = 100) -> tuple[Floats, Floats]:
    """Return the (colours, strength, loss) and the (shortfall, cost) of each trial."""
    plans = [(each.plan.colors, each.plan.dither_strength, each.plan.lossy.amount) for each in trials]
    logs = np.log([(101 - min(each.score, highest), each.size) for each in trials])
    return np.array(plans, float), logs @ [[1, BY_SHORTFALL], [0, 1]]


def terms_of(plans: Floats) -> Floats:
    """The trend is linear in these. Up to 16 colours, and up to 4, a PNG packs more pixels in a byte."""
    (colours, strength, loss), packing = np.log1p(plans.T), 1.0 * (plans[:, 0] <= 16) + (plans[:, 0] <= 4)
    squares = loss * loss, loss * (colours - 4), (colours - 4) ** 2
    return np.stack([colours, strength, loss, loss > 0, packing, *squares], axis=1)


def distances(first: Floats, second: Floats) -> Floats:
    """The variogram is linear in these. Another palette is a jump, and takes the loss in a way of its own."""
    steps = np.abs(first[:, None, :5] - second[:, :5])
    is_other = steps[..., :2].sum(axis=2, keepdims=True) > 0
    own_loss = np.where(is_other, first[:, None, 2:4] + second[:, 2:4], steps[..., 2:4])
    return np.concatenate([steps, steps[..., :3:2] ** 2, is_other, own_loss], axis=2)


class Surrogate:
    def __init__(self, analysis: Analysis, space: SearchSpace, score: float) -> None:
        features = features_of(analysis, space, score)
        fitted = _FITTED[kind_of(analysis) if analysis.is_still and not features[-1] else "others"]
        colours, self._trend, variogram = (np.array(each) @ features for each in fitted.values())
        self.first_colours, self._variogram = max(float(np.exp(colours)), _FEWEST_AT_FIRST), np.exp(variogram)
        # The score leaps to 100 as the colours come to fit, which says nothing of coarser plans.
        self._best_believed = (101 + score) / 2

    def predict(self, trials: list[Trial], plans: Floats) -> tuple[Floats, Floats]:
        """Return the means and the deviations of the shortfall and the cost, each as (2, plans)."""
        (tried, values), terms, count = measured(trials, self._best_believed), terms_of(plans), len(plans)
        known = terms_of(tried)
        # The last row and column make the weights of the trials add up to 1.
        apart = np.ones((2, len(known) + 1, count + len(known) + 1))
        variances = distances(known, np.vstack([terms, known])) @ self._variogram.T
        apart[:, :-1, :-1], apart[:, -1, -1] = np.moveaxis(variances, 2, 0), 0
        weights = np.linalg.inv(apart[..., count:]) @ apart[..., :count]
        residuals = values.T - self._trend @ known.T
        means = self._trend @ terms.T + (residuals[:, None] @ weights[:, :-1])[:, 0]
        # Rounded, so that the processor's last bits do not decide anything.
        return means.round(6), np.sqrt((weights * apart[..., :count]).sum(axis=1).clip(0).round(9))

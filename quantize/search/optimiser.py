"""Bayesian optimisation: tries the plan with the most expected improvement, while that repays its time."""

import math
from collections.abc import Sequence
from itertools import chain, product
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from quantize.points.cloud import Floats
from quantize.search.space import SearchSpace
from quantize.search.surrogate import BY_SHORTFALL, Surrogate, features_of, measured
from quantize.search.trials import Trial, Trials
from quantize.stages.mapping import has_literal_search

# Evenly spread outcomes of a try: its shortfall and its cost in deviations, and its luck with damage.
_LUCK = (np.arange(32)[:, None] * [1, 13, 7] % 32 + 0.5).T[..., None] / 32
_DEVIATIONS = np.vectorize(NormalDist().inv_cdf)(_LUCK[:2])
# Where tries are quick and few, the search does better to allow for only these shares of the deviations.
_CAUTION = np.array([0.3, 0.1])[:, None, None]
_HOPE, _REGRET = 12, 0.008  # After a miss, expect this outcome of the 32, and this much worse with every try.
_MISSED, _TOO_LARGE = 30, 60  # penalties above the logarithm of any size
# A try must be expected to save these bytes, times the tries so far. So must it a share of the size, without
# loss and with it, which is less for a picture that is smaller or flatter, and so quicker.
_BYTES, _SHARES, _BUSY_PIXELS, _BUSY_SHARE = 8, {False: 0.0035, True: 0.013}, 90_000, 0.4
_IF_PHOTO = 0.3  # A photo has more bytes at stake.
# A try on scenes takes seconds. So it keeps this margin of the shortfall, and tries grow dear by this power.
_MARGIN_IF_SCENES, _POWER_IF_SCENES = 0.01, 3
_BY_EFFORT, _FOR_A_SIZE, _MOST_TRIES = {"fast": 3, "normal": 1, "best": 0.012}, 0.015, 40
_STEPS, _FINE_STEPS = (np.linspace(-1, 1, count) ** 3 for count in (21, 201))
_LEAST_LOSS, _NEAR, _FAR = 0.1, 0.15, 0.3  # The last two are of log K.


def optimise(trials: Trials) -> None:
    """Leave the best plan in the trials."""
    analysis, space, has_limit = trials.analysis, trials.space, trials.limit < math.inf
    aim, is_long = min(trials.score, 80 if has_limit else 100), has_limit or space.first.effort == "best"
    strength = space.strengths[0 if analysis.may_band(aim) else -1]
    has_literals = has_literal_search(analysis, space.plan(256, strength, 1))
    model = Surrogate(features_of(analysis, aim, has_literals))
    pixels = analysis.picture.pixels[..., 0].size
    busy = min(1, pixels / _BUSY_PIXELS) * min(1, (1 - analysis.flat_share) / _BUSY_SHARE)
    busy = _IF_PHOTO if analysis.is_photo else busy
    caution = 1 if is_long or analysis.scenes else _CAUTION
    margin = _MARGIN_IF_SCENES if analysis.scenes else 0
    haste = _BY_EFFORT[space.first.effort] * (_FOR_A_SIZE if has_limit else 1)
    last = trials.run(space.plan(model.first_colours, strength, 0))
    while len(done := [*trials.done.values()]) < _MOST_TRIES:
        best = trials.best
        now = _penalty(trials, math.log(101 - best.score), math.log(best.size), bool(best.is_damaged))
        # Dither may do what the most colours cannot.
        tries_dither = is_long or (now >= _MISSED and best.plan.colors == space.colours[1])
        plans = _around(space, [best, last], space.strengths if tries_dither else [best.plan.dither_strength])
        if has_limit:  # Which score is in reach shows only now.
            model = Surrogate(features_of(analysis, best.score, has_literals))
        means, deviations = model.predict(done, plans)
        shortfalls, costs = means[:, None] + deviations[:, None] * _DEVIATIONS * caution
        is_damaged = _risk(done, plans) > _LUCK[2]
        penalties = _penalty(trials, shortfalls + margin, costs - BY_SHORTFALL * shortfalls, is_damaged)
        # A miss is not fatal, as a safer plan can follow it.
        bar = min(now, np.sort(penalties, axis=0)[_HOPE].min() + _REGRET * len(done))
        chosen = (bar - penalties).clip(0).sum(axis=0).argmax()
        (colours, strength, loss), gain = plans[chosen].tolist(), (now - penalties[:, chosen]).clip(0).mean()
        dearness = len(done) ** _POWER_IF_SCENES / 5 if analysis.scenes and not is_long else 1 + len(done)
        worth = (_BYTES / best.size + _SHARES[loss > 0] * busy) * haste * dearness
        if space.plan(colours, strength, loss) in trials.done or gain < worth:
            return
        # On artwork, a try without loss is a quick way to find the colours.
        is_far = all(abs(math.log(colours / int(each.plan.colors))) > _NEAR for each in done)
        last = trials.run(space.plan(colours, strength, 0 if is_far and not analysis.is_photo else loss))


def _around(space: SearchSpace, centres: list[Trial], strengths: Sequence[float]) -> Floats:
    """Return the (colours, strength, loss) of candidates, which are denser near the centres."""
    plans: list[tuple[float, ...]] = []
    for colours, _, loss in dict.fromkeys(map(tuple, measured(centres)[0])):
        counts = np.append(np.rint(colours * 2.2**_STEPS), [colours - 1, colours + 1, 16])
        steps = _FINE_STEPS if space.colours[0] == space.colours[1] else _STEPS
        losses = np.append(np.expm1(np.log1p(loss) + 2 * steps).clip(_LEAST_LOSS), 0).round(3)
        counts, losses = counts.clip(*space.colours), losses.clip(*space.losses)
        plans += product(sorted({*counts.tolist()}), strengths, sorted({*losses.tolist()}))
    return np.fromiter(chain.from_iterable(plans), float).reshape(-1, 3)


def _penalty(trials: Trials, shortfall: ArrayLike, size: ArrayLike, is_damaged: ArrayLike) -> Floats:
    """Rank outcomes as `Trials.best` does. The shortfall and the size are logarithms."""
    miss = np.subtract(shortfall, math.log(101 - trials.score)).clip(0)
    within = np.where(np.logical_or(miss, is_damaged), _MISSED + miss, size)
    return np.where(np.greater(size, math.log(trials.limit)), np.add(size, _TOO_LARGE), within)


def _risk(done: list[Trial], plans: Floats) -> Floats:
    """Return the chance of damage. It falls evenly from the plans that have it to finer ones that do not."""
    finer = (np.log1p(plans) - np.log1p(measured(done)[0])[:, None]) * [1, 0, -0.03]
    harmed, sound = ([each.is_damaged is verdict for each in done] for verdict in (True, False))
    to_harmed = finer[harmed].clip(0).sum(axis=2).min(axis=0, initial=1e3)
    to_sound = (-finer[sound]).clip(0).sum(axis=2).min(axis=0, initial=_FAR)
    return to_sound / (to_sound + to_harmed + 1e-9)

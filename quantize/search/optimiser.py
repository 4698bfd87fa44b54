"""Bayesian optimisation: tries the plan with the most expected improvement, while that repays its time."""

import math
from itertools import chain, product
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from quantize.points.cloud import Floats
from quantize.search.policy import Policy, policy_for
from quantize.search.space import LEAST_LOSS
from quantize.search.surrogate import BY_SHORTFALL, Surrogate, features_of, measured
from quantize.search.trials import Trial, Trials
from quantize.stages.mapping import has_literal_search

# Evenly spread outcomes of a try: its shortfall and its cost in deviations, and its luck with damage.
_LUCK = (np.arange(32)[:, None] * [1, 13, 7] % 32 + 0.5).T[..., None] / 32
_DEVIATIONS = np.vectorize(NormalDist().inv_cdf)(_LUCK[:2])
_HOPE = 12  # After a miss, expect this outcome of the 32.
_MISSED, _TOO_LARGE = 30, 60  # penalties above the logarithm of any size
_MOST_TRIES, _NEAR, _FAR = 40, 0.15, 0.3  # The last two are of log K.
_SURPRISE = 1.25  # A loss that gives this many times the shortfall shows the model wrong: keep the palette.
_STEPS, _FINE_STEPS = (np.linspace(-1, 1, count) ** 3 for count in (21, 81))


def optimise(trials: Trials) -> None:
    """Leave the best plan in the trials."""
    analysis, space, has_limit = trials.analysis, trials.space, trials.limit < math.inf
    aim = min(trials.score, 80 if has_limit else 100)
    policy = policy_for(analysis, space.first.effort, aim, has_limit)
    strength = space.strengths[0 if analysis.may_band(aim) else -1]
    has_literals = has_literal_search(analysis, space.plan(256, strength, 1))
    is_photo = analysis.is_photo and analysis.is_still and not has_literals
    model = Surrogate(features_of(analysis, aim, has_literals), is_photo)
    last = trials.run(space.plan(model.first_colours, strength, 0))
    while len(done := [*trials.done.values()]) < _MOST_TRIES:
        best = trials.best
        if policy.is_slow and best.score < trials.score and best.plan == space.finest(strength):
            return  # The score is out of reach, or only just within it.
        now = _penalty(trials, math.log(101 - best.score), math.log(best.size), bool(best.is_damaged))
        if has_limit:  # Which score is in reach shows only now.
            model = Surrogate(features_of(analysis, best.score, has_literals), is_photo)
        plans = _candidates(trials, policy, last, is_missed=bool(now >= _MISSED))
        means, deviations = model.predict(done, plans)
        shortfalls, costs = means[:, None] + (deviations.T * policy.caution).T[:, None] * _DEVIATIONS
        sizes = costs - BY_SHORTFALL * shortfalls + policy.new_palette * (plans[:, 0] != last.plan.colors)
        penalties = _penalty(trials, shortfalls, sizes, _risk(done, plans) > _LUCK[2])
        # A miss is not fatal, as a safer plan can follow it.
        bar = min(now, np.sort(penalties, axis=0)[_HOPE].min() + policy.regret * len(done))
        chosen = (bar - penalties).clip(0).sum(axis=0).argmax()
        (colours, strength, loss), gain = plans[chosen].tolist(), (now - penalties[:, chosen]).clip(0).mean()
        is_new = space.plan(colours, strength, loss) not in trials.done
        if not is_new or gain < policy.least_gain(best.size, loss > 0, len(done)):
            return
        # On artwork, a try without loss is a quick way to find the colours.
        is_far = all(abs(math.log(colours / int(each.plan.colors))) > _NEAR for each in done)
        last = trials.run(space.plan(colours, strength, 0 if is_far and not analysis.is_photo else loss))


def _candidates(trials: Trials, policy: Policy, last: Trial, is_missed: bool) -> Floats:
    """Return the (colours, strength, loss) of some plans. They are denser near the best and the last."""
    space, best, k = trials.space, trials.best, int(last.plan.colors)
    lossy = [each for each in trials.done.values() if each.plan.colors == k and each.plan.lossy.amount]
    is_surprised = any(101 - each.score > _SURPRISE * (101 - trials.score) for each in lossy)
    is_stuck = is_missed and k == best.plan.colors == space.colours[1]  # Another dither may yet help.
    is_held = not policy.is_long and (is_stuck if is_missed else is_surprised and k >= int(best.plan.colors))
    strengths = space.strengths if policy.is_long or is_stuck else [best.plan.dither_strength]
    steps, plans = _FINE_STEPS if is_held or policy.is_slow else _STEPS, list[tuple[float, ...]]()
    for colours, _, loss in dict.fromkeys(map(tuple, measured([last] if is_held else [best, last])[0])):
        counts = np.r_[np.rint(colours * 2.2**_STEPS), colours - 1, colours + 1, 16].clip(*space.colours)
        losses = np.append(np.expm1(np.log1p(loss) + 2 * steps).clip(LEAST_LOSS), 0).clip(*space.losses)
        plans += product([k] if is_held else sorted({*counts}), strengths, sorted({*losses.round(3)}))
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

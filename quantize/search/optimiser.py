"""Bayesian optimisation: tries the plan with the most expected improvement, while that repays its time."""

import math
from statistics import NormalDist

import numpy as np

from quantize.options.table import Plan
from quantize.points.cloud import Floats
from quantize.search.policy import Policy, policy_for
from quantize.search.surrogate import BY_SHORTFALL, Surrogate, measured
from quantize.search.trials import Trial, Trials

# Evenly spread outcomes of a try: its shortfall and its cost in deviations, and its luck with damage.
_LUCK = (np.arange(32)[:, None] * [1, 13, 7] % 32 + 0.5).T[..., None] / 32
_DEVIATIONS = np.vectorize(NormalDist().inv_cdf)(_LUCK[:2])
_HOPE = 12  # After a miss, expect this outcome of the 32.
_MOST_TRIES = 40
# Shares of the shortfall. After near misses it aims higher, or it would creep along a plateau.
_NEAR_MISS, _MARGIN = 0.03, 0.003
_NEAR, _FAR = 0.01, 0.3  # in log K: within the first, damage is likely, and beyond the second it is not


def optimise(trials: Trials) -> None:
    """Leave the best plan in the trials. It may give up on a score that the most colours miss."""
    analysis, space, has_limit = trials.analysis, trials.space, trials.limit < math.inf
    aim = min(trials.score, 80 if has_limit else 100)
    policy = policy_for(analysis, space.first.effort, aim, has_limit)
    model = Surrogate(analysis, space, aim)
    trials.run(space.plan(model.first_colours, space.strengths_for(analysis, aim)[0], 0))
    last = best = trials.best
    while policy.is_long or best.score >= trials.score or best.plan.colors != space.colours[1]:
        if has_limit:  # Which score is in reach shows only now.
            model = Surrogate(analysis, space, best.score)
        plan = _next_plan(trials, policy, model, last.plan)
        if plan is None and last is not best and not policy.is_long:  # The last may have gone far astray.
            plan = _next_plan(trials, policy, model, best.plan)
        if plan is None or plan in trials.done or len(trials.done) >= _MOST_TRIES:
            return
        last, best = trials.run(plan), trials.best


def _next_plan(trials: Trials, policy: Policy, model: Surrogate, last: Plan) -> Plan | None:
    """Of the plans near the last that are worth a try, return the most promising."""
    space, best, done = trials.space, trials.best, [*trials.done.values()]
    strengths = space.strengths if policy.is_long else (best.plan.dither_strength,)
    plans = np.vstack([space.around(each, strengths) for each in (last, *[best.plan] * policy.is_long)])
    means, deviations = model.predict(done, plans)
    shortfalls, costs = means[:, None] + (deviations.T * policy.caution).T[:, None] * _DEVIATIONS
    sizes = costs - BY_SHORTFALL * shortfalls + policy.new_palette * (plans[:, 0] != last.colors)
    near_misses = sum(0 < (trials.score - each.score) / (101 - trials.score) < _NEAR_MISS for each in done)
    margin = _MARGIN * max(0, near_misses - 1) ** 2 * (not policy.is_long)
    penalties = trials.penalty(shortfalls + margin, sizes, _risk(done, plans) > _LUCK[2])
    # A miss is not fatal, as a safer plan can follow it.
    bar = min(best.penalty, np.sort(penalties, axis=0)[_HOPE].min() + policy.regret * len(done))
    # Tries without a loss are quick, so they do not count against the first try with one.
    tries = len(done) if policy.is_slow or any(each.plan.lossy.amount for each in done) else 1
    pays = (best.penalty - penalties).clip(0).mean(axis=0) >= policy.least_gain(best.size, tries)
    if not pays.any():
        return None
    colours, strength, loss = plans[np.where(pays, (bar - penalties).clip(0).sum(axis=0), -1).argmax()]
    is_far = all(abs(math.log(colours / int(each.plan.colors))) > _FAR / 2 for each in done)
    if is_far and not (best.is_met or trials.analysis.is_photo):
        loss = 0  # On artwork, that is a quick way to find enough colours.
    return space.plan(colours, strength, loss)


def _risk(done: list[Trial], plans: Floats) -> Floats:
    """Return the chance of damage. It falls evenly from the plans that have it to finer ones that do not."""
    finer = (np.log1p(plans) - np.log1p(measured(done)[0])[:, None]) * [1, 0, -0.03]
    harmed, sound = ([each.is_damaged is verdict for each in done] for verdict in (True, False))
    to_harmed = finer[harmed].clip(0).sum(axis=2).min(axis=0, initial=1e3)
    to_sound = (-finer[sound]).clip(0).sum(axis=2).min(axis=0, initial=_FAR) + _NEAR
    return to_sound / (to_sound + to_harmed)

"""The optimiser on made-up outcomes, which no picture would keep from release to release."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from quantize.search.optimiser import _next_plan, optimise
from quantize.search.policy import Policy
from quantize.search.surrogate import BY_SHORTFALL
from quantize.search.trials import Trial, Trials
from tests.pictures import sample
from tests.search.preparing import prepared


def made_up(quality, outcome):
    """`outcome` gives the score and the size for a number of colours and a loss."""
    analysis, space = prepared(sample("chelsea.png", step=1), quality)
    trials = Trials(analysis, space, quality, math.inf, {})

    def run(plan):
        score, size = outcome(plan.colors, plan.lossy.amount)
        penalty = float(trials.penalty(math.log(101 - score), math.log(size), False))
        return trials.done.setdefault(plan, Trial(plan, score, size, False, penalty, score >= quality))

    trials.run = run
    return trials


def searched(quality, outcome):
    optimise(trials := made_up(quality, outcome))
    return trials


@pytest.mark.parametrize("quality", [50, 60])
def test_it_does_not_creep_along_a_plateau_just_under_the_score(quality):
    def outcome(_, loss):
        return max(quality + 20 - 15 * math.log1p(loss), quality - 0.01), 100_000 / (1 + min(loss, 3))

    trials = searched(quality, outcome)
    assert len(trials.done) <= 20
    assert trials.best.is_met
    assert trials.best.size < 50_000


def test_an_exact_result_does_not_mislead_it_about_fewer_colours():
    def outcome(colours, loss):
        shortfall = 12.5 * (200 / colours) ** 0.5 if colours < 256 else 7 if loss else 1
        shortfall += 2 * loss**0.7
        return 101 - shortfall, 10_000 * colours**0.5 / (1 + loss) ** 0.12

    trials = searched(90, outcome)
    assert len(trials.done) <= 20
    assert trials.best.is_met
    assert trials.best.size < outcome(256, 0)[1]


@pytest.mark.parametrize(("least_gain", "colours"), [(0.03, 56), (0.07, 99), (0.09, None)])
def test_it_falls_back_on_a_safe_plan_if_the_gamble_is_not_worth_a_try(least_gain, colours):
    """99 colours surely save 8%. 56 colours save 12%, but meet the score only half of the time."""

    def predict(_, plans):
        is_safe, is_gamble = plans[:, 0] == 99, plans[:, 0] == 56
        shortfalls = math.log(21) - np.where(is_gamble, 0, 0.1)
        costs = math.log(100_000) - 0.08 * is_safe - 0.12 * is_gamble + BY_SHORTFALL * shortfalls
        return np.array([shortfalls, costs]), np.array([1e-3 * is_gamble, np.zeros(len(plans))])

    trials = made_up(80, lambda *_: (85, 100_000))
    first = trials.run(trials.space.plan(100, 0.7, 0)).plan
    policy = Policy(busy=1, haste=least_gain / Policy(1, 1).least_gain(100_000, 1))
    plan = _next_plan(trials, policy, SimpleNamespace(predict=predict), first)
    assert (plan and plan.colors) == colours


def test_it_tries_a_loss_however_many_tries_it_took_to_find_the_colours():
    def predict(_, plans):
        shortfalls = np.full(len(plans), math.log(16))
        costs = math.log(100_000) - 0.05 * (plans[:, 2] > 0) + BY_SHORTFALL * shortfalls
        return np.array([shortfalls, costs]), np.zeros((2, len(plans)))

    trials = made_up(80, lambda colours, _: (85 if colours == 100 else 70, 100_000))
    *_, last = (trials.run(trials.space.plan(colours, 0.7, 0)).plan for colours in range(40, 101, 10))
    model, policy = SimpleNamespace(predict=predict), Policy(busy=1, haste=1)
    assert _next_plan(trials, policy, model, last).lossy.amount > 0
    trials.run(trials.space.plan(40, 0.7, 1))
    assert _next_plan(trials, policy, model, last) is None

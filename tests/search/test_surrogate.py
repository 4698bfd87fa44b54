from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from quantize.search import surrogate
from quantize.search.optimiser import _risk
from quantize.search.trials import Trial
from tests.pictures import SAMPLES
from tests.search.preparing import prepared

PLANS = st.tuples(st.integers(2, 256), st.sampled_from([0, 0.35, 0.7]), st.sampled_from([0, 0.1, 1, 2.5, 40]))
OUTCOMES = st.tuples(st.floats(-50, 90), st.integers(70, 10**7))


def trial(colours, strength, loss, score=80, size=1000, is_damaged=False):
    plan = SimpleNamespace(colors=colours, dither_strength=strength, lossy=SimpleNamespace(amount=loss))
    return Trial(plan, score, size, is_damaged, penalty=0, is_met=True)


def model_of(name, score=80):
    return surrogate.Surrogate(*prepared(SAMPLES / name, score), score)


@pytest.fixture(scope="module")
def model():
    return model_of("coffee.png")


@given(st.dictionaries(PLANS, OUTCOMES, min_size=1, max_size=8))
def test_it_is_exact_and_certain_about_what_was_tried(model, outcomes):
    trials = [trial(*plan, *outcome) for plan, outcome in outcomes.items()]
    plans, values = surrogate.measured(trials)
    means, deviations = model.predict(trials, plans)
    assert means == pytest.approx(values.T, abs=1e-4)
    assert deviations == pytest.approx(0, abs=1e-3)


@given(st.dictionaries(PLANS, OUTCOMES, min_size=2, max_size=6), PLANS)
def test_it_agrees_with_a_gaussian_process_on_the_differences_from_one_trial(model, outcomes, plan):
    trials = [trial(*each, *outcome) for each, outcome in outcomes.items()]
    plans, values = surrogate.measured(trials)
    terms = surrogate.terms_of(np.vstack([plans, plan]))
    means, deviations = model.predict(trials, np.array([plan], float))
    for value in 0, 1:
        apart, trend = (
            surrogate.distances(terms, terms) @ model._variogram[value],
            terms @ model._trend[value],
        )
        covariance, residuals = apart[1:, :1] + apart[:1, 1:] - apart[1:, 1:], values[:, value] - trend[:-1]
        weights = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
        mean = trend[-1] + residuals[0] + weights @ (residuals[1:] - residuals[0])
        assert means[value, 0] == pytest.approx(mean, abs=1e-4)
        variance = covariance[-1, -1] - weights @ covariance[:-1, -1]
        assert deviations[value, 0] ** 2 == pytest.approx(variance, abs=1e-6)


def test_it_believes_at_most_half_the_shortfall_that_is_aimed_for(model):
    (shortfall,), (cost,) = model.predict([trial(256, 0, 0, score=100)], np.array([(256.0, 0, 0)]))[0]
    assert np.exp([shortfall, cost - surrogate.BY_SHORTFALL * shortfall]) == pytest.approx([10.5, 1000], 1e-4)


def test_fewer_colours_and_more_loss_are_expected_to_score_less_in_fewer_bytes(model):
    plans = np.array([(128, 0.7, 1), (64, 0.7, 1), (128, 0.7, 3)])
    shortfalls, costs = model.predict([trial(128, 0.7, 1)], plans)[0]
    sizes = costs - surrogate.BY_SHORTFALL * shortfalls
    assert shortfalls[0] < shortfalls[1:].min() and sizes[0] > sizes[1:].max()


def test_a_higher_score_starts_from_more_colours():
    assert model_of("coffee.png", 60).first_colours < model_of("coffee.png", 85).first_colours


def test_a_tiny_icon_does_not_start_from_one_or_two_colours():
    icon = np.zeros((16, 16, 4), np.uint8)
    icon[4:12, 7:9, 3] = np.arange(16).reshape(8, 2) * 17
    assert surrogate.Surrogate(*prepared(icon, 70), 70).first_colours == 6


@pytest.mark.parametrize(
    ("restyle", "kind"),
    [
        (lambda photo: photo, "photos"),
        (lambda photo: photo.convert("L"), "photos"),
        (lambda photo: photo.quantize(256), "paletted"),
        (lambda photo: photo.resize((150, 100)).quantize(256), "others"),
        (lambda photo: photo.resize((30, 20)).resize(photo.size, Image.Resampling.NEAREST), "others"),
    ],
)
def test_each_kind_of_picture_gets_its_model(restyle, kind):
    with Image.open(SAMPLES / "coffee.png") as photo:
        analysis, _ = prepared(restyle(photo))
    assert surrogate.kind_of(analysis) == kind


@pytest.mark.parametrize(("colours", "has_16"), [(10, True), (31, True), (200, False)])
def test_16_colours_are_considered_only_from_nearby(colours, has_16):
    _, space = prepared(SAMPLES / "coffee.png")
    assert (16 in space.around(space.plan(colours, 0, 0), (0,))[:, 0]) == has_16


def test_the_risk_of_damage_falls_from_a_damaged_plan_to_a_sound_one():
    done = [trial(40, 0, 0, is_damaged=True), trial(50, 0, 0), trial(20, 0, 0, is_damaged=None)]
    risks = _risk(done, np.array([(colours, 0, 0) for colours in (20, 40, 45, 50, 90)], float))
    assert risks == pytest.approx([1, 1, 0.5, 0, 0], abs=0.05)


def test_a_plan_beside_a_damaged_one_is_risky_even_if_a_coarser_one_was_sound():
    done = [trial(142, 0, 4.6), trial(142, 0, 3.5, is_damaged=True)]
    beside, far = _risk(done, np.array([(142, 0, 3.3), (200, 0, 3.5)], float))
    assert beside > 0.8 and far < 0.05

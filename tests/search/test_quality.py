import io

import numpy as np
import pytest
from PIL import Image

import quantize
from quantize.io.formats import FORMATS
from quantize.measures.ssimulacra2 import Shown, frame_scores
from quantize.search import trials
from quantize.search.policy import Policy
from tests.pictures import sample

PHOTO = sample(step=3)


@pytest.fixture
def tried(monkeypatch):
    """The plans that a search renders."""
    plans, render = [], trials.render
    monkeypatch.setattr(trials, "render", lambda *given: plans.append(given[1]) or render(*given))
    return plans


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("name", ["coffee.png", "bubbles.png"])
@pytest.mark.filterwarnings("ignore:.*32-bit BMP")
def test_the_written_file_reaches_the_score_and_is_smaller_for_it(name, format):
    image = sample(name)
    if format == "gif" and name == "bubbles.png":
        image[..., 3] = np.where(image[..., 3] < 128, 0, 255)
    low, high = (quantize.quantize(image, quality=each, format=format, effort="fast") for each in (35, 55))
    for result, wanted in ((low, 35), (high, 55)):
        assert quantize.ssimulacra2(image, io.BytesIO(result.to_bytes())) == pytest.approx(result.ssimulacra2)
        assert result.ssimulacra2 >= wanted
    assert len(low.to_bytes()) < len(high.to_bytes()) or format == "bmp"


def test_a_photo_lands_close_to_the_score():
    image = sample("astronaut.png", step=1)
    result = quantize.quantize(image, quality=70)
    assert 70 <= quantize.ssimulacra2(image, result) < 71.5
    assert len(result.to_bytes()) < len(quantize.quantize(image, preset="web").to_bytes())


def test_it_beats_a_preset_at_that_presets_score():
    photo = quantize.quantize(PHOTO, 64, preset="photo")
    found = quantize.quantize(PHOTO, quality=quantize.ssimulacra2(PHOTO, photo))
    assert len(found.to_bytes()) < 0.95 * len(photo.to_bytes())


def test_out_of_reach_warns_and_below_the_minimum_fails():
    with pytest.warns(quantize.QuantizeWarning, match="99 is out of reach; the best found scores"):
        best = quantize.quantize(PHOTO, 8, quality=99).ssimulacra2
    with pytest.raises(quantize.TargetError, match="95 is out of reach") as caught:
        quantize.quantize(PHOTO, 8, quality="95-99")
    assert caught.value.closest == best


@pytest.mark.filterwarnings("ignore::quantize.QuantizeWarning")
def test_a_tight_limit_does_better_than_a_preset_of_that_size():
    photo = sample("astronaut.png", step=1)
    coarse = quantize.quantize(photo, 8, preset="web")
    found = quantize.quantize(photo, quality=80, max_size=len(coarse.to_bytes()))
    assert found.ssimulacra2 > quantize.ssimulacra2(photo, coarse)


@pytest.mark.parametrize("width", [200, 400], ids=["as artwork", "as a photo"])
def test_a_limit_that_no_loss_reaches_is_met_by_fewer_colours(width):
    photo = sample("coffee.png", step=1)[:300, :width]
    grainy = (photo + np.random.default_rng(0).normal(0, 12, (300, width, 1))).clip(0, 255).astype(np.uint8)
    coarse = quantize.quantize(grainy, 6, preset="photo", lossy=20)
    found = quantize.quantize(grainy, quality="max", max_size=len(coarse.to_bytes()))
    assert found.ssimulacra2 > quantize.ssimulacra2(grainy, coarse) - 3


def test_a_limit_that_the_result_is_within_changes_nothing(tried):
    free, count = quantize.quantize(PHOTO, quality=65).to_bytes(), len(tried)
    assert quantize.quantize(PHOTO, quality=65, max_size=len(free)).to_bytes() == free
    assert len(tried) == 2 * count


def test_a_size_limit_gives_the_best_score_that_fits():
    free = quantize.quantize(PHOTO, quality=65)
    size = len(free.to_bytes())
    with pytest.warns(quantize.QuantizeWarning, match="within"):
        tight = quantize.quantize(PHOTO, quality=65, max_size=size // 2)
    assert 0.42 * size < len(tight.to_bytes()) <= size // 2
    with pytest.raises(quantize.TargetError, match="the closest is"):
        quantize.quantize(PHOTO, quality=65, max_size=20)


def test_given_options_are_held_fixed():
    result = quantize.quantize(PHOTO, quality=50, dither="none", lossy=0, space="rgb")
    assert (result.indices == quantize.remap(PHOTO, result.palette).indices).all()
    palette = quantize.build_palette(PHOTO, 200)
    assert quantize.remap(PHOTO, palette, quality=40).palette.hex == palette.hex


def test_colours_that_fit_still_lose_what_is_allowed():
    grey = PHOTO[..., 1]
    exact, lossy = (quantize.quantize(grey, quality=each) for each in (100, 70))
    assert exact.rmse == 0
    assert len(lossy.to_bytes()) < 0.7 * len(exact.to_bytes())


def test_a_low_score_keeps_the_background_and_every_marker():
    slide = np.full((260, 400, 3), (240, 243, 247), np.uint8)
    slide[120:254, :200] = PHOTO
    markers = np.uint8([(0, 200, 0), (0, 0, 255), (255, 0, 255), (0, 220, 220)])
    for place, colour in enumerate(markers):
        slide[150:154, 20 + 40 * place : 24 + 40 * place] = colour
    got = quantize.quantize(slide, quality=40).to_array()
    assert (got[:118] == slide[:118]).all()
    assert np.abs(got[151, 21:150:40].astype(int) - markers).max() < 40


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (40, 5)])
def test_tiny_pictures(shape):
    assert quantize.quantize(PHOTO[: shape[0], : shape[1]], quality=80).ssimulacra2 >= 80


def test_threads_change_no_byte():
    image = np.array(Image.fromarray(PHOTO).resize((120, 520)))
    assert (
        len({quantize.quantize(image, quality=70, effort="fast", threads=n).to_bytes() for n in (1, 3)}) == 1
    )


def test_no_frame_is_far_below():
    frames = np.stack([sample()[:96, :96]] * 5 + [sample("astronaut.png")[:96, :96]])
    result = quantize.quantize(frames, fps=5, quality=60, format="gif", effort="fast")
    assert result.ssimulacra2 >= 60
    assert min(frame_scores(Shown(frames), Shown(result.to_array()))) >= 51


@pytest.mark.parametrize("value", [101, -1, "80-60", "high", "1-2-3", float("nan"), True])
def test_bad_values_are_named(value):
    with pytest.raises(quantize.OptionError, match="is not a score from 0 to 100"):
        quantize.quantize(PHOTO, quality=value)


@pytest.mark.parametrize("side", [24, 48, 80])
def test_a_small_picture_is_not_ruined_for_a_score_that_flatters_it(side):
    small, larger = (
        quantize.quantize(sample("astronaut.png", step=1), resize=each, quality=60) for each in (side, 256)
    )
    assert small.rmse < 2 * larger.rmse


def test_a_size_limit_is_blamed_only_when_it_was_the_obstacle():
    with pytest.warns(quantize.QuantizeWarning, match="99 is out of reach; the best"):
        quantize.quantize(PHOTO, 8, quality=99, max_size="1MB")
    with pytest.warns(quantize.QuantizeWarning, match="99 is out of reach within"):
        quantize.quantize(PHOTO, quality=99, max_size="5KB")


def test_a_coarse_palette_gets_full_dither_if_that_scores_more():
    grey = PHOTO[..., 1]
    with pytest.warns(quantize.QuantizeWarning, match="out of reach"):
        best = quantize.quantize(grey, bits="332", quality=95)
    full = quantize.quantize(grey, bits="332", preset="photo", dither_strength=1)
    assert best.ssimulacra2 >= quantize.ssimulacra2(grey, full)


def test_source_order_keeps_a_palette_that_fits():
    indexed = quantize.quantize(PHOTO, 40, order="popularity")
    again = quantize.quantize(io.BytesIO(indexed.to_bytes()), order="source", quality=60)
    assert again.palette.hex == indexed.palette.hex
    assert np.array_equal(again.indices, indexed.indices)


@pytest.mark.parametrize("limit", [None, 9000, 4000])
def test_max_beats_the_other_ways_with_no_warning(photo, limit):
    best = quantize.quantize(photo, quality="max", max_size=limit)
    assert len(best.to_bytes()) <= (limit or 1e9)
    for preset in (None, "photo", "web"):
        assert best.ssimulacra2 >= quantize.ssimulacra2(
            photo, quantize.quantize(photo, preset=preset, max_size=limit)
        )


def test_max_may_have_a_minimum(photo):
    assert quantize.quantize(photo, quality="70-max").ssimulacra2 >= 70
    with pytest.raises(quantize.TargetError, match="quality=70 is out of reach"):
        quantize.quantize(photo, 4, quality="70-max")


def test_a_small_photo_keeps_the_usual_dither_at_a_low_quality():
    face = sample("astronaut.png", 1)[20:220, 130:320]
    assert quantize.quantize(face, quality=65).plan["dither_strength"] == 0.7


def test_a_large_photo_is_mapped_with_loss_at_most_three_times(tried):
    result = quantize.quantize(sample("coffee.png", 1), quality=80)
    assert 80 <= result.ssimulacra2 < 81.5
    assert 1 <= sum(plan.lossy.amount > 0 for plan in tried) <= 3


def test_a_large_photo_that_misses_the_score_is_not_tried_with_loss(tried):
    with pytest.warns(quantize.QuantizeWarning, match="out of reach"):
        quantize.quantize(sample("coffee.png", 1), quality=95)
    assert {plan.lossy.amount for plan in tried} == {0}


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.9, 0.7)])
def test_a_photo_of_one_hue_is_dithered_like_any_other(tint):
    image = np.rint(sample("coffee.png", 1).mean(axis=2, keepdims=True) * tint).astype(np.uint8)
    result, undithered = (quantize.quantize(image, quality=75, dither=each) for each in (None, "none"))
    assert result.plan["dither_strength"] == 0.7
    assert len(result.to_bytes()) < len(undithered.to_bytes())


def test_a_photo_that_has_a_palette_already_is_not_dithered_again():
    image = quantize.quantize(sample("coffee.png", 1), preset="photo").to_array()
    assert quantize.quantize(image, quality=80).plan["dither_strength"] == 0


@pytest.mark.parametrize("is_slow", [False, True])
def test_a_saving_of_a_tenth_is_worth_a_try_however_many_came_before(is_slow):
    assert Policy(busy=1, haste=1, is_slow=is_slow).least_gain(100_000, tries=20) < 0.1


def test_a_near_miss_is_polished_up_to_the_score():
    image = sample("coffee.png", 1)
    plain = quantize.ssimulacra2(image, quantize.quantize(image, preset="photo", dither_strength=0.7))
    assert quantize.quantize(image, quality=plain + 0.2).ssimulacra2 >= plain + 0.2

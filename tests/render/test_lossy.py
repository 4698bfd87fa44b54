"""Lossy mapping, and what it does in animations."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import quantize
from quantize.jit.simd import WIDTH
from quantize.render.dither.lossy import deflate, rate_distortion
from quantize.render.dither.settings import DitherSettings
from tests.pictures import sample

animated = pytest.mark.parametrize("format", ["gif", "png", "webp"])


@pytest.mark.parametrize("format", ["png", "gif", "webp", "tiff"])
@pytest.mark.parametrize("k", [16, 256])
def test_a_little_error_buys_many_bytes(format, k):
    plain, lossy = (
        quantize.quantize(sample(step=2), k, preset="web", lossy=x, format=format) for x in (0, 1)
    )
    assert len(lossy.to_bytes()) < (0.8 if k == 256 and format != "webp" else 1) * len(plain.to_bytes())
    assert lossy.rmse < 1.8 * plain.rmse


def test_runs_made_for_lzw_suit_it_better():
    for_png, for_gif = (
        quantize.quantize(sample(step=2), preset="web", format=each) for each in ("png", "gif")
    )
    assert len(for_gif.to_bytes()) < 0.93 * len(for_png.to_bytes("gif"))


@pytest.mark.parametrize("seed", range(4))
def test_the_best_run_equals_its_plain_twin(seed):
    random = np.random.default_rng(seed)
    row, _ = rate_distortion.rows_for(
        20, rate_distortion.weight_table(DitherSettings("none", 1, 1), 0), DitherSettings("none", 1), False
    )
    row.coords[:3, :20], row.weights[:], row.active[:] = random.normal(0, 2, (3, 20)), 0.2, 1
    shown = np.zeros((4, 1024 + deflate._OVERHANG), np.float32)
    shown[:3] = random.normal(0, 2, (3, shown.shape[1]))
    history = deflate._History(shown, None, None, None, 1, 6.0)
    got = deflate._best_among(history, row, 500, 0, 100, (0, 0, 0, 0), np.float32(99), 3)

    def cost(distance, length):
        errors = row.coords[:3, :length] - shown[:3, 500 - distance : 500 - distance + length]
        return 0.2 * ([1, 0.8, 0.8] @ errors**2).sum()

    best = 99, 0, 0
    for length in range(3, 21):
        least, far = min((cost(far, length), far) for far in range(101 - WIDTH, 101))
        if least / length >= best[0]:
            break
        best = min(best, ((least + 5.5 + 6) / length, far, length))
    assert best[2] > 3
    assert got == pytest.approx(best, rel=1e-4)


def test_lookalikes_are_the_last_two_places_with_the_same_three_entries():
    width, nearest = 100, np.random.default_rng(0).integers(0, 3, (3, 100), np.uint8)
    row, _ = rate_distortion.rows_for(width, np.ones((2, 256), np.float32), DitherSettings("none", 1), False)
    row.active[:width] = np.arange(width) % 5 > 0
    latest, found = np.zeros((1 << deflate._HASH_BITS, 2), np.uint32), np.zeros((width, 2), np.uint32)
    history, seen = deflate._History(None, latest, np.zeros(WIDTH, np.uint32), found, 1, 6.0), {}
    for y, entries in enumerate(nearest):
        deflate._find_lookalikes(history, row, entries, y * width)
        for x in np.flatnonzero(row.active):
            here, three = y * width + x, (*entries[x : x + 3], 0, 0)[:3]
            last, older = seen.get(three, (0, 0))
            assert found[x].tolist() == [here - last, here - older]
            seen[three] = here, last if here - last > WIDTH // 2 else older


def scene():
    return sample(step=3).astype(float)


def as_frames(frames):
    return np.clip(frames, 0, 255).round().astype(np.uint8)


@animated
def test_noise_is_held(format):
    frames = as_frames(scene() + np.random.default_rng(0).normal(0, 1.5, (8, *scene().shape)))
    photo, web = (quantize.quantize(frames, fps=10, preset=each, format=format) for each in ("photo", "web"))
    assert len(web.to_bytes()) < 0.6 * len(photo.to_bytes())


@animated
def test_a_slow_fade_still_moves(format):
    frames = as_frames([scene() * (1 - step / 200) for step in range(30)])
    got = quantize.quantize(frames, fps=10, preset="web", format=format).to_array()
    assert np.abs((got - frames.astype(float)).mean(axis=(1, 2, 3))).max() < 1.5


@animated
def test_a_faint_object_leaves_no_ghost(format):
    frames = scene() + np.random.default_rng(0).normal(0, 1, (8, *scene().shape))
    frames[:3, 40:90, 60:140] += 8
    got = quantize.quantize(as_frames(frames), fps=10, preset="web", format=format).to_array()
    assert abs((got[-1] - scene())[40:90, 60:140].mean()) < 1


def test_a_mostly_still_apng_gives_up_one_colour_to_skip_pixels():
    frames = np.stack([sample(step=3)] * 6)
    for step, frame in enumerate(frames):
        frame[:4, 4 * step : 4 * step + 4] = frame[-4:, -4 * step - 5 : -4 * step - 1] = 0
    assert len(quantize.quantize(frames, fps=10).to_bytes()) < 1.2 * len(
        quantize.quantize(frames[0]).to_bytes()
    )


@pytest.mark.parametrize("palette", ["bw", "grey4", "pico-8"])
def test_without_dither_a_little_loss_changes_little(palette):
    plain, lossy = (quantize.remap(sample(step=2), palette, lossy=each) for each in (0, 0.01))
    assert (plain.indices != lossy.indices).mean() < 0.005
    assert len(lossy.to_bytes()) < 1.01 * len(plain.to_bytes())


@animated
def test_what_only_dots_can_show_still_moves(format):
    frames = np.full((8, 40, 120, 3), 255, np.uint8)
    for step, frame in enumerate(frames):
        frame[10:30, 12 * step : 12 * step + 20] = 190
    dots = (quantize.remap(frames, "bw", fps=10, preset="web", format=format).indices == 0).sum(axis=(1, 2))
    assert dots.min() > 0.8 * dots[0] > 100


def test_captions_in_the_first_and_last_frames_leave_no_ghost():
    y, x = np.mgrid[:60, :160]
    frames = as_frames([np.dstack([40 + x * 0.6, 80 + y * 1.4, 200 - x * 0.3])] * 5)
    for number, text in ((0, "SECRET"), (4, "THE END")):
        image = Image.fromarray(frames[number])
        ImageDraw.Draw(image).text((20, 15), text, "white", ImageFont.load_default(24))
        frames[number] = image
    got = quantize.remap(frames, "pico-8", fps=1, dither=True).indices
    plain = quantize.remap(frames[2], "pico-8", dither=True).indices
    assert np.array_equal(got[2], plain)


def test_a_quality_that_gif_loses_to_soft_edges_says_so():
    with pytest.warns(quantize.QuantizeWarning) as caught:
        quantize.quantize(sample("bubbles.png", 8), quality=90, format="gif", effort="fast")
    assert any("no soft transparency" in str(each.message) for each in caught)


def test_runs_cross_a_grey_photos_pixels_that_equal_their_entry_but_not_its_flat_frame():
    grey = np.array(Image.fromarray(sample("coffee.png", 2)).convert("L").resize((600, 400)))
    grey[:12] = 90
    few, many = (quantize.quantize(grey, k, preset="web", lossy=10) for k in (35, 100))
    assert len(many.to_bytes()) < 1.2 * len(few.to_bytes())
    assert (many.to_array()[:12, :, :3] == 90).all()

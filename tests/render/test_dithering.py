import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import uniform_filter

import quantize
from quantize.options.table import SPACES
from quantize.render.dither import tables as dither_tables
from quantize.render.dither.canvas import Flats, canvas_for
from quantize.render.dither.ordered.thresholds import thresholds
from quantize.render.dither.settings import DITHERS, ORDERED_DITHERS
from tests import naive
from tests.pictures import ramp, sample, small_images

KINDS = DITHERS[1:]
every_kind = pytest.mark.parametrize("kind", KINDS)
PATTERNS = {
    "floyd-steinberg": {(0, 1): 7 / 16, (1, -1): 3 / 16, (1, 0): 5 / 16, (1, 1): 1 / 16},
    "atkinson": dict.fromkeys([(0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, 0)], 1 / 6),
}


def animation(frames):
    file = io.BytesIO()
    first, *others = map(Image.fromarray, frames)
    first.save(file, "png", save_all=True, append_images=others, duration=50)
    file.seek(0)
    return file


@pytest.mark.parametrize("kind", PATTERNS)
@pytest.mark.parametrize("strength", [1, 0.6])
def test_diffusion_equals_its_plain_twin(kind, strength):
    grey = np.random.default_rng(0).integers(20, 235, (70, 37), np.uint8)
    pattern = {step: share * strength for step, share in PATTERNS[kind].items()}
    result = quantize.remap(grey, "#000,#fff", dither=kind, dither_strength=strength)
    assert (
        result.indices == naive.diffuse_greys(grey, np.array([0, 255]), pattern, 0.003 + 0.06 * strength)
    ).all()


@pytest.mark.parametrize("kind", ORDERED_DITHERS)
def test_ordered_dithering_equals_its_plain_twin(kind):
    grey = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
    levels = naive.linear([0, 90, 170, 255])
    position = np.interp(naive.linear(grey), levels, range(4))
    expected = np.floor(position + thresholds(kind))
    assert (quantize.remap(grey, "#000,#5a5a5a,#aaa,#fff", dither=kind).indices == expected).all()


@pytest.mark.parametrize("neighbours", [1, 2])
@pytest.mark.parametrize("width", [1, 30, 64, 75])
def test_frozen_pixels_equal_their_plain_twin(width, neighbours):
    random = np.random.default_rng(0)
    image = random.integers(0, 2, (20, width, 4), np.uint8) * np.uint8([9, 0, 0, 255])
    indices, seen = (
        random.integers(0, 2, (20, width), np.uint8),
        random.integers(1, 33, (20, width), np.uint8),
    )
    padded = np.pad(image.astype(int), ((1, 1), (1, 1), (0, 0)), constant_values=-1)
    sides = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    flat = sum((side == image).all(axis=-1) for side in sides) >= neighbours
    colours = np.uint8([[1, 2, 3, 255, 0, 0, 0, 255], [9, 0, 0, 255, 0, 0, 0, 255]]).view("<u4")
    expected = (image[..., 3] == 0) | (flat & (image[..., 0] == np.where(indices, 0, 9)))
    flats = Flats(colours, neighbours)
    assert (canvas_for(image, indices, flats, None, 0, 2).frozen == expected).all()
    assert (canvas_for(image, indices, flats, seen, 5, 2).frozen == expected | (seen <= 5)).all()


@pytest.mark.parametrize("k", [1, 9, 32, 200])
def test_the_nearest_candidate_is_found_by_the_pixel_and_by_the_vector(k):
    random = np.random.default_rng(k)
    palette = naive.rgba(random.integers(0, 256, (k, 3), np.uint8))
    penalties, greyness = random.random(k, np.float32) * 900, random.random(32, np.float32)
    tables = dither_tables.tables_for(
        palette, dither_tables.metric_of(np.eye(3), np.eye(3)), penalties=penalties
    )
    coords = dither_tables.coords_of_light(
        dither_tables.light_of_colours(naive.rgba(sample()[0, :32])), tables.metric
    )
    candidates = tables.candidates[0]
    costs = naive.squared_distances(coords, tables.coords) + greyness[:, None] * penalties
    expected = candidates[costs[:, candidates].argmin(axis=1)].tolist()
    assert len(set(candidates)) == min(k, 32)
    assert [
        dither_tables.nearest_candidate(tables, 0, *each, 3) for each in zip(coords, greyness, strict=True)
    ] == expected
    if k <= 32:
        assert dither_tables.nearest_of_few(tables, coords.T, greyness).tolist() == expected


@every_kind
@pytest.mark.parametrize("palette", [["#fff", "#000"], ["#000", "#fff"], ["#000", "#f00", "#0008", "#fff"]])
def test_a_palette_padded_with_one_colour_dithers_as_it_does_without(kind, palette):
    plain, padded = (quantize.remap(sample(), palette + ["#000"] * n, dither=kind) for n in (0, 200))
    assert (padded.indices == plain.indices).all()


def test_limits_come_from_the_gabriel_graph():
    palette = naive.rgba(np.random.default_rng(0).integers(0, 256, (32, 3), np.uint8))
    tables = dither_tables.tables_for(palette, dither_tables.metric_of(np.eye(3), np.eye(3)))
    distances = naive.squared_distances(tables.coords, tables.coords)
    adjoining = (distances[:, :, None] + distances[None]).min(axis=1) >= distances * 0.999
    expected = (np.abs(tables.light[:, None] - tables.light) * adjoining[..., None]).max(axis=1)
    assert pytest.approx(expected) == tables.limits


@every_kind
@pytest.mark.parametrize("space", ["rgb", "oklab"])
@pytest.mark.parametrize(
    "colour", [(40,) * 3, (128,) * 3, (230,) * 3, (255, 0, 0), (0, 0, 255), (255, 255, 0)]
)
def test_two_colours_give_the_right_brightness(kind, space, colour):
    image = np.full((128, 128, 3), colour, np.uint8)
    got = quantize.remap(image, "#000,#fff", dither=kind, space=space).to_array()
    assert naive.luminance(got).mean() == pytest.approx(naive.luminance(image).mean(), abs=0.01)


@every_kind
def test_gradients_lose_their_bands(kind):
    image = ramp(90, 130, width=800, height=96)

    def blurred_error(**options):
        got = quantize.remap(image, "#555,#666,#777,#888", **options).to_array()
        return np.abs(uniform_filter(got[..., 0] - image[..., 0].astype(float), 16))[16:-16].max()

    assert blurred_error(dither=kind) < 1.2 < 6 < blurred_error()


@every_kind
@pytest.mark.parametrize("method", ["kmeans-swap", "pddp"])
def test_flat_areas_stay_flat(kind, method):
    slide = np.full((160, 300, 3), (238, 241, 246), np.uint8)
    slide[:30] = (41, 84, 143)
    slide[40:140, :150] = sample()
    got = quantize.quantize(slide, 16, dither=kind, method=method).indices
    assert len(np.unique(got[:30])) == len(np.unique(got[30:, 150:])) == 1


@every_kind
def test_no_stray_bright_pixels_in_shadows(kind):
    image = ramp(10, 40) + np.uint8([0, 0, 6])  # Bluer than any dark entry.
    got = quantize.remap(image, "#000,#101010,#202020,#303030,#88f,#fff", dither=kind).to_array()
    assert got.max() <= 0x30


@pytest.mark.parametrize("kind", PATTERNS)
def test_no_error_crosses_transparency(kind):
    image = naive.rgba(sample())
    image[:, 70:74, 3] = 0
    image[:, 74:90, 3] = 128
    changed = image.copy()
    changed[:, :90, :3] = 255 - changed[:, :90, :3]
    palette = "#0000,#000,#fff,#a52,#0008,#fff8"
    before, after = (quantize.remap(each, palette, dither=kind).indices for each in (image, changed))
    assert (before[:, 90:] == after[:, 90:]).all()


@every_kind
def test_soft_shadows_are_dithered_too(kind):
    shadow = np.dstack([np.zeros((64, 256, 3), np.uint8), ramp(10, 120)[..., 0]])
    alpha = quantize.remap(shadow, "#0000,#0004,#0008", dither=kind).to_array()[..., 3]
    assert np.abs(uniform_filter(alpha - shadow[..., 3].astype(float), 16))[16:-16, 8:-8].max() < 4


@given(small_images(), st.sampled_from(DITHERS), st.integers(2, 70), st.booleans())
def test_any_image_dithers_within_its_palette_and_keeps_its_alpha(image, kind, k, lossy):
    with warnings.catch_warnings(action="ignore", category=quantize.QuantizeWarning):  # The colours may fit.
        result = quantize.quantize(image, k, dither=kind, lossy=float(lossy and kind not in ORDERED_DITHERS))
    alpha, before = naive.rgba(result.to_array())[..., 3], naive.rgba(image)[..., 3]
    assert (alpha[before == 0] == 0).all()
    assert (alpha[before == 255] == 255).all()


@pytest.mark.parametrize("options", [*({"dither": kind} for kind in KINDS), {"preset": "web"}])
def test_still_areas_of_an_animation_do_not_flicker(options):
    frames = [sample().copy() for _ in range(3)]
    for number, frame in enumerate(frames):
        frame[:20, 20 * number : 20 * number + 20] = (0, 200, 90)
    indices = quantize.quantize(animation(frames), 16, **options).indices
    assert indices.shape == (3, 100, 150)
    assert (indices[:, 20:] == indices[0, 20:]).all()


@pytest.mark.parametrize("kind", ORDERED_DITHERS)
def test_ordered_kinds_are_stable_between_separate_frames(kind):
    image, palette = sample(), quantize.build_palette(sample(), 8)
    changed = image.copy()
    changed[:30] = 255 - changed[:30]
    before, after = (quantize.remap(each, palette, dither=kind).indices for each in (image, changed))
    assert (before[30:] == after[30:]).all()


def test_blue_noise_has_every_threshold_and_no_low_frequencies():
    tile = thresholds("blue-noise")
    assert len(np.unique(tile)) == tile.size
    power = np.abs(np.fft.fft2(tile - 0.5)) ** 2
    assert power[:6, :6].mean() < power.mean() / 100


def test_strength_zero_is_no_dithering():
    plain = quantize.quantize(sample(), 8)
    assert (quantize.quantize(sample(), 8, dither="bayer", dither_strength=0).indices == plain.indices).all()


def test_lossy_mapping_trades_a_little_error_for_many_bytes():
    photo, web = (quantize.quantize(sample(step=1), preset=preset) for preset in ("photo", "web"))
    assert len(web.to_bytes()) < 0.87 * len(photo.to_bytes())
    assert web.rmse < 1.15 * photo.rmse


@every_kind
@pytest.mark.parametrize("space", SPACES)
def test_a_few_vivid_inks_mix_to_the_right_colours(kind, space):
    colours = np.uint8([(40, 44, 52), (64, 64, 64), (0, 110, 0), (200, 150, 120), (90, 140, 200)])
    image = colours[None].repeat(128, axis=0).repeat(128, axis=1)
    got = quantize.remap(image, "#000,#fff,red,#ff0,blue,lime", dither=kind, space=space).to_array()
    means = naive.linear(got).reshape(128, 5, 128, 3)[:, :, 16:-16].mean(axis=(0, 2))
    assert np.abs(means - naive.linear(colours)).max() < 0.03


@every_kind
@pytest.mark.parametrize("alpha", [60, 127, 128, 200])
def test_clear_and_opaque_entries_mix_to_the_right_coverage(kind, alpha):
    shadow = np.full((64, 64, 4), (0, 0, 0, alpha), np.uint8)
    got = quantize.remap(shadow, "#000,#fff,transparent", dither=kind).to_array()
    assert got[..., 3].mean() == pytest.approx(alpha, abs=4)


@pytest.mark.parametrize("kind", PATTERNS)
def test_a_moving_object_leaves_no_trail(kind):
    frames = [ramp(60, 200, width=300) for _ in range(8)]
    for number, frame in enumerate(frames):
        frame[10:50, 30 * number : 30 * number + 40] = sample()[:40, 60:100]
    indices = quantize.quantize(animation(frames), 16, dither=kind).indices
    assert (indices[-1, :, 40:210] == indices[0, :, 40:210]).all()
    assert (indices[2:, :, :40] == indices[-1, :, :40]).all()

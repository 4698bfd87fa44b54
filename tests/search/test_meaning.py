"""What a chart says survives the search, the presets and a shared palette."""

from io import BytesIO

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import uniform_filter
from skimage.color import rgb2lab

import quantize
from tests.io.samples import noise, saved, with_chunk
from tests.pictures import sample

SERIES = np.array([(r, g, b) for r in (40, 130, 220) for g in (60, 190) for b in (50, 140, 230)], np.uint8)


def chart(width):
    """Smooth lines on white, each with a small square as its key."""
    picture = Image.new("RGB", (1600, 1000), "white")
    pen, heights = ImageDraw.Draw(picture), noise(len(SERIES), 12, top=40)
    for number, colour in enumerate(map(tuple, SERIES)):
        pen.line(
            [(100 + 120 * x, 50 * number + 40 + int(y)) for x, y in enumerate(heights[number])], colour, width
        )
        pen.rectangle((1500, 48 * number + 40, 1527, 48 * number + 67), colour)
    return np.asarray(picture.reduce(4))


@pytest.mark.parametrize(("quality", "most"), [(70, 8), (80, 5)])
def test_no_series_changes_its_colour(quality, most):
    image = chart(6)
    shown = quantize.quantize(image, quality=quality).to_array()
    keys = np.s_[13:225:12, 378]
    assert np.array_equal(image[keys], SERIES)
    assert np.linalg.norm(rgb2lab(shown[keys]) - rgb2lab(SERIES), axis=1).max() <= most


@pytest.mark.parametrize("quality", [70, 85])
def test_thin_lines_stay_apart_without_keys(quality):
    image = chart(6)[:, :370]
    shown = quantize.quantize(image, quality=quality).to_array()
    means = np.array([shown[(image == colour).all(axis=2)].mean(axis=0) for colour in SERIES])
    assert np.linalg.norm(means[:, None] - SERIES, axis=2).argmin(axis=1).tolist() == list(range(len(SERIES)))


def marked_lines(colours):
    """A thumbnail of thin lines with markers. It is smoothed, so none of its colours is solid."""
    picture = Image.new("RGB", (1400, 1000), "white")
    pen = ImageDraw.Draw(picture)
    for number, (colour, heights) in enumerate(zip(colours, noise(len(colours), 14, top=110), strict=True)):
        points = [(53 + 99 * x, 120 * number + 20 + int(y)) for x, y in enumerate(heights)]
        pen.line(points, colour, 4)
        for x, y in points:
            pen.ellipse((x - 10, y - 10, x + 10, y + 10), colour)
    return np.array(picture.resize((280, 200), Image.Resampling.LANCZOS))


def worst_shift_of_a_tint(image, result):
    tints = [rgb2lab(uniform_filter(each / 255, (3, 3, 1)))[..., 1:] for each in (image, result.to_array())]
    return (
        np.linalg.norm(tints[0] - tints[1], axis=2) / (1 + 0.045 * np.linalg.norm(tints, axis=3).min(axis=0))
    ).max()


def test_no_small_marker_loses_or_gains_a_tint():
    image = marked_lines(["#1b9e77", "#666", "#d95f02", "#888", "#7570b3", "#444", "#66a61e", "#777"])
    assert worst_shift_of_a_tint(image, quantize.quantize(image, quality=80)) < 12


@pytest.mark.parametrize("colour", [(255, 244, 190), (200, 235, 200)])
def test_a_pale_marker_survives_though_it_is_neither_solid_nor_vivid(colour):
    image = marked_lines(["#444", "#666"] * 4)
    image[190:196, 100:106] = np.subtract(colour, np.indices((6, 6, 1)).sum(axis=0))
    assert worst_shift_of_a_tint(image, quantize.quantize(image, quality=80)) < 12


@pytest.mark.parametrize("name", ["astronaut.png", "coffee.png"])
def test_the_greatest_loss_saves_bytes_but_shifts_no_tint_further(name):
    image = sample(name, 3)
    plain, lossy = (quantize.quantize(image, 48, preset="web", dither_strength=0, lossy=n) for n in (0, 40))
    assert worst_shift_of_a_tint(image, lossy) < 1.2 * worst_shift_of_a_tint(image, plain)
    assert len(lossy.to_bytes()) < 0.7 * len(plain.to_bytes())


@pytest.mark.parametrize("options", [{"quality": 80}, {"preset": "web", "colors": 64}])
def test_a_heat_maps_cells_stay_flat(options):
    scale = np.linspace((60, 10, 90), (250, 230, 40), 200).astype(np.uint8)
    cells = scale[noise(10, 10, top=199)].repeat(20, 0).repeat(20, 1)
    image = np.hstack([cells, scale[:, None].repeat(20, 1), chart(6)[:200]])
    shown = quantize.quantize(image, **options).to_array()[:, :200].reshape(10, 20, 10, 20, 3)
    assert not np.ptp(shown, axis=(1, 3)).any()


@pytest.mark.filterwarnings("ignore::quantize.QuantizeWarning")
@pytest.mark.parametrize("options", [{"preset": "photo"}, {"quality": 90}])
def test_far_more_solid_colours_than_entries_are_no_worse_off_for_being_watched(options):
    cells = noise(40, 40, 3, top=160) + np.uint8(40)
    image = cells.repeat(8, axis=0).repeat(8, axis=1)
    watched, plain = (quantize.quantize(image, **each) for each in (options, {"space": "perceptual"}))
    assert watched.rmse < 1.1 * plain.rmse


def test_a_photo_that_has_a_palette_already_is_dithered_all_over():
    paletted = Image.fromarray(sample("coffee.png", step=1)).quantize(256)
    dithered, plain = (
        quantize.quantize(paletted, 16, preset="photo", dither_strength=each) for each in (0.6, 0)
    )
    scores = [quantize.ssimulacra2(paletted, each.to_array()) for each in (dithered, plain)]
    assert scores[0] > scores[1] + 15


def test_details_take_one_entry_in_twelve_beside_solid_colours_too():
    image = np.array(sample("coffee.png", step=2))
    image[:30, :30] = 255
    details = [(127 * r, 127 * g, 127 * b) for r, g, b in np.ndindex(3, 3, 3) if max(g, b) > r]
    for number, colour in enumerate(details):
        image[50:53, 10 * number + 20 : 10 * number + 23] = colour
    palette = quantize.quantize(image, 24, preset="photo").palette[:].tolist()
    assert len({*map(tuple, palette)} & {*details}) == 2


def test_a_small_files_colours_survive_a_shared_palette(tmp_path):
    (src := tmp_path / "src").mkdir()
    Image.fromarray(sample(step=1)).save(src / "photo.png")
    Image.fromarray(icon := SERIES[noise(8, 8, top=5)]).save(src / "icon.png")
    quantize.quantize_folder(src, tmp_path / "out", 48, shared_palette=True, preset="web")
    assert np.abs(np.asarray(Image.open(tmp_path / "out/icon.png").convert("RGB"), int) - icon).max() < 10


def test_a_linear_picture_gets_a_palette_for_what_is_shown():
    light = np.rint((sample("astronaut.png", 2) / 255) ** 2.2 * 255).astype(np.uint8)
    tagged = with_chunk(saved(light, "PNG"), b"gAMA", (100_000).to_bytes(4))
    ours = quantize.quantize(BytesIO(tagged), 64, preset="photo").to_bytes()
    blind = with_chunk(
        quantize.quantize(light, 64, preset="photo").to_bytes(), b"gAMA", (100_000).to_bytes(4)
    )
    scores = [quantize.ssimulacra2(BytesIO(tagged), BytesIO(file)) for file in (ours, blind)]
    assert scores[0] > scores[1] + 10


@pytest.mark.parametrize("format", ["png", "webp"])
def test_a_loss_does_not_paint_over_a_photos_small_solid_dots(format):
    image, olive = np.array(sample("coffee.png", step=1)), (100, 100, 90)
    wall = image[300:380, 20:100]
    wall[:] = 99 + noise(80, 80, 3, top=3)
    wall[40::8, ::8] = wall[41::8, ::8] = wall[40::8, 1::8] = wall[41::8, 1::8] = olive
    shown = quantize.quantize(image, preset="photo", lossy=6, format=format).to_array()[341:380:8, 21:100:8]
    assert np.linalg.norm(rgb2lab(shown.mean(axis=(0, 1)) / 255) - rgb2lab(np.uint8(olive))) <= 5

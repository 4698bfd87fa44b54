"""What the plots draw, and that their labels can be read."""

import io
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import quantize
from quantize import OptionError
from quantize.io.read.reader import read
from quantize.picture import Picture
from quantize.study.plots.charts import pareto_front
from quantize.study.stored_pictures import StoredPictures

AWKWARD = "_$\\nonsense{$ 猫\x1b\udcff"
PLOTS = ["plot_grid", "plot_errors", "plot_rmse", "plot_time", "plot_score"]


@pytest.fixture(scope="module")
def pair(photo):
    return quantize.compare(photo, ["pddp", "pillow-octree"], colors=[4, 16])


@pytest.fixture(scope="module")
def dozen(photo):
    methods = {f"{AWKWARD} {'long:' * place}{'W' * 6 * place}": "pddp" for place in range(12)}
    return quantize.compare({AWKWARD * 20: photo[:12]}, methods, colors=[2, 3])


def rendered(figure):
    return np.asarray(Image.open(io.BytesIO(figure._repr_png_())).convert("RGB"))


def drawn_labels(figure, monkeypatch):
    """Return each piece of text that is really drawn, with its box."""
    labels, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            labels[text] = text.get_text(), text.get_window_extent(renderer).padded(-0.5)

    monkeypatch.setattr(Text, "draw", spy)
    figure.canvas.draw()
    labels.clear()  # The first pass includes the layout engine's trials.
    figure.set_layout_engine("none")
    figure.canvas.draw()
    return list(labels.values())


def assert_legible(figure, monkeypatch):
    labels = drawn_labels(figure, monkeypatch)
    assert labels
    assert [text for text, box in labels if figure.bbox.count_contains(box.corners()) < 4] == []
    assert [(one[0], other[0]) for one, other in combinations(labels, 2) if one[1].overlaps(other[1])] == []


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("comparison", ["pair", "dozen"])
def test_no_label_overlaps_another_or_leaves_the_figure(request, monkeypatch, comparison, plot):
    assert_legible(getattr(request.getfixturevalue(comparison), plot)(), monkeypatch)


@pytest.mark.parametrize(("k", "leaves"), [(2, 16), (16, 16), (256, 16), (64, 40)])
def test_trees_are_legible(photo, monkeypatch, k, leaves):
    assert_legible(quantize.plot_tree(quantize.quantize(photo, k, method="pddp"), leaves=leaves), monkeypatch)


def test_the_colour_cloud_is_legible(photo, monkeypatch):
    image = Image.fromarray(photo)
    image.filename = AWKWARD * 20
    assert_legible(quantize.plot_colors(image, "red,white"), monkeypatch)


def test_names_are_drawn_as_text(dozen):
    [first, *_] = dozen.plot_rmse().axes[0].get_legend().get_texts()
    assert first.get_text() == r"_$\nonsense{$ \u732b\x1b\udcff"


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_use_the_given_axes_and_change_no_settings(pair, plot):
    before, figure = mpl.rcParams.copy(), Figure((9, 7))
    mine, other = figure.subfigures(2)[1].subplots(1, 2)
    assert getattr(pair, plot)(ax=mine) is figure
    assert mine.has_data()
    assert not other.has_data()
    assert figure.get_size_inches().tolist() == [9, 7]
    assert mpl.rcParams.copy() == before


def test_the_zoomed_crop_is_the_exact_pixels_unsmoothed(pair, photo):
    figure = pair.plot_grid(zoom=(50, 30, 24, 12))
    result = quantize.quantize(photo, 4, method="pddp").to_array()
    crops = figure.axes[0].images[1::2]
    for crop, pixels in zip(crops[:2], (photo, result), strict=True):
        left, right, bottom, top = map(int, crop.get_extent())
        expected = pixels[30:42, 50:74].repeat(10, axis=0).repeat(10, axis=1)
        np.testing.assert_array_equal(rendered(figure)[top:bottom, left:right], expected)


def test_the_automatic_crop_finds_the_detail(photo):
    plain = np.full((1, 900, 1200, 3), 90, np.uint8)
    plain[0, 700:730, 1000:1060] = photo[30:60, 50:110]
    crop = StoredPictures(Picture(plain)).most_varied(60, 30)
    assert abs(crop.left - 1000) < 30
    assert abs(crop.top - 700) < 15


def test_pictures_are_shown_in_srgb(wide_gamut):
    shown = quantize.compare(wide_gamut, "pddp", colors=8).plot_grid().axes[0].images
    result = quantize.quantize(wide_gamut, 8, method="pddp").to_pil()
    for image, source in zip(shown, (wide_gamut, result), strict=True):
        np.testing.assert_array_equal(image.get_array(), read(source, srgb=True).pixels[0])


def test_error_maps_share_one_scale():
    def off_by(error):
        return lambda pixels, k: pixels + np.where(np.arange(10) < 5, error, 4).astype(np.uint8)[:, None]

    comparison = quantize.compare(np.zeros((10, 10, 3), np.uint8), [off_by(9), off_by(40)], colors=2)
    _, slight, gross, _ = (
        image.get_array()[0].astype(int) for image in comparison.plot_errors().axes[0].images
    )
    assert slight[9].tolist() == gross[9].tolist()
    assert slight[9].sum() < slight[0].sum() < gross[0].sum()


def test_a_reduced_error_map_keeps_the_rmse(pair):
    stored = pair._stored["array"]
    errors = stored.errors(pair.rows[0], 30)
    assert errors.shape == (20, 30)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(pair.rows[0]["rmse"], rel=1e-5)


def test_charts_plot_the_rows(pair):
    pddp = pair.rows[::2]
    assert pair.plot_rmse().axes[0].lines[0].get_xydata().tolist() == [
        [row["k"], row["rmse"]] for row in pddp
    ]
    point = pair.plot_time(colors=4).axes[0].lines[0].get_xydata().tolist()
    assert point == [[1000 * pddp[0]["seconds"], pddp[0]["rmse"]]]


def test_the_pareto_front_holds_only_the_unbeaten():
    assert pareto_front([(3, 5), (1, 9), (2, 9), (3, 4), (8, 4), (9, 1), (5, 6)]) == [(1, 9), (3, 4), (9, 1)]


def test_the_leaves_of_a_tree_are_the_palette(photo):
    result = quantize.quantize(photo, 6, method="pddp")
    squares = [line for line in quantize.plot_tree(result).axes[0].lines if line.get_marker() == "s"]
    assert sorted(mpl.colors.to_hex(line.get_color()) for line in squares) == sorted(result.palette.hex)


def test_a_clustering_of_any_points_has_a_tree_too():
    found = quantize.cluster(np.random.default_rng(0).normal(size=(50, 5)), 9, method="pddp")
    assert quantize.plot_tree(found, leaves=4).axes[0].get_title() == "3 of 8 splits"


def test_the_cloud_leaves_out_what_is_clear(bubbles):
    pixels, *_, entries = (
        quantize.plot_colors(bubbles[:40], quantize.quantize(bubbles, 8)).axes[0].collections
    )
    assert len(pixels.get_offsets()) == np.count_nonzero(bubbles[:40, :, 3])
    assert len(entries.get_offsets()) == 7


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda pair, photo: pair.plot_grid("aray"), "did you mean 'array'"),
        (lambda pair, photo: pair.plot_errors(1), "a position from 0 to 0"),
        (lambda pair, photo: pair.plot_grid(zoom=(140, 0, 20, 20)), "not within array, which is 150×100"),
        (lambda pair, photo: pair.plot_grid(zoom=4), r"\(left, top, width, height\)"),
        (lambda pair, photo: pair.plot_time(colors=5), "choose from 4, 16"),
        (lambda pair, photo: pair.plot_rmse(ax=Figure()), "one matplotlib Axes"),
        (lambda pair, photo: quantize.plot_colors(photo, ax=Figure().subplots()), "with projection='3d'"),
        (lambda pair, photo: quantize.plot_tree(quantize.quantize(photo, 4, method="kmeans")), "no tree"),
    ],
)
def test_mistakes_are_explained(pair, photo, mistake, complaint):
    with pytest.raises(OptionError, match=complaint):
        mistake(pair, photo)


def test_the_score_is_drawn_against_the_size(pair):
    lines = pair.plot_score().axes[0].lines
    assert [line.get_xydata().tolist() for line in lines] == [
        [[row["output_bytes"] / 1000, row["ssimulacra2"]] for row in pair.rows[first::2]] for first in (0, 1)
    ]

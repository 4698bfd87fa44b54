"""A comparison honours each option or refuses it, and its figures are those of `quantize`."""

import numpy as np
import pytest
from PIL import Image

import quantize
from quantize import OptionError

MASK = np.arange(150)[None].repeat(100, axis=0) // 50


def black_and_white(pixels, k):
    return ["#000", "#fff"]


def assert_agrees(row, result, original):
    assert (row["rmse"], row["output_bytes"]) == (pytest.approx(result.rmse), len(result.to_bytes()))
    assert row["ssimulacra2"] == pytest.approx(quantize.ssimulacra2(original, result))


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize("options", [{"quality": 40}, {"importance": MASK}, {"bits": 3}, {"dither": True}])
def test_an_entry_gets_what_quantize_gives(photo, options, is_shared):
    own, shared = ({}, options) if is_shared else (options, {})
    (row,) = quantize.compare(photo, {"method": "wu", **own}, colors=64, **shared).rows
    assert_agrees(row, quantize.quantize(photo, 64, method="wu", **options), photo)
    assert len(row["method"]) < 20


@pytest.mark.parametrize("format", ["png", "gif", "webp"])
def test_transparency_and_frames_are_scored_as_quantize_scores_them(bubbles, animation, format):
    for image in (bubbles, animation):
        (row,) = quantize.compare(image, "wu", colors=16, format=format).rows
        assert_agrees(row, quantize.quantize(image, 16, method="wu", format=format), image)


def test_with_quality_k_is_the_upper_limit(photo):
    (row,) = quantize.compare(photo, "kmeans-swap:quality=50", colors=256).rows
    assert row["colors"] < row["k"] == 256
    assert row["ssimulacra2"] >= 50


@pytest.mark.parametrize(
    "options",
    [
        {"resize": (40, 40)},
        {"resize": (40, 40), "fill": True},
        {"fps": 10},
        {"start": 0.05},
        {"duration": 0.05},
    ],
)
def test_how_an_image_is_read_holds_for_every_kind_of_entry(animation, options):
    expected, seen = quantize.quantize(animation, 4, method="wu", **options), set()

    def spy(pixels, k):
        seen.add(pixels.size // 3)
        return black_and_white(pixels, k)

    ours, _, _ = quantize.compare(animation, ["wu", "pillow-octree", spy], colors=4, **options).rows
    assert ours["output_bytes"] == len(expected.to_bytes())
    assert seen == {expected.indices.size} != {3 * 100 * 150}
    with pytest.raises(OptionError, match="must be the same for every entry"):
        quantize.compare(animation, {"method": "wu", **options})


def test_kept_metadata_counts_in_every_size(photo, tmp_path):
    exif = Image.Exif()
    exif[0x010E] = "a description " * 20
    Image.fromarray(photo).save(path := tmp_path / "tagged.png", exif=exif)
    without, kept = (
        quantize.compare(path, ["wu", "pillow-octree", black_and_white], colors=4, keep_metadata=keep).rows
        for keep in (False, True)
    )
    (added,) = {one["output_bytes"] - other["output_bytes"] for one, other in zip(kept, without, strict=True)}
    assert added > 280
    with pytest.raises(OptionError, match="must be the same for every entry"):
        quantize.compare(path, "wu:keep-metadata=true")


@pytest.mark.parametrize("entry", ["pillow-octree", black_and_white])
@pytest.mark.parametrize("options", [{"quality": 40}, {"importance": MASK}, {"bits": 3}])
def test_what_only_our_methods_can_do_is_refused_for_others(photo, entry, options):
    with pytest.raises(OptionError, match=f"only our methods can take {next(iter(options))};"):
        quantize.compare(photo, ["wu", entry], **options)
    with pytest.raises(OptionError, match=r"take no options|takes only the options"):
        quantize.compare(photo, {"method": entry, **options})


def test_a_grid_is_in_srgb(wide_gamut):
    (row,) = quantize.compare(wide_gamut, "wu:bits=3", colors=8).rows
    assert row["rmse"] == pytest.approx(quantize.quantize(wide_gamut, 8, method="wu", bits=3).rmse)


def test_the_inputs_own_palette_serves_only_the_entry_that_asks(photo):
    image = Image.fromarray(photo).quantize(8)
    source, function = quantize.compare(image, ["wu:order=source", black_and_white], colors=8).rows
    assert source["output_bytes"] == len(quantize.quantize(image, 8, order="source").to_bytes())
    assert function["colors"] == 2


@pytest.mark.parametrize("name", ["quality", "importance", "bits", "resize", "fps", "keep_metadata"])
def test_cluster_takes_no_option_about_pictures(name):
    with pytest.raises(TypeError, match=name):
        quantize.cluster([[0], [1]], 2, **{name: 1})

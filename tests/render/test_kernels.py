"""The dither's other kernels, each beside a plain twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import convolve
from scipy.optimize import nnls

from quantize.points.counting import count_colours
from quantize.points.spaces import named_space
from quantize.points.visibility import visibility
from quantize.points.weighting import weights_for_the_eye
from quantize.render.dither import tables as dither_tables
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.gamut import lookup_table as gamut
from quantize.render.dither.gamut.convex_hull import hull_scratch, minimum_norm_point
from quantize.render.dither.model_based import contrast_sensitivity
from quantize.render.dither.model_based.direct_binary_search import direct_binary_search
from tests import naive
from tests.pictures import sample


def plain_nearest_mix(points):
    shares, _ = nnls(np.vstack([points.T, np.full(len(points), 1e4)]), [0, 0, 0, 1e4])
    return shares @ points


@given(st.integers(0, 2**32), st.integers(1, 30), st.sampled_from([0, 0.01, 1]))
def test_the_nearest_mix(seed, count, thickness):
    random = np.random.default_rng(seed)
    points = random.normal(size=(count, 3)) * (1, 1, thickness) + random.normal(size=3)
    room = hull_scratch()
    for moved in (points, points + 0.1, -points):  # Each starts from the answer before.
        assert minimum_norm_point(moved, room) == pytest.approx(plain_nearest_mix(moved), abs=1e-4)


def test_aims_lie_within_reach_and_leave_alone_what_does():
    palette = naive.rgba(np.uint8([(0, 0, 0), (255, 255, 255), (200, 30, 30), (40, 160, 40), (30, 30, 200)]))
    colours = np.vstack([np.random.default_rng(0).integers(0, 256, (31, 3)), [(130, 120, 125)]]).astype(
        np.uint8
    )
    light = dither_tables.light_of_colours(palette)
    shifts = gamut.gamut_for(light, count_colours(colours), light[:0], keeps_hue=True)
    targets = np.transpose(
        gamut.targets_of(shifts, tuple(naive.rgba(colours).T.astype(np.float32)), dither_tables.LIGHT, 3)
    )[:, :3]
    assert max(np.linalg.norm(plain_nearest_mix(light[:, :3] - aim)) for aim in targets) < 1e-4
    assert targets[-1] == pytest.approx(dither_tables.light_of_colours(naive.rgba(colours))[-1, :3], abs=1e-5)


def plain_error(model, indices, coords):
    """Return the eye's error, and half its gradient by the pixels."""
    errors, filtered = (coords[indices].transpose(2, 0, 1) - model.targets) * model.weights, []
    for error, taps, sharp in zip(errors, model.taps, model.sharp, strict=True):
        filtered.append(sharp * error + convolve(error, np.outer(taps, taps), mode="constant"))
    return (errors * filtered).sum(), np.multiply(filtered, model.weights)


@pytest.fixture
def small():
    random, pixels, space = np.random.default_rng(0), sample(step=14), named_space("oklab")
    palette = naive.rgba(random.permutation(pixels.reshape(-1, 3))[:9])
    model = contrast_sensitivity.error_model(pixels, visibility(pixels[None], 1)[0], space, 0.6)
    return (
        pixels,
        palette,
        space.palette_coords(palette, 3),
        model,
        random.integers(0, 9, pixels.shape[:2], np.uint8),
    )


def test_the_pull_on_entries(small):
    _, _, coords, model, indices = small
    expected = [np.bincount(indices.ravel(), each.ravel()) for each in plain_error(model, indices, coords)[1]]
    assert contrast_sensitivity.error_gradient(model, indices, coords.T) == pytest.approx(
        np.array(expected), rel=1e-3
    )


def test_polishing_ends_where_no_single_change_helps(small):
    pixels, palette, coords, model, indices = small
    tables = dither_tables.tables_for(palette, dither_tables.metric_of(np.eye(3), np.eye(3)))
    direct_binary_search(Canvas(pixels, indices, np.zeros(indices.shape, bool)), model, coords, tables, 40)
    least = plain_error(model, indices, coords)[0]
    for y, x, entry in np.random.default_rng(0).integers(0, (*indices.shape, 9), (200, 3)):
        changed = indices.copy()
        changed[y, x] = entry
        assert plain_error(model, changed, coords)[0] >= least * (1 - 1e-6)


def test_joining_translucent_colours_leaves_their_weight(monkeypatch):
    pixels = (np.indices((16, 16, 16, 16)).reshape(4, -1).T + 96).astype(np.uint8, order="C")
    seen = np.full(len(pixels), 32, np.uint8)
    exact = weights_for_the_eye(pixels, seen, count_colours(pixels))
    monkeypatch.setattr("quantize.points.counting._MOST_TRANSLUCENT", 64)
    joined = weights_for_the_eye(pixels, seen, count_colours(pixels))
    assert (len(joined), joined.sum()) == (64, pytest.approx(exact.sum()))


def test_weights_for_the_eye():
    random = np.random.default_rng(0)
    pixels, seen = random.integers(96, 112, (5000, 3), np.uint8), random.integers(1, 33, 5000, np.uint8)
    histogram = count_colours(pixels)
    colours, amounts = histogram.colours()[:, :3], np.ceil(seen * np.sqrt(seen / 32))
    means = [amounts[(pixels >> 3 == colour >> 3).all(axis=1)].mean() for colour in colours[::50]]
    near = np.array([(pixels >> 2 == colour >> 2).all(axis=1).sum() for colour in colours[::50]])
    expected = histogram.counts[::50] / near * (near * means) ** (21 / 32)
    assert weights_for_the_eye(pixels, seen, histogram)[::50] == pytest.approx(expected, rel=1e-5)

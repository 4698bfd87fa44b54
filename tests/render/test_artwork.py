"""Lossy mapping with little or no dither."""

from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantize
from quantize.io.write.encoders.run_deflate.matches import find_matches
from quantize.io.write.encoders.run_deflate.parsing import bits_to_the_end
from quantize.render.dither import artwork
from quantize.render.dither.lossy import near_copies
from tests.pictures import sample

OPTIONS = {"preset": "web", "dither": "none"}


def plain_twin(stream, coords, weights, prices):
    """Copies bytes of 8-bit indices, and tries the distances that the kernel lists in so short a stream."""
    nearest, shown, x = stream.nearest, stream.nearest.copy(), 0
    while x < len(shown):
        options = [(prices.literals[0, 0] + stream.rest[x + 1], 1, 0)]
        for distance in range(1, x + 1):
            cost, carried, copy, stop = prices.distances[0, distance], 0, list(shown[:x]), len(shown)
            for at in range(x, len(shown) + 1):
                if at == stop or copy[at - distance] != nearest[at]:
                    options.append((cost + prices.lengths[0, at - x] + stream.rest[at], at - x, distance))
                    if at == stop or not stream.slots[at]:
                        break
                    change = carried + coords[nearest[at]] - coords[copy[at - distance]]
                    added = change @ (change + stream.offsets[stream.slots[at]])
                    cost += max(added, 0.1 * change @ change) * weights[stream.slots[at]]
                    carried = 0.3 * change
                    stop = min(stop, at + distance) if distance > 1 else stop  # It copies no changed byte.
                else:
                    carried = 0
                copy.append(copy[at - distance])
        _, length, distance = min(options)
        for at in range(x, x + length):
            shown[at] = shown[at - distance]
        x += length
    return shown


def test_the_kernel_copies_what_its_plain_twin_does():
    agreed = changed = 0
    for seed in range(60):
        random, prices = np.random.default_rng(seed), artwork.typical_prices(32, 8)
        # Two rows of 4 lie wholly within the distances that are always tried, but for the last two.
        nearest = np.tile(random.integers(1, 5, 4), 2).astype(np.uint8)
        nearest[random.integers(4, 8)] = random.integers(1, 5)
        coords, offsets = random.normal(0, 3, (2, 9, 4)).astype(np.float32)
        weights, slots = (
            np.full(9, 0.1, np.float32),
            np.arange(1, 9, dtype=np.int32) * (random.random(8) < 0.8),
        )
        matches = find_matches(nearest, 0, 8)
        stream = near_copies.Stream(
            nearest, 4, 8, matches, bits_to_the_end(nearest, matches, prices), slots, offsets
        )
        entries = near_copies.Entries(coords, 0, np.zeros(256, np.uint8))
        shown = near_copies.with_near_copies(stream, entries, weights, prices, 8)
        agreed += np.array_equal(shown, plain_twin(stream, coords, weights, prices))
        changed += not np.array_equal(shown, nearest)
    assert agreed == 60
    assert changed > 15


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([3, 4, 16, 40]), st.sampled_from([0.5, 40]))
def test_what_is_opaque_transparent_or_flat_stays_so(height, width, colours, loss):
    pixels = np.random.default_rng(height).integers(0, 256, (height + 20, width, 4), np.uint8)
    pixels[..., 3] = np.array([0, 255, 128])[pixels[..., 3] % 3]
    pixels[:20] = 250, 250, 240, 255
    shown = quantize.quantize(pixels, colours, lossy=loss, **OPTIONS).to_array()
    assert (shown[..., 3][pixels[..., 3] == 255] == 255).all()
    assert not shown[..., 3][pixels[..., 3] == 0].any()
    assert (shown[:20] == shown[0, 0]).all() or width < 3


@pytest.mark.parametrize("colours", [8, 16, 64])
def test_more_loss_gives_fewer_bytes_and_more_error(colours):
    results = [
        quantize.quantize(sample("coffee.png", 3), colours, lossy=loss, **OPTIONS) for loss in (0, 2, 10)
    ]
    sizes, errors = [len(each.to_bytes()) for each in results], [each.rmse for each in results]
    assert sizes[0] > sizes[1] > sizes[2]
    assert errors[0] < errors[2] < 2 * errors[0]


def test_grain_that_equals_its_entries_is_not_taken_for_flat():
    greys = np.random.default_rng(0).integers(127, 130, (120, 120, 1), np.uint8).repeat(3, axis=2)
    exact, lossy = (quantize.quantize(greys, lossy=loss, **OPTIONS).to_bytes() for loss in (0, "10:always"))
    assert len(lossy) < len(exact) / 4


def test_a_second_round_finds_copies_that_the_first_has_made_possible(monkeypatch):
    def cost():
        result = quantize.quantize(pixels, 24, lossy=2, effort="best", preset="web", dither_strength=0)
        return len(result.to_bytes()) * (101 - quantize.ssimulacra2(pixels, result)) ** 0.5

    pixels = sample("coffee.png", 3)
    resumed = cost()
    monkeypatch.setattr(
        artwork.ArtworkMapper, "resumed", lambda _, indices, __: Mock(indices=lambda *_: indices)
    )
    assert resumed < 0.96 * cost()


def test_strips_give_the_same_indices_on_any_threads(monkeypatch):
    monkeypatch.setattr(artwork, "_STRIP_PIXELS", 5000)
    one, two = (quantize.quantize(sample("coffee.png", 3), 32, lossy=2, threads=n, **OPTIONS) for n in (1, 2))
    assert np.array_equal(one.indices, two.indices)
    assert one.rmse < 12

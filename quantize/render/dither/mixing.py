"""What every kind of dithering needs to know about a palette: which entries may mix, and how.

Dots mix as light, so amounts are reckoned in linear light: luminance, two colour differences and alpha, all
premultiplied. Which dot to take is judged by *place*: in a colour space, with a square root for its curve.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.jit.lanes import (
    WIDTH,
    Lanes,
    Words,
    absolute,
    aligned_zeros,
    bits,
    first_bit,
    gather,
    gather_rows,
    highest,
    integers,
    load,
    load_words,
    lowest,
    maximum,
    minimum,
    splat,
    square_root,
    store,
    where,
)
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.pixels import OPAQUE
from quantize.points.spaces import BLACK_TO_WHITE, SRGB_TO_XYZ, srgb_to_linear, times
from quantize.render.dither.partners import partners_of
from quantize.render.dither.vector4 import Vector4, load_planes, store_planes

LIGHT = srgb_to_linear(np.arange(256) / 255).astype(np.float32)
_LUMINANCE = SRGB_TO_XYZ[1] / SRGB_TO_XYZ[1].sum()
# Where a palette cannot match both, luminance matters more than hue.
_CHROMA_WEIGHT = 0.4
TO_LIGHT = np.vstack([_LUMINANCE, (np.eye(3)[::2] - _LUMINANCE) * _CHROMA_WEIGHT]).astype(np.float32)
FROM_LIGHT = np.linalg.inv(TO_LIGHT.astype(np.float64))
# Added before the square root, which would make too much of the shades of black.
DARK_BIAS = 0.003
_GAPS_AWAY = 1.5
_COLOURED = 24  # the spread of its channels at which a pixel is no longer grey at all


class Metric(NamedTuple):
    """From light to place."""

    cones: Planes  # 3×3, from light to what the square root is taken of
    mix: Planes  # 3×3
    grey: Planes  # halfway from black to white, which is the origin
    bias: float


class Mixer(NamedTuple):
    """Tables by palette entry, or by *home*, which is a pixel's nearest entry.

    What is opaque stays so: a palette with both kinds of entry has K more homes, for translucent pixels.
    """

    metric: Metric
    light: Planes  # (K, 4)
    places: Planes  # (K, 4)
    partners: Bytes  # (homes, WIDTH)
    # (homes, 6, WIDTH): −2 × each partner's place, its square, and its penalty in a grey pixel.
    # A dot product with them ranks distances.
    terms: Planes
    limits: Planes  # (K, 4): the most error that a step to a partner could make up for
    slack: Planes  # (K,): error that is no stray's doing, since it takes that much to reach the next entry
    has_penalties: bool


def metric_of(cones: Planes, mix: np.ndarray, bias: float = DARK_BIAS) -> Metric:
    """Return the metric of a colour space with these matrices. Black and white are as far apart as in RGB."""
    black, white = np.sqrt([bias, 1 + bias])
    axis = mix.astype(np.float64).sum(axis=1)
    scale = BLACK_TO_WHITE / np.linalg.norm(axis * (white - black))
    parts = (
        cones @ FROM_LIGHT,
        mix * scale,
        axis * scale * (black + white) / 2,
    )
    cones, mix, grey = (np.array(part, np.float32, order="C") for part in parts)
    return Metric(cones, mix, grey, bias)


def light_of_colours(colours: Bytes) -> Planes:
    """Return the (n, 4) light of (n, 4) RGBA colours."""
    alpha = colours[:, 3] / np.float32(255)
    return np.stack([*(each * alpha for each in times(TO_LIGHT, *LIGHT[colours[:, :3].T])), alpha], axis=1)


def places_of_light(light: Planes, metric: Metric) -> Planes:
    """Return the (n, 4) places of (n, 4) light."""
    planes = np.zeros((4, len(light) + -len(light) % WIDTH), np.float32)
    planes[:, : len(light)] = light.T
    _place_all(metric, planes)
    return np.ascontiguousarray(planes[:, : len(light)].T)


def mixer_for(
    palette: Bytes, metric: Metric, is_sparse: bool = False, penalties: Planes | None = None
) -> Mixer:
    """Prepare a (K, 4) palette for dithering. In a sparse one, any partner may be needed."""
    light, k = light_of_colours(palette), len(palette)
    places = places_of_light(light, metric)
    partners, adjoining, for_opaque = partners_of(places, palette[:, 3] == 255)
    penalties = np.zeros(k, np.float32) if penalties is None else penalties
    by_home = np.concatenate([for_opaque, partners])
    terms, limits = aligned_zeros(len(by_home), 6, WIDTH), np.empty((k, 4), np.float32)
    # An entry is its own first partner, and the nearest other one always adjoins it.
    slack = _GAPS_AWAY * np.abs(light - light[partners[:, 1]]).max(axis=1)
    mixer = Mixer(metric, light, places, by_home, terms, limits, slack, bool(penalties.any()))
    _fill_terms(np.vstack([-2 * places.T, (places**2).sum(axis=1), penalties]).copy(), by_home, terms)
    _fill_limits(mixer, partners, adjoining | is_sparse)
    return mixer


@kernel
def _fill_terms(by_entry: Planes, partners: Bytes, terms: Planes) -> None:
    for home in range(len(partners)):
        for term in range(len(by_entry)):
            store(terms[home, term], 0, gather(by_entry[term], load(partners[home], 0)))


@kernel
def _fill_limits(mixer: Mixer, partners: Bytes, may_be_needed: NDArray[np.bool_]) -> None:
    for entry in range(len(partners)):
        is_needed = load_words(may_be_needed[entry], 0) == 1
        light = gather_rows(mixer.light, load_words(partners[entry], 0))
        for axis in range(4):
            steps = absolute(light[axis] - mixer.light[entry, axis])
            mixer.limits[entry, axis] = highest(where(is_needed, steps, splat(0)))


@kernel
def _place_all(metric: Metric, planes: Planes) -> None:
    for x in range(0, planes.shape[1], WIDTH):
        store_planes(planes, x, places_of(metric, load_planes(planes, x), 4), 4)


def light_of(colours: Vector4, channels: int) -> Vector4:
    """Return the light of a vector of colours."""
    red, green, blue = gather(LIGHT, colours[0]), gather(LIGHT, colours[1]), gather(LIGHT, colours[2])
    luminance, reddish, bluish = times(TO_LIGHT, red, green, blue)
    alpha = colours[3] / 255 if channels == 4 else splat(1)
    return luminance * alpha, reddish * alpha, bluish * alpha, alpha


def home_of(mixer: Mixer, entry: int, is_translucent: bool) -> Any:
    return np.uint32(entry + (len(mixer.partners) - len(mixer.light)) * is_translucent)


def homes_of(mixer: Mixer, entries: Words, pixels: Words) -> Words:
    return where(pixels < OPAQUE, entries + (len(mixer.partners) - len(mixer.light)), entries)


def greyness_of(colours: Vector4) -> Lanes:
    """Return 1 for a grey, falling to 0 as its channels spread."""
    red, green, blue, _ = colours
    spread = maximum(red, maximum(green, blue)) - minimum(red, minimum(green, blue))
    nearness = maximum(splat(1) - spread / _COLOURED, splat(0))
    return nearness * nearness


def _response(light: Lanes, bias: float) -> Lanes:
    # Error can ask for less than no light. That still counts for something, or it would pile up unseen.
    return square_root(maximum(light, splat(0)) + bias) + minimum(light, splat(0))


def places_of(metric: Metric, light: Vector4, channels: int) -> Vector4:
    """Return the places of a vector of light."""
    long, middle, short = times(metric.cones, light[0], light[1], light[2])
    alpha = splat(1)
    if channels == 4:
        alpha = maximum(light[3], splat(0))
        scale = splat(1) / maximum(alpha, splat(1 / 255))
        long, middle, short = (
            minimum(long * scale, splat(2)),
            minimum(middle * scale, splat(2)),
            minimum(short * scale, splat(2)),
        )
    x, y, z = times(
        metric.mix,
        _response(long, metric.bias),
        _response(middle, metric.bias),
        _response(short, metric.bias),
    )
    grey = metric.grey
    return (x - grey[0]) * alpha, (y - grey[1]) * alpha, (z - grey[2]) * alpha, alpha * (BLACK_TO_WHITE / 2)


def partner_ranks(mixer: Mixer, home: int, place: Vector4, greyness: Any, channels: int) -> Lanes:
    """Return the squared distances from a place to a home's partners, less a constant."""
    terms = mixer.terms[home]
    ranks = (load(terms[0], 0) * place[0] + load(terms[1], 0) * place[1]) + (
        load(terms[2], 0) * place[2] + load(terms[4], 0)
    )
    if mixer.has_penalties:
        ranks += load(terms[5], 0) * greyness
    return ranks + load(terms[3], 0) * place[3] if channels == 4 else ranks


def nearest_partner(mixer: Mixer, home: int, place: Vector4, greyness: Any, channels: int) -> Any:
    ranks = partner_ranks(mixer, home, place, greyness, channels)
    return mixer.partners[home, np.uint32(first_bit(bits(ranks <= lowest(ranks))))]


def nearest_of_few(mixer: Mixer, places: Vector4, greyness: Lanes) -> Words:
    """Return the nearest entries for a vector of opaque pixels. With at most WIDTH, any home has them all."""
    terms, least, nearest = mixer.terms[0], splat(np.inf), splat(0)
    for i in range(len(mixer.light)):
        ranks = (places[0] * terms[0, i] + places[1] * terms[1, i]) + (places[2] * terms[2, i] + terms[4, i])
        if mixer.has_penalties:
            ranks += greyness * terms[5, i]
        nearest, least = where(ranks < least, splat(mixer.partners[0, i]), nearest), minimum(ranks, least)
    return integers(nearest)

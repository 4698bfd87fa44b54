"""What every kind of dithering needs to know about a palette: which entries may mix, and how.

Dots mix as light, so amounts are reckoned in linear light: luminance, two colour differences and alpha, all
premultiplied. Which dot to take is judged by *place*: in a colour space, with a square root for its curve.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.lanes import (
    WIDTH,
    Lanes,
    Words,
    aligned_zeros,
    bits,
    first_bit,
    gather,
    load,
    lowest,
    maximum,
    minimum,
    splat,
    square_root,
    store,
    unsigned,
)
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.nearest import pad_centres
from quantize.points.spaces import BLACK_TO_WHITE, SRGB_TO_XYZ, srgb_to_linear, times
from quantize.render.dither.vector4 import Vector4, column, dot, load_planes, minus, store_planes

LIGHT = srgb_to_linear(np.arange(256) / 255).astype(np.float32)
_LUMINANCE = SRGB_TO_XYZ[1] / SRGB_TO_XYZ[1].sum()
# Where a palette cannot match both, luminance matters more than hue.
_CHROMA_WEIGHT = 0.4
TO_LIGHT = np.vstack([_LUMINANCE, (np.eye(3)[::2] - _LUMINANCE) * _CHROMA_WEIGHT]).astype(np.float32)
# Added before the square root, which would make too much of the shades of black.
DARK_BIAS = 0.003
_GAPS_AWAY = 1.5
_NO_PARTNER = 0xFFFFFFFF
_COLOURED = 24  # the spread of its channels at which a pixel is no longer grey at all


class Metric(NamedTuple):
    """From light to place."""

    cones: Planes  # 3×3, from light to what the square root is taken of
    mix: Planes  # 3×3
    grey: Planes  # halfway from black to white, which is the origin
    bias: float


class Mixer(NamedTuple):
    """Tables by palette entry. Its `WIDTH` partners are itself, the entries adjoining it, and the nearest.

    Where the tables go by *home*, that is the entry for an opaque pixel, and K more for a translucent one.
    """

    metric: Metric
    light: Planes  # (K, 4)
    light_planes: Planes  # (4, K)
    places: Planes  # (K, 4)
    partners: Bytes  # (homes, WIDTH)
    # (6, homes × WIDTH): −2 × each partner's place, its square, and its penalty in a grey pixel.
    # A dot product with them ranks distances.
    terms: Planes
    limits: Planes  # (4, K): the most error that a step to a partner could make up for
    slack: Planes  # (K,): error that is no stray's doing, since it takes that much to reach the next entry
    has_penalties: bool


def metric_of(cones: Planes, mix: np.ndarray, bias: float = DARK_BIAS) -> Metric:
    """Return the metric of a colour space with these matrices. Black and white are as far apart as in RGB."""
    black, white = np.sqrt([bias, 1 + bias])
    axis = mix.astype(np.float64).sum(axis=1)
    scale = BLACK_TO_WHITE / np.linalg.norm(axis * (white - black))
    parts = (
        cones @ np.linalg.inv(TO_LIGHT.astype(np.float64)),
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
    light = light_of_colours(palette)
    places = places_of_light(light, metric)
    k, is_opaque = len(palette), palette[:, 3] == 255
    distances = np.empty((k, k + -k % WIDTH), np.float32)
    _measure_distances(pad_centres(places), distances)
    keys = _partner_keys(distances)
    partners, adjoining = _first_partners(keys)
    steps = np.abs(light.T.take(partners, axis=1) - light.T[..., None])
    limits = np.ascontiguousarray((steps if is_sparse else steps * adjoining).max(axis=2))
    for_opaque = partners
    if 0 < is_opaque.mean() < 1:  # What is opaque stays so.
        keys[:, :k][:, ~is_opaque] = _NO_PARTNER
        for_opaque, _ = _first_partners(keys)
    partners = np.concatenate([for_opaque, partners])
    penalties = np.zeros(k, np.float32) if penalties is None else penalties
    terms = aligned_zeros(6, 2 * k, WIDTH)
    np.vstack([-2 * places.T, (places**2).sum(axis=1), penalties]).take(
        partners, axis=1, out=terms, mode="clip"
    )
    nearest = np.where(distances > 0, distances, np.inf)[:, :k].argmin(axis=1)
    slack = _GAPS_AWAY * np.abs(light - light[nearest]).max(axis=1)
    return Mixer(
        metric,
        light,
        light.T.copy(),
        places,
        partners,
        terms.reshape(6, -1),
        limits,
        slack,
        bool(penalties.any()),
    )


def _partner_keys(distances: Planes) -> Words:
    """Return words that sort each entry's partners first: those that adjoin it, then by distance."""
    k = len(distances)
    # Positive floats sort as their bits do, and the lowest byte has room for the entry.
    keys = distances.view(np.uint32) & np.uint32(0xFFFFFF00) | np.arange(distances.shape[1], dtype=np.uint32)
    detours = np.empty_like(distances)
    _shortest_detours(distances, np.sort(keys, axis=1)[:, : min(k, WIDTH)].astype(np.uint8), detours)
    # Two entries adjoin when no third lies in the sphere between them (the Gabriel graph).
    keys |= (detours < distances * np.float32(0.999)) * np.uint32(1 << 31)
    keys[:, k:] = _NO_PARTNER
    return keys


def _first_partners(keys: Words) -> tuple[Bytes, np.ndarray]:
    """Return each entry's partners, and which of them adjoin it. The first fills any places left."""
    first = np.sort(keys, axis=1)[:, :WIDTH]
    first = np.where(first == _NO_PARTNER, first[:, :1], first)
    return first.astype(np.uint8), first < 1 << 31


@kernel
def _measure_distances(places: Planes, distances: Planes) -> None:
    for entry in range(len(distances)):
        for block in range(0, distances.shape[1], WIDTH):
            away = minus(load_planes(places, block), column(places, entry))
            store(distances[entry], block, dot(away, away))


@kernel
def _shortest_detours(distances: Planes, nearest: Bytes, detours: Planes) -> None:
    for first in range(len(distances)):
        for block in range(0, distances.shape[1], WIDTH):
            shortest = splat(np.inf)
            for between in nearest[first]:
                shortest = minimum(shortest, load(distances[between], block) + distances[first, between])
            store(detours[first], block, shortest)


@kernel
def _place_all(metric: Metric, planes: Planes) -> None:
    for x in range(0, planes.shape[1], WIDTH):
        store_planes(planes, x, places_of(metric, load_planes(planes, x), 4), 4)


def stage_pixel(
    staged: Bytes, place: int, pixels: Bytes, indices: Bytes, y: int, x: int, channels: int
) -> None:
    """Copy a pixel's channels, and then its entry, into a column of (5, n) planes, for loading as vectors."""
    for channel in range(channels):
        staged[channel, place] = pixels[y, x, channel]
    staged[4, place] = indices[y, x]


def light_of(colours: Vector4, channels: int) -> Vector4:
    """Return the light of a vector of colours."""
    red, green, blue = gather(LIGHT, colours[0]), gather(LIGHT, colours[1]), gather(LIGHT, colours[2])
    luminance, reddish, bluish = times(TO_LIGHT, red, green, blue)
    alpha = colours[3] / 255 if channels == 4 else splat(1)
    return luminance * alpha, reddish * alpha, bluish * alpha, alpha


def home_of(mixer: Mixer, entry: int, is_translucent: bool) -> Any:
    return np.uint32(entry + len(mixer.light) * is_translucent)


def staged_home(mixer: Mixer, staged: Bytes, place: int, channels: int) -> Any:
    return home_of(mixer, staged[4, place], channels == 4 and staged[3, place] < 255)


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
    terms, at = mixer.terms, unsigned(home * WIDTH)
    ranks = (load(terms[0], at) * place[0] + load(terms[1], at) * place[1]) + (
        load(terms[2], at) * place[2] + load(terms[4], at)
    )
    if mixer.has_penalties:
        ranks += load(terms[5], at) * greyness
    return ranks + load(terms[3], at) * place[3] if channels == 4 else ranks


def nearest_partner(mixer: Mixer, home: int, place: Vector4, greyness: Any, channels: int) -> Any:
    ranks = partner_ranks(mixer, home, place, greyness, channels)
    return mixer.partners[home, np.uint32(first_bit(bits(ranks <= lowest(ranks))))]

"""What every kind of dithering needs to know about a palette: which entries may mix, and how.

Dots mix as light, so amounts are reckoned in linear light: luminance, two colour differences and alpha,
all premultiplied. Which entry is near is still judged in a colour space.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.lanes import WIDTH, Lanes, Mask, load, lowest, minimum, splat, store, where
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.nearest import FAR
from quantize.points.spaces import BLACK_TO_WHITE, SRGB_TO_XYZ, Space, Tables, place_light, times
from quantize.render.dither.vector4 import Quad, dot, lanes_of, minus

_LUMINANCE = SRGB_TO_XYZ[1]
# Where a palette cannot match both, luminance matters more than hue.
_CHROMA_WEIGHT = 0.4
_TO_LIGHT = np.vstack([_LUMINANCE, (np.eye(3)[::2] - _LUMINANCE) * _CHROMA_WEIGHT]).astype(np.float32)
_FROM_LIGHT = np.linalg.inv(_TO_LIGHT)
_ZERO, _ONE = np.float32(0), np.float32(1)

# A dot of a far colour would stand out as a stray pixel. So a pixel takes only entries within this many
# times its own error, or this many times the distance from its nearest entry to the next one.
_ERRORS_AWAY = 5
_GAPS_AWAY = 3


class Mixer(NamedTuple):
    """Tables by palette entry. Its `WIDTH` partners are itself, the entries adjoining it, and the nearest."""

    space: Tables
    light: Planes  # (K, 4)
    places: Planes  # (K, 4)
    partners: Bytes  # (K, WIDTH)
    partner_light: Planes  # (K, 4, WIDTH)
    partner_places: Planes  # (K, 4, WIDTH)
    reach: Planes  # (K,): squared distance within which partners are always allowed
    limits: Planes  # (K, 4): the most error that a step to a partner could make up for
    is_sparse: bool  # whether many of the picture's colours lie beyond any mix of its entries


def mixer_for(palette: Bytes, space: Space, is_sparse: bool = False) -> Mixer:
    """Prepare a (K, 4) palette for dithering."""
    k = len(palette)
    alpha = palette[:, 3:] / np.float32(255)
    light = np.hstack([space.tables.light[palette[:, :3]] @ _TO_LIGHT.T * alpha, alpha])
    places = np.ascontiguousarray(space.place_palette(palette, 4))

    distances = np.full((k, k + -k % WIDTH), np.inf, np.float32)
    distances[:, :k] = sum((axis[:, None] - axis) ** 2 for axis in places.T)
    detours = np.empty_like(distances)
    _shortest_detours(distances, detours)
    # Two entries adjoin when no third lies in the sphere between them (the Gabriel graph).
    adjoining = np.isfinite(distances) & (detours >= distances * np.float32(0.999))

    partners = np.lexsort((distances, ~adjoining))[:, :WIDTH]
    rows = np.arange(k)[:, None]
    # A sparse palette is aimed at only where it reaches, so error cannot pile up, and may need any partner.
    steps = adjoining[rows, partners, None] | is_sparse
    partners = np.where(np.isfinite(distances[rows, partners]), partners, rows)
    gaps = np.where(distances > 0, distances, np.inf).min(axis=1)
    return Mixer(
        space.tables,
        light,
        places,
        partners.astype(np.uint8),
        partner_light=np.ascontiguousarray(light[partners].transpose(0, 2, 1)),
        partner_places=np.ascontiguousarray(places[partners].transpose(0, 2, 1)),
        reach=_GAPS_AWAY**2 * gaps,
        limits=(np.abs(light[partners] - light[:, None]) * steps).max(axis=1),
        is_sparse=is_sparse,
    )


@kernel
def _shortest_detours(distances: Planes, detours: Planes) -> None:
    for first in range(len(distances)):
        for block in range(0, distances.shape[1], WIDTH):
            shortest = splat(np.inf)
            for between in range(len(distances)):
                shortest = minimum(shortest, load(distances[between], block) + distances[first, between])
            store(detours[first], block, shortest)


def light_of(mixer: Mixer, pixel: Quad) -> Quad:
    table = mixer.space.light
    luminance, reddish, bluish = times(_TO_LIGHT, table[pixel[0]], table[pixel[1]], table[pixel[2]])
    alpha = np.float32(pixel[3]) / np.float32(255)
    return luminance * alpha, reddish * alpha, bluish * alpha, alpha


def clamp(value: Any, low: Any, high: Any) -> Any:
    value = value if value > low else low
    return value if value < high else high


def place_of(mixer: Mixer, light: Quad) -> Quad:
    """Return the coordinates of the displayable colour closest to this light."""
    alpha = clamp(light[3], np.float32(1 / 255), _ONE)
    red, green, blue = times(_FROM_LIGHT, light[0], light[1], light[2])
    scale, grey = _ONE / alpha, mixer.space.grey
    x, y, z = place_light(
        mixer.space,
        clamp(red * scale, _ZERO, _ONE),
        clamp(green * scale, _ZERO, _ONE),
        clamp(blue * scale, _ZERO, _ONE),
    )
    return (
        (x - grey[0]) * alpha,
        (y - grey[1]) * alpha,
        (z - grey[2]) * alpha,
        alpha * np.float32(BLACK_TO_WHITE / 2),
    )


def partner_distances(mixer: Mixer, entry: int, place: Quad) -> Lanes:
    away = minus(lanes_of(mixer.partner_places[entry]), place)
    return dot(away, away)


def allowed_partners(mixer: Mixer, entry: int, light: Quad) -> tuple[Mask, Lanes]:
    """Return which of its nearest entry's partners a pixel may take, and its squared distances from them."""
    distances = partner_distances(mixer, entry, place_of(mixer, light))
    least_alpha = mixer.light[entry, 3] if light[3] == 1 else _ZERO  # What is opaque stays so.
    distances = where(load(mixer.partner_light[entry, 3], 0) < least_alpha, splat(FAR), distances)
    return distances <= min(max(mixer.reach[entry], _ERRORS_AWAY**2 * lowest(distances)), FAR / 2), distances

"""Ordered dithering on any palette.

Each colour is planned as a mix of up to four entries, and a fixed pattern of thresholds says which of them
a pixel shows. A pixel depends only on its colour and position, so still areas of a video stay still.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import bits, first_bit, highest, maximum, minimum, splat, where
from quantize.picture import Bytes
from quantize.points.census import CHUNK
from quantize.points.cloud import Planes
from quantize.render.mixing import (
    Mixer,
    Quad,
    allowed_partners,
    dot,
    light_of,
    offsets,
    partner_distances,
    pixel_at,
    place_of,
)
from quantize.render.thresholds import SIDE, thresholds
from quantize.threads import in_parallel, spans

_INGREDIENTS = 4
# A further entry must remove this share of the squared error that is left, or it only adds noise.
_WORTHWHILE = np.float32(0.1)
_TINY = 1e-20


def order(
    frame: Bytes,
    indices: Bytes,
    resting: NDArray[np.bool_],
    mixer: Mixer,
    *,
    kind: str,
    strength: float,
    threads: int,
) -> None:
    """Dither a frame's nearest indices in place. Resting pixels keep theirs."""
    height, width, channels = frame.shape
    pattern = (0.5 + (thresholds(kind) - 0.5) * strength).astype(np.float32)

    def dither(rows: slice) -> None:
        entries, shares = np.zeros(_INGREDIENTS, np.uint8), np.zeros(_INGREDIENTS, np.float32)
        _order(
            frame[rows],
            indices[rows],
            resting[rows],
            rows.start,
            mixer,
            pattern,
            entries,
            shares,
            unrolled(channels),
        )

    in_parallel(dither, spans(height, max(1, CHUNK // 4 // width)), threads)


def _plan(pixel: Quad, nearest: int, mixer: Mixer, entries: Bytes, shares: Planes) -> int:
    """From the nearest entry, step towards whichever partner helps most. Return how many are used."""
    own, start = light_of(mixer, pixel), mixer.light[nearest]
    distances = partner_distances(mixer, nearest, place_of(mixer, own))
    allowed = allowed_partners(mixer, nearest, distances)
    mix = start[0], start[1], start[2], start[3]
    entries[0], shares[0] = nearest, 1
    for used in range(1, _INGREDIENTS):
        missing = own[0] - mix[0], own[1] - mix[1], own[2] - mix[2], own[3] - mix[3]
        ways = offsets(mixer.partner_light[nearest], mix)
        along, lengths = dot(ways, missing), dot(ways, ways) + _TINY
        steps = minimum(maximum(along / lengths, splat(0)), splat(1))
        gains = steps * (along * 2 - steps * lengths) / (dot(missing, missing) + _TINY)
        gains = where(allowed, where(gains < _WORTHWHILE, splat(0), gains), splat(0))
        # Of partners that help alike, the nearer makes the quieter pattern.
        scores = gains * gains / (distances + 1)
        if highest(scores) == 0:
            return used
        lane = first_bit(bits(splat(highest(scores)) <= scores))
        entries[used] = mixer.partners[nearest, lane]
        to = mixer.light[entries[used]]
        way = to[0] - mix[0], to[1] - mix[1], to[2] - mix[2], to[3] - mix[3]
        step = min(dot(way, missing) / dot(way, way), np.float32(1))
        mix = mix[0] + step * way[0], mix[1] + step * way[1], mix[2] + step * way[2], mix[3] + step * way[3]
        for earlier in range(used):
            shares[earlier] *= 1 - step
        shares[used] = step
    return _INGREDIENTS


def _sort_by_luminance(mixer: Mixer, entries: Bytes, shares: Planes, used: int) -> None:
    """Low thresholds always mean dark, or the pattern would flip where the nearest entry changes."""
    for last in range(1, used):
        for i in range(last, 0, -1):
            if mixer.light[entries[i], 0] < mixer.light[entries[i - 1], 0]:
                entries[i], entries[i - 1] = entries[i - 1], entries[i]
                shares[i], shares[i - 1] = shares[i - 1], shares[i]


@kernel
def _order(
    pixels: Bytes,
    indices: Bytes,
    resting: NDArray[np.bool_],
    top: int,
    mixer: Mixer,
    pattern: Planes,
    entries: Bytes,
    shares: Planes,
    channels: int,
) -> None:
    for y in range(len(indices)):
        for x in range(indices.shape[1]):
            if resting[y, x]:
                continue
            used = _plan(pixel_at(pixels, y, x, channels), indices[y, x], mixer, entries, shares)
            _sort_by_luminance(mixer, entries, shares, used)
            threshold, chosen = pattern[(top + y) % SIDE, x % SIDE], 0
            while chosen < used - 1 and threshold >= shares[chosen]:
                threshold -= shares[chosen]
                chosen += 1
            indices[y, x] = entries[chosen]

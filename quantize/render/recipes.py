"""The mix of palette entries that comes closest to a colour."""

from typing import NamedTuple

import numpy as np

from quantize.jit.lanes import bits, first_bit, highest, maximum, minimum, splat, where
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.render.mixing import Mixer, allowed_partners, partner_distances, place_of
from quantize.render.quads import Quad, dot, get, lanes_of, minus, step_from

_INGREDIENTS = 6
# A further entry must remove this share of the squared error that is left, or it only adds noise.
_WORTHWHILE = 0.02
# Of the squared error of the nearest entry alone.
_CLOSE_ENOUGH = 0.002
_TINY = 1e-14


class Recipe(NamedTuple):
    entries: Bytes
    shares: Planes


def blank_recipe() -> Recipe:
    return Recipe(np.zeros(_INGREDIENTS, np.uint8), np.zeros(_INGREDIENTS, np.float32))


def plan(light: Quad, nearest: int, mixer: Mixer, recipe: Recipe) -> tuple[int, Quad]:
    """Fill in the recipe for some light. Return how many entries it has, and the light that they give.

    From the nearest entry, it steps again and again towards the partner that helps most (Frank–Wolfe).
    """
    entries, shares = recipe
    distances = partner_distances(mixer, nearest, place_of(mixer, light))
    allowed = allowed_partners(mixer, nearest, distances)
    mix = get(mixer.light[nearest])
    missing = minus(light, mix)
    close_enough = _CLOSE_ENOUGH * dot(missing, missing)
    entries[0], shares[0] = nearest, 1
    for used in range(1, _INGREDIENTS):
        missing = minus(light, mix)
        if dot(missing, missing) <= close_enough:
            return used, mix
        ways = minus(lanes_of(mixer.partner_light[nearest]), mix)
        along, lengths = dot(ways, missing), dot(ways, ways) + _TINY
        steps = minimum(maximum(along / lengths, splat(0)), splat(1))
        gains = steps * (along * 2 - steps * lengths) / (dot(missing, missing) + _TINY)
        gains = where(allowed, where(gains < _WORTHWHILE, splat(0), gains), splat(0))
        # Of partners that help about alike, the nearer makes the quieter pattern.
        for _ in range(3):
            gains *= gains
        scores = gains / (distances + 1)
        best = highest(scores)
        if best == 0:
            return used, mix
        entries[used] = mixer.partners[nearest, first_bit(bits(splat(best) <= scores))]
        way = minus(mixer.light[entries[used]], mix)
        step = min(dot(way, missing) / dot(way, way), np.float32(1))
        mix = step_from(mix, way, step)
        for earlier in range(used):
            shares[earlier] *= 1 - step
        shares[used] = step
    return _INGREDIENTS, mix

"""The mix of palette entries that comes closest to a colour."""

from typing import NamedTuple

import numpy as np

from quantize.jit.lanes import bits, first_bit, highest, lowest, maximum, minimum, splat, where
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.mixing import Mixer, allowed_partners, clamp
from quantize.render.dither.vector4 import Quad, dot, get, lanes_of, minus, step_from

_INGREDIENTS = 6
# A further entry must remove this share of the squared error that is left, or it only adds noise.
_WORTHWHILE = 0.02
# Of the squared error of the nearest entry alone.
_CLOSE_ENOUGH = 0.0005
_SWEEPS = 2
_TINY, _ONE = np.float32(1e-14), np.float32(1)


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
    allowed, distances = allowed_partners(mixer, nearest, light)
    # The mixer's space may not be the one that chose `nearest`, and a far start is slow to shake off.
    entries[0], shares[0] = mixer.partners[nearest, first_bit(bits(distances <= lowest(distances)))], 1
    mix = get(mixer.light[entries[0]])
    missing = minus(light, mix)
    close_enough = _CLOSE_ENOUGH * dot(missing, missing)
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
        if best <= 0:
            return used, mix
        entries[used] = mixer.partners[nearest, first_bit(bits(splat(best) <= scores))]
        shares[used] = 0
        mix = _adjust(light, mix, mixer, recipe, used, used + 1)
        # The newcomer changes what the others are needed for. Without this the steps zigzag.
        for _ in range(_SWEEPS if used > 1 else 0):
            for ingredient in range(used + 1):
                mix = _adjust(light, mix, mixer, recipe, ingredient, used + 1)
    return _INGREDIENTS, mix


def _adjust(light: Quad, mix: Quad, mixer: Mixer, recipe: Recipe, ingredient: int, used: int) -> Quad:
    """Use more or less of one ingredient, whichever brings the mix closest to the light."""
    way, share = minus(mixer.light[recipe.entries[ingredient]], mix), recipe.shares[ingredient]
    best = dot(way, minus(light, mix)) / (dot(way, way) + _TINY)
    step = clamp(best, -share / max(_ONE - share, np.float32(0.01)), _ONE)
    for other in range(used):
        recipe.shares[other] *= _ONE - step
    recipe.shares[ingredient] += step
    return step_from(mix, way, step)

"""The CIEDE2000 colour difference (CIE 142-2001), with all three parametric factors at 1.

The letters are the standard's: L for lightness, C for chroma and H for hue.
"""

import math

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.spaces import SRGB_TO_XYZ, srgb_to_linear, times

Lab = tuple[float, float, float]

# Neighbouring pixels repeat their pairs of colours, so recent answers are remembered.
_MEMO_BITS = 16
_SCRAMBLE = 0x9E3779B1


def total_difference(first: Bytes, second: Bytes) -> float:
    """Return the sum of the differences between two (..., 3) arrays of sRGB colours."""
    return _sum_differences(
        np.ascontiguousarray(first).reshape(-1, 3),
        np.ascontiguousarray(second).reshape(-1, 3),
        srgb_to_linear(np.arange(256) / 255),
        SRGB_TO_XYZ / SRGB_TO_XYZ.sum(axis=1, keepdims=True),
        np.zeros(1 << _MEMO_BITS, np.int64),  # The pair 0 is black and black, whose difference is 0.
        np.zeros(1 << _MEMO_BITS),
    )


def difference(first: Lab, second: Lab) -> float:
    """Return ΔE00 between two CIELAB colours."""
    (l1, a1, b1), (l2, a2, b2) = first, second
    stretch = 1.5 - _saturation((math.sqrt(a1 * a1 + b1 * b1) + math.sqrt(a2 * a2 + b2 * b2)) / 2) / 2
    c1, h1 = _polar(a1 * stretch, b1)
    c2, h2 = _polar(a2 * stretch, b2)
    # Hues are compared and averaged the short way round the circle.
    turn = h2 - h1
    if abs(turn) > 180:
        turn -= 360 if turn > 0 else -360
    mean_l, mean_c, mean_h = (l1 + l2) / 2, (c1 + c2) / 2, (h1 + turn / 2) % 360

    t = 1 - 0.17 * _cos(mean_h - 30) + 0.24 * _cos(2 * mean_h)
    t += 0.32 * _cos(3 * mean_h + 6) - 0.20 * _cos(4 * mean_h - 63)
    from_grey = (mean_l - 50) ** 2
    delta_l = (l2 - l1) / (1 + 0.015 * from_grey / math.sqrt(20 + from_grey))
    delta_c = (c2 - c1) / (1 + 0.045 * mean_c)
    delta_h = 2 * math.sqrt(c1 * c2) * _sin(turn / 2) / (1 + 0.015 * mean_c * t)
    blue_rotation = -2 * _saturation(mean_c) * _sin(60 * math.exp(-(((mean_h - 275) / 25) ** 2)))
    return math.sqrt(delta_l**2 + delta_c**2 + delta_h**2 + blue_rotation * delta_c * delta_h)


def _saturation(chroma: float) -> float:
    return math.sqrt(chroma**7 / (chroma**7 + 25.0**7))


def _polar(a: float, b: float) -> tuple[float, float]:
    return math.sqrt(a * a + b * b), math.degrees(math.atan2(b, a)) % 360


def _cos(degrees: float) -> float:
    return math.cos(math.radians(degrees))


def _sin(degrees: float) -> float:
    return math.sin(math.radians(degrees))


def _compress(light: float) -> float:
    return light ** (1 / 3) if light > (6 / 29) ** 3 else light * (29 / 6) ** 2 / 3 + 4 / 29


def _lab(colour: Bytes, light: Floats, to_xyz: Floats) -> Lab:
    x, y, z = times(to_xyz, light[colour[0]], light[colour[1]], light[colour[2]])  # type: ignore[arg-type]
    x, y, z = _compress(x), _compress(y), _compress(z)
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


def _packed(colour: Bytes) -> np.int64:
    return np.int64(colour[0]) << 16 | np.int64(colour[1]) << 8 | np.int64(colour[2])


@kernel
def _sum_differences(
    first: Bytes, second: Bytes, light: Floats, to_xyz: Floats, pairs: NDArray[np.int64], answers: Floats
) -> float:
    total = 0.0
    for i in range(len(first)):
        one, other = _packed(first[i]), _packed(second[i])
        pair = one << 24 | other
        slot = ((one + 31 * other) * _SCRAMBLE >> 32 - _MEMO_BITS) & (1 << _MEMO_BITS) - 1
        if pairs[slot] != pair:
            pairs[slot] = pair
            answers[slot] = difference(_lab(first[i], light, to_xyz), _lab(second[i], light, to_xyz))
        total += answers[slot]
    return total

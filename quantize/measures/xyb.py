"""Planes of linear light, and JPEG XL's XYB colour space as SSIMULACRA 2 shifts it."""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.spaces import srgb_to_linear, times

_LIGHT = srgb_to_linear(np.arange(256) / 255).astype(np.float32)
_CONES = np.array(
    [
        [0.30, 0.622, 0.078],
        [0.23, 0.692, 0.078],
        [0.24342268924547819, 0.20476744424496821, 0.5518098665095536],
    ],
    np.float32,
)
_BIAS = np.float32(0.0037930732552754493)
_ROOT_OF_BIAS = np.float32(0.15595420054924863)


def light_of(pixels: Bytes, backdrop: int) -> Planes:
    """Return the (3, height, width) light of sRGB pixels over a grey."""
    planes = np.empty((3, *pixels.shape[:2]), np.float32)
    _decode(pixels.reshape(-1), backdrop, planes.reshape(3, -1), unrolled(pixels.shape[2]))
    return planes


@kernel
def _decode(samples: Bytes, backdrop: int, planes: Planes, channels: int) -> None:
    for i in range(planes.shape[1]):
        for channel in range(3):
            level = np.uint32(samples[i * channels + channel])
            if channels == 4:
                alpha = samples[i * channels + 3]
                level = np.uint32((level * alpha + backdrop * (255 - alpha) + 127) // 255)
            planes[channel, i] = _LIGHT[level]


@kernel
def halved(planes: Planes, first: int, rows: int, target: Planes, top: int) -> None:
    """Write the 2×2 means of `rows` rows from `first` on. After an odd count, the last must repeat."""
    width, quarter = planes.shape[2], np.float32(0.25)
    for channel in range(3):
        for y in range((rows + 1) // 2):
            upper, lower = planes[channel, first + 2 * y], planes[channel, first + 2 * y + 1]
            means = target[channel, top + y]
            for x in range(width // 2):
                means[x] = ((upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1])) * quarter
            if width % 2:
                means[width // 2] = (upper[width - 1] + lower[width - 1]) / 2


def _response(light: np.float32) -> np.float32:
    """Return a cube root in steps that vectorise: a guess within 2%, then one of Halley's."""
    light += _BIAS
    root = np.sqrt(light)
    guess = np.float32(0.06387) + root * (
        np.float32(1.622) + root * (np.float32(-1.285) + root * np.float32(0.618))
    )
    cube = guess * guess * guess
    return guess * (cube + light + light) / (cube + cube + light) - _ROOT_OF_BIAS


@kernel
def xyb_of(planes: Planes, with_blue: int) -> None:
    """Turn (3, n) light into X, Y and, if wanted, B, in place."""
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        long, middle, third[i] = times(_CONES, first[i], second[i], third[i])
        long, middle = _response(long), _response(middle)
        first[i] = (long - middle) * np.float32(7) + np.float32(0.42)
        second[i] = (long + middle) * np.float32(0.5) + np.float32(0.01)
    for i in range(len(first) * with_blue):
        third[i] = _response(third[i]) - second[i] + np.float32(0.56)

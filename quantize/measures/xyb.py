"""A picture in JPEG XL's XYB colour space, as SSIMULACRA 2 shifts it, at one scale after another.

Sizes are halved in linear light. The score depends on the last bit of its input (see recursive_blur.py),
so sRGB is decoded with libjxl's approximations, and rounded in its order.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import (
    WIDTH,
    Lanes,
    Words,
    from_raw,
    gather,
    gather_rows,
    load,
    load_words,
    maximum,
    multiply_add,
    raw,
    splat,
    store,
    where,
    whole_part,
)
from quantize.picture import STEPS_PER_LEVEL, Bytes, Transfer, with_alpha
from quantize.points.cloud import Indices, Planes
from quantize.points.pixels import channels_of, lanes_below, load_pixels

# Columns of zeros on either side of a plane, which the blur reads.
MARGIN = 8
# Each row adds up to 1. As in libjxl, the entry that is 0 here is found from that, in float32.
_CONES = np.array(
    [[0.3, 0, 0.078], [0.23, 0, 0.078], [0.24342268924547819, 0.20476744424496821, 0]], np.float32
)
_CONES[:2, 1] = 1 - _CONES[:2, 2] - _CONES[:2, 0]
_CONES[2, 2] = 1 - _CONES[2, 0] - _CONES[2, 1]
_BIAS, ROOT_OF_BIAS = 0.0037930732552754493, 0.15595420054924863
# The sRGB curve as a ratio of polynomials, from the highest power down.
_NUMERATOR = 8.210152774e-1, 7.961564959e-1, 1.624820318e-1, 1.043637593e-2, 2.200248328e-4
_DENOMINATOR = 6.521209011e-3, -5.512498495e-2, 4.987528350e-1, 1.076976492, 2.631846970e-1
_SLOPE_AT_BLACK = float(1 / np.float32(12.92))


class Level(NamedTuple):
    """A picture at one scale."""

    planes: Planes  # (channels, height, MARGIN + width in whole vectors + MARGIN), with zeros outside it
    width: int


class Decoding(NamedTuple):
    """From samples to the cones' responses."""

    curves: Planes  # none for sRGB
    matrix: Planes
    backdrop: float  # the level of grey behind transparent pixels


class PaletteTables(NamedTuple):
    cones: Planes  # (256, 4): their responses, which include the bias
    xyb: Planes
    light: Planes  # linear, in the picture's own primaries


def blank(height: int, width: int, channels: int = 3) -> Level:
    return Level(np.zeros((channels, height, width + -width % WIDTH + 2 * MARGIN), np.float32), width)


def blank_half(height: int, width: int) -> Level:
    return blank((height + 1) // 2, (width + 1) // 2)


@functools.lru_cache(maxsize=16)
def decoding_for(transfer: Transfer | None, backdrop: float) -> Decoding:
    if transfer is None:
        return Decoding(np.empty((3, 0), np.float32), _CONES, backdrop)
    return Decoding(transfer.curves, (_CONES @ transfer.matrix).astype(np.float32), backdrop)


def palette_tables(palette: Bytes, decoding: Decoding) -> PaletteTables:
    tables = np.zeros((3, max(256, len(palette) + WIDTH), 4), np.float32)
    _decode_palette(with_alpha(palette).ravel(), decoding, np.empty(WIDTH, np.float32), tables)
    return PaletteTables(*tables)


def decoded(samples: Bytes, tables: Decoding | PaletteTables, wanted: Indices) -> tuple[Level, Level]:
    """Return the wanted channels of XYB, and the light at half size, of pixels or of indices."""
    height, width = samples.shape[:2]
    full, half, rows = blank(height, width, len(wanted)), blank_half(height, width), blank(2, width)
    if isinstance(tables, PaletteTables):
        _decode_indices(samples, tables, wanted, full, half, rows)
    else:
        _decode_pixels(
            samples.reshape(height, -1), tables, wanted, full, half, rows, unrolled(samples.shape[2])
        )
    return full, half


def to_xyb(light: Level, decoding: Decoding) -> Level:
    """Turn the light into XYB in place, and return it at half size."""
    half = blank_half(light.planes.shape[1], light.width)
    _halve_and_convert(light, decoding.matrix, half)
    return half


def _light_of(pixels: Words, decoding: Decoding) -> tuple[Lanes, Lanes, Lanes]:
    red, green, blue, alpha = channels_of(pixels)
    share = alpha * (1 / 255)
    behind = (splat(1) - share) * (decoding.backdrop / 255)
    return (
        _linear(decoding.curves[0], red * (1 / 255) * share + behind),
        _linear(decoding.curves[1], green * (1 / 255) * share + behind),
        _linear(decoding.curves[2], blue * (1 / 255) * share + behind),
    )


def _linear(curve: Planes, signal: Any) -> Any:
    if len(curve):
        return gather(curve, whole_part(signal * (255 * STEPS_PER_LEVEL) + 0.5))
    numerator, denominator = splat(_NUMERATOR[0]), splat(_DENOMINATOR[0])
    for term in range(1, 5):
        numerator = multiply_add(numerator, signal, splat(_NUMERATOR[term]))
        denominator = multiply_add(denominator, signal, splat(_DENOMINATOR[term]))
    return where(signal <= 0.04045, signal * _SLOPE_AT_BLACK, numerator / denominator)


def _cones_of(light: tuple[Lanes, Lanes, Lanes], matrix: Planes) -> tuple[Lanes, Lanes, Lanes]:
    return _response(light, matrix[0]), _response(light, matrix[1]), _response(light, matrix[2])


def _response(light: tuple[Lanes, Lanes, Lanes], weights: Planes) -> Lanes:
    total = splat(_BIAS)
    for channel in range(2, -1, -1):
        total = multiply_add(splat(weights[channel]), light[channel], total)
    return total


def cube_root(response: Lanes) -> Any:
    """Return it less ROOT_OF_BIAS. The inverse root is guessed from the exponent, then refined by Newton."""
    response = maximum(response, splat(1e-12))
    inverse = from_raw((raw(response) >> 23) * (2**32 - 0x2AAAAA) + 0x54800000)
    for _ in range(3):
        square = inverse * inverse
        inverse = multiply_add(response * (-1 / 3), square * square, inverse * (4 / 3))
    square = inverse * inverse
    inverse = multiply_add(splat(1 / 3), multiply_add(response * -1, square * square, inverse), inverse)
    return multiply_add(inverse * inverse, response, splat(-ROOT_OF_BIAS))


def xyb_of(cones: tuple[Lanes, Lanes, Lanes]) -> tuple[Lanes, Lanes, Lanes]:
    long, middle, short = cube_root(cones[0]), cube_root(cones[1]), cube_root(cones[2])
    luma = (long + middle) * 0.5
    return (long - middle) * 7 + 0.42, luma + 0.01, short - luma + 0.55


def _put(level: Level, plane: int, y: int, x: int, values: Lanes) -> None:
    store(level.planes[plane, y], MARGIN + x, where(lanes_below(level.width - x), values, splat(0)))


def halve_rows(above: Planes, below: Planes, means: Planes, width: int) -> None:
    """Write the 2×2 means of two rows. The last of an odd number of columns counts twice."""
    quarter = np.float32(0.25)
    for x in range(width // 2):
        means[x] = (above[2 * x] + above[2 * x + 1] + below[2 * x] + below[2 * x + 1]) * quarter
    if width % 2:
        means[width // 2] = (
            above[width - 1] + above[width - 1] + below[width - 1] + below[width - 1]
        ) * quarter


def _halve(source: Level, upper: int, lower: int, half: Level, y: int) -> None:
    for channel in range(3):
        above, below = source.planes[channel, upper, MARGIN:], source.planes[channel, lower, MARGIN:]
        halve_rows(above, below, half.planes[channel, y, MARGIN:], source.width)


@kernel
def _decode_palette(samples: Bytes, decoding: Decoding, lanes: Planes, tables: Planes) -> None:
    for first in range(0, len(samples) // 4, WIDTH):
        light = _light_of(load_pixels(samples, first, 4), decoding)
        cones = _cones_of(light, decoding.matrix)
        for number, values in enumerate(cones + xyb_of(cones) + light):
            store(lanes, 0, values)
            for lane in range(WIDTH):
                tables[number // 3, first + lane, number % 3] = lanes[lane]


@kernel
def _decode_pixels(
    samples: Bytes, decoding: Decoding, wanted: Indices, full: Level, half: Level, rows: Level, channels: int
) -> None:
    for y in range(len(samples)):
        for x in range(0, full.width, WIDTH):
            light = _light_of(load_pixels(samples[y], x, channels), decoding)
            xyb = xyb_of(_cones_of(light, decoding.matrix))
            for channel in range(3):
                store(rows.planes[channel, y % 2], MARGIN + x, light[channel])
            for plane in range(len(wanted)):
                _put(full, plane, y, x, xyb[wanted[plane]])
        if y % 2 or y == len(samples) - 1:
            _halve(rows, 0, y % 2, half, y // 2)


@kernel
def _decode_indices(
    indices: Bytes, tables: PaletteTables, wanted: Indices, full: Level, half: Level, rows: Level
) -> None:
    for y in range(len(indices)):
        for x in range(0, full.width, WIDTH):
            entries = load_words(indices[y], x)
            light, xyb = gather_rows(tables.light, entries), gather_rows(tables.xyb, entries)
            for channel in range(3):
                store(rows.planes[channel, y % 2], MARGIN + x, light[channel])
            for plane in range(len(wanted)):
                _put(full, plane, y, x, xyb[wanted[plane]])
        if y % 2 or y == len(indices) - 1:
            _halve(rows, 0, y % 2, half, y // 2)


@kernel
def _halve_and_convert(level: Level, matrix: Planes, half: Level) -> None:
    planes = level.planes
    for y in range(half.planes.shape[1]):
        _halve(level, 2 * y, min(2 * y + 1, planes.shape[1] - 1), half, y)
    for y in range(planes.shape[1]):
        for x in range(0, level.width, WIDTH):
            at = MARGIN + x
            light = load(planes[0, y], at), load(planes[1, y], at), load(planes[2, y], at)
            xyb = xyb_of(_cones_of(light, matrix))
            for channel in range(3):
                _put(level, channel, y, x, xyb[channel])

"""A picture in JPEG XL's XYB colour space, as SSIMULACRA 2 shifts it, at one scale after another.

Sizes are halved in the cones' responses, which are linear in light.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import (
    WIDTH,
    Lanes,
    Words,
    gather,
    gather_rows,
    load,
    load_words,
    maximum,
    splat,
    square_root,
    store,
    where,
    whole_part,
)
from quantize.picture import STEPS_PER_LEVEL, Bytes, Transfer, with_alpha
from quantize.points.cloud import Indices, Planes
from quantize.points.pixels import channels_of, lanes_below, load_pixels
from quantize.points.spaces import srgb_to_linear, times

# Columns of zeros on either side of a plane, which the blur reads.
MARGIN = 8
_CONES = [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.2434226892, 0.2047674442, 0.5518098665]]
_BIAS, ROOT_OF_BIAS = 0.0037930732552754493, 0.15595420054924863


class Level(NamedTuple):
    """A picture at one scale."""

    planes: Planes  # (channels, height, MARGIN + width in whole vectors + MARGIN), with zeros outside it
    width: int


class Decoding(NamedTuple):
    """From samples to the cones' responses."""

    curves: Planes
    matrix: Planes
    backdrop: float  # the level of grey behind transparent pixels


class PaletteTables(NamedTuple):
    cones: Planes  # (256, 4)
    xyb: Planes


def blank(height: int, width: int, channels: int = 3) -> Level:
    return Level(np.zeros((channels, height, width + -width % WIDTH + 2 * MARGIN), np.float32), width)


def blank_half(height: int, width: int) -> Level:
    return blank((height + 1) // 2, (width + 1) // 2)


@functools.lru_cache(maxsize=16)
def decoding_for(transfer: Transfer | None, backdrop: float) -> Decoding:
    if transfer is None:
        curve = srgb_to_linear(np.linspace(0, 1, 255 * STEPS_PER_LEVEL + 1))
        return Decoding(np.tile(curve.astype(np.float32), (3, 1)), np.array(_CONES, np.float32), backdrop)
    return Decoding(transfer.curves, (_CONES @ transfer.matrix).astype(np.float32), backdrop)


def palette_tables(palette: Bytes, decoding: Decoding) -> PaletteTables:
    tables = np.zeros((2, max(256, len(palette) + WIDTH), 4), np.float32)
    _decode_palette(with_alpha(palette).ravel(), decoding, np.empty(WIDTH, np.float32), tables)
    return PaletteTables(tables[0], tables[1])


def decoded(samples: Bytes, tables: Decoding | PaletteTables, wanted: Indices) -> tuple[Level, Level]:
    """Return the wanted channels of XYB, and the cones' responses at half size, of pixels or of indices."""
    height, width = samples.shape[:2]
    full, half, rows = blank(height, width, len(wanted)), blank_half(height, width), blank(2, width)
    if isinstance(tables, PaletteTables):
        _decode_indices(samples, tables, wanted, full, half, rows)
    else:
        _decode_pixels(
            samples.reshape(height, -1), tables, wanted, full, half, rows, unrolled(samples.shape[2])
        )
    return full, half


def to_xyb(cones: Level) -> Level:
    """Turn the cones' responses into XYB in place, and return them at half size."""
    half = blank_half(cones.planes.shape[1], cones.width)
    _halve_and_convert(cones, half)
    return half


def _cones_of(pixels: Words, decoding: Decoding) -> tuple[Lanes, Lanes, Lanes]:
    red, green, blue, alpha = channels_of(pixels)
    share = alpha / 255
    behind = (splat(1) - share) * decoding.backdrop
    return times(
        decoding.matrix,
        _light(decoding.curves[0], red * share + behind),
        _light(decoding.curves[1], green * share + behind),
        _light(decoding.curves[2], blue * share + behind),
    )


def _light(curve: Planes, levels: Any) -> Lanes:
    return gather(curve, whole_part(levels * STEPS_PER_LEVEL + 0.5))


def cube_root(light: Lanes) -> Any:
    """Take a guess within 2%, then one step of Halley's method."""
    light = maximum(light + _BIAS, splat(0))
    root = square_root(light)
    guess = root * (root * (root * 0.618 - 1.285) + 1.622) + 0.06387
    cube = guess * guess * guess
    return guess * (cube + light + light) / (cube + cube + light) - ROOT_OF_BIAS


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
        means[x] = ((above[2 * x] + below[2 * x]) + (above[2 * x + 1] + below[2 * x + 1])) * quarter
    if width % 2:
        means[width // 2] = (above[width - 1] + below[width - 1]) * (quarter + quarter)


def _halve(source: Level, upper: int, lower: int, half: Level, y: int) -> None:
    for channel in range(3):
        above, below = source.planes[channel, upper, MARGIN:], source.planes[channel, lower, MARGIN:]
        halve_rows(above, below, half.planes[channel, y, MARGIN:], source.width)


@kernel
def _decode_palette(samples: Bytes, decoding: Decoding, lanes: Planes, tables: Planes) -> None:
    for first in range(0, len(samples) // 4, WIDTH):
        cones = _cones_of(load_pixels(samples, first, 4), decoding)
        for number, values in enumerate(cones + xyb_of(cones)):
            store(lanes, 0, values)
            for lane in range(WIDTH):
                tables[number // 3, first + lane, number % 3] = lanes[lane]


@kernel
def _decode_pixels(
    samples: Bytes, decoding: Decoding, wanted: Indices, full: Level, half: Level, rows: Level, channels: int
) -> None:
    for y in range(len(samples)):
        for x in range(0, full.width, WIDTH):
            cones = _cones_of(load_pixels(samples[y], x, channels), decoding)
            xyb = xyb_of(cones)
            for channel in range(3):
                store(rows.planes[channel, y % 2], MARGIN + x, cones[channel])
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
            cones, xyb = gather_rows(tables.cones, entries), gather_rows(tables.xyb, entries)
            for channel in range(3):
                store(rows.planes[channel, y % 2], MARGIN + x, cones[channel])
            for plane in range(len(wanted)):
                _put(full, plane, y, x, xyb[wanted[plane]])
        if y % 2 or y == len(indices) - 1:
            _halve(rows, 0, y % 2, half, y // 2)


@kernel
def _halve_and_convert(level: Level, half: Level) -> None:
    planes = level.planes
    for y in range(half.planes.shape[1]):
        _halve(level, 2 * y, min(2 * y + 1, planes.shape[1] - 1), half, y)
    for y in range(planes.shape[1]):
        for x in range(0, level.width, WIDTH):
            at = MARGIN + x
            xyb = xyb_of((load(planes[0, y], at), load(planes[1, y], at), load(planes[2, y], at)))
            for channel in range(3):
                _put(level, channel, y, x, xyb[channel])

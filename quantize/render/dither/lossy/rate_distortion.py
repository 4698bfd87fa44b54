"""The rate-distortion cost of the lossy mappings, and their error diffusion, a row at a time.

The cost is bits + error / λ, with the error weighted by how much it shows. The cheapest run per pixel wins.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.jit.simd import (
    WIDTH,
    Lanes,
    Words,
    aligned_zeros,
    bits,
    floats,
    gather,
    gather_rows,
    load,
    load_words,
    maximum,
    splat,
    store,
    store_words,
    unsigned,
    where,
)
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.matching import Matches
from quantize.points.pixels import OPAQUE, channels_of, lanes_below, load_pixels
from quantize.points.visibility import FULLY_VISIBLE
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.diffusion.error_buffer import (
    LINES,
    MARGIN,
    PATTERNS,
    ErrorBuffer,
    error_buffer,
    targets_and_error,
)
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import DitherTables, coords_of, nearest_candidate, nearest_indices_of
from quantize.render.dither.vector4 import (
    Vector4,
    column,
    dot,
    either,
    get,
    minus,
    plus,
    put_column,
    scaled,
    store_planes,
)

# λ: the squared error, in a fully visible pixel, that a bit is worth at --lossy 1.
_LAMBDA = 5.0
# No run is worth this much error in one pixel, however busy its surroundings: a marker or a letter would go.
_LEAST_WEIGHT = 1 / 150
# Under this level error weighs more, by up to this much in black, or dark hair and night skies turn grainy.
# Dither adds grain of its own, which shows most in a still.
SHADOW, EXTRA_IN_BLACK, _EXTRA_IF_DITHERED = 72, 2.6, 5.5
_FORBIDDEN = np.float32(1e12)
# The share of a pixel's error that a run counts again in the next. Error that keeps its sign along a row is
# a streak, which the eye finds sooner than any score does. At this share, rows and columns come out alike.
_STREAK = np.float32(0.45)
_STREAK_OF_CHROMA = np.float32(0.3)
_STREAKS_IF_STEADY = 0.2, 0.0  # Evening out a streak adds error, which flickers.
CHROMA = np.float32(0.8)
# With a typical error above this, entries are so far apart that the same loss would buy almost no runs.
_FINE_ERROR = 2.2


class Row(NamedTuple):
    """What each pixel of the row in hand wants, before the error from its left."""

    width: int
    share: float  # of a pixel's error, that goes along the row
    extra_in_black: float
    streaks: Planes  # the share that a run counts again, in lightness and in colour
    weight_table: Planes  # (2, 256): by visibility, the weight of error and whether error flows
    light: Planes  # (4, width)
    coords: Planes
    excused: Planes  # the part of the best entry's error that the dither would not pass on either
    nearest_indices: Words
    best_entries: Words  # room for one vector
    greyness: Planes
    active: Planes  # 1, or 0 for a frozen pixel
    diffusing: Planes  # 1, or 0 for a pixel that neither takes nor gives error
    weights: Planes  # (2, width): the bits that a unit of squared error is worth, in colour and in alpha
    floors: Planes  # the cost of the best entry's error, which no choice avoids


def coarseness(matches: Matches) -> float:
    """Return the factor by which a still picture's loss is raised."""
    return max(1, matches.typical_error / _FINE_ERROR)


def weight_table(style: DitherSettings, edge: int) -> Planes:
    """Return `Row.weight_table`. No error flows through pixels whose visibility is at most `edge`."""
    seen = np.arange(256) / FULLY_VISIBLE
    # Texture hides less of an error that changes with every frame.
    weights = np.sqrt(seen) * (1 if style.is_animated else np.sqrt(seen * np.sqrt(seen)))
    weights = np.maximum(weights / (_LAMBDA * max(style.lossy, 1e-3)), _LEAST_WEIGHT)
    return np.array([weights, np.arange(256) > edge], np.float32)


def rows_for(width: int, weights: Planes, style: DitherSettings, is_limited: bool) -> tuple[Row, ErrorBuffer]:
    padded, pattern = width + -width % WIDTH, PATTERNS[style.kind]
    share = style.strength * sum(share for down, _, share in pattern if not down)
    light, coords, excused, (active, diffusing, floors, greyness) = aligned_zeros(4, 4, padded)
    nearest_indices, own_weights = np.zeros(width, np.uint32), aligned_zeros(2, padded)
    usual = np.array([_STREAK, _STREAK_OF_CHROMA])
    return (
        Row(
            width,
            float(share),
            _EXTRA_IF_DITHERED if share and not style.is_animated else EXTRA_IN_BLACK,
            (usual + (_STREAKS_IF_STEADY - usual) * style.steadiness).astype(np.float32),
            weights,
            light,
            coords,
            excused,
            nearest_indices,
            np.zeros(WIDTH, np.uint32),
            greyness,
            active,
            diffusing,
            own_weights,
            floors,
        ),
        error_buffer([source for source in pattern if source[0]], style.strength, padded, is_limited),
    )


def cost_of(error: Vector4, row: Row, x: int, channels: int) -> Any:
    """Return the bits that a pixel's error is worth, or a vector of errors."""
    return _weighed(error, row.weights[0, x], row.weights[1, x], channels) - row.floors[x]


def _weighed(error: Vector4, weight: Any, alpha_weight: Any, channels: int) -> Any:
    cost = (error[0] * error[0] + (error[1] * error[1] + error[2] * error[2]) * CHROMA) * weight
    return cost + error[3] * error[3] * alpha_weight if channels == 4 else cost


def least_cost(row: Row) -> Any:
    """Without dither, a run earns nothing for errors that cancel, or it would draw stripes to earn it."""
    return np.float32(-np.inf if row.share else 0)


def along_run(error: Vector4, row: Row, x: int) -> Vector4:
    """Return what a run's next pixel is charged for this error."""
    added, lightness, colour = minus(error, column(row.excused, x)), row.streaks[0], row.streaks[1]
    return added[0] * lightness, added[1] * colour, added[2] * colour, added[3] * lightness


def wanted_at(row: Row, x: int, carried: Vector4) -> Vector4:
    """Return a pixel's coordinates with the error from its left. An opaque pixel takes none in alpha."""
    flow = row.diffusing[x]
    taken = (
        carried[0] * flow,
        carried[1] * flow,
        carried[2] * flow,
        carried[3] * (flow * np.float32(row.weights[1, x] < _FORBIDDEN)),
    )
    return plus(taken, column(row.coords, x))


def passed_on(row: Row, x: int, wanted: Vector4, shown: Planes) -> Vector4:
    return scaled(minus(wanted, get(shown)), row.diffusing[x] * np.float32(row.share))


def begin_row(
    canvas: Canvas,
    visibility: Bytes,
    y: int,
    tables: DitherTables,
    gamut: Planes,
    buffer: ErrorBuffer,
    row: Row,
    channels: int,
) -> None:
    """Fill in a row from its pixels and the error from above."""
    pixels, indices, frozen = canvas
    for x in range(0, row.width, WIDTH):
        entries, is_active = (
            load_words(indices[y], x),
            (load_words(frozen[y], x) == 0) & lanes_below(row.width - x),
        )
        nearest = gather_rows(tables.coords, entries)
        store_planes(row.coords, x, nearest, channels)
        store_planes(row.excused, x, (splat(0), splat(0), splat(0), splat(0)), channels)
        store(row.active, x, where(is_active, splat(1), splat(0)))
        store(row.diffusing, x, splat(0))
        store(row.floors, x, splat(0))
        store(row.weights[0], x, splat(_FORBIDDEN))
        store(row.weights[1], x, splat(_FORBIDDEN))
        if not bits(is_active):
            continue
        colours, seen = load_pixels(pixels[y], x, channels), floats(load_words(visibility[y], x))
        extra = _extra_in_shadows(colours, row.extra_in_black)
        weights = where(is_active, gather(row.weight_table[0], seen) * extra, splat(_FORBIDDEN))
        diffusing = where(is_active, gather(row.weight_table[1], seen), splat(0))
        store_words(row.nearest_indices, x, nearest_indices_of(tables, entries, colours))
        targets, error = targets_and_error(
            buffer, y, x, colours, entries, row.greyness, tables, gamut, channels
        )
        wanted = plus(targets, scaled(error, diffusing))
        store_planes(row.light, x, wanted, channels)
        coords = either(is_active, coords_of(tables.metric, wanted, channels), nearest)
        store_planes(row.coords, x, coords, channels)
        best = either(is_active, gather_rows(tables.coords, _best_entries(tables, row, x, channels)), nearest)
        if not row.share:
            coords, best = _mirrored(coords, best, nearest), nearest
        alpha_weights = where(colours < OPAQUE, weights, splat(_FORBIDDEN))  # What is opaque stays so.
        coords = coords[0], coords[1], coords[2], where(colours < OPAQUE, coords[3], best[3])
        error, excused = minus(coords, best), splat(1) - diffusing * (row.share / _STREAK_OF_CHROMA)
        store_planes(row.coords, x, coords, channels)
        store_planes(row.excused, x, scaled(error, maximum(excused, splat(0))), channels)
        store(row.diffusing, x, diffusing)
        store(row.floors, x, _weighed(error, weights, alpha_weights, channels))
        store(row.weights[0], x, weights)
        store(row.weights[1], x, alpha_weights)


def _extra_in_shadows(pixels: Words, in_black: float) -> Lanes:
    red, green, blue, alpha = channels_of(pixels)
    darkness = maximum(splat(SHADOW) - maximum(red, maximum(green, blue)), splat(0)) / SHADOW
    return darkness * (alpha * (in_black / 255)) + 1


def _best_entries(tables: DitherTables, row: Row, start: int, channels: int) -> Words:
    """Return the entries nearest to the coordinates of the vector of pixels from `start` on."""
    for lane in range(min(WIDTH, row.width - start)):
        x = unsigned(start + lane)
        row.best_entries[lane] = nearest_candidate(
            tables, row.nearest_indices[x], column(row.coords, x), row.greyness[x], channels
        )
    return load_words(row.best_entries, 0)


def is_all_frozen(row: Row, x: int) -> bool:
    """Tell this of the vector of pixels from x on."""
    return not bits(splat(0) < load(row.active, x))


def _mirrored(coords: Vector4, rival: Vector4, own: Vector4) -> Vector4:
    """Put pixels on their own entry's side: these coordinates only approximate the palette's space."""
    way, from_middle = minus(own, rival), minus(coords, scaled(plus(own, rival), splat(0.5)))
    step = dot(way, from_middle) * -2 / maximum(dot(way, way), splat(1e-12))
    return plus(coords, scaled(way, maximum(step, splat(0))))


def end_row(
    canvas: Canvas, y: int, tables: DitherTables, buffer: ErrorBuffer, row: Row, channels: int
) -> None:
    """Note what the row's entries got wrong, for the rows below."""
    errors, zero = buffer.errors[y % LINES], np.float32(0)
    missed, share = (zero, zero, zero, zero), np.float32(row.share)
    for start in range(0, row.width if share else 0, WIDTH):
        if is_all_frozen(row, start):
            store_planes(errors, MARGIN + start, (splat(0), splat(0), splat(0), splat(0)), channels)
            missed = zero, zero, zero, zero
            continue
        for x in range(start, min(start + WIDTH, row.width)):
            wanted = plus(column(row.light, x), scaled(missed, share))
            missed = scaled(minus(wanted, get(tables.light[canvas.indices[y, x]])), row.diffusing[x])
            put_column(errors, MARGIN + x, missed, channels)

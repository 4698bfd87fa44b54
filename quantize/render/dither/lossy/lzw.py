"""Lossy mapping for GIF: prefers the strings of indices that LZW's dictionary already holds.

Every string takes one code, whatever its length. We build the same dictionary as the encoder will, and search
it for the cheapest strings. In an animation, "as in the frame before" competes with the entries.
"""

from functools import partial

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.threads import spans
from quantize.picture import Box, Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.diffusion.error_buffer import ErrorBuffer
from quantize.render.dither.diffusion.error_diffusion import diffuse
from quantize.render.dither.lossy.lzw_dictionary import (
    UNCHANGED,
    Dictionary,
    Nodes,
    empty_dictionary,
    feed,
    symbol_of,
)
from quantize.render.dither.lossy.lzw_parsing import Parser, parse, parser_for
from quantize.render.dither.lossy.rate_distortion import (
    Row,
    begin_row,
    end_row,
    passed_on,
    rows_for,
    wanted_at,
)
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import DitherTables

_PIXELS_PER_CALL = 1 << 17


def map_for_lzw(
    canvas: Canvas,
    visibility: Bytes,
    under: Bytes | None,
    weights: Planes,
    tables: DitherTables,
    gamut: Planes,
    style: DitherSettings,
) -> None:
    """Dither nearest indices in place. `under` is the frame before."""
    map_all = partial(_map_all, weights=weights, tables=tables, gamut=gamut, style=style)
    if under is None:
        nothing = np.full((1, canvas.indices.shape[1]), -1, np.int16)
        map_all(canvas, visibility, nothing, len(tables.light) - 1)
        return
    shown = canvas.indices
    if style.mixes and Box.around((shown != under) | ~canvas.frozen) != Box.around(shown != under):
        # Beyond where the nearest entries change, dots may still show a change.
        shown = shown.copy()
        diffuse(canvas._replace(indices=shown), tables, gamut, style)
    box = _fix_box(canvas, shown, under)
    part = Canvas(*(box.of(each).copy() for each in canvas))
    map_all(part, box.of(visibility).copy(), box.of(under).astype(np.int16), len(tables.light))
    canvas.indices[...] = under
    box.of(canvas.indices)[...] = part.indices


def _fix_box(canvas: Canvas, shown: Bytes, under: Bytes) -> Box:
    """The encoder takes the least rectangle around what changed. Make sure that it is that of `shown`."""
    box = Box.around(shown != under)
    changed = box.of(shown) != box.of(under)
    for pixel in (0, changed[0].argmax()), (changed[:, 0].argmax(), 0), (changed[:, -1].argmax(), -1):
        box.of(canvas.frozen)[pixel], box.of(canvas.indices)[pixel] = True, box.of(shown)[pixel]
    return box


def _map_all(
    canvas: Canvas,
    visibility: Bytes,
    under: Nodes,
    highest: int,
    weights: Planes,
    tables: DitherTables,
    gamut: Planes,
    style: DitherSettings,
) -> None:
    height, width, channels = canvas.pixels.shape
    dictionary, parser = empty_dictionary(highest), parser_for(width)
    row, buffer = rows_for(width, weights, style, len(gamut) > 0)
    for rows in spans(height, max(1, _PIXELS_PER_CALL // width)):
        _map(
            canvas,
            visibility,
            under,
            rows.start,
            rows.stop,
            tables,
            gamut,
            buffer,
            row,
            dictionary,
            parser,
            unrolled(channels),
        )


@kernel
def _map(
    canvas: Canvas,
    visibility: Bytes,
    under: Nodes,
    top: int,
    bottom: int,
    tables: DitherTables,
    gamut: Planes,
    buffer: ErrorBuffer,
    row: Row,
    dictionary: Dictionary,
    parser: Parser,
    channels: int,
) -> None:
    zero = np.float32(0)
    for y in range(top, bottom):
        begin_row(canvas, visibility, y, tables, gamut, buffer, row, channels)
        indices, before = canvas.indices[y], under[min(y, len(under) - 1)]
        carried, remaining = (zero, zero, zero, zero), 0
        for x in range(row.width):
            if row.active[x] and not remaining:
                remaining = parse(parser, dictionary, row, indices, before, x, carried, tables, channels)
            if remaining:
                remaining -= 1
                if row.active[x]:
                    symbol = parser.symbols[remaining]
                    indices[x] = before[x] if symbol == UNCHANGED else symbol
            feed(dictionary, symbol_of(indices[x], before[x]))
            carried = passed_on(row, x, wanted_at(row, x, carried), tables.coords[indices[x]])
        end_row(canvas, y, tables, buffer, row, channels)

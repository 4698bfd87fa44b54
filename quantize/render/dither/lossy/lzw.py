"""Lossy mapping for GIF: prefers the strings of indices that LZW's dictionary already holds.

Every string takes one code, whatever its length. We build the same dictionary as the encoder will, and at the
start of each string search it for the one that costs least a pixel. In an animation the symbol for
"as in the frame before" competes with the entries.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import bits, last_bit, lowest
from quantize.jit.threads import spans
from quantize.picture import Box, Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.diffusion.error_buffer import ErrorBuffer
from quantize.render.dither.diffusion.error_diffusion import diffuse
from quantize.render.dither.lossy.rate_distortion import (
    Row,
    along_run,
    begin_row,
    cost_of,
    end_row,
    least_cost,
    passed_on,
    rows_for,
    wanted_at,
)
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import DitherTables, candidate_ranks
from quantize.render.dither.vector4 import Vector4, get, minus

_CODE_BITS = np.float32(11)
# A string may start with an entry whose error costs this many bits more than the best entry's.
_DEAREST_START = np.float32(8)
# A string is given up once its error alone takes this share of what the best so far costs.
_HOPELESS = np.float32(0.8)
# Steady mapping starts nearer the best entry, and makes up for that with a longer search.
_START_IF_STEADY, _HOPELESS_IF_STEADY = -3.5, 0.15
_CODES = 4096
_UNCHANGED = 256  # Each symbol is also the node of the string that has only it.
_ROOTS = _UNCHANGED + 1
_PIXELS_PER_CALL = 1 << 17

Nodes = NDArray[np.int16]


class _Dictionary(NamedTuple):
    """A tree of strings. Node 0 is nobody's child, so it also means none."""

    symbols: Nodes
    parents: Nodes
    children: Nodes  # the latest
    siblings: Nodes
    state: NDArray[np.int64]  # the node of the string in hand, or −1, and the number of nodes
    room: int  # the number of nodes at which the encoder starts afresh


class _Search(NamedTuple):
    """The strings still to be followed, and the one that was chosen."""

    nodes: Nodes
    lengths: Nodes
    costs: Planes  # (n, 5): the cost so far, and the error carried
    chosen: Nodes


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
    reserved = (1 << min(8, max(2, highest.bit_length()))) + 2
    symbols, parents, children, siblings, nodes, lengths, chosen = np.zeros((7, _ROOTS + _CODES), np.int16)
    symbols[:_ROOTS] = range(_ROOTS)
    dictionary = _Dictionary(
        symbols, parents, children, siblings, np.array([-1, _ROOTS]), _ROOTS + _CODES - reserved
    )
    search = _Search(nodes, lengths, np.zeros((len(nodes), 5), np.float32), chosen)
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
            search,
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
    dictionary: _Dictionary,
    search: _Search,
    channels: int,
) -> None:
    zero = np.float32(0)
    for y in range(top, bottom):
        begin_row(canvas, visibility, y, tables, gamut, buffer, row, channels)
        indices, before = canvas.indices[y], under[min(y, len(under) - 1)]
        carried, remaining = (zero, zero, zero, zero), 0
        for x in range(row.width):
            if row.active[x] and not remaining:
                remaining = _best_string(dictionary, search, row, before, x, carried, tables, channels)
            if remaining:
                remaining -= 1
                if row.active[x]:
                    indices[x] = (
                        before[x] if search.chosen[remaining] == _UNCHANGED else search.chosen[remaining]
                    )
            _feed(dictionary, _symbol(indices[x], before[x]))
            carried = passed_on(row, x, wanted_at(row, x, carried), tables.coords[indices[x]])
        end_row(canvas, y, tables, buffer, row, channels)


def _symbol(entry: Any, before: Any) -> Any:
    return _UNCHANGED if entry == before else np.int64(entry)


def _child(dictionary: _Dictionary, node: int, symbol: int) -> Any:
    child = dictionary.children[node] if node >= 0 else np.int16(0)
    while child and dictionary.symbols[child] != symbol:
        child = dictionary.siblings[child]
    return child


def _feed(dictionary: _Dictionary, symbol: int) -> None:
    """Do what the encoder does with one more symbol."""
    node, size = dictionary.state[0], dictionary.state[1]
    longer = _child(dictionary, node, symbol)
    dictionary.state[0] = longer or symbol
    if longer or node < 0:
        return
    if size == dictionary.room:
        for root in range(_ROOTS):
            dictionary.children[root] = 0
        dictionary.state[1] = _ROOTS
        return
    dictionary.symbols[size], dictionary.parents[size], dictionary.children[size] = symbol, node, 0
    dictionary.siblings[size], dictionary.children[node] = dictionary.children[node], size
    dictionary.state[1] = size + 1


def _push(search: _Search, count: int, node: Any, length: int, cost: Any, carry: Vector4) -> int:
    search.nodes[count], search.lengths[count], costs = node, length, search.costs[count]
    costs[0], costs[1], costs[2], costs[3] = carry
    costs[4] = cost
    return count + 1


def _best_string(
    dictionary: _Dictionary,
    search: _Search,
    row: Row,
    before: Nodes,
    x: int,
    carried: Vector4,
    tables: DitherTables,
    channels: int,
) -> int:
    """Leave the cheapest string from x on in `search.chosen`, last symbol first, and return its length."""
    nearest_index, wanted, count = row.nearest_indices[x], wanted_at(row, x, carried), 0
    ranks = candidate_ranks(tables, nearest_index, wanted, row.greyness[x], channels)
    dearest = _DEAREST_START + np.float32(_START_IF_STEADY * row.steadiness)
    hopeless = _HOPELESS + np.float32(_HOPELESS_IF_STEADY * row.steadiness)
    firsts, rate = bits(ranks <= lowest(ranks) + dearest / row.weights[0, x]), np.float32(np.inf)
    is_before_tried = before[x] < 0
    while firsts or not is_before_tried:
        entry = (
            np.int64(tables.candidates[nearest_index, last_bit(firsts)]) if firsts else np.int64(before[x])
        )
        firsts ^= 1 << last_bit(firsts) if firsts else 0  # The nearest go on last, to be followed first.
        is_before_tried |= entry == before[x]
        symbol, error = _symbol(entry, before[x]), minus(wanted, get(tables.coords[entry]))
        # If the string in hand goes on with this symbol, the encoder will not start another.
        node = _child(dictionary, dictionary.state[0], symbol) or symbol
        count = _push(search, count, node, 1, cost_of(error, row, x, channels), along_run(error, row, x))

    best, best_length = 0, 0
    while count:
        count -= 1
        node, length, costs = search.nodes[count], search.lengths[count], search.costs[count]
        cost, carry, at = costs[4], get(costs), x + length
        if cost + _CODE_BITS < rate * length or not best_length:
            rate, best, best_length = (cost + _CODE_BITS) / np.float32(length), node, length
        is_open = at < row.width and cost < rate * hopeless * np.float32(length)  # The rate may have fallen.
        child = dictionary.children[node] if is_open else np.int16(0)
        while child:
            symbol = np.int64(dictionary.symbols[child])
            if symbol != before[at]:
                entry = np.int64(before[at]) if symbol == _UNCHANGED else symbol
                error = minus(wanted_at(row, at, carry), get(tables.coords[entry]))
                longer = cost + max(cost_of(error, row, at, channels), least_cost(row))
                if longer < rate * hopeless * np.float32(length + 1):
                    count = _push(search, count, child, length + 1, longer, along_run(error, row, at))
            child = dictionary.siblings[child]

    for position in range(best_length):
        search.chosen[position], best = dictionary.symbols[best], dictionary.parents[best]
    return best_length

"""Improves a palette whose entries must come from a set of candidates, by swapping one at a time.

This is k-medoids with the eager swaps of Schubert and Rousseeuw's FasterPAM (2021): once every point knows
its nearest two entries, one pass over the points finds the entry that a candidate would best replace.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.jit.lanes import WIDTH, Lanes, bits, first_bit, load, maximum, minimum, splat, store, where
from quantize.picture import Bytes
from quantize.points.cells import merge_into_cells
from quantize.points.census import Census
from quantize.points.cloud import Floats, Labels, Planes, Points
from quantize.points.matching import match
from quantize.points.nearest import nearest, pad_points, squared_distances
from quantize.points.spaces import Space

_CELLS = {"fast": 4096, "normal": 8192, "best": 32768}
_MOST_SWEEPS = 12
# A swap must remove this share of the error, which also keeps rounding from swapping for ever.
_LEAST_GAIN = 1e-6


class Demand(NamedTuple):
    """The visible colours that a palette has to serve, as points with an axis for alpha."""

    points: Points
    is_opaque: NDArray[np.bool_]
    space: Space


class _Service(NamedTuple):
    """How each point is served."""

    coords: Planes
    weights: Floats
    bars: Planes  # the least distance from an entry that is not opaque: 0, or `far` for an opaque point
    entries: Labels
    best: Planes  # the squared distance to that entry
    second: Planes  # and to the next nearest
    far: float  # beyond any real distance


def demand_of(census: Census, space: Space, effort: str, threads: int) -> Demand:
    """Merge a census, which must have some visible colour, into a bounded number of points."""
    colours, weights = merge_into_cells(census[census.has_clear :], _CELLS[effort], threads)
    return Demand(Points(space.place(colours, 4), weights), colours[3] == 255, space)


def improve(demand: Demand, palette: Bytes, pinned: int, candidates: Bytes) -> Bytes:
    """Return the (K, 4) palette once no swap for a candidate lowers the error. The first `pinned` stay."""
    swapped = _swap(demand, palette, pinned, candidates)
    opaque = candidates[candidates[:, 3] == 255]
    if demand.is_opaque.any() and len(opaque) and pinned < len(palette) and (swapped[:, 3] < 255).all():
        # The opaque pixels were too few to earn an entry, but they must have one.
        theirs = demand.points.take(demand.is_opaque)
        mean, _ = theirs.means(np.zeros(theirs.size, np.intp), 1)
        swapped[pinned] = nearest_of(opaque, mean.T, demand.space)[0]
        return _swap(demand, swapped, pinned + 1, candidates)
    return swapped


def nearest_of(candidates: Bytes, coords: Planes | Floats, space: Space) -> Bytes:
    """Return the nearest candidate to each of the (4, n) coordinates."""
    labels, _ = nearest(np.ascontiguousarray(coords, np.float32), space.place_palette(candidates, 4))
    return candidates[labels]


def put_to_use(
    census: Census,
    palette: Bytes,
    pinned: int,
    k: int,
    snap: Callable[[Bytes], Bytes],
    space: Space,
    threads: int,
) -> Bytes:
    """Drop the entries that no pixel takes, and fill up to k with candidates that some pixel prefers.

    Merged points hide fine differences, which matter when there are entries to spare. `snap` returns
    a near candidate for each colour.
    """
    offers = None
    while True:
        matches = match(census, palette, space, threads)
        palette = palette[(matches.usage > 0) | (np.arange(len(palette)) < pinned)]
        if len(palette) >= k or not matches.error:
            return palette
        if offers is None:
            colours = census.colours()
            snapped = snap(colours)
            distances = np.square(space.place_palette(colours, 4) - space.place_palette(snapped, 4)).sum(1)
            packed, offer_of = np.unique(snapped.view("<u4").ravel(), return_inverse=True)
            offers, is_new = packed.view(np.uint8).reshape(-1, 4), np.ones(len(packed), np.bool_)
        is_new &= ~np.isin(packed, palette.view("<u4"))
        gains = is_new * np.bincount(offer_of, census.counts * (matches.distances - distances).clip(0))
        taken = np.argsort(-gains, kind="stable")[: min(k - len(palette), np.count_nonzero(gains))]
        if not len(taken):
            return palette
        is_new[taken] = False
        palette = np.concatenate([palette, offers[taken]])


def _swap(demand: Demand, palette: Bytes, pinned: int, candidates: Bytes) -> Bytes:
    colours = np.concatenate([palette, candidates])
    if pinned == len(palette):
        return colours[:pinned]
    coords, places = pad_points(demand.points.coords), demand.space.place_palette(colours, 4).T
    size, padding = coords.shape[1], (0, coords.shape[1] - demand.points.size)
    far = 64 * float(max(np.abs(coords).max(), np.abs(places).max())) ** 2
    # A fifth row marks the colours that opaque points may not take, provided that they have a choice.
    is_translucent = colours[:, 3] < 255
    places = np.array([*places, is_translucent & ~is_translucent.all()], np.float32)
    service = _Service(
        coords,
        np.pad(demand.points.weights, padding),
        np.pad(demand.is_opaque * np.float32(far), padding),
        np.empty(size, np.int32),
        np.empty(size, np.float32),
        np.empty(size, np.float32),
        far,
    )
    chosen, (losses, costs) = np.arange(len(palette), dtype=np.int64), np.empty((2, len(palette)))
    for _ in range(_MOST_SWEEPS):
        if not _sweep(service, places, chosen, pinned, losses, costs, np.empty(WIDTH, np.float32)):
            break
    return colours[chosen]


def _distances(service: _Service, start: int, places: Planes, place: int) -> Lanes:
    bars = load(service.bars, start) * places[4, place]
    return maximum(squared_distances(service.coords, start, places, place, 4), bars)


def _serve(service: _Service, start: int, places: Planes, chosen: NDArray[np.int64]) -> None:
    """Find the nearest two entries for one vector of points."""
    entries, best, second = splat(0), splat(service.far), splat(service.far)
    for entry in range(len(chosen)):
        distances = _distances(service, start, places, chosen[entry])
        entries = where(best <= distances, entries, splat(entry))
        second = minimum(second, maximum(best, distances))
        best = minimum(best, distances)
    store(service.entries, start, entries)
    store(service.best, start, best)
    store(service.second, start, second)


def _tally(service: _Service, losses: Floats) -> float:
    """Find what the loss of each entry would cost, and return the error."""
    for entry in range(len(losses)):
        losses[entry] = 0
    error = 0.0
    for i in range(len(service.weights)):
        losses[service.entries[i]] += service.weights[i] * (np.float64(service.second[i]) - service.best[i])
        error += service.weights[i] * service.best[i]
    return error


def _weigh(service: _Service, places: Planes, place: int, room: Planes, costs: Floats) -> float:
    """Return what adding a candidate gains, and take off the `costs` of losses what it would make good."""
    gain = 0.0
    for start in range(0, len(service.weights), WIDTH):
        distances = _distances(service, start, places, place)
        tempted = bits(distances <= load(service.second, start))
        if tempted:
            store(room, 0, distances)
        while tempted:
            lane = first_bit(tempted)
            tempted ^= 1 << lane
            i, distance = start + lane, np.float64(room[lane])
            weight, best = service.weights[i], np.float64(service.best[i])
            gain += weight * max(best - distance, 0.0)
            costs[service.entries[i]] -= weight * (service.second[i] - max(best, distance))
    return gain


@kernel
def _sweep(
    service: _Service,
    places: Planes,
    chosen: NDArray[np.int64],
    pinned: int,
    losses: Floats,
    costs: Floats,
    room: Planes,
) -> int:
    """Try every candidate once, and return how many were swapped in."""
    for start in range(0, len(service.weights), WIDTH):
        _serve(service, start, places, chosen)
    error, swaps = _tally(service, losses), 0
    for place in range(len(chosen), places.shape[1]):
        for entry in range(len(chosen)):
            costs[entry] = losses[entry]
        gain, cheapest = _weigh(service, places, place, room, costs), pinned
        for entry in range(pinned + 1, len(chosen)):
            if costs[entry] < costs[cheapest]:
                cheapest = entry
        if gain - max(costs[cheapest], 0.0) <= _LEAST_GAIN * error:
            continue
        former, chosen[cheapest] = chosen[cheapest], place
        for start in range(0, len(service.weights), WIDTH):
            either = minimum(
                _distances(service, start, places, former), _distances(service, start, places, place)
            )
            if bits(either <= load(service.second, start)):
                _serve(service, start, places, chosen)
        error, swaps = _tally(service, losses), swaps + 1
    return swaps

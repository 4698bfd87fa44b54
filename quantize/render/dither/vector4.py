"""Four numbers as one value in a kernel: a pixel, its light, or its coordinates."""

from typing import Any

from quantize.jit.lanes import Lanes, load
from quantize.points.cloud import Planes

Quad = tuple[Any, Any, Any, Any]


def get(row: Planes) -> Quad:
    return row[0], row[1], row[2], row[3]


def put(row: Planes, values: Quad) -> None:
    row[0], row[1], row[2], row[3] = values


def lanes_of(table: Planes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a (4, WIDTH) table as a vector of quads, which the functions below take too."""
    return load(table[0], 0), load(table[1], 0), load(table[2], 0), load(table[3], 0)


def minus(a: Quad | Planes, b: Quad | Planes) -> Quad:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


def step_from(start: Quad, way: Quad, share: Any) -> Quad:
    return (
        start[0] + way[0] * share,
        start[1] + way[1] * share,
        start[2] + way[2] * share,
        start[3] + way[3] * share,
    )


def dot(a: Quad, b: Quad) -> Any:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])

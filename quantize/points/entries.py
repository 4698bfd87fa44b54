"""What a kernel does with one point, whether the points are dense or sparse.

Moving a sparse point's origin would fill it in, so the origin stays implicit: the caller works out its
part once, over all axes, and the part on the point's own axes is taken back. For a dense point that is all
of it, to the last bit.
"""

from typing import Any

from quantize.points.cloud import AnyPoints, Floats


def _entries(points: Any, i: int, dimensions: int) -> range:
    if len(points) == 2:  # Dense. numba knows a tuple's length, and compiles only one branch.
        return range(dimensions)
    return range(points.starts[i], points.starts[i + 1])


def _axis_and_value(points: Any, i: int, entry: int) -> tuple[int, float]:
    if len(points) == 2:
        return entry, points.coords[entry, i]
    return points.axes[entry], points.values[entry]


def dot(first: Floats, second: Floats, dimensions: int) -> float:
    total = 0.0
    for axis in range(dimensions):
        total += first[axis] * second[axis]
    return total


def add_point(total: Floats, points: AnyPoints, i: int, weight: float, dimensions: int) -> None:
    for entry in _entries(points, i, dimensions):
        axis, value = _axis_and_value(points, i, entry)
        total[axis] += weight * value


def offset_along(
    points: AnyPoints, i: int, origin: Floats, direction: Floats, level: float, dimensions: int
) -> float:
    """Return (point − origin) · direction, given `level`, which is origin · direction."""
    total = covered = 0.0
    for entry in _entries(points, i, dimensions):
        axis, value = _axis_and_value(points, i, entry)
        total += (value - origin[axis]) * direction[axis]
        covered += origin[axis] * direction[axis]
    return total - (level - covered)


def squared_distance(points: AnyPoints, i: int, origin: Floats, square: float, dimensions: int) -> float:
    """Return |point − origin|², given `square`, which is |origin|²."""
    total = covered = 0.0
    for entry in _entries(points, i, dimensions):
        axis, value = _axis_and_value(points, i, entry)
        total += (value - origin[axis]) * (value - origin[axis])
        covered += origin[axis] * origin[axis]
    return total + (square - covered)

"""Four values as one in a kernel: the light or coordinates of a pixel, or of a vector of pixels."""

from typing import Any

from quantize.jit.simd import Lanes, Mask, load, store, where
from quantize.picture import Bytes
from quantize.points.cloud import Planes

Vector4 = tuple[Any, Any, Any, Any]


def get(row: Planes) -> Vector4:
    return row[0], row[1], row[2], row[3]


def column(planes: Planes, x: int) -> Vector4:
    return planes[0, x], planes[1, x], planes[2, x], planes[3, x]


def put_column(planes: Planes, x: int, values: Vector4, channels: int) -> None:
    planes[0, x], planes[1, x], planes[2, x] = values[:3]
    if channels == 4:
        planes[3, x] = values[3]


def load_planes(planes: Planes | Bytes, x: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return load(planes[0], x), load(planes[1], x), load(planes[2], x), load(planes[3], x)


def store_planes(planes: Planes, x: int, values: Vector4, channels: int) -> None:
    store(planes[0], x, values[0])
    store(planes[1], x, values[1])
    store(planes[2], x, values[2])
    if channels == 4:
        store(planes[3], x, values[3])


def plus(a: Vector4, b: Vector4) -> Vector4:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


def minus(a: Vector4, b: Vector4) -> Vector4:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


def scaled(a: Vector4, factor: Any) -> Vector4:
    return a[0] * factor, a[1] * factor, a[2] * factor, a[3] * factor


def either(mask: Mask, a: Vector4, b: Vector4) -> Vector4:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1]), where(mask, a[2], b[2]), where(mask, a[3], b[3])


def dot(a: Vector4, b: Vector4) -> Any:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])

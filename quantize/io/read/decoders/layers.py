"""Composite the partial frames of GIF and APNG into whole ones."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from quantize.io.colour.management import Space
from quantize.io.read.decoding import Frame
from quantize.io.strips import strips_of
from quantize.picture import Box, Bytes

Disposal: TypeAlias = Literal["keep", "clear", "restore"]


class Layer(NamedTuple):
    """A rectangle to draw, and what becomes of it once it has been shown."""

    box: Box  # what lies outside the picture is cut off
    strips: Callable[..., Iterable[Bytes]]  # with `as_indices=True`, of index and alpha
    duration: float = 0.0
    blends: bool = False
    disposal: Disposal = "keep"


def composited(
    layers: Sequence[Layer], size: tuple[int, int], space: Space, wanted: range, backdrop: Bytes | int = 0
) -> Iterator[Frame]:
    """Yield the `wanted` frames. Each is valid until the next is asked for."""
    if wanted == range(1) and layers[0].box == (0, 0, *size):
        yield Frame(layers[0].strips())  # a still needs no canvas
        return
    canvas = np.full((size[1], size[0], len(space) + 1), backdrop, np.uint8)
    for index, layer in enumerate(layers[: wanted.stop]):
        area = layer.box.of(canvas)
        before = area.copy() if layer.disposal == "restore" else backdrop
        row = 0
        for strip in layer.strips() if area.size else ():
            target = area[row : row + len(strip)]
            _draw(strip[: len(target), : target.shape[1]], target, layer.blends)
            row += len(strip)
        if index in wanted:
            yield Frame(strips_of(canvas), layer.duration)
        if layer.disposal != "keep":
            area[...] = before


def composited_indices(
    layers: Sequence[Layer], size: tuple[int, int], wanted: range, backdrop: Bytes | int = 0
) -> Iterator[Frame]:
    """Yield the `wanted` frames of indexed layers as index and alpha."""
    as_greys = [layer._replace(strips=partial(layer.strips, as_indices=True)) for layer in layers]
    yield from composited(as_greys, size, "L", wanted, backdrop)


def _draw(source: Bytes, target: Bytes, blends: bool) -> None:
    if source.shape[2] < target.shape[2]:
        target[..., :-1] = source
        target[..., -1] = 255
    elif not blends:
        target[...] = source
    else:
        alpha = source[..., -1]
        pixel = f"u{source.shape[2]}"  # one integer holds all its channels
        np.copyto(target.view(pixel)[..., 0], source.view(pixel)[..., 0], where=alpha == 255)
        soft = (alpha > 0) & (alpha < 255)
        if soft.any():
            target[soft] = _over(source[soft], target[soft])


def _over(front: Bytes, back: Bytes) -> Bytes:
    front_share = front[:, -1:] / 255
    back_share = back[:, -1:] / 255 * (1 - front_share)
    alpha = front_share + back_share
    colour = (front[:, :-1] * front_share + back[:, :-1] * back_share) / alpha
    return np.rint(np.hstack([colour, alpha * 255])).astype(np.uint8)

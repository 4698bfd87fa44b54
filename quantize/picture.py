"""The two forms an image takes between the stages: full colour, and palette indices."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.diagnostics import Diagnostic

Bytes = NDArray[np.uint8]
Colour = tuple[int, ...]  # red, green, blue and straight alpha
STEPS_PER_LEVEL = 16


class Box(NamedTuple):
    """A rectangle of pixels."""

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def around(cls, mask: NDArray[np.bool_], align: int = 1) -> "Box":
        """Return the least box that covers `mask`, its corner on a multiple of `align`. Never empty."""
        rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
        if not len(rows):
            return cls(0, 0, 1, 1)
        left, top = int(columns[0]) // align * align, int(rows[0]) // align * align
        return cls(left, top, int(columns[-1]) + 1 - left, int(rows[-1]) + 1 - top)

    def of(self, frame: NDArray[Any]) -> NDArray[Any]:
        """Return the view of `frame` inside this rectangle."""
        return frame[self.top : self.top + self.height, self.left : self.left + self.width]


@dataclass(frozen=True, eq=False)
class Transfer:
    """The light that samples stand for, where they are not sRGB."""

    curves: NDArray[np.float32]  # (3, 255 × STEPS_PER_LEVEL + 1): the light of each channel
    matrix: NDArray[np.float32]  # from that to linear sRGB


class Part(NamedTuple):
    """A chunk, tag or block, as its file stores it."""

    kind: Any  # a chunk's type, or a tag's number
    data: Any
    is_late: bool = False  # it follows the pixels


class Grey(NamedTuple):
    """How a greyscale file stores its samples."""

    depth: int
    has_alpha: bool  # as a channel
    is_inverted: bool = False


class Carried(NamedTuple):
    """What goes from an input into a new file of the same format."""

    format: str
    parts: tuple[Part, ...] = ()
    is_complete: bool = False  # The parts hold all the metadata, so none is written from the other tags.
    grey: Grey | None = None  # The new file is to be greyscale too.
    layout: bytes = b""  # The input's palette, or else its depth and colour type. Some parts refer to it.

    def data_of(self, kind: object) -> Any:
        return next((part.data for part in self.parts if part.kind == kind), None)


@dataclass(frozen=True)
class Tags:
    """What a viewer needs besides the samples. The default is an untagged still."""

    icc_profile: bytes | None = None
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()  # (type, data) of those about colour, such as gAMA
    dpi: tuple[float, float] | None = None
    durations: tuple[float, ...] = ()  # milliseconds per frame; empty for a still
    plays: int = 0  # how often an animation plays in all; 0 is for ever
    is_video: bool = False  # Its speed matters more than its frames, so some may be dropped.
    density: tuple[float, float] | None = None  # as `dpi` but in no unit, so only the shape of a pixel
    # These are read only on request.
    exif: bytes | None = None  # starting with its TIFF header
    xmp: bytes | None = None
    texts: tuple[tuple[bytes, bytes], ...] = ()  # (type, data) of PNG's text chunks
    carried: Carried | None = None

    def carried_to(self, format: str) -> Carried:
        return self.carried if self.carried and self.carried.format == format else Carried(format)


@dataclass(frozen=True, eq=False)
class Picture:
    """Decoded, upright, 8-bit pixels. An animation's frames are whole, already composited."""

    # (frames, height, width, channels), C-contiguous, perhaps read-only. Alpha is straight,
    # and there is a fourth channel only if some pixel is not opaque.
    pixels: Bytes
    tags: Tags = field(default_factory=Tags)
    name: str = "image"
    file_format: str | None = None  # "png", "jpeg", ...; None unless it came from a file
    file_size: int | None = None
    warnings: tuple[Diagnostic, ...] = ()
    # The pixels before one-bit alpha was forced on them, so that the reported error includes that loss.
    original: Bytes | None = None
    indexed: "Indexed | None" = None  # the same picture in the input's own palette, if that was asked for
    input_size: tuple[int, int] | None = None  # upright width and height, before any resizing
    left_out: str | None = None  # why this is not all that the input holds, such as "it has 3 pages"

    @property
    def reference(self) -> Bytes:
        """The pixels that a result's error is measured against."""
        return self.pixels if self.original is None else self.original


class Scene(NamedTuple):
    """A stretch of an animation, and the part of the palette that it uses."""

    frames: slice
    entries: slice


@dataclass(frozen=True, eq=False)
class Indexed:
    """A picture as positions in a palette."""

    indices: NDArray[Any]  # (frames, height, width), C-contiguous; bytes, unless K is over 256
    palette: Bytes  # (K, 3), or (K, 4) with straight alpha
    tags: Tags = field(default_factory=Tags)
    depth: int | None = None  # the bits a pixel that the file must have
    scenes: tuple[Scene, ...] = ()  # if there are several

    def parts(self) -> Iterator["Indexed"]:
        """Yield each scene as a picture of its own, with at most 256 colours."""
        return map(self._part, self.scenes) if self.scenes else iter([self])

    def frame(self, number: int) -> "Indexed":
        """Return one frame, with at most 256 colours."""
        if len(self.indices) == 1:
            return self
        entries = next((each.entries for each in self.scenes if number < each.frames.stop), slice(0, None))
        return self._part(Scene(slice(number, number + 1), entries))

    def _part(self, scene: Scene) -> "Indexed":
        indices = self.indices[scene.frames]
        if self.scenes:  # Bytes wrap around, so the difference is right though neither number fits.
            indices = indices.astype(np.uint8)
            indices -= np.uint8(scene.entries.start % 256)
        tags = replace(self.tags, durations=self.tags.durations[scene.frames])
        return Indexed(indices, self.palette[scene.entries], tags, self.depth)


def with_alpha(colours: Bytes) -> Bytes:
    """Return (n, 3) or (n, 4) colours as (n, 4)."""
    rgba = np.full((len(colours), 4), 255, np.uint8)
    rgba[:, : colours.shape[1]] = colours
    return rgba


def entry_counts(indices: Bytes, entries: int) -> list[int]:
    """Return how many pixels have each entry. `np.bincount` would first widen every index to eight bytes."""
    from PIL import Image

    return Image.fromarray(indices.reshape(-1, indices.shape[-1])).histogram()[:entries]

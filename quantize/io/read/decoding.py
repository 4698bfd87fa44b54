"""What a decoder is asked, and what it answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from quantize.diagnostics import FRAME_N, Diagnostic, Kind, flag
from quantize.errors import InputError
from quantize.io.colour.management import Space
from quantize.io.read.option_values import MAX_PIXELS
from quantize.picture import Bytes, Tags


@dataclass(eq=False)
class Request:
    """The options of one call to `read`, and what is noted on the way."""

    name: str
    max_pixels: int = MAX_PIXELS
    frame: int | None = None
    srgb: bool = False  # converts tagged colours, and drops their tags
    exact_greys: bool = False  # keeps grey samples as they are, with their profile turned into an RGB one
    resize: tuple[int, int] | None = None
    fill: bool = False
    resample: str = "lanczos"
    fps: float | None = None
    start: float | None = None
    duration: float | None = None
    format: str | None = None  # that is to be written
    keep_metadata: bool = False
    in_place: bool = False  # the result is to replace the input
    keep_indices: bool = False  # fills `Picture.indexed`, if the input has one palette and keeps its size
    threads: int = 1  # for a video
    progress: Callable[[int, int], object] | None = None  # called with the frames done and expected
    warnings: list[Diagnostic] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def refusal(self, text: str, *values: object) -> InputError:
        """Return the error that says this about the input."""
        return InputError(self.name, text, *values)

    def unsupported(self, text: str) -> InputError:
        """Return the error for a sound file of a kind that we do not read."""
        return InputError(Diagnostic(self.name, text, kind=Kind.UNSUPPORTED))

    def missing_extra(self, what: str, extra: str) -> InputError:
        """Return the error that says how to install an extra. PyPI's `quantize` is another project."""
        return self.refusal(f'reading {what} needs the {extra} extra; in the clone, pip install ".[{extra}]"')

    def warn(self, text: str, *values: object) -> None:
        """Note this about the input, once."""
        if (line := Diagnostic(self.name, text, *values)) not in self.warnings:
            self.warnings.append(line)

    def leave_out(self, reason: str) -> None:
        """Note why a file written from the picture could not stand in for this input."""
        self.left_out.append(reason)

    def note_depth(self, bits: int) -> None:
        """Note how many bits a sample has."""
        if bits > 8:
            self.leave_out(f"it has {bits} bits a sample")

    def check_size(self, width: int, height: int, frames: int = 1, *, or_more: bool = False) -> None:
        """Refuse an image that is empty or over the limit."""
        if min(width, height) < 1:
            raise self.refusal(f"a {width}×{height} image has no pixels; give one of at least 1×1")
        if width * height * frames > self.max_pixels:
            size = f"{width}×{height}" + (f" in {frames} frames{' or more' * or_more}" if frames > 1 else "")
            limit = (
                f"{self.max_pixels / 1e6:g} megapixels"
                if self.max_pixels >= 1_000_000
                else f"{self.max_pixels} pixels"
            )
            advice = Diagnostic(None, "use {}, {} or {}, or ", *map(flag, ("resize", "fps", "duration")))
            text = "{} is over the limit of {}; {}raise it with {}"
            raise self.refusal(text, size, limit, advice if frames > 1 else "", flag("max_pixels"))

    def frames_of(self, count: int) -> range:
        """Return which of `count` frames are wanted."""
        if self.frame is None:
            return range(count)
        if not 0 <= self.frame < count:
            choice = f"choose from 0 to {count - 1}" if count > 1 else "the only frame is 0"
            raise self.refusal("{} is out of range; {}", flag("frame", self.frame), choice)
        if count > 1:
            self.leave_out(f"it has {count} frames or pages")
        return range(self.frame, self.frame + 1)

    def page_of(self, count: int, main: int = 0) -> int:
        """Return which of `count` pages is wanted, warning if the rest go unasked."""
        if self.frame is not None:
            return self.frames_of(count)[0]
        if count > 1:
            self.leave_out(f"it has {count} pages")
            self.warn("only one of its {} pages was used; choose another with {}", count, FRAME_N)
        return main


class Frame(NamedTuple):
    """Strips of (rows, width, channels) samples from the top down, any straight alpha last."""

    strips: Iterable[Bytes]
    duration: float = 0.0


class OwnPalette(NamedTuple):
    """The colours of an indexed image, and its frames again with the index as their first channel."""

    colours: Bytes  # (K, 4)
    frames: Iterable[Frame]


@dataclass(frozen=True, eq=False)
class Decoded:
    """An image as stored: not yet upright, nor in RGB. The frames may be produced lazily."""

    size: tuple[int, int]  # width, height
    space: Space
    frames: Iterable[Frame]
    count: int = 1
    tags: Tags = field(default_factory=Tags)
    orientation: int = 1  # as EXIF numbers them
    full_size: tuple[float, float] | None = None  # with square pixels, if the decoder gives another size
    covered: tuple[float, float] | None = None  # how much of `size` is picture, if its edge is a part pixel
    own_palette: OwnPalette | None = None
    is_retimed: bool = False  # the decoder has seen to fps, start and duration
    is_counted: bool = True  # otherwise `count` is an estimate
    turned_by: int = 1  # an orientation that the decoder has applied already


def read_exactly(file: IO[bytes], count: int) -> bytes:
    """Return the next `count` bytes, or raise EOFError, which `read` reports as truncation."""
    data = file.read(count)
    if len(data) < count:
        raise EOFError
    return data


def length_of(file: IO[bytes]) -> int:
    """Return the length of `file`, leaving its position alone."""
    position = file.tell()
    length = file.seek(0, 2)
    file.seek(position)
    return length

"""What quantizing returns."""

import contextlib
import io
import os
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from quantize.atomic import write_atomically
from quantize.diagnostics import Diagnostic
from quantize.errors import OptionError, OutputError
from quantize.io.formats import format_named, format_of
from quantize.io.write.writer import encode, to_pil
from quantize.jit.stopwatch import timed
from quantize.measures.rmse import psnr
from quantize.options.table import Plan
from quantize.palette.interface import Split
from quantize.palette_array import Palette
from quantize.picture import Bytes, Indexed, Scene, Tags, entry_counts

if TYPE_CHECKING:
    from PIL import Image


class Origin(NamedTuple):
    """What a result remembers of its input."""

    name: str
    tags: Tags
    file_format: str | None
    file_size: int | None


@dataclass(frozen=True, eq=False)
class Result:
    """A quantized image.

    Attributes:
        palette: (K, 3) uint8 colours; (K, 4) when there is transparency. They are under the input's
            colour profile if it has one; `strip=True` makes them sRGB.
        indices: (height, width) uint8 positions in the palette; (frames, height, width) for an animation.
            With `per_scene` the palette is those of all scenes in a row, and over 256 entries take uint16.
        rmse: Root mean squared error per channel, on the 0–255 scale. With transparency, the larger
            of that over black and over white.
        timings: Seconds per stage, without compiling.
        tree: How a divisive method split the colours; None for other methods.
        warnings: What was ignored or changed on the way.
        ssimulacra2: With `quality`, the perceptual score that was reached; of an animation, the mean.
    """

    palette: Palette
    indices: NDArray[Any]
    rmse: float
    timings: dict[str, float]
    tree: Split | None
    warnings: tuple[str, ...]
    _origin: Origin
    _plan: Plan
    _threads: int
    ssimulacra2: float | None = None
    _max_size: int | None = None
    _scenes: tuple[Scene, ...] = ()
    _is_worse: bool = False  # than `quality`, or than its minimum if it has one

    @property
    def plan(self) -> dict[str, Any]:
        """Every decision behind this result, as options. For a still, they give the same bytes again."""
        return self._plan.as_options()

    @property
    def psnr(self) -> float:
        """Peak signal-to-noise ratio in dB; infinite for an exact result."""
        return psnr(self.rmse)

    @property
    def input_format(self) -> str | None:
        """The format that was read, such as "jpeg"; None unless the input was a file."""
        return self._origin.file_format

    @property
    def input_bytes(self) -> int | None:
        """The size of the file that was read; None unless the input was a file."""
        return self._origin.file_size

    def to_array(self) -> Bytes:
        """Return the pixels: the shape of `indices`, then 3 or 4 channels."""
        return self.palette[self.indices]

    def to_pil(self) -> "Image.Image":
        """Return a PIL image of mode "P". Of an animation, it is the first frame."""
        return to_pil(self._indexed().frame(0))

    def to_bytes(self, format: str | None = None) -> bytes:
        """Return a "png", "gif", "webp", "bmp" or "tiff" file: by default the `format` option, or PNG."""
        with timed(self.timings, "encode"):
            return file_of(self._indexed(), self._plan, self._threads, format)

    def save(
        self,
        file: str | os.PathLike[str] | IO[bytes],
        *,
        format: str | None = None,
        force: bool = True,
        skip_if_larger: bool = False,
        skip_if_worse: bool = False,
    ) -> bool:
        """Write to a binary file object, or atomically to a path, whose extension gives the format.

        With `force=False` an existing file is an error. With `skip_if_larger`, nothing is written if it
        would be larger than the input file, and with `skip_if_worse`, if it missed its `quality`.
        Returns whether it was written.
        """
        if skip_if_larger and self.input_bytes is None:
            raise OptionError("skip_if_larger", "the input was not a file, so it has no size to compare with")
        if skip_if_worse and self.ssimulacra2 is None:
            raise OptionError("skip_if_worse", "it needs a score to compare with; give quantize() a quality")
        if not isinstance(file, str | os.PathLike) and (
            not hasattr(file, "write") or isinstance(file, io.TextIOBase)
        ):
            raise OptionError(
                "file", f"cannot write to a {type(file).__name__}; give a path or a binary file"
            )
        data = self.to_bytes(format or _format_implied_by(file))
        if (limit := self._max_size) and len(data) > limit:
            raise OutputError(
                "max_size", f"this format takes {len(data):,} bytes; give quantize() the same format"
            )
        if (skip_if_larger and len(data) > (self.input_bytes or 0)) or (skip_if_worse and self._is_worse):
            return False
        if isinstance(file, str | os.PathLike):
            write_atomically(file, data, force=force)
        else:
            _write_to_stream(file, data)
        return True

    @property
    def _diagnostics(self) -> tuple[Diagnostic, ...]:
        """The warnings, until a public function turns them into plain strings."""
        return cast(tuple[Diagnostic, ...], self.warnings)

    @property
    def _seconds(self) -> float:
        """The time from pixels to palette and indices."""
        return sum(self.timings.get(stage, 0) for stage in ("points", "palette", "map", "score"))

    def _pixel_counts(self) -> list[int]:
        """Return how many pixels have each entry."""
        parts = self._indexed().parts()
        return [count for part in parts for count in entry_counts(part.indices, len(part.palette))]

    def _indexed(self) -> Indexed:
        frames = self.indices.reshape(-1, *self.indices.shape[-2:])
        return Indexed(frames, self.palette[:], self._origin.tags, self._plan.bit_depth, self._scenes)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a result holds indices, so its pixels are always a copy")
        return np.asarray(self.to_array(), dtype)

    def _repr_html_(self) -> str:
        from quantize.show.notebook import result_html

        measured = [f"RMSE {self.rmse:.2f}", f"PSNR {self.psnr:.2f} dB" if self.rmse else "exact"]
        measured += [] if self.ssimulacra2 is None else [f"score {self.ssimulacra2:.1f}"]
        return result_html(
            self._indexed(),
            self.palette.shares,
            name=self._origin.name,
            level=self._plan.compression.number,
            measured=measured,
            seconds=self._seconds,
        )

    def __repr__(self) -> str:
        height, width = self.indices.shape[-2:]
        return f"<Result {width}×{height}, {len(self.palette)} colours, RMSE {self.rmse:.2f}>"


def file_of(indexed: Indexed, plan: Plan, threads: int, format: str | None = None) -> bytes:
    """Return the file that this plan writes."""
    return encode(
        indexed,
        format_named(format or plan.format or "png"),
        level=plan.compression.number,
        adapt=plan.compression.adapt,
        threads=threads,
    )


def _format_implied_by(file: object) -> str | None:
    if isinstance(file, str | os.PathLike):
        return format_of(file).name
    with contextlib.suppress(OptionError):
        return format_of(str(getattr(file, "name", ""))).name
    return None


def _write_to_stream(file: IO[bytes], data: bytes) -> None:
    try:
        file.write(data)
    except (OSError, ValueError) as fault:  # A closed file raises ValueError.
        raise OutputError(getattr(file, "name", "file"), f"cannot be written ({fault})") from fault

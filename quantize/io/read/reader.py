"""Turn a path, file object, PIL image or array into a Picture."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from importlib import import_module
from typing import IO, TypeAlias

import numpy as np
from PIL import Image

from quantize.errors import QuantizeError
from quantize.io.colour import management
from quantize.io.read.decoders import array
from quantize.io.read.decoding import Decoded, Request, length_of
from quantize.io.read.exif import upright_pair
from quantize.io.read.pillow_guard import guarded, quiet_libtiff
from quantize.io.read.pillow_private import complaint_about
from quantize.io.read.streams import format_in, opened
from quantize.io.strips import drop_opaque_alpha, place
from quantize.picture import Bytes, Picture

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | Image.Image | np.ndarray

MAX_PIXELS = 500_000_000


def read(
    source: Source,
    *,
    max_pixels: int = MAX_PIXELS,
    frame: int | None = None,
    srgb: bool = False,
    name: str | None = None,
) -> Picture:
    """Decode `source` to upright 8-bit RGB or RGBA, leaving it unchanged and open.

    `frame` picks one frame or page, counted from 0, as a still. `srgb` converts tagged colours
    and drops their tags. `name` is what messages call the input. Bad input raises InputError.
    """
    request = Request(name or _name_of(source), max_pixels, frame)
    if isinstance(source, np.ndarray):
        if (pixels := array.ready_pixels(source, request)) is not None:
            return Picture(pixels, name=request.name)
        return _developed(array.decode(source, request), request, srgb)
    if isinstance(source, Image.Image):
        return _read_pil(source, request, srgb)
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return _read_file(source, request, srgb)
    advice = "wrap it in io.BytesIO" if isinstance(source, bytes | bytearray | memoryview) else None
    raise request.refusal(
        f"cannot read an object of type {type(source).__name__}; "
        f"{advice or 'give a path, binary file, PIL image or numpy array'}"
    )


def _name_of(source: Source) -> str:
    if isinstance(source, np.ndarray):
        return "array"
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source) or "''"
    name = getattr(source, "filename" if isinstance(source, Image.Image) else "name", None)
    return os.fsdecode(name) if name and isinstance(name, str | os.PathLike) else "image"


def _read_file(source: str | os.PathLike[str] | IO[bytes], request: Request, srgb: bool) -> Picture:
    with _faults_explained("file", request), opened(source, request) as file:
        file_format = format_in(file, request)
        decoder = import_module(f"quantize.io.read.decoders.{file_format}")
        with _decoding(file_format, request):
            picture = _developed(decoder.decode(file, request), request, srgb)
        return replace(picture, file_format=file_format, file_size=length_of(file))


def _read_pil(image: Image.Image, request: Request, srgb: bool) -> Picture:
    from quantize.io.read.decoders import callers_image

    with (
        _decoding((image.format or "image").lower(), request),
        callers_image.decoded(image, request) as decoded,
    ):
        return _developed(decoded, request, srgb)


@contextmanager
def _decoding(file_format: str, request: Request) -> Iterator[None]:
    with (
        _faults_explained(f"{file_format.upper()} data", request),
        guarded(request, meets_exif=file_format not in ("png", "gif", "bmp", "pnm", "image")),
        quiet_libtiff if file_format == "tiff" else nullcontext(),
    ):
        yield


@contextmanager
def _faults_explained(what: str, request: Request) -> Iterator[None]:
    try:
        yield
    except QuantizeError:
        raise
    except MemoryError as fault:
        raise request.refusal("not enough memory to decode it; free some or use a smaller image") from fault
    except Exception as fault:  # decoders raise every type there is on damaged data
        if complaint := complaint_about(fault):
            raise request.refusal(complaint) from fault
        detail = " ".join(str(fault).split())
        if isinstance(fault, OSError) and fault.strerror:
            cause = f"cannot be read ({fault.strerror.lower()})"
        elif isinstance(fault, EOFError) or "truncated" in detail.lower():
            cause = "is truncated"
        elif isinstance(fault, struct.error | LookupError | TypeError) or not detail:
            cause = "is damaged or truncated"  # their texts speak of code, not of the file
        else:
            cause = f"is damaged or truncated ({detail})"
        raise request.refusal(f"the {what} {cause}; fetch or export it again") from fault


def _developed(decoded: Decoded, request: Request, srgb: bool) -> Picture:
    """Run the decoder to its end, and make its samples upright RGB."""
    to_rgb, tags = management.into_rgb(decoded.space, decoded.tags, request.warn)
    pixels, durations = _assembled(decoded, to_rgb)
    drop_opaque_alpha(pixels)
    if srgb:
        if conversion := management.srgb_conversion(tags):
            management.convert_in_place(pixels, conversion)
        tags = management.untagged(tags)
    dpi, density = (upright_pair(pair, decoded.orientation) for pair in (tags.dpi, tags.density))
    tags = replace(tags, dpi=dpi, density=density)
    tags = replace(tags, durations=durations) if decoded.count > 1 else replace(tags, plays=0)
    return Picture(pixels, tags, request.name, warnings=tuple(request.warnings))


def _assembled(decoded: Decoded, to_rgb: management.Conversion) -> tuple[Bytes, tuple[float, ...]]:
    shape = decoded.size if decoded.orientation >= 5 else decoded.size[::-1]
    pixels = None
    durations = []
    for index, frame in enumerate(decoded.frames):
        top = 0
        for strip in frame.strips:
            rgb = to_rgb(strip)
            if pixels is None:
                pixels = np.empty((decoded.count, *shape, rgb.shape[2]), np.uint8)
            place(rgb, top, pixels[index], decoded.orientation)
            top += len(rgb)
        if top < decoded.size[1]:
            raise EOFError
        durations.append(float(frame.duration))
    if pixels is None or len(durations) < decoded.count:
        raise EOFError
    return pixels, tuple(durations)

"""GIF. We parse the blocks and composite the frames, and Pillow's codec unpacks the LZW."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO

import numpy as np
from PIL import Image

from quantize.io.read.decoders import pil
from quantize.io.read.decoders.layers import Disposal, Layer, composited
from quantize.io.read.decoding import Decoded, Request, read_exactly
from quantize.picture import Box, Bytes, Tags

_DISPOSALS: dict[int, Disposal] = {2: "clear", 3: "restore", 4: "restore"}
_GREYS = bytes(level for level in range(256) for _ in range(3))  # for a file with no palette
_NO_CONTROL = bytes(4)


@dataclass(frozen=True)
class _Packed:
    """Where one rectangle's LZW data lies, and how to read it."""

    start: int
    end: int
    size: tuple[int, int]
    interlaced: bool
    palette: bytes
    clear_index: int | None


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a GIF."""
    width, height, flags, background = struct.unpack("<6xHHBBx", read_exactly(file, 13))
    request.check_size(max(width, 1), max(height, 1))
    palette = _palette(file, flags) or _GREYS
    layers, control, plays, profile = [], _NO_CONTROL, 1, None
    while (introducer := file.read(1)) not in (b";", b""):
        if introducer == b",":
            layers.append(_layer(file, control, palette, request))
            control = _NO_CONTROL
        elif introducer == b"!":
            label, data = read_exactly(file, 1), b"".join(_sub_blocks(file))
            if label == b"\xf9":
                control = data
            elif label == b"\xff" and data.startswith((b"NETSCAPE2.0\x01", b"ANIMEXTS1.0\x01")):
                repeats = int.from_bytes(data[12:14], "little")
                plays = repeats and repeats + 1
            elif label == b"\xff" and data.startswith(b"ICCRGBG1012"):
                profile = data[11:]
    if not layers:
        raise EOFError
    if not introducer:
        request.warn("it has no end marker, so it may be truncated; check that no frames are missing")
    # Browsers widen the screen to hold the first frame, and cut the others off at its edge.
    first = layers[0].box
    width, height = max(width, first.left + first.width), max(height, first.top + first.height)
    wanted = request.frames_of(len(layers))
    request.check_size(width, height, len(wanted))
    # The background colour shows where no frame lies, unless the file uses transparency.
    colour = palette[3 * background : 3 * background + 3].ljust(3, b"\0")
    backdrop = 0 if any(layer.blends for layer in layers) else np.frombuffer(colour + b"\xff", np.uint8)
    frames = composited(layers, (width, height), "RGB", wanted, backdrop)
    return Decoded((width, height), "RGB", frames, len(wanted), Tags(profile, plays=plays))


def _palette(file: IO[bytes], flags: int) -> bytes | None:
    return read_exactly(file, 6 << (flags & 7)) if flags & 0x80 else None


def _sub_blocks(file: IO[bytes]) -> Iterator[bytes]:
    while length := read_exactly(file, 1)[0]:
        yield read_exactly(file, length)


def _layer(file: IO[bytes], control: bytes, shared_palette: bytes, request: Request) -> Layer:
    options, centiseconds, clear_index = struct.unpack_from("<BHB", control)
    left, top, width, height, flags = struct.unpack("<4HB", read_exactly(file, 9))
    palette = _palette(file, flags) or shared_palette
    start = file.tell()
    read_exactly(file, 1)  # the code size
    for _ in _sub_blocks(file):
        pass
    packed = _Packed(
        start, file.tell(), (width, height), bool(flags & 0x40), palette, clear_index if options & 1 else None
    )
    strips = partial(_strips, file, packed, request)
    disposal = _DISPOSALS.get(options >> 2 & 7, "keep")
    return Layer(
        Box(left, top, width, height), strips, 10 * centiseconds, packed.clear_index is not None, disposal
    )


def _strips(file: IO[bytes], packed: _Packed, request: Request) -> Iterator[Bytes]:
    if min(packed.size) == 0:
        return
    request.check_size(*packed.size)
    file.seek(packed.start)
    code_size = file.read(1)[0]
    length = packed.end - file.tell()
    image = Image.frombytes("P", packed.size, file.read(length), "gif", code_size, packed.interlaced, -1)
    image.putpalette(packed.palette.ljust(768, b"\0"))
    if packed.clear_index is not None:
        image.info["transparency"] = packed.clear_index
    yield from pil.strips(image, request)

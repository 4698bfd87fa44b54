"""Windows icons, of which we take the largest and deepest."""

from typing import IO

from PIL import IcoImagePlugin

from quantize.io.read.decoders import pil, png
from quantize.io.read.decoding import Decoded, Request


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode the best picture of an icon."""
    request.frames_of(1)
    icon = IcoImagePlugin.IcoFile(file)
    if len(icon.entry) > 1:
        request.leave_out(f"it has {len(icon.entry)} pictures")
    best = min(icon.entry, key=lambda entry: (-entry.square, -entry.color_depth))
    file.seek(best.offset)
    if file.read(4) == b"\x89PNG":
        file.seek(best.offset)
        return png.decode(file, request)
    return pil.still(icon.frame(icon.entry.index(best)), request)

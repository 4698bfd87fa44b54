"""WebP, still and animated."""

from typing import IO

from PIL import WebPImagePlugin

from quantize.io.read.decoders import pil
from quantize.io.read.decoding import Decoded, Frame, Request, length_of, read_exactly
from quantize.io.read.pillow_private import webp_pixels


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a WebP."""
    is_whole = length_of(file) >= 8 + int.from_bytes(read_exactly(file, 8)[4:], "little")
    if not is_whole:
        raise EOFError
    file.seek(0)
    image = WebPImagePlugin.WebPImageFile(file)
    if image.n_frames > 1:
        return pil.decode(image, request)
    request.frames_of(1)
    request.check_size(*image.size)
    return pil.described(image, request, [Frame(pil.strips(webp_pixels(image), request))])

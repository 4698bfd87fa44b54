"""WebP, still and animated."""

from typing import IO, Any

from PIL import Image, WebPImagePlugin

from quantize.io.read.decoders import pil
from quantize.io.read.decoding import Decoded, Frame, Request, length_of, read_exactly


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a WebP."""
    is_whole = length_of(file) >= 8 + int.from_bytes(read_exactly(file, 8)[4:], "little")
    if not is_whole:
        raise EOFError
    file.seek(0)
    image: Any = WebPImagePlugin.WebPImageFile(file)
    if image.n_frames > 1:
        return pil.decode(image, request)
    request.frames_of(1)
    request.check_size(*image.size)
    # Pillow's load() would add a fourth copy of the pixels to these and the decoder's two.
    samples, _, _ = image._get_next()
    del image._decoder
    pixels = Image.frombuffer(image.rawmode, image.size, samples, "raw", image.rawmode, 0, 1)
    return pil.described(image, request, [Frame(pil.strips(pixels, request))])

"""JPEG, including those with further pictures attached (MPO)."""

from typing import IO

from PIL import JpegImagePlugin

from quantize.io.read.decoders import pil
from quantize.io.read.decoding import Decoded, Request


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode the main picture, unless another is asked for."""
    try:
        image = (JpegImagePlugin.jpeg_factory if request.frame else JpegImagePlugin.JpegImageFile)(file)
    except SyntaxError as fault:
        if "cannot handle" not in str(fault):
            raise
        raise request.refusal(f"this kind of JPEG is not supported ({fault}); export it as PNG") from fault
    pil.refuse_truncation(image, file)
    return pil.decode(image, request)

"""AVIF, still and animated."""

from typing import IO

from PIL import AvifImagePlugin

from quantize.io.read.decoders import heif_boxes
from quantize.io.read.decoding import Decoded, Request


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode an AVIF. Pillow reports its rotation as EXIF orientation."""
    if not AvifImagePlugin.SUPPORTED:
        raise request.refusal("this Pillow was built without AVIF; install Pillow from PyPI")
    return heif_boxes.decode(file, request, AvifImagePlugin.AvifImageFile)

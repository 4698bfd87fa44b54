"""HEIC, through the optional pillow-heif, without registering it with the caller's Pillow."""

from typing import IO

from quantize.io.read.decoders import heif_boxes
from quantize.io.read.decoding import Decoded, Request


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a HEIC. libheif turns it upright, and pillow-heif resets its EXIF orientation."""
    try:
        from pillow_heif.as_plugin import HeifImageFile
    except ImportError as fault:
        raise request.missing_extra("HEIC", "heic") from fault
    return heif_boxes.decode(file, request, HeifImageFile)

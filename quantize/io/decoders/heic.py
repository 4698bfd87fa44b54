"""HEIC, through the optional pillow-heif, without registering it with the caller's Pillow."""

from dataclasses import replace
from typing import IO

from quantize.io.decoders import pil
from quantize.io.decoders.heif_boxes import check_whole, coded_profile
from quantize.io.decoding import Decoded, Request


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a HEIC. libheif turns it upright, and pillow-heif resets its EXIF orientation."""
    try:
        from pillow_heif.as_plugin import HeifImageFile
    except ImportError as fault:
        raise request.refusal('reading HEIC needs the heic extra; pip install "quantize[heic]"') from fault
    check_whole(file)
    decoded = pil.decode(HeifImageFile(file), request)
    profile = decoded.tags.icc_profile or coded_profile(file, request)
    return replace(decoded, tags=replace(decoded.tags, icc_profile=profile))

"""AVIF, still and animated."""

from dataclasses import replace
from typing import IO

from PIL import AvifImagePlugin

from quantize.io.decoders import pil
from quantize.io.decoders.heif_boxes import check_whole, coded_profile
from quantize.io.decoding import Decoded, Request


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode an AVIF. Pillow reports its rotation as EXIF orientation."""
    if not AvifImagePlugin.SUPPORTED:
        raise request.refusal("this Pillow was built without AVIF; install Pillow from PyPI")
    check_whole(file)
    decoded = pil.decode(AvifImagePlugin.AvifImageFile(file), request)
    profile = decoded.tags.icc_profile or coded_profile(file, request)
    return replace(decoded, tags=replace(decoded.tags, icc_profile=profile))

"""BMP."""

import struct
from typing import IO, Any

from PIL import BmpImagePlugin, ImagePalette

from quantize.io.read.decoders import pil
from quantize.io.read.decoding import Decoded, Request

_FILE_HEADER_BYTES = 14
_V5_HEADER_BYTES = 124


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a BMP, with the profile that version 5 can embed."""
    image = BmpImagePlugin.BmpImageFile(file)
    file.seek(_FILE_HEADER_BYTES)
    header = file.read(_V5_HEADER_BYTES)
    header_bytes = header[0]
    if header_bytes == _V5_HEADER_BYTES and header[56:60] == b"DEBM":
        offset, length = struct.unpack_from("<II", header, 112)
        file.seek(_FILE_HEADER_BYTES + offset)
        image.info["icc_profile"] = file.read(length)
    if image.mode in ("1", "L"):
        _restore_depth(image, header[10 if header_bytes == 12 else 14])
    pil.refuse_truncation(image, file)
    return pil.decode(image, request)


def _restore_depth(image: Any, bits: int) -> None:
    """Pillow takes any black and white palette for 1 bit deep, and any grey ramp for 8."""
    greys = (0, 255) if image.mode == "1" else range(256)
    image.palette = ImagePalette.raw("RGB", bytes(grey for grey in greys for _ in range(3)))
    image._mode = "P"
    tile = image.tile[0]
    image.tile = [tile._replace(args=("P" if bits == 8 else f"P;{bits}", *tile.args[1:]))]

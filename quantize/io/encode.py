"""Turn palette indices into the bytes of an image file."""

from io import BytesIO

from PIL import Image

from quantize.io.formats import Format
from quantize.picture import Indexed


def encode(image: Indexed, format: Format, *, level: int = 6) -> bytes:
    """Return `image` as a file in `format`."""
    file = BytesIO()
    to_pil(image).save(file, format.name, lossless=True)
    return file.getvalue()


def to_pil(image: Indexed, frame: int = 0) -> Image.Image:
    """Return one frame as a PIL image of mode "P"."""
    result = Image.fromarray(image.indices[frame])
    result.putpalette(image.palette[:, :3].tobytes())
    if image.palette.shape[1] == 4:
        result.info["transparency"] = image.palette[:, 3].tobytes()
    return result

"""Change a picture as its output format demands."""

from quantize.io.formats import Format
from quantize.picture import Picture


def fit_to_format(picture: Picture, format: Format) -> Picture:
    """Return `picture` as `format` can hold it."""
    return picture

"""The two sheets of method × K: the results themselves, and maps of their errors."""

import math
from collections.abc import Callable
from itertools import groupby

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from quantize.picture import Box, Bytes
from quantize.show.notebook import shrunk
from quantize.show.text import counted
from quantize.study.plots.figures import MUTED
from quantize.study.plots.labels import shortened, wrapped
from quantize.study.plots.sheet import Sheet
from quantize.study.stored_pictures import StoredPictures, checked_crop
from quantize.study.table import Row, caption_of

MOST_IMAGES = 8  # on one sheet

# All in pixels.
_TILE, _GAP, _MARGIN, _GUTTER = 240, 8, 16, 24
_TITLE, _LABEL, _CAPTION, _LINE = 17, 14, 12.5, 19
_SHORTEST_BAND = 32  # so that the labels in the gutter stay apart
_ZOOM, _ZOOM_HEIGHT = 4, 120
_MOST_METHODS_ACROSS = 6
# Tiles hold twice the pixels that they show, so that they stay sharp when saved at a higher resolution.
_DETAIL = 2
# A few wild pixels must not leave every map dark.
_SCALE_PERCENTILE = 99.5


def grid(stored_images: list[StoredPictures], zoom: object, ax: Axes | None, left_out: int = 0) -> Figure:
    """Draw each image's results beside its original, one image below another."""
    crops = [_crop(stored, zoom) for stored in stored_images]
    sheet, bottom = Sheet(ax), 0
    for stored, crop in zip(stored_images, crops, strict=True):
        width, bottom = _draw_results(sheet, bottom + _MARGIN, stored, crop)
    if left_out:
        sheet.text(_MARGIN, bottom, f"Not shown: {counted(left_out, 'more image')}", _LABEL, color=MUTED)
        bottom += _LINE + _MARGIN
    return sheet.finish(width, bottom)


def error_maps(stored: StoredPictures, ax: Axes | None) -> Figure:
    """Draw where each result differs from the original, on one scale."""
    maps = {id(row): stored.errors(row, _TILE) for row in stored.rows}
    top = math.ceil(max(1.0, *(float(np.percentile(errors, _SCALE_PERCENTILE)) for errors in maps.values())))
    sheet, size = Sheet(ax), _fitted(stored.width, stored.height)
    original = np.asarray(shrunk(stored.original(), _DETAIL * _TILE))

    def draw(x: int, y: int, row: Row | None) -> None:
        sheet.picture(x, y, *size, _heat(np.sqrt(maps[id(row)] / top)) if row else original)

    width, y = _lay_out(sheet, _MARGIN, stored, size[1], draw, note="")
    return sheet.finish(width, _draw_scale(sheet, y, top))


def _heat(levels: NDArray[np.floating]) -> Bytes:
    return np.asarray(colormaps["magma"](levels, bytes=True))[..., :3]


def _draw_scale(sheet: Sheet, y: int, top: int) -> int:
    """Draw the key. Colour follows the square root of the error, or the maps at large K would be black."""
    left, length = _MARGIN + _GUTTER, 2 * _TILE + _GAP
    sheet.text(left, y, "Local RMSE on the 0–255 scale, the same in every map", _CAPTION)
    sheet.picture(left, y + _LINE, length, 12, _heat(np.linspace(0, 1, length)[None]))
    y += _LINE + 15
    sheet.text(left, y, "0", _CAPTION, color=MUTED)
    for tick in (1, 2, 5, 10, 20, 50, 100):
        if 0.1 < (place := math.sqrt(tick / top)) < 0.88:
            sheet.text(left + length * place, y, str(tick), _CAPTION, color=MUTED, ha="center")
    sheet.text(left + length, y, f"≥{top}", _CAPTION, color=MUTED, ha="right")
    return y + _LINE + _GAP


def _crop(stored: StoredPictures, zoom: object) -> Box | None:
    if zoom is True:
        is_enlarged_anyway = max(stored.width, stored.height) * 2 <= _TILE
        return None if is_enlarged_anyway else stored.most_varied(_TILE // _ZOOM, _ZOOM_HEIGHT // _ZOOM)
    return (
        None
        if zoom is False or zoom is None
        else checked_crop(zoom, stored.name, stored.width, stored.height)
    )


def _draw_results(sheet: Sheet, top: int, stored: StoredPictures, crop: Box | None) -> tuple[int, int]:
    width, height = _fitted(stored.width, stored.height)
    zoomed = _fitted(crop.width, crop.height) if crop else (0, 0)

    def views(pixels: Bytes, palette: Bytes | None = None) -> tuple[Bytes, Bytes | None]:
        whole = np.asarray(shrunk(pixels, _DETAIL * _TILE, palette))
        return whole, np.asarray(shrunk(crop.of(pixels), _DETAIL * _TILE, palette)) if crop else None

    original = views(stored.original())

    def draw(x: int, y: int, row: Row | None) -> None:
        whole, detail = views(*stored.result(row)) if row else original
        sheet.picture(x, y, width, height, whole)
        if detail is not None:
            sheet.picture(x, y + height + _GAP // 2, *zoomed, detail)
        if crop and not row:
            left, upper, across, down = (side * width / stored.width for side in crop)
            sheet.outline(x + left - 1, y + upper - 1, across + 2, down + 2)

    note = f", crop at {crop.left}, {crop.top}" if crop else ""
    return _lay_out(sheet, top, stored, height + (zoomed[1] + _GAP // 2 if crop else 0), draw, note)


def _lay_out(
    sheet: Sheet,
    y: int,
    stored: StoredPictures,
    tile_height: int,
    draw: Callable[[int, int, Row | None], None],
    note: str,
) -> tuple[int, int]:
    """Label and place a band of tiles for each K, the original (None) first. Return the far corner."""
    labels = {
        row["method"]: wrapped(row["method"], _TILE - _GAP, _LABEL, most_lines=4) for row in stored.rows
    }
    across = math.ceil(len(labels) / math.ceil(len(labels) / _MOST_METHODS_ACROSS))
    width = 2 * _MARGIN + _GUTTER + (across + 1) * (_TILE + _GAP) - _GAP
    title = stored.name + (" (first frame)" if stored.frames > 1 else "")
    sheet.text(_MARGIN, y, shortened(title, width - 2 * _MARGIN, _TITLE, bold=True), _TITLE, weight="bold")
    y += _TITLE + _MARGIN

    def tile(column: int, row: Row | None, label: list[str], caption: str) -> None:
        x = _MARGIN + _GUTTER + column * (_TILE + _GAP)
        for above, line in enumerate(reversed(label), 1):
            sheet.text(x, y - above * _LINE - 1, line, _LABEL)
        draw(x, y, row)
        sheet.text(x, y + tile_height + 3, shortened(caption, _TILE, _CAPTION), _CAPTION, color=MUTED)

    for k, rows_at_k in groupby(stored.rows, lambda row: row["k"]):
        group = list(rows_at_k)
        for start in range(0, len(group), across):
            band = group[start : start + across]
            y += _LINE * max(len(labels[row["method"]]) for row in band)
            sheet.side_text(_MARGIN, y + tile_height / 2, f"K = {k}", _LABEL, weight="bold")
            if start == 0:
                tile(0, None, ["original"], f"{stored.width}×{stored.height}{note}")
            for column, row in enumerate(band, 1):
                tile(column, row, labels[row["method"]], caption_of(row))
            y += max(tile_height, _SHORTEST_BAND) + _LINE + _GAP + 3
    return width, y + _GAP // 2


def _fitted(width: int, height: int) -> tuple[int, int]:
    """Return the size at which a picture fills a tile. A small one grows by a whole factor."""
    scale = _TILE / max(width, height)
    if scale >= 2:
        scale = int(scale)
    return max(2, round(width * scale)), max(2, round(height * scale))

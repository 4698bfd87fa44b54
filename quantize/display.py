"""How results and palettes show in a notebook. Styles are inline, since notebooks strip style sheets."""

import base64
import html
import io
import math
from typing import TYPE_CHECKING

from PIL import Image

from quantize.io.colour import convert_in_place, srgb_conversion
from quantize.io.colour_names import to_hex
from quantize.io.encode import encode
from quantize.io.formats import FORMATS
from quantize.picture import Bytes, Tags
from quantize.text import counted, duration_text, printable, size_text

if TYPE_CHECKING:
    from quantize.result import Result
    from quantize.swatches import Palette

# A notebook stores each picture that it shows. One that would take more is replaced by a preview.
_MOST_EMBEDDED_BYTES = 300_000
_PREVIEW_SIDE = 640
# Beyond this, encoding only to learn the size would make showing a result slow.
_MOST_PIXELS_ENCODED = 4_000_000
# Icons and sprites are enlarged, by a whole factor, to about this.
_SMALLEST_SIDE = 128
_MOST_LABELLED_SWATCHES = 16
_CHEQUERS = "repeating-conic-gradient(#ccc 0 25%,#fff 0 50%) 0 0/16px 16px"
_UNTAGGED = Tags()


def result_html(result: "Result") -> str:
    """Return a result's picture, swatches and figures."""
    indexed = result._indexed()
    frames, height, width = indexed.indices.shape
    png = None
    if indexed.indices.size <= _MOST_PIXELS_ENCODED:
        png = encode(indexed, FORMATS["png"], level=result._settings.compression)
    figures = [f"{width}×{height}", *([counted(frames, "frame")] if frames > 1 else [])]
    figures += [counted(len(result.palette), "colour"), f"RMSE {result.rmse:.2f}"]
    figures.append("exact" if math.isinf(result.psnr) else f"PSNR {result.psnr:.2f} dB")
    figures += [f"{size_text(len(png))} as PNG"] if png else []
    figures.append(duration_text(sum(result.timings.get(stage, 0) for stage in ("points", "palette", "map"))))

    if png and len(png) <= _MOST_EMBEDDED_BYTES:
        source, shown_width = data_uri(png, "image/png"), width * max(1, _SMALLEST_SIDE // max(width, height))
    else:
        source, shown_width = _preview(indexed.indices[0], in_srgb(indexed.palette, indexed.tags))
        figures.append("shown as a preview, not its exact pixels")
    style = "max-width:100%" + ";image-rendering:pixelated" * (shown_width > width)
    style += f";background:{_CHEQUERS}" * (indexed.palette.shape[1] == 4)
    name = as_html(result._origin.name)
    picture = f'<img src="{source}" alt="{name}" width="{shown_width}" style="{style}">'
    return f"<div>{picture}{palette_html(result.palette, indexed.tags)}<div>{' · '.join(figures)}</div></div>"


def palette_html(palette: "Palette", tags: Tags = _UNTAGGED) -> str:
    """Return a swatch for each colour. `tags` says what the values mean, if not sRGB."""
    is_labelled = len(palette) <= _MOST_LABELLED_SWATCHES
    swatches = []
    for place, (code, colour) in enumerate(zip(palette.hex, in_srgb(palette[:], tags).tolist(), strict=True)):
        share = "" if palette.shares is None else f"{palette.shares[place]:.1%}"
        size = "width:68px;height:32px" if is_labelled else "width:18px;height:18px"
        swatch = f'<div style="{size};background:{to_hex(colour)}"></div>'
        if colour[3:] not in ([], [255]):
            swatch = f'<div style="background:{_CHEQUERS}">{swatch}</div>'
        swatch = f'<div style="border:1px solid rgba(128,128,128,0.4)">{swatch}</div>'
        label = f"{code}<br>{share}" if is_labelled else ""
        swatches.append(
            f'<div title="{code} {share}" style="display:inline-block;margin:1px">{swatch}{label}</div>'
        )
    style = "max-width:592px;font:11px/1.4 monospace" if is_labelled else "max-width:704px;line-height:0"
    return f'<div style="margin:6px 0;{style}">{"".join(swatches)}</div>'


def as_html(text: object) -> str:
    """Return a user's text so that it stays text, in an element or an attribute."""
    return html.escape(printable(text))


def data_uri(data: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def in_srgb(colours: Bytes, tags: Tags) -> Bytes:
    """Return a palette or a picture as a viewer shows it. The input is left as it is."""
    conversion = srgb_conversion(tags)
    if conversion is None:
        return colours
    converted = colours.copy()
    convert_in_place(converted.reshape(1, -1, *converted.shape[-2:]), conversion)
    return converted


def shrunk(pixels: Bytes, longest: int, palette: Bytes | None = None) -> Image.Image:
    """Return pixels, or indices into `palette`, averaged down to at most `longest` a side."""
    image = Image.fromarray(pixels)
    if palette is not None:
        mode = "RGBA"[: palette.shape[1]]
        image.putpalette(palette.tobytes(), mode)
        image = image.convert(mode)
    image.thumbnail((longest, longest), Image.Resampling.HAMMING)
    return image


def _preview(indices: Bytes, palette: Bytes) -> tuple[str, int]:
    image, file = shrunk(indices, _PREVIEW_SIDE, palette), io.BytesIO()
    image.save(file, "webp", quality=85, alpha_quality=50)
    return data_uri(file.getvalue(), "image/webp"), image.width

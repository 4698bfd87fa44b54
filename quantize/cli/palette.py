"""`quantize palette IMAGE...`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from quantize.atomic import check_writable
from quantize.cli import console, terminal
from quantize.cli.flags import AsJson, Force, Quiet, with_shared_flags
from quantize.errors import OptionError
from quantize.options import settle

EXAMPLES = """\b
Examples:
  quantize palette photo.png                    the 8 main colours
  quantize palette *.png -k 32 -o colours.gpl   one palette for all, for GIMP
"""
_ABOUT_MAPPING = (
    "dither",
    "dither_strength",
    "lossy",
    "max_rmse",
    "max_size",
    "format",
    "compression",
    "strip",
)


@with_shared_flags(without=("colors", "palette", *_ABOUT_MAPPING))
def command(
    images: Annotated[list[str], typer.Argument(metavar="IMAGE...", help="Images, or - for standard input.")],
    options: dict[str, Any],
    colors: Annotated[str, typer.Option("--colors", "-k", metavar="N", help="1 to 256, or auto.")] = "8",
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Export as .gpl, .hex, .pal, .act, .json, .css or .png."
        ),
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Print the palette of one image, or of several together, commonest colour first."""
    from quantize import pipeline
    from quantize.io.palettes.load import PALETTE_SUFFIXES

    settings = settle(colors, {"order": "popularity", **options})
    if output:
        if Path(output).suffix.lower() not in PALETTE_SUFFIXES:
            raise OptionError(f"-o {output}: a palette file ends in one of {', '.join(PALETTE_SUFFIXES)}")
        check_writable(output, force=force)
    terminal.explain_compiling(quiet)

    sources = [terminal.image_source(image, "quantize palette") for image in terminal.expanded(images)]
    palette = pipeline.palette_for(
        pipeline.surveys_of(sources, settings, terminal.warn), settings, terminal.warn
    )
    if output:
        palette.save(output, force=force)
    assert palette.shares is not None
    rows = list(zip(palette.tolist(), palette.hex, palette.shares.tolist(), strict=True))
    if as_json:
        terminal.say_json({"colors": [{"hex": code, "share": share} for _, code, share in rows]})
    elif not quiet:
        width = max(map(len, palette.hex))
        lines = (f"{_swatch(colour)}{code:{width}} {share:6.1%}\n" for colour, code, share in rows)
        terminal.write("".join(lines), sys.stdout)


def _swatch(colour: list[int]) -> str:
    if os.environ.get("NO_COLOR") or not console.takes_escape_codes(sys.stdout):
        return ""
    red, green, blue, *alpha = colour
    return "       " if alpha == [0] else f"\x1b[48;2;{red};{green};{blue}m      \x1b[0m "

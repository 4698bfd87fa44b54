"""`quantize palette IMAGE...`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quantize.atomic import check_writable
from quantize.batch.tasks import EntryUse
from quantize.cli import completion, summary, terminal
from quantize.cli.flags import AsJson, Quiet, with_flags
from quantize.errors import OptionError
from quantize.io.palettes.built_in import BUILT_IN, find_built_in
from quantize.options.checking import settings_of
from quantize.options.option import Trait, names_with, options_of
from quantize.options.table import RunOptions, Settings

if TYPE_CHECKING:
    from quantize.palette_array import Palette

EXAMPLES = """\b
Examples:
  quantize palette photo.png                    the 8 main colours
  quantize palette *.png -k 32 -o colours.gpl   one palette for all, for GIMP
  quantize palette photo.png --palette threads.csv -k 20
  quantize palette --list                       the built-in palettes
  quantize palette gameboy -o gb.gpl            export one of them
"""
_DEFAULT_COLORS = 8


@with_flags(without={*names_with(Settings, Trait.OUTPUT), *options_of(RunOptions)} - {"force"})
def command(
    options: dict[str, Any],
    images: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="IMAGE...",
            help="Images, - for standard input, or a built-in palette's name.",
            autocompletion=completion.palettes,
        ),
    ] = None,
    colors: Annotated[
        str | None,
        typer.Option(
            "--colors", "-k", metavar="N", help="1 to 256, or auto. Default: 8, or all of --palette."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Export as .gpl, .hex, .pal, .act, .json, .csv, .css or .png.",
        ),
    ] = None,
    lists: Annotated[bool, typer.Option("--list", help="List the built-in palettes.")] = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Print the palette of one image, or of several together, commonest colour first."""
    if lists:
        if images or output:
            raise OptionError("--list", "it takes no image and no -o; to export a palette, give its name")
        _list_built_in(as_json)
        return
    if not images:
        raise OptionError("IMAGE", "it is missing; give one, or see the built-in palettes with --list")
    from quantize.io.palettes.export import PALETTE_SUFFIXES
    from quantize.palette_array import Palette

    force, default = options.pop("force", False), None if "palette" in options else _DEFAULT_COLORS
    settings = settings_of({**options, "colors": default if colors is None else colors})
    if output:
        if Path(output).suffix.lower() not in PALETTE_SUFFIXES:
            raise OptionError(f"-o {output}: a palette file ends in one of {', '.join(PALETTE_SUFFIXES)}")
        check_writable(output, force=force)
    if len(images) == 1 and (built_in := find_built_in(images[0])) and not Path(images[0]).is_file():
        if options or colors:
            raise OptionError(images[0], "it is a built-in palette; give it as --palette, with an image")
        palette, total = Palette(built_in.colours, names=built_in.names), 0
    else:
        terminal.explain_compiling(quiet)
        palette, total = _extracted(terminal.expanded(images), settings)
    if output:
        palette.save(output, force=force)

    shares = [None] * len(palette) if palette.shares is None else palette.shares.tolist()
    names = palette.names or [""] * len(palette)
    uses = [
        EntryUse(code, name or None, round((share or 0) * total))
        for code, name, share in zip(palette.hex, names, shares, strict=True)
    ]
    if as_json:
        rows = [use._asdict() | {"share": share} for use, share in zip(uses, shares, strict=True)]
        terminal.say_json({"colors": rows})
    elif not quiet:
        lines = summary.entry_lines(uses, sys.stdout, counts=settings.palette is not None)
        terminal.write("".join(f"{line}\n" for line in lines), sys.stdout)


def _extracted(images: list[str], settings: Settings) -> tuple["Palette", int]:
    """Return the palette of the images, and how many pixels they have."""
    from quantize import pipeline

    sources = [terminal.image_source(image, "quantize palette") for image in images]
    palette, pixels = pipeline.palette_of_images(sources, settings, terminal.warn)
    is_ordered = "order" in settings.asked and settings.order != "popularity"
    return palette if is_ordered or settings.is_palette_fixed else _commonest_first(palette), pixels


def _commonest_first(palette: "Palette") -> "Palette":
    """Sort by share, with what is transparent at the end."""
    shares, colours, names = palette.shares, palette.tolist(), palette.names
    assert shares is not None
    order = sorted(range(len(palette)), key=lambda index: (colours[index][3:] == [0], -shares[index]))
    return type(palette)(palette[order], shares[order], names and [names[index] for index in order])


def _list_built_in(as_json: bool) -> None:
    codes = {each.name: [f"#{bytes(colour).hex()}" for colour in each.colours] for each in BUILT_IN}
    if as_json:
        terminal.say_json(
            [
                {"name": each.name, "summary": each.description, "colors": codes[each.name]}
                for each in BUILT_IN
            ]
        )
        return
    width = max(map(len, codes)) + 2
    for each in BUILT_IN:
        terminal.say(f"{each.name:{width}}{each.description}")
        rows = terminal.strip_of(codes[each.name], sys.stdout)
        terminal.write("".join(f"{'':{width}}{row}\n" for row in rows), sys.stdout)

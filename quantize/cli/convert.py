"""`quantize IMAGE...`."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from quantize import __version__
from quantize.batch.named_files import convert_files
from quantize.batch.naming import Naming, is_named_as_video
from quantize.cli import one_image, terminal
from quantize.cli.flags import AsJson, Force, InPlace, Quiet, SkipIfLarger, with_shared_flags
from quantize.errors import OptionError
from quantize.io.formats import INPUT_SUFFIXES
from quantize.options import settle

EXAMPLES = """\b
Examples:
  quantize photo.png --quality 80            the smallest file that scores 80
  quantize photo.png -k 16                   16 colours, as photo-16.png
  quantize *.jpg --resize 1600 -o small/     many files, into a folder
  quantize *.png --quality 80 --in-place     shrink them where they are
  quantize photo.png --max-size 100KB        the best that fits
  quantize photo.png --palette gameboy --dither atkinson
  quantize clip.mp4 --fps 12 --resize 480 -o clip.gif
  quantize frames/*.png --fps 12 -o clip.gif
  quantize - -k 32 < in.png > out.png

\b
Other commands, each with its own --help:
  quantize batch SRC DST       convert a folder
  quantize compare IMAGE...    compare methods side by side
  quantize palette IMAGE...    print or export a palette
  quantize methods             list the methods
  quantize compile             compile now what later runs would wait for
"""


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"quantize {__version__}")
        raise typer.Exit


@with_shared_flags()
def command(
    images: Annotated[
        list[str], typer.Argument(metavar="IMAGE...", help="Images or clips, or - for standard input.")
    ],
    options: dict[str, Any],
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, a folder such as out/, or - for standard output. Default: NAME-K.png.",
        ),
    ] = None,
    in_place: InPlace = False,
    force: Force = False,
    skip_if_larger: SkipIfLarger = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> int:
    """Reduce images to a palette of at most 256 colours."""
    settings, images = settle(options.pop("colors", None), options), terminal.expanded(images)
    if quiet and len(images) > 1:
        _check_for_mistaken_quality(images)
    are_frames = settings.fps and not all(map(is_named_as_video, images))
    is_one_job = not in_place and (len(images) == 1 or bool(are_frames))
    folder = _folder(output, is_one_job) if not in_place else None
    if "-" in images and (len(images) > 1 or in_place or folder):
        raise OptionError("-: standard input has no name; convert it alone, to a file or to standard output")
    naming = Naming(settings, folder)
    if is_one_job:
        named = None if folder else output
        one_image.convert(
            images, named, naming, force=force, skip_if_larger=skip_if_larger, as_json=as_json, quiet=quiet
        )
        return 0

    from quantize.batch.in_place import replace_files, settings_in_place
    from quantize.cli.many_images import follow

    images = list(dict.fromkeys(images))
    if in_place:
        work = partial(replace_files, images, settings_in_place(settings, {"-o": output}))
    else:
        work = partial(convert_files, images, naming, force=force, skip_if_larger=skip_if_larger)
    return follow(work, settings.threads, as_json=as_json, quiet=quiet)


def _check_for_mistaken_quality(images: list[str]) -> None:
    """Other encoders take `-q 90`. Here that would convert, perhaps in place, with no quality set."""
    for word in images:
        if re.fullmatch(r"\d{1,3}(-\d{1,3})?", word) and not os.path.lexists(word):
            raise OptionError(f"{word}: no such file; -q is --quiet, so did you mean --quality {word}?")


def _folder(output: str | None, is_one_job: bool) -> Path | None:
    """Return the folder that -o names, if it does. Several outputs can go nowhere else."""
    if output is None:
        return None
    path = Path(output)
    if output not in ("", "-"):
        # Path's own tests raise where they may not look.
        is_like_a_file = is_one_job or path.suffix.lower() in INPUT_SUFFIXES or os.path.exists(path)  # noqa: PTH110
        if output.endswith(("/", os.sep)) or os.path.isdir(path) or not is_like_a_file:  # noqa: PTH112
            return path
    if is_one_job:
        return None
    raise OptionError(
        f"-o {output}: several images need a folder, such as out/; or add --fps to make them one animation"
    )

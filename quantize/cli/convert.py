"""`quantize IMAGE...`."""

import os
import re
import time
from contextlib import closing
from dataclasses import replace
from typing import Annotated, Any

import typer

from quantize import __version__
from quantize.batch.local import local_pool
from quantize.batch.named_files import STANDARD_OUTPUT, NamedFiles
from quantize.batch.naming import Naming, is_named_as_video
from quantize.batch.pool import ThreadPool
from quantize.batch.report import summarise
from quantize.batch.runner import Destination, run
from quantize.cli import completion, outputs, summary, terminal
from quantize.cli.flags import AsJson, Quiet, with_flags
from quantize.diagnostics import Term
from quantize.errors import OptionError
from quantize.options.checking import split_options
from quantize.options.option import Trait, names_with
from quantize.options.table import RunOptions
from quantize.show.progress import progress

EXAMPLES = """\b
Examples:
  quantize photo.png --quality 80            the smallest file that scores 80
  quantize photo.png -k 16                   16 colours, as photo-16.png
  quantize *.jpg --resize 1600 -o small/     many files, into a folder
  quantize *.png --quality 80 --in-place     shrink them where they are
  quantize photo.png --quality max --max-size 100KB   the best that fits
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


@with_flags(without=names_with(RunOptions, Trait.FOLDER))
def command(
    images: Annotated[
        list[str],
        typer.Argument(
            metavar="IMAGE...",
            help="Images or clips, or - for standard input.",
            autocompletion=completion.commands,
        ),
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
    as_json: AsJson = False,
    quiet: Quiet = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> int:
    """Reduce images to a palette of at most 256 colours."""
    (settings, run_options), images = split_options(options), terminal.expanded(images)
    if quiet and len(images) > 1:
        _check_for_mistaken_quality(images)
    are_frames = settings.fps and not all(map(is_named_as_video, images))
    is_one_job = not run_options.in_place and (len(images) == 1 or bool(are_frames))
    folder = None if run_options.in_place else outputs.folder_of(output, is_one_job)
    if "-" in images and (len(images) > 1 or run_options.in_place or folder):
        raise OptionError(
            "-", "standard input has no name; convert it alone, to a file or to standard output"
        )
    terminal.explain_compiling(quiet)
    # Here --threads is for all the files together.
    with closing(local_pool(settings.cores, settings)) as pool:
        naming = Naming(replace(settings, threads=None), folder)
        if is_one_job:
            naming = outputs.for_one_job(images, naming, None if folder else output)
            return _convert_one(images, naming, run_options, pool, as_json, quiet)
        images = list(dict.fromkeys(images))
        if run_options.in_place:
            from quantize.batch.in_place import InPlace, check_in_place

            check_in_place(settings, run_options, None if output is None else Term("-o", "-o"))
            return _convert_each(InPlace(images, naming.settings, run_options), pool, as_json, quiet)
        naming.prepare(images)
        return _convert_each(
            NamedFiles({image: image for image in images}, naming, run_options), pool, as_json, quiet
        )


def _convert_one(
    images: list[str], naming: Naming, options: RunOptions, pool: ThreadPool, as_json: bool, quiet: bool
) -> int:
    """Make one output, of an image, a clip or frames, and describe it in full."""
    source, name = terminal.image_source(images[0], "quantize")
    is_clip = bool(naming.settings.fps) or is_named_as_video(images[0])
    with progress("reading frames", is_shown=is_clip and not quiet) as update:

        def on_frame(done: int, total: int) -> None:
            update(done, total, "quantizing" if done == total else "")

        sources = {name or images[0]: images if len(images) > 1 else source}
        [outcome] = run(NamedFiles(sources, naming, options, on_frame), pool)
    if outcome.conversion is None:
        raise outcome.fault or AssertionError
    for warning in outcome.conversion.warnings:
        terminal.warn(warning)
    label = images[0] if len(images) == 1 or as_json else f"{images[0]} … {images[-1]}"
    outcome = outcome._replace(row=replace(outcome.row, input=label))
    to_stderr = naming.output == STANDARD_OUTPUT
    if as_json:
        terminal.say_json(summary.as_object(outcome), to_stderr=to_stderr)
    elif not quiet:
        lists_entries = naming.settings.is_catalogue
        summary.show_in_full(outcome, lists_entries=lists_entries, compares=not is_clip, to_stderr=to_stderr)
    return 0


def _convert_each(destination: Destination, pool: ThreadPool, as_json: bool, quiet: bool) -> int:
    """Print a line for each file as it is done, and a total."""
    started, rows = time.perf_counter(), []
    pool.shows_progress = not quiet
    for outcome in run(destination, pool):
        rows.append(row := outcome.row)
        summary.show_troubles(row)
        if as_json:
            terminal.say_json(summary.as_object(outcome))
        elif not quiet and row.status != "failed":
            terminal.say(summary.line_of(row))
    report = summarise(rows, 0, time.perf_counter() - started)
    if len(rows) > 1 and not (as_json or quiet):
        terminal.say(*summary.total_lines(report))
    return 1 if report.failed else 0


def _check_for_mistaken_quality(images: list[str]) -> None:
    """Other encoders take `-q 90`. Here that would convert, perhaps in place, with no quality set."""
    for word in images:
        if re.fullmatch(r"\d{1,3}(-\d{1,3})?", word) and not os.path.lexists(word):
            raise OptionError(word, f"no such file; -q is --quiet, so did you mean --quality {word}?")

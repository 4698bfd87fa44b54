"""`quantize IMAGE`, for one output: of an image, a clip, or images that are frames."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from quantize.atomic import check_writable, write_atomically
from quantize.batch.named_files import outcome_of, why_withheld
from quantize.batch.naming import Naming, is_named_as_video, place_of
from quantize.batch.work import conversion_of
from quantize.cli import console, summary, terminal
from quantize.cli.progress import progress
from quantize.errors import OptionError, OutputError
from quantize.io.formats import INPUT_SUFFIXES, format_of

_STANDARD_OUTPUT = ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_LINES_OF_PROGRESS = 10


def convert(
    images: list[str],
    output: str | None,
    naming: Naming,
    *,
    force: bool,
    skip_if_larger: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Write to `output`, or else where `naming` says."""
    image = images[0]
    if output in _STANDARD_OUTPUT or (output is None and image == "-"):
        output = "-"
    settings = replace(naming.settings, format=_format(image, output, naming))
    if output is None and os.path.isfile(image):  # noqa: PTH113, as Path raises where it may not look
        if naming.folder:
            naming.prepare([image])
        output = naming.output_of(image)
    source, name = terminal.image_source(image, "quantize")
    if output == "-" and (sys.stdout is None or console.is_terminal(sys.stdout)):
        raise OptionError("-o: an image cannot go to the terminal; name a file, or redirect the output")
    if output not in (None, "-"):
        if len(images) > 1 and place_of(str(output)) in map(place_of, images):
            raise OptionError(f"{output}: it is one of the frames; name another file with -o")
        check_writable(str(output), force=force)

    terminal.explain_compiling(quiet)
    from quantize import pipeline
    from quantize.jit.stopwatch import timed

    is_clip = bool(settings.fps) or is_named_as_video(image)
    with progress("reading frames", quiet=quiet or not is_clip, most_lines=_LINES_OF_PROGRESS) as update:

        def on_frame(done: int, total: int) -> None:
            update(done, total, "quantizing" if done == total else "")

        result = pipeline.run(images if len(images) > 1 else source, settings, name, on_frame)
        conversion = conversion_of(result, settings, name or image)
    for warning in result.warnings:
        terminal.warn(warning)
    output = output or str(naming.output_of(image, len(result.palette)))
    if not (reason := why_withheld(conversion, skip_if_larger)):
        with timed(conversion.timings, "write"):
            _write(output, conversion.data, force)

    if as_json:
        outcome = outcome_of(image, output, conversion, settings, reason)
        terminal.say_json(summary.as_object(outcome, result.warnings), to_stderr=output == "-")
    elif not quiet:
        label = image if len(images) == 1 else f"{image} … {images[-1]}"
        summary.show_in_full(
            outcome_of(label, output, conversion, settings, reason),
            lists_entries=settings.is_catalogue,
            compares=not is_clip,
            to_stderr=output == "-",
        )


def _format(image: str, output: str | None, naming: Naming) -> str:
    asked = naming.settings.format
    if output is None or output == "-":
        return naming.format_of(image)
    if asked is None:
        try:
            return format_of(output).name
        except OptionError as fault:
            may_be_folder = output and not Path(output).suffix
            raise OptionError(f"{fault}; a folder ends in /" if may_be_folder else str(fault)) from None
    if (implied := _implied_format(output)) not in (None, asked):
        raise OptionError(f"--format {asked}: {output} is named like a {str(implied).upper()} file")
    return asked


def _implied_format(output: str) -> str | None:
    suffix = Path(output).suffix.lower()
    try:
        return format_of(output).name
    except OptionError:
        return suffix[1:] if suffix in INPUT_SUFFIXES else None


def _write(output: str, data: bytes, force: bool) -> None:
    if output != "-":
        write_atomically(output, data, force=force)
        return
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except OSError as fault:
        cause = "Broken pipe" if console.is_closed_pipe(fault) else fault.strerror
        raise OutputError(f"standard output: {cause}") from None

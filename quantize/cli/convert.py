"""`quantize IMAGE`."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quantize import __version__
from quantize.atomic import check_writable, write_atomically
from quantize.cli import console, terminal
from quantize.cli.flags import AsJson, Force, Quiet, SkipIfLarger, with_shared_flags
from quantize.errors import OptionError, OutputError
from quantize.io.formats import FORMATS, INPUT_SUFFIXES, format_of
from quantize.options import Settings, settle
from quantize.show.text import duration_text, size_text

if TYPE_CHECKING:
    from quantize.result import Result

EXAMPLES = """\b
Examples:
  quantize photo.png -k 16                  write photo-16.png
  quantize photo.jpg --preset web           the best look per byte
  quantize photo.png -k 64 -m fcdc+kmeans   another method
  quantize photo.png --max-size 100KB       the best that fits
  quantize photo.png --palette '#000,#fff' --dither atkinson
  quantize - -k 32 < in.png > out.png

\b
Other commands, each with its own --help:
  quantize batch SRC DST       convert a folder
  quantize compare IMAGE...    compare methods side by side
  quantize palette IMAGE...    print or export a palette
  quantize methods             list the methods
"""


_STANDARD_OUTPUT = ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"quantize {__version__}")
        raise typer.Exit


@with_shared_flags()
def command(
    image: Annotated[str, typer.Argument(metavar="IMAGE", help="An image file, or - for standard input.")],
    options: dict[str, Any],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: NAME-K.png. - is standard output."),
    ] = None,
    force: Force = False,
    skip_if_larger: SkipIfLarger = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Reduce an image to a palette of at most 256 colours."""
    settings = settle(options.pop("colors", None), options)
    images = terminal.expanded([image])
    if len(images) > 1:
        raise OptionError(f"{image}: {len(images)} files match; give one image, or use 'quantize batch'")
    [image] = images
    if output in _STANDARD_OUTPUT or (output is None and image == "-"):
        output = "-"
    if settings.format is None:
        settings = replace(settings, format="png" if output in (None, "-") else format_of(str(output)).name)
    elif output and (implied := _implied_format(output)) not in (None, settings.format):
        raise OptionError(f"--format {settings.format}: {output} is named like a {str(implied).upper()} file")
    # The name can depend on the number of colours, which a target or -k auto settles only at the end.
    if output is None and (count := _count_in_advance(settings)) and Path(image).is_file():
        output = _beside(image, count, settings)
    source, name = terminal.image_source(image, "quantize")
    if output == "-" and (sys.stdout is None or console.is_terminal(sys.stdout)):
        raise OptionError("-o: an image cannot go to the terminal; name a file, or redirect the output")
    if output not in (None, "-"):
        check_writable(str(output), force=force)

    terminal.explain_compiling(quiet)
    from quantize import pipeline
    from quantize.jit.stopwatch import timed

    result = pipeline.run(source, settings, name)
    for warning in result.warnings:
        terminal.warn(warning)
    output = output or _beside(image, _count_in_advance(settings) or len(result.palette), settings)
    data = result.to_bytes()
    skipped = skip_if_larger and len(data) > (result.input_bytes or 0)
    if not skipped:
        with timed(result.timings, "write"):
            _write(output, data, force)

    summary = _summary(result, settings, image, None if skipped else output, len(data))
    if as_json:
        terminal.say_json(summary, to_stderr=output == "-")
    elif not quiet:
        terminal.say(*_describe(summary), to_stderr=output == "-")


def _implied_format(output: str) -> str | None:
    suffix = Path(output).suffix.lower()
    try:
        return format_of(output).name
    except OptionError:
        return suffix[1:] if suffix in INPUT_SUFFIXES else None


def _count_in_advance(settings: Settings) -> int | None:
    if settings.palette:
        return len(settings.palette)
    searches = settings.max_rmse is not None or settings.max_size is not None
    return None if searches or settings.colors == "auto" else settings.colors


def _beside(image: str, count: int, settings: Settings) -> str:
    path = Path(image)
    return str(path.with_name(f"{path.stem}-{count}{FORMATS[str(settings.format)].suffix}"))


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


def _summary(
    result: "Result", settings: Settings, image: str, output: str | None, size: int
) -> dict[str, Any]:
    frames, height, width = (1, *result.indices.shape)[-3:]
    return {
        "input": image,
        "output": output,
        "skipped": output is None,
        "input_format": result.input_format,
        "output_format": settings.format,
        "width": width,
        "height": height,
        "frames": frames,
        "method": None if settings.palette else settings.method,
        "colors": len(result.palette),
        "rmse": result.rmse,
        "psnr": result.psnr if math.isfinite(result.psnr) else None,
        "input_bytes": result.input_bytes,
        "output_bytes": size,
        "timings": result.timings,
        "palette": result.palette.hex,
        "warnings": result.warnings,
    }


def _describe(summary: dict[str, Any]) -> list[str]:
    before, after = summary["input_bytes"], summary["output_bytes"]
    if summary["skipped"]:
        sizes = f"{size_text(after)}, larger than its {size_text(before)}"
        return [f"{summary['input']}: skipped, nothing written; the result would be {sizes}"]
    shape = f"{summary['width']}×{summary['height']}"
    if summary["frames"] > 1:
        shape += f", {summary['frames']} frames"
    stages = ", ".join(f"{stage} {duration_text(seconds)}" for stage, seconds in summary["timings"].items())
    lines = [
        f"{summary['input']} → {summary['output']} ({shape})",
        f"  colours  {summary['colors']} ({summary['method'] or 'given palette'})",
        f"  RMSE     {summary['rmse']:.2f}",
        f"  PSNR     {'exact' if summary['psnr'] is None else format(summary['psnr'], '.2f') + ' dB'}",
        f"  size     {size_text(before)} → {size_text(after)} ({after / before - 1:+.0%})",
        f"  time     {stages}",
    ]
    if after > before and summary["input_format"] == summary["output_format"]:
        lines.append("  note     it is larger than the input; --skip-if-larger would not write it")
    elif after > before:
        kinds = f"the {summary['output_format'].upper()} is larger than the {summary['input_format'].upper()}"
        lines.append(f"  note     {kinds} it came from; --skip-if-larger would not write it")
    return lines

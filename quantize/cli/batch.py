"""`quantize batch SRC DST`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from quantize.batch.api import convert_folder
from quantize.batch.in_place import NO_GAIN
from quantize.batch.report import LARGER, FileReport, FolderReport, json_of
from quantize.batch.sources import Filter
from quantize.cli import summary, terminal
from quantize.cli.flags import AsJson, InPlace, Quiet, SkipIfLarger, with_shared_flags
from quantize.cli.progress import Update, progress

EXAMPLES = """\b
Examples:
  quantize batch photos small -k 64             run it again to resume
  quantize batch site --in-place --quality 80   shrink them where they are
  quantize batch site out --quality 80 --skip-if-larger --copy-rest
  quantize batch sprites out -k 32 --shared-palette
  quantize batch photos small --exclude drafts --dry-run
  quantize batch /data/in /data/out --scheduler tcp://HOST:8786
"""


def _text(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


@with_shared_flags(without=("threads",))
def command(
    src: Annotated[str, typer.Argument(metavar="SRC", help="The folder to read, with its subfolders.")],
    options: dict[str, Any],
    dst: Annotated[
        str | None, typer.Argument(metavar="[DST]", help="Where to mirror it, unless --in-place is given.")
    ] = None,
    in_place: InPlace = False,
    copy_rest: Annotated[
        bool, typer.Option("--copy-rest", help="Copy whatever is not converted, so that DST is complete.")
    ] = False,
    include: Annotated[
        list[str] | None, _text("--include", metavar="GLOB", help="Take only what matches. Repeatable.")
    ] = None,
    exclude: Annotated[
        list[str] | None, _text("--exclude", metavar="GLOB", help="Pass over what matches. Repeatable.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would be converted, and stop.")
    ] = False,
    shared_palette: Annotated[
        bool, typer.Option("--shared-palette", help="Build one palette for all the images.")
    ] = False,
    report: Annotated[
        str | None, _text("--report", metavar="FILE", help="Write a row per file, as .csv or .json.")
    ] = None,
    jobs: Annotated[
        str | None,
        _text("--jobs", "-j", metavar="N", help="Files at once. Default: the cores this process may use."),
    ] = None,
    threads: Annotated[
        str | None, _text("--threads", metavar="N", help="Threads for each file. Default: 1.")
    ] = None,
    scheduler: Annotated[
        str | None, _text("--scheduler", metavar="ADDRESS", help="Convert on this Dask cluster.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", "-f", help="Replace files that we did not write.")
    ] = False,
    skip_if_larger: SkipIfLarger = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> int:
    """Convert every image under a folder. A second run does only what is left, or has changed."""

    @contextmanager
    def stage(label: str) -> Iterator[Update]:
        terminal.explain_compiling(quiet)  # not sooner: it imports numpy, which a finished folder can spare
        with progress(label, quiet=quiet) as update:
            yield update

    # Dask logs, with tracebacks, the faults that we report in a line.
    logging.disable()
    try:
        outcome = convert_folder(
            src,
            dst,
            {**options, "threads": threads},
            Filter(include, exclude),
            jobs=jobs,
            dry_run=dry_run,
            force=force,
            skip_if_larger=skip_if_larger,
            shared_palette=shared_palette,
            report=report,
            scheduler=scheduler,
            in_place=in_place,
            copy_rest=copy_rest,
            progress=stage,
        )
    finally:
        logging.disable(logging.NOTSET)
    _list_troubles(outcome)
    if as_json:
        terminal.say_json(json_of(outcome))
    elif not quiet:
        listed = [row for row in outcome.files if row.status == "planned" or _was_unfit(row, in_place)]
        larger = sum(row.reason == LARGER for row in outcome.files)
        fate = "are copied as they are" if copy_rest else "have no output"
        note = f"{larger:,} of the skipped would be larger than the input, and so {fate}" if larger else None
        terminal.say(*map(summary.line_of, listed), *summary.total_lines(outcome, dry_run=dry_run, note=note))
    return 1 if outcome.failed else 0


def _list_troubles(outcome: FolderReport) -> None:
    for row in outcome.files:
        for warning in row.warnings:
            terminal.warn(f"{row.input}: {warning}")
    for row in outcome.files:
        if row.status == "failed":
            terminal.error(f"{row.input}: {row.reason}")


def _was_unfit(row: FileReport, in_place: bool) -> bool:
    return in_place and row.status == "skipped" and row.reason != NO_GAIN

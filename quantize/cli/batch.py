"""`quantize batch SRC DST`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from quantize.batch.api import convert_folder
from quantize.batch.report import FolderReport, as_json
from quantize.batch.sources import Filter
from quantize.cli import terminal
from quantize.cli.flags import AsJson, Quiet, SkipIfLarger, with_shared_flags
from quantize.cli.progress import Update, progress
from quantize.show.text import counted, duration_text, size_text

EXAMPLES = """\b
Examples:
  quantize batch photos small -k 64             run it again to resume
  quantize batch site out --preset web --skip-if-larger --report out.csv
  quantize batch sprites out -k 32 --shared-palette
  quantize batch photos small --exclude drafts --dry-run
  quantize batch /data/in /data/out --scheduler tcp://HOST:8786
"""


def _text(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


@with_shared_flags(without=("threads",))
def command(
    src: Annotated[str, typer.Argument(metavar="SRC", help="The folder to read, with its subfolders.")],
    dst: Annotated[str, typer.Argument(metavar="DST", help="Where to mirror it.")],
    options: dict[str, Any],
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
    in_json: AsJson = False,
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
            progress=stage,
        )
    finally:
        logging.disable(logging.NOTSET)
    _list_troubles(outcome)
    if in_json:
        terminal.say_json(as_json(outcome))
    elif not quiet:
        planned = (f"{row.input} → {row.output}" for row in outcome.files if row.status == "planned")
        terminal.say(*planned, *_describe(outcome, dry_run))
    return 1 if outcome.failed else 0


def _list_troubles(outcome: FolderReport) -> None:
    for row in outcome.files:
        for warning in row.warnings:
            terminal.warn(f"{row.input}: {warning}")
    for row in outcome.files:
        if row.status == "failed":
            terminal.error(f"{row.input}: {row.reason}")


def _describe(outcome: FolderReport, dry_run: bool) -> Iterator[str]:
    done = f"{outcome.planned:,} to convert" if dry_run else f"{outcome.converted:,} converted"
    ignored = f", {counted(outcome.ignored, 'other file')} passed over" if outcome.ignored else ""
    yield f"{done}, {outcome.skipped:,} skipped, {outcome.failed:,} failed{ignored}"
    if outcome.mean_rmse is not None and not dry_run:
        before, after = outcome.input_bytes, outcome.output_bytes
        yield f"  size       {size_text(before)} → {size_text(after)} ({after / max(before, 1) - 1:+.0%})"
        yield f"  mean RMSE  {outcome.mean_rmse:.2f}"
    if larger := sum(row.status == "skipped" and row.output is None for row in outcome.files):
        yield f"  note       {larger:,} of the skipped would be larger than the input, and so have no output"
    if not dry_run:
        yield f"  time       {duration_text(outcome.seconds)}"

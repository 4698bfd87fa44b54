"""The way in for a folder: checks the request once, and holds what a run needs open."""

import os
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from quantize.batch.destination import Destination
from quantize.batch.identity import identity_of
from quantize.batch.lock import exclusive_use
from quantize.batch.report import FolderReport, check_report_name, prepare_for_report, summarise, write_report
from quantize.batch.run import Choices, Progress, Run, no_progress
from quantize.batch.sources import Filter, Patterns
from quantize.batch.workers import Threads, Workers
from quantize.checks import whole_number
from quantize.errors import InputError, OptionError, OutputError, QuantizeWarning
from quantize.jit.threads import usable_cores
from quantize.options import Options, Settings, settle

__all__ = ["FolderReport", "quantize_folder"]

Location = str | os.PathLike[str]


def quantize_folder(
    src: Location,
    dst: Location,
    colors: int | Literal["auto"] | None = None,
    *,
    jobs: int | None = None,
    include: Patterns = None,
    exclude: Patterns = None,
    dry_run: bool = False,
    force: bool = False,
    skip_if_larger: bool = False,
    shared_palette: bool = False,
    report: Location | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> FolderReport:
    """Quantize every image under `src` into the same tree under `dst`, skipping what is up to date.

    The options are those of `quantize batch`. A file that fails raises nothing: look at `failed` and
    `files` in the result. What stops the whole run, such as a missing `src`, raises a QuantizeError.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     quantize_folder("sample_images", out, 16, include="*.jpg")
    <FolderReport 1 converted, 0 skipped, 0 failed>
    """
    outcome = convert_folder(
        src,
        dst,
        {**options, "colors": colors},
        Filter(include, exclude),
        jobs=jobs,
        dry_run=dry_run,
        force=force,
        skip_if_larger=skip_if_larger,
        shared_palette=shared_palette,
        report=report,
        scheduler=scheduler,
    )
    for row in outcome.files:
        for warning in row.warnings:
            warnings.warn(f"{row.input}: {warning}", QuantizeWarning, stacklevel=2)
    return outcome


def convert_folder(
    src: Location,
    dst: Location,
    options: Mapping[str, Any],
    wanted: Filter,
    *,
    jobs: object,
    dry_run: bool,
    force: bool,
    skip_if_larger: bool,
    shared_palette: bool,
    report: Location | None,
    scheduler: str | None,
    progress: Progress = no_progress,
) -> FolderReport:
    """Do what `quantize_folder` does, showing progress, and leaving warnings in the result."""
    started = time.perf_counter()
    settings = _settled(options, shared_palette)
    threads = None if options.get("threads") is None else settings.threads
    job_count = None if jobs is None else whole_number("--jobs", jobs, 1, 1024)
    report_path = None if report is None else _path("--report", report)
    if report_path:
        check_report_name(report_path)
    src, dst = _path("SRC", src), _path("DST", dst)
    _check_folders(src, dst)

    with ExitStack() as stack:
        workers = stack.enter_context(closing(_workers(None if dry_run else scheduler, job_count, threads)))
        if report_path:
            prepare_for_report(report_path, dst, force)
        lock = None if dry_run else stack.enter_context(exclusive_use(dst))
        destination = Destination(dst, force=force)
        sources = destination.sources_in(src, wanted)
        if lock:
            sources.change_times.try_out(lock)
            stack.callback(destination.record.close)
            destination.clear_leftovers()
        choices = Choices(options, settings, threads, skip_if_larger, shared_palette, dry_run)
        rows = Run(sources, destination, choices, workers, progress).execute()
        outcome = summarise(rows, sources.ignored, time.perf_counter() - started)
        if report_path:
            write_report(outcome, report_path, force)
    return outcome


def _settled(options: Mapping[str, Any], shared_palette: bool) -> Settings:
    others = dict(options)
    settings = settle(others.pop("colors", None), others)
    if shared_palette and settings.palette:
        raise OptionError("--shared-palette: --palette already fixes the palette; give one or the other")
    if shared_palette and (settings.max_rmse is not None or settings.max_size is not None):
        raise OptionError(
            "--shared-palette: --max-rmse and --max-size choose a palette for each file; use -k"
        )
    return replace(settings, format=settings.format or "png")


def _path(label: str, value: object) -> Path:
    # Path("") is the current folder, which an unset shell variable does not mean.
    if not isinstance(value, str | os.PathLike) or not (name := os.fsdecode(value)) or "\0" in name:
        raise OptionError(f"{label}: {value!r} is not a path")
    return Path(name)


def _check_folders(src: Path, dst: Path) -> None:
    try:
        os.scandir(src).close()
    except OSError as fault:
        if identity_of(src) and not src.is_dir():  # Systems differ on the error for this.
            raise InputError(f"{src}: is not a folder; for one image, use 'quantize IMAGE'") from None
        if isinstance(fault, FileNotFoundError | NotADirectoryError):
            raise InputError(f"{src}: no such folder; check the path") from None
        raise InputError(f"{src}: cannot be read ({str(fault.strerror).lower()})") from None
    # Resolved first, since "new/.." comes to exist only when it is created.
    identity = identity_of(real_dst := Path(os.path.realpath(dst)))
    if identity == identity_of(src):
        raise OptionError(f"{dst}: DST is SRC, and sources are never replaced; choose another folder")
    if identity and not real_dst.is_dir():
        raise OutputError(f"{dst}: is not a folder; choose another DST")


def _workers(scheduler: str | None, jobs: int | None, threads: int | None) -> Workers:
    if scheduler is None:
        return Threads(jobs or max(1, usable_cores() // (threads or 1)))
    from quantize.batch.dask_workers import Cluster

    return Cluster(scheduler, jobs)

"""The way in for a folder: checks the request once, and holds what a run needs open."""

import os
import posixpath
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from quantize.atomic import remove_leftovers
from quantize.batch.identity import identity_of
from quantize.batch.in_place import InPlace, check_in_place
from quantize.batch.local import local_pool
from quantize.batch.lock import exclusive_use
from quantize.batch.mirror import Mirror
from quantize.batch.other_tools import is_managed
from quantize.batch.output_folder import OutputFolder
from quantize.batch.pool import WorkerPool
from quantize.batch.report import (
    FileReport,
    FolderReport,
    check_report_name,
    prepare_for_report,
    summarise,
    write_report,
)
from quantize.batch.runner import run
from quantize.batch.sources import Filter, Sources, find_sources
from quantize.diagnostics import Diagnostic, Term, flag
from quantize.errors import InputError, OptionError, OutputError, cause_of
from quantize.jit.threads import usable_cores
from quantize.keywords import announced, with_keywords
from quantize.options.checking import split_options
from quantize.options.table import RunOptions, Settings
from quantize.options.values import checked_path

__all__ = ["FolderReport", "quantize_folder"]

Location = str | os.PathLike[str]


@with_keywords(RunOptions, Settings)
def quantize_folder(
    src: Location, dst: Location | None = None, colors: int | Literal["auto"] | None = None, **options: Any
) -> FolderReport:
    """Quantize every image under `src` into the same tree under `dst`, skipping what is up to date.

    With `in_place` there is no `dst`. A file that fails raises nothing: look at `failed` and `files` in the
    result. What stops the whole run, such as a missing `src`, raises a QuantizeError.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     quantize_folder("sample_images", out, 16, include="*.jpg")
    <FolderReport 1 converted, 0 skipped, 0 failed>
    """
    report = convert_folder(src, dst, *split_options({**options, "colors": colors}))
    announced(Diagnostic(row.input, "{}", warning) for row in report.files for warning in row.warnings)
    return replace(report, files=tuple(row._worded(str) for row in report.files))


def convert_folder(
    src: Location, dst: Location | None, settings: Settings, options: RunOptions, shows_progress: bool = False
) -> FolderReport:
    """Do what `quantize_folder` does, leaving warnings in the result."""
    started = time.perf_counter()
    _check_options(dst, settings, options)
    src = checked_path(flag("src"), src)
    _check_source(src)
    dst = src if options.in_place else _checked_destination(src, checked_path(flag("dst"), dst))
    wanted = Filter(options.include or (), options.exclude or ())
    with ExitStack() as stack:
        pool = stack.enter_context(closing(_pool(settings, options)))
        pool.shows_progress = shows_progress
        if options.report:
            prepare_for_report(options.report, dst, options.force)
        lock = None if options.dry_run else stack.enter_context(exclusive_use(dst))
        if options.in_place:
            sources = find_sources(src, wanted, is_closed=is_managed)
            rows, copied = _replaced(sources, settings, options, pool), 0
        else:
            folder = OutputFolder(dst, force=options.force)
            sources = folder.sources_in(src, wanted, whole=options.copy_rest)
            if lock:
                sources.change_times.try_out(lock)
                stack.callback(folder.record.close)
                folder.remove_leftovers()
            mirror = Mirror(
                sources, folder, replace(settings, format=settings.format or "png"), options, pool
            )
            rows, copied = _mirrored(mirror, pool)
        rows += [
            FileReport(str(src / name), None, "failed", cause) for name, cause in sources.unreadable.items()
        ]
        report = summarise(rows, sources.ignored, time.perf_counter() - started, copied)
        report = replace(report, passed_over=tuple(str(src / name) for name in sorted(sources.passed_over)))
        if options.report:
            write_report(report, options.report, options.force)
    return report


def _replaced(
    sources: Sources, settings: Settings, options: RunOptions, pool: WorkerPool
) -> list[FileReport]:
    root = sources.root
    if not options.dry_run:
        remove_leftovers(root / folder for folder in set(map(posixpath.dirname, sources.images)))
    paths = [str(root / name) for name in sources.images]
    return [row for row, _, _ in run(InPlace(paths, settings, options, Path(os.path.realpath(root))), pool)]


def _mirrored(mirror: Mirror, pool: WorkerPool) -> tuple[list[FileReport], int]:
    """Return the rows, and how many files were copied."""
    rows = {
        row.input: replace(row, warnings=(*row.warnings, *mirror.palette_warnings)) if conversion else row
        for row, conversion, _ in run(mirror, pool)
    }
    copied = mirror.copy_rest(rows) if mirror.options.copy_rest else 0
    return list(rows.values()), copied


def _check_options(dst: Location | None, settings: Settings, options: RunOptions) -> None:
    shared = flag("shared_palette")
    if options.shared_palette and settings.is_palette_fixed:
        raise OptionError(
            shared, "{} already fixes the palette; add {} to choose from it", flag("palette"), flag("colors")
        )
    if options.shared_palette and (settings.max_rmse is not None or settings.max_size is not None):
        text = "{} and {} choose a palette for each file; use {}"
        raise OptionError(shared, text, *map(flag, ("max_rmse", "max_size", "colors")))
    if options.in_place:
        check_in_place(settings, options, None if dst is None else flag("dst"))
    elif dst is None:
        text = "it is missing; name a folder to write to, or replace the files with {}"
        raise OptionError(flag("dst"), text, flag("in_place", True))
    if options.report:
        check_report_name(options.report)


def _check_source(src: Path) -> None:
    try:
        os.scandir(src).close()
    except OSError as fault:
        if identity_of(src) and not src.is_dir():  # Systems differ on the error for this.
            one_image = Term("'quantize IMAGE'", "quantize()")
            raise InputError(src, "is not a folder; for one image, use {}", one_image) from None
        if isinstance(fault, FileNotFoundError | NotADirectoryError):
            raise InputError(src, "no such folder; check the path") from None
        raise InputError(src, f"cannot be read ({cause_of(fault)})") from None


def _checked_destination(src: Path, dst: Path) -> Path:
    # Resolved first, since "new/.." comes to exist only when it is created.
    identity = identity_of(real_dst := Path(os.path.realpath(dst)))
    if identity == identity_of(src):
        text = "{0} is {1}; choose another folder, or give only {1} and {2}"
        raise OptionError(dst, text, flag("dst"), flag("src"), flag("in_place", True))
    if identity and not real_dst.is_dir():
        raise OutputError(dst, "is not a folder; choose another {}", flag("dst"))
    return dst


def _pool(settings: Settings, options: RunOptions) -> WorkerPool:
    if options.scheduler is None or options.dry_run:
        return local_pool(options.jobs or max(1, usable_cores() // (settings.threads or 1)), settings)
    from quantize.batch.dask_pool import DaskPool

    return DaskPool(options.scheduler, options.jobs)

"""Replaces files by smaller ones. This is the only code that destroys an original."""

import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from quantize.atomic import replace_original
from quantize.batch.crew import Crew
from quantize.batch.fingerprint import Stamp, digest_of_file, stamp_of
from quantize.batch.named_files import Outcome, outcome_of
from quantize.batch.report import FileReport, Status
from quantize.batch.shrinking import Unfit, examine_file, shrink_file
from quantize.batch.work import Conversion, Failure, unnamed
from quantize.errors import OptionError, OutputError, cause_of
from quantize.options import Settings

NO_GAIN = "the result is no smaller"
_CONFLICTS = {
    "format": "each file keeps its own format",
    **dict.fromkeys(("frame", "fps", "start", "duration"), "each file keeps all its frames"),
}


class _Original(NamedTuple):
    target: Path  # with no link in it
    stamp: Stamp


def settings_in_place(settings: Settings, others: Mapping[str, object]) -> Settings:
    """Return the settings to replace files with. `others` are the values of flags that must not be set."""
    for name, reason in _CONFLICTS.items():
        if name in settings.given:
            raise OptionError(f"--{name}: with --in-place {reason}; give one or the other")
    for flag, value in others.items():
        if value is not None and value is not False:
            raise OptionError(f"{flag}: it is for new files, and --in-place replaces; give one or the other")
    is_decided = settings.strip or "keep_metadata" in settings.given
    return settings if is_decided else replace(settings, keep_metadata=True)


def replace_files(
    paths: Sequence[str], settings: Settings, crew: Crew, *, within: Path | None = None, dry_run: bool = False
) -> Iterator[Outcome]:
    """Replace each file that gets smaller. A link stays, and its target is replaced if it is `within`."""
    names: dict[str, str] = {}
    for path in sorted(paths, key=os.path.islink):  # so that a file goes by its own name
        names.setdefault(os.path.realpath(path), path)
    plans = {path: _plan(path, names, within) for path in paths}
    pending = [path for path, plan in plans.items() if isinstance(plan, _Original)]
    label, work = ("reading", examine_file) if dry_run else ("converting", shrink_file)
    results = crew.each(label, work, Path(), settings, pending, in_order=True)
    with closing(results):
        for path, plan in plans.items():
            yield (
                _finish(path, plan, next(results)[1], settings)
                if isinstance(plan, _Original)
                else Outcome(plan)
            )


def _plan(path: str, names: Mapping[str, str], within: Path | None) -> _Original | FileReport:
    try:
        status, target = Path(path).stat(), Path(os.path.realpath(path))
    except OSError as fault:
        return FileReport(path, None, "failed", f"cannot be read ({cause_of(fault)})")
    if stat.S_ISDIR(status.st_mode):
        return FileReport(path, None, "failed", "is a folder; use 'quantize batch DIR --in-place'")
    twin = names.get(str(target), path)
    if reason := _obstacle(target, status, within) if twin == path else f"it is the same file as {twin}":
        return FileReport(path, None, "skipped", reason, input_bytes=status.st_size)
    return _Original(target, stamp_of(status))


def _finish(
    path: str, original: _Original, result: Conversion | Unfit | Failure | None, settings: Settings
) -> Outcome:
    if result is None:
        return Outcome(FileReport(path, path, "planned", input_bytes=original.stamp.size))
    if isinstance(result, Conversion):
        try:
            return outcome_of(path, path, result, settings, _replace(original, result))
        except OutputError as fault:
            result = Failure(unnamed(str(fault), str(original.target)))
    status: Status = "failed" if isinstance(result, Failure) else "skipped"
    return Outcome(FileReport(path, None, status, result.cause, input_bytes=original.stamp.size))


def _obstacle(target: Path, status: os.stat_result, within: Path | None) -> str | None:
    if not stat.S_ISREG(status.st_mode):
        return "it is not a regular file"
    if within and not target.is_relative_to(within):
        return "a link leads to it, outside the folder"
    if status.st_nlink > 1:
        return "it has other hard links, which would keep the old content"
    if not os.access(target, os.W_OK):  # A rename would not ask.
        return "it is read-only"
    return None


def _replace(original: _Original, conversion: Conversion) -> str | None:
    """Put the conversion in the original's place, or return why not."""
    target, stamp = original
    if len(conversion.data) >= conversion.source_bytes:
        return NO_GAIN

    def is_unchanged() -> bool:
        # A stamp can miss an edit, and a digest takes time in which there could be one.
        return digest_of_file(target) == conversion.source_sha256 and stamp_of(target.stat()) == stamp

    return replace_original(target, conversion.data, is_unchanged)

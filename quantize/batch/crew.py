"""Has workers do one job on many files, and shows how far they are."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from quantize.batch.work import Failure
from quantize.batch.workers import Workers
from quantize.options import Settings

R = TypeVar("R")
# Given the label of a stage, this yields what to call with the files done, their total and the latest.
Progress = Callable[[str], AbstractContextManager[Callable[[int, int, str], None]]]


def no_progress(label: str) -> AbstractContextManager[Callable[[int, int, str], None]]:
    return nullcontext(lambda done, total, name: None)


@dataclass(frozen=True)
class Crew:
    workers: Workers
    progress: Progress
    threads: int | None = None  # for each file, if the user said

    def each(
        self,
        label: str,
        work: Callable[[Path, Settings, str], R | Failure],
        root: Path,
        settings: Settings,
        names: Sequence[str],
        *,
        in_order: bool = False,
    ) -> Generator[tuple[str, R | Failure], None, None]:
        """Yield each name with what `work` returns for it."""
        if not names:
            return
        threads = self.threads or self.workers.threads_per_file(len(names))
        task = partial(work, root.absolute(), replace(settings, threads=threads))
        with self.progress(label) as update:
            update(0, len(names), "")
            for done, (name, result) in enumerate(self.workers.map(task, names, in_order=in_order), 1):
                yield name, result
                update(done, len(names), name)

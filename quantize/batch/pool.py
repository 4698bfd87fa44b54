"""Feeds tasks to workers a few at a time, so that memory follows the workers and not the files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from quantize.batch.tasks import Task, attempt
from quantize.errors import QuantizeError
from quantize.show.progress import progress

R = TypeVar("R")
Future = Any  # concurrent.futures is imported late, since that would slow a command with a single file

# One task running and one waiting, so that a worker never idles while its result is being written.
TASKS_PER_THREAD = 2


class WorkerPool(ABC):
    shows_progress = False

    def map(
        self, label: str, work: Callable[[Task], R], tasks: Sequence[Task], *, in_order: bool = False
    ) -> Generator[tuple[Task, R | QuantizeError], None, None]:
        """Yield each task with its result or its fault, as they finish or else `in_order`."""
        with progress(label, len(tasks), is_shown=self.shows_progress) as update:
            for done, (task, result) in enumerate(self._results(work, tasks, in_order), 1):
                yield task, result
                update(done, len(tasks), task.name)

    def _results(
        self, work: Callable[[Task], object], tasks: Sequence[Task], in_order: bool
    ) -> Iterator[Any]:
        waiting, in_flight = iter(tasks), dict[Future, Task]()
        while True:
            for task in islice(waiting, max(0, self._most_in_flight() - len(in_flight))):
                in_flight[self._submit(self._call(work, task, len(tasks)))] = task
            if not in_flight:
                return
            for future in self._finished(list(islice(in_flight, 1 if in_order else None))):
                yield in_flight.pop(future), self._result(future)

    def _call(self, work: Callable[[Task], object], task: Task, files: int) -> Callable[[], object]:
        settings = replace(task.settings, threads=task.settings.threads or self._threads_per_file(files))
        return partial(attempt, work, task._replace(settings=settings))

    @abstractmethod
    def close(self) -> None:
        """Drop the tasks that have not started."""

    @abstractmethod
    def _most_in_flight(self) -> int: ...

    @abstractmethod
    def _submit(self, call: Callable[[], object]) -> Future: ...

    def _threads_per_file(self, files: int) -> int:
        return 1

    def _finished(self, futures: Collection[Future]) -> Collection[Future]:
        from concurrent.futures import FIRST_COMPLETED, wait

        done = wait(futures, return_when=FIRST_COMPLETED).done
        return [future for future in futures if future in done]  # in order, which a set is not

    def _result(self, future: Future) -> Any:
        return future.result()


class ThreadPool(WorkerPool):
    """Decoders, kernels and the compressor release the GIL, so threads do, and start-up is paid once."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._executor: Any = None

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(wait=False, cancel_futures=True)

    def _results(
        self, work: Callable[[Task], object], tasks: Sequence[Task], in_order: bool
    ) -> Iterator[Any]:
        if len(tasks) > 1:
            return super()._results(work, tasks, in_order)
        return ((task, self._call(work, task, 1)()) for task in tasks)

    def _most_in_flight(self) -> int:
        return TASKS_PER_THREAD * self._jobs

    def _submit(self, call: Callable[[], object]) -> Future:
        from concurrent.futures import ThreadPoolExecutor

        self._executor = self._executor or ThreadPoolExecutor(self._jobs, "quantize")
        return self._executor.submit(call)

    def _threads_per_file(self, files: int) -> int:
        return max(1, self._jobs // files)

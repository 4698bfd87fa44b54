"""Feeds files to workers a few at a time, so that memory follows the workers and not the files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

from quantize.batch.work import Failure

R = TypeVar("R")

# One task running and one waiting, so that a worker never idles while its result is being written.
TASKS_PER_THREAD = 2


class Workers(ABC):
    def map(
        self, work: Callable[[str], R], names: Iterable[str], *, in_order: bool = False
    ) -> Iterator[tuple[str, R | Failure]]:
        """Yield each name with its result, as they finish or else `in_order`."""
        waiting = iter(names)
        in_flight: dict[Future[Any], str] = {}
        while True:
            for name in islice(waiting, max(0, self._most_in_flight() - len(in_flight))):
                in_flight[self._submit(work, name)] = name
            if not in_flight:
                return
            for future in self._finished(list(islice(in_flight, 1 if in_order else None))):
                yield in_flight.pop(future), self._result(future)

    def threads_per_file(self, files: int) -> int:
        """Return how many threads each of so many files can have to itself."""
        return 1

    @abstractmethod
    def close(self) -> None:
        """Drop the tasks that have not started."""

    @abstractmethod
    def _most_in_flight(self) -> int: ...

    @abstractmethod
    def _submit(self, work: Callable[[str], object], name: str) -> Future[Any]: ...

    def _finished(self, futures: Collection[Future[Any]]) -> Collection[Future[Any]]:
        done = wait(futures, return_when=FIRST_COMPLETED).done
        return [future for future in futures if future in done]  # in order, which a set is not

    def _result(self, future: Future[Any]) -> Any:
        return future.result()


class Threads(Workers):
    """Decoders, kernels and the compressor release the GIL, so threads do, and start-up is paid once."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool = ThreadPoolExecutor(jobs, "quantize")

    def threads_per_file(self, files: int) -> int:
        return max(1, self._jobs // files)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _most_in_flight(self) -> int:
        return TASKS_PER_THREAD * self._jobs

    def _submit(self, work: Callable[[str], object], name: str) -> Future[Any]:
        return self._pool.submit(work, name)

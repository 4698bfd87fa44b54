"""Workers in processes of their own, for the command's searches on many files.

A search on a small picture spends half of its time in Python, which runs one thread at a time.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from quantize.batch.pool import Future, ThreadPool
from quantize.batch.tasks import Task
from quantize.jit.threads import usable_cores

_FILES_A_PROCESS = 12  # Fewer would not repay its start.
_READY = b"quantize: ready\n"  # Whatever Python prints as it starts comes before this line.
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from quantize.batch.process_pool import serve; serve()"


class ProcessPool(ThreadPool):
    """A thread hands its file to an idle process if there is one, and otherwise does the work itself."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._has_a_result = False

    def close(self) -> None:
        super().close()
        for process in self._started:
            process.kill()
            with contextlib.suppress(OSError), process:  # Closes the pipes.
                process.wait()

    def _results(
        self, work: Callable[[Task], object], tasks: Sequence[Task], in_order: bool
    ) -> Iterator[Any]:
        wanted = min(self._jobs - 1, usable_cores() - 1, len(tasks) // _FILES_A_PROCESS - 1)
        wanted *= all(map(_is_a_file, tasks))
        for _ in range(wanted - len(self._started)):
            self._start()
        for result in super()._results(work, tasks, in_order):
            self._has_a_result = True
            yield result

    def _submit(self, call: Callable[[], object]) -> Future:
        return super()._submit(partial(self._run, call))

    def _start(self) -> None:
        def wait_until_ready() -> None:
            if process.stdout and _READY in process.stdout:
                self._idle.append(process)

        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-W", "ignore", "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            self._started.append(process)
            threading.Thread(target=wait_until_ready, daemon=True).start()

    def _run(self, call: Callable[[], object]) -> object:
        if (
            not self._has_a_result
        ):  # The first file may have to compile kernels, which the processes then find.
            return call()
        # Workers only read, so the file of one that has died can simply be done here.
        with contextlib.suppress(IndexError, OSError, ValueError, EOFError, pickle.UnpicklingError):
            process = self._idle.pop()
            assert process.stdin and process.stdout
            pickle.dump(call, process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
            self._idle.append(process)
            return result
        return call()


def _is_a_file(task: Task) -> bool:
    """Only this process can read a stream, or a pipe such as /dev/fd/63."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Path(task.source).is_file() and not str(task.source).startswith(("/dev/", "/proc/"))
    return False


def serve() -> None:
    """Answer calls from standard input. End as soon as it closes, which is when the command has ended."""
    import gc
    from concurrent.futures import ThreadPoolExecutor

    # So that these are loaded before we say that we are ready.
    import quantize.pipeline
    import quantize.render.dither.artwork
    import quantize.search.quality  # noqa: F401

    def answer(call: Callable[[], object]) -> None:
        try:
            pickle.dump(call(), replies)
            replies.flush()
        except BaseException:
            os._exit(1)

    gc.set_threshold(200_000)
    replies, sys.stdout, worker = sys.stdout.buffer, sys.stderr, ThreadPoolExecutor(1)
    replies.write(b"\n" + _READY)
    replies.flush()
    try:
        while True:
            worker.submit(answer, pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)

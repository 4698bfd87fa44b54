"""The process around a command: a quick start, a prompt Ctrl-C and a quick exit.

These tricks suit a process that we own, and so never belong in the library.
"""

import contextlib
import ctypes
import gc
import os
import signal
import sys
import threading
import warnings
from typing import NoReturn

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BLOCK = 8 << 20


def main() -> NoReturn:
    # Our matrices are tiny, and starting BLAS's threads slows the import of numpy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage.
    gc.set_threshold(200_000)
    _return_large_blocks()
    warnings.filterwarnings("ignore", module="PIL")  # We say in our own words what is wrong with a file.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    exit_code = 1

    def command() -> None:
        nonlocal exit_code
        from quantize.batch import local
        from quantize.cli.app import run
        from quantize.jit import ahead
        from quantize.show.console import is_closed_pipe

        ahead.waits_for_jobs, local.may_start_processes = False, True
        try:
            exit_code = run(sys.argv[1:])
        except OSError as fault:
            # typer prints the help itself, and knows a closed pipe only as POSIX reports it.
            if not (is_closed_pipe(fault) and {"-h", "--help"} & {*sys.argv}):
                raise

    # Python handles signals in the main thread, which therefore must never be stuck in a long C call.
    worker = threading.Thread(target=command, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.2)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    _end_compilers()
    os._exit(exit_code)  # Tearing the interpreter down would add a tenth to a small job.


def _return_large_blocks() -> None:
    """glibc learns to keep freed blocks of up to 32 MB, which adds a twentieth to a large picture's peak."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE_BLOCK)


def _end_compilers() -> None:
    if compilers := getattr(sys.modules.get("quantize.jit.compiler_process"), "compilers", None):
        compilers.kill()


def _stop(number: int, _frame: object) -> NoReturn:
    # If that module has not finished loading, nothing can be half-written.
    if discard := getattr(sys.modules.get("quantize.atomic"), "discard_pending", None):
        discard()
    _end_compilers()
    with contextlib.suppress(OSError):
        os.write(2, b"interrupted\n")
    os._exit(128 + number)

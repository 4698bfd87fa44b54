"""Runs the compiler in a process of its own.

numba's settings belong to the whole process: the environment, a file in the current folder or our host
may switch it off or slow its code down. There they are ours, and the host's numba is never touched.
"""

import atexit
import contextlib
import os
import pickle
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from quantize.jit.llvm import Target
from quantize.jit.threads import usable_cores

# The modules that compile, each after those that it imports. They import no other part of the package.
_MODULES = ("simd", "llvm", "soft_fma", "numba_internals", "simd_llvm", "kernel_source", "compiler")
# We optimise each kernel once, when it is whole. numba would do so for every callee as well.
SETTINGS = {"NUMBA_OPT": "0", "NUMBA_DISABLE_INTEL_SVML": "1", "OPENBLAS_NUM_THREADS": "1"}
# Whatever Python prints as it starts comes before this line.
_READY = b"quantize: ready\n"

_PROGRAM = f"""
import sys
sys.path[:] = sys.argv[1:]
sys.modules["scipy"] = None  # numba would spend a second looking into it.
import gc, os, pickle, threading, traceback, types

requests, replies, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
gc.set_threshold(200_000)
replies.write(b"\\n" + {_READY!r})
replies.flush()
sources = pickle.load(requests)
while True:
    idle = threading.Timer(30, os._exit, [0])  # Give the memory back to a host that runs for long.
    idle.daemon = True
    idle.start()
    if not requests.peek(1):
        os._exit(0)
    idle.cancel()
    try:
        for name, source in sources.items():
            if name not in sys.modules:
                sys.modules[name] = types.ModuleType(name)
                exec(compile(source, name, "exec"), vars(sys.modules[name]))
        sys.modules["quantize.jit.numba_internals"].skip_own_back_end()
        reply = sys.modules["quantize.jit.compiler"].compile_kernel(*pickle.load(requests))
    except Exception as fault:
        reply = str(fault), traceback.format_exc()
    pickle.dump(reply, replies)
    replies.flush()
"""


def _read_sources() -> dict[str, bytes]:
    read = globals()["__spec__"].loader.get_data  # From a zip as well.
    modules = {f"quantize.jit.{name}": read(str(Path(__file__).with_name(f"{name}.py"))) for name in _MODULES}
    return {"quantize": b"", "quantize.jit": b"", **modules}


# Read as we are imported, so that a later upgrade does not reach this process. A frozen program has none.
SOURCES: dict[str, bytes] = {}
with contextlib.suppress(OSError, AttributeError):
    SOURCES = _read_sources()


class Unavailable(Exception):
    """No process could be started, or it died."""


class CompilerProcess:
    """A compiling process, started when it is needed. It serves one thread at a time."""

    def __init__(self) -> None:
        self._process: Any = None
        self._is_ended = False

    def compile(self, pickled: bytes, symbol: str, targets: Sequence[Target]) -> list[bytes]:
        """Do what `compiler.compile_kernel` does."""
        for _ in range(2):  # It may leave for idleness just as we ask.
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                reply = self._ask((pickled, symbol, targets))
                break
        else:
            raise Unavailable
        if isinstance(reply, list):
            return reply
        self.close()
        message, details = reply
        fault = RuntimeError(message)
        fault.add_note(details)
        raise fault

    def kill(self) -> None:
        """End it for good. Unlike `close`, this is safe while another thread waits for a reply."""
        self._is_ended = True
        if process := self._process:
            process.kill()
            process.wait()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:  # Closes the pipes.
                process.wait()

    def _ask(self, request: object) -> Any:
        try:
            # To a fork of ours too, which is not its parent, the process seems to have ended.
            if self._process is None or self._process.poll() is not None:
                self.close()
                self._start()
            self._send(request)
            return pickle.load(self._process.stdout)
        except BaseException:  # After Ctrl-C too, or the next request would get this one's reply.
            self.close()
            raise

    def _start(self) -> None:
        import subprocess

        if self._is_ended:
            threading.Event().wait()  # The program is about to end, and must not report this as a fault.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self._process = subprocess.Popen(
            [_python(), "-W", "ignore", "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=sys.prefix,  # Away from any .numba_config.yaml.
            env=environment | SETTINGS,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        if _READY not in self._process.stdout:
            raise EOFError
        self._send(SOURCES)

    def _send(self, message: object) -> None:
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()


class CompilerPool:
    """A compiler for each core. One that is idle is used before another is started."""

    def __init__(self) -> None:
        self._all: list[CompilerProcess] = []
        self.reset()

    def reset(self) -> None:
        self._idle = [CompilerProcess() for _ in range(usable_cores())]
        self._all += self._idle
        self._free, self._lock = threading.Semaphore(len(self._idle)), threading.Lock()

    def compile(self, pickled: bytes, symbol: str, targets: Sequence[Target]) -> list[bytes]:
        with self._free:
            with self._lock:
                compiler = self._idle.pop()
            try:
                return compiler.compile(pickled, symbol, targets)
            finally:
                self._idle.append(compiler)

    def kill(self) -> None:
        """End every process, even in the middle of its work. Call it only as the program ends."""
        for compiler in self._all:
            compiler.kill()

    def close(self) -> None:
        """End the processes that are idle. They start again when they are needed."""
        with self._lock:
            for compiler in self._idle:
                compiler.close()


compilers = CompilerPool()
atexit.register(compilers.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=compilers.reset)


def _python() -> Path:
    """Return this Python. Where it is embedded, as in uWSGI, `sys.executable` is another program."""
    installed = "python.exe" if sys.platform == "win32" else f"bin/python3.{sys.version_info.minor}"
    for path in (Path(sys.executable or ""), Path(sys.exec_prefix, installed)):
        if SOURCES and path.name.lower().startswith("python") and path.is_file():
            return path
    raise Unavailable

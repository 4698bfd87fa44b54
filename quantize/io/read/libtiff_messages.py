"""libtiff prints its errors straight to stderr, and Pillow then raises one as well. Withhold the first."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

from quantize.io.read.pillow_private import codec_library

_MESSAGE = re.compile(rb"^(?:[\w.]+: .*|[A-Z].*)\.\n", re.MULTILINE)  # "LZWDecode: Not enough data."
_BUFFER_BYTES = 1 << 20
_FULLY_BUFFERED, _UNBUFFERED = 0, 4  # in Microsoft's C runtime


def withheld(is_ours: Callable[[], bool]) -> AbstractContextManager[None]:
    """Within this, libtiff is silent in the threads where `is_ours` holds."""
    try:
        return _filter(is_ours).installed()
    except (OSError, AttributeError):  # linked statically, so its handler is out of reach
        return _sifting_c_stderr() if sys.platform == "win32" else nullcontext()


class _Filter:
    """An error handler that hands other threads' messages to the one before it."""

    def __init__(self, is_ours: Callable[[], bool]) -> None:
        import ctypes

        pointer = ctypes.c_void_p
        signature = ctypes.CFUNCTYPE(None, pointer, pointer, pointer)  # module, format, va_list

        def handle(*arguments: int) -> None:
            if self.previous and not is_ours():
                signature(self.previous)(*arguments)

        self.previous: int | None = None
        self.handler = signature(handle)
        self.set_handler = ctypes.CDLL(codec_library() or "").TIFFSetErrorHandler
        self.set_handler.argtypes, self.set_handler.restype = [pointer], pointer

    @contextmanager
    def installed(self) -> Iterator[None]:
        self.previous = self.set_handler(self.handler)
        try:
            yield
        finally:
            self.set_handler(self.previous)


_filter = cache(_Filter)  # kept for good, since another thread may still be inside its handler


@contextmanager
def _sifting_c_stderr() -> Iterator[None]:
    """Buffer what C code prints on Windows, then pass on all but libtiff's lines.

    Python's own stderr does not go through this stream, and is not held up.
    """
    import ctypes

    runtime: Any = ctypes.CDLL("ucrtbase")
    standard_stream = runtime["__acrt_iob_func"]
    standard_stream.restype = ctypes.c_void_p
    stream, buffer = ctypes.c_void_p(standard_stream(2)), ctypes.create_string_buffer(_BUFFER_BYTES)
    start, end = ctypes.POINTER(ctypes.c_void_p)(), ctypes.POINTER(ctypes.c_void_p)()
    runtime._get_stream_buffer_pointers(stream, ctypes.byref(start), ctypes.byref(end), None)
    runtime.setvbuf(stream, buffer, _FULLY_BUFFERED, ctypes.c_size_t(_BUFFER_BYTES))
    try:
        yield
    finally:
        runtime._lock_file(stream)
        printed = ctypes.string_at(start[0], end[0] - start[0]) if start[0] else b""
        end[0] = start[0]
        runtime.setvbuf(stream, None, _UNBUFFERED, ctypes.c_size_t(0))
        runtime._unlock_file(stream)
        if others := _MESSAGE.sub(b"", printed):
            with suppress(OSError):
                os.write(2, others)

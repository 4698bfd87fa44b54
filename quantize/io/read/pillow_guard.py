"""Give Pillow our pixel limit and keep it quiet, in the reading thread only.

Pillow's bomb limit and Python's warning filters are process-wide, so changing their values would
affect the caller's other threads. While any read is under way we put hooks in front of them
instead, which do nothing outside a reading thread. The last reader to finish takes them out.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from PIL import Image

from quantize.io.read.decoding import Request

_request: ContextVar[Request | None] = ContextVar("request", default=None)


class _Shared:
    """Keeps one context open for as long as any thread is inside."""

    def __init__(self, context: Callable[[], AbstractContextManager[None]]) -> None:
        self._context = context
        self._lock = threading.Lock()
        self._open = ExitStack()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._open.enter_context(self._context())
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._open.close()


class _WhileReading:
    """Stands in for a warning filter's pattern."""

    def match(self, text: str) -> bool:
        return _request.get() is not None


@contextmanager
def _hooks() -> Iterator[None]:
    pillow: Any = Image
    pillow_check = pillow._decompression_bomb_check

    def check(size: tuple[int, int], **options: bool) -> None:
        if (request := _request.get()) is None:
            pillow_check(size, **options)
        elif min(size) > 0:
            request.check_size(*size)

    filters: Any = warnings.filters
    silence = ("ignore", _WhileReading(), Warning, None, 0)
    pillow._decompression_bomb_check = check
    filters.insert(0, silence)
    try:
        yield
    finally:
        pillow._decompression_bomb_check = pillow_check
        with suppress(ValueError):  # someone reset the filters meanwhile
            filters.remove(silence)


@cache
def _libtiff_handler_setter() -> Callable[[int | None], int | None]:
    import ctypes

    try:
        setter = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (OSError, AttributeError):  # linked statically, so out of reach
        return lambda handler: None
    setter.argtypes = [ctypes.c_void_p]
    setter.restype = ctypes.c_void_p
    return setter


@contextmanager
def _no_libtiff_handler() -> Iterator[None]:
    set_handler = _libtiff_handler_setter()
    previous = set_handler(None)
    try:
        yield
    finally:
        set_handler(previous)


_shared_hooks = _Shared(_hooks)

# libtiff prints its errors straight to stderr, and Pillow then raises one as well.
quiet_libtiff = _Shared(_no_libtiff_handler)


@contextmanager
def guarded(request: Request) -> Iterator[None]:
    """Within this, Pillow obeys the limit of `request` and gives no warnings."""
    token = _request.set(request)
    try:
        with _shared_hooks:
            yield
    finally:
        _request.reset(token)

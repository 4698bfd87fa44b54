"""Give Pillow our pixel limit and keep it quiet, in the reading thread only.

Pillow's bomb limit and Python's warning filters are process-wide, so we leave both alone. While any
read is under way we put hooks into Pillow instead, which pass everything on outside a reading
thread. The last reader to finish takes them out.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import Any

from quantize.io.read import libtiff_messages, pillow_private
from quantize.io.read.decoding import Request

_request: ContextVar[Request | None] = ContextVar("request", default=None)


def _is_reading() -> bool:
    return _request.get() is not None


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


class _Warnings:
    """The `warnings` module, as Pillow sees it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(warnings, name)

    def warn(self, message: Any, category: Any = None, stacklevel: int = 1, **options: Any) -> None:
        if not _is_reading():
            warnings.warn(message, category, stacklevel=stacklevel + 1, **options)


def _size_check(pillows_check: Callable[..., None] | None) -> Callable[..., None]:
    def check(size: tuple[int, int], *arguments: Any, **options: Any) -> None:
        if (request := _request.get()) is None:
            if pillows_check:
                pillows_check(size, *arguments, **options)
        elif min(size) > 0:
            request.check_size(*size)

    return check


def _quiet(module: str) -> AbstractContextManager[None]:
    return pillow_private.warnings_replaced(sys.modules[module], _Warnings())


_EXIF_PARSER = "PIL.TiffImagePlugin"
_WARNERS = ("PIL.Image", "PIL.IcoImagePlugin", "PIL.JpegImagePlugin", "PIL.PngImagePlugin", _EXIF_PARSER)
_quiet_modules = {module: _Shared(partial(_quiet, module)) for module in _WARNERS}
_our_limit = _Shared(partial(pillow_private.size_check_replaced, _size_check))

quiet_libtiff = _Shared(partial(libtiff_messages.withheld, _is_reading))


@contextmanager
def guarded(request: Request, *, meets_exif: bool = True) -> Iterator[None]:
    """Within this, Pillow obeys the limit of `request`, and the plugins imported so far give no warnings."""
    if meets_exif:  # Pillow would import the parser halfway, too late for a hook
        import_module(_EXIF_PARSER)
    with ExitStack() as stack:
        stack.callback(_request.reset, _request.set(request))
        stack.enter_context(_our_limit)
        for module, quiet in _quiet_modules.items():
            if hasattr(sys.modules.get(module), "warnings"):
                stack.enter_context(quiet)
        yield

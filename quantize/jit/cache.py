"""Machine code on disk, named after everything it was made from."""

import contextlib
import functools
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

from quantize.atomic import write_atomically
from quantize.errors import OutputError
from quantize.jit.loader import llvm, processor

_HERE = Path(__file__).parent


def callees(function: Callable[..., Any]) -> list[Any]:
    """Return `function` and every function of this package that it reaches."""
    found = [function]
    for caller in found:
        for value in _globals_used(caller):
            ours = isinstance(value, FunctionType) and value.__module__.startswith("quantize.")
            if ours and value not in found:
                found.append(value)
    return found


def _globals_used(function: Any) -> list[Any]:
    plain = getattr(function, "__wrapped__", function)
    return [plain.__globals__[name] for name in plain.__code__.co_names if name in plain.__globals__]


def name_for(function: Callable[..., Any], kinds: tuple[Any, ...]) -> str:
    """Return a symbol and file name that changes whenever the machine code would."""
    from hashlib import blake2b

    reached = callees(function)
    files = {getattr(each, "__wrapped__", each).__code__.co_filename for each in reached}
    files.update(str(_HERE / name) for name in ("compiler.py", "lanes_llvm.py", "loader.py"))
    constants = [value for each in reached for value in _globals_used(each) if isinstance(value, int | float)]
    recipe = (kinds, _field_names(kinds), constants, processor(), llvm().llvm_version_info)
    digest = blake2b(repr(recipe).encode(), digest_size=12)
    for file in sorted(files):
        digest.update(_source(file))
    return f"{function.__name__}_{digest.hexdigest()}"


def _field_names(kinds: tuple[Any, ...]) -> list[Any]:
    return [_field_names(k) if isinstance(k, tuple) else getattr(k, "_fields", None) for k in kinds]


@functools.cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


def fetch(name: str) -> bytes | None:
    """Return the stored code, unless it is missing or damaged."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / f"{name}.kernel").read_bytes()
            if len(stored) > 4 and stored[:4] == _checksum(stored[4:]):
                return stored[4:]
    return None


def store(name: str, code: bytes) -> None:
    """Keep the code in the first folder that takes it. With none, the next run compiles again."""
    for folder in _folders():
        with contextlib.suppress(OSError, OutputError):
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / f"{name}.kernel", _checksum(code) + code)
            return


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4)


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "quantize")
        return
    yield _HERE / "__pycache__"
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(base, "quantize")
    else:
        with contextlib.suppress(RuntimeError):
            yield Path.home() / ".cache" / "quantize"
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """We run what the cache holds, so a shared place will do only if nobody else can write there."""
    import tempfile

    if sys.platform == "win32":
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"quantize-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022
    return folder if private else None

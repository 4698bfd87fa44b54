import os
import sys

import pytest

from quantize.jit import cache

posix = pytest.mark.skipif(sys.platform == "win32", reason="POSIX owners and modes")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The one file in a cache. The folders to fall back on are empty."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "package.zip").touch()
    monkeypatch.setattr(cache, "_BESIDE_THE_CODE", tmp_path / "package.zip" / "__pycache__")
    before = os.umask(0)
    folder = cache.store("name", b"machine code")
    os.umask(before)
    assert cache.fetch("name") == b"machine code"
    return folder / "name.kernel"


def test_a_damaged_or_renamed_copy_is_ignored(stored):
    stored.with_stem("other").write_bytes(stored.read_bytes())
    stored.write_bytes(stored.read_bytes()[:-1])
    assert cache.fetch("name") is None
    assert cache.fetch("other") is None


@posix
@pytest.mark.parametrize("mode", [0o775, 0o757])
@pytest.mark.parametrize("part", ["chosen", "chosen/quantize", "chosen/quantize/name.kernel"])
def test_code_that_others_can_write_is_not_loaded_but_made_again(stored, tmp_path, part, mode):
    (tmp_path / part).chmod(mode)
    assert cache.fetch("name") is None
    cache.store("name", b"our own")
    assert cache.fetch("name") == b"our own"


@posix
def test_a_folder_of_our_own_in_a_sticky_one_is_used(stored):
    stored.parents[1].chmod(0o1777)
    assert cache.fetch("name") == b"machine code"


@posix
def test_a_shared_temporary_folder_is_not_used(stored, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    (tmp_path / "home").touch()
    folder = cache.store("name", b"machine code")
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    assert cache.fetch("name") is None
    assert cache.store("name", b"machine code") is None


@posix
def test_only_a_cache_of_roots_serves_another_user(stored, monkeypatch):
    is_root = os.geteuid() == 0
    monkeypatch.setattr(os, "geteuid", lambda: 54321)
    if is_root:
        assert cache.fetch("name") == b"machine code"
        os.chown(stored, 12345, -1)
    assert cache.fetch("name") is None

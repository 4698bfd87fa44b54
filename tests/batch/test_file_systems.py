"""File systems whose inodes or change times say nothing."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

import pytest

from quantize import OptionError, quantize_folder
from tests.batch.folders import RECORD, contents, draw, fill, reasons
from tests.systems import needs_links


class Altered:
    """Stands in for `real`, but for some attributes."""

    def __init__(self, real, **changes):
        vars(self).update(changes, _real=real)

    def __getattr__(self, name):
        return getattr(self._real, name)

    def __fspath__(self):
        return os.fspath(self._real)


class Listing(list, AbstractContextManager):
    def close(self, *fault):
        pass

    __exit__ = close


def alter_statuses(monkeypatch, changes_for):
    def altering(stat):
        return lambda *args, **kw: Altered(status := stat(*args, **kw), **changes_for(status))

    def scandir(path, real=os.scandir):
        with real(path) as entries:
            return Listing(Altered(entry, stat=altering(entry.stat)) for entry in entries)

    for name in ("stat", "lstat", "fstat"):
        monkeypatch.setattr(os, name, altering(getattr(os, name)))
    monkeypatch.setattr(os, "scandir", scandir)


@pytest.fixture(params=[0, 7], ids=["inode 0", "one inode"])
def share(request, monkeypatch):
    alter_statuses(monkeypatch, lambda status: {"st_ino": request.param})


@pytest.fixture(params=["constant", "copy of mtime", "creation"])
def edit_unseen(request, monkeypatch, dst):
    """Return a function that changes a file, and nothing in its status."""
    created = {}
    change_time = {
        "constant": lambda status: 0,
        "copy of mtime": lambda status: status.st_mtime_ns,
        "creation": lambda status: created.setdefault(status.st_ino, status.st_ctime_ns),
    }[request.param]
    alter_statuses(monkeypatch, lambda status: {"st_ctime_ns": change_time(status)})

    def edit(path, change):
        before = path.stat()
        change(path)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert (path.stat().st_size, path.stat().st_ctime_ns) == (before.st_size, before.st_ctime_ns)
        os.utime(dst / RECORD, (before.st_mtime + 10,) * 2)  # or it would be read for being so young

    return edit


def test_a_share_is_converted_and_resumed(share, src, dst):
    fill(src, "a.png", "d/b.png", "d/e/c.png")
    for folder in (dst, src / "out"):
        assert quantize_folder(src, folder, 4).converted == 3
        assert quantize_folder(src, folder, 4).skipped == 3


def test_sources_on_a_share_are_never_replaced(share, src, tmp_path):
    before = contents(fill(src, "a.png", "src/a.png"))
    with pytest.raises(OptionError, match="dst is src"):
        quantize_folder(src, src / "src/..", force=True)
    report = quantize_folder(src, tmp_path, force=True)
    assert (report.converted, report.failed, contents(src)) == (1, 1, before)


@needs_links
def test_links_on_a_share_lead_round_no_loop_nor_onto_src(share, src, dst, tmp_path):
    fill(src, "d/a.png")
    (src / "d/loop").symlink_to(src)
    (src / "up").symlink_to("..")
    assert [Path(row.input) for row in quantize_folder(src, dst, 4).files] == [src / "d/a.png"]
    with pytest.raises(OptionError, match="dst is src"):
        quantize_folder(src, src / "d/loop", force=True)


@pytest.mark.parametrize("shared_palette", [False, True])
def test_an_edited_source_is_redone(edit_unseen, src, dst, shared_palette):
    quantize_folder(fill(src, "a.bmp", "b.bmp"), dst, 4, shared_palette=shared_palette)
    edit_unseen(src / "a.bmp", lambda path: draw(path, 99))
    assert quantize_folder(src, dst, 4, shared_palette=shared_palette).converted == 1 + shared_palette


@pytest.mark.parametrize("colors", [8, 4])
def test_an_edited_output_stays(edit_unseen, src, dst, colors):
    quantize_folder(fill(src, "a.png"), dst, 8)
    edit = bytes((dst / "a.png").stat().st_size)
    edit_unseen(dst / "a.png", lambda path: path.write_bytes(edit))
    assert "has changed since we wrote it" in reasons(quantize_folder(src, dst, colors))["a.png"]
    assert contents(dst) == {"a.png": edit}

import errno
import itertools
import os
from pathlib import Path

import pytest

from quantize import quantize_folder
from tests.batch.folders import contents, fill, reasons
from tests.systems import needs_links, needs_posix


def test_extensions_match_in_any_case_and_the_rest_is_counted(src, dst):
    fill(src, "a.PNG", "d/e/b.JpEg", ".hidden.png", "._a.png")
    (src / "notes.txt").touch()
    report = quantize_folder(src, dst)
    assert contents(dst).keys() == {"a.png", "d/e/b.png", ".hidden.png"}
    assert (report.ignored, report.failed) == (2, 0)


@needs_posix
def test_a_pipe_is_passed_over(src, dst):
    os.mkfifo(src / "pipe.png")
    assert quantize_folder(src, dst).ignored == 1


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"include": "*.JPG"}, {"b.png"}),
        ({"include": ["b.*", "old"]}, {"b.png", "old/c.png", "x/old/d.png"}),
        ({"exclude": "old/"}, {"a.png", "b.png"}),
        ({"exclude": "./old"}, {"a.png", "b.png", "x/old/d.png"}),
        ({"include": "x/*.png"}, {"x/old/d.png"}),
        ({"include": "*.png", "exclude": ["a.png", "x"]}, {"old/c.png"}),
    ],
)
def test_filters(src, dst, filters, expected):
    quantize_folder(fill(src, "a.png", "b.jpg", "old/c.png", "x/old/d.png"), dst, **filters)
    assert contents(dst).keys() == expected


@needs_links
def test_outputs_are_not_read_back_even_through_links(src):
    dst = fill(src, "d/a.png") / "out"
    quantize_folder(src, dst)
    (src / "whole").symlink_to(dst)
    (src / "part").symlink_to(dst / "d")
    (src / "one.png").symlink_to(dst / "d/a.png")
    assert [row.status for row in quantize_folder(src, dst).files] == ["skipped"]


@needs_links
def test_links_are_followed_but_not_round_a_loop_or_up_out_of_src(src, dst, tmp_path):
    fill(tmp_path, "src/d/a.png", "beside/b.png", "private/c.png")
    (src / "d/loop").symlink_to(src)
    (src / "up").symlink_to("..")
    (src / "self").symlink_to("self")
    (src / "linked").symlink_to(tmp_path / "beside")
    (src / "e.png").symlink_to("d/a.png")
    assert not quantize_folder(src, dst).failed
    assert contents(dst).keys() == {"d/a.png", "linked/b.png", "e.png"}


@needs_links
def test_folders_that_all_link_to_each_other_are_not_walked_by_every_path(src, dst):
    fill(src, *(f"{name}/a.png" for name in "abcdef"))
    for here, there in itertools.permutations("abcdef", 2):
        (src / here / there).symlink_to(src / there)
    assert quantize_folder(src, dst, dry_run=True).planned == 6 * 6


@needs_links
def test_a_broken_link_and_an_unreadable_folder_fail_alone(src, dst, monkeypatch):
    fill(src, "a.png", "locked/b.png")
    (src / "gone.png").symlink_to("nowhere")
    scandir = os.scandir

    def refusing(path):  # permissions do not stop root
        if Path(path).name == "locked":
            raise PermissionError(errno.EACCES, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    assert reasons(quantize_folder(src, dst)) == {
        "gone.png": "cannot be read (no such file or directory)",
        "locked": "cannot be read (permission denied)",
    }
    assert contents(dst).keys() == {"a.png"}


def test_an_empty_folder_is_no_error(src, dst):
    report = quantize_folder(src, dst, shared_palette=True)
    assert (report.files, report.mean_rmse, list(dst.iterdir())) == ((), None, [])

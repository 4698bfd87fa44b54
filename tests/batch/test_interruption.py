import itertools
import shutil
import signal
import subprocess
import sys

import pytest

from quantize import quantize_folder
from tests.batch.folders import contents, fill, fill_with_long_names, midway
from tests.systems import needs_posix

# Dies just before its Nth change to a name in the file system.
KILLED_AT_STEP = """
import itertools, os, sys
from quantize import quantize_folder

src, dst, last = sys.argv[1:]
steps = itertools.count()

def watch(event, args):
    if event in ("os.mkdir", "os.link", "os.rename", "os.remove") and str(args[0]).startswith(dst):
        if next(steps) == int(last):
            os._exit(9)

sys.addaudithook(watch)
quantize_folder(src, dst, 4, jobs=1)
"""


def test_a_run_killed_at_any_step_is_finished_by_the_next(src, tmp_path):
    quantize_folder(fill(src, "replaced.png"), tmp_path / "old", 8)
    quantize_folder(fill(src, "replaced.png", "d/added.png"), tmp_path / "new", 4)
    old, new = contents(tmp_path / "old"), contents(tmp_path / "new")
    left_a_temporary_file = False
    for step in itertools.count():
        dst = shutil.copytree(tmp_path / "old", tmp_path / f"killed{step}")
        code = subprocess.run([sys.executable, "-c", KILLED_AT_STEP, src, dst, str(step)]).returncode
        if code == 0:
            break
        assert code == 9
        left = contents(dst)
        assert left["replaced.png"] in (old["replaced.png"], new["replaced.png"])
        assert left.get("d/added.png") in (None, new["d/added.png"])
        left_a_temporary_file |= any(name.startswith("d/.") for name in left)

        meddled = shutil.copytree(dst, tmp_path / f"meddled{step}")
        (meddled / "d").mkdir(exist_ok=True)
        for name in new:
            (meddled / name).write_bytes(b"mine")
        assert quantize_folder(src, meddled, 4).failed == 2
        assert contents(meddled) == dict.fromkeys(new, b"mine")

        reverted = shutil.copytree(dst, tmp_path / f"reverted{step}")
        assert not quantize_folder(src, reverted, 8).failed
        assert contents(reverted)["replaced.png"] == old["replaced.png"]

        assert not quantize_folder(src, dst, 4).failed
        assert contents(dst) == new
    assert left_a_temporary_file


@pytest.mark.parametrize("is_killed", [True, pytest.param(False, marks=needs_posix)])
def test_the_command_resumes_after_a_kill_or_ctrl_c(src, dst, tmp_path, is_killed):
    quantize_folder(fill_with_long_names(src), tmp_path / "whole", 4)
    with midway(src, dst, "-k", 4) as process:
        if is_killed:
            process.kill()
        else:
            process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode != 0 if is_killed else process.returncode == 130
    report = quantize_folder(src, dst, 4)
    assert report.skipped and report.converted and not report.failed
    assert contents(dst) == contents(tmp_path / "whole")

import os
import time
from contextlib import closing
from functools import partial

import pytest
from PIL import Image

from quantize.batch import process_pool
from quantize.batch.tasks import Task, convert
from quantize.options.checking import settings_of
from tests.pictures import sample


@pytest.fixture
def started(tmp_path, monkeypatch):
    """A pool whose process is ready, and tasks for it."""
    monkeypatch.setattr(process_pool, "usable_cores", lambda: 2)
    monkeypatch.setattr(process_pool, "_FILES_A_PROCESS", 1)
    tasks = [Task(f"{n}.png", tmp_path / f"{n}.png", settings_of({"quality": 70})) for n in range(3)]
    for turn, task in enumerate(tasks):
        Image.fromarray(sample("coffee.png", 16 + turn)).save(task.source)
    tasks[2].source.write_bytes(b"not a picture")
    with closing(process_pool.ProcessPool(2)) as pool:
        first = converted(pool, tasks)
        for _ in range(600):
            if pool._idle:
                break
            time.sleep(0.1)
        yield pool, tasks, first


def converted(pool, tasks):
    return [getattr(each, "data", str(each)) for _, each in pool.map("", convert, tasks, in_order=True)]


def test_a_process_gives_the_same_bytes_and_faults_and_ends_with_the_pool(started):
    pool, tasks, first = started
    [process] = pool._started
    assert pool._run(os.getpid) != os.getpid()
    assert pool._run(partial(convert, tasks[0])).data == first[0]
    assert converted(pool, tasks) == first
    assert "2.png" in first[2]
    pool.close()
    assert process.poll() is not None


def test_the_files_of_a_process_that_died_are_done_here(started):
    pool, tasks, first = started
    pool._started[0].kill()
    assert converted(pool, tasks) == first


def test_a_busy_process_ends_when_the_command_is_gone(started):
    [process] = started[0]._started
    process_pool.pickle.dump(partial(time.sleep, 600), process.stdin)
    process.stdin.close()
    assert process.wait(60) == 0


def test_streams_and_devices_stay_in_this_process(tmp_path):
    (file := tmp_path / "a.png").touch()
    with file.open("rb") as stream:
        sources = [file, str(file), stream, "/dev/stdin", [file], tmp_path]
        assert [process_pool._is_a_file(Task("", each, None)) for each in sources] == [True] * 2 + [False] * 4

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest

from quantize import OptionError, QuantizeError, quantize_folder
from quantize.batch import dask_pool as cluster
from tests.batch.folders import contents, fill, fill_with_long_names, midway

pytestmark = pytest.mark.slow

NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    """Yield a function that starts `dask scheduler` or `dask worker`."""
    with ExitStack() as stack:

        def start(*args):
            host = [] if "--listen-address" in args else ["--host", "127.0.0.1"]
            command = [sys.executable, "-m", "dask", *map(str, args), *host, *NO_DASHBOARD]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        yield start


def start_scheduler(dask, folder):
    process = dask("scheduler", "--port", 0, "--scheduler-file", folder / "scheduler.json")
    while process.poll() is None:
        try:
            return process, json.loads((folder / "scheduler.json").read_text())["address"]
        except (FileNotFoundError, ValueError):
            time.sleep(0.05)
    pytest.fail("the scheduler did not start")


def start_workers(dask, address, folder, count):
    from distributed import Client

    flags = ["--no-nanny", "--nthreads", 1, "--local-directory", folder]
    workers = [dask("worker", address, *flags) for _ in range(count)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)
    return workers


def test_a_cluster_that_loses_a_worker_gives_the_local_bytes(src, dst, tmp_path, dask, monkeypatch):
    quantize_folder(fill_with_long_names(src), tmp_path / "local", 4)
    _, address = start_scheduler(dask, tmp_path)
    doomed, _ = start_workers(dask, address, tmp_path, 2)
    with midway(src, dst, "-k", 4, "--scheduler", address) as process:
        doomed.kill()
        assert len(contents(dst)) < 120
        process.communicate()
    assert process.returncode == 0
    assert contents(dst) == contents(tmp_path / "local")

    # The worker is in another folder than we are.
    monkeypatch.chdir(
        fill(tmp_path / "set", "in/a.png", "in/bé.png" if os.name == "nt" else "in/b\udcff.png")
    )
    quantize_folder("in", "here", 4, shared_palette=True)
    assert quantize_folder("in", "there", 4, shared_palette=True, scheduler=address).converted == 2
    assert contents(tmp_path / "set/there") == contents(tmp_path / "set/here")

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_quantize_file", lambda *task: 1 / 0)
        with pytest.raises(QuantizeError, match=r"\(ZeroDivisionError: .*\); see the workers' logs$"):
            quantize_folder("in", "other", scheduler=address)

    # A worker that answers is no fault, however long its files take.
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_SECONDS_BETWEEN_CALLS", 0)
        patch.setattr(cluster, "_SECONDS_BETWEEN_COUNTS", 0)
        assert quantize_folder("in", "called", 4, scheduler=address).converted == 2

    monkeypatch.setattr(cluster, "__version__", "0.1")
    with pytest.raises(QuantizeError, match=r"a worker has Quantize .*; install Quantize 0\.1"):
        quantize_folder("in", "other", scheduler=address)


def test_losing_the_scheduler_is_one_error_and_the_job_can_be_finished(src, dst, tmp_path, dask, monkeypatch):
    scheduler, address = start_scheduler(dask, tmp_path)
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 0)
    with pytest.raises(QuantizeError, match="the cluster has no workers"):
        quantize_folder(fill_with_long_names(src), dst, scheduler=address)

    start_workers(dask, address, tmp_path, 1)
    with midway(src, dst, "-k", 4, "--scheduler", address) as process:
        scheduler.kill()
        lines = process.communicate()[1].decode().splitlines()
    assert process.returncode == 1
    assert [line for line in lines if not line.startswith("converting")] == [
        f"error: --scheduler {address}: the connection was lost; run the command again to finish"
    ]
    report = quantize_folder(src, dst, 4)
    assert report.skipped and not report.failed


def test_a_worker_that_cannot_be_reached_is_named(src, dst, tmp_path, dask, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_CALLS", 0)
    monkeypatch.setattr(cluster, "_SECONDS_TO_ANSWER", 0.2)
    _, address = start_scheduler(dask, tmp_path)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        contact = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        flags = ["--listen-address", "tcp://127.0.0.1:0", "--contact-address", contact]
        dask("worker", address, "--no-nanny", "--local-directory", tmp_path, *flags)
        with pytest.raises(QuantizeError, match=f"cannot reach the worker at {contact};"):
            quantize_folder(fill(src, "a.png"), dst, 4, scheduler=address)


def test_an_unreachable_scheduler_is_a_clear_error(src, dst, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed, pytest.raises(QuantizeError, match="no Dask scheduler answers"):
        closed.bind(("127.0.0.1", 0))
        quantize_folder(src, dst, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert not dst.exists()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "nonsense://127.0.0.1:1"])
def test_a_malformed_address_is_wrong_usage(src, dst, address):
    before = set(threading.enumerate())
    with pytest.raises(OptionError, match="is not an address"):
        quantize_folder(src, dst, scheduler=address)
    assert "IO loop" not in {thread.name for thread in set(threading.enumerate()) - before}


def test_without_dask_the_error_names_the_extra(src, dst, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OptionError, match=r'pip install "\.\[dask\]"'):
        quantize_folder(src, dst, scheduler="tcp://127.0.0.1:1")

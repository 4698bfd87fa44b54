import pytest

from quantize.jit import threads


def test_results_keep_their_order_and_faults_reach_the_caller():
    assert threads.in_parallel(str, range(50), 4) == list(map(str, range(50)))
    with pytest.raises(ZeroDivisionError):
        threads.in_parallel(lambda number: 1 / (number - 30), range(50), 4)


@pytest.mark.parametrize(("text", "cores"), [("250000 100000", 3), ("max 100000", 8), ("5000 100000", 1)])
def test_a_containers_quota_limits_the_cores(text, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text(text)
    monkeypatch.setattr(threads, "_CGROUP_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(threads, "_cpu_quota", threads._cpu_quota.__wrapped__)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert threads.usable_cores() == cores

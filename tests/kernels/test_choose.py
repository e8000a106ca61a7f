"""`auto` goes by the size of the job, and by what is known of the machine."""

import json
import subprocess
import sys

import pytest

from burstnus.kernels.choose import choose_backend, gpu_identity
from burstnus.kernels.machine.gpu_record import known_gpus, record_path, remember_gpu
from burstnus.kernels.workload import SCALES, Workload, least_for_gpu

HUGE = Workload("IST", 1e13)
CPU = {"IST": [(1e4, 0.1), (1e6, 10.0)]}
FAST, SLOW = {"IST": [(1e4, 0.2), (1e8, 1.0)]}, {"IST": [(1e4, 1.0), (1e6, 100.0)]}


@pytest.fixture
def checks(plug_in, monkeypatch):
    """A GPU beside two cores. Returns a list that grows with each self-check."""
    done = []
    monkeypatch.setattr("burstnus.kernels.self_check.self_check", lambda backend: done.append(backend))
    monkeypatch.setattr("burstnus.kernels.cpu.plain.PlainCpuBackend.threads", 2)
    plug_in()
    return done


def chosen(workload, workers=1):
    return choose_backend("auto", workload, workers).backend.name


def test_without_timings_only_a_plainly_large_job_gets_the_gpu(checks):
    assert {chosen(Workload(kind, 10 * scale.per_core_second)) for kind, scale in SCALES.items()} == {"cpu"}
    assert (chosen(None), chosen(Workload("variance", 1e13)), checks) == ("cpu", "cpu", [])
    assert chosen(HUGE) == "cuda"


def test_timings_decide_both_ways(checks):
    remember_gpu(gpu_identity(), {"cuda": FAST, "cpu": CPU})
    # The CPU's two cores take 2.5 s and 10 s, and the GPU 3 s to start.
    assert [chosen(Workload("IST", size)) for size in (5e5, 2e6)] == ["cpu", "cuda"]
    assert chosen(Workload("IST", 2e6), workers=4) == "cpu"
    assert 5e5 < least_for_gpu("IST", known_gpus()[gpu_identity()], 2) < 2e6
    remember_gpu(gpu_identity(), {"cuda": SLOW, "cpu": CPU})
    assert chosen(HUGE) == "cpu"


def test_the_timings_of_another_gpu_count_for_nothing(checks):
    remember_gpu("another", {"cuda": FAST, "cpu": CPU})
    assert chosen(Workload("IST", 2e6)) == "cpu"
    remember_gpu("another", {"cuda": SLOW, "cpu": CPU})
    assert chosen(HUGE) == "cuda"


def test_the_self_check_runs_once_for_each_device_driver_and_version(checks, plug_in, monkeypatch):
    def checks_after_a_new_process(driver=0):
        plug_in().cuda.runtime.driverGetVersion = lambda: driver
        assert chosen(HUGE) == "cuda"
        return len(checks)

    assert [checks_after_a_new_process(driver) for driver in (0, 0, 1, 1, 0)] == [1, 1, 2, 2, 2]
    monkeypatch.setattr("burstnus.kernels.choose._kernels_digest", lambda: "newer")
    assert checks_after_a_new_process() == 3


def test_a_failed_self_check_is_not_remembered(checks, monkeypatch):
    monkeypatch.setattr("burstnus.kernels.self_check.self_check", lambda backend: ["IST"])
    assert (chosen(HUGE), known_gpus()) == ("cpu", {})


@pytest.mark.parametrize(
    "record",
    [[], {"format": 2, "gpus": {"a": {}}}, {"format": 1, "gpus": {"a": {"cuda": {"IST": [[0, 1]]}}}}, {"format": 1}],
)
def test_a_record_that_is_damaged_or_of_another_format_is_replaced(checks, record):
    record_path().parent.mkdir()
    for text in (json.dumps(record)[:-1], json.dumps(record)):
        record_path().write_text(text)
        assert known_gpus() == {}
    assert (chosen(HUGE), list(known_gpus())) == ("cuda", [gpu_identity()])


def test_a_gpu_works_where_no_record_can_be_kept(checks, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BURSTNUS_CACHE", str(tmp_path / "file"))
    assert chosen(HUGE) == "cuda"


_SMALL_JOBS = """
import sys, burstnus
for method in ("bayes", "ist", "reweighted"):
    fid = burstnus.reconstruct("full", schedule="list", method=method).fid
burstnus.reconstruct_fids(fid, abs(fid) > abs(fid).mean())
burstnus.score_schedules(fid, 32, [[0, 1, 5]], scorer="table")
print(*{"cupy", "numba"} & set(sys.modules))
"""


def test_small_jobs_load_neither_the_compiler_nor_cupy(lab):
    assert subprocess.run([sys.executable, "-c", _SMALL_JOBS], capture_output=True, check=True).stdout.split() == []

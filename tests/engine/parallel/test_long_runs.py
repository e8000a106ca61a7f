"""Clusters, kills and Ctrl-C, with real processes."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import dask
import numpy as np
import pytest
from distributed import Client

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.parallel.cluster import local_cluster
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.parallel.workers import result
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.reconstruction.shared_file import SharedFile
from burstnus.kernels.workload import Workload
from tests.engine.design.test_search import REFERENCE_FLAGS, design, design_estradiol
from tests.engine.reconstruction.test_pseudo_3d import J_DIMENSION
from tests.support import GRID, SAMPLE

pytestmark = pytest.mark.xdist_group("cluster")
LONG = {"chunks": 44, "keep": 11, "linewidth": 0.6, "search": "exhaustive", "top": 3}
FLAGS = REFERENCE_FLAGS | LONG | {"criterion": "max", "backend": "cpu", "checkpoint": "saved.json", "out": "design"}
COMMAND = [sys.executable, "-m", "burstnus", "design", "estradiol.txt"]
COMMAND += [f"--{name.replace('_', '-')}={value}" for name, value in FLAGS.items()]


@pytest.fixture(scope="module")
def client():
    with local_cluster(2, []) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def uninterrupted(lab):
    return design_estradiol(lab, **LONG)


def proof_under_way(process, path):
    deadline = time.monotonic() + 120
    while process.poll() is None and time.monotonic() < deadline:
        sweep = json.loads(path.read_text())["sweeps"].get("best ranks") if path.exists() else None
        if sweep and sweep["pending"] and sweep["effort"]:
            return sweep
        time.sleep(0.02)
    pytest.fail("the search was never seen in mid-proof")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"search": "exhaustive"}, {"candidates": 5000}, {"search": "refine"}])
def test_a_cluster_gives_the_single_process_result(lab, client, options):
    alone, shared = (design(top=4, worst=True, **options, **where) for where in ({}, {"client": client}))
    np.testing.assert_array_equal(shared.top_schedules, alone.top_schedules)
    np.testing.assert_array_equal(shared.worst_schedule, alone.worst_schedule)
    assert (shared.proven_best, shared.candidates) == (alone.proven_best, alone.candidates)


@pytest.mark.slow
def test_rehearsal_and_reconstruction_on_a_cluster_equal_those_in_one_process(lab, client):
    alone, shared = (design(criterion="rehearsal", candidates=8, **where) for where in ({}, {"client": client}))
    assert (list(shared.schedule), shared.score) == (list(alone.schedule), pytest.approx(alone.score, rel=1e-3))
    cube = pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(0), replace(J_DIMENSION, rows=230))
    write_bruker(lab / "cube", cube)
    for joint in (True, False):
        alone, shared = (
            burstnus.reconstruct("cube", schedule="list", method="ist", joint=joint, **where)
            for where in ({}, {"client": client})
        )
        np.testing.assert_allclose(shared.fid, alone.fid, atol=0.01)


@pytest.mark.slow
def test_a_scheduler_is_joined_by_its_address(lab, client):
    found = design(scheduler=client.scheduler.address)
    assert found.record["settings"]["backend"] == {"value": "cpu", "source": "2 Dask workers"}


def test_a_local_cluster_listens_on_loopback_only(client):
    import psutil

    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}


@pytest.mark.slow
@pytest.mark.parametrize("works", [True, False])
def test_each_local_worker_gets_its_own_gpu_if_that_works(lab, monkeypatch, works):
    def backend_of(wish):
        if not os.getenv("CUDA_VISIBLE_DEVICES"):
            return "cpu", ()
        return ("cuda", ()) if works else ("cpu", ("no GPU works (libnvrtc is missing)",))

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr("burstnus.engine.parallel.cluster.visible_gpus", lambda: ["4", "7"])
    monkeypatch.setattr("burstnus.engine.parallel.cluster._backend_of", backend_of)
    before, notes = dict(os.environ), Notes()
    with Placement(workers=3).open(notes, Workload("search", 1e12)) as workers:
        assert sorted(workers.ask_each(os.getenv, "CUDA_VISIBLE_DEVICES", "")) == (["4", "7"] if works else [""] * 3)
    (warning,) = notes.warnings
    assert ("one for each GPU" if works else "libnvrtc is missing") in warning
    assert dict(os.environ) == before


@pytest.mark.slow
@pytest.mark.parametrize("seeing", [2, 1, 0])
def test_workers_that_see_the_files_share_a_pseudo_3d_job_past_the_scheduler(lab, client, monkeypatch, seeing):
    def blind(dask_worker):
        dask_worker.is_here, SharedFile.is_here = SharedFile.is_here, lambda self: False

    def heal(dask_worker):
        SharedFile.is_here = dask_worker.is_here

    def counted(*arguments, **options):
        passed.append(len(pickle.dumps(arguments)))  # a task's arguments go by way of the scheduler
        return submit(*arguments, **options)

    cube = pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(0), replace(J_DIMENSION, rows=160))
    write_bruker(lab / "cube", cube)
    alone, passed, gathered = burstnus.reconstruct("cube", schedule="list"), [], []
    scheduler, blinded = client.cluster.scheduler, sorted(client.nthreads())[seeing:]
    submit, gather = client.submit, scheduler.handlers["gather"]
    monkeypatch.setattr(client, "submit", counted)
    monkeypatch.setitem(scheduler.handlers, "gather", lambda keys, **rest: (gathered.append(keys), gather(keys))[1])
    if blinded:
        client.run(blind, workers=blinded)
    if seeing == 1:  # as if the blind one had joined after the question
        monkeypatch.setattr("burstnus.engine.parallel.cluster.DaskWorkers.ask_each", lambda *_: [True])
    try:
        shared = burstnus.reconstruct("cube", schedule="list", client=client)
    finally:
        if blinded:
            client.run(heal, workers=blinded)
    np.testing.assert_allclose(shared.fid, alone.fid, atol=1e-3)
    assert not gathered
    measured_bytes = alone.fid[alone.measured].nbytes
    assert (sum(passed) > measured_bytes) if not seeing else (seeing == 1 or sum(passed) < 0.2 * measured_bytes)


def test_another_file_of_the_same_name_size_and_time_is_not_taken_for_it(lab):
    file, status = SharedFile.at(lab / "full/ser"), (lab / "full/ser").stat()
    assert file.is_here()
    file.path.write_bytes(file.path.read_bytes()[::-1])
    os.utime(file.path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert not file.is_here()
    file.path.unlink()
    assert not file.is_here()


def test_workers_of_another_version_are_refused(lab, client):
    def pretend(version):
        burstnus.__version__ = version

    client.run(pretend, "0.0.7", workers=[min(client.nthreads())])
    try:
        with pytest.raises(burstnus.InputError, match=r"workers with burstnus 0\.0\.7, .* same command again"):
            design(client=client)
    finally:
        client.run(pretend, burstnus.__version__)


@pytest.mark.slow
def test_a_task_that_kills_every_worker_gives_one_message(capfd):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        pytest.raises(burstnus.InputError, match=r"ended every worker .* --checkpoint"),
        Placement(backend="numpy", workers=1).open(Notes()) as workers,
        workers.serving(lambda backend: __import__("os")) as submit,
    ):
        result(submit(lambda os: os._exit(1)))
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
def test_a_lost_scheduler_gives_one_message(capfd):
    program = (
        "import sys; from burstnus.engine.parallel.cluster import local_cluster\n"
        "cluster = local_cluster(1, []); print(cluster.scheduler_address, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], text=True, **pipes) as process:
        try:
            with (
                pytest.raises(burstnus.InputError, match=r"scheduler was lost; .* --checkpoint"),
                Placement(backend="numpy", scheduler=process.stdout.readline().strip()).open(Notes()) as workers,
                workers.serving(lambda backend: __import__("time")) as submit,
            ):
                threading.Timer(1, process.kill).start()
                result(submit(lambda time: time.sleep(5)))
        finally:
            process.kill()
    assert not capfd.readouterr().err


@pytest.mark.slow
def test_a_worker_killed_in_mid_search_loses_nothing(lab, client, uninterrupted):
    victims, most_tasks = [min(client.run(os.getpid).values())], 0

    def kill_once(label, done, total):
        nonlocal most_tasks
        most_tasks = max(most_tasks, sum(map(len, client.processing().values())))
        if (
            victims
            and label.startswith("Proving")
            and total != 1
            and all(client.processing().values()) | (done > 0.3 * total)
        ):
            os.kill(victims.pop(), signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)

    found = design_estradiol(lab, client=client, progress=kill_once, **LONG)
    assert (victims, found.proven_best) == ([], True)
    assert most_tasks <= 2
    np.testing.assert_array_equal(found.top_schedules, uninterrupted.top_schedules)
    client.wait_for_workers(2)


@pytest.mark.slow
def test_a_checkpoint_resumes_after_a_kill(lab, uninterrupted):
    with subprocess.Popen(COMMAND, env=os.environ | {"NUMBA_NUM_THREADS": "1"}) as process:
        saved = proof_under_way(process, lab / "saved.json")
        process.kill()
    assert not (lab / "design").exists()
    shares = []
    resumed = design_estradiol(lab, checkpoint="saved.json", progress=lambda *report: shares.append(report), **LONG)
    assert resumed.proven_best
    np.testing.assert_array_equal(resumed.top_schedules, uninterrupted.top_schedules)
    assert min(done for label, done, total in shares if total != 1) >= saved["effort"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("more", [[], ["--workers", "1"]])
def test_ctrl_c_writes_the_best_so_far_as_unproved(lab, more):
    design_estradiol(lab, chunks=4, keep=2)
    environment = os.environ | {"NUMBA_NUM_THREADS": "1"}
    with subprocess.Popen(
        COMMAND + more,
        env=environment,
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with SIGINT ignored, and their children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        proof_under_way(process, lab / "saved.json")
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        errors = process.communicate(timeout=60)[1]
    record = json.loads((lab / "design/design.json").read_text())
    assert (process.returncode, record["proven_best"], len(record["schedule"])) == (130, False, 11)
    assert "Traceback" not in errors


def test_workers_scheduler_and_client_exclude_each_other(lab, client):
    with pytest.raises(burstnus.InputError, match="exclude each other"):
        design(workers=2, client=client)

"""Clusters, kills and Ctrl-C, with real processes."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from distributed import Client

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.parallel.cluster import local_cluster
from burstnus.engine.prior.simulation import pure_shift_experiment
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


def test_a_scheduler_is_joined_by_its_address(lab, client):
    found = design(scheduler=client.scheduler.address)
    assert found.record["settings"]["backend"] == {"value": "cpu", "source": "2 Dask workers"}


def test_a_local_cluster_listens_on_loopback_only(client):
    import psutil

    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}


def test_each_local_worker_gets_its_own_gpu(lab, monkeypatch):
    from burstnus.engine.core.notes import Notes
    from burstnus.engine.parallel.placement import Placement

    monkeypatch.setattr("burstnus.engine.parallel.cluster.visible_gpus", lambda: ["4", "7"])
    before, notes = dict(os.environ), Notes()
    with Placement(workers=3).open(notes) as workers:
        assert sorted(workers._client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["4", "7"]
    assert "one for each GPU" in notes.warnings[0]
    assert dict(os.environ) == before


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


def test_workers_scheduler_and_client_exclude_each_other(lab):
    with pytest.raises(burstnus.InputError, match="exclude each other"):
        design(workers=2, client=object())

"""What is particular to the GPU. Its results are tested with the other back ends'."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.cli import run
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.cuda.backend import CudaBackend
from burstnus.kernels.cuda.device import OPTIONS, SOURCES, Device, kernel_source
from burstnus.kernels.machine.gpu_record import known_gpus
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.self_check import self_check
from burstnus.kernels.solvers.ist import ist
from burstnus.kernels.workload import SCALES, Workload
from tests.conftest import need
from tests.emulation import harness
from tests.emulation.harness import LaunchError
from tests.kernels.scoring.test_scoring import selector_for
from tests.kernels.solvers.test_ist import MEASURED
from tests.support import GRID, published_scores, random_fid

TABLE, SPACE = ChunkTable(random_fid(200), 10), ScheduleSpace(20, 6)


def backend_on(device):
    return CudaBackend(device, device.cupyx)


def without_first_barrier(source):
    return source.replace("__syncthreads();", "", 1)


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("name", SOURCES)
def test_nvrtc_compiles_every_kernel_without_spills(name, architecture):
    need(importlib.util.find_spec("cupy"), "CuPy (install the extra test-cuda)")
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import nvrtc

    options = [*assemble_cupy_compiler_options(OPTIONS), "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v"]
    program = nvrtc.createProgram(kernel_source(name), name, [], [])
    try:
        nvrtc.compileProgram(program, options)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    log = nvrtc.getProgramLog(program)
    assert nvrtc.getCUBIN(program)
    assert set(re.findall(r"entry function '(\w+)'", log)) == set(harness.signatures(kernel_source(name)))
    assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}
    assert "warning" not in log


def test_the_self_check_launches_every_kernel_and_stays_in_single_precision(stand_in_class):
    device = stand_in_class()
    assert self_check(backend_on(device)) == []
    assert not device.doubles
    assert set(device.launches) == {kernel for name in SOURCES for kernel in harness.signatures(kernel_source(name))}


@pytest.mark.slow
@pytest.mark.parametrize(("edit", "fault"), [("", None), ("i < size; i +=", "i <= size; i +=")])
def test_under_address_sanitizer(stand_in_class, edit, fault):
    """Clean as it is, and caught with an off-by-one."""
    library = subprocess.run([harness.COMPILER, "-print-file-name=libasan.so"], capture_output=True, text=True)
    program = (
        "from tests.kernels.cuda.test_cuda import backend_on, self_check\n"
        "from tests.emulation.stand_in import StandInCupy\n"
        f"device = StandInCupy(edit_source=lambda source: source.replace({edit!r}, {fault or ''!r}))\n"
        "assert self_check(backend_on(device)) == []"
    )
    sanitized = {harness.SANITIZE_VARIABLE: "1", "ASAN_OPTIONS": "detect_leaks=0"}
    sanitized["LD_PRELOAD"] = f"{library.stdout.strip()} libstdc++.so.6"
    root = Path(__file__).parents[3]
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | sanitized, cwd=root, capture_output=True, text=True
    )
    assert (done.returncode != 0, "heap-buffer-overflow" in done.stderr) == (bool(fault), bool(fault)), done.stderr


@pytest.mark.slow
def test_a_dropped_barrier_is_caught(stand_in_class):
    assert "table scorer" in self_check(backend_on(stand_in_class(edit_source=without_first_barrier)))
    with pytest.raises(LaunchError, match="only some threads reached a barrier"):
        self_check(backend_on(stand_in_class(reverse=True, edit_source=without_first_barrier)))


def test_a_wrong_scalar_type_is_caught(stand_in_class):
    device = stand_in_class(edit_source=lambda source: source.replace("float momentum", "double momentum"))
    with pytest.raises(LaunchError, match="momentum must be float64, not float32"):
        self_check(backend_on(device))


def test_the_stand_in_refuses_what_a_gpu_would_get_wrong(stand_in_class):
    cupy = stand_in_class()
    device = Device(cupy, cupy.cupyx.scipy.fft)
    schedules, numbers = device.upload([[0, 1]], np.int32), np.ones(2, np.float32)
    table = device.upload(np.ones((2, 4)), np.complex64)

    def launch(table=table, bins=None, *more):
        arguments = (schedules, np.int32(2), table, table[0], bins or np.int32(4), np.int32(0))
        device.launch("scoring.cu:score_schedules", 1, 32, *arguments, device.upload(numbers, np.float32), *more)

    launch()
    for mistake, error, cause in [
        (lambda: launch(bins=4), TypeError, "argument 4 must be a sized NumPy scalar"),
        (lambda: launch(bins=np.int64(4)), LaunchError, "bins must be int32, not int64"),
        (lambda: launch(table[:, ::2]), TypeError, "argument 2 must be .* contiguous"),
        (lambda: launch(table.astype(np.complex128)), LaunchError, "device array of complex64"),
        (lambda: launch(np.ones((2, 4), np.complex64)), TypeError, "argument 2 must be .* device array"),
        (lambda: launch(table, None, np.int32(0)), LaunchError, "takes 7 arguments"),
        (lambda: schedules + numbers, TypeError, "host array"),
        (lambda: np.asarray(schedules), TypeError, "implicit copy"),
        (lambda: bool(schedules.any()), TypeError, "implicit wait"),
        (lambda: cupy.errstate(), AttributeError, "errstate"),
        (lambda: cupy.cupyx.scipy.fft.get_fft_plan(table, workers=2), TypeError, "workers"),
        (lambda: cupy.cupyx.scipy.fft.get_fft_plan(table, axes=(1,)).fft(table.T, table, 1), LaunchError, "contiguous"),
    ]:
        with pytest.raises(error, match=cause):
            mistake()


def test_only_winners_cross_to_the_host(stand_in_class):
    device = stand_in_class()
    selector_for(backend_on(device), TABLE, SPACE, "max").select(Drawn(SPACE, 0, 30_000, 1), Ranking.empty(1, 6))
    assert device.launches["draw_schedules"] < 20
    assert device.bytes_to_host < 1000


def test_ist_does_not_wait_for_the_device_in_every_round(stand_in_class):
    device = stand_in_class()
    ist(backend_on(device), random_fid(GRID.points)[None], MEASURED[None])
    assert device.waits < device.launches["advance"] / 5


def test_batches_follow_free_memory_and_keep_their_size(stand_in_class):
    device, schedules = stand_in_class(memory_bytes=32 * 200 * 100), Drawn(SPACE, 0, 500, 1).schedules()
    fft_scores(backend_on(device), TABLE, schedules)
    (size, _), repeats = device.fft_shapes.most_common(1)[0]
    assert 40 < size <= 50
    assert (repeats, device.refusals) == (500 // size, 0)


def test_running_out_of_memory_shrinks_the_batch_and_goes_on(stand_in_class):
    device, drawn = stand_in_class(), Drawn(SPACE, 0, 6000, 1)
    device.memory_bytes = 160_000
    backend, wanted = backend_on(device), published_scores(TABLE.signal, 10, drawn.schedules())["max"]
    rows = np.array([random_fid(GRID.points, seed) for seed in range(5)])
    for work, answer in [
        (lambda: fft_scores(backend, TABLE, drawn.schedules()).max, wanted),
        (lambda: selector_for(backend, TABLE, SPACE, "max").select(drawn, Ranking.empty(1, 6)).cut, wanted.min()),
        (
            lambda: ist(backend, rows, np.tile(MEASURED, (5, 1))),
            burstnus.reconstruct_fids(rows, MEASURED, backend="numpy"),
        ),
    ]:
        device.refusals = 0
        np.testing.assert_allclose(work(), answer, atol=2e-3)
        assert device.refusals
    device.memory_bytes = 8000
    with pytest.raises(MemoryError):
        ist(backend, rows, np.tile(MEASURED, (5, 1)))


@pytest.mark.slow
def test_auto_says_why_it_leaves_a_faulty_gpu(plug_in, lab, capsys, monkeypatch):
    monkeypatch.setattr("burstnus.kernels.choose.wants_gpu", lambda *_: (True, ""))
    plug_in(edit_source=without_first_barrier)
    assert run(["reconstruct", "full", "--schedule", "list", "--out", "result"]) == 0
    assert "using the cpu back end, because the GPU fails the self-check" in capsys.readouterr().err
    assert run(["reconstruct", "full", "--out", "other", "--backend", "cuda"]) == 2


@pytest.mark.parametrize("prelude", ["sys.modules['cupy'] = None", "os.environ['CUDA_VISIBLE_DEVICES'] = ''"])
def test_cuda_without_a_gpu_exits_2_with_the_remedy(lab, prelude):
    program = f"import os, sys; {prelude}; from burstnus.cli import main; main()"
    command = [sys.executable, "-c", program, "reconstruct", "full", "--out", "result", "--backend", "cuda"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "`cuda12` or `cuda13`" in done.stderr
    assert not (lab / "result").exists()


@pytest.mark.slow
def test_doctor_writes_devices_parity_and_speeds_to_one_file(plug_in, lab):
    plug_in()
    assert burstnus.doctor(out="doctor.json").working == ("cuda", "cpu", "numpy")
    record = json.loads((lab / "doctor.json").read_text())
    assert record["gpus"][0].startswith("Stand-in, sm_80")
    for findings in record["backends"].values():
        assert len(findings["per_second"]) == 10
        assert min(findings["per_second"].values()) > 0
        assert set(findings["differences"]) > {"variance criterion", "bayes", "joint bayes", "uncertainty"}
    assert 0 < max(record["backends"]["cuda"]["differences"].values()) < 0.01
    (timings,) = known_gpus().values()
    assert set(timings["cuda"]) == set(timings["cpu"]) == set(SCALES)
    assert all(timed[-1][0] >= 4 * timed[0][0] for timed in timings["cuda"].values())
    assert choose_backend("auto", Workload("search", 1e13)).backend.name == "cpu"  # the stand-in is no fast GPU


def test_doctor_reports_a_library_that_fails_and_replaces_only_its_own_file(plug_in, lab, monkeypatch):
    monkeypatch.setattr("tests.emulation.stand_in.DeviceArray.__matmul__", failing("libcublas.so.13 is missing"))
    monkeypatch.setattr("burstnus.engine.commands.doctor.BACKENDS", ["cuda"])
    plug_in()
    assert burstnus.doctor(out="doctor.json").working == ()
    assert "libcublas" in json.loads((lab / "doctor.json").read_text())["backends"]["cuda"]["cause"]
    with pytest.raises(burstnus.InputError, match="give force=True"):
        burstnus.doctor(out="doctor.json")
    assert burstnus.doctor(out="doctor.json", force=True).out == Path("doctor.json")
    for other in ("list", "full"):
        with pytest.raises(burstnus.InputError, match="is no report"):
            burstnus.doctor(out=other, force=True)


@pytest.mark.parametrize("out", ["list/doctor.json", "x" * 300])
def test_doctor_tries_its_destination_before_any_work(lab, out):
    with pytest.raises(burstnus.InputError, match=r"is a file|could not be written"):
        burstnus.doctor(out=out, progress=failing("the work has begun"))


def failing(message):
    def fail(*_):
        raise RuntimeError(message)

    return fail


@pytest.mark.parametrize(
    "message", ["CUBLAS_STATUS_ALLOC_FAILED", "cudaErrorMemoryAllocation: out of memory", "CUDA_ERROR_OUT_OF_MEMORY"]
)
def test_the_libraries_own_memory_errors_shrink_the_batch(stand_in_class, message):
    backend, done = backend_on(stand_in_class()), []
    backend.run_batches(lambda part: failing(message)() if part.stop - part.start > 2 else done.append(part), 8, 1)
    assert done == [slice(start, start + 2) for start in range(0, 8, 2)]
    with pytest.raises(MemoryError):
        backend.run_alone(failing(message), 1)
    with pytest.raises(RuntimeError, match="ILLEGAL"):
        backend.run_alone(failing("CUDA_ERROR_ILLEGAL_ADDRESS"), 1)


def test_work_runs_on_the_gpu_that_the_caller_chose(plug_in, lab):
    device = plug_in(gpus=2)
    device.cuda.runtime.setDevice(1)
    burstnus.design("lines.txt", like="full", keep=4, criterion="max", candidates=20, backend="cuda")
    assert device.devices_used == {1}


def test_ist_spreads_one_row_over_blocks(stand_in_class):
    device, blocks = stand_in_class(), []
    backend = backend_on(device)
    launch = backend._device.launch
    backend._device.launch = lambda kernel, *rest: (blocks.append((kernel, rest[0])), launch(kernel, *rest))
    ist(backend, random_fid(GRID.points)[None], MEASURED[None])
    assert min(count for kernel, count in blocks if kernel.endswith("advance")) > 1


def test_the_stand_in_notes_double_precision(stand_in_class):
    cupy = stand_in_class()
    stack = cupy.asarray(np.ones((2, 3, 3), np.float32))
    stack @ stack * 2.0
    assert not cupy.doubles
    stack * np.float64(2)
    assert cupy.doubles


@pytest.mark.parametrize("joint", [False, True])
def test_a_default_reconstruction_agrees_with_the_cpu_and_stays_in_single_precision(plug_in, lab, joint):
    device = plug_in()
    ours, theirs = (burstnus.reconstruct("full", schedule="list", joint=joint, backend=on) for on in ("cuda", "cpu"))
    assert np.linalg.norm(ours.fid - theirs.fid) < 0.01 * np.linalg.norm(theirs.fid)
    assert ours.estimated_error == pytest.approx(theirs.estimated_error, rel=0.02)
    assert not device.doubles

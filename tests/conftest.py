import importlib.util
import os
import shutil
import sys
import uuid
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from burstnus.engine.design.rehearsal.selection import Round
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.kernels.choose import choose_backend
from tests.emulation.harness import COMPILER
from tests.support import GRID, SAMPLE

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run the cuda tests on a real GPU, not on the stand-in")


def pytest_configure(config):
    """Test processes already fill the cores, and their idle BLAS threads would spin."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_unconfigure(config):
    """End with one line on what the skipped tests need. The summary's hook would print it ahead of the totals."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and (skipped := reporter.stats.get("skipped")):
        needs = Counter(report.longrepr[2].removeprefix("Skipped: ").removeprefix("needs ") for report in skipped)
        reporter.write_line("Skipped tests need: " + "; ".join(f"{what} for {count}" for what, count in needs.items()))


def need(available, what):
    """Skip on a user's machine; fail in CI, which installs everything."""
    if not available:
        (pytest.fail if os.environ.get("BURSTNUS_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


@pytest.fixture(autouse=True)
def _own_record_of_gpus(tmp_path_factory, monkeypatch):
    """No test may read the machine's record, or another test's."""
    monkeypatch.setenv("BURSTNUS_CACHE", str(tmp_path_factory.getbasetemp() / f"cache-{uuid.uuid4().hex}"))


@pytest.fixture(scope="session")
def stand_in_class():
    need(importlib.util.find_spec("cupy"), "CuPy (install the extra test-cuda)")
    need(sys.platform == "linux" and shutil.which(COMPILER), "Linux and g++")
    from tests.emulation.stand_in import StandInCupy

    return StandInCupy


@pytest.fixture
def plug_in(stand_in_class, monkeypatch):
    """Put a stand-in device, new or given, in the place of CuPy."""

    def plug(device=None, **options):
        device = device or stand_in_class(**options)
        monkeypatch.setitem(sys.modules, "cupy", device)
        monkeypatch.setitem(sys.modules, "cupyx", device.cupyx)
        monkeypatch.setitem(sys.modules, "cupyx.scipy.fft", device.cupyx.scipy.fft)
        monkeypatch.setitem(sys.modules, "cupyx.scipy.linalg", device.cupyx.scipy.linalg)
        return device

    return plug


@pytest.fixture(scope="session")
def devices(stand_in_class):
    return {"cuda": stand_in_class(), "cuda-reversed": stand_in_class(reverse=True)}


def _backend_name(request):
    if request.param.startswith("cuda") and not request.config.getoption("--gpu"):
        request.getfixturevalue("plug_in")(request.getfixturevalue("devices")[request.param])
    return request.param.removesuffix("-reversed")


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend_name(request):
    return _backend_name(request)


@pytest.fixture(params=["numpy", "cpu", "cuda", "cuda-reversed"])
def backend(request):
    return choose_backend(_backend_name(request)).backend


@pytest.fixture(scope="session")
def data():
    """Measured spectra, which are not part of the project."""
    folder = Path(os.environ.get("BURSTNUS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    need(folder.is_dir(), "the measured spectra (set BURSTNUS_TEST_DATA)")
    return folder


@pytest.fixture(scope="session")
def _simulated(tmp_path_factory):
    folder, generator = tmp_path_factory.mktemp("simulated"), np.random.default_rng(1)
    write_bruker(folder / "proton", proton_experiment(SAMPLE, GRID.axis, 8192, 0.003, generator))
    write_bruker(folder / "full", pure_shift_experiment(SAMPLE, GRID, 0.005, generator))
    (folder / "lines.txt").write_text("".join(f"{m.ppm} {m.integral}\n" for m in SAMPLE.multiplets))
    (folder / "list").write_text("0\n1\n3\n4\n8\n11\n15\n")
    return folder


@pytest.fixture
def lab(_simulated, tmp_path, monkeypatch):
    """A working folder with `proton`, `full`, `lines.txt` and the schedule `list`."""
    shutil.copytree(_simulated, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def spectrometer(lab, quick_rehearsal):
    """A working folder with the data that the examples name."""
    from tests.examples import write_example_data  # it imports test modules, which pytest must be first to load

    write_example_data(lab)


@pytest.fixture
def quick_rehearsal(monkeypatch):
    """The fewest candidates and replicas, for tests of the workflow and not of the design."""
    monkeypatch.setattr("burstnus.engine.design.rehearsal.selection._WORK_POINTS", 0)
    monkeypatch.setattr("burstnus.engine.design.rehearsal.selection._ROUNDS", (Round(1, 2), Round(3, 6)))
    monkeypatch.setattr("burstnus.engine.design.rehearsal.selection._LATER_ROUNDS", (Round(1, 6),))
    monkeypatch.setattr("burstnus.engine.design.rehearsal.selection.FINAL_REPLICAS", 6)
    monkeypatch.setattr("burstnus.engine.design.rehearsal.criterion._ROUGH_REPLICAS", 2)

"""Whatever happens to the compiler or its cache, the work gets done, and the user is told once."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from burstnus.engine.core.notes import Notes
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.cpu import backend as cpu
from burstnus.kernels.machine.compiling import Fallback
from burstnus.kernels.machine.folders import private_temporary_folder
from burstnus.kernels.self_check import self_check

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and rights of files")


def uncompilable(*_):
    import numba

    return numba.njit(lambda: object())()


@pytest.mark.parametrize(
    "kernel",
    ["cpu.ist_steps.advance", "linalg.tiled._add_slopes", "cpu.blocks.score_all", "cpu.selector", "linalg.explained"],
)
def test_numpy_takes_over_from_a_kernel_that_does_not_load_or_compile(monkeypatch, kernel):
    if kernel.count(".") == 1:
        monkeypatch.setitem(sys.modules, f"burstnus.kernels.{kernel}", None)
    else:
        monkeypatch.setattr(f"burstnus.kernels.{kernel}", uncompilable)
    cpu._tiled_lanes.cache_clear()
    notes = Notes()
    assert self_check(choose_backend("cpu").backend.warning_by(notes.warn)) == []
    assert list(notes.codes.values()) == ["compiler-failed"]


def test_an_error_that_numpy_has_too_is_not_blamed_on_the_compiler():
    fallback, notes = Fallback(), Notes()
    with pytest.raises(ValueError, match="negative"):
        fallback.either(lambda: np.ones(-1), lambda: np.ones(-1), notes.warn)
    assert (fallback.either(lambda: "fast", lambda: "plain", notes.warn), notes.warnings) == ("fast", [])


_PROGRAM = """
from burstnus.kernels.machine.compiling import Fallback, compiled, is_cached
import own
kernel = compiled(own.twice)
print(is_cached(kernel))
for _ in range(2):
    assert Fallback().either(lambda: kernel(2), None, lambda code, message: print(code)) == 4
"""


@posix
@pytest.mark.slow
def test_an_install_with_nowhere_to_write_says_so_once_and_keeps_its_kernels(tmp_path):
    """Files stand where the folders should be, which stops the superuser too."""
    (tmp_path / "own.py").write_text("def twice(value):\n    return 2 * value\n")
    (nowhere := tmp_path / "__pycache__").touch()
    places = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": "", "TMPDIR": tmp_path}

    def printed():
        options = {"env": os.environ | places, "cwd": tmp_path, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, "-c", _PROGRAM], check=True, **options).stdout.split()

    assert [printed(), printed()] == [["False", "no-kernel-cache"], ["True"]]
    next(tmp_path.glob("burstnus-cache-*")).chmod(0o777)
    assert printed() == ["False", "no-kernel-cache"]


@posix
def test_a_temporary_folder_that_others_could_fill_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = private_temporary_folder()
    assert folder.stat().st_mode & 0o777 == 0o700
    tmp_path.chmod(0o777)
    assert private_temporary_folder() is None
    tmp_path.chmod(0o1777)
    assert private_temporary_folder() == folder
    folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    assert private_temporary_folder() is None


@pytest.mark.parametrize("rest", [b"cburstnus.kernels.moved\nVector\n.", b""], ids=["of an earlier release", "cut off"])
def test_a_cache_that_cannot_be_read_is_made_again(tmp_path, rest):
    (tmp_path / "kernel.py").write_text(
        "from burstnus.kernels.machine.compiling import compiled\n"
        "double = compiled(lambda x: 2 * x)\n"
        "print(double(21), len(double.stats.cache_hits))"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "kernel.py"], env=environment, text=True).split()

    assert run() == ["42", "0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(pickle.loads(index.read_bytes())) + rest)  # Numba's version comes first
    assert [run(), run()] == [["42", "0"], ["42", "1"]]

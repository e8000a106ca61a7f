"""Compile CUDA source for the CPU, and launch its kernels on NumPy arrays."""

import ctypes
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

COMPILER = os.environ.get("CXX", "g++")
SANITIZE_VARIABLE = "BURSTNUS_TEST_SANITIZE"
TYPES = {
    "int": np.int32,
    "int64": np.int64,
    "uint64": np.uint64,
    "float": np.float32,
    "double": np.float64,
    "float2": np.complex64,
    "double2": np.complex128,
}


class LaunchError(AssertionError):
    """A launch that a GPU would refuse, or would silently get wrong."""


def signatures(source):
    """{kernel: [(parameter, NumPy type, whether it is a pointer)]}"""
    found = {}
    for name, parameters in re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source):
        parts = [re.fullmatch(r"\s*(?:const )?(\w+)(\*?) (\w+)\s*", text) for text in parameters.split(",")]
        found[name] = [(part[3], TYPES[part[1]], bool(part[2])) for part in parts]
    return found


@cache
def build(source):
    text = re.sub(r"extern __shared__ (\w+) (\w+)\[\];", r"\1* \2 = (\1*)harness::shared_memory;", source)
    for name in signatures(source):
        text += (
            f'\nextern "C" bool launch_{name}(unsigned blocks, unsigned threads, size_t shared, bool reverse, '
            f"void** arguments) {{ return harness::launch({name}, blocks, threads, shared, reverse, arguments); }}"
        )
    flags = ["-O0", "-fsanitize=address"] if os.environ.get(SANITIZE_VARIABLE) else ["-O1"]
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "kernels.so"
        # -Bsymbolic: a kernel may share its name with a function of the C library.
        command = [COMPILER, "-std=c++17", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-Wl,-Bsymbolic", *flags]
        command += ["-include", Path(__file__).with_name("harness.hpp"), "-x", "c++", "-", "-o", library]
        done = subprocess.run(command, input=text, text=True, capture_output=True, env=environment)
        assert done.returncode == 0, done.stderr
        return ctypes.CDLL(str(library))


def launch(source, name, blocks, threads, shared_bytes, arguments, reverse):
    """Arguments are NumPy arrays for pointers, and NumPy scalars for the rest."""
    holders = [
        np.array(value.ctypes.data, np.uintp) if isinstance(value, np.ndarray) else np.array(value)
        for value in arguments
    ]
    addresses = (ctypes.c_void_p * len(holders))(*(holder.ctypes.data for holder in holders))
    function = getattr(build(source), f"launch_{name}")
    function.argtypes = [ctypes.c_uint, ctypes.c_uint, ctypes.c_size_t, ctypes.c_bool, ctypes.c_void_p]
    function.restype = ctypes.c_bool
    if not function(blocks, threads, shared_bytes, reverse, addresses):
        raise LaunchError(f"{name}: only some threads reached a barrier or a warp operation")

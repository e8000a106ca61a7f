"""A stand-in for CuPy that keeps its arrays in NumPy and sends launches to the harness.

It is stricter than CuPy, so that what would fail or go silently wrong on a GPU fails here. Every
name and call is checked against the CuPy that is installed.
"""

import ast
import inspect
import operator
import threading
import weakref
from collections import Counter
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

import cupy as real_cupy
import cupyx as real_cupyx
import cupyx.scipy.fft as real_fft
import numpy as np
import scipy.fft
from scipy.linalg.blas import ctrsm
from scipy.linalg.lapack import cpotrf

from tests.emulation import harness
from tests.emulation.harness import LaunchError

_SHARED_BYTES = 48 << 10
_signatures = cache(harness.signatures)


class DeviceArray:
    __array_ufunc__ = None  # NumPy must not compute on it

    def __init__(self, device, values):
        self._device, self._values = device, np.asarray(values)
        if self._values.base is None:
            device.allocate(self._values)

    def __array__(self, *_, **__):
        raise TypeError("implicit copy from the device to the host")

    def __bool__(self):
        raise TypeError("implicit wait for the device")

    __float__ = __int__ = __index__ = __bool__

    def __len__(self):
        return len(self._values)

    def __getitem__(self, key):
        return self._device.compute(operator.getitem, self, key)

    def __setitem__(self, key, value):
        self._device.compute(operator.setitem, self, key, value)

    def __getattr__(self, name):
        getattr(real_cupy.ndarray, name)
        if name in ("get", "item", "tolist"):
            raise TypeError(f"{name}() copies to the host; use to_host")
        if not callable(getattr(self._values, name)):
            return self._device.compute(getattr, self, name)
        return partial(self._device.compute, getattr(np.ndarray, name), self)


for _name in ("shape", "size", "ndim", "dtype", "flags", "strides"):
    assert hasattr(real_cupy.ndarray, _name)
    setattr(DeviceArray, _name, property(operator.attrgetter(f"_values.{_name}")))


def _forward(method):
    def forwarded(self, *others):
        result = self._device.compute(getattr(np.ndarray, method), self, *others)
        return self if method.startswith("__i") and others else result

    setattr(DeviceArray, method, forwarded)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or"):
    for _prefix in ("", "r", "i"):
        _forward(f"__{_prefix}{_name}__")
for _name in ("eq", "ne", "lt", "le", "gt", "ge", "neg", "invert"):
    _forward(f"__{_name}__")


def _checked(real, function):
    """`function`, for calls that CuPy's `real` would accept."""
    try:
        signature = inspect.signature(real)
    except ValueError:
        return function

    def call(*arguments, **options):
        signature.bind(*arguments, **options)
        return function(*arguments, **options)

    return call


def _namespace(real, **members):
    return SimpleNamespace(
        **{
            name: _checked(getattr(real, name), member) if callable(member) else member
            for name, member in members.items()
        }
    )


@cache
def _real_linalg():
    """`cupyx.scipy.linalg` does not import without cuBLAS, so the signature is taken from its source."""
    source = (Path(real_cupyx.__file__).parent / "scipy/linalg/_solve_triangular.py").read_text()
    (function,) = (node for node in ast.parse(source).body if getattr(node, "name", "") == "solve_triangular")
    return SimpleNamespace(solve_triangular=eval(f"lambda {ast.unparse(function.args)}: None"))


class StandInCupy:
    __spec__, __version__ = None, real_cupy.__version__
    ndarray = DeviceArray

    def __init__(self, reverse=False, memory_bytes=1 << 30, edit_source=lambda source: source, gpus=1):
        self.reverse, self.edit_source = reverse, edit_source
        self.memory_bytes = self.reported_bytes = memory_bytes  # they differ when another program takes some
        self.used_bytes = self.bytes_to_host = self.waits = self.refusals = 0
        self.launches, self.fft_shapes, self.doubles = Counter(), Counter(), Counter()
        self.devices_used, self._thread = set(), threading.local()
        gpu = {"name": b"Stand-in", "major": 8, "minor": 0, "totalGlobalMem": memory_bytes, "multiProcessorCount": 1}
        runtime = _namespace(
            real_cupy.cuda.runtime,
            getDevice=lambda: getattr(self._thread, "device", 0),
            setDevice=lambda number: setattr(self._thread, "device", number),
            getDeviceCount=lambda: gpus,
            getDeviceProperties=lambda number: gpu,
            driverGetVersion=lambda: 0,
            runtimeGetVersion=lambda: 0,
            memGetInfo=lambda: (self.reported_bytes - self.used_bytes, self.reported_bytes),
        )
        self.cuda = _namespace(real_cupy.cuda, runtime=runtime)
        plans = SimpleNamespace(clear=self.fft_shapes.clear)
        self.fft = _namespace(real_cupy.fft, config=_namespace(real_cupy.fft.config, get_plan_cache=lambda: plans))
        self.linalg = _namespace(real_cupy.linalg, cholesky=partial(self.compute, self._cholesky))
        self.cupyx = _namespace(real_cupyx, errstate=self._errstate)
        self.cupyx.scipy = SimpleNamespace(
            fft=_namespace(real_fft, get_fft_plan=self._plan),
            linalg=_namespace(_real_linalg(), solve_triangular=self._solve_triangular),
        )

    def allocate(self, values):
        if self.used_bytes + values.nbytes > self.memory_bytes:
            self.refusals += 1
            raise real_cupy.cuda.memory.OutOfMemoryError(values.nbytes, self.used_bytes)
        self.used_bytes += values.nbytes
        weakref.finalize(values, self._release, values.nbytes)

    def _release(self, size):
        self.used_bytes -= size

    def compute(self, function, *arguments, **options):
        values = list(map(_unwrap, arguments))
        result = function(*values, **{name: _unwrap(value) for name, value in options.items()})
        name = function.__name__.strip("_")
        given = [part for value in values for part in (value if isinstance(value, list) else [value])]
        given = [part for part in given if isinstance(part, np.ndarray)]
        is_view = result is not None and any(np.may_share_memory(result, part) for part in given)
        if result is None:
            return None
        if _is_double(result) and given and "dtype" not in options and not any(map(_is_double, given)):
            self.doubles[name] += 1
        if any(part is result for part in given):
            return DeviceArray(self, result[...])  # its memory is already counted
        # What CuPy computes is in C order, whatever the order of its arguments.
        return DeviceArray(self, result if is_view or name == "astype" else np.asarray(result, order="C"))

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        real = getattr(real_cupy, name)
        return _checked(real, partial(self.compute, getattr(np, name)))

    def asarray(self, array):
        return DeviceArray(self, np.array(array))

    def empty(self, shape, dtype):
        values = np.empty(shape, dtype)
        values.view(np.uint8).fill(0x7F)  # device memory starts as garbage
        return DeviceArray(self, values)

    def asnumpy(self, array):
        self.waits += 1
        self.bytes_to_host += array._values.nbytes
        return array._values.copy()

    def get_default_memory_pool(self):
        return _namespace(real_cupy.get_default_memory_pool(), free_bytes=lambda: 0, free_all_blocks=lambda: None)

    @contextmanager
    def _errstate(self, *, linalg):
        before, self._thread.linalg = getattr(self._thread, "linalg", "ignore"), linalg
        try:
            yield
        finally:
            self._thread.linalg = before

    def _cholesky(self, matrices):
        """Like CuPy's, it reads the lower triangles, and unless told to raise gives what a breakdown left behind."""
        assert (matrices.ndim, matrices.dtype) == (3, np.complex64)
        factors, faults = zip(*(cpotrf(matrix, lower=True) for matrix in matrices), strict=True)
        if any(faults) and getattr(self._thread, "linalg", "ignore") == "raise":
            raise real_cupy.linalg.LinAlgError(f"Error reported by cpotrfBatched in cuSOLVER. devInfo = {faults}")
        return np.array(factors)

    def _solve_triangular(self, a, b, lower=False):
        """Like CuPy's, it checks no pivot, and gives each solution in Fortran's order."""
        assert a.shape[:2] == b.shape[:2] and a.dtype == b.dtype == np.complex64
        solved = [ctrsm(1, left, right, lower=lower).T for left, right in zip(*_unwrap((a, b)), strict=True)]
        return DeviceArray(self, np.array(solved)).swapaxes(1, 2)

    def _plan(self, array, axes):
        assert axes == tuple(range(1, array.ndim)) and len(axes) <= 3
        return SimpleNamespace(fft=partial(self._transform, array.shape))

    def _transform(self, shape, rows, out, direction):
        """A plan sees nothing but two addresses."""
        if any(
            (part.shape, part.dtype, part.flags.c_contiguous) != (shape, np.complex64, True) for part in (rows, out)
        ):
            raise LaunchError(f"a plan for contiguous {shape} complex64 got something else")
        forward, inverse = scipy.fft.fftn, partial(scipy.fft.ifftn, norm="forward")
        out._values[...] = {-1: forward, 1: inverse}[direction](rows._values, axes=range(1, len(shape)))
        self.fft_shapes[shape] += 1

    def RawModule(self, *, code, options):
        real_cupy.RawModule(code=code, options=options)
        source = self.edit_source(code)
        return SimpleNamespace(get_function=lambda name: self._kernel(source, name, _signatures(source)[name]))

    def _kernel(self, source, name, parameters):
        def kernel(grid, block, arguments, *, shared_mem=0):
            (blocks,), (threads,) = grid, block
            if not (0 < blocks < 2**31 and 0 < threads <= 1024 and threads % 32 == 0 and shared_mem <= _SHARED_BYTES):
                raise LaunchError(f"{name}: {blocks} blocks of {threads} threads with {shared_mem} shared bytes")
            if len(arguments) != len(parameters):
                raise LaunchError(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
            for argument, parameter in zip(arguments, parameters, strict=True):
                _check_argument(name, argument, *parameter)
            self.launches[name] += 1
            self.devices_used.add(self.cuda.runtime.getDevice())
            harness.launch(source, name, blocks, threads, shared_mem, list(map(_unwrap, arguments)), self.reverse)

        return kernel


def _is_double(values):
    return values.dtype in (np.float64, np.complex128)


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a host array is mixed with device arrays")
    if isinstance(value, tuple | list):
        return type(value)(map(_unwrap, value))
    return value._values if isinstance(value, DeviceArray) else value


def _check_argument(kernel, argument, name, dtype, is_pointer):
    if not is_pointer:
        if type(argument) is not dtype:
            raise LaunchError(f"{kernel}: {name} must be {dtype.__name__}, not {type(argument).__name__}")
    elif not isinstance(argument, DeviceArray) or argument.dtype != dtype:
        raise LaunchError(f"{kernel}: {name} must be a device array of {dtype.__name__}")
    elif not argument.flags.c_contiguous:
        raise LaunchError(f"{kernel}: {name} must be contiguous")

"""One GPU: its compiled kernels, and batches sized to its memory."""

from collections.abc import Callable
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, TypeVar

import numpy as np

from burstnus.kernels.backend import DeviceArray

SOURCES = ("candidates.cu", "scoring.cu", "ist.cu")
OPTIONS = ("--std=c++17",)
WARP = 32  # threads that run in step, on every NVIDIA GPU
FORWARD, INVERSE = -1, 1  # cuFFT's directions
SHARED_BYTES = 48 << 10  # what every device gives a block without being asked for more
_MEMORY_SHARE = 0.5  # of what is free; the rest is for FFT plans and other programs
_MOST_BATCH_BYTES = 2 << 30  # keeps rows x length far below cuFFT's limit of 2^31
LOOPING_THREADS = 128  # in a block; small ones spread a short loop over more processors
_PLANS = 16  # as many as CuPy's own cache keeps; each holds a workspace
_SCALARS = {np.int32, np.int64, np.uint64, np.float32, np.float64}
# Only CuPy's own pool raises MemoryError. cuBLAS cannot even start where memory is short.
_OUT_OF_MEMORY = (
    "CUFFT_ALLOC_FAILED",
    "CUBLAS_STATUS_ALLOC_FAILED",
    "CUBLAS_STATUS_NOT_INITIALIZED",
    "cudaErrorMemoryAllocation",
    "CUDA_ERROR_OUT_OF_MEMORY",
)
Outcome = TypeVar("Outcome")


def kernel_source(name: str) -> str:
    return "\n".join(files(__package__).joinpath(part).read_text(encoding="utf-8") for part in ("common.cuh", name))


class Device:
    def __init__(self, cupy: Any, fft: Any) -> None:
        """The calling thread's current device."""
        self.cupy, self.number = cupy, cupy.cuda.runtime.getDevice()
        self._fft, self._plan = fft, lru_cache(_PLANS)(self._new_plan)
        properties = cupy.cuda.runtime.getDeviceProperties(self.number)
        self.processors = int(properties["multiProcessorCount"])
        self._modules = {name: cupy.RawModule(code=kernel_source(name), options=OPTIONS) for name in SOURCES}
        self._kernel = cache(self._find_kernel)
        self._batch_sizes: dict[int, int] = {}

    def upload(self, array: Any, dtype: type) -> DeviceArray:
        return self.cupy.asarray(np.ascontiguousarray(array, dtype))

    def launch(self, kernel: str, blocks: int, threads: int, *arguments: Any, shared_bytes: int = 0) -> None:
        """Run "file.cu:function". CuPy checks no argument, and would misread these without a word."""
        for place, argument in enumerate(arguments):
            if not (
                argument.flags.c_contiguous if isinstance(argument, self.cupy.ndarray) else type(argument) in _SCALARS
            ):
                raise TypeError(f"{kernel}: argument {place} must be a sized NumPy scalar or a contiguous device array")
        self._kernel(kernel)((blocks,), (threads,), arguments, shared_mem=shared_bytes)

    def launch_over(self, kernel: str, items: int, *arguments: Any) -> None:
        """For a kernel whose threads loop over the items."""
        self.launch(kernel, self.looping_blocks(items, LOOPING_THREADS), LOOPING_THREADS, *arguments)

    def _find_kernel(self, kernel: str) -> Any:
        source, function = kernel.split(":")
        return self._modules[source].get_function(function)

    def transform(self, rows: DeviceArray, direction: int) -> DeviceArray:
        """An FFT in place, with no scaling. CuPy's own functions would copy a view, and scale in a further pass."""
        if rows.dtype != np.complex64 or not rows.flags.c_contiguous:
            rows = self.cupy.ascontiguousarray(rows, np.complex64)
        if rows.size:
            self._plan(rows.shape).fft(rows, rows, direction)
        return rows

    def _new_plan(self, shape: tuple[int, ...]) -> Any:
        return self._fft.get_fft_plan(self.cupy.empty(shape, np.complex64), axes=tuple(range(1, len(shape))))

    def looping_blocks(self, items: int, threads: int) -> int:
        """Blocks for a kernel whose threads loop: enough to fill the device, and no more."""
        return min(-(-items // threads), 8 * self.processors)

    def batch_size(self, item_bytes: int) -> int:
        """Decided once for each size of item, since a new batch size would need a new FFT plan."""
        if item_bytes not in self._batch_sizes:
            free_bytes = self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()
            self._batch_sizes[item_bytes] = max(
                1, int(min(_MEMORY_SHARE * free_bytes, _MOST_BATCH_BYTES)) // item_bytes
            )
        return self._batch_sizes[item_bytes]

    def fitting(self, work: Callable[[int], Outcome], count: int, item_bytes: int) -> Outcome:
        """Call `work` with as many of `count` items as fit, halving the batch while memory runs out."""
        while True:
            size = min(count, self.batch_size(item_bytes))
            try:
                return work(size)
            except (MemoryError, RuntimeError) as error:
                if not isinstance(error, MemoryError) and not any(sign in str(error) for sign in _OUT_OF_MEMORY):
                    raise
                if size == 1:
                    raise MemoryError(f"the GPU cannot hold even one item of {item_bytes:,} bytes") from error
            self._batch_sizes[item_bytes] = size // 2
            self._plan.cache_clear()
            self.cupy.fft.config.get_plan_cache().clear()
            self.cupy.get_default_memory_pool().free_all_blocks()

"""The size of a job, and what follows from it: whether a compiler or a GPU is worth waiting for."""

from typing import Literal, NamedTuple

import numpy as np

Kind = Literal["bayes", "joint bayes", "ordinary NUS", "IST", "variance", "scoring", "search"]
Timings = dict[str, dict[str, list[tuple[float, float]]]]  # by back end and kind: rising (size, seconds on one thread)


class Scale(NamedTuple):
    unit: str  # of a size
    most_plain: float  # NumPy does this much in about two seconds; Numba takes half of one to load, and ten to compile
    per_core_second: float  # what the CPU back end does of the reference jobs of `burstnus doctor`, with AVX-512


SCALES: dict[Kind, Scale] = {
    "bayes": Scale("points of all FIDs", 1e5, 2e5),
    "joint bayes": Scale("points of all FIDs", np.inf, 7e6),  # it has no use for a compiled kernel
    "ordinary NUS": Scale("direct points x measured increments squared", 5e6, 1.2e7),
    "IST": Scale("points of all FIDs", 8e5, 7e5),
    "variance": Scale("schedules x measured chunks squared", 1e6, 8e6),
    "scoring": Scale("schedules x points", 1e8, 4e8),
    "search": Scale("schedules", 1e4, 2e7),
}
_GPU_START_SECONDS = 3.0  # allowed for loading CuPy, the driver and the libraries, which a timed job does not show
_GPU_MARGIN = 1.25  # real jobs differ from the timed ones, so a close call goes to the CPU
_PLAINLY_LARGE_SECONDS = 60.0  # on all cores; twenty times the GPU's start
# Much of these stays on the host, or is many small factorisations, so only timings can show that a GPU gains.
_DOUBTFUL: set[Kind] = {"joint bayes", "variance"}


class Workload(NamedTuple):
    kind: Kind
    size: float  # in the unit of its `Scale`

    @property
    def is_small(self) -> bool:
        return self.size <= SCALES[self.kind].most_plain

    def shared_by(self, workers: int) -> "Workload":
        return Workload(self.kind, self.size / workers)

    def is_plainly_large(self, cores: int) -> bool:
        seconds = self.size / SCALES[self.kind].per_core_second / cores
        return self.kind not in _DOUBTFUL and seconds > _PLAINLY_LARGE_SECONDS

    def was_timed_faster_on_gpu(self, timings: Timings, cores: int) -> bool:
        """The CPU is taken to gain fully from its cores."""
        gpu, cpu = (timings.get(backend, {}).get(self.kind) for backend in ("cuda", "cpu"))
        if not (gpu and cpu):
            return False
        return _GPU_MARGIN * (_GPU_START_SECONDS + self._seconds(gpu)) < self._seconds(cpu) / cores

    def _seconds(self, timed: list[tuple[float, float]]) -> float:
        """Beyond the largest job that was timed, the time grows in step with the size."""
        sizes, seconds = np.transpose(timed)
        return float(np.interp(self.size, sizes, seconds) * max(self.size / sizes[-1], 1))


def least_for_gpu(kind: Kind, timings: Timings, cores: int) -> float | None:
    """The size from which the GPU was timed faster, to within a quarter; None if it is for no job under a month."""
    sizes = SCALES[kind].per_core_second * np.geomspace(1e-3, 3e6, 100)
    return next((size for size in sizes.tolist() if Workload(kind, size).was_timed_faster_on_gpu(timings, cores)), None)

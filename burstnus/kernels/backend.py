"""The interface that every back end offers. Algorithms are written once against it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from burstnus.kernels.linalg.dense import DenseFactoriser, Library, explained, explained_bytes
from burstnus.kernels.linalg.interface import ErrorTables, Factoriser, Pattern
from burstnus.kernels.machine.arrays import DeviceArray, Upload
from burstnus.kernels.machine.compiling import Warn, warn_in_python
from burstnus.kernels.schedules.candidates import Candidates
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Scores
from burstnus.kernels.schedules.tabu import tabu_walk

Outcome = TypeVar("Outcome")
Scorer = Callable[[np.ndarray], Scores]
TabuWalk = Callable[..., tuple[np.ndarray, int]]  # (schedule, patience, and perhaps a deadline)


class BackendUnavailableError(RuntimeError):
    """A back end cannot run here."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


class Step(NamedTuple):
    ranking: Ranking
    done: int  # candidates dealt with, from the first on
    effort: float  # work done, in units that take about equal times


class Selector(ABC):
    """Merges candidates into a ranking. The outcome is that of scoring all in double precision."""

    @abstractmethod
    def step(self, candidates: Candidates, ranking: Ranking) -> Step:
        """Deal with the first candidates, on one thread, and return within a fraction of a second."""

    def expected_effort(self, space: ScheduleSpace, cut: float, deadline: float = np.inf) -> float:
        """For all schedules of a space, with a ranking as good as `cut`. NaN if `deadline` passes first."""
        return float(min(space.count, 1 << 1000))

    def select(self, candidates: Candidates, ranking: Ranking) -> Ranking:
        while candidates.count:
            ranking, done, _ = self.step(candidates, ranking)
            candidates = candidates.part(done, candidates.count)
        return ranking


@dataclass(frozen=True)
class IstState:
    """One batch of rows between rounds of IST. All arrays are on the device and C-contiguous."""

    target: DeviceArray  # (rows, points) complex64: the data that measured points are pulled to
    gain: DeviceArray  # (rows, points) float32: how hard, from 0 (not measured) to 1
    estimate: DeviceArray  # (rows, bins) complex64: the last shrunken signal
    weights: DeviceArray | None  # (rows, bins) or (1, bins) float32: factors on the threshold
    wiener: bool  # how to shrink
    threshold: DeviceArray  # (rows,) float32
    floor: DeviceArray  # (rows,) float32: where the threshold stops falling
    fall: DeviceArray  # (rows,) float32: the factor on it in each round
    active: DeviceArray  # (rows,) int32: 1 until the row has settled
    tolerance: float  # relative change under which a row has settled


class Backend(ABC):
    name: str
    xp: Any  # the array module
    library: Library  # for whole matrices
    threads = 1  # calls that are worth running side by side
    lanes = 1  # matrices are factorised in batches of a multiple of this
    warn: Warn = staticmethod(warn_in_python)

    def warning_by(self, warn: Warn) -> Self:
        """The same, but with this way of telling the user."""
        own = copy(self)
        own.warn = warn
        return own

    def on_one_thread(self) -> Self:
        """For a caller that fills the cores with calls of its own."""
        single = self if self.threads == 1 else copy(self)
        single.threads = 1
        return single

    def for_matrices(self, count: int) -> "Backend":
        """The form of this back end that is quickest, its start included, to factorise so many matrices a few times."""
        return self

    def compiling_seconds(self, job: str) -> float:
        """Roughly how long "variance", "search" or "ist" would now wait for a compiler."""
        return 0.0

    def adopt_thread(self) -> None:  # noqa: B027 - only a GPU needs it
        """Call this first in a new thread that will use the back end."""

    @property
    def upload(self) -> Upload:
        """`to_device`, but equal for all back ends that share their memory, so that it can be the key of a cache."""
        return np.ascontiguousarray

    def to_device(self, array: np.ndarray, dtype: type) -> DeviceArray:
        return self.upload(array, dtype)

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array

    @abstractmethod
    def run_batches(self, work: Callable[[slice], None], count: int, item_bytes: int, heavy: bool = False) -> None:
        """Call `work` on slices that cover range(count), sized for `item_bytes` of memory an item.

        Calls may run at the same time, and a call that ran out of memory may be repeated. `heavy` items are
        worth a thread each, and gain from sharing their tables more than from staying in a cache.
        """

    def of_batches(self, work: Callable[[slice], Outcome], count: int, item_bytes: int) -> list[Outcome]:
        """What `work` gives for each batch of heavy items, in order."""
        outcomes: dict[int, Outcome] = {}
        self.run_batches(lambda part: outcomes.update({part.start: work(part)}), count, item_bytes, heavy=True)
        return [outcomes[start] for start in sorted(outcomes)]

    def run_alone(self, work: Callable[[], Outcome], size_bytes: int) -> Outcome:
        """For work that cannot be split. As in a batch, any want of memory on the device is a `MemoryError`."""
        return self.of_batches(lambda _: work(), 1, max(size_bytes, 1))[0]

    @abstractmethod
    def fft(self, rows: DeviceArray) -> DeviceArray:
        """Transform along every axis but the first. May overwrite its argument."""

    @abstractmethod
    def ifft(self, rows: DeviceArray, scaled: bool = True) -> DeviceArray:
        """Transform back. May overwrite its argument. Dividing by the length costs a GPU a pass of its own."""

    @abstractmethod
    def table_scorer(self, table: ChunkTable) -> Scorer:
        """Prepare a function that gives both scores of (B, K) schedules, as sums of the table's rows."""

    @abstractmethod
    def selector(self, table: ChunkTable, screen: Screen) -> Selector:
        """Prepare a search for the best schedules by the screen's criterion."""

    def tabu_walk(self, table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool) -> TabuWalk:
        """Prepare `tabu.tabu_walk` for calls with a schedule and a patience."""
        return partial(tabu_walk, table, screen, space, worst)

    def factoriser(self, pattern: Pattern) -> Factoriser:
        """Prepare a function that factorises batches of matrices with this pattern."""
        return DenseFactoriser(self.library, pattern)

    def explainer(self, tables: ErrorTables) -> Callable[[np.ndarray], np.ndarray]:
        """Prepare a function that gives what each of (B, K) schedules explains. A shorter one ends with -1s."""

        def explain(blocks: np.ndarray) -> np.ndarray:
            size = explained_bytes(tables, blocks.shape[1])
            parts = self.of_batches(lambda part: explained(self.library, tables, blocks[part]), len(blocks), size)
            return np.concatenate(parts)

        return explain

    @abstractmethod
    def shrink(self, spectra: DeviceArray, state: IstState) -> None:
        """In place, with t = threshold x weight: lower each modulus by t, to zero at most, or divide by 1 + t.

        It also divides by the length, so that the transform back need not.
        """

    @abstractmethod
    def advance(self, signal: DeviceArray, state: IstState, momentum: float) -> None:
        """End a round of IST, in place, for the rows still active.

        `signal` becomes the estimate. It is then carried on by `momentum` times its change and
        pulled to the target, ready for the next round. The threshold falls; a row whose threshold
        was at its floor and whose change was under the tolerance is no longer active.
        """

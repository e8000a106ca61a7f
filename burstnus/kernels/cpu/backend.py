"""The CPU back end with its compiled kernels.

Numba takes longer to load than LAPACK takes to fill a FID, so each kernel is imported only when it is needed. Where
one fails to load or to compile, the plain back end does its work.
"""

from collections.abc import Callable
from copy import copy
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from burstnus.kernels.backend import Backend, IstState, Scorer, Selector, Step, TabuWalk
from burstnus.kernels.cpu.plain import PlainCpuBackend
from burstnus.kernels.linalg.interface import TILE, ErrorTables, Factoriser, Pattern, pattern_of
from burstnus.kernels.machine.alignment import aligned_zeros
from burstnus.kernels.machine.compiling import Fallback, is_cached
from burstnus.kernels.schedules.candidates import Candidates
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Scores

Prepared = TypeVar("Prepared")
_NO_WEIGHTS = np.empty((1, 0), np.float32)
_SCHEDULES_PER_CALL = 1 << 11  # short enough for Ctrl-C to be heard
_FEWEST_TILED = 400  # matrices; our kernels save about as long on these as they take to load
_COMPILING_SECONDS = {  # as measured on one core
    "variance": [("linalg.explained", "add_explained", 7)],
    "search": [("cpu.sources", "enter_listed", 5), ("cpu.tree", "enter_ranked", 3), ("cpu.tabu", "walk", 7)],
    "ist": [("cpu.ist_steps", "advance", 2)],
}


class CpuBackend(PlainCpuBackend):
    def __init__(self) -> None:
        self._fallback = Fallback()

    def _either(self, fast: Callable[[], Prepared], plain: Callable[[], Prepared]) -> Prepared:
        return self._fallback.either(fast, plain, self.warn)

    def _prepared(self, fast: Callable[[], Prepared], plain: Callable[[], Prepared]) -> Callable[..., Any]:
        """A function that applies another to whichever works. A kernel compiles only when it is first called."""
        fast, plain = cache(fast), cache(plain)
        self._either(fast, plain)
        return lambda use: self._either(lambda: use(fast()), lambda: use(plain()))

    def _function(self, fast: Callable[[], Callable], plain: Callable[[], Callable]) -> Callable[..., Any]:
        apply = self._prepared(fast, plain)
        return lambda *arguments, **options: apply(lambda function: function(*arguments, **options))

    def for_matrices(self, count: int) -> Backend:
        sized = copy(self)
        sized.lanes = self._either(_tiled_lanes, lambda: 1) if count >= _FEWEST_TILED else 1
        return sized

    def compiling_seconds(self, job: str) -> float:
        def of_kernels() -> float:
            return sum(
                seconds
                for module, kernel, seconds in _COMPILING_SECONDS[job]
                if not is_cached(getattr(import_module(f"burstnus.kernels.{module}"), kernel))
            )

        return self._either(of_kernels, lambda: 0.0)

    def table_scorer(self, table: ChunkTable) -> Scorer:
        return self._function(partial(self._table_scorer, table), partial(super().table_scorer, table))

    def _table_scorer(self, table: ChunkTable) -> Scorer:
        from burstnus.kernels.cpu.blocks import TILE_SCHEDULES, score_all, table_blocks

        blocks = table_blocks(table)

        def score(schedules: np.ndarray) -> Scores:
            schedules = np.ascontiguousarray(schedules, np.int32)
            both = np.empty((len(schedules), 2))

            def fill(share: slice) -> None:
                score_all(blocks, schedules[share], aligned_zeros(TILE_SCHEDULES, 3, TILE), both[share])

            self._on_threads(fill, len(schedules), _SCHEDULES_PER_CALL)
            return Scores(*np.ascontiguousarray(both.T))

        return score

    def selector(self, table: ChunkTable, screen: Screen) -> Selector:
        def fast() -> Selector:
            from burstnus.kernels.cpu.selector import CpuSelector

            return CpuSelector(table, screen)

        return _EitherSelector(self._prepared(fast, partial(super().selector, table, screen)))

    def tabu_walk(self, table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool) -> TabuWalk:
        def fast() -> TabuWalk:
            from burstnus.kernels.cpu.tabu import CpuTabuWalk

            return CpuTabuWalk(table, screen, space, worst)

        return self._function(fast, partial(super().tabu_walk, table, screen, space, worst))

    def factoriser(self, pattern: Pattern) -> Factoriser:
        if self.lanes == 1:
            return super().factoriser(pattern)
        from burstnus.kernels.linalg.tiled import TiledFactors

        return partial(TiledFactors, pattern)

    def explainer(self, tables: ErrorTables) -> Callable[[np.ndarray], np.ndarray]:
        def fast() -> Callable[[np.ndarray], np.ndarray]:
            from burstnus.kernels.linalg.explained import CpuExplained

            return CpuExplained(tables)

        return self._function(fast, partial(super().explainer, tables))

    def shrink(self, spectra: np.ndarray, state: IstState) -> None:
        self._either(partial(_shrink, spectra, state), partial(super().shrink, spectra, state))

    def advance(self, signal: np.ndarray, state: IstState, momentum: float) -> None:
        self._either(partial(_advance, signal, state, momentum), partial(super().advance, signal, state, momentum))


class _EitherSelector(Selector):
    def __init__(self, apply: Callable[..., Any]) -> None:
        self._apply = apply

    def step(self, candidates: Candidates, ranking: Ranking) -> Step:
        return self._apply(lambda selector: selector.step(candidates, ranking))

    def expected_effort(self, space: ScheduleSpace, cut: float, deadline: float = np.inf) -> float:
        return self._apply(lambda selector: selector.expected_effort(space, cut, deadline))


@cache
def _tiled_lanes() -> int:
    """Once every tiled kernel has compiled, since a batch cannot change its library half-way."""
    from burstnus.kernels.linalg.tiled import TiledFactors

    pattern, vectors = pattern_of(np.zeros(1, int), np.ones((1, 1)), 1), np.zeros((1, 1, 1, TILE), np.complex64)
    factors = TiledFactors(pattern, aligned_zeros(2, 1, 1, 1, TILE), aligned_zeros(1, 1, TILE))
    factors.solve(vectors)
    inverse = factors.inverse()
    inverse.slopes()
    inverse.pair_forms(vectors)
    return TILE


def _shrink(spectra: np.ndarray, state: IstState) -> None:
    from burstnus.kernels.cpu import ist_steps

    weights = _NO_WEIGHTS if state.weights is None else state.weights
    ist_steps.shrink(spectra.view(np.float32), state.threshold, weights, state.wiener)


def _advance(signal: np.ndarray, state: IstState, momentum: float) -> None:
    from burstnus.kernels.cpu import ist_steps

    ist_steps.advance(
        signal.view(np.float32),
        state.estimate.view(np.float32),
        state.target.view(np.float32),
        state.gain,
        state.threshold,
        state.floor,
        state.active,
        np.float32(momentum),
        state.fall,
        np.float32(state.tolerance),
    )

"""The task of a rehearsal, as one worker runs it."""

from dataclasses import replace
from functools import cache

import numpy as np

from burstnus.engine.design.problem import Problem
from burstnus.engine.design.rehearsal.replicas import compact, replica
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.backend import Backend
from burstnus.kernels.solvers.ist import QUICK, ist

_GOLDEN_SHARE = 0.618034  # steps of it spread any first few evenly


class ReplicaScorer:
    def __init__(self, problem: Problem, seed: int, backend: Backend) -> None:
        self._problem, self._seed, self._backend = problem, seed, backend
        self._offsets_hz, self._grid = compact(problem.prior, problem.grid)
        self._replica = cache(self._numbered)

    def _numbered(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """In a pseudo-3D experiment, replicas come from its increments in proportion to their energy."""
        prior, generator = self._problem.prior, np.random.default_rng([self._seed, number])
        heights = self._problem.modulation * prior.integrals
        energy = np.cumsum((heights**2).sum(axis=1))
        own = heights[np.searchsorted(energy, number * _GOLDEN_SHARE % 1 * energy[-1])]
        multiplets = tuple(replace(m, integral=height) for m, height in zip(prior.multiplets, own, strict=True))
        share = self._grid.chunk_points / self._problem.grid.chunk_points
        return replica(replace(prior, multiplets=multiplets), self._offsets_hz, self._grid, generator, share)

    def errors(self, trials: list[tuple[frozenset[int], int]]) -> np.ndarray:
        """Of each reconstruction, from the chunks that are kept and the number of the replica."""
        fids = np.array([np.add(*self._replica(number)) for _, number in trials])
        measured = np.array([self._grid.measured(np.array(list(chunks))) for chunks, _ in trials])
        return spectrum_error(ist(self._backend, fids, measured, QUICK), fids)

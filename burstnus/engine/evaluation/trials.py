"""Trials of schedules and methods against fully sampled FIDs."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.design.candidates import blind_schedules, distinct, first_candidates
from burstnus.engine.design.choosing import DesignRequest, choose
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.search.strategies import PUBLISHED_CANDIDATES, SearchOptions
from burstnus.engine.parallel.workers import Workers
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.methods import METHODS as METHOD_TABLE
from burstnus.engine.reconstruction.methods import POINTWISE_METHOD, ROW_METHODS, joint_row_filler, row_filler
from burstnus.engine.reconstruction.pure_shift.guide import find_guide
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.quality import compare_spectra, spectrum_error
from burstnus.engine.storage.records import Record
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace

CustomCriterion = Callable[[np.ndarray, int, np.ndarray], ArrayLike]
_COMBINED = {"guided": POINTWISE_METHOD, "joint": ROW_METHODS[0]}  # the method behind each
METHODS = (*ROW_METHODS, *_COMBINED)
_MOST_PREDICTION_ORDER = 256  # far more than the lines; the cost grows with its cube


class _Entry(NamedTuple):
    criterion: str
    search: str | None
    pick: str | None  # "best" or "worst"
    schedule: np.ndarray


@dataclass(frozen=True, eq=False)
class Trials:
    grid: Grid
    problem: Problem | None  # without a prior nothing can be designed
    rows: np.ndarray  # (FIDs, chunks, points), each from the start of its chunk
    row_length: Callable[[int], int]  # the points of them that are read, for a number of chunks kept
    workers: Workers
    filling: Filling
    seed: int
    custom: dict[str, CustomCriterion]
    given: dict[str, np.ndarray]  # schedules by name

    @cached_property
    def full(self) -> np.ndarray:
        """(FIDs, points), joined."""
        return self.rows[..., : self.grid.chunk_points].reshape(len(self.rows), -1)

    @cached_property
    def strongest(self) -> int:
        return int(np.linalg.norm(self.full, axis=1).argmax())

    @property
    def _problem(self) -> Problem:
        assert self.problem is not None
        return self.problem

    def trials(
        self, keep: int, criteria: Sequence[str], searches: Sequence[str], methods: Sequence[str]
    ) -> Iterator[tuple[Record, np.ndarray]]:
        """Each with its strongest FID. Given schedules come first, then designed ones, then blind ones."""
        for entry in self._entries(keep, criteria, searches):
            filled = {method: self._fill(entry.schedule, method) for method in methods}
            if entry.criterion == "truncation":
                known_points = keep * self.grid.chunk_points
                filled["linear prediction"] = np.array([linear_prediction(row, known_points) for row in self.full])
            for method, fids in filled.items():
                quality = compare_spectra(fids, self.full)._asdict()
                yield {"keep": keep, "method": method, **quality, **entry._asdict()}, fids[self.strongest]

    def _entries(self, keep: int, criteria: Sequence[str], searches: Sequence[str]) -> Iterator[_Entry]:
        space = ScheduleSpace(self.grid.chunks, keep)
        yield from (_Entry(name, None, None, given) for name, given in self.given.items() if len(given) == keep)
        for criterion in criteria:
            for search in searches if CRITERIA[criterion].long_searches else [None]:
                options = SearchOptions(search=search or "auto", seed=self.seed)
                request = DesignRequest(keep=keep, criterion=criterion, options=options, worst=True)
                chosen = choose(self._problem, request, self.workers, Notes(), silent)
                if chosen.search.interrupted:
                    raise KeyboardInterrupt
                yield _Entry(criterion, search, "best", chosen.order)
                yield _Entry(criterion, search, "worst", chosen.references["worst"])
        simple = simple_schedules(space.chunks, keep)
        for name in self.custom:
            pool = np.vstack([Drawn(space, 0, PUBLISHED_CANDIDATES, self.seed).schedules(), *simple.values()])
            scores = self._custom_scores(name, pool)
            yield _Entry(name, "random", "best", pool[scores.argmin()])
            yield _Entry(name, "random", "worst", pool[scores.argmax()])
        yield _Entry("jittered", None, None, blind_schedules(space.chunks, keep, 1)[0])
        yield from (_Entry(name, None, None, schedule) for name, schedule in simple.items())

    def _custom_scores(self, name: str, schedules: np.ndarray) -> np.ndarray:
        grid = self.grid
        scores = np.asarray(
            self.custom[name](self._problem.prior.singlet_fid(grid), grid.chunk_points, schedules.copy()), float
        )
        if scores.shape != (len(schedules),) or np.isnan(scores).any():
            raise InputError(
                f"the criterion {name!r} must return one number for each of the {len(schedules)} schedules"
            )
        return scores

    def _fill(self, schedule: np.ndarray, method: str) -> np.ndarray:
        grid, name = self.grid, _COMBINED.get(method, method)
        points = grid.chunk_points
        if METHOD_TABLE[name].is_gaussian:
            points = self.row_length(len(schedule))
        kept = np.tile(np.isin(np.arange(grid.chunks), schedule), (len(self.rows), 1))
        rows = MeasuredRows.cut_from(self.rows[..., :points], kept, grid.chunk_points, grid.chunk_seconds)
        if method == "joint":
            return self.filling.shared_out(self.filling.once(joint_row_filler, name, rows).fill, rows).fids
        guide = None
        if method == "guided":
            guide = find_guide(
                self.filling, self._problem.prior, grid.joined_axis, self.full[0], rows.measured[0], Notes()
            )
        return self.filling.shared_out(row_filler(name, guide), rows).fids

    def correlations(self, keep: int, criteria: Sequence[str], samples: int, method: str) -> list[Record]:
        """Spearman's, over schedules of which half are uniform and half are of the kinds that people use."""
        from scipy.stats import spearmanr

        space = ScheduleSpace(self.grid.chunks, keep)
        plausible = first_candidates(space, samples // 2, np.random.default_rng(self.seed + 1))
        pool = distinct(np.vstack([plausible, Drawn(space, 0, samples - samples // 2, self.seed + 1).schedules()]))
        errors = [spectrum_error(self._fill(schedule, method), self.full, axis=None) for schedule in pool]
        scores = {}
        for name in criteria:
            with CRITERIA[name].open(self._problem, self.seed, self.workers) as judge:
                scores[name] = judge.ranking_scores(pool)
        scores |= {name: self._custom_scores(name, pool) for name in self.custom}
        with warnings.catch_warnings(action="ignore"):  # constant scores have no correlation, which NaN says
            return [
                {
                    "keep": keep,
                    "criterion": name,
                    "rank_correlation": spearmanr(values, errors)[0],
                    "schedules": len(pool),
                }
                for name, values in scores.items()
            ]


def linear_prediction(fid: np.ndarray, known_points: int) -> np.ndarray:
    """Extend the start of a FID by nmrglue's forward prediction, with growing roots reflected."""
    from nmrglue.process.proc_lp import lp

    order = min(known_points // 3, _MOST_PREDICTION_ORDER)
    if known_points == len(fid) or order < 1:
        return np.where(np.arange(len(fid)) < known_points, fid, 0)
    with warnings.catch_warnings(action="ignore"):
        # Rebuilding a long polynomial from its roots can fail; then the plain coefficients serve.
        tries = (
            lp(fid[:known_points], len(fid) - known_points, order=order, bad_roots=roots) for roots in ("auto", None)
        )
        return np.nan_to_num(min(tries, key=lambda extended: np.nan_to_num(np.abs(extended), nan=np.inf).max()))

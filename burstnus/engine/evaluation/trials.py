"""Trials of schedules and methods against fully sampled FIDs."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.core import defaults
from burstnus.engine.core.arguments import resolve_keep
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.design.candidates import blind_schedules, distinct, first_candidates
from burstnus.engine.design.choosing import DesignRequest, choose
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.search.job import SearchOptions
from burstnus.engine.parallel.workers import Workers
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.methods import METHODS as METHOD_TABLE
from burstnus.engine.reconstruction.methods import POINTWISE_METHOD, ROW_METHODS, joint_row_filler, row_filler
from burstnus.engine.reconstruction.pure_shift.guide import find_guide
from burstnus.engine.reconstruction.pure_shift.whole_rows import row_length
from burstnus.engine.spectra.quality import compare_spectra, spectrum_error
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, load_schedule
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace

CustomCriterion = Callable[[np.ndarray, int, np.ndarray], ArrayLike]
_COMBINED = {"guided": POINTWISE_METHOD, "joint": ROW_METHODS[0]}  # the method behind each
METHODS = (*ROW_METHODS, *_COMBINED)
_MOST_ROWS = 32  # of a pseudo-3D set
_MOST_PREDICTION_ORDER = 256  # far more than the lines; the cost grows with its cube


class _Entry(NamedTuple):
    criterion: str
    search: str | None
    pick: str | None  # "best" or "worst"
    schedule: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Request:
    schedules: dict[str, ScheduleLike]  # by name
    schedule_offset: Offset
    keep: Sequence[int | str]
    criteria: Sequence[str]
    custom: Mapping[str, CustomCriterion]
    searches: Sequence[str]
    methods: Sequence[str]
    samples: int
    seed: int
    whole_rows: bool


class Trials:
    def __init__(
        self,
        data: ChunkedData,
        problem: Problem | None,
        request: Request,
        workers: Workers,
        filling: Filling,
        notes: Notes,
    ) -> None:
        """Without a `problem`, which needs a prior, nothing can be designed."""
        self.problem, self.request, self.workers, self.filling = problem, request, workers, filling
        grid = self.grid = data.grid
        self.given = {
            name: np.unique(load_schedule(source, grid.chunks, request.schedule_offset, notes, grid.chunk_seconds))
            for name, source in request.schedules.items()
        }
        counts = {resolve_keep(keep, grid.chunks) for keep in request.keep}
        self.counts = sorted(counts | {len(schedule) for schedule in self.given.values()})
        self.methods = request.methods or (("joint", *ROW_METHODS[1:]) if data.count > 1 else ROW_METHODS)
        self.row_points = {  # that are read, for each number of chunks kept
            keep: row_length(data, 0, keep).value if request.whole_rows else grid.chunk_points for keep in self.counts
        }
        self.rows = data.rows(np.arange(min(data.count, _MOST_ROWS)), max(self.row_points.values()))
        self.full = self.rows[..., : grid.chunk_points].reshape(len(self.rows), -1)  # (FIDs, points), joined
        self.strongest = int(np.linalg.norm(self.full, axis=1).argmax())

    @property
    def _problem(self) -> Problem:
        assert self.problem is not None
        return self.problem

    def trials(self, keep: int) -> Iterator[tuple[Record, np.ndarray]]:
        """Each with its strongest FID. Given schedules come first, then designed ones, then blind ones."""
        for entry in self._entries(keep):
            filled = {method: self._fill(entry.schedule, method) for method in self.methods}
            if entry.criterion == "truncation":
                known_points = keep * self.grid.chunk_points
                filled["linear prediction"] = np.array([linear_prediction(row, known_points) for row in self.full])
            for method, fids in filled.items():
                quality = compare_spectra(fids, self.full)._asdict()
                yield {"keep": keep, "method": method, **quality, **entry._asdict()}, fids[self.strongest]

    def _entries(self, keep: int) -> Iterator[_Entry]:
        space, asked = ScheduleSpace(self.grid.chunks, keep), self.request
        yield from (_Entry(name, None, None, given) for name, given in self.given.items() if len(given) == keep)
        for criterion in asked.criteria:
            for search in asked.searches if CRITERIA[criterion].long_searches else [None]:
                options = SearchOptions(search=search or "auto", seed=asked.seed, worst=True)
                request = DesignRequest(keep=keep, criterion=criterion, options=options)
                chosen = choose(self._problem, request, self.workers, Notes(), silent)
                if chosen.search.interrupted:
                    raise KeyboardInterrupt
                yield _Entry(criterion, search, "best", chosen.order)
                yield _Entry(criterion, search, "worst", chosen.compared["worst"])
        simple = simple_schedules(space.chunks, keep)
        for name in asked.custom:
            pool = np.vstack([Drawn(space, 0, defaults.RANDOM_CANDIDATES, asked.seed).schedules(), *simple.values()])
            scores = self._custom_scores(name, pool)
            yield _Entry(name, "random", "best", pool[scores.argmin()])
            yield _Entry(name, "random", "worst", pool[scores.argmax()])
        yield _Entry("jittered", None, None, blind_schedules(space.chunks, keep, 1)[0])
        yield from (_Entry(name, None, None, schedule) for name, schedule in simple.items())

    def _custom_scores(self, name: str, schedules: np.ndarray) -> np.ndarray:
        fid = self._problem.prior.singlet_fid(self.grid)
        scores = np.asarray(self.request.custom[name](fid, self.grid.chunk_points, schedules.copy()), float)
        if scores.shape != (len(schedules),) or np.isnan(scores).any():
            raise InputError(
                f"the criterion {name!r} must return one number for each of the {len(schedules)} schedules"
            )
        return scores

    def _fill(self, schedule: np.ndarray, method: str) -> np.ndarray:
        grid, name = self.grid, _COMBINED.get(method, method)
        points = self.row_points[len(schedule)] if METHOD_TABLE[name].is_gaussian else grid.chunk_points
        kept = np.tile(np.isin(np.arange(grid.chunks), schedule), (len(self.rows), 1))
        rows = MeasuredRows.cut_from(self.rows[..., :points], kept, grid.chunk_points, grid.chunk_seconds)
        if method == "joint":
            return self.filling.shared_out(self.filling.once(joint_row_filler, rows, name).fill, rows).fids
        guide = None
        if method == "guided":
            guide = find_guide(
                self.filling, self._problem.prior, grid.joined_axis, self.full[0], rows.measured[0], Notes()
            )
        return self.filling.shared_out(row_filler(name, guide), rows).fids

    def correlations(self, keep: int) -> list[Record]:
        """Spearman's, over schedules of which half are uniform and half are of the kinds that people use."""
        from scipy.stats import spearmanr

        space, samples, seed = ScheduleSpace(self.grid.chunks, keep), self.request.samples, self.request.seed
        plausible = first_candidates(space, samples // 2, np.random.default_rng(seed + 1))
        pool = distinct(np.vstack([plausible, Drawn(space, 0, samples - samples // 2, seed + 1).schedules()]))
        errors = [spectrum_error(self._fill(schedule, self.methods[0]), self.full, axis=None) for schedule in pool]
        scores = {}
        for name in self.request.criteria:
            with CRITERIA[name](self._problem, seed, self.workers) as judge:
                scores[name] = judge.ranking_scores(pool)
        scores |= {name: self._custom_scores(name, pool) for name in self.request.custom}
        with warnings.catch_warnings(action="ignore"):  # constant scores have no correlation, which NaN says
            found = {name: spearmanr(values, errors)[0] for name, values in scores.items()}
        return [
            {"keep": keep, "criterion": name, "rank_correlation": r, "schedules": len(pool)}
            for name, r in found.items()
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

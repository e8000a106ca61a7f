"""Fill missing chunks with the Gaussian model's posterior mean, learning the variances from the FIDs themselves."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.learning import Fit, learn
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.memory import bytes_needed
from burstnus.kernels.gaussian.problems import Problems, likeliest_decays
from burstnus.kernels.gaussian.stretches import Stretch, stretches_of
from burstnus.kernels.gaussian.transient import add_transient
from burstnus.kernels.model.atoms import RowModel
from burstnus.kernels.model.tuning import TUNING, Tuning

Plan = dict[Stretch, float]  # the stretches that have a gap, each with its decay
_LATE_SHARE = 0.25  # of the measured chunks
_LEAST_LATE_NOISE = 0.1  # of that in all chunks, which keeps data without noise within single precision


@dataclass(frozen=True, eq=False)
class Learned:
    """What one stretch of a FID, or of many like FIDs, showed of its lines. It lives on the host, and is small."""

    stretch: Stretch
    model: RowModel
    unit: float  # the amplitude that the model takes for noise
    power: float  # of the strongest chunk, in that unit
    active: np.ndarray  # (L,) booleans
    variances: np.ndarray  # (d, t, active bands)
    scan_variance: float


class Filled(NamedTuple):
    fids: np.ndarray  # (FIDs, points), with the measured chunks as they were
    learned: list[list[Learned]]  # for each FID, of each stretch that has a gap
    sizes: np.ndarray | None = None  # (FIDs,) their 2-norms under a cosine window, if the device gave them


def whole_noises(backend: Backend, rows: MeasuredRows, scales: np.ndarray) -> np.ndarray:
    """The power of each FID's noise over its scale squared, for FIDs that are filled in stretches.

    An early stretch of a crowded spectrum has no quiet part, and by itself would take much of its signal for noise.
    A long schedule has chunks enough to judge by its last ones, where the signal is weakest.
    """
    noises, whole = np.ones(len(rows)), Stretch(0, rows.kept.shape[1], (0, 0), (0, 0))
    present = np.flatnonzero(rows.kept.any(axis=1) & (scales > 0))

    def estimate(part: slice) -> None:
        problems = _problems(backend, rows[present[part]], scales[present[part]], whole)
        late = problems.kept & (problems.kept.cumsum(axis=1) > (1 - _LATE_SHARE) * problems.kept.sum(axis=1)[:, None])
        ends = replace(problems, rows=problems.rows * backend.to_device(late[:, None, :, None], np.float32), kept=late)
        of_all = problems.powers()[0]
        noises[present[part]] = np.clip(ends.powers()[0], _LEAST_LATE_NOISE * of_all, of_all)

    backend.run_batches(estimate, len(present), 64 * int(rows.kept.any(axis=0).sum()) * rows.values.shape[2])
    return noises


def plan_of(backend: Backend, row: MeasuredRows) -> Plan:
    """That which the one FID in `row` would take by itself."""
    scales = np.abs(row.values).max(axis=(1, 2), initial=0)
    stretches = stretches_of(row.kept[0], row.chunk_points)
    noises = whole_noises(backend, row, scales) if len(stretches) > 1 else None

    def decay(stretch: Stretch) -> float:
        problems = _problems(backend, row, scales, stretch)
        times = problems.chunks / (stretch.stop - stretch.start)
        own, powers = problems.powers()
        return float(likeliest_decays(own if noises is None else noises, powers, times, problems.kept)[0])

    return {
        stretch: backend.run_alone(partial(decay, stretch), row.values.nbytes)
        for stretch in stretches
        if scales[0] and 0 < row.kept[0, stretch.start : stretch.stop].mean() < 1
    }


def bayes(backend: Backend, rows: MeasuredRows, tuning: Tuning = TUNING, plan: Plan | None = None) -> Filled:
    """Each FID learns its own variances, so its result does not depend on the others.

    FIDs that are given a `plan` take its stretches and decays, and so all share one batch.
    """
    decays = {Stretch(*stretch): decay for stretch, decay in (plan or {}).items()}  # Dask sends keys as bare tuples
    scales = np.abs(rows.values).max(axis=(1, 2), initial=0)
    jobs = sorted(
        (
            (stretch, kept.tobytes(), number)
            for number, kept in enumerate(rows.kept)
            for stretch in decays or stretches_of(kept, rows.chunk_points)
            if scales[number] and 0 < kept[stretch.start : stretch.stop].mean() < 1
        )
    )
    is_split = any(stretch.stop - stretch.start < rows.kept.shape[1] for stretch, *_ in jobs)
    noises = whole_noises(backend, rows, scales) if is_split else None
    results: dict[tuple[int, Stretch], tuple[np.ndarray, Learned]] = {}

    def fill(part: slice) -> None:
        by_stretch = defaultdict(list)
        for stretch, _, number in jobs[part]:
            by_stretch[stretch].append(number)
        for stretch, numbers in by_stretch.items():
            filled = _fill_stretch(
                backend,
                rows[np.array(numbers)],
                scales[numbers],
                stretch,
                tuning,
                decays.get(stretch),
                None if noises is None else noises[numbers],
            )
            results.update({(numbers[place], stretch): result for place, result in filled.items()})

    if jobs:
        chunks = max(stretch.stop - stretch.start for stretch, *_ in jobs)
        backend.run_batches(
            fill,
            len(jobs),
            bytes_needed(backend, row_model(rows, chunks, 1.0, tuning), rows.values.shape[1]),
            heavy=True,
        )
    fids = np.zeros((*rows.kept.shape, rows.chunk_points), np.result_type(rows.values, np.complex64))
    learned: list[list[Learned]] = [[] for _ in range(len(rows))]
    for (number, stretch), (values, lesson) in sorted(results.items()):
        fids[number, stretch.start : stretch.stop] += values * (lesson.unit * stretch.weights()[:, None])
        learned[number].append(lesson)
    for fid, kept, values in zip(fids, rows.kept, rows.values, strict=True):
        add_transient(fid, kept, values[: kept.sum()])
    return Filled(rows.restored(fids.reshape(len(rows), rows.points)), learned)


def row_model(rows: MeasuredRows, chunks: int, decay: float, tuning: Tuning) -> RowModel:
    return RowModel(
        chunks=chunks,
        chunk_points=rows.chunk_points,
        row_points=rows.values.shape[2],
        chunk_seconds=rows.chunk_seconds,
        decay=decay,
        tuning=tuning,
    )


def chunks_in(stretch: Stretch, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chunks that any FID has, counted from the stretch's start, and (FIDs, k) which FID has which."""
    inside = kept[:, stretch.start : stretch.stop]
    chunks = np.flatnonzero(inside.any(axis=0))
    return chunks, inside[:, chunks]


def _problems(backend: Backend, rows: MeasuredRows, scales: np.ndarray, stretch: Stretch) -> Problems:
    chunks, kept = chunks_in(stretch, rows.kept)
    values = backend.to_device((rows.at(stretch.start + chunks) / scales[:, None, None])[:, None], np.complex64)
    return Problems(backend, values, chunks, kept, rows.chunk_points)


def _fill_stretch(
    backend: Backend,
    rows: MeasuredRows,
    scales: np.ndarray,
    stretch: Stretch,
    tuning: Tuning,
    given_decay: float | None,
    given_noise: np.ndarray | None,
) -> dict[int, tuple[np.ndarray, Learned]]:
    """For each FID, its (chunks, L) posterior mean in units of the noise, and what it showed."""
    problems, length = _problems(backend, rows, scales, stretch), stretch.stop - stretch.start
    noise, powers = problems.powers()
    noise = noise if given_noise is None else given_noise
    units, decays = np.sqrt(noise * tuning.noise_allowance), np.full(len(rows), given_decay)
    if not given_decay:
        decays = likeliest_decays(noise, powers, problems.chunks / length, problems.kept)
    problems, strongest, results = problems.scaled(1 / units), powers.max(axis=1) / units**2, {}
    for decay in np.unique(decays).tolist():
        numbers = np.flatnonzero(decays == decay)
        fit = learn(problems.part(numbers), row_model(rows, length, decay, tuning), strongest[numbers])
        signals = backend.to_host(fit.segments.chunks_of(fit.variances, fit.weighed()))[:, 0]
        for number, signal, lesson in zip(numbers.tolist(), signals, lessons(fit, stretch), strict=True):
            results[number] = signal, replace(lesson, unit=units[number] * scales[number])
    return results


def lessons(fit: Fit, stretch: Stretch) -> list[Learned]:
    """For each problem, with the noise as its unit."""
    segments = fit.segments
    variances, unsteadiness = map(segments.backend.to_host, (fit.variances, fit.scans.unsteadiness))
    ends, scan_variances = segments.active.sum(axis=1).cumsum().tolist(), fit.scans.variance * unsteadiness
    by_problem = [variances[..., start:stop] for start, stop in pairwise([0, *ends])]
    return [
        Learned(stretch, segments.model, 1.0, *own)
        for own in zip(fit.powers.tolist(), segments.active, by_problem, scan_variances.tolist(), strict=True)
    ]

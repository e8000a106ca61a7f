"""Fill missing chunks with the Gaussian model's posterior mean, learning the variances from each FID itself."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.model.dictionary import STEP_BANDS, RowModel
from burstnus.kernels.model.first_look import Problems, likeliest_decays
from burstnus.kernels.model.learning import learn
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.parameters import PARAMETERS, Parameters
from burstnus.kernels.model.posterior import (
    Hyperparameters,
    amplitudes_of,
    hyperparameters_of,
    member_bytes,
    signal_of,
    with_residual,
)
from burstnus.kernels.model.row_errors import row_factors
from burstnus.kernels.model.time_blocks import TimeBlock, time_blocks_of
from burstnus.kernels.model.transient import add_transient

_LATE_SHARE = 0.25  # of the measured chunks
_LEAST_LATE_NOISE = 0.1  # of that in all chunks, which keeps data without noise within single precision
_REACH_CHUNKS, _REACH_DECAY = 16, 1.2  # of the model that carries single rows on: a FID that falls to a third


class Filled(NamedTuple):
    fids: np.ndarray  # (FIDs, points), with the measured chunks as they were
    learned: list[list[Hyperparameters]]  # for each FID, of each time block
    clean: np.ndarray | None = None  # like `fids`, but without J evolution or row errors


def problems_of(rows: MeasuredRows, scales: np.ndarray, block: TimeBlock) -> Problems:
    """Of FIDs with one schedule, each over its scale."""
    values = (rows.within(block.start, block.stop) / scales[:, None, None]).astype(np.complex64)
    return Problems(values[:, None], block.chunks_of(rows.kept[0]), rows.chunk_points)


def whole_noises(rows: MeasuredRows, scales: np.ndarray) -> np.ndarray:
    """The power of each FID's noise over its scale squared, for FIDs with one schedule.

    An early time block of a crowded spectrum has no quiet part, and by itself would take much of its signal for noise.
    A long schedule has chunks enough to judge by its last ones, where the signal is weakest.
    """
    problems = problems_of(rows, scales, TimeBlock(0, rows.kept.shape[1], (0, 0), (0, 0)))
    of_all, first = problems.powers()[0], int((1 - _LATE_SHARE) * len(problems.chunks))
    if len(time_blocks_of(rows.kept[0], rows.chunk_points)) == 1:
        return of_all
    late = Problems(problems.rows[:, :, first:], problems.chunks[first:], rows.chunk_points)
    return np.asarray(np.clip(late.powers()[0], _LEAST_LATE_NOISE * of_all, of_all))


def row_model(rows: MeasuredRows, chunks: int, decay: float, parameters: Parameters = PARAMETERS) -> RowModel:
    return RowModel(
        chunks=chunks,
        chunk_points=rows.chunk_points,
        row_points=rows.values.shape[2],
        chunk_seconds=rows.chunk_seconds,
        decay=decay,
        surplus_points=rows.surplus_points,
        parameters=parameters,
    )


def bytes_needed(model: RowModel, keep: int) -> int:
    """Roughly, to learn and fill one FID whose every band holds signal."""
    segments, u = model.chunk_points // STEP_BANDS + 1, model.coefficients_per_row
    return segments * (16 * (keep * u) ** 2 + 36 * model.bins * u**2) + member_bytes(model)


def bayes(backend: Backend, rows: MeasuredRows, parameters: Parameters = PARAMETERS, clean: bool = False) -> Filled:
    """Each FID learns its own variances, so its result does not depend on the others.

    Without `clean`, a time block that has no gap is passed over.
    """
    scales = np.abs(rows.values).max(axis=(1, 2), initial=0)
    signals = np.zeros((1 + clean, *rows.kept.shape, rows.chunk_points), np.result_type(rows.values, np.complex64))
    learned: list[list[Hyperparameters]] = [[] for _ in range(len(rows))]
    backend = backend.for_matrices(len(rows) * rows.chunk_points // STEP_BANDS)
    for alike in rows.by_schedule():
        alike, kept = alike[scales[alike] > 0], rows.kept[alike[0]]
        if not (len(alike) and kept.any()):
            continue
        noises = whole_noises(rows[alike], scales[alike])
        for block in time_blocks_of(kept, rows.chunk_points):
            if clean or not kept[block.start : block.stop].all():
                found = _fill_block(backend, rows[alike], scales[alike], noises, block, parameters, clean)
                for number, (values, own) in zip(alike, found, strict=True):
                    signals[:, number, block.start : block.stop] += values * (own.unit * block.weights()[:, None])
                    learned[number].append(own)
        times_s = row_model(rows, len(kept), 1.0).times_s(np.flatnonzero(kept), rows.chunk_points)
        for number in alike if not kept.all() else ():
            factors = row_factors(errors_by_chunk(learned[number], len(kept))[:, kept], times_s)
            add_transient(signals[0, number], kept, rows.values[number, : len(times_s), : rows.chunk_points] / factors)
    fids = signals.reshape(len(signals), len(rows), -1)
    return Filled(rows.restored(fids[0]), learned, fids[1] if clean else None)


def errors_by_chunk(learned: list[Hyperparameters], chunks: int) -> np.ndarray:
    """(3, chunks): the row errors of one FID, with zeros in the gaps."""
    errors = np.zeros((3, chunks))
    for own in learned:
        errors[:, own.block.start + own.errors.chunks] += own.errors.values[0] * own.block.weights()[own.errors.chunks]
    return errors


def _fill_block(
    backend: Backend,
    rows: MeasuredRows,
    scales: np.ndarray,
    noises: np.ndarray,
    block: TimeBlock,
    parameters: Parameters,
    clean: bool,
) -> list[tuple[np.ndarray, Hyperparameters]]:
    """For each FID, its (1 or 2, chunks, L) signals in units of the noise, and what it showed."""
    problems, length = problems_of(rows, scales, block), block.stop - block.start
    decays = likeliest_decays(noises, problems.powers()[1], problems.chunks / length)
    units = np.sqrt(noises * parameters.noise_allowance)
    results: dict[int, tuple[np.ndarray, Hyperparameters]] = {}
    problems, order = problems.scaled(1 / units), np.argsort(decays, kind="stable")

    def fill(part: slice) -> None:
        for decay in np.unique(decays[order[part]]).tolist():
            numbers = order[part][decays[order[part]] == decay]
            (fit,) = learn(backend, [problems[numbers]], row_model(rows, length, decay, parameters))
            subbands, amplitudes = fit.subbands, amplitudes_of(fit.subbands, *fit.solved)
            signals = signal_of(subbands, amplitudes, subbands.dictionary.of_chunks)
            if clean:
                measured = backend.to_host(fit.rows)
                singlets = signal_of(subbands, amplitudes, subbands.dictionary.of_clean)
                signals = np.hstack([signals, with_residual(singlets, signals, measured, problems.chunks)])
            found = hyperparameters_of(fit, block, (units * scales)[numbers])
            results.update(zip(numbers.tolist(), zip(signals, found, strict=True), strict=True))

    size = bytes_needed(row_model(rows, length, 1.0, parameters), len(problems.chunks))
    backend.run_batches(fill, len(rows), size, heavy=True)
    return [results[number] for number in range(len(rows))]


def carried_on(backend: Backend, rows: MeasuredRows) -> np.ndarray:
    """(k, points): the pure-shift FID that each row of the first FID predicts by itself, from its chunk onward.

    The lines are learned from single rows, so the result owes nothing to the list, or to the rows' phases.
    """
    scale = np.abs(rows.values[0]).max()
    problems = Problems(
        (rows.values[0] / scale).astype(np.complex64)[None, :, None], np.zeros(1, int), rows.chunk_points
    )
    units = np.sqrt(problems.powers()[0] * PARAMETERS.noise_allowance)
    (fit,) = learn(backend, [problems.scaled(1 / units)], row_model(rows, _REACH_CHUNKS, _REACH_DECAY))
    fids = signal_of(fit.subbands, amplitudes_of(fit.subbands, *fit.solved), fit.subbands.dictionary.of_chunks)[0]
    return np.asarray(fids.reshape(len(fids), -1) * (units[0] * scale))

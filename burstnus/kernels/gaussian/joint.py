"""Fill many FIDs whose lines lie at the same frequencies.

A few strong FIDs, or mixtures of them, give one set of variances. Every FID then passes through the same filter,
so one factorisation serves all that share a schedule. That step is linear: relative heights between FIDs, and with
them couplings and decay rates, are kept, and a FID of noise stays noise.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import Learned, chunks_in, lessons, row_model, whole_noises
from burstnus.kernels.gaussian.learning import learn
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.problems import Problems, likeliest_decays
from burstnus.kernels.gaussian.segments import bytes_needed
from burstnus.kernels.gaussian.stretches import Stretch, stretches_of
from burstnus.kernels.gaussian.transfer import Transfer, table_bytes
from burstnus.kernels.gaussian.tuning import TUNING, Tuning

SAMPLE_FIDS = 128
FEWEST_FOR_TRANSFER = 16  # FIDs with one schedule
_MIXTURES = 8
_STRONG_FIDS = 12
_ROUNDING = 1e-10  # a weaker component shows FIDs that are copies, or that have no noise
_PASSES = 3  # each takes the lines that the last one found out of the other segments
_MOST_TRANSFER_BYTES = 160 << 20  # over all stretches
_transfers: WeakKeyDictionary[Learned, tuple[tuple, Transfer]] = WeakKeyDictionary()  # the last that each was used for
_transfers_lock = Lock()


def sample_numbers(count: int) -> np.ndarray:
    """The FIDs to learn from: the first ones, which are the strongest, and some of the rest."""
    spread = np.linspace(SAMPLE_FIDS // 2, count - 1, SAMPLE_FIDS // 2).astype(int)
    return np.arange(count) if count <= SAMPLE_FIDS else np.concatenate([np.arange(SAMPLE_FIDS // 2), spread])


def learn_jointly(backend: Backend, sample: MeasuredRows, tuning: Tuning = TUNING) -> list[Learned]:
    """The variances of a typical FID of the sample, for each stretch."""
    parts = np.ascontiguousarray(sample.values, complex).view(float)
    if not (scale := float(max(parts.max(), -parts.min()))):
        return []
    fullest = sample.kept[sample.kept.sum(axis=1).argmax()]
    stretches = stretches_of(fullest, sample.chunk_points)
    noises = whole_noises(backend, sample, np.full(len(sample), scale)) if len(stretches) > 1 else None
    return [
        backend.run_alone(
            partial(_learn_stretch, backend, sample, scale, noises, stretch, tuning), sample.values.nbytes
        )
        for stretch in stretches
        if sample.kept[:, stretch.start : stretch.stop].any()
    ]


def _learn_stretch(
    backend: Backend, sample: MeasuredRows, scale: float, noises: np.ndarray | None, stretch: Stretch, tuning: Tuning
) -> Learned:
    xp, length = backend.xp, stretch.stop - stretch.start
    chunks, kept = chunks_in(stretch, sample.kept)
    present = np.flatnonzero(kept.any(axis=1))
    values = (sample if len(present) == len(sample) else sample[present]).at(stretch.start + chunks)
    values = (backend.to_device(values, np.complex128) * (1 / scale)).astype(np.complex64)
    each = Problems(backend, values[..., None], chunks, kept[present], sample.chunk_points)
    own, powers = each.powers()
    noise, energies = np.median(own if noises is None else noises[present], keepdims=True), powers.sum(axis=1)
    common = xp.take(values, backend.to_device(np.flatnonzero(each.kept.all(axis=0)), np.int64), axis=1)
    # In double precision, or the weakest component would drown in the rounding of the strongest.
    exact = common.reshape(len(values), common.size // len(values)).astype(dtype=np.complex128)
    strengths, components = np.linalg.eigh(backend.to_host(exact @ exact.conj().T))
    noise = np.minimum(noise, _noise_between(strengths, exact.shape[1]))
    if each.kept.all():
        # Principal components gather each line's signal from all FIDs, and leave the noise as it was.
        mixtures = components[:, ::-1][:, :_MIXTURES].conj()
        mixed = (values.reshape(len(values), -1).T @ backend.to_device(mixtures, np.complex64)).reshape(
            1, *values.shape[1:], -1
        )
        strong, share = (
            replace(each, rows=xp.ascontiguousarray(mixed), kept=each.kept[:1]),
            mixtures.shape[1] / len(values),
        )
    else:
        numbers = np.sort(np.argsort(-energies, kind="stable")[:_STRONG_FIDS])
        strong, share = each.part(numbers), energies.mean() / energies[numbers].mean()
    counts = each.kept.sum(axis=0)
    typical = (powers.sum(axis=0) / counts)[None]
    decay = float(likeliest_decays(noise, typical, chunks / length, counts[None] > 0)[0])
    unit, problems = float(np.sqrt(noise[0] * tuning.noise_allowance)), len(strong.kept)
    strongest = np.full(problems, typical.max() / share / unit**2)
    model = row_model(sample, length, decay, tuning)
    lesson = lessons(learn(strong.scaled(np.full(problems, 1 / unit)), model, strongest, shared=True), stretch)[0]
    return replace(
        lesson, unit=unit * scale, power=lesson.power * share, variances=lesson.variances * np.float32(share)
    )


def _noise_between(strengths: np.ndarray, points: int) -> float:
    """An upper limit to the noise's power, from the rising powers of the FIDs' principal components.

    FIDs with the same lines have mixtures with none, whereas a short chunk's spectrum may have no empty part.
    """
    if points < 4 * len(strengths) or strengths[0] <= _ROUNDING * strengths[-1]:
        return np.inf
    return float(strengths[0] / (np.sqrt(points) - np.sqrt(len(strengths))) ** 2)  # Marchenko and Pastur's lower edge


def fill_jointly(backend: Backend, rows: MeasuredRows, learned: list[Learned]) -> np.ndarray:
    """(FIDs, points), with the measured chunks as they were."""
    if len(rows) >= FEWEST_FOR_TRANSFER and (rows.kept == rows.kept[0]).all():
        keeps = [int(rows.kept[0, lesson.stretch.start : lesson.stretch.stop].sum()) for lesson in learned]
        if sum(map(table_bytes, learned, keeps)) <= _MOST_TRANSFER_BYTES:
            with suppress(MemoryError):  # the other way needs no tables
                return _fill_by_transfer(backend, rows, learned)
    fids = np.zeros((*rows.kept.shape, rows.chunk_points), np.result_type(rows.values, np.complex64))
    order = np.argsort(np.unique(rows.kept, axis=0, return_inverse=True)[1].ravel(), kind="stable")

    def fill(part: slice) -> None:
        numbers = order[part]
        fids[numbers] = 0  # a batch that ran out of memory is repeated
        for lesson in learned:
            stretch = lesson.stretch
            present = numbers[rows.kept[numbers, stretch.start : stretch.stop].any(axis=1)]
            if len(present):
                weights = lesson.unit * stretch.weights()[:, None]
                fids[present, stretch.start : stretch.stop] += _fill_stretch(backend, rows[present], lesson) * weights

    if learned and len(rows):
        alone = len(np.unique(rows.kept, axis=0)) > len(rows) / 2
        needed = max(bytes_needed(lesson.model, rows.values.shape[1], with_factors=alone) for lesson in learned)
        backend.run_batches(fill, len(rows), needed, heavy=True)
    return rows.restored(fids.reshape(len(rows), rows.points))


def _fill_by_transfer(backend: Backend, rows: MeasuredRows, learned: list[Learned]) -> np.ndarray:
    """The rows go to the device as they are, and come back as whole FIDs."""
    xp, kept, dtype = backend.xp, rows.kept[0], np.result_type(rows.values, np.complex64).type
    transfers, blocks = {}, {}
    for lesson in learned:
        chunks, own = chunks_in(lesson.stretch, kept[None])
        if 0 < len(chunks) < lesson.model.chunks:
            transfers[lesson] = _transfer(backend, lesson, chunks, own)

    def fill(part: slice) -> None:
        values = backend.to_device(rows.values[part], dtype)
        fids = xp.zeros((len(values), len(kept), rows.chunk_points), dtype)
        for lesson, transfer in transfers.items():
            stretch = lesson.stretch
            own = values[:, kept[: stretch.start].sum() : kept[: stretch.stop].sum()]
            gaps = transfer((own * (1 / lesson.unit)).astype(np.complex64))
            weights = backend.to_device(lesson.unit * stretch.weights()[transfer.gaps, None], np.float64)
            places = backend.to_device(stretch.start + transfer.gaps, np.int64)
            fids[:, places] = gaps * weights if stretch.start == 0 else xp.take(fids, places, axis=1) + gaps * weights
        fids[:, backend.to_device(np.flatnonzero(kept), np.int64)] = values[:, : kept.sum(), : rows.chunk_points]
        blocks[part.start] = backend.to_host(fids).reshape(len(values), -1)

    needed = 32 * rows.points + max((transfer.bytes_per_fid for transfer in transfers.values()), default=0)
    backend.run_batches(fill, len(rows), needed, heavy=True)
    return np.vstack([blocks[start] for start in sorted(blocks)]) if len(blocks) > 1 else blocks[0]


def _transfer(backend: Backend, lesson: Learned, chunks: np.ndarray, kept: np.ndarray) -> Transfer:
    """Made once for all the blocks of a data set, and dropped with its lesson."""
    key = (backend.name, backend.upload, chunks.tobytes())
    with _transfers_lock:
        if lesson not in _transfers or _transfers[lesson][0] != key:
            size = table_bytes(lesson, len(chunks))
            transfer = backend.run_alone(lambda: Transfer(lesson.filter_for(backend, chunks, kept), _PASSES), size)
            _transfers[lesson] = key, transfer
        return _transfers[lesson][1]


def _fill_stretch(backend: Backend, rows: MeasuredRows, lesson: Learned) -> np.ndarray:
    """(FIDs, chunks, L) in the lesson's unit. FIDs with one schedule are the members of one problem."""
    chunks, kept = chunks_in(lesson.stretch, rows.kept)
    schedules, problem_of = np.unique(kept, axis=0, return_inverse=True)
    problem_of = problem_of.ravel()
    member_of = (
        np.cumsum(problem_of[:, None] == np.arange(len(schedules)), axis=0)[np.arange(len(rows)), problem_of] - 1
    )
    values = np.zeros((len(schedules), member_of.max() + 1, len(chunks), rows.values.shape[2]), np.complex64)
    values[problem_of, member_of] = rows.at(lesson.stretch.start + chunks) / lesson.unit
    fixed, amplitudes = lesson.filter_for(backend, chunks, schedules), None
    on_device = backend.to_device(values, np.complex64).transpose(0, 2, 3, 1)
    for _ in range(_PASSES):
        amplitudes = fixed.posterior_mean(fixed.segments.numbers(on_device, amplitudes))
    return backend.to_host(fixed.segments.chunks_of(amplitudes)).transpose(0, 3, 1, 2)[problem_of, member_of]

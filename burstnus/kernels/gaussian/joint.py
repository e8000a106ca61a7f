"""Learn one set of variances for many FIDs whose lines lie at the same frequencies, from a few strong mixtures."""

from dataclasses import replace
from functools import partial

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import Learned, chunks_in, lessons, row_model, whole_noises
from burstnus.kernels.gaussian.filters import filter_of
from burstnus.kernels.gaussian.learning import learn
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.problems import Problems, likeliest_decays
from burstnus.kernels.gaussian.stretches import Stretch, stretches_of
from burstnus.kernels.model.tuning import TUNING, Tuning

SAMPLE_FIDS = 128
_MIXTURES = 8
_STRONG_FIDS = 12
_ROUNDING = 1e-10  # a weaker component shows FIDs that are copies, or that have no noise


def sample_numbers(count: int) -> np.ndarray:
    """The FIDs to learn from: the first ones, which are the strongest, and some of the rest."""
    if count <= SAMPLE_FIDS:
        return np.arange(count)
    spread = np.linspace(SAMPLE_FIDS // 2, count - 1, SAMPLE_FIDS // 2).astype(int)
    return np.concatenate([np.arange(SAMPLE_FIDS // 2), spread])


def learn_jointly(backend: Backend, sample: MeasuredRows, tuning: Tuning = TUNING) -> list[Learned]:
    """The variances of a typical FID of the sample, for each stretch."""
    values = np.ascontiguousarray(sample.values, complex)
    if not (scale := float(np.vdot(values, values).real) ** 0.5):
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
    length = stretch.stop - stretch.start
    chunks, kept = chunks_in(stretch, sample.kept)
    present = np.flatnonzero(kept.any(axis=1))
    values = (sample if len(present) == len(sample) else sample[present]).at(stretch.start + chunks)
    values = (backend.to_device(values, np.complex128) * (1 / scale)).astype(np.complex64)
    each = Problems(backend, values[:, None], chunks, kept[present], sample.chunk_points)
    own, powers = each.powers()
    ranked = np.sort(own if noises is None else noises[present])
    noise, energies = (ranked + ranked[::-1])[[len(ranked) // 2]] / 2, powers.sum(axis=1)  # the median
    is_alike, common = each.kept.all(), values
    if not is_alike:
        common = values.take(backend.to_device(np.flatnonzero(each.kept.all(axis=0)), np.int64), axis=1)
    # In double precision, or the weakest component would drown in the rounding of the strongest.
    exact = common.reshape(len(values), common.size // len(values)).astype(dtype=np.complex128)
    strengths, components = np.linalg.eigh(backend.to_host(exact @ exact.conj().T))
    noise = np.minimum(noise, _noise_between(strengths, exact.shape[1]))
    if is_alike:
        # Principal components gather each line's signal from all FIDs, and leave the noise as it was.
        mixtures = components[:, ::-1][:, :_MIXTURES].conj().T
        mixed = backend.to_device(mixtures, np.complex64) @ values.reshape(len(values), -1)
        strong = replace(each, rows=mixed.reshape(1, -1, *values.shape[1:]), kept=each.kept[:1])
        share = len(mixtures) / len(values)
    else:
        numbers = np.sort(np.argsort(-energies, kind="stable")[:_STRONG_FIDS])
        strong, share = each.part(numbers), energies.mean() / energies[numbers].mean()
    counts = each.kept.sum(axis=0)
    typical = (powers.sum(axis=0) / counts)[None]
    decay = float(likeliest_decays(noise, typical, chunks / length, counts[None] > 0)[0])
    unit, problems = float(np.sqrt(noise[0] * tuning.noise_allowance)), len(strong.kept)
    strongest = np.full(problems, typical.max() / share / unit**2)
    model = row_model(sample, length, decay, tuning)
    fit = learn(strong.scaled(np.full(problems, 1 / unit)), model, strongest, shared=True)
    lesson = lessons(fit, stretch)[0]
    lesson = replace(
        lesson, unit=unit * scale, power=lesson.power * share, variances=lesson.variances * np.float32(share)
    )
    if is_alike and noises is None:
        filter_of(backend, lesson, chunks, strong.kept, 1, fit.segments)  # it is kept, and spares laying them out again
    return lesson


def _noise_between(strengths: np.ndarray, points: int) -> float:
    """An upper limit to the noise's power, from the rising powers of the FIDs' principal components.

    FIDs with the same lines have mixtures with none, whereas a short chunk's spectrum may have no empty part.
    """
    if points < 4 * len(strengths) or strengths[0] <= _ROUNDING * strengths[-1]:
        return np.inf
    return float(strengths[0] / (np.sqrt(points) - np.sqrt(len(strengths))) ** 2)  # Marchenko and Pastur's lower edge

"""Learn one set of variances for many FIDs whose lines lie at the same frequencies, from a few strong mixtures."""

from dataclasses import replace
from functools import partial

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.model.filling import problems_of, row_model, whole_noises
from burstnus.kernels.model.first_look import likeliest_decays
from burstnus.kernels.model.learning import learn
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.posterior import Hyperparameters, hyperparameters_of
from burstnus.kernels.model.time_blocks import TimeBlock, time_blocks_of

SAMPLE_FIDS = 128  # more would hardly lower the noise of their mixtures
_MIXTURES = 8  # the strongest few hold every line
_STRONG_FIDS = 12  # that stand in for mixtures where the schedules differ
_ROUNDING = 1e-10  # a weaker component shows FIDs that are copies, or that have no noise


def sample_numbers(count: int) -> np.ndarray:
    """The FIDs to learn from: the first ones, which are the strongest, and some of the rest."""
    if count <= SAMPLE_FIDS:
        return np.arange(count)
    spread = np.linspace(SAMPLE_FIDS // 2, count - 1, SAMPLE_FIDS // 2).astype(int)
    return np.concatenate([np.arange(SAMPLE_FIDS // 2), spread])


def learn_jointly(backend: Backend, sample: MeasuredRows) -> list[Hyperparameters]:
    """The variances of a typical FID of the sample, for each time block."""
    if not (scale := float(np.abs(sample.values).max(initial=0))):
        return []
    groups = [sample[alike] for alike in sample.by_schedule() if sample.kept[alike[0]].any()]
    noise = float(np.median(np.concatenate([whole_noises(rows, np.full(len(rows), scale)) for rows in groups])))
    return [
        backend.run_alone(partial(_learn_block, backend, present, scale, noise, block), sample.values.nbytes)
        for block in time_blocks_of(sample.kept[sample.kept.sum(axis=1).argmax()], sample.chunk_points)
        if (present := [rows for rows in groups if len(block.chunks_of(rows.kept[0]))])
    ]


def _learn_block(
    backend: Backend, groups: list[MeasuredRows], scale: float, noise: float, block: TimeBlock
) -> Hyperparameters:
    """`groups` each have one schedule."""
    parts, length = [problems_of(rows, np.full(len(rows), scale), block) for rows in groups], block.stop - block.start
    powers, counts = (
        [np.mean(np.abs(part.rows[:, 0, :, : part.chunk_points]) ** 2, axis=2) for part in parts],
        np.zeros(length),
    )
    typical = np.zeros(length)
    for part, own in zip(parts, powers, strict=True):
        typical[part.chunks] += own.sum(axis=0)
        counts[part.chunks] += len(own)
    common = np.concatenate([part.rows[:, 0, counts[part.chunks] == sum(map(len, powers))] for part in parts])
    # In double precision, or the weakest component would drown in the rounding of the strongest.
    exact = common.reshape(len(common), common[0].size).astype(complex)
    strengths, components = np.linalg.eigh(exact @ exact.conj().T)
    noise = min(noise, _noise_between(strengths, exact.shape[1]))
    if len(parts) == 1:
        # Principal components gather each line's signal from all FIDs, and leave the noise as it was.
        mixtures = components[:, ::-1][:, :_MIXTURES].conj().T.astype(np.complex64)
        strong = [replace(parts[0], rows=np.tensordot(mixtures, common, 1)[None])]
        share = len(mixtures) / len(common)
    else:
        energies = np.concatenate(powers_of_each := [own.sum(axis=1) for own in powers])
        fids = [part[np.array([n])] for part, own in zip(parts, powers_of_each, strict=True) for n in range(len(own))]
        numbers = np.argsort(-energies, kind="stable")[:_STRONG_FIDS]
        strong, share = [fids[number] for number in numbers], energies.mean() / energies[numbers].mean()
    held, unit = np.flatnonzero(counts), np.sqrt(noise * PARAMETERS.noise_allowance)
    (decay,) = likeliest_decays(np.array([noise]), (typical[held] / counts[held])[None], held / length).tolist()
    fits = learn(backend, [part.scaled(1 / unit) for part in strong], row_model(groups[0], length, decay))
    (learned,) = hyperparameters_of(fits[0], block, np.array([unit * scale]))
    return replace(learned, variances=learned.variances * np.float32(share))


def _noise_between(strengths: np.ndarray, points: int) -> float:
    """An upper limit to the noise's power, from the rising powers of the FIDs' principal components.

    FIDs with the same lines have mixtures with none, whereas a short chunk's spectrum may have no empty part.
    """
    if points < 4 * len(strengths) or strengths[0] <= _ROUNDING * strengths[-1]:
        return np.inf
    return float(strengths[0] / (np.sqrt(points) - np.sqrt(len(strengths))) ** 2)  # Marchenko and Pastur's lower edge

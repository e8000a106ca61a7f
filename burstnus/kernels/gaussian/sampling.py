"""Errors that a filled FID could well have, drawn from the Gaussian model's posterior.

Lines are drawn from the learned variances, measured by the same schedule and filled by the same filter. What the
filter gets wrong of them is distributed as the posterior is around its mean.
"""

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import Learned, chunks_in
from burstnus.kernels.gaussian.filters import Filter, filter_of
from burstnus.kernels.gaussian.memory import member_bytes

MOST_SAMPLES = 24  # after which the stretches' draws would begin to repeat one another's


def error_samples(backend: Backend, kept: np.ndarray, learned: list[Learned], count: int, first: int = 0) -> np.ndarray:
    """(count, points) complex64, for the schedule `kept`, (chunks,) booleans. They leave the noise out.

    Each is the same whichever call draws it, and these are the ones from number `first` on.
    """
    shape, parts = (count, len(kept), learned[0].model.chunk_points), []
    for number, lesson in enumerate(learned):
        stretch, draws = lesson.stretch, range(start := number * MOST_SAMPLES + first, start + count)
        chunks, own = chunks_in(stretch, kept[None])
        if len(chunks):
            weights = lesson.unit * stretch.weights() * ~kept[stretch.start : stretch.stop]
            parts.append((stretch, _missed(filter_of(backend, lesson, chunks, own, len(learned)), draws, weights)))
    if len(parts) == 1 and parts[0][1].shape == shape:
        return parts[0][1].reshape(count, -1)
    errors = np.zeros(shape, np.complex64)
    for stretch, missed in parts:
        errors[:, stretch.start : stretch.stop] += missed
    return errors.reshape(count, -1)


def _missed(fixed: Filter, draws: range, weights: np.ndarray) -> np.ndarray:
    """(draws, chunks, L), with each chunk times its weight."""
    segments, variances, backend = fixed.segments, fixed.variances, fixed.segments.backend

    def draw(part: slice) -> np.ndarray:
        weighed = fixed.weigh(segments.steps.drawn_numbers(variances, draws[part]))
        missed = segments.chunks_of(variances, weighed, draws[part]) * backend.to_device(weights[:, None], np.float32)
        return backend.to_host(missed)[0]

    blocks = backend.of_batches(draw, len(draws), member_bytes(backend, segments.model))
    return np.concatenate(blocks) if len(blocks) > 1 else blocks[0]

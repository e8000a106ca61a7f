"""Errors that a filled FID could well have, drawn from the Gaussian model's posterior.

Lines are drawn from the learned variances, measured by the same schedule and filled by the same filter. What the
filter gets wrong of them is distributed as the posterior is around its mean.
"""

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import Learned, chunks_in

_PHASES = np.exp(2j * np.pi * np.arange(256) / 256)


def error_samples(backend: Backend, kept: np.ndarray, learned: list[Learned], count: int) -> np.ndarray:
    """(count, points) complex64, for the schedule `kept`, (chunks,) booleans. They leave the noise out."""
    xp, generator = backend.xp, np.random.default_rng(0)
    errors = np.zeros((count, len(kept), learned[0].model.chunk_points), np.complex64)
    for lesson in learned:
        stretch = lesson.stretch
        chunks, own = chunks_in(stretch, kept[None])
        if not len(chunks):
            continue
        fixed = lesson.filter_for(backend, chunks, own)
        segments, variances = fixed.segments, fixed.variances
        # Only the covariance matters, so random phases do as well as Gaussian amplitudes, and are a byte each.
        shape = (*variances.shape[:2], segments.shapes, variances.shape[3], count)
        numbers = backend.to_device(np.frombuffer(generator.bytes(int(np.prod(shape))), np.uint8), np.uint8)
        drawn = xp.take(backend.to_device(_PHASES, np.complex64), numbers).reshape(shape) * xp.sqrt(variances)
        missed = fixed.posterior_mean(segments.numbers_of_lines(drawn)) - drawn
        weights = lesson.unit * stretch.weights() * ~kept[stretch.start : stretch.stop]
        weighed = segments.chunks_of(missed)[0] * backend.to_device(weights[:, None, None], np.float32)
        errors[:, stretch.start : stretch.stop] += backend.to_host(xp.ascontiguousarray(weighed.transpose(2, 0, 1)))
    return errors.reshape(count, -1)

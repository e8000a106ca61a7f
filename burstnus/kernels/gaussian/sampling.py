"""Errors that a filled FID could well have, drawn from the Gaussian model's posterior.

Lines are drawn from the learned variances, measured by the same schedule and filled by the same filter. What the
filter gets wrong of them is distributed as the posterior is around its mean.
"""

import math
from functools import partial

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import Filter, Learned, chunks_in
from burstnus.kernels.gaussian.segments import bytes_needed

_COPIES = 8  # of a sample's amplitudes and points, at the most at one time
_PHASES = np.exp(2j * np.pi * np.arange(256) / 256)


def error_samples(backend: Backend, kept: np.ndarray, learned: list[Learned], count: int) -> np.ndarray:
    """(count, points) complex64, for the schedule `kept`, (chunks,) booleans. They leave the noise out."""
    generator = np.random.default_rng(0)
    errors = np.zeros((count, len(kept), learned[0].model.chunk_points), np.complex64)
    for lesson in learned:
        stretch = lesson.stretch
        chunks, own = chunks_in(stretch, kept[None])
        if not len(chunks):
            continue
        fixed = backend.run_alone(
            partial(lesson.filter_for, backend, chunks, own), bytes_needed(lesson.model, len(chunks))
        )
        # Only the covariance matters, so random phases do as well as Gaussian amplitudes, and are a byte each.
        shape = (*fixed.variances.shape[:2], fixed.segments.shapes, fixed.variances.shape[3], count)
        phases = (
            generator.bit_generator.random_raw(-(-(size := math.prod(shape)) // 8)).view(np.uint8)[:size].reshape(shape)
        )
        weights = lesson.unit * stretch.weights() * ~kept[stretch.start : stretch.stop]
        work = partial(_add_errors, fixed, phases, weights, errors[:, stretch.start : stretch.stop])
        backend.run_batches(work, count, _COPIES * (8 * phases.size // count + errors[0].nbytes), heavy=True)
    return errors.reshape(count, -1)


def _add_errors(fixed: Filter, phases: np.ndarray, weights: np.ndarray, errors: np.ndarray, part: slice) -> None:
    segments, backend, xp = fixed.segments, fixed.segments.backend, fixed.segments.backend.xp
    drawn = xp.take(backend.to_device(_PHASES, np.complex64), backend.to_device(phases[..., part], np.uint8))
    drawn *= xp.sqrt(fixed.variances)
    missed = fixed.posterior_mean(segments.numbers_of_lines(drawn))
    missed -= drawn
    weighed = segments.chunks_of(missed)[0] * backend.to_device(weights[:, None, None], np.float32)
    errors[part] += backend.to_host(xp.ascontiguousarray(weighed.transpose(2, 0, 1)))

"""First-order multiplets, m(d) = a exp(-r d - g d^2) cos(pi J1 d) cos(pi J2 d) ..., fitted many at a time.

A model is one row: a, r, g, and SLOTS couplings in falling order. Empty slots hold zero. Equal couplings stay equal.
"""

from typing import NamedTuple

import numpy as np

from burstnus.engine.spectra.multiplets.evidence import Evidence

SLOTS = 8  # coupled protons at most, as in a nonet
SHAPE = 3  # the parameters ahead of the couplings
_ROUNDS = 5  # of Levenberg-Marquardt; few, since every start is near its minimum
# A line decays along a row much as it does from row to row. Couplings too small to resolve add to g.
_RATE_SPREAD, _BLUR_SPREAD = 2.0, 15.0  # 1/s and 1/s^2


class Fits(NamedTuple):
    models: np.ndarray
    misfits: np.ndarray  # chi squared
    errors: np.ndarray  # (models, SLOTS): standard deviations of the couplings, if the noise is all that is wrong

    def of(self, chosen: np.ndarray) -> "Fits":
        return Fits(*(part[chosen] for part in self))


def modulations(models: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """(models, times)."""
    return _envelopes(models, times_s) * np.cos(np.pi * models[:, SHAPE:, None] * times_s).prod(axis=1)


def _envelopes(models: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    return models[:, :1] * np.exp(np.minimum(-models[:, 1:2] * times_s - models[:, 2:3] * times_s**2, 10))


def refine(evidence: Evidence, lines: np.ndarray, models: np.ndarray, noise: np.ndarray, delay_s: float = 0) -> Fits:
    """By Levenberg and Marquardt. Model n is of line `lines[n]`, whose noise has the variance `noise[n]`.

    The couplings were refocused `delay_s` after the first sample.
    """
    used = SHAPE + max(int((models[:, SHAPE:] > 0).sum(axis=1).max()), 1)
    scales = np.abs(evidence.modulation).max(axis=1) + 1e-30
    times_s, models = (evidence.times_s - delay_s).astype(np.float32), models[:, :used].astype(np.float32)
    whiteners = (evidence.whitener.mT * scales[:, None, None]).astype(np.float32, order="C")[lines]
    whiteners /= np.sqrt(noise, dtype=np.float32)[:, None, None]
    targets = (evidence.target[lines] / np.sqrt(noise)[:, None]).astype(np.float32)
    stiffness = np.array([0, _RATE_SPREAD**-2, _BLUR_SPREAD**-2] + [0] * (used - SHAPE))
    # The first of each set of equal couplings leads the others.
    leaders = (models[:, SHAPE:, None] == models[:, None, SHAPE:]).argmax(axis=2)
    sizes = (leaders[:, None] == np.arange(used - SHAPE)[:, None]).sum(axis=2).astype(np.float32)
    follows = np.hstack([np.broadcast_to(np.arange(SHAPE), (len(models), SHAPE)), SHAPE + leaders])

    def linearised(trial: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The normal matrix, the gradient and the cost. Sets the best amplitude in `trial`."""
        trial[:, 0] = 1
        angles = np.float32(np.pi) * trial[:, SHAPE:, None] * times_s
        cosines, slopes = np.cos(angles), np.empty((*trial.shape, len(times_s)), np.float32)
        slopes[:, 0], slopes[:, 1], slopes[:, 2] = 1, -times_s, -(times_s**2)
        slopes[:, SHAPE:] = np.sin(angles) / cosines * (np.float32(-np.pi) * times_s) * sizes[..., None]
        slopes *= (_envelopes(trial, times_s) * cosines.prod(axis=1))[:, None]
        slopes = slopes @ whiteners
        trial[:, 0] = np.maximum(np.vecdot(slopes[:, 0], targets), 0) / (np.vecdot(slopes[:, 0], slopes[:, 0]) + 1e-20)
        left = targets - trial[:, :1] * slopes[:, 0]
        slopes[:, 1:] *= trial[:, :1, None]
        gradient = (slopes @ left[..., None])[..., 0] - stiffness * trial
        return slopes @ slopes.mT + np.diag(stiffness), gradient, np.vecdot(left, left) + trial**2 @ stiffness

    normal, gradient, costs = linearised(models)
    damping, identity = np.full(len(models), 1e-3), np.eye(used)
    for _ in range(_ROUNDS):
        damped = normal * (1 + damping[:, None, None] * identity) + 0.1 * identity
        steps = np.take_along_axis(np.linalg.solve(damped, gradient[..., None])[..., 0], follows, axis=1)
        trial = (models + steps).astype(np.float32)
        trial[:, 2], trial[:, SHAPE:] = np.maximum(trial[:, 2], -2), np.abs(trial[:, SHAPE:])
        after = linearised(trial)
        better = after[2] < costs
        for kept, new in zip((models, normal, gradient, costs), (trial, *after), strict=True):
            kept[better] = new[better]
        damping *= np.where(better, 0.2, 30)

    covariance = np.linalg.inv(normal * (1 + 1e-5 * identity) + 1e-2 * identity)
    variances = np.take_along_axis(np.abs(covariance.diagonal(axis1=1, axis2=2)), follows, axis=1)[:, SHAPE:]
    order, empty = np.argsort(-models[:, SHAPE:], axis=1), ((0, 0), (0, SHAPE + SLOTS - used))
    models[:, SHAPE:] = np.take_along_axis(models[:, SHAPE:], order, axis=1)
    errors = np.sqrt(np.take_along_axis(variances, order, axis=1) / noise[:, None])
    found = np.pad(models.astype(float), empty)
    found[:, 0] *= scales[lines]
    return Fits(found, (costs - models**2 @ stiffness) * noise, np.pad(errors, empty))

"""Each row's gain, phase and frequency, estimated with the lines.

Row k is the model's row times exp(gain + i phase + 2 pi i hz t), where t is the time for which the shifts have evolved.
For given variances, minus the log likelihood is quadratic in the rows' factors, through the small matrix
G[k, l] = y_k* C^-1[k, l] y_l. The three errors are Gaussian, with widths that are learned. Within one row, phase and
frequency look alike; they part because the frequency turns the late rows further.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from burstnus.kernels.model.dictionary import RowModel
from burstnus.kernels.model.waves import phasors

QUANTITIES = GAIN, PHASE, FIELD = range(3)  # as a logarithm, in radians and in Hz
_LARGEST_STEP = 0.3  # of a gain or a turn, beyond which the likelihood is no longer quadratic
_WIDTH_STEPS = 3  # are enough for the widths to settle on what the rows show


class Agreement(NamedTuple):
    """What the rows say of one another. Each row y is the others' prediction f plus a miss r."""

    coupling: np.ndarray  # (n, k, k) G
    pulls: np.ndarray  # (n, k) f* C^-1 y
    misses: np.ndarray  # (n, k) r* C^-1 y
    misfits: np.ndarray  # the same, over what the model expects


def row_factors(errors: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """(..., k, q) complex64 from (..., 3, k) errors and (k, q) times."""
    gain, phase, hz = np.moveaxis(errors, -2, 0)[..., None].astype(np.float32)
    return np.exp(gain) * phasors(phase + hz * (2 * np.pi * times_s).astype(np.float32))


@dataclass(frozen=True, eq=False)
class RowErrors:
    """Of a batch of problems."""

    model: RowModel
    chunks: np.ndarray
    values: np.ndarray  # (n, 3, k)
    widths: np.ndarray  # (n, 3): the standard deviation of each quantity from scan to scan
    fault: np.ndarray  # (n, 3, k): one more pattern of errors that the rows may have, at its usual size; or zeros
    fault_size: np.ndarray  # (n,) how much of that they have
    # What the rows say of their (2 k,) gains and turns e, as minus the log likelihood e' curvature e / 2 - e' pull.
    curvature: np.ndarray
    pull: np.ndarray
    predicted: np.ndarray  # (n, k) the power of each row as the others predict it, over the doubt about that
    cost: np.ndarray  # (n,) what the errors add to minus the log evidence

    @classmethod
    def unknown(cls, model: RowModel, chunks: np.ndarray, problems: int, fault: np.ndarray | None = None) -> Self:
        values, widths = np.zeros((problems, 3, len(chunks))), np.tile(model.parameters.usual_scatter, (problems, 1))
        sides, nothing = 2 * len(chunks), np.zeros(problems)
        silence = (np.zeros((problems, sides, sides)), np.zeros((problems, sides)))
        return cls(
            model, chunks, values, widths, values if fault is None else fault, nothing, *silence, values[:, 0], nothing
        )

    def __getitem__(self, problems: slice) -> Self:
        own = {name: value[problems] for name, value in vars(self).items() if name not in ("model", "chunks")}
        return replace(self, **own)

    def factors(self, points: int) -> np.ndarray:
        """(n, k, points)."""
        return row_factors(self.values, self.model.times_s(self.chunks, points))

    @property
    def _turns_per_hz(self) -> np.ndarray:
        """(k,) a third of the way along the row, which is about the middle of its signal."""
        return (
            2 * np.pi * self.model.chunk_seconds * (self.chunks + self.model.row_points / self.model.chunk_points / 3)
        )

    def as_seen(self, errors: np.ndarray) -> np.ndarray:
        """From (..., 3, k) to the (..., 2 k) gains and turns."""
        gain, phase, hz = np.moveaxis(errors, -2, 0)
        return np.concatenate([gain, phase + self._turns_per_hz * hz], axis=-1)

    @property
    def evidence(self) -> np.ndarray:
        """(n,) the logarithm of the odds for these errors against none."""
        seen = self.as_seen(self.values)
        return np.asarray((seen * (self.pull - (self.curvature @ seen[..., None])[..., 0] / 2)).sum(axis=1) - self.cost)

    def seen_variances(self, widths: np.ndarray) -> np.ndarray:
        """Of the (..., 2 k) gains and turns, under scatter of these (..., 3) widths."""
        ones = np.ones(len(self.chunks))
        return self.as_seen(widths[..., None] ** 2 * np.array([ones, ones, self._turns_per_hz]))

    def under_prior(self, widths: np.ndarray, smooth_share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pull and the curvature that errors of these widths leave over, and the log of their Occam factor."""
        count, seen = len(self.chunks), self.as_seen(self.fault)
        prior = self.seen_variances(widths)[:, None] * np.eye(2 * count) + seen[:, :, None] * seen[:, None]
        # A gain that changes smoothly, over this share of the FID, is a lineshape, and is the variances' business.
        apart = (self.chunks[:, None] - self.chunks) / (smooth_share * self.model.chunks)
        prior[:, :count, :count] += np.exp(-0.5 * apart**2)
        whole = np.eye(2 * count) + self.curvature @ prior
        solved = np.linalg.solve(whole, np.concatenate([self.pull[..., None], self.curvature], axis=2))
        return solved[..., 0], solved[..., 1:], np.linalg.slogdet(whole)[1] / 2

    def stepped(self, agreement: Agreement, unsteadiness: np.ndarray) -> Self:
        """One Gauss-Newton step, from the rows with the present errors undone.

        Less scatter is expected of a run with less (n,) `unsteadiness`.
        """
        # While tall lines still leak into every segment, the rows are less sure of their errors than C says.
        trust = 1 / np.maximum(np.median(agreement.misfits, axis=1, keepdims=True), 1) ** 2
        coupling, pulls = agreement.coupling * trust[..., None], agreement.pulls * trust
        predicted = np.maximum(coupling.diagonal(0, 1, 2).real - 2 * pulls.real - agreement.misses * trust, 1.0)
        pulls = predicted * np.log(1 + pulls / predicted + 1e-9)  # so that a turned row does not pass for a weak one
        parameters, count = self.model.parameters, len(self.chunks)
        curvature = 2 * np.block([[coupling.real, -coupling.imag], [coupling.imag, coupling.real]])
        pull = (curvature @ self.as_seen(self.values)[..., None])[..., 0] + 2 * np.hstack([pulls.real, pulls.imag])
        told, widths, sides = replace(self, curvature=curvature, pull=pull, predicted=predicted), self.widths, [0, 1, 1]
        reaches = np.array([np.ones(count), np.ones(count), self._turns_per_hz])
        for _ in range(_WIDTH_STEPS):
            pull, curvature, occam = told.under_prior(widths, parameters.lineshape_share)
            variances = widths[..., None] ** 2
            values = variances * reaches * pull.reshape(-1, 2, count)[:, sides]
            freedoms = (variances * reaches**2 * curvature.diagonal(0, 1, 2).reshape(-1, 2, count)[:, sides]).sum(
                axis=2
            )
            cost = (values**2 / variances).sum(axis=(1, 2)) / 2 + occam
            squares = (values**2).sum(axis=2) + parameters.usual_rows * np.outer(
                unsteadiness, np.square(parameters.usual_scatter)
            )
            widths = np.minimum(
                np.sqrt(squares / (freedoms + parameters.usual_rows)), 2 * np.array(parameters.poor_scatter)
            )
        size = (self.as_seen(self.fault) * pull).sum(axis=1)
        values = values + size[:, None, None] * self.fault
        share = _LARGEST_STEP / np.maximum(np.abs(self.as_seen(values - self.values)).max(axis=1), _LARGEST_STEP)
        values = self.values + share[:, None, None] * (values - self.values)
        size = self.fault_size + share * (size - self.fault_size)
        return replace(told, values=values, widths=widths, fault_size=size, cost=cost + size**2 / 2)

"""What follows once the hyperparameters are known: the mean, samples of its error, and leave-one-out predictions.

One factorisation serves every FID with the same schedule.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.linalg.interface import RIDGE, Inverse, hermitian
from burstnus.kernels.model.covariance import Covariance, Factorised
from burstnus.kernels.model.dictionary import Readout, RowModel
from burstnus.kernels.model.learning import Fit
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.row_errors import RowErrors
from burstnus.kernels.model.subbands import Subbands
from burstnus.kernels.model.time_blocks import TimeBlock

PASSES = 3  # each takes the lines that the last one found out of the other segments
_VALUES_AT_ONCE = 1 << 20  # chunks x (points + bins), which bounds the lines and the tables of their waves
_PHASES = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """What one time block of a FID, or of many like FIDs, showed of its lines. It lives on the host, and is small."""

    block: TimeBlock
    model: RowModel
    unit: float  # the amplitude that the model takes for noise
    active: np.ndarray  # (L,) booleans
    variances: np.ndarray  # (t, d, active bands)
    levels: np.ndarray  # (terms,)
    errors: RowErrors  # of one problem; zeros for FIDs that were learned together
    misfits: np.ndarray  # (k,) as in `Fit`
    unsteadiness: float = 1.0  # likewise

    def in_units(self, rows: MeasuredRows) -> np.ndarray:
        """(FIDs, k, q): those rows of FIDs with one schedule that lie in the time block."""
        return (rows.within(self.block.start, self.block.stop) / self.unit).astype(np.complex64)


def hyperparameters_of(fit: Fit, block: TimeBlock, units: np.ndarray) -> list[Hyperparameters]:
    """For each problem."""
    subbands = fit.subbands
    by_problem = np.split(subbands.backend.to_host(fit.variances), subbands.active.sum(axis=1).cumsum(), axis=2)
    return [
        Hyperparameters(
            block,
            subbands.model,
            unit,
            subbands.active[n],
            by_problem[n],
            fit.levels[:, n],
            fit.errors[n : n + 1],
            fit.misfits[n],
            float(fit.unsteadiness[n]),
        )
        for n, unit in enumerate(units.tolist())
    ]


def member_bytes(model: RowModel) -> int:
    """Roughly, to pass one more FID through a posterior."""
    return 600 * model.chunks * model.chunk_points


def amplitudes_of(subbands: Subbands, factorised: Factorised, weighed: DeviceArray) -> DeviceArray:
    return subbands.amplitudes(subbands.matches(weighed), factorised.cells)


def signal_of(subbands: Subbands, amplitudes: DeviceArray, readout: Readout) -> np.ndarray:
    """(n, m, chunks, L) on the host."""
    model = subbands.model
    count = -(-model.chunks * (model.chunk_points + model.bins) // _VALUES_AT_ONCE)
    lines = (
        subbands.lines(amplitudes, readout, span)
        for span in np.array_split(np.arange(model.chunks), min(count, model.chunks))
    )
    return np.concatenate([subbands.backend.to_host(subbands.along_rows(own, readout)) for own in lines], axis=2)


def with_residual(singlets: np.ndarray, fitted: np.ndarray, measured: np.ndarray, chunks: np.ndarray) -> np.ndarray:
    """In place, so that the noise and whatever the model missed stay in view."""
    singlets[..., chunks, :] += measured[..., : singlets.shape[-1]] - fitted[..., chunks, :]
    return singlets


class Posterior:
    """For one schedule. Rows are (m, k, q) on the host, and all is in units of the noise."""

    def __init__(self, backend: Backend, learned: Hyperparameters, chunks: np.ndarray, clean: bool = False) -> None:
        self.subbands = Subbands(backend, learned.model, chunks, learned.active[None])
        self._covariance, dictionary = Covariance(self.subbands), self.subbands.dictionary
        self._variances = self.subbands.table(np.pad(learned.variances, ((0, 0), (0, 0), (0, 1))), np.float32)
        self.factorised = self._covariance.factorised(self._variances, learned.levels[:, None])
        self._readouts = [dictionary.of_chunks, dictionary.of_clean] if clean else [dictionary.of_chunks]
        self.member_bytes = member_bytes(learned.model)

    def _amplitudes(self, weighed: DeviceArray) -> DeviceArray:
        return amplitudes_of(self.subbands, self.factorised, weighed)

    def _coefficients(self, rows: np.ndarray) -> DeviceArray:
        subbands, on_device = self.subbands, self.subbands.table(rows[None])
        coefficients = subbands.coefficients(on_device)
        for _ in range(PASSES - 1):
            amplitudes = self._amplitudes(self.factorised.factors.solve(coefficients))
            coefficients = subbands.coefficients(on_device, subbands.lines(amplitudes, subbands.dictionary.of_rows))
        return coefficients

    def _signals(self, weighed: DeviceArray) -> list[np.ndarray]:
        amplitudes = self._amplitudes(weighed)
        return [signal_of(self.subbands, amplitudes, readout)[0] for readout in self._readouts]

    @cached_property
    def _inverse(self) -> tuple[Inverse, DeviceArray]:
        """With the diagonal of its slopes."""
        inverse = self.factorised.factors.inverse(spend=False)
        return inverse, inverse.slopes()[1]

    def _errors(self, coefficients: DeviceArray) -> RowErrors:
        """With the variances held, one step finds them."""
        members, weighed = coefficients.shape[2], self.factorised.factors.solve(coefficients)
        agreement = self._covariance.agreement(*self._inverse, coefficients, weighed)
        return RowErrors.unknown(self.subbands.model, self.subbands.chunks, members).stepped(
            agreement, np.ones(members)
        )

    def row_errors(self, rows: np.ndarray) -> RowErrors:
        return self._errors(self._coefficients(rows))

    def means(self, rows: np.ndarray, with_errors: bool = False) -> list[np.ndarray]:
        """(m, chunks, L): the FID as it would have been measured and, if this is `clean`, the clean one.

        `with_errors`, the second is rid of each FID's row errors. The first keeps them: variances that many FIDs share
        cannot take up the lineshape of each, so some of that passes for row errors, and the gaps must not lose it.
        """
        coefficients, chunks, length = self._coefficients(rows), self.subbands.chunks, self.subbands.model.chunk_points
        fitted, *singlets = signals = self._signals(self.factorised.factors.solve(coefficients))
        if singlets and with_errors and len(chunks) > 1:
            errors = self._errors(coefficients)
            gains, turns = np.hsplit(errors.as_seen(errors.values), 2)
            coefficients = coefficients * self.subbands.table(np.exp(-gains - 1j * turns).T[:, None, :, None])
            fitted, *singlets = self._signals(self.factorised.factors.solve(coefficients))
            rows = rows[..., :length] / errors.factors(length)
        return [signals[0], *(with_residual(own, fitted, rows, chunks) for own in singlets)]

    def changes_without(self, row: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (chunks, L) mean of one FID's (k, q) rows, and how it changes if the row at each place is left out.

        For given variances that follows from the inverse: C^-1 y loses C^-1 times what the other rows miss of that one.
        """
        subbands, diagonal = self.subbands, self._inverse[1]
        weighed = self.factorised.factors.solve(self._coefficients(row[None]))
        is_left = subbands.table((np.arange(len(row))[:, None] == places)[:, None, :, None], np.float32)
        changes = self.factorised.factors.solve(-self._covariance.left_out(weighed, diagonal) * is_left)
        signals = self._signals(subbands.backend.xp.concatenate([weighed, changes], axis=2))[0]
        return signals[0], signals[1:]

    def error_samples(self, seeds: list[tuple[int, int]]) -> np.ndarray:
        """(seeds, chunks, L): what the mean gets wrong of lines that are drawn from the variances and measured.

        That is distributed as the posterior is around its mean. Only the draws' covariance matters, so each is the
        root of its variance times a random phase.
        """
        subbands, dictionary, xp = self.subbands, self.subbands.dictionary, self.subbands.backend.xp
        generators, (segments, count, u, _) = map(np.random.default_rng, seeds), self._roots.shape
        bins, families, _, own_shapes = dictionary.of_rows.in_basis.shape
        shapes = ((bins, families, own_shapes, len(subbands.bands) + 1), (int(subbands.is_own.sum()), count, u))
        drawn = [[generator.integers(0, 256, shape, np.uint8) for shape in shapes] for generator in generators]
        of_atoms, of_rows = (np.stack(own, axis=3) for own in zip(*drawn, strict=True))
        amplitudes = subbands.shared(_PHASES).take(subbands.table(of_atoms, np.uint8))
        amplitudes *= xp.sqrt(self._variances)[:, :, None, None]
        noise = self._roots @ _PHASES[np.pad(of_rows, ((0, segments - len(of_rows)), *[(0, 0)] * 3))]
        measured = subbands.own_coefficients(subbands.lines(amplitudes, dictionary.of_rows))
        amplitudes -= self._amplitudes(
            self.factorised.factors.solve(measured + subbands.table(noise.transpose(1, 2, 3, 0)))
        )
        return signal_of(subbands, amplitudes, dictionary.of_chunks)[0]

    @cached_property
    def _roots(self) -> np.ndarray:
        """(w, k, u, u): the Cholesky factors of all that a row has to itself."""
        u = self.subbands.model.coefficients_per_row
        stored = self.subbands.backend.to_host(self.factorised.terms.sum(axis=0)).transpose(2, 0, 1).astype(float)
        blocks = hermitian(stored.reshape(*stored.shape[:2], u, u))
        noise = np.eye(u) * (1 + RIDGE * blocks.real.max(axis=(2, 3), keepdims=True))
        return np.linalg.cholesky(blocks + noise).astype(np.complex64)

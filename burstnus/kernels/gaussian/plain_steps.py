"""The model's steps in plain NumPy: the reference for the other back ends. `Steps` describes each."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burstnus.kernels.gaussian.plain_factors import PlainFactors, covariances
from burstnus.kernels.model import steps
from burstnus.kernels.model.atoms import atoms_of
from burstnus.kernels.model.pairs import ChunkPairs, chunk_pairs
from burstnus.kernels.model.steps import Evidence, Layout, Scans, Steps
from burstnus.kernels.model.tables import pooling_weights, tables_of
from burstnus.kernels.schedules.candidates import GOLDEN_GAMMA, mix


class PlainSteps(Steps):
    def __init__(self, layout: Layout) -> None:
        self._layout, self._model, self._bands = layout, layout.model, layout.bands
        self._tables = tables_of(layout.model)

    @cached_property
    def _pairs(self) -> ChunkPairs:
        model, chunks, kept = self._layout[:3]
        return chunk_pairs(chunks, kept, self._bands.owners, model.envelopes(chunks), model.numbers_per_row)

    def _waves(self, chunks: np.ndarray) -> np.ndarray:
        """(k, t): the phase of each bin."""
        return self._tables.turns[np.outer(chunks, np.arange(self._model.bins)) % self._model.bins]

    @cached_property
    def _to_lags(self) -> np.ndarray:
        waves = self._waves(self._pairs.lags)
        return np.concatenate([waves.real, waves.imag])

    def _to_chunks(self, chunks: np.ndarray) -> np.ndarray:
        """(k, d t): each atom's factor."""
        envelopes = self._model.envelopes(chunks).T.astype(np.float32)
        return (envelopes[:, :, None] * self._waves(chunks)[:, None]).reshape(len(chunks), -1)

    def _by_lag(self, variances: np.ndarray, scans: Scans, segments: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        """The table that `ChunkPairs` describes, and (d, u u, w) the lines' part of it at lag 0."""
        owners = self._bands.owners[segments]
        by_bin = (self._tables.products @ variances[:, :, self._bands.in_segment[:, segments]]).swapaxes(0, 1)
        by_lag = (self._to_lags @ by_bin.reshape(len(by_bin), -1)).reshape(2, -1, *by_bin.shape[1:])
        within_rows = by_lag[0, 0].copy()
        by_lag[0, 0] *= 1 + scans.variance * scans.unsteadiness[owners]
        by_lag[0, 0, len(variances) // 2] += np.outer(self._tables.ends, scans.powers[owners])
        return by_lag, within_rows

    def covariances(self, variances: np.ndarray, scans: Scans, segments: np.ndarray) -> np.ndarray:
        """(segments, k u, k u) in double precision, over all chunks."""
        by_lag = self._by_lag(variances, scans, segments)[0]
        return covariances(self._pairs, np.arange(len(self._layout.chunks)), by_lag)

    def solver(self, variances: np.ndarray, scans: Scans) -> Callable[[np.ndarray], np.ndarray]:
        return PlainFactors(self._pairs, self._by_lag(variances, scans, slice(None))[0]).solve

    def evidence(
        self, variances: np.ndarray, scans: Scans, numbers: np.ndarray, of_scans: bool, with_lines: bool
    ) -> Evidence:
        by_lag, within_rows = self._by_lag(variances, scans, slice(None))
        factors = PlainFactors(self._pairs, by_lag)
        weighed, precision = factors.solve(numbers), factors.precision_by_lag()
        shown = (np.abs(self._matches(weighed)) ** 2).sum(axis=2).mean(axis=2)
        by_bin = self._to_lags.T @ precision.reshape(len(self._to_lags), -1)
        products = self._tables.products[..., atoms_of(self._model).middle].swapaxes(2, 3)
        middles = products @ by_bin.reshape(-1, *within_rows.shape).swapaxes(0, 1) * self._tables.belief[..., None]
        of_atoms = np.array([shown, np.maximum(self._blended(middles), 0)]) * variances

        outer = (weighed[:, :, None] * weighed[:, None].conj()).mean(axis=3)
        in_rows = 2 * self._pairs.envelopes**2 @ (outer.real + outer.imag).reshape(len(weighed), -1)
        both = (np.array([in_rows.reshape(within_rows.shape), precision[0, 0]]) * within_rows).sum(axis=(1, 2))
        return Evidence(of_atoms, both, self.lines(variances, weighed) if with_lines else None)

    def _matches(self, weighed: np.ndarray) -> np.ndarray:
        """(d, t, s, m, b): a* z."""
        families, bins, _, shapes = self._tables.in_basis.shape
        by_bin = self._to_chunks(self._layout.chunks).T.conj() @ weighed.reshape(len(weighed), -1)
        middles = self._tables.matching @ by_bin.reshape(families, bins, weighed.shape[1], -1)
        return self._blended(middles.reshape(families, bins, shapes, -1, *weighed.shape[2:]).swapaxes(3, 4))

    def _blended(self, middles: np.ndarray) -> np.ndarray:
        """From (..., middle j, w) to (..., b)."""
        return np.asarray((middles[..., *self._bands.sources] * self._bands.weights).sum(axis=-2))

    def lines(self, variances: np.ndarray, weighed: np.ndarray) -> np.ndarray:
        return self._lines(variances, weighed, self._layout.chunks, None)

    def _lines(
        self, variances: np.ndarray, weighed: np.ndarray | None, chunks: np.ndarray, draws: range | None
    ) -> np.ndarray:
        """(n, m, k, r, L): the posterior mean less any draws, or without `weighed` the draws themselves."""
        amplitudes = 0 if draws is None else np.sqrt(variances)[:, :, None, None] * self._phases(draws)
        if weighed is not None:
            amplitudes = variances[:, :, None, None] * self._matches(weighed) - amplitudes
        families, bins, _, members, bands = np.shape(amplitudes)
        in_bins = self._tables.in_basis @ np.reshape(amplitudes, (families, bins, -1, members * bands))
        factors = self._to_chunks(chunks)
        at_chunks = (factors @ in_bins.reshape(families * bins, -1)).reshape(len(factors), -1, members, bands)
        return np.ascontiguousarray(at_chunks[..., self._bands.places].transpose(3, 2, 0, 1, 4))

    def _phases(self, draws: range) -> np.ndarray:
        """(d, t, s, m, b)."""
        families, bins, _, shapes = self._tables.in_basis.shape
        cells = np.array(draws) * families * bins + np.arange(families * bins).reshape(families, bins, 1, 1)
        words = mix(GOLDEN_GAMMA * (1 + cells[..., None] * self._bands.places.size + self._bands.of_band).view("u8"))
        return self._tables.phases[(words >> 8 * np.arange(shapes, dtype=np.uint64)[:, None, None]).astype(np.uint8)]

    def _own_numbers(self, lines: np.ndarray) -> np.ndarray:
        """What each segment takes from the lines in its own bands."""
        bands = (self._bands.firsts + np.arange(len(self._bands.in_segment))[:, None]) % self._model.chunk_points
        near = lines[self._bands.owners, :, :, :, bands]  # (j, w, m, k, r)
        return np.ascontiguousarray(np.tensordot(self._tables.to_numbers, near, ([1, 2], [4, 0])).transpose(3, 0, 2, 1))

    def drawn_numbers(self, variances: np.ndarray, draws: range) -> np.ndarray:
        return self._own_numbers(self._lines(variances, None, self._layout.chunks, draws))

    def numbers(self, rows: np.ndarray, lines: np.ndarray | None = None) -> np.ndarray:
        own = 0 if lines is None else self._own_numbers(lines)
        spectra = self._analysed(rows if lines is None else rows - self._along_rows(lines, rows.shape[3]))
        return np.ascontiguousarray(
            spectra[self._bands.owners, :, :, :, self._bands.firsts].transpose(2, 3, 1, 0) + own
        )

    def _along_rows(self, lines: np.ndarray, points: int) -> np.ndarray:
        """(n, m, k, points)."""
        periods = np.fft.ifft(lines, norm="forward")[..., np.arange(points) % lines.shape[4]]
        return np.asarray((periods * self._tables.basis[:, :points]).sum(axis=3), np.complex64)

    def _analysed(self, rows: np.ndarray) -> np.ndarray:
        """(n, m, k, u, L): the numbers of a segment that begins at each band."""
        length, weighed = self._model.chunk_points, rows[..., None, :] * self._tables.analysis
        whole = np.pad(weighed, [*[(0, 0)] * 4, (0, -rows.shape[3] % length)])
        return np.fft.fft(whole.reshape(*whole.shape[:4], -1, length).sum(axis=4)).astype(np.complex64, copy=False)

    def signal(self, variances: np.ndarray, weighed: np.ndarray, chunks: np.ndarray, draws: range | None) -> np.ndarray:
        return self._along_rows(self._lines(variances, weighed, chunks, draws), self._model.chunk_points)

    def first_variances(self, periodogram: np.ndarray) -> np.ndarray:
        by_band = np.pad(periodogram.reshape(-1, self._model.bins), ((0, 1), (0, 0)))[self._bands.of_band].T
        pooled = self._pooled(by_band[None], self._model.tuning.first_width_bins)
        return np.ascontiguousarray(self._tables.first_shares[:, None, None] * pooled * self._bands.weights[0])

    def _pooled(self, values: np.ndarray, width_bins: float) -> np.ndarray:
        """(any, t, b) convolved along the frequency. An FFT's rounding would swamp the weak bins."""
        problems, used = len(self._layout.kept), self._bands.used
        if self._layout.shared and problems > 1:
            mean = values[..., :used].reshape(*values.shape[:2], problems, -1).mean(axis=2)
            values = np.concatenate([mean] * problems + [values[..., used:]], axis=2)
        return self._convolved(values, pooling_weights(width_bins, self._model.bins))

    def _convolved(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        bins, reach, neighbours = values.shape[1], len(weights) // 2, self._bands.neighbours
        below, above = values[:, bins - reach :, neighbours[0]], values[:, :reach, neighbours[1]]
        return sliding_window_view(np.concatenate([below, values, above], axis=1), len(weights), axis=1) @ weights

    def steadied(self, unsteadiness: np.ndarray, of_scans: np.ndarray) -> np.ndarray:
        is_own = self._bands.owners[:, None] == np.arange(len(unsteadiness))
        shown, expected = np.maximum(of_scans @ is_own, steps.LEAST_SCAN_TERM)
        factors = self._model.tuning.scan_doubt * shown / expected
        return np.clip(unsteadiness * (factors.mean() if self._layout.shared else factors), steps.LEAST_UNSTEADINESS, 1)

    def updated(
        self, variances: np.ndarray, of_atoms: np.ndarray, unsteadiness: np.ndarray, width_bins: float, step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        tuning, owners = self._model.tuning, self._bands.of_band // self._model.chunk_points % len(unsteadiness)
        own = (tuning.steady_sharpness * (not self._layout.shared) * (1 - unsteadiness) ** 4)[owners]
        pooled = self._pooled(of_atoms.reshape(-1, *variances.shape[1:]), width_bins).reshape(of_atoms.shape)
        shown, expected = (pooled + own * of_atoms) / (1 + own) + steps.LEAST_VARIANCE
        levels = expected / steps.USUAL_FREEDOM + steps.FREEDOM_FLOOR
        factors = np.exp(step * np.log(shown / expected) - tuning.levelling * np.log(levels))
        variances = np.maximum(variances * factors, steps.LEAST_VARIANCE) * self._bands.weights[0]
        return np.ascontiguousarray(variances), expected

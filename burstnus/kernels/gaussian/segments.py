"""The linear algebra of the Gaussian model, for a batch of problems on any back end.

Rows are (problems, k, q, m) complex64, in units of the noise and zero where a problem lacks a chunk. Variances are
(d, t, b) float32, and amplitudes (d, t, s, b, m) complex64.
"""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray, Factors
from burstnus.kernels.gaussian.atoms import STEP_BANDS, RowModel, atoms_of
from burstnus.kernels.gaussian.bands import lay_out
from burstnus.kernels.gaussian.stretches import most_chunks
from burstnus.kernels.schedules.pairs import chunk_pairs

_CHUNKS_AT_ONCE = 512  # bounds the table of their factors
_BYTES_PER_NUMBER_PAIR, _BYTES_PER_CELL = 20, 60


class Covariance(NamedTuple):
    factors: Factors
    within_rows: DeviceArray  # (d, u u, w): the lines' part of the table by lag, at lag 0


def bytes_needed(model: RowModel, keep: int, with_factors: bool = True) -> int:
    """Roughly, for one problem of one member with signal in every band."""
    segments, numbers = model.chunk_points // STEP_BANDS + 1, model.numbers_per_row
    cells = model.bins * (4 * numbers + 60 + with_factors * numbers**2)
    pairs = with_factors * (min(keep, most_chunks(model.chunk_points)) * numbers) ** 2
    return segments * (_BYTES_PER_CELL * cells + _BYTES_PER_NUMBER_PAIR * pairs)


class Segments:
    def __init__(
        self,
        backend: Backend,
        model: RowModel,
        chunks: np.ndarray,
        kept: np.ndarray,
        active: np.ndarray,
        powers: np.ndarray,
    ):
        """`kept` is (problems, k) booleans over `chunks`, and `active` (problems, L) says which bands hold signal.

        `powers` is (problems,) that of the strongest chunk.
        """
        self.backend, self.model, self.active, self.powers = backend, model, active, powers
        self._xp, atoms = backend.xp, atoms_of(model)
        self.shapes = atoms.in_basis.shape[3]
        self.bands = bands = lay_out(active, kept, atoms)
        self.pairs = chunk_pairs(chunks, kept[bands.of_tile], model.envelopes(chunks), model.numbers_per_row)
        self._factorise = backend.factoriser(self.pairs)

        upload = backend.to_device
        self._basis, self._in_basis, self._matching, self._analysis = (
            upload(table, np.complex64) for table in (atoms.basis, atoms.in_basis, atoms.matching, atoms.analysis)
        )
        self._to_numbers = upload(atoms.to_numbers.reshape(len(atoms.analysis), -1), np.complex64)
        self._products = upload(atoms.products, np.float32)
        believed = atoms.products[..., atoms.middle] * atoms.belief[:, None].astype(np.float32)
        self._believed_products = upload(believed.swapaxes(2, 3), np.float32)
        self._of_band, self._of_segment, self._in_segment, self._sources, self._neighbours = (
            upload(table, np.int64)
            for table in (bands.of_band, bands.of_segment, bands.in_segment, bands.sources, bands.neighbours)
        )
        self._weights = upload(bands.weights, np.float32)
        places = np.full(active.size, len(bands.of_band) - 1)
        places[bands.of_band[:-1]] = np.arange(len(bands.of_band) - 1)
        self._band_places = upload(places.reshape(active.shape), np.int64)

        self.in_use = upload(bands.weights[0], np.float32)
        # The filter's ringing, and what is left of distant lines, gather at the two ends of a row.
        ends = atoms.analysis[:, [0, -1]] @ atoms.analysis[:, [0, -1]].conj().T * model.chunk_points**2 / 2
        owners = bands.of_segment // model.chunk_points
        self._ends = upload(np.outer(ends.real + ends.imag, model.tuning.row_end_leak * powers[owners]) / 2, np.float32)
        is_real = (bands.in_segment < len(bands.of_band) - 1).any(axis=0)
        self._segments_of = upload((owners == np.arange(len(kept))[:, None]) & is_real, np.float32)
        self._decay_powers = upload(self.pairs.envelopes**2, np.float32)

        self._turns = np.exp(2j * np.pi * np.arange(model.bins) / model.bins).astype(np.complex64)
        to_lags = self._waves(self.pairs.lags)
        self._to_lags = upload(np.concatenate([to_lags.real, to_lags.imag]), np.float32)
        self._to_chunks = self._chunk_factors(chunks)
        self._from_chunks = self._xp.ascontiguousarray(self._to_chunks.conj().T)

    def _waves(self, chunks: np.ndarray) -> np.ndarray:
        return self._turns[np.outer(chunks, np.arange(self.model.bins)) % self.model.bins]

    def _chunk_factors(self, chunks: np.ndarray) -> DeviceArray:
        """(k, d t): each atom's factor for each of these chunks."""
        factors = self.model.envelopes(chunks).T[:, :, None].astype(np.float32) * self._waves(chunks)[:, None]
        return self.backend.to_device(factors.reshape(len(chunks), -1), np.complex64)

    def in_bands(self, spectra: DeviceArray) -> DeviceArray:
        """(problems, bins x L) in the order of an FFT, as (t, b)."""
        by_band = spectra.reshape(-1, self.model.bins)
        by_band = self._xp.concatenate([by_band, self._xp.zeros_like(by_band[:1])])
        return self._xp.ascontiguousarray(self._xp.take(by_band, self._of_band, axis=0).T)

    def for_each_band(self, values: DeviceArray) -> DeviceArray:
        """(problems,) as (b,)."""
        return self._xp.take(values, self._of_band // self.model.chunk_points % len(self.active))

    def smoothed(self, values: DeviceArray, width_bins: float) -> DeviceArray:
        """(d, t, b) convolved with a Gaussian along the frequency. An FFT's rounding would swamp the weak bins."""
        xp, bins = self._xp, self.model.bins
        reach = min(max(round(2.7 * width_bins), 1), bins)
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width_bins) ** 2)
        below = xp.take(values[:, bins - reach :], self._neighbours[0], axis=2)
        above = xp.take(values[:, :reach], self._neighbours[1], axis=2)
        padded = xp.concatenate([below, values, above], axis=1)
        stretches = xp.lib.stride_tricks.as_strided(
            padded, (len(values), bins, len(weights), values.shape[2]), (*padded.strides[:2], *padded.strides[1:])
        )
        return self.backend.to_device(weights / weights.sum(), np.float32) @ stretches

    def covariance(self, variances: DeviceArray, scan_variances: DeviceArray) -> Covariance:
        """No two scans are quite alike: each row has a share of its lines' power, (problems,), to itself."""
        by_bin = self._products @ self._xp.take(variances, self._in_segment, axis=2)
        by_lag = self._to_lags @ by_bin.reshape(*by_bin.shape[:2], -1)
        by_lag = by_lag.reshape(len(by_lag), 2, -1, *by_bin.shape[2:])
        within_rows = by_lag[:, 0, 0].copy()
        by_lag[:, 0, 0] += within_rows * (scan_variances @ self._segments_of)
        by_lag[len(by_lag) // 2, 0, 0] += self._ends
        return Covariance(self._factorise(by_lag), within_rows)

    def scan_evidence(self, covariance: Covariance, weighed: DeviceArray, precision_by_lag: DeviceArray) -> DeviceArray:
        """(problems,) z* B z / tr(C^-1 B), where B is the lines' covariance within each row, and z = C^-1 y."""
        products = (weighed[:, :, None] * weighed[:, None].conj()).mean(axis=4)
        shown = 2 * self._decay_powers @ (products.real + products.imag).reshape(len(weighed), -1)
        both = self._xp.stack([shown.reshape(covariance.within_rows.shape), precision_by_lag[:, 0, 0]])
        totals = self._xp.maximum((both * covariance.within_rows).sum(axis=(1, 2)) @ self._segments_of.T, 1e-6)
        return totals[0] / totals[1]

    def sensitivities(self, by_lag: DeviceArray) -> DeviceArray:
        """(d, t, b): a* C^-1 a for each atom a, summed over the shapes, from the precision by lag."""
        by_bin = self._to_lags.T @ by_lag.reshape(len(by_lag), len(self._to_lags), -1)
        middles = self._believed_products @ by_bin.reshape(*by_bin.shape[:2], *by_lag.shape[3:])
        return self._blended(middles.reshape(*middles.shape[:2], -1, 1))[..., 0]

    def numbers(self, rows: DeviceArray, amplitudes: DeviceArray | None = None) -> DeviceArray:
        """(k, u, w, m): what each segment takes from the rows.

        A chunk is short, so every line leaks into all segments. `amplitudes` take the lines of distant bands out.
        """
        xp, length = self._xp, self.model.chunk_points
        if amplitudes is not None:
            in_basis = self._in_basis_at(self._to_chunks, amplitudes)
            rows = rows - self._rows(in_basis, self.model.row_points)
        weighed = rows.transpose(1, 3, 0, 2)[:, None] * self._analysis[:, None, None]  # (k, u, m, problems, q)
        folded = weighed[..., :length]
        for start in range(length, self.model.row_points, length):
            later = weighed[..., start : start + length]
            folded[..., : later.shape[-1]] += later
        spectra = self.backend.fft(folded.reshape(-1, length)).reshape(*weighed.shape[:3], -1)
        numbers = xp.ascontiguousarray(xp.take(spectra, self._of_segment, axis=3).swapaxes(2, 3))
        return numbers if amplitudes is None else numbers + self._from_own_bands(in_basis)

    def numbers_of_lines(self, amplitudes: DeviceArray) -> DeviceArray:
        """What `numbers` would give for rows that hold just these lines."""
        return self._from_own_bands(self._in_basis_at(self._to_chunks, amplitudes))

    def _from_own_bands(self, in_basis: DeviceArray) -> DeviceArray:
        near = self._xp.take(in_basis, self._in_segment, axis=2)
        numbers = self._to_numbers @ near.reshape(len(near), self._to_numbers.shape[1], -1)
        return numbers.reshape(*numbers.shape[:2], *near.shape[3:])

    def matches(self, weighed: DeviceArray) -> DeviceArray:
        """(d, t, s, b, m): a* z for each atom a and (k, u, w, m) z. With z = C^-1 y, p a* z is the posterior mean."""
        families, bins, _, shapes = self._in_basis.shape
        by_bin = self._from_chunks @ weighed.reshape(len(weighed), -1)
        middles = self._matching @ by_bin.reshape(families, bins, weighed.shape[1], -1)
        return self._blended(middles.reshape(families, bins, shapes, -1, weighed.shape[3]))

    def _blended(self, middles: DeviceArray) -> DeviceArray:
        """From (..., middle j w, m) to (..., b, m)."""
        parts = self._xp.take(middles, self._sources, axis=-2)
        parts *= self._weights[..., None]
        return parts[..., 0, :, :] + parts[..., 1, :, :]

    def chunks_of(self, amplitudes: DeviceArray) -> DeviceArray:
        """(problems, all chunks, L, m)."""
        starts = range(0, self.model.chunks, _CHUNKS_AT_ONCE)
        spans = (np.arange(start, min(start + _CHUNKS_AT_ONCE, self.model.chunks)) for start in starts)
        parts = [
            self._rows(self._in_basis_at(self._chunk_factors(span), amplitudes), self.model.chunk_points)
            for span in spans
        ]
        return self._xp.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]

    def _in_basis_at(self, to_chunks: DeviceArray, amplitudes: DeviceArray) -> DeviceArray:
        """(k, r, b, m)."""
        by_bin = self._in_basis @ amplitudes.reshape(*amplitudes.shape[:3], -1)
        return (to_chunks @ by_bin.reshape(to_chunks.shape[1], -1)).reshape(len(to_chunks), -1, *amplitudes.shape[3:])

    def _rows(self, in_basis: DeviceArray, points: int) -> DeviceArray:
        xp, length = self._xp, self.model.chunk_points
        spectra = xp.take(in_basis.swapaxes(2, 3), self._band_places, axis=3)  # (k, r, m, problems, L)
        waves = self.backend.ifft(spectra.reshape(-1, length)).reshape(spectra.shape)
        parts = [
            (
                waves[..., : points - start]
                * (length * self._basis[:, None, None, start : min(start + length, points)])
            ).sum(axis=1)
            for start in range(0, points, length)
        ]
        return (xp.concatenate(parts, axis=3) if len(parts) > 1 else parts[0]).transpose(2, 0, 3, 1)

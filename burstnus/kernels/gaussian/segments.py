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
from burstnus.kernels.gaussian.tables import chunk_factors, smoothing_weights, tables_of, waves
from burstnus.kernels.schedules.pairs import chunk_pairs

_VALUES_AT_ONCE = 1 << 19  # chunks x (points + bins), which bounds the tables of their factors and their waves
_BYTES_PER_NUMBER_PAIR, _BYTES_PER_CELL = 20, 60


class Covariance(NamedTuple):
    factors: Factors
    within_rows: DeviceArray  # (d, u u, w): the lines' part of the table by lag, at lag 0
    by_lag: DeviceArray  # the whole table, as `ChunkPairs` describes it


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

        upload = backend.upload
        self._tables = tables_of(upload, model)
        self._of_band, self._of_segment, self._in_segment, self._sources, self._neighbours = (
            upload(table, np.int64)
            for table in (bands.of_band, bands.of_segment, bands.in_segment, bands.sources, bands.neighbours)
        )
        self._weights = upload(bands.weights, np.float32)
        places = np.full(active.size, len(bands.of_band) - 1)
        places[bands.of_band[:-1]] = np.arange(len(bands.of_band) - 1)
        self._band_places = upload(places.reshape(active.shape), np.int64)

        self.in_use = upload(bands.weights[0], np.float32)
        owners = bands.of_segment // model.chunk_points
        self._ends = self._tables.ends * upload(powers[owners], np.float32)
        is_real = (bands.in_segment < len(bands.of_band) - 1).any(axis=0)
        self._segments_of = upload((owners == np.arange(len(kept))[:, None]) & is_real, np.float32)
        self._decay_powers = upload(self.pairs.envelopes**2, np.float32)

        to_lags = waves(upload, model, self.pairs.lags)
        # Once for each family, since a GPU broadcasts a product only by way of further launches.
        to_lags = self._xp.concatenate([to_lags.real, to_lags.imag])
        self._to_lags = self._xp.stack([to_lags] * len(model.decays))
        self._from_lags = self._xp.ascontiguousarray(self._to_lags.swapaxes(1, 2))
        self._to_chunks = chunk_factors(upload, model, chunks)
        self._from_chunks = self._xp.ascontiguousarray(self._to_chunks.T.conj())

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
        weights = smoothing_weights(self.backend.upload, width_bins, self.model.bins)
        return self.backend.smooth(values, self._neighbours, weights)

    def covariance(self, variances: DeviceArray, scan_variances: DeviceArray) -> Covariance:
        """No two scans are quite alike: each row has a share of its lines' power, (problems,), to itself."""
        by_bin = self._tables.products @ self._xp.take(variances, self._in_segment, axis=2)
        by_lag = self._to_lags @ by_bin.reshape(*by_bin.shape[:2], -1)
        by_lag = by_lag.reshape(len(by_lag), 2, -1, *by_bin.shape[2:])
        within_rows = by_lag[:, 0, 0].copy()
        at_zero, usual = by_lag[:, 0, 0], by_lag[len(by_lag) // 2, 0, 0]  # assigning them back would be a copy more
        at_zero += within_rows * (scan_variances @ self._segments_of)
        usual += self._ends
        return Covariance(self._factorise(by_lag), within_rows, by_lag)

    def scan_evidence(self, covariance: Covariance, weighed: DeviceArray, precision_by_lag: DeviceArray) -> DeviceArray:
        """(problems,) z* B z / tr(C^-1 B), where B is the lines' covariance within each row, and z = C^-1 y."""
        products = (weighed[:, :, None] * weighed[:, None].conj()).mean(axis=4)
        shown = 2 * self._decay_powers @ (products.real + products.imag).reshape(len(weighed), -1)
        both = self._xp.stack([shown.reshape(covariance.within_rows.shape), precision_by_lag[:, 0, 0]])
        totals = self._xp.maximum((both * covariance.within_rows).sum(axis=(1, 2)) @ self._segments_of.T, 1e-6)
        return totals[0] / totals[1]

    def sensitivities(self, by_lag: DeviceArray) -> DeviceArray:
        """(d, t, b): a* C^-1 a for each atom a, summed over the shapes, from the precision by lag."""
        by_bin = self._from_lags @ by_lag.reshape(len(by_lag), self._to_lags.shape[1], -1)
        middles = self._tables.believed_products @ by_bin.reshape(*by_bin.shape[:2], *by_lag.shape[3:])
        return self._blended(middles.reshape(*middles.shape[:2], -1, 1))[..., 0]

    def numbers(self, rows: DeviceArray, amplitudes: DeviceArray | None = None) -> DeviceArray:
        """(k, u, w, m): what each segment takes from the rows.

        A chunk is short, so every line leaks into all segments. `amplitudes` take the lines of distant bands out.
        """
        xp, length = self._xp, self.model.chunk_points
        if amplitudes is not None:
            in_basis = self._at(self._to_chunks, self._in_bins(amplitudes))
            rows = rows - self._rows(in_basis, self.model.row_points)
        weighed = rows.transpose(1, 3, 0, 2)[:, None] * self._tables.analysis[:, None, None]  # (k, u, m, problems, q)
        folded = weighed[..., :length]
        for start in range(length, self.model.row_points, length):
            later = weighed[..., start : start + length]
            head = folded[..., : later.shape[-1]]
            head += later
        spectra = self.backend.fft(folded.reshape(-1, length)).reshape(*weighed.shape[:3], -1)
        numbers = xp.ascontiguousarray(xp.take(spectra, self._of_segment, axis=3).swapaxes(2, 3))
        return numbers if amplitudes is None else numbers + self._from_own_bands(in_basis)

    def numbers_of_lines(self, amplitudes: DeviceArray) -> DeviceArray:
        """What `numbers` would give for rows that hold just these lines."""
        return self._from_own_bands(self._at(self._to_chunks, self._in_bins(amplitudes)))

    def _from_own_bands(self, in_basis: DeviceArray) -> DeviceArray:
        near = self._xp.take(in_basis, self._in_segment, axis=2)
        numbers = self._tables.to_numbers @ near.reshape(len(near), self._tables.to_numbers.shape[1], -1)
        return numbers.reshape(*numbers.shape[:2], *near.shape[3:])

    def matches(self, weighed: DeviceArray) -> DeviceArray:
        """(d, t, s, b, m): a* z for each atom a and (k, u, w, m) z. With z = C^-1 y, p a* z is the posterior mean."""
        families, bins, _, shapes = self._tables.in_basis.shape
        by_bin = self._from_chunks @ weighed.reshape(len(weighed), -1)
        middles = self._tables.matching @ by_bin.reshape(families, bins, weighed.shape[1], -1)
        return self._blended(middles.reshape(families, bins, shapes, -1, weighed.shape[3]))

    def _blended(self, middles: DeviceArray) -> DeviceArray:
        """From (..., middle j w, m) to (..., b, m)."""
        parts = middles.reshape(-1, *middles.shape[-2:]).view(np.float32)
        blended = self.backend.blend(parts, self._sources, self._weights).view(middles.dtype)
        return blended.reshape(*middles.shape[:-2], *blended.shape[1:])

    def power(self, matches: DeviceArray) -> DeviceArray:
        """(d, t, b): |matches|^2, summed over the shapes and averaged over the members."""
        return self.backend.power(matches.reshape(-1, *matches.shape[2:])).reshape(*matches.shape[:2], -1)

    def chunks_of(self, amplitudes: DeviceArray) -> DeviceArray:
        """(problems, all chunks, L, m)."""
        step = max(1, _VALUES_AT_ONCE // (self.model.chunk_points + self.model.bins))
        spans = np.split(np.arange(self.model.chunks), range(step, self.model.chunks, step))
        in_bins = self._in_bins(amplitudes)
        factors = (chunk_factors(self.backend.upload, self.model, span) for span in spans)
        parts = [self._rows(self._at(own, in_bins), self.model.chunk_points) for own in factors]
        return self._xp.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]

    def _in_bins(self, amplitudes: DeviceArray) -> DeviceArray:
        """(d t, r, b, m)."""
        by_bin = self._tables.in_basis @ amplitudes.reshape(*amplitudes.shape[:3], -1)
        return by_bin.reshape(-1, by_bin.shape[2], *amplitudes.shape[3:])

    def _at(self, to_chunks: DeviceArray, in_bins: DeviceArray) -> DeviceArray:
        """(k, r, b, m)."""
        return (to_chunks @ in_bins.reshape(len(in_bins), -1)).reshape(-1, *in_bins.shape[1:])

    def _rows(self, in_basis: DeviceArray, points: int) -> DeviceArray:
        xp, length = self._xp, self.model.chunk_points
        spectra = xp.take(in_basis.swapaxes(2, 3), self._band_places, axis=3)  # (k, r, m, problems, L)
        periods = self.backend.ifft(spectra.reshape(-1, length), scaled=False).reshape(spectra.shape)
        basis = self._tables.basis[:, None, None, :points]
        parts = [
            (periods[..., : points - start] * basis[..., start : start + length]).sum(axis=1)
            for start in range(0, points, length)
        ]
        return (xp.concatenate(parts, axis=3) if len(parts) > 1 else parts[0]).transpose(2, 0, 3, 1)

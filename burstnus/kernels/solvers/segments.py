"""Gaussian models of a FID with whole chunks missing, solved in narrow segments of frequency.

The FID is a sum of atoms: a frequency on a grid twice as long, times a decay, times a shape that
repeats in every chunk. Transforming each chunk by itself sorts the atoms into bands of
1 / (chunk duration), and gaps mix them only within a band or two. So the covariance of all
measured points, which is too large to invert, is replaced by one small matrix for each segment of
bands. Segments overlap, and each is believed only in its middle.

Axes: s shapes, d decays, t bins of a band, w segments, j bands of a segment's atoms, u bands of its
data, k measured chunks. Values over atoms are (..., d, bins), in the order of an FFT.
"""

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray

DATA_BANDS = 5
_ATOM_BANDS = DATA_BANDS + 1
_STEP_BANDS = 3
_MIDDLE = slice(1, _ATOM_BANDS - 1)
_ROUNDING = 1e-6  # of a segment's power, added to its noise to outweigh the rounding of its covariance


def segment_count(chunk_points: int) -> int:
    return -(-chunk_points // _STEP_BANDS)


class Segments:
    def __init__(self, backend: Backend, kept: np.ndarray, decays: np.ndarray, shapes: np.ndarray) -> None:
        """`kept` flags the chunks, `decays` holds r in exp(-r n / N), and `shapes` is (s, chunk points)."""
        self._backend, self._xp = backend, backend.xp
        self._chunks, self._chunk_points = chunks, chunk_points = len(kept), shapes.shape[1]
        schedule, bins = np.flatnonzero(kept), np.arange(2 * chunks) / (2 * chunks)
        envelopes = np.exp(-np.outer(decays, np.arange(chunks * chunk_points) / (chunks * chunk_points)))
        self._schedule = backend.to_device(schedule, np.int64)
        self._envelopes = backend.to_device(envelopes[None] * np.tile(shapes, chunks)[:, None], np.float32)

        firsts = _STEP_BANDS * np.arange(segment_count(chunk_points))[:, None]
        atom_bands = (firsts - 1 + np.arange(_ATOM_BANDS)) % chunk_points
        self._atom_bands = backend.to_device(atom_bands, np.int64)
        self._data_bands = backend.to_device((firsts + np.arange(DATA_BANDS)) % chunk_points, np.int64)
        places = np.arange(_ATOM_BANDS) + bins[:, None]  # (t, j)
        belief = np.clip((_STEP_BANDS + 1) / 2 - np.abs(places - _ATOM_BANDS / 2), 0, 1)[:, None, _MIDDLE]
        totals = np.zeros((len(bins), chunk_points))
        np.add.at(totals.T, atom_bands[:, _MIDDLE], belief[:, 0].T)
        self._belief = backend.to_device(belief / totals[:, atom_bands[:, _MIDDLE]], np.float32)

        # An atom is a factor for the chunk times a factor for the band of its data.
        turns = 2j * np.pi * np.arange(chunk_points) / chunk_points
        to_bands = np.exp(-np.outer(turns, np.arange(DATA_BANDS))) / np.sqrt(chunk_points)
        shaped = (shapes[:, None] * envelopes[:, :chunk_points])[:, :, None, :, None] * to_bands
        in_band = np.exp((places[..., None] - 1) * turns) @ shaped  # (s, d, t, j, u)
        products = (in_band[..., None] * in_band[..., None, :].conj()).sum(axis=0).reshape(*in_band.shape[1:4], -1)
        at_chunk = envelopes[:, schedule * chunk_points]  # (d, k)
        per_chunk = at_chunk.T[:, :, None] * np.exp(2j * np.pi * np.outer(schedule, bins))[:, None]
        self._in_band, self._products = (backend.to_device(x, np.complex64) for x in (in_band, products))
        self._per_chunk = backend.to_device(per_chunk.reshape(len(schedule), -1), np.complex64)

        # Apart from the decay, two chunks covary by their distance alone.
        lags, lag_of_pair = np.unique(schedule[:, None] - schedule, return_inverse=True)
        self._to_lags = backend.to_device(np.exp(2j * np.pi * np.outer(lags, bins)), np.complex64)
        self._lag_of_pair = backend.to_device(lag_of_pair.reshape(len(schedule), -1), np.int64)
        self._pair_decay = backend.to_device((at_chunk[:, :, None] * at_chunk[:, None])[..., None], np.float32)

    def signal(self, amplitudes: DeviceArray) -> DeviceArray:
        """The whole FID of (s, d, bins) amplitudes."""
        bins = amplitudes.shape[-1]
        waves = self._backend.ifft(amplitudes.reshape(-1, bins) * bins)[:, : bins // 2]
        return (waves * self._envelopes.reshape(waves.shape)).sum(axis=0)

    def precisions(self, variances: DeviceArray, noise_power: float) -> DeviceArray:
        """(w, k u, k u): inverse covariances of the data, for independent atoms of these (d, bins) variances.

        They are in double precision. In single, their rounding would misfit a tall solvent line by a few percent.
        """
        xp, keep = self._xp, len(self._schedule)
        in_bands = self._gather(variances).astype(np.complex64) @ self._products
        by_lag = self._to_lags @ in_bands.reshape(*in_bands.shape[:2], -1)
        pairs = sum(self._pair_decay[d] * by_lag[d][self._lag_of_pair] for d in range(len(by_lag)))
        covariances = xp.reshape(pairs, (keep, keep, -1, DATA_BANDS, DATA_BANDS)).transpose(2, 0, 3, 1, 4)
        covariances = covariances.reshape(-1, keep * DATA_BANDS, keep * DATA_BANDS)
        noise = noise_power + _ROUNDING * covariances.diagonal(0, 1, 2).real.max(axis=1)
        return xp.linalg.inv(covariances + noise[:, None, None] * xp.eye(keep * DATA_BANDS))

    def matches(self, precisions: DeviceArray, fid: DeviceArray, amplitudes: DeviceArray) -> DeviceArray:
        """(s, d, bins): a* C^-1 y for each atom a. `amplitudes` take the other segments' lines out of y."""
        keep = len(self._schedule)
        residual = (fid - self.signal(amplitudes)).reshape(self._chunks, -1)[self._schedule]
        data = self._backend.fft(residual)[:, self._data_bands] / self._chunk_points**0.5
        own = (self._gather(amplitudes) @ self._in_band).sum(axis=0)
        data += (self._per_chunk @ own.reshape(self._per_chunk.shape[1], -1)).reshape(data.shape)
        weighed = precisions @ data.transpose(1, 0, 2).reshape(len(precisions), -1, 1)
        weighed = weighed.astype(np.complex64).reshape(-1, keep, DATA_BANDS).transpose(1, 0, 2).reshape(keep, -1)
        in_bands = (self._per_chunk.conj().T @ weighed).reshape(own.shape)
        return self._blend(in_bands @ self._in_band[..., _MIDDLE, :].conj().swapaxes(-1, -2))

    def sensitivities(self, precisions: DeviceArray) -> DeviceArray:
        """(d, bins): a* C^-1 a, summed over the shapes."""
        keep = len(self._schedule)
        pairs = precisions.reshape(-1, keep, DATA_BANDS, keep, DATA_BANDS).transpose(1, 3, 0, 2, 4)
        pairs = pairs.astype(np.complex64, order="C").reshape(keep, keep, -1)
        by_lag = self._xp.zeros((len(self._pair_decay), len(self._to_lags), pairs.shape[2]), np.complex64)
        for k in range(keep):  # one chunk's lags all differ, so no sum is lost
            by_lag[:, self._lag_of_pair[k]] += self._pair_decay[:, k] * pairs[k]
        in_bands = (self._to_lags.conj().T @ by_lag).reshape(*self._products.shape[:2], len(precisions), -1)
        return self._blend((in_bands @ self._products[..., _MIDDLE, :].conj().swapaxes(-1, -2)).real)

    def _gather(self, values: DeviceArray) -> DeviceArray:
        """(..., bins) as (..., t, w, j)."""
        by_band = values.reshape(*values.shape[:-1], self._chunk_points, -1).swapaxes(-1, -2)
        return self._xp.take(by_band, self._atom_bands, axis=-1)

    def _blend(self, middles: DeviceArray) -> DeviceArray:
        """Back from (..., t, w, middle j) to (..., bins)."""
        believed = self._xp.moveaxis(middles * self._belief, -3, -1)
        total = self._xp.zeros((*middles.shape[:-3], self._chunk_points, middles.shape[-3]), middles.dtype)
        for j in range(middles.shape[-1]):
            total[..., self._atom_bands[:, _MIDDLE.start + j], :] += believed[..., j, :]
        return total.reshape(*total.shape[:-2], -1)

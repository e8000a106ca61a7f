"""Noise and decay of signals with gaps, from their measured points alone."""

import numpy as np

_QUIET_SHARE = 0.2  # of the spectrum, taken to hold noise only
_SHORTEST_USEFUL_RUN = 16  # points; the taper of a shorter run spreads each line over a quarter of the spectrum


def hann_taper(points: int) -> np.ndarray:
    """Without its zeros, and scaled so that a point of the transform has the noise power of a point of the row."""
    taper = np.hanning(points + 2)[1:-1]
    return np.asarray(taper / np.linalg.norm(taper))


def quiet_power(powers: np.ndarray) -> np.ndarray:
    """The mean power of the noise in (..., n) points of power spectra, from their lowest ones."""
    place = round(_QUIET_SHARE * (powers.shape[-1] - 1))
    return np.partition(powers, place)[..., place] / -np.log1p(-_QUIET_SHARE)


def noise_levels(known: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The root-mean-square noise of each row's points, or 0 where the gaps hide it.

    Tapering each run of measured points keeps lines from leaking into the quiet part of the
    spectrum. Scattered single points spread every line over all of it.
    """
    shared = bool((measured == measured[:1]).all())
    tapers = np.array([_run_taper(row) for row in (measured[:1] if shared else measured)])
    power = np.abs(np.fft.fft(known * tapers)) ** 2
    return np.sqrt(quiet_power(power) / np.maximum((tapers**2).sum(axis=1), 1))


def _run_taper(measured: np.ndarray) -> np.ndarray:
    taper = np.zeros(len(measured), np.float32)
    for start, stop in runs(measured):
        if stop - start >= _SHORTEST_USEFUL_RUN:
            taper[start:stop] = np.hanning(stop - start + 2)[1:-1]
    return taper


def runs(flags: np.ndarray) -> np.ndarray:
    """(start, stop) of each stretch of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def decay_rates(known: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """r in exp(-r n / N) for each row, from the power in the two halves of its measured points."""
    order = np.cumsum(measured, axis=1)
    early = measured & (2 * order <= order[:, -1:])
    late = measured & ~early
    power = np.abs(known) ** 2
    times = np.arange(known.shape[1]) / known.shape[1]

    def mean(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        return (values * where).sum(axis=1) / np.maximum(where.sum(axis=1), 1) + 1e-30

    interval = np.maximum(mean(times, late) - mean(times, early), 1 / known.shape[1])
    return 0.5 * np.log(mean(power, early) / mean(power, late)) / interval

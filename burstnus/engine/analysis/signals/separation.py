"""Part the raw rows into one signal for each pure-shift line.

Row k of a line with the pole p = 2 pi i f - r is exp(p T_k) h(q), where T_k is the time at which its chunk starts and h
holds the multiplet. So at each frequency of the rows' spectra, the K values are a sum of a few known columns exp(p T),
with unknown factors. Those are given Gaussian priors, whose variances are learnt along with the noise, as in sparse
Bayesian learning. Each line is then read with all others allowed for, which gives an unbiased value and its error.

A second column for each line, the first one's slope in p, takes up what is not Lorentzian in a tall line.
"""

from typing import NamedTuple

import numpy as np

_BAND_HZ = 44.0  # on either side of a line: its multiplet, as the window's rise widens it
_USUAL_HALF_WIDTH_HZ = 16.0  # of a multiplet, to start from
_SMOOTHING_HZ = 2.5  # variances that followed single points would learn the noise
_MOST_COLUMNS = 14  # at one frequency; weaker ones count as noise there
_FIRST_SLOPE_SHARE = 0.02  # of a line's variance; only a start, since it is learned
_RISE_S, _FALL_S = 0.012, 0.04  # of a row's window, whose sharp edges would give tall lines long tails
_LEAST_NOISE = 1e-4  # of the tallest point, which keeps noiseless data solvable
_LONGEST_STEP = 0.5  # of a pole, over its rate of decay
_HUMP_HZ = 10.0  # the standard deviation of a usual multiplet
_PLACES_IN_BIN = 2  # at which a further line is tried; from 0.5 Hz off, its pole finds the way
_RATES = (0.3, 120.0)  # 1/s


class Reading(NamedTuple):
    """(lines, band) each."""

    values: np.ndarray  # unbiased
    variances: np.ndarray
    means: np.ndarray  # shrunk where the line is hidden


def _quiet_level(power: np.ndarray, rows: int) -> float:
    """The mean of `power`, itself a mean over so many rows, where there is no signal."""
    lower_quartile = (1 - 1 / (9 * rows) - 0.674 / np.sqrt(9 * rows)) ** 3  # of noise, by Wilson and Hilferty
    return float(np.quantile(power, 0.25) / lower_quartile)


class Separation:
    """`rows` (K, points) start with their chunks, at `starts_s`. The couplings are refocused `echo_s` later."""

    def __init__(self, rows: np.ndarray, starts_s: np.ndarray, sw_hz: float, echo_s: float, poles: np.ndarray) -> None:
        points = rows.shape[1]
        self.starts_s, self.echo_s, self.poles = starts_s, echo_s, poles
        self.length_s, self.sw_hz, self.bin_hz = points / sw_hz, sw_hz, sw_hz / points
        self._rise_s = min(_RISE_S, echo_s)
        window = self.window(np.arange(points) / sw_hz)
        spectra = np.fft.fft(rows * window).T / sw_hz
        # Neighbouring points of a windowed spectrum share their noise, and so say less than independent ones would.
        self._redundancy = 1 / np.mean(window**2)
        power = (np.abs(spectra) ** 2).mean(axis=1)
        self._least_noise = max(_quiet_level(power, len(rows)), _LEAST_NOISE**2 * power.max())

        reach = min(int(np.ceil(_BAND_HZ / self.bin_hz)), (points - 1) // 2)
        bins = np.rint(self.hz / self.bin_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
        self.band_hz = bins * self.bin_hz
        used, places = np.unique(bins % points, return_inverse=True)
        self._places, self._spectra = places.reshape(bins.shape), spectra[used]
        self._noise = np.full(len(used), self._least_noise)
        away = np.abs((used - bins[:, [reach]] + points // 2) % points - points // 2)
        self._tails = np.abs(np.fft.fft(window * np.exp(-5 * np.arange(points) / points)) / sw_hz)[away] ** 2

        self._known = np.zeros(bins.shape, complex)
        columns, norms = self._columns()
        means = self._banded(self._spectra @ columns[: len(poles)].conj().T)
        power = self._even(self._smooth(np.abs(means) ** 2)) / (1 + (self.offsets_hz / _USUAL_HALF_WIDTH_HZ) ** 6)
        self._variances = np.vstack([power, _FIRST_SLOPE_SHARE * power])
        self.reading = Reading(means / norms, power / norms**2, means / norms)

    @property
    def hz(self) -> np.ndarray:
        return self.poles.imag / (2 * np.pi)

    @property
    def offsets_hz(self) -> np.ndarray:
        """(lines, band): how far each point of a line's band lies from the line."""
        return self.band_hz - self.hz[:, None]

    def window(self, times_s: np.ndarray) -> np.ndarray:
        """It rises ahead of the echo, where a row only mirrors what follows, which shortens the tails of tall lines."""
        rise = np.clip(times_s / self._rise_s, 0, 1)
        fall = np.clip((self.length_s - times_s) / min(_FALL_S, self.length_s / 4), 0, 1)
        return (np.sin(np.pi / 2 * rise) * np.sin(np.pi / 2 * fall)) ** 2

    def in_time(self, spectra: np.ndarray, after_echo_s: np.ndarray) -> np.ndarray:
        """(lines, times): bands as signals at rest, still under the window."""
        times_s, steps_hz = self.echo_s + after_echo_s, self.bin_hz * np.arange(spectra.shape[1])
        signals = spectra @ np.exp(2j * np.pi * np.outer(steps_hz, times_s)) * self.bin_hz
        return signals * np.exp(2j * np.pi * self.offsets_hz[:, :1] * times_s)

    def assume(self, spectra: np.ndarray) -> None:
        """Take these (lines, band) as known, so that only each line's departure from them can hide its neighbours."""
        self._known, lines = spectra, len(spectra)
        departure = np.abs((self.reading.means - spectra) * self._columns()[1]) ** 2
        self._variances[:lines] = self._smooth(departure) + 0.01 * self._variances[:lines]

    def learn(self, move_poles: bool = True) -> None:
        """One round: read every line, then improve the variances, the noise and the poles."""
        lines, (columns, norms) = len(self.poles), self._columns()
        known = np.zeros((len(self._spectra), lines), complex)
        known[self._places, np.arange(lines)[:, None]] = self._known * norms
        unknown = self._spectra - known @ columns[:lines]

        sizes = np.abs(self.in_time(self.reading.means * norms, np.zeros(1))) ** 2
        priors = np.vstack([sizes * self._tails, np.zeros(self._tails.shape)])
        places, numbers = np.tile(self._places, (2, 1)), np.arange(2 * lines)[:, None]
        priors[numbers, places] = self._variances
        count = min(_MOST_COLUMNS, 2 * lines)
        chosen = np.argpartition(-priors.T, count - 1, axis=1)[:, :count]
        scales = np.sqrt(np.take_along_axis(priors.T, chosen, axis=1) / self._noise[:, None])

        gram = columns.conj() @ columns.T
        inner = gram[chosen[:, :, None], chosen[:, None]] * scales[:, :, None] * scales[:, None] + np.eye(count)
        inverse = np.linalg.inv(inner)
        scaled = columns[chosen] * scales[..., None]
        left = unknown - ((inverse @ (scaled.conj() @ unknown[..., None])).mT @ scaled)[:, 0]
        self._last_round = left, scaled, inverse
        overlaps = gram[chosen[places], numbers[..., None]] * scales[places]
        hidden = (overlaps.conj() * (inverse[places] @ overlaps[..., None])[..., 0]).sum(axis=2).real
        precisions = np.maximum(1 - hidden, 1e-12) / self._noise[places]
        pulls = (left[places] @ columns.conj()[..., None])[..., 0] / self._noise[places]

        own = self._variances * (chosen[places] == numbers[..., None]).any(axis=2)
        errors = np.maximum(1 / precisions - own, self._noise[places])
        values = pulls / precisions
        shares = self._variances / (self._variances + errors)
        means = values * shares
        self.reading = Reading(
            self._known + values[:lines] / norms,
            errors[:lines] / norms**2 * self._redundancy,
            self._known + means[:lines] / norms,
        )

        learnt = self._smooth(np.abs(means) ** 2) / self._smooth(shares + 1e-12)
        if not self._known.any():
            learnt[:lines] = self._even(learnt[:lines])
        self._variances = learnt + 1e-3 * self._least_noise
        freedom = len(self.starts_s) - count + np.trace(inverse, axis1=1, axis2=2).real
        power, freedom = self._smooth(np.array([(np.abs(left) ** 2).sum(axis=1), freedom]))
        self._noise = np.maximum(power / np.maximum(freedom, 0.5), self._least_noise)
        if move_poles:
            self._move_poles(self.reading.means * norms, values[lines:], errors[lines:], columns[:lines])

    def unexplained(self, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(Hz, complex amplitudes, their errors) of one further line that decays at this rate, after `learn`.

        Its multiplet is taken to be a hump, and the known lines are allowed for as they are when one of them is read.
        """
        bins, first = np.unique(np.rint(self.band_hz / self.bin_hz).astype(int), return_index=True)
        places, step_hz = self._places.ravel()[first], self.bin_hz / _PLACES_IN_BIN
        left, scaled, inverse = (part[places] for part in self._last_round)
        reach = int(2 * _HUMP_HZ / step_hz)
        away_hz = step_hz * np.arange(-reach, reach + 1)
        # Its column is that of the bin's own frequency, times one for its distance from there.
        turns = np.exp(2j * np.pi * self.bin_hz * np.outer(bins, self.starts_s))
        further = np.exp(np.outer(self.starts_s, 2j * np.pi * away_hz - rate))
        norm = np.linalg.norm(further[:, 0])
        further = (further / norm).astype(np.complex64)
        overlaps = (scaled.conj() * turns[:, None]).astype(np.complex64) @ further
        seen = np.maximum(1 - (overlaps.conj() * (inverse.astype(np.complex64) @ overlaps)).sum(axis=1).real, 0)
        hump = np.exp(-0.5 * (away_hz / _HUMP_HZ) ** 2) / (np.sqrt(2 * np.pi) * _HUMP_HZ) * norm / 2
        weights = hump / self._noise[places, None]
        pulls = weights * ((left * turns.conj()) @ further.conj()) * np.exp(-2j * np.pi * away_hz * self.echo_s)
        at = (_PLACES_IN_BIN * (bins - bins[0])[:, None] + np.arange(len(away_hz))).ravel()
        real, imaginary, precisions = (
            np.bincount(at, part.ravel()) for part in (pulls.real, pulls.imag, weights * hump * seen)
        )
        variances = 1 / (precisions + 1e-100)
        hz = bins[0] * self.bin_hz + away_hz[0] + step_hz * np.arange(len(real))
        return hz, (real + 1j * imaginary) * variances, np.sqrt(self._redundancy / 2 * variances)

    def _move_poles(self, signals: np.ndarray, slopes: np.ndarray, errors: np.ndarray, columns: np.ndarray) -> None:
        """A pole that is off by e puts e times the line's own signal into its second column."""
        shares = np.abs(columns) ** 2
        spreads_s = np.sqrt(np.maximum(shares @ self.starts_s**2 - (shares @ self.starts_s) ** 2, 1e-12))
        rates, weighted = -self.poles.real, signals.conj() * spreads_s[:, None] / errors
        steps = (weighted * slopes).sum(axis=1) / ((weighted * signals).real.sum(axis=1) * spreads_s + 8 / rates**2)
        poles = self.poles + steps / np.maximum(np.abs(steps) / (_LONGEST_STEP * rates), 1)
        self.poles = -np.clip(-poles.real, *_RATES) + 1j * poles.imag

    def _columns(self) -> tuple[np.ndarray, np.ndarray]:
        """(2 lines, K) of unit length, and the (lines, 1) lengths that the first ones had."""
        columns = np.exp(np.outer(self.poles, self.starts_s))
        norms = np.linalg.norm(columns, axis=1, keepdims=True)
        columns /= norms
        slopes = columns * (self.starts_s - (np.abs(columns) ** 2 @ self.starts_s)[:, None])
        return np.vstack([columns, slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-30)]), norms

    def _banded(self, values: np.ndarray) -> np.ndarray:
        return values[self._places, np.arange(values.shape[1])[:, None]]

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        for _ in range(max(round(2 * (_SMOOTHING_HZ / self.bin_hz) ** 2), 1)):
            padded = np.concatenate([values[:, :1], values, values[:, -1:]], axis=1)
            values = (padded[:, :-2] + padded[:, 2:]) / 4 + values / 2
        return values

    def _even(self, power: np.ndarray) -> np.ndarray:
        """What has no mirror image is a neighbour's, such as one that lies 1 / chunk away and so turns alike."""
        mirrored = np.array([np.interp(-hz, hz, own) for hz, own in zip(self.offsets_hz, power, strict=True)])
        return np.minimum(power, 3 * mirrored)

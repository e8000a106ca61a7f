"""Each line's own multiplet, from the separated rows."""

import numpy as np

from burstnus.engine.analysis.signals.separation import Separation
from burstnus.engine.spectra.multiplets.evidence import STEP_S, Evidence, condense

_FINE_STEPS = 6  # in one sample, to follow the window's rise
_OWN_OFFSETS_HZ = np.linspace(-1, 1, 41)  # by which a line's frequency along a row may miss its shift
_USUAL_OFFSET_HZ = 0.5  # scales the slight preference for no offset, which settles ties
_PHASE_SMOOTHING_S = 0.04  # long enough to bridge the zeros of a modulation, where it has no phase


class Extraction:
    """The link between samples of a multiplet's modulation and the line's band of the rows' spectra."""

    def __init__(self, separation: Separation) -> None:
        self._separation, self.rates = separation, -separation.poles.real
        echo_s, step_s = separation.echo_s, STEP_S / _FINE_STEPS
        times_s = np.arange(step_s / 2, separation.length_s, step_s)
        after_s = times_s - echo_s
        self.phases, turns, self.sizes = self._phases(after_s)

        samples = np.arange(int((separation.length_s - echo_s) / STEP_S) + 1)
        later, earlier = (np.sinc(after_s[:, None] / STEP_S + sign * samples) for sign in (-1, 1))
        bases = np.hstack([later + earlier * (samples > 0), later - earlier])
        steps_hz = separation.bin_hz * np.arange(separation.band_hz.shape[1])
        transform = np.exp(-2j * np.pi * np.outer(steps_hz, times_s)) * separation.window(times_s) * step_s
        own = np.exp(1j * turns - np.outer(self.rates, after_s) - 2j * np.pi * separation.offsets_hz[:, :1] * times_s)
        design = (transform.astype(np.complex64) * own[:, None].astype(np.complex64)) @ bases.astype(np.complex64)
        self._even, self._odd = design[..., : len(samples)], 1j * design[..., len(samples) :]

    def evidence(self) -> Evidence:
        values, variances, _ = self._separation.reading
        weights = np.sqrt(2 / variances)[..., None]
        even, odd, target = (
            np.concatenate([(part * weights).real, (part * weights).imag], axis=1)
            for part in (self._even, self._odd, values[..., None])
        )
        return condense(even, odd, target[..., 0], self.sizes, self.rates)

    def spectra(self, modulations: np.ndarray) -> np.ndarray:
        """(lines, band), for real (lines, samples)."""
        return (self._even @ modulations[..., None])[..., 0]

    def _phases(self, after_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each line's phase at the echo, its (lines, times) phase along the row, and its size.

        The field recovers from the gradients during a row, which turns all lines alike. A modulation is real but
        changes sign, so it is the squares that show the turn.
        """
        signals = self._separation.in_time(self._separation.reading.means, after_s)
        at_echo = signals[:, np.abs(after_s) < STEP_S / 2].mean(axis=1)
        sizes = np.maximum(np.abs(signals).max(axis=1), 1e-30)
        squares = (signals * np.exp(-1j * np.angle(at_echo))[:, None] / sizes[:, None]) ** 2
        votes = np.minimum(sizes / np.quantile(sizes, 0.75), 1) ** 2
        kernel = np.exp(-0.5 * ((after_s[:, None] - after_s) / _PHASE_SMOOTHING_S) ** 2)
        shared = np.unwrap(np.angle(kernel @ (votes @ squares))) / 2
        sums = (squares * np.exp(-2j * shared)) @ np.exp(-4j * np.pi * np.outer(after_s, _OWN_OFFSETS_HZ))
        best = (np.abs(sums) * (1 - 0.01 * (_OWN_OFFSETS_HZ / _USUAL_OFFSET_HZ) ** 2)).argmax(axis=1)
        phases = np.angle(at_echo) + np.angle(sums[np.arange(len(best)), best]) / 2
        turns = phases[:, None] + shared + 2 * np.pi * np.outer(_OWN_OFFSETS_HZ[best], after_s)
        return np.angle(at_echo), turns, sizes

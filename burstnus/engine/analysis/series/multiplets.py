"""Each line's multiplet and couplings from a J dimension, along which its amplitude is its J modulation."""

from dataclasses import replace

import numpy as np

from burstnus.engine.analysis.peaks.doubts import SIDEBAND
from burstnus.engine.analysis.series.traces import Traces, line_traces, upright
from burstnus.engine.analysis.signals.from_rows import GOOD_ROW_S, SHORTEST_ROW_S, adopt, echo_delay_s
from burstnus.engine.analysis.signals.lines import J_DIMENSION, Line, shifts_ppm
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.maxima import vertex
from burstnus.engine.spectra.multiplets.couplings import Couplings, fit_couplings, is_odd
from burstnus.engine.spectra.multiplets.evidence import NATURAL_SHARE, STEP_S, Evidence
from burstnus.engine.spectra.multiplets.first_order import SHAPE, Fits, modulations, refine
from burstnus.engine.spectra.noise import NINETY_PERCENT

TOO_SHORT = f"The J dimension gives no couplings, since t1 reaches less than {SHORTEST_ROW_S:g} s."
_LONGEST_S = 1.0  # of t1; it resolves couplings of 1 Hz, and few protons outlast it
_REACH = 12  # samples on either side, which interpolate within 1% up to 27 Hz
_FINE_OFFSETS = 16  # steps in the resolution
_OWN_DELAY_S = 0.002  # the filling draws on the rest of each row, where the couplings have evolved further
_LEAST_VARIANCE = 0.5  # of the noise that was given, which is known better than that
_ERROR_FACTOR = 1.2  # so that nine errors in ten hold in `benchmarks/series.py`, whose lines are not Lorentzian
_DELAY_ROUNDS = 2  # find half a step of t1
_APART_HZ, _CLEAR_GAIN = 0.5, 4.0  # at which two equal couplings are tried, and the chi squared that must be gained


def can_read(dimension: Dimension) -> bool:
    return dimension.is_j_dimension and _increments_used(dimension) / dimension.axis.sw_hz >= SHORTEST_ROW_S


def _increments_used(dimension: Dimension) -> int:
    steps = dimension.rows // (1 if dimension.quadrature == "QF" else 2)
    return min(steps, int(_LONGEST_S * dimension.axis.sw_hz) + 1)


def read_j_dimension(lines: list[Line], recording: Recording, uncertainty: Uncertainty) -> None:
    (dimension,) = recording.dimensions
    count, step = _increments_used(dimension), 1 / dimension.axis.sw_hz
    traces = line_traces(lines, recording.as_states(), count * (1 if dimension.quadrature == "QF" else 2), uncertainty)
    values, noise = traces.values, traces.noise
    if dimension.quadrature == "TPPI":  # every second row is the cosine, with its sign turning
        values = values[:, ::2] * (-1) ** np.arange(count)
    elif dimension.components == 2:
        real = (values * upright(values)).real
        values, noise = real[:, ::2] + 1j * real[:, 1::2], noise * np.linalg.norm(dimension.mixing[0])
    elif dimension.is_reversed:
        values = values.conj()
    values = _centred(values)
    noise = np.maximum(noise, 1e-4 * np.abs(values).max())  # data without noise must stay within single precision
    rates, times_s = NATURAL_SHARE * np.pi * np.array([line.width_hz for line in lines]), step * np.arange(count)

    # Late increments have many false minima, so the early ones lead the way. The catalogue looks at no others.
    early = slice(int(GOOD_ROW_S / step) + 1)
    fits: list[Couplings] = []
    for _ in range(_DELAY_ROUNDS):
        fits = fit_couplings(evidence := _evidence(values[:, early], noise, times_s[early], rates), fits, rounds=1)
        if abs(delay_s := echo_delay_s(evidence, fits)) < _OWN_DELAY_S:
            break
        times_s = times_s - delay_s
    fits = fit_couplings(evidence := _evidence(values, noise, times_s, rates), fits, rounds=2, rescan=False)
    fits = _with_leaks(fits, evidence, Traces(values, noise, traces.leaks), times_s)
    measured = evidence._replace(whitener=evidence.whitener[..., :-_REACH], modulation=evidence.modulation[:, :-_REACH])
    adopt(lines, measured, fits, np.zeros(len(lines)), shifts_ppm(lines), recording.axis.mhz)
    for line in lines:
        line.source = J_DIMENSION
        if line.is_confirmed and SIDEBAND in line.flags:  # along t1, a sideband is as sound as its parent
            line.remarks.append(SIDEBAND)


def _centred(values: np.ndarray) -> np.ndarray:
    """Without the phase and the offset in F1, which would pass for a doublet. Squares show both whatever the sign."""
    steps = np.arange(values.shape[1])
    size = 2 * _FINE_OFFSETS << len(steps).bit_length()
    spectra = np.abs(np.fft.fft(values**2, size))
    tops = spectra.argmax(axis=1)
    before, here, after = (spectra[np.arange(len(tops)), (tops + side) % size] for side in (-1, 0, 1))
    turns = (tops + vertex(before, here, after)) / size / 2
    values = values * np.exp(-2j * np.pi * np.outer(turns, steps))
    # That leaves the middle of F1 or its edge. Around the true centre, each increment is like the one before.
    values *= np.where(np.vecdot(values[:, :-1], values[:, 1:]).real < 0, -1, 1)[:, None] ** steps
    values *= upright(values)
    return values * np.where(values[:, :1].real < 0, -1, 1)


def _kernel(distances: np.ndarray) -> np.ndarray:
    """Lanczos's, for interpolation."""
    return np.asarray(np.sinc(distances) * np.sinc(distances / _REACH) * (np.abs(distances) < _REACH))


def _between(values: np.ndarray, times_s: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    """A modulation at other times, without what lies beyond the band of a multiplet."""
    step = times_s[1] - times_s[0]
    coarser, shares = max(step, STEP_S), np.append(np.clip(0.5 + times_s[0] / step, 0, 1), np.ones(len(times_s) - 1))
    ahead, behind = (_kernel((times_s[:, None] + sign * at_s) / coarser) * shares[:, None] for sign in (-1, 1))
    return np.asarray((values @ ahead + values.conj() @ behind) * (step / coarser))


def _evidence(values: np.ndarray, noise: np.ndarray, times_s: np.ndarray, rates: np.ndarray) -> Evidence:
    """Models are carried to the times that were measured, so a multiplet that is folded in F1 still fits."""
    samples_s = STEP_S * np.arange(int(times_s[-1] / STEP_S) + 1 + _REACH)
    later, earlier = (_kernel((times_s[:, None] + sign * samples_s) / STEP_S) for sign in (-1, 1))
    decays, target = np.exp(-np.outer(rates, np.abs(times_s))), values.real / noise[:, None]
    # Where a line has decayed into the noise, undoing that would leave only noise.
    left, floors = np.exp(-np.outer(rates, samples_s)), noise / np.maximum(np.abs(values).max(axis=1), noise)
    return Evidence(
        whitener=(later + earlier * (samples_s > 0)) * (decays / noise[:, None])[..., None],
        target=target,
        freedom=np.full(len(values), float(len(times_s))),
        power=(target**2).sum(axis=1),
        modulation=_between(values, times_s, samples_s) * left / (left**2 + floors[:, None] ** 2),
        rates=rates,
    )


def _with_leaks(fits: list[Couplings], evidence: Evidence, traces: Traces, times_s: np.ndarray) -> list[Couplings]:
    """Fitted once more, allowing for a little of each other line, and of the line itself at a slightly other time."""
    (values, noise, leaks), count = traces, len(times_s)
    before, after = (_between(values, times_s, times_s + side * _OWN_DELAY_S / 2).real for side in (-1, 1))
    foreign = np.concatenate([leaks[..., None] * values.real, (after - before)[:, None]], axis=1) / noise[:, None, None]
    # A misfit counts as noise, or it would be blamed on these.
    models = np.array([fit.model for fit in fits])
    left = evidence.target - (evidence.whitener @ modulations(models, evidence.times_s)[..., None])[..., 0]
    variances = np.maximum(np.mean(left**2, axis=1), _LEAST_VARIANCE)[:, None, None]
    whiteners = np.linalg.inv(np.linalg.cholesky(foreign.mT @ foreign + variances * np.eye(count)))
    target = (whiteners @ evidence.target[..., None])[..., 0]
    wary = evidence._replace(whitener=whiteners @ evidence.whitener, target=target)
    refined, found = _refined_apart(wary, fits), []
    for fit, model, errors, first in zip(fits, refined.models, refined.errors, values[:, 0].real, strict=True):
        if fit.doubt:  # its size is still that of the first increment
            found.append(replace(fit, model=np.append(first, fit.model[1:])))
            continue
        errors_hz = _ERROR_FACTOR * np.maximum(fit.errors_hz, NINETY_PERCENT * errors[: len(fit.hz)])
        hz = model[SHAPE : SHAPE + len(fit.hz)]
        found.append(replace(fit, hz=tuple(hz.tolist()), errors_hz=tuple(errors_hz.tolist()), model=model))
    return found


def _refined_apart(evidence: Evidence, fits: list[Couplings]) -> Fits:
    """One for each line. A J dimension is sharp enough to part two couplings that are alike only by chance."""
    lines, models = list(range(len(fits))), [fit.model for fit in fits]
    for line, fit in enumerate(fits):
        for hz in {hz for hz in fit.hz if fit.hz.count(hz) == 2 and is_odd(np.array(hz)) and not fit.doubt}:
            lines.append(line)
            models.append(fit.model.copy())
            models[-1][SHAPE + fit.hz.index(hz) + np.arange(2)] += _APART_HZ / 2, -_APART_HZ / 2
    refined = refine(evidence, np.array(lines), np.array(models), np.ones(len(lines)))
    order = np.lexsort((refined.misfits + _CLEAR_GAIN * (np.arange(len(lines)) >= len(fits)), lines))
    return refined.of(order[np.unique(np.take(lines, order), return_index=True)[1]])

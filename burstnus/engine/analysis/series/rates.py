"""T1, T2 or D of each line, with an error that allows for noise, for the gaps and for its neighbours."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.series.steps import DIFFUSION, T1, T2, Steps
from burstnus.engine.analysis.series.traces import Traces, upright
from burstnus.engine.analysis.signals.finding import Signals
from burstnus.engine.core.notes import Notes
from burstnus.engine.spectra.noise import NINETY_PERCENT
from burstnus.engine.spectra.solvent import levelling

COLUMNS = {T1: ("t1_s", "t1_error_s"), T2: ("t2_s", "t2_error_s"), DIFFUSION: ("d_m2_s", "d_error_m2_s")}
SYMBOLS = {T1: "T1", T2: "T2", DIFFUSION: "D"}
_LAWS = {T1: "a - c exp(-t / T1)", T2: "a exp(-t / T2)", DIFFUSION: "a exp(-b D)"}
_DECAYS = (1e-3, 1e4)  # over the whole series: the range that is searched
_TRIALS, _ZOOMS = 33, 5  # each zoom is 16 times finer, which ends at a part in 100,000
_NOISE_BELIEF = 6.0  # the noise that was given counts as much as this many rows
_LARGEST_ERROR = 0.5  # of a rate, beyond which its interval is no longer even
_CLEAR_MISFIT, _LARGE_MISFIT = 3.0, 0.02  # over the noise, and as a share of the signal: both make a remark
_LEAST_ERROR = 0.001  # of a rate: what lines add that are too small to be listed


class Decay(NamedTuple):
    value: float | None  # T1 or T2 in s, or D in m^2/s; None if the data do not fix it
    error: float | None  # half of a 90% interval
    heights: np.ndarray  # of each row, over the largest
    fit: np.ndarray
    remark: str


def fit_decays(traces: Traces, steps: Steps) -> list[Decay]:
    values, places = traces.values * upright(traces.values), steps.values / steps.values.max()
    by_row = upright(values.T * levelling(np.abs(values).max(axis=1))).T  # gradients give each a phase of its own
    heights = (values * by_row).real / steps.scans
    fullest = places.argmax() if steps.kind == T1 else places.argmin()
    heights *= np.where(heights[:, [fullest]] < 0, -1, 1)
    fits = [_exponential(own, places, steps.kind == T1) for own in heights]
    curves, decays = np.array([fit for _, fit, _ in fits]), []
    for own, (rate, fit, slopes), noise, leaks in zip(heights, fits, traces.noise, traces.leaks, strict=True):
        left, freedom = float(np.sum((own - fit) ** 2)), len(own) - slopes.shape[1]
        # A misfit well beyond the noise is a fault of the law or of the rows, and then stands alone.
        belief = _NOISE_BELIEF * (left < _CLEAR_MISFIT**2 * freedom * noise**2)
        variance = (left + belief * noise**2) / (freedom + belief) * (1 + 1.5 / (freedom + belief)) ** 2  # Student's
        pulls = _pulls(slopes, foreign := leaks[:, None] * curves, variance)
        rate *= float(np.exp(np.clip(pulls @ (own - fit), -_LARGEST_ERROR, _LARGEST_ERROR)))
        # A line that leaks in does no harm if it has the same rate.
        leaked = np.sum((foreign @ pulls) ** 2)
        error = NINETY_PERCENT * float(np.sqrt(variance * (pulls @ pulls) + leaked + _LEAST_ERROR**2))

        rate, size, remark = rate / float(steps.values.max()), np.abs(own).max() or 1, ""
        value: float | None = rate if steps.kind == DIFFUSION else 1 / rate
        if not belief and left > _LARGE_MISFIT**2 * (own @ own):
            remark = f"misses a single exponential by {np.sqrt(left / (own @ own)):.0%}"
        if not (error < _LARGEST_ERROR and pulls.any() and 2 * _DECAYS[0] < rate * steps.values.max() < _DECAYS[1] / 2):
            value, remark = None, remark or f"too weak, or the rows span too little, to give {SYMBOLS[steps.kind]}"
        decays.append(Decay(value, value and value * error, own / size, fit / size, remark))
    return decays


def _pulls(slopes: np.ndarray, foreign: np.ndarray, variance: float) -> np.ndarray:
    """How the logarithm of the rate follows each height, if the (lines, rows) curves that leak in count as noise."""
    ridge = (variance + 1e-12 * np.sum(foreign**2)) or 1
    weighed = slopes - foreign.T @ np.linalg.solve(foreign @ foreign.T + ridge * np.eye(len(foreign)), foreign @ slopes)
    return np.asarray(weighed @ np.linalg.pinv(slopes.T @ weighed)[0])


def _exponential(heights: np.ndarray, places: np.ndarray, with_constant: bool) -> tuple[float, np.ndarray, np.ndarray]:
    """(rate, fit, its (rows, parameters) slopes with the rate's logarithm first). Given the rate, it is linear."""
    low, high = np.log(_DECAYS)
    after, level = places - places.min(), heights.mean() * with_constant
    for _ in range(_ZOOMS):
        logs = np.linspace(low, high, _TRIALS)
        curves = np.exp(-np.outer(np.exp(logs), after))
        shapes = curves - curves.mean(axis=1, keepdims=True) * with_constant
        products = shapes @ heights
        sizes = products / np.vecdot(shapes, shapes)
        best = int((sizes * products).argmax())
        low, high = logs[max(best - 1, 0)], logs[min(best + 1, _TRIALS - 1)]
    rate, curve = float(np.exp(logs[best])), curves[best]
    slopes = [-rate * after * sizes[best] * curve, *[np.abs(heights).max() * part for part in (curve, curve**0)]]
    return rate, level + sizes[best] * shapes[best], np.transpose(slopes[: 2 + with_constant])


def warn_of_misfit(decays: list[Decay], kind: str, notes: Notes) -> None:
    """The verdict is on the spectrum alone, so it says nothing of a wrong law, a wrong list or a spoiled row."""
    if 2 * (missed := sum(bool(decay.remark) for decay in decays)) > len(decays):
        notes.warn(
            "series-misfit",
            f"{missed} of {len(decays)} signals give no sound {SYMBOLS[kind]} by {_LAWS[kind]}. Look at their curves "
            "in the report, and check --series and --steps",
        )


def with_decays(signals: Signals, decays: list[Decay], kind: str) -> Signals:
    """With the value and its error after each signal's shift."""
    rows = []
    for row, decay in zip(signals.rows, decays, strict=True):
        cells = (part and float(f"{part:.{digits}g}") for part, digits in ((decay.value, 5), (decay.error, 2)))
        remarks = "; ".join(filter(None, (row["remarks"], decay.remark)))
        rows.append({"ppm": row["ppm"], **dict(zip(COLUMNS[kind], cells, strict=True))} | row | {"remarks": remarks})
    comment = f"{COLUMNS[kind][0]} is from a fit of {_LAWS[kind]}, and lies within its error nine times in ten."
    return replace(signals, rows=rows, comments=(comment,))

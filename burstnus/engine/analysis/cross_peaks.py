"""The peak table of a spectrum with more than one dimension: ordinary NUS, or pure shift in pseudo-3D."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.records import Record

NEAR_NOISE = "near the noise"
IN_RIDGE = "no taller than what the gaps or t1 noise leave at this shift"
AT_FOOT = "at the foot of a taller peak"
SIDEBAND = "may be a chunking sideband"

_MOST_PEAKS, _MOST_CANDIDATES = 2000, 6000
_LOWEST_SHARE = 1e-3  # of the tallest peak
# In standard deviations. The magnitude of noise is taller than its absorption by about the offset.
_PICKED, _SURE, _MAGNITUDE_OFFSET = 5.0, 5.5, 1.5
_PICKED_IN_RIDGE, _SURE_IN_RIDGE = 2.5, 5.0
_RIPPLE_NOISE = 3.0
_RIPPLE_MARGIN, _FOOT = 1.5, 0.12
_SIDEBAND_SHARE, _SIDEBAND_ORDERS = 0.12, 3
_NINETY_PERCENT = 1.645


class Calibration(NamedTuple):
    """How the errors at one direct point fall on a peak there."""

    spread: float  # the factor on the variance that is the same all along the indirect dimensions
    gathered: float  # and on that which goes with the square of the height


@dataclass(frozen=True, kw_only=True, eq=False)
class Doubts:
    """Standard deviations, in the units of the spectrum."""

    noise: float  # of a fully sampled spectrum
    peak_noise: float  # of a height that is fitted to the measured points alone
    gap_noise: float  # what noise makes of the difference between those two
    missed: np.ndarray  # (direct size,) the rest of that difference, as a mean over the indirect dimensions
    calibration: Calibration
    sideband_hz: float = 0.0


@dataclass(frozen=True, eq=False)
class FinishedSpectrum:
    values: np.ndarray  # real, the slowest dimension first and the direct one last; every axis rises in ppm
    steps: Sequence[Processing | None]  # of each axis; None for a series
    dimensions: Sequence[Dimension]  # the slowest first
    axis: Axis

    @property
    def direct(self) -> Processing:
        assert self.steps[-1] is not None
        return self.steps[-1]


class PeakTable(NamedTuple):
    rows: list[Record]
    comments: list[str]


def cross_peaks(spectrum: FinishedSpectrum, doubts: Doubts) -> PeakTable:
    """In order of falling ppm. A line of a series has one entry for each of its rows."""
    values, direct = spectrum.values, spectrum.direct
    series = tuple(axis for axis, step in enumerate(spectrum.steps) if step is None)
    level = np.abs(values).max(axis=series, keepdims=True) if series else np.abs(values)
    floor = _MAGNITUDE_OFFSET * direct.is_sine_bell
    least = max((_PICKED + floor) * doubts.noise, _LOWEST_SHARE * float(level.max()))
    tops = _tops(level, np.maximum(least, _PICKED_IN_RIDGE * doubts.missed))
    sizes = level[tuple(tops.T)]
    ripples, feet, sidebands = _from_taller(spectrum, tops, sizes, doubts.sideband_hz)
    missed = doubts.missed[tops[:, -1]]
    reasons = {
        NEAR_NOISE: sizes < (_SURE + floor) * doubts.peak_noise,
        IN_RIDGE: (sizes < _SURE_IN_RIDGE * np.hypot(missed, doubts.peak_noise)) & (missed > doubts.peak_noise / 2),
        AT_FOOT: sizes < feet + _RIPPLE_NOISE * doubts.peak_noise,
        SIDEBAND: sizes < sidebands,
    }
    reasons[AT_FOOT] &= feet > doubts.peak_noise
    real = np.flatnonzero(sizes > ripples + _RIPPLE_NOISE * doubts.noise)
    flat = values.reshape(-1, direct.size)
    typical = np.sqrt(np.einsum("ij,ij->j", flat, flat, dtype=float) / len(flat))
    weights = doubts.calibration
    rows: list[Record] = []
    for number, position in zip(listed := real[:_MOST_PEAKS], _positions(spectrum, level, tops[listed]), strict=True):
        top, flags = tops[number], "; ".join(reason for reason, holds in reasons.items() if holds[number])
        for steps in product(*(range(values.shape[axis]) for axis in series)):
            top[list(series)] = steps
            height = float(values[tuple(top)])
            gathered = weights.gathered * (height / typical[top[-1]]) ** 2
            deviation = float(np.sqrt(doubts.gap_noise**2 + missed[number] ** 2 * (weights.spread + gathered)))
            low, high = height - _NINETY_PERCENT * deviation, height + _NINETY_PERCENT * deviation
            if reasons[NEAR_NOISE][number] or reasons[IN_RIDGE][number]:  # there may be nothing but noise here
                low, high = min(low, -doubts.noise), max(high, doubts.noise)
            row = {name: step + 1 for name, step in zip(("row", "second_row"), steps[::-1], strict=False)}
            heights = {"height": height, "height_low": float(low), "height_high": float(high)}
            rows.append(position | row | heights | {"flags": flags})
    rows.sort(key=lambda row: -row["ppm"])
    kind = "magnitude spectrum under sine bells" if direct.is_sine_bell else "absorption spectrum under cosine windows"
    comments = [
        f"Peaks of the {kind}. ppm is the shift in the direct dimension.",
        *(["Each line has one entry for each row of the series, counted from 1."] if series else []),
        "Nine times in ten, full sampling would have given a height between height_low and height_high.",
        "flags gives the reasons to doubt a peak.",
        *([f"Only the {_MOST_PEAKS} tallest peaks are listed."] if len(real) > _MOST_PEAKS else []),
    ]
    return PeakTable(rows, comments)


def _tops(level: np.ndarray, least: np.ndarray) -> np.ndarray:
    """(peaks, dimensions): the maxima, tallest first. Spectra wrap around."""
    places = np.transpose(np.unravel_index(np.flatnonzero(level > least), level.shape))
    for step in product(*((-1, 0, 1) if size > 1 else (0,) for size in level.shape)):
        if any(step):
            own, other = level[tuple(places.T)], level[tuple(((places + step) % level.shape).T)]
            places = places[own > other if step > (0,) * level.ndim else own >= other]
    return places[np.argsort(-level[tuple(places.T)], kind="stable")[:_MOST_CANDIDATES]]


def _from_taller(spectrum: FinishedSpectrum, tops: np.ndarray, sizes: np.ndarray, sideband_hz: float) -> np.ndarray:
    """(3, peaks): how tall the window's ripple, the feet and the chunking sidebands of taller peaks may be at each."""
    shape, direct = np.array(spectrum.values.shape), spectrum.direct
    # Distances count in the line widths that the length of the FID allows.
    scales = np.array([step.points / step.size if step else 0 for step in spectrum.steps])
    sideband = sideband_hz * direct.points / spectrum.axis.sw_hz
    # Each is a product over the dimensions, so it is tabulated by the offset in each; negative offsets wrap.
    distances = [np.abs(np.fft.fftfreq(size, 1 / size)) * scale for size, scale in zip(shape, scales, strict=True)]
    lobes = [1 / np.maximum((4 if direct.is_sine_bell else 16) * along**2 - 1, 1) for along in distances]
    feet = [np.where(along > 0.75, _FOOT / np.maximum(along, 0.75), 1) for along in distances]
    orders = np.clip(np.rint(distances[-1] / (sideband or 1)), 1, _SIDEBAND_ORDERS)
    sidebands = _SIDEBAND_SHARE / orders**2 * (np.abs(distances[-1] - orders * sideband) <= 1.5) * bool(sideband)
    reaches, places = np.zeros((3, len(tops))), np.ascontiguousarray(tops.T)
    for number in range(1, len(tops)):
        offsets = places[:, :number] - places[:, number, None]
        ripple = foot = sizes[:number]
        for dimension, along in enumerate(offsets):
            ripple, foot = ripple * lobes[dimension][along], foot * feet[dimension][along]
        reaches[:, number] = _RIPPLE_MARGIN * ripple.max(), foot.max(), (sizes[:number] * sidebands[offsets[-1]]).max()
    return reaches


def _positions(spectrum: FinishedSpectrum, level: np.ndarray, tops: np.ndarray) -> list[dict[str, float]]:
    """At the top of a parabola in each dimension. A J dimension is in Hz."""

    def offsets_hz(axis: int, sw_hz: float) -> np.ndarray:
        size, step = level.shape[axis], np.arange(level.ndim) == axis
        before, here, after = (level[tuple(((tops + n * step) % level.shape).T)] for n in (-1, 0, 1))
        bend = 2 * (2 * here - before - after)
        return np.asarray((tops[:, axis] + (after - before) / np.where(bend == 0, 1, bend) - size // 2) / size * sw_hz)

    def ppm(number: int, axis: Axis) -> np.ndarray:
        return np.round(axis.carrier_ppm + offsets_hz(number, axis.sw_hz) / axis.mhz, 5)

    columns = {"ppm": ppm(level.ndim - 1, spectrum.axis)}
    for number, dimension in reversed(list(enumerate(spectrum.dimensions))):
        name = dimension.name.lower() if len(spectrum.dimensions) > 1 else "f1"
        if spectrum.steps[number] is None:
            continue
        if dimension.is_j_dimension:
            columns[f"{name}_hz"] = offsets_hz(number, dimension.axis.sw_hz).round(3)
        else:
            columns[f"{name}_ppm"] = ppm(number, dimension.axis)
    return [dict(zip(columns, row, strict=True)) for row in np.transpose(list(columns.values())).tolist()]

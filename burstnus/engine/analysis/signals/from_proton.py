"""What the 1H spectrum, or a list of multiplets, adds to the lines: areas, couplings, and signals that they lack."""

from dataclasses import replace

import numpy as np

from burstnus.engine.analysis.signals import partial_multiplets, remarks
from burstnus.engine.analysis.signals.counts import Counter
from burstnus.engine.analysis.signals.from_rows import pictures
from burstnus.engine.analysis.signals.lines import (
    ARTEFACT,
    LIST,
    OFFSETS_HZ,
    PARTIAL,
    PROTON,
    Line,
    Unassigned,
    amplitudes,
    shifts_ppm,
)
from burstnus.engine.analysis.signals.solvents import Solvent, likeliest_lines, may_be_solvent, missing_lines
from burstnus.engine.analysis.signals.splitting import BAND_HZ, BLUR_HZ, STEP_HZ, Split, has_known_shape, split_spectrum
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges, excluded
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.multiplets.couplings import SECOND_ORDER, SMALL_HZ, Couplings, fit_couplings
from burstnus.engine.spectra.multiplets.evidence import HALF_BAND_HZ, Evidence, of_spectrum
from burstnus.engine.spectra.noise import NINETY_PERCENT
from burstnus.kernels.solvers.row_statistics import runs

OVERLAPPED = "overlapped in the 1H spectrum"
_LEAST_PURITY, _SURE_PURITY = 0.74, 0.88  # a multiplet's share of its place: to help the rows, and to need none
_FREE_HALF = 0.8  # likewise of one half, which is enough to show whether a d or dd has further lines
_LARGEST_MISFIT = 0.1  # less than in the rows, which have faults of their own
_PARTED = 1.7  # a splitting over the linewidth
_NEIGHBOUR_ERROR = 0.3  # of a neighbour's model, where it is taken out
_OWN_ERROR = 0.01  # of a multiplet's tallest point
_MANY = 4  # couplings, from which on the outer lines are weak
_AGREEING_HZ = 0.5  # couplings from the rows and the 1H spectrum are averaged only if they are so near
_LIST_REACH_HZ = 10.0  # beyond a listed multiplet's edge, as shifts are listed to 0.01 ppm
_LEAST_EXPLAINED = 1e-3  # of the 1H spectrum, most of which may be solvent
_LEAST_LEFT = 0.3  # of the spectrum, where it counts as a signal without a line
_LEFT_OVER_NOISE = 3.0  # the usual limit of detection
_LEAST_HEIGHT = 0.02  # of a usual multiplet's


def read_prior(
    found: list[Line], prior: Prior, exclude: Ranges, solvent: Solvent | None, mhz: float
) -> tuple[Split | None, list[Unassigned]]:
    """It is read again without the lines that it does not need, since their areas were taken from true signals."""
    ppm = shifts_ppm(found)
    is_covered = ~excluded(ppm, exclude)
    if prior.spectrum:
        is_covered &= (prior.spectrum.ppm[0] < ppm) & (ppm < prior.spectrum.ppm[-1])
    covered = [line for line, inside in zip(found, is_covered, strict=True) if inside and line.kind != ARTEFACT]
    lines = [line for line in covered if not line.is_explained]
    if not lines:
        return None, []
    if prior.spectrum is None:
        _read_list(lines, prior, mhz)
        # A list leaves out the solvent and water, so its silence on them says nothing.
        excused = likeliest_lines(lines, solvent)
        if judged := [line for line in lines if line.area or line not in excused]:
            remarks.weigh_areas(judged, 0)
        needed = [line for line in lines if line.area]
        return None, _read_list(needed, prior, mhz) if needed else []
    unseen = missing_lines(lines, solvent)
    split = _read_areas(lines + unseen, prior.spectrum, mhz, are_true=False)
    if split.parts[: len(lines)].sum() < _LEAST_EXPLAINED * split.spectrum.sum():  # it is of another sample
        for line in lines:
            line.area = None
        return None, []
    proton_area = Counter(has_areas=True).unit(lines) or 0
    remarks.weigh_areas(lines, proton_area)
    needed = [line for line in lines if line.area]
    if not needed:
        return None, []
    counted = [line for line in needed if not may_be_solvent(line.ppm, solvent)]
    partial = partial_multiplets.by_area(counted, proton_area, mhz)
    is_open = any(line.purity < _SURE_PURITY and not has_known_shape(line) for line in needed)
    if len(needed) < len(lines) or partial or is_open:
        split = _read_areas(needed + unseen, prior.spectrum, mhz, are_true=True)
    _read_multiplets(needed + unseen, split, prior.linewidth_hz)
    remarks.dismiss_explained_lines(covered, split, proton_area, mhz)
    return split, _unassigned(split)


def _read_areas(lines: list[Line], spectrum: Spectrum, mhz: float, *, are_true: bool) -> Split:
    split = split_spectrum(lines, spectrum, mhz, are_true=are_true)
    for line, part, purity in zip(lines, split.parts, split.purities, strict=True):
        within = 2 / np.pi * np.arctan(len(part) * STEP_HZ / line.width_hz)  # of a broad line's area
        line.area, line.purity = max(float(part.sum() / within), 0), float(purity)
    return split


def _read_multiplets(lines: list[Line], split: Split, linewidth_hz: float) -> None:
    """Multiplets that stand nearly alone in the 1H spectrum are fitted there too, where the noise is far lower."""
    has_free_half = split.purities_of_freer_half > _FREE_HALF
    is_alone = (split.purities > _LEAST_PURITY) | (has_free_half & [line.couplings is None for line in lines])
    # Strong coupling that the rows have shown falsifies the splittings of the 1H spectrum too.
    is_alone &= [line.doubt not in (SECOND_ORDER, PARTIAL) for line in lines]
    for line, part, is_fitted in zip(lines, split.parts, is_alone, strict=True):
        if line.multiplet is None and line.area:
            line.multiplet = np.interp(OFFSETS_HZ, BAND_HZ, part) / (line.area * STEP_HZ)
        if line.couplings is None and not is_fitted:
            line.couplings = Couplings(hz=(), doubt=OVERLAPPED, width_hz=line.width_hz)
    alone = np.flatnonzero(is_alone & (split.parts.sum(axis=1) > 0))
    if not len(alone):
        return
    widths_hz = np.array([lines[number].width_hz for number in alone])
    rates = np.pi * np.where(widths_hz > 2 * linewidth_hz, widths_hz, linewidth_hz)  # a broad line is so in both
    evidence = _evidence(split, alone, rates)
    fits = fit_couplings(evidence)
    measured, fitted = pictures(evidence, np.array([fit.model for fit in fits]))
    for number, fit, multiplet, model in zip(alone, fits, measured, fitted, strict=True):
        line = lines[number]
        line.misfits[PROTON] = fit.misfit
        if line.is_first_order and line.couplings and not fit.doubt:
            _combine(line, line.couplings, fit)
            continue
        if not fit.doubt and fit.misfit > _LARGEST_MISFIT:
            fit = replace(fit, doubt=SECOND_ORDER)
        if not fit.doubt and not _stands_alone(fit, line.purity):
            fit = replace(fit, doubt=OVERLAPPED)
        if line.couplings is None or (line.doubt and not fit.doubt):
            line.couplings, line.source, line.multiplet, line.fit = fit, PROTON, multiplet, model


def _stands_alone(fit: Couplings, purity: float) -> bool:
    """Whether it can do without the rows. Many couplings hang on weak outer lines, which neighbours easily falsify."""
    if len(fit.hz) < _MANY:
        is_plain = 0 < len(fit.hz) <= 2 and min(fit.hz) > _PARTED * fit.width_hz
        return purity > _SURE_PURITY or is_plain
    return purity > (1 + _SURE_PURITY) / 2 and float(np.median(fit.hz)) > _PARTED * fit.width_hz


def _evidence(split: Split, lines: np.ndarray, rates: np.ndarray) -> Evidence:
    used = np.flatnonzero(np.abs(BAND_HZ) <= HALF_BAND_HZ)[::2]
    places, own = split.places[lines][:, used], split.shapes[lines][:, used]
    others = split.model[places] - own
    # Blurring ties neighbouring points together, which halves what they say.
    errors = np.sqrt(2 * (split.noise**2 + (_NEIGHBOUR_ERROR * others) ** 2 + (_OWN_ERROR * own.max(1)[:, None]) ** 2))
    sizes = split.parts[lines].sum(axis=1) * STEP_HZ
    return of_spectrum(split.spectrum[places] - others, errors, BAND_HZ[used], sizes, rates, BLUR_HZ)


def _combine(line: Line, of_rows: Couplings, of_proton: Couplings) -> None:
    """Where the two agree, their weighted mean. Else the rows stand, since no neighbour can mislead them."""
    ours, theirs = np.array(of_rows.hz), np.array(of_proton.hz)
    shared = min(len(ours), len(theirs))
    weights = np.maximum([of_rows.errors_hz[:shared], of_proton.errors_hz[:shared]], 1e-3) ** -2.0
    apart_hz = np.abs(ours[:shared] - theirs[:shared])
    if (np.append(ours[shared:], theirs[shared:]) > SMALL_HZ).any() or (apart_hz > _AGREEING_HZ).any() or not shared:
        return
    if not np.array_equal(np.diff(ours[:shared]) == 0, np.diff(theirs[:shared]) == 0):
        if len(set(theirs)) > len(set(ours)):  # it parts two couplings that the rows took as equal
            line.couplings, line.source = of_proton, PROTON
        return
    hz = (weights * [ours[:shared], theirs[:shared]]).sum(axis=0) / weights.sum(axis=0)
    # Errors of shape are common to the two, and do not average away. Two values that differ by more than their errors
    # allow had errors that were too small (Birge's rule).
    excess = np.maximum(NINETY_PERCENT * apart_hz / np.sqrt((1 / weights).sum(axis=0)), 1)
    errors_hz = excess * weights.max(axis=0) ** -0.5
    longer = of_rows if len(ours) >= len(theirs) else of_proton
    line.source += f" and {PROTON}"
    line.couplings = replace(
        longer, hz=(*hz.tolist(), *longer.hz[shared:]), errors_hz=(*errors_hz.tolist(), *longer.errors_hz[shared:])
    )


def _unassigned(split: Split) -> list[Unassigned]:
    left, usual = split.left, np.quantile(split.shapes.max(axis=1), 0.5)
    floor = max(_LEFT_OVER_NOISE * split.noise, _LEAST_HEIGHT * usual)
    found = []
    for start, stop in runs((split.remainder > floor) & (split.remainder > _LEAST_LEFT * split.total(split.shapes))):
        part, ppm = np.maximum(left[start:stop], 0), split.ppm[start:stop]
        if part.any():
            low, middle, high = np.interp([0.05, 0.5, 0.95], np.cumsum(part) / part.sum(), ppm).tolist()
            found.append(Unassigned(high, low, middle, float(part.sum())))
    return found[::-1]


def _read_list(lines: list[Line], prior: Prior, mhz: float) -> list[Unassigned]:
    """Each line belongs to the nearest listed multiplet within reach, and shares its integral with the others there."""
    halves = np.array([multiplet.width_ppm / 2 for multiplet in prior.multiplets])
    beyond_hz = (np.abs(shifts_ppm(lines)[:, None] - prior.ppm) - halves) * mhz
    owners = np.where(beyond_hz.min(axis=1, initial=np.inf) < _LIST_REACH_HZ, beyond_hz.argmin(axis=1), -1)
    for line in lines:
        line.area = 0.0
    unassigned = []
    for number, (multiplet, half) in enumerate(zip(prior.multiplets, halves, strict=True)):
        own = [lines[place] for place in np.flatnonzero(owners == number)]
        if not own:
            unassigned.append(Unassigned(multiplet.ppm + half, multiplet.ppm - half, multiplet.ppm, multiplet.integral))
        for line in own:
            line.purity = float(line.amplitude / amplitudes(own).sum())
            line.area = multiplet.integral * line.purity
            if multiplet.couplings_hz and line.purity > _LEAST_PURITY and line.couplings is None:
                line.couplings = Couplings(hz=tuple(sorted(multiplet.couplings_hz, reverse=True)))
                line.source = LIST
    return unassigned

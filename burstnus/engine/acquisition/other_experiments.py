"""Experiments that hold no chunks, although their parameters look as if they might.

Shifts evolve from one chunk to the next, so each signal's phase turns from row to row. In a J spectrum or a relaxation
series they do not: a signal only changes its height and sign. The data decide; a name counts where they cannot.
"""

import re
from contextlib import suppress

import numpy as np

from burstnus.engine.acquisition.overlap import PAST_THE_RINGING
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension

J_SPECTRUM = "an ordinary J spectrum"
SERIES = "a relaxation or diffusion series"
CORRELATION = "an ordinary 2D experiment"
PROTON = "an ordinary 1D spectrum"
_PURE_SHIFT = re.compile(r"psyche|pure|pshift|zangger|zs|ps1d|bird|reset|noah|^ngn|(^|_)(if|ps)(_|$)", re.IGNORECASE)
_NAMES = {
    J_SPECTRUM: r"j.?res|2dj",
    SERIES: r"t1ir|invrec|satrec|t1sat|t1rho|cpmg|^t[12]($|[_.])|dosy|^(d?ste|led)(bp)?gp|^d(bppste|gcste|oneshot)",
    CORRELATION: r"cosy|hmbc|hmqc|hsqc|serf",
    PROTON: r"^(zg|s2pul|proton$|presat|noesy(gp)?pr1d)",
}
_MOST_ROWS = 24  # enough to judge by, and quick to read
_FEWEST_ROWS = 5  # fewer could be in step by chance
_MOST_POINTS = 1 << 14  # of a row; the rest is noise
_FILTER_POINTS, _CHANCE_ZEROS = 128, 8  # a filter's points hold zeros, and so does weak signal in whole numbers
_SHORT_SECONDS = 0.016  # too short to resolve a multiplet
_LONG_SECONDS = 0.4  # which resolves multiplets
_IN_STEP = 0.6  # measured J spectra give 0.8, and eight measured chunks 0.45 at most
_UNMODULATED = 0.96  # with multiplets resolved: not even couplings evolve
_OVERLAPPING = 0.6  # lenient, since to refuse real chunks is the worse mistake


def is_pure_shift_name(dataset: DataSet) -> bool:
    return _PURE_SHIFT.search(dataset.sequence) is not None


def kind_by_name(dataset: DataSet) -> str | None:
    if is_pure_shift_name(dataset):
        return None
    return next((kind for kind, name in _NAMES.items() if re.search(name, dataset.sequence, re.IGNORECASE)), None)


def has_gaps(source: Source) -> bool:
    """Whether the first row is a joined FID with chunks left out: it has a stretch of zeros, and then goes on."""
    with suppress(InputError):
        return bool((np.diff(np.flatnonzero(source.file.read(0)))[_FILTER_POINTS:] > _CHANCE_ZEROS).any())
    return False


def judge_rows(source: Source, along: Dimension) -> Sourced | None:
    """What a 2D data set is, and what shows that, if its rows are not chunks."""
    dataset = source.dataset
    named = kind_by_name(dataset)
    by_name = Sourced(named, f"its pulse sequence, {dataset.sequence}") if named and named != PROTON else None
    try:
        start, file = source.lead_points() + PAST_THE_RINGING, source.file
        count = min(source.acquired_rows, _MOST_ROWS)
        chunks = np.arange(count) if not dataset.sparse or source.own_list is None else source.own_list[:count, 0]
    except InputError:
        return by_name  # it has not been run; a real fault is reported when the rows are used
    short = max(round(_SHORT_SECONDS * dataset.axis.sw_hz), 16)
    length, points = round(dataset.axis.sw_hz / along.axis.sw_hz), file.points - start
    if count < 2 or points < 2 * short:
        return by_name
    rows = file.read_rows(np.arange(count), start, min(points, _MOST_POINTS))
    lengths = [n for n in (length, source.overrides.chunk_points or 0) if short // 8 <= n < rows.shape[1] - short]
    if any(_overlap(rows, chunks, chunk_points, short) > _OVERLAPPING for chunk_points in lengths):
        return None
    # Without overlaps to speak against them, a few chunks could be in step by chance.
    tried = bool(lengths) and np.isin(chunks + 1, chunks).any()
    too_little = count < _FEWEST_ROWS * (1 if tried else 2) or points < 4 * short
    if by_name or too_little or _in_step(rows[:, :short]) < _IN_STEP:
        return by_name
    resolved = rows[:, : round(_LONG_SECONDS * dataset.axis.sw_hz)]
    listed = any(map(dataset.list_file, ("vdlist", "vclist", "vplist")))
    unmodulated = resolved.shape[1] > 8 * short and _in_step(resolved) > _UNMODULATED
    is_series = not dataset.sparse and (listed or unmodulated or not along.is_j_dimension)
    return Sourced(SERIES if is_series else J_SPECTRUM, "its rows, in which no shift evolves")


def _spectra(rows: np.ndarray) -> np.ndarray:
    return np.fft.fft(rows * np.blackman(rows.shape[1] + 2)[1:-1])


def _weights(power: np.ndarray) -> np.ndarray:
    """About 1 for each frequency with signal, so that a solvent line does not decide alone."""
    floor = max(10 * np.quantile(power, 0.2), 1e-5 * power.max(), 1e-300)
    return np.where(power > floor, power / (power + 3 * floor), 0)


def _in_step(rows: np.ndarray) -> float:
    """1 if at each frequency all rows have one phase or its opposite; near 0 if the phases turn.

    It is a mean over pairs of different rows, since a first row far above the rest is in step with itself.
    """
    squares = _spectra(rows / (np.abs(rows).max() or 1)) ** 2
    power, own = np.abs(squares).sum(axis=0), (np.abs(squares) ** 2).sum(axis=0)
    weights, agreements = _weights(power), (np.abs(squares.sum(axis=0)) ** 2 - own) / (power**2 - own + 1e-300)
    return float(weights @ agreements / (weights.sum() or 1))


def _overlap(rows: np.ndarray, chunks: np.ndarray, chunk_points: int, points: int) -> float:
    """1 if at each frequency a row goes on as the next chunk's row starts."""
    earlier, later = np.nonzero(chunks[:, None] + 1 == chunks)
    points = min(points, max(chunk_points // 2, 16))
    ends, starts = _spectra(rows[earlier, chunk_points : chunk_points + points]), _spectra(rows[later, :points])
    power = np.abs(ends * starts).sum(axis=0)
    weights = _weights(power)
    return float(weights @ ((ends * starts.conj()).real.sum(axis=0) / (power + 1e-300)) / (weights.sum() or 1))

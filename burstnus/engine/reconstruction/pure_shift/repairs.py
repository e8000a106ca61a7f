"""Check the measured rows against one another and against the model, and mend what can be mended."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.damage import Checked, Finding, check_plainly, name_rows, row_numbers, without
from burstnus.engine.acquisition.row_measures import noise_powers
from burstnus.engine.core.notes import Notes
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.pure_shift.faults import far_faults, gain_step
from burstnus.engine.reconstruction.pure_shift.increment_faults import COMPARED_INCREMENTS, fault_between_increments
from burstnus.engine.reconstruction.pure_shift.list_check import begin_matches, check_places
from burstnus.engine.reconstruction.pure_shift.stability import order_of, undone
from burstnus.engine.reconstruction.pure_shift.whole_rows import measured_rows, row_length
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.model.fault_trials import find_fault, hidden_faults
from burstnus.kernels.model.faults import GRADUAL, OF_FIELD, SPOILED, Fault
from burstnus.kernels.model.filling import Filled, bayes
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Hyperparameters

_FEWEST_ROWS, _FEWEST_CHUNK_POINTS = 4, 12  # with fewer, the lines can take up any fault
_MOST_REPAIRS = 4  # a run with more is better measured again
_LONG_ROW_SECONDS = 0.25  # resolve the multiplets, which then show where the field was
_LEFT_BY_FIELD, _LEFT_BY_NOISE = 0.1, 0.15  # for a change in the field, and in a gain that only the noise tells
_WITH_THE_GAPS = 1.5  # on the error of the measured rows, since the gaps take on that of the rows around them
_STEADY_FIELD = "Check the lock and the temperature"
_LIST_OR_FIELD = f"Make sure that the list is the one that was used. If so, {_STEADY_FIELD.lower()}, and measure again"


class Mended(NamedTuple):
    data: ChunkedData
    findings: list[dict[str, Any]]  # for the record
    error: float  # that the damage leaves, as a share of the spectrum
    fid: int  # the number of the FID that was examined
    row_points: int  # that were read of its rows
    filled: Filled | None  # that FID of `data` by bayes, if the examination left it so

    @property
    def is_damaged(self) -> bool:
        """Whether a fault is left, which more chunks would not help."""
        return not all(finding["mended"] for finding in self.findings)


def mend(data: ChunkedData, filling: Filling, repair: bool, notes: Notes) -> Mended:
    """Warn of each fault. Without `repair`, the data come back as they are."""
    fid, examined = data.strongest, None
    mended, findings = check_plainly(data, fid)
    # Rows that are known to be in the wrong places would fail every check by the model, each time for a false cause.
    if all(finding.repair for finding in findings) and "repeated-rows" not in notes.codes.values():
        (mended, more), examined = _check_by_model(mended, fid, filling)
        findings += more
    if all(finding.repair for finding in findings):
        mended, more = _check_increments(mended)
        findings += more
    entries, left = [], []
    for finding in findings:
        is_mended = repair and bool(finding.repair)
        if is_mended:
            outcome = f"Mended: {finding.repair} (--no-repair keeps the data as measured)"
        else:
            outcome = "Leave out --no-repair to have this mended" if finding.repair else finding.remedy
        notes.warn("damage", f"{data.dataset.folder}: {finding.fault}. {outcome}")
        left.append(finding.error * (finding.left_share if is_mended else 1))
        entries.append(asdict(finding) | {"mended": is_mended, "error": left[-1]})
    data, error = mended if repair else data, min(float(np.linalg.norm(left)), 1.0)
    points, filled = examined[1:] if examined and examined.data is data else (0, None)
    return Mended(data, entries, error, fid, points, filled)


class _Examined(NamedTuple):
    data: ChunkedData
    row_points: int
    filled: Filled


def _check_by_model(data: ChunkedData, fid: int, filling: Filling) -> tuple[Checked, _Examined | None]:
    findings, examined = list[Finding](), None
    for done in range(_MOST_REPAIRS + 1):
        count = int((data.kept[fid] > 0).sum())
        if count < _FEWEST_ROWS or data.grid.chunk_points < _FEWEST_CHUNK_POINTS:
            break
        row = measured_rows(data, np.array([fid]), points := row_length(data, fid, count).value)
        begun = filling.begun(partial(bayes, clean=True), row)
        if not done:
            matches = begin_matches(row, filling)
        examined = _Examined(data, points, filled := begun())
        if not (learned := filled.learned[0]):
            break
        # First, since a wrong list can pass for a jump in gain or a spoiled row.
        if not done and (findings := check_places(data, fid, matches())):
            break
        if not (fault := next(filter(None, (_fault_in(data, fid, row, own, filling) for own in learned)), None)):
            break
        if fault.kind == SPOILED:
            bad = (data.pieces["fid"] == fid) & (row_numbers(data) == fault.first)
            data, found = without(data, bad, SPOILED, "spoiled: its signal is not that of the other rows", fid)
        else:
            data, found = _undone(data, fault, np.array([fid]))
        findings += found
        if not found[0].repair:
            break
    else:
        text = "the rows disagree with one another in more ways than can be mended"
        error = min(_WITH_THE_GAPS * float(np.linalg.norm([finding.error for finding in findings])), 1.0)
        findings.append(Finding("disagreement", text, _LIST_OR_FIELD, error))
    return Checked(data, findings), examined


def _fault_in(
    data: ChunkedData, fid: int, row: MeasuredRows, learned: Hyperparameters, filling: Filling
) -> Fault | None:
    """In one time block."""
    grid, block = data.grid, learned.block
    numbers, points = order_of(data, fid)[block.start + learned.errors.chunks], row.values.shape[2]
    if points > grid.chunk_points:
        points = min(data.row_points, max(round(_LONG_ROW_SECONDS * grid.axis.sw_hz), 4 * grid.chunk_points))
    long_rows = measured_rows(data, np.array([fid]), points).within(block.start, block.stop)[0]
    by_noise = gain_step(noise_powers(long_rows), numbers)
    spans_run = np.ptp(order_of(data, fid)[data.kept[fid] > 0]) > np.ptp(row_numbers(data)) / 2
    proposed = hidden_faults(learned, numbers, spans_run) + far_faults(long_rows, numbers, grid.axis.sw_hz)
    return filling.once(find_fault, row, learned, numbers, proposed, by_noise)


def _check_increments(data: ChunkedData) -> Checked:
    if (fault := fault_between_increments(data)) is None:
        return Checked(data, [])
    numbers = row_numbers(data)
    touched = fault.shape(numbers) != 0
    mended, (finding,) = _undone(data, fault, np.arange(min(data.count, COMPARED_INCREMENTS)))
    if fault.kind in OF_FIELD:
        return Checked(mended, [finding])
    if not fault.size.imag:
        return Checked(mended, [replace(finding, left_share=_LEFT_BY_NOISE)])
    # Multiplets change sign from one increment to the next, so the jump is known only to half a turn.
    degrees = np.degrees(abs(fault.size.imag))
    where = name_rows(data, numbers == numbers[touched].min())
    text = f"the signal jumps by {degrees:.0f} degrees or more in phase at {where}"
    return Checked(data, [replace(finding, fault=text, remedy=f"{_STEADY_FIELD}, and measure again", repair="")])


def _undone(data: ChunkedData, fault: Fault, fids: np.ndarray) -> Checked:
    """The error is judged on the FIDs with these numbers."""
    numbers = row_numbers(data)
    mended, touched = undone(data, fault.errors(numbers)), fault.shape(numbers) != 0
    error = min(_WITH_THE_GAPS * float(spectrum_error(data.fids(fids), mended.fids(fids), axis=None)), 1.0)

    where = name_rows(data, numbers == numbers[touched].min())
    if fault.kind in OF_FIELD:
        size = {"hz": fault.size.real * (np.ptp(fault.shape(numbers)) if fault.kind in GRADUAL else 1)}
        text = f"the field drifted by {size['hz']:.2f} Hz over the run"
        text = text if fault.kind in GRADUAL else f"the field jumped by {size['hz']:.2f} Hz at {where}"
        repair = f"the rows are shifted back. {_STEADY_FIELD}"
    else:
        size = {"degrees": float(np.degrees(fault.size.imag)), "gain": float(np.exp(fault.size.real))}
        changes = [f"{size['degrees']:.0f} degrees in phase"] * bool(fault.size.imag)
        change = " and ".join(changes + [f"a factor of {size['gain']:.2f} in gain"] * bool(fault.size.real))
        text = {
            "jump": f"the signal jumps by {change} at {where}",
            "odd row": f"{where} differs from the others by {change}",
            "phase drift": f"the signal drifts by {change} over the run",
        }[fault.kind]
        repair = "that change is undone"
    rows, left_share = tuple(np.sort(numbers[touched]).tolist()), _LEFT_BY_FIELD * (fault.kind in OF_FIELD)
    return Checked(mended, [Finding(fault.kind, text, _STEADY_FIELD, error, repair, rows, size, left_share)])

"""The first two rows of a summary: what to make of the result, and what to do next."""

from collections.abc import Collection, Sequence

from burstnus.engine.analysis.signals.lines import COMPOUND, DOUBTFUL, MINOR
from burstnus.engine.reconstruction.pure_shift.uncertainty import TOO_SPARSE
from burstnus.engine.storage.records import Record

VERDICT, NEXT_STEP = "verdict", "next step"
USABLE = 0.1  # up to which the tall peaks keep their heights within about a tenth
_LARGE_PPM = 0.02  # 1H shifts are quoted to 0.01 ppm
_GRADES = ((0.05, "good"), (USABLE, "usable"), (TOO_SPARSE, "rough"))
_GRAVE = {  # the warnings under which a low estimate proves nothing: (the doubt, what to do)
    "repeated-rows": ("the rows come in equal pairs", "Check how the data set was split, and reconstruct it again"),
    "chunk-in-doubt": ("the chunk length is in doubt", "Give the right length as --chunk-points"),
}


def grade(error: float) -> str:
    """For an error as a share of the spectrum."""
    return next((word for most, word in _GRADES if error <= most), "too sparse to trust")


def error_of(fields: Record) -> float | None:
    """The estimate to show: that over the sample's signals, where a record has it."""
    return fields["estimated_error"] if fields.get("signal_error") is None else fields["signal_error"]


def graded_error(fields: Record) -> float:
    """Of a pure-shift record: over the sample's signals, and the true one if that is known. Old records lack some."""
    return float(fields.get("true_signal_error") or fields.get("true_error") or error_of(fields) or 0)


def grave_doubt(codes: Collection[str]) -> tuple[str, str] | None:
    """(the doubt, what to do), if one of these warnings forbids a good verdict."""
    return next((words for code, words in _GRAVE.items() if code in codes), None)


def opening(verdict: str, next_step: str) -> list[tuple[str, str]]:
    return [(VERDICT, verdict[0].upper() + verdict[1:]), (NEXT_STEP, next_step)]


def large_move(fields: Record) -> str:
    """A few words on a reconstruction's referencing if it changes a shift as people quote it, and else none."""
    shift_ppm = fields.get("axis_shift_ppm") or 0.0
    return f"every shift is moved by {shift_ppm:+.3f} ppm, to match the 1H spectrum" * (abs(shift_ppm) >= _LARGE_PPM)


def of_reconstruction(
    fields: Record, peaks: Sequence[Record], is_written: bool, codes: Collection[str] = ()
) -> list[tuple[str, str]]:
    """From the fields of its record, and the codes of its warnings."""
    verdict, step = _judged(fields, peaks, is_written)
    if doubt := grave_doubt(codes):
        verdict, step = f"In doubt: {doubt[0]}, so the spectrum may be wrong whatever its estimate.", f"{doubt[1]}."
    move = large_move(fields)
    return opening(f"{verdict} Note that {move}." if move else verdict, step)


def _counted(kinds: dict[str, int]) -> str:
    """The peak table knows only what the gaps did, and would call a strong-coupling artefact sound."""
    found, doubtful = kinds.get(COMPOUND, 0) + kinds.get(MINOR, 0), kinds.get(DOUBTFUL, 0)
    more = f", and {doubtful} more {'lines are' if doubtful > 1 else 'line is'} doubtful" * bool(doubtful)
    return f"It shows {found or 'no'} signal{'s' * (found > 1)}{more}."


def _judged(fields: Record, peaks: Sequence[Record], is_written: bool) -> tuple[str, str]:
    estimate, truth = fields["estimated_error"], fields.get("true_error")
    error, doubtful = graded_error(fields), sum(bool(peak["flags"]) for peak in peaks)
    if faults := [found for found in fields.get("damage", ()) if not found["mended"]]:
        remedy = "Leave out --no-repair" if faults[0]["repair"] else faults[0]["remedy"]
        return f"Damaged: {faults[0]['fault']}. The error is roughly {estimate:.0%}.", f"{remedy}."
    if not estimate and not truth:
        verdict = "Fully sampled, so nothing was filled in."
        if removed := fields.get("artefacts_removed"):
            verdict += f" The clean spectrum is rid of sidebands and other artefacts of up to {removed:.1%}."
    elif "error_beyond_noise" in fields:  # most of a 2D spectrum is noise, which says nothing of its peaks
        error = fields["error_beyond_noise"]
        verdict = (
            f"{grade(error)}: noise aside, the signal differs from a fully sampled one by an estimated {error:.1%}."
        )
    elif truth is None:
        verdict = f"{grade(error)}: the sample's signals differ from fully sampled ones by an estimated {error:.1%}."
    else:
        verdict = f"{grade(error)}: the sample's signals differ from the fully sampled data by {error:.1%} "
        verdict += f"(estimated without them: {error_of(fields):.1%})."
    if kinds := fields.get("line_kinds"):
        verdict += f" {_counted(kinds)}"
    elif len(peaks) > 1:
        verdict += f" Of {len(peaks)} peaks, {doubtful or 'none'} {'are' if doubtful > 1 else 'is'} doubtful."

    more = "more chunks, chosen by `burstnus design`" if "chunks" in fields else "more increments"
    if error > TOO_SPARSE:
        return verdict, f"Measure {more}."
    spectrum = "spectrum" if fields.get("artefacts_removed") is None else "clean spectrum"
    step = f"Use the {spectrum}" if is_written else "Give --out to write the spectrum"
    if peaks and (estimate or truth):
        step += ", and look up a peak in the table before you rely on its height"
    if error > USABLE:
        step += f". For weak peaks or integrals, measure {more}"
    return verdict, f"{step}."

"""The first two rows of a summary: what to make of the result, and what to do next."""

from collections.abc import Sequence

from burstnus.engine.reconstruction.pure_shift.uncertainty import TOO_SPARSE
from burstnus.engine.storage.records import Record

VERDICT, NEXT_STEP = "verdict", "next step"
USABLE = 0.1
_LARGE_PPM = 0.02  # 1H shifts are quoted to 0.01 ppm
_GRADES = ((0.05, "good"), (USABLE, "usable"), (TOO_SPARSE, "rough"))


def grade(error: float) -> str:
    """For an error as a share of the spectrum."""
    return next((word for most, word in _GRADES if error <= most), "too sparse to trust")


def opening(verdict: str, next_step: str) -> list[tuple[str, str]]:
    return [(VERDICT, verdict[0].upper() + verdict[1:]), (NEXT_STEP, next_step)]


def large_move(fields: Record) -> str:
    """A few words on a reconstruction's referencing if it changes a shift as people quote it, and else none."""
    shift_ppm = fields.get("axis_shift_ppm") or 0.0
    return f"every shift is moved by {shift_ppm:+.3f} ppm, to match the 1H spectrum" * (abs(shift_ppm) >= _LARGE_PPM)


def of_reconstruction(fields: Record, peaks: Sequence[Record], is_written: bool) -> list[tuple[str, str]]:
    """From the fields of its record."""
    verdict, step = _judged(fields, peaks, is_written)
    move = large_move(fields)
    return opening(f"{verdict} Note that {move}." if move else verdict, step)


def _judged(fields: Record, peaks: Sequence[Record], is_written: bool) -> tuple[str, str]:
    estimate, truth = fields["estimated_error"], fields.get("true_error")
    error, doubtful = estimate if truth is None else truth, sum(bool(peak["flags"]) for peak in peaks)
    if faults := [found for found in fields.get("damage", ()) if not found["mended"]]:
        remedy = "Leave out --no-repair" if faults[0]["repair"] else faults[0]["remedy"]
        return f"Damaged: {faults[0]['fault']}. The error is roughly {estimate:.0%}.", f"{remedy}."
    if not estimate and not truth:
        verdict = "Fully sampled, so nothing was filled in."
    elif "error_beyond_noise" in fields:  # most of a 2D spectrum is noise, which says nothing of its peaks
        error = fields["error_beyond_noise"]
        verdict = (
            f"{grade(error)}: noise aside, the signal differs from a fully sampled one by an estimated {error:.1%}."
        )
    elif truth is None:
        verdict = f"{grade(error)}: the spectrum differs from a fully sampled one by an estimated {error:.1%}."
    else:
        verdict = f"{grade(error)}: the spectrum differs from the fully sampled data by {error:.1%} "
        verdict += f"(estimated without them: {estimate:.1%})."
    if len(peaks) > 1:
        verdict += f" Of {len(peaks)} peaks, {doubtful or 'none'} {'are' if doubtful > 1 else 'is'} doubtful."

    more = "more chunks, chosen by `burstnus design`" if "chunks" in fields else "more increments"
    if error > TOO_SPARSE:
        return verdict, f"Measure {more}."
    step = "Use the spectrum" if is_written else "Give --out to write the spectrum"
    if peaks:
        step += ", and look up a peak in the table before you rely on its height"
    if error > USABLE:
        step += f". For weak peaks or integrals, measure {more}"
    return verdict, f"{step}."

"""The rows of a pure-shift reconstruction's summary, after its verdict."""

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.core.wording import index_list
from burstnus.engine.storage.records import Record

_RISING = (
    " The chunks ran in rising order, so slow drift cannot be told from a lineshape;"
    " the order of `burstnus design --progressive` lets it be told."
)


def summary_of(fields: Record, data: ChunkedData, schedule: np.ndarray, method: str) -> list[tuple[str, str]]:
    """From the fields of its record. The `schedule` is that of the FID which the figures show."""
    grid, is_complete = data.grid, bool(data.kept.all())
    rows = [("measured", f"{len(schedule)} of {grid.chunks} chunks" + f": {index_list(schedule)}" * (not is_complete))]
    if data.outer:
        rows.append(("rows", f"{data.count} along {data.outer.name}"))
    rows.append(("estimated error", _errors(fields["estimated_error"], fields["signal_error"])))
    if fields["true_error"] is not None:
        errors = _errors(fields["true_error"], fields["true_signal_error"])
        rows.append(("true error", f"{errors}, against the fully sampled data"))
    if fields["artefacts_removed"] is not None:
        removed = (
            f"rid of sidebands and scan-to-scan errors of up to {fields['artefacts_removed']:.1%} of a tall signal"
        )
        rows.append(("clean spectrum", f"{removed}; it is no more sensitive than the plain one"))
    if scatter := fields["stability"]:
        text = f"From scan to scan the gain varied by {scatter['gain']:.1%}, the phase by "
        text += f"{scatter['phase_degrees']:.1f} degrees and the field by {scatter['field_hz']:.3f} Hz."
        rows.append(("stability", text + _RISING * scatter["is_rising"]))
    if grid.surplus_points:
        step = f"a chunk lasts {grid.chunk_points + grid.surplus_points:.3f} points"
        rows.append(("timing", f"{step}, so the result's spectral width is {grid.joined_axis.sw_hz:.2f} Hz"))
    if (shift_ppm := fields["axis_shift_ppm"]) is not None:
        moved = f"every shift is moved by {shift_ppm:+.4f} ppm, to match the 1H spectrum"
        rows.append(("referencing", moved if round(shift_ppm, 4) else "matches that of the 1H spectrum already"))
        if not fields["guided"] and not is_complete:
            rows.append(("prior", f"has no part in the filling, since {method} finds the lines in the data"))
    return rows


def _errors(of_spectrum: float, of_signals: float) -> str:
    return f"{of_spectrum:.1%} of the spectrum" + f", and {of_signals:.1%} of the sample's signals" * bool(of_spectrum)

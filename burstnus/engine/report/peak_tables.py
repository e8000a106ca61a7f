"""The rows of `peaks.csv`, as a report shows them."""

from collections.abc import Sequence

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.report.figure import PPM, Figure, Row, Section, Table
from burstnus.engine.report.spectrum_figures import SPECTRUM
from burstnus.engine.storage.records import Record

_LEAST_ZOOM_HZ, _ZOOM_WIDTHS = 20.0, 6.0  # on either side
_PLANE_ZOOM_PPM, _PLANE_ZOOM_INCREMENTS = 0.12, 8  # likewise; the latter in the steps that F1 resolves
_NOTE = "Full sampling would give a value within the brackets nine times in ten."


def line_table(peaks: Sequence[Record], mhz: float) -> Table:
    """Of a 1D spectrum."""
    tallest, largest = (max((abs(peak[name]) for peak in peaks), default=1) for name in ("height", "integral"))
    note = _note(peaks)

    def row(peak: Record) -> Row:
        reach = max(_LEAST_ZOOM_HZ, _ZOOM_WIDTHS * peak["width_hz"]) / mhz
        cells = (
            f"{peak['ppm']:.4f}",
            f"{(peak['ppm_high'] - peak['ppm_low']) / 2 * mhz:.2f}" * bool(note),
            _cell(peak, "height", tallest / 100, 1),
            _cell(peak, "width_hz", 1, 2),
            _cell(peak, "integral", largest / 100, 1),
            "; ".join(filter(None, (peak["flags"], peak["overlap"]))),
        )
        return Row(cells, ((peak["ppm"] + reach, peak["ppm"] - reach),), bool(peak["flags"]))

    return Table(
        "The peaks",
        (PPM, "± Hz", "height / %", "width / Hz", "integral / %", "remarks"),
        list(map(row, peaks)),
        f"These describe the spectrum as the full experiment gives it. {note}",
        SPECTRUM,
    ).without_empty_columns()


def with_plane_table(
    sections: Sequence[Section], peaks: Sequence[Record], dimensions: Sequence[Dimension]
) -> list[Section]:
    """The table follows the first plane of the spectrum itself. Other contour plots are linked to nothing."""
    planes = (at for at, part in enumerate(sections, 1) if isinstance(part, Figure) and part.contours and part.link)
    after = next(planes, len(sections))
    return [*sections[:after], plane_table(peaks, dimensions), *sections[after:]]


def plane_table(peaks: Sequence[Record], dimensions: Sequence[Dimension]) -> Table:
    """Of a spectrum with indirect `dimensions`. Clicks zoom the plane of the slowest one."""
    places = [name for name in peaks[0] if name.endswith(("ppm", "_hz", "row"))]
    tallest, slowest = max(abs(peak["height"]) for peak in peaks), dimensions[-1]
    prefix = slowest.name.lower() if len(dimensions) > 1 else "f1"

    def row(peak: Record) -> Row:
        zoom = [(peak["ppm"] + _PLANE_ZOOM_PPM, peak["ppm"] - _PLANE_ZOOM_PPM)]
        if (shift := peak.get(f"{prefix}_ppm")) is not None:
            reach = _PLANE_ZOOM_INCREMENTS * slowest.axis.sw_hz / slowest.axis.mhz / slowest.increments
            zoom.append((shift + reach, shift - reach))
        cells = [str(peak[name]) if name.endswith("row") else f"{peak[name]:.3f}" for name in places]
        return Row((*cells, _cell(peak, "height", tallest / 100, 1), peak["flags"]), tuple(zoom), bool(peak["flags"]))

    header = [
        PPM if name == "ppm" else name.replace("_", " / ").replace("hz", "Hz").replace("f", "F") for name in places
    ]
    return Table(
        "The peaks", (*header, "height / %", "remarks"), list(map(row, peaks)), _note(peaks)
    ).without_empty_columns()


def _note(peaks: Sequence[Record]) -> str:
    """Fully sampled data have no intervals."""
    return _NOTE * any(peak["height_low"] != peak["height_high"] for peak in peaks)


def _cell(peak: Record, name: str, unit: float, digits: int) -> str:
    value, low, high = (f"{peak[name + end] / unit:z.{digits}f}" for end in ("", "_low", "_high"))
    return value if low == high else f"{value} ({low} to {high})"

"""One offline HTML file with zoomable figures, drawn by the copy of plotly.js inside it."""

import json
from collections.abc import Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template

from burstnus.engine.analysis.signals.solvents import known_solvent
from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.version import VERSION
from burstnus.engine.core.wording import setting_rows
from burstnus.engine.interface.spelling import named
from burstnus.engine.report.figure import Figure, Gallery, JournalText, Section
from burstnus.engine.report.images import IMAGE_FORMATS, write_gallery, write_image
from burstnus.engine.report.markup import formula, isotopes, prose, resource
from burstnus.engine.report.plots import plot
from burstnus.engine.report.sections import section_html
from burstnus.engine.report.verdicts import NEXT_STEP, VERDICT
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.result import Result

_PAGE, _IMAGE_FOLDER = REPORT_NAMES = ("report.html", "report-figures")
_PLOTLY_PLACE = "<plotly>"  # which no escaped text can hold


def check_image_formats(formats: Sequence[str], out: PathLike | None, notes: Notes) -> None:
    for format in several(formats):
        check_choice("--figures", format, IMAGE_FORMATS)
    if out is None:
        notes.ignore({"--figures": formats}, "nothing is written without --out")


def write_report(
    folder: Path,
    title: str,
    result: Result,
    sections: Sequence[Section],
    image_formats: Sequence[str] = (),
    refresh_s: float | None = None,
) -> None:
    """The sample and the summary's verdict lead the page. With `refresh_s`, it reloads so often, and keeps its zoom."""
    title = named(title)
    figures = [section for section in sections if isinstance(section, Figure)]
    for format in several(image_formats):
        (folder / _IMAGE_FOLDER).mkdir(exist_ok=True)
        for figure in figures:
            write_image(folder / _IMAGE_FOLDER / f"{figure.name}.{format}", [figure])
        for gallery in (section for section in sections if isinstance(section, Gallery)):
            write_gallery(folder / _IMAGE_FOLDER / f"{gallery.name}.{format}", gallery)
    leading = [row for row in result.summary if row[0] in (VERDICT, NEXT_STEP)]
    said = {text for part in sections if isinstance(part, JournalText) for text in (part.text, part.note)}
    others = [row for row in result.summary if row not in leading and row[1] not in said]
    sample = result.record.get("sample") or {}
    lines = sample.get("title", "").splitlines()
    page = Template(resource("page.html")).substitute(
        tab=escape(": ".join([*lines[:1], title])),
        title=escape(title),
        sample_title="".join(f"<p>{escape(line)}</p>" for line in lines),
        sample=_facts(sample),
        version=VERSION,
        refresh=f'<meta http-equiv="refresh" content="{max(round(refresh_s), 1)}">' if refresh_s else "",
        style=resource("page.css"),
        opening=_verdict(leading) if leading else _pairs(others),
        warnings="".join(f'<p class="warning">{prose(warning)}</p>' for warning in result.warnings),
        sections="".join(map(section_html, sections)),
        details=f"<section><h2>Details</h2>{_pairs(others)}</section>" if leading and others else "",
        settings=_pairs(setting_rows(result.record)),
        # "<" could end the script element.
        figures=json.dumps([plot(figure) for figure in figures]).replace("<", "\\u003c"),
        script=resource("tables.js") + resource("page.js"),
        plotly=_PLOTLY_PLACE,
    )
    # The library's megabytes are copied as bytes; to decode and encode them would double the time.
    before, _, after = page.encode(errors="replace").partition(_PLOTLY_PLACE.encode())  # a path need not be UTF-8
    with (folder / _PAGE).open("wb") as file:
        file.writelines((before, _plotly(), after))


def _plotly() -> bytes:
    """Found without importing its package, which would slow every command."""
    package = find_spec("plotly")
    assert package
    return (Path(str(package.origin)).parent / "package_data" / "plotly.min.js").read_bytes()


def _facts(sample: Record) -> str:
    solvent = known_solvent(sample.get("solvent", ""))
    facts = {
        "solvent": formula(solvent.name) if solvent else escape(sample.get("solvent", "")),
        "field": f"{sample['mhz']:.2f} MHz ({isotopes(escape(sample['nucleus']))})" if sample else "",
        "measured": escape(sample.get("date", "")),
        "pulse program": escape(sample.get("pulse_program", "")),
    }
    listed = "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in facts.items() if text)
    return f'<dl class="sample">{listed}</dl>' * bool(listed)


def _verdict(rows: Sequence[tuple[str, str]]) -> str:
    lines = "".join(f"<p><b>{label.capitalize()}.</b> {prose(text)}</p>" for label, text in rows)
    return f'<div class="verdict">{lines}</div>'


def _pairs(rows: Sequence[tuple[str, ...]]) -> str:
    def row(name: str, *cells: str) -> str:
        return f"<tr><th>{escape(name)}</th><td>{'</td><td>'.join(map(prose, cells))}</td></tr>"

    return f'<table class="pairs">{"".join(row(*cells) for cells in rows)}</table>'

"""`burstnus demo`: the whole workflow on a simulated mixture of steroids, through real files."""

import html
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from burstnus.engine.commands.design import design
from burstnus.engine.commands.reconstruct import reconstruct
from burstnus.engine.commands.undersample import undersample
from burstnus.engine.core import defaults
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.wording import duration, index_list
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.outcomes.calls import command
from burstnus.engine.outcomes.folders import dispensable_report
from burstnus.engine.outcomes.outcome import JOURNAL_LABEL
from burstnus.engine.prior.samples import REFERENCE_GRID, REFERENCE_KEEP, STEROID_MIXTURE
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.report.figure import stacked_spectra
from burstnus.engine.report.images import write_image
from burstnus.engine.report.plane_figures import plane_figures
from burstnus.engine.report.spectrum_figures import flat_spectra
from burstnus.engine.report.verdicts import opening
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, new_record, record_name, write_record
from burstnus.engine.storage.result import Result

_PICTURE = "demo.png"
_RUNS = {  # the folder of each one's schedule, and its method
    "best": ("design", None),
    "worst": ("design/worst", None),
    "published": ("published-design", "ist"),
}
_FOLDERS = ("proton", "full", "design", "published-design", *_RUNS, *(f"{name}-sparse" for name in _RUNS))
_NAMES = (*_FOLDERS, _PICTURE, record_name("demo"))
_SECONDS_PER_CHUNK = 790 / 93  # the published experiment took 13 min 10 s
_NOISE = 0.15  # a point, where one proton gives 1; the weakest lines are then about 100 times the spectrum's noise
_J_NOISE = 0.075  # later increments hold far less signal, so a J spectrum needs a stronger sample
_J_DIMENSION = Dimension(Axis(50.0, 700.0, 0.0), "QF", 32)
_ONE_PROTON = "7.04:1"  # of estradiol; in a mixture, nothing else says which compound the counts are of
_ROW_SECONDS = 0.6  # long enough for couplings
_COLUMN = 44  # characters, for a multiplet of four couplings
_MAGNIFIED = 4  # times, at which the errors show beside the lines
_CROWDED_PPM = (1.65, 0.8)


@dataclass(frozen=True, kw_only=True, eq=False)
class Demo(Result):
    """What `demo` made.

    Attributes:
        picture: the path of a PNG file that shows the full spectrum, our reconstruction and the published method's.
        best_error: the error with the designed schedule, as a share of the fully sampled spectrum.
        worst_error: the same with the worst schedule.
        published_error: the same by the published method: the best of 10,000 random schedules by max, and plain IST.
    """

    picture: Path
    best_error: float
    worst_error: float
    published_error: float


@command
def demo(
    *,
    out: PathLike = "burstnus-demo",
    pseudo_3d: bool = False,
    seed: int = 0,
    backend: str = "auto",
    force: bool = False,
    progress: Progress = silent,
) -> Demo:
    """Run the whole workflow on a simulated sample.

    It simulates a 1H spectrum and the noisy raw rows of a pure-shift experiment on two steroids, designs a schedule,
    and reconstructs. It does the same with the worst schedule, and by the published method. It ends with the
    signals that it found, beside the true ones.

    Returns:
        A `Demo`. The folder `out` gets every data set, the design and the picture.

    Raises:
        InputError: if the back end does not work, or `out` cannot be written.

    Example:
        >>> shown = burstnus.demo(out="demo")
        >>> shown.picture.name, shown.best_error < shown.worst_error
        ('demo.png', True)
    """
    folder = OutputFolder(out, _NAMES, force)
    grid, generator = REFERENCE_GRID, np.random.default_rng(0)
    sample, outer = STEROID_MIXTURE, _J_DIMENSION if pseudo_3d else None
    noise = _J_NOISE if pseudo_3d else _NOISE
    with folder.writing() as scratch:
        write_bruker(scratch / "proton", proton_experiment(sample, grid.axis, 32768, _NOISE / 50, generator))
        row_points = None if pseudo_3d else round(_ROW_SECONDS * grid.axis.sw_hz)
        write_bruker(scratch / "full", pure_shift_experiment(sample, grid, noise, generator, outer, row_points))
        designer = partial(design, scratch / "proton", like=scratch / "full", keep=REFERENCE_KEEP, seed=seed)
        designer = partial(designer, backend=backend, progress=progress)
        designed = designer(worst=True, out=scratch / "design")
        if designed.interrupted:
            raise KeyboardInterrupt
        published = designer(
            criterion="max", search="random", candidates=defaults.RANDOM_CANDIDATES, out=scratch / "published-design"
        )
        if published.interrupted:
            raise KeyboardInterrupt
        # Where there are no gaps, ist only joins the chunks.
        results = {"full": reconstruct(scratch / "full", method="ist", signals=False, backend=backend)}
        for name, (schedule, method) in _RUNS.items():
            sparse = scratch / f"{name}-sparse"
            undersample(scratch / "full", schedule=scratch / schedule, out=sparse)
            prior = None if method else scratch / "proton"  # the published method does not use it again
            counting: Record = {"protons": _ONE_PROTON} if name == "best" else {"signals": False}
            results[name] = reconstruct(
                sparse, method=method, prior=prior, out=scratch / name, backend=backend, progress=progress, **counting
            )
        fids, journal_line = (
            {name: result.fid for name, result in results.items()},
            results["best"].record.get("journal_line"),
        )
        errors = {name: float(spectrum_error(fids[name], fids["full"], axis=None)) for name in _RUNS}
        rows = outer.rows if outer else 1
        times = [duration(chunks * _SECONDS_PER_CHUNK * rows) for chunks in (grid.chunks, REFERENCE_KEEP)]
        schedules = {"worst_schedule": designed.worst_schedule, "published_schedule": published.schedule}
        record = new_record(
            "demo", Notes(), schedule=designed.schedule, **schedules, errors=errors, journal_line=journal_line
        )
        with dispensable_report(scratch, record):
            _draw(scratch / _PICTURE, fids, errors, times)
        _rename_in_records(scratch, folder.path)
        write_record(scratch / record_name("demo"), record)

    verdict = (
        f"In {times[1]} in place of {times[0]}, the spectrum differs from the fully sampled one by "
        f"{errors['best']:.1%}; by the published method, {errors['published']:.1%}."
    )
    summary = [
        *opening(verdict, f"Look at {folder.path / _PICTURE}, then open {folder.path / 'best' / 'report.html'}."),
        ("schedule", f"{REFERENCE_KEEP} of {grid.chunks} chunks: {index_list(designed.schedule)}"),
        ("worst schedule", f"an error of {errors['worst']:.1%}, from as many chunks"),
    ]
    if journal_line:
        summary += [(JOURNAL_LABEL, journal_line), *_beside_the_truth(results["best"].signals)]
    return Demo(
        record=record,
        summary=summary,
        out=folder.path,
        picture=folder.path / _PICTURE,
        best_error=errors["best"],
        worst_error=errors["worst"],
        published_error=errors["published"],
    )


def _beside_the_truth(signals: list[Record]) -> list[tuple[str, str]]:
    """A row for each true signal, with what was found at its shift."""
    rows = [("at ppm", f"{f'found, with --protons {_ONE_PROTON}':<{_COLUMN}}true")]

    def described(couplings_hz: Sequence[float], protons: float | None) -> str:
        couplings = f"J = {', '.join(f'{hz:.1f}' for hz in couplings_hz)} Hz" * bool(couplings_hz)
        return ", ".join(filter(None, (couplings, f"{protons:.1f}H" if protons else "")))

    for true in sorted(STEROID_MIXTURE.multiplets, key=lambda multiplet: -multiplet.ppm):
        near = min(signals, key=lambda signal: abs(signal["ppm"] - true.ppm))
        found = f"{near['multiplicity']}, {described(near['couplings_hz'], near['protons'])}".rstrip(", ")
        is_found = abs(near["ppm"] - true.ppm) * REFERENCE_GRID.axis.mhz < STEROID_MIXTURE.linewidth_hz
        rows.append(
            (
                f"{true.ppm:.3f}",
                f"{found if is_found else 'not found':<{_COLUMN}}{described(true.couplings_hz, true.integral)}",
            )
        )
    return rows


def _draw(path: Path, fids: dict[str, np.ndarray], errors: dict[str, float], times: list[str]) -> None:
    axis, labels = REFERENCE_GRID.axis, {"full": f"all {REFERENCE_GRID.chunks} chunks\n{times[0]}"}
    for name, words in (("best", "burstnus"), ("published", "published method")):
        labels[name] = f"{words}, {REFERENCE_KEEP} chunks\n{times[1]}, error {errors[name]:.1%}"
    if fids["full"].ndim > 1:
        panels = {
            name: (label.replace("\n", ": "), Recording(axis, fids[name], dimensions=(_J_DIMENSION,)))
            for name, label in labels.items()
        }
        write_image(path, [replace(panel, x_range=_CROWDED_PPM) for panel in plane_figures(panels)])
        return
    spectra = flat_spectra(np.array([fids[name] for name in labels]), Processing.fit(fids["full"], axis.sw_hz), axis)
    title, ppm = "Simulated estradiol and testosterone, pure shift at 700 MHz", axis.ppm(spectra.shape[1])
    whole = stacked_spectra("demo", title, ppm, dict(zip(labels.values(), spectra, strict=True)))
    misses = {"all chunks": spectra[0]} | {
        f"{words}: its error,\nenlarged {_MAGNIFIED} times": _MAGNIFIED * (spectrum - spectra[0])
        for words, spectrum in zip(("burstnus", "published method"), spectra[1:], strict=True)
    }
    crowded = replace(whole, title="The crowded region", x_range=_CROWDED_PPM)
    missed = replace(stacked_spectra("misses", "What each gets wrong there", ppm, misses), x_range=_CROWDED_PPM)
    write_image(path, [whole, crowded, replace(missed, y_range=(-0.8, 3))])


def _rename_in_records(scratch: Path, final: Path) -> None:
    """Records and reports name their inputs, which are about to move."""
    for pattern, quoted in (
        ("*/*.json", lambda path: json.dumps(str(path))[1:-1]),
        ("*/*.html", lambda path: html.escape(str(path))),
    ):
        for path in scratch.glob(pattern):
            path.write_text(path.read_text("utf-8").replace(quoted(scratch), quoted(final)), "utf-8")

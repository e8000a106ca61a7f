"""`burstnus demo`: the whole workflow on simulated estradiol, through real files."""

import html
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.commands.calls import command
from burstnus.engine.commands.design import design
from burstnus.engine.commands.reconstruct import reconstruct
from burstnus.engine.commands.undersample import undersample
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.wording import duration, index_list
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID, REFERENCE_KEEP
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.report.figure import stacked_spectra
from burstnus.engine.report.images import write_image
from burstnus.engine.report.spectrum_figures import pseudo_3d_figure
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.processing import phased_alike
from burstnus.engine.spectra.quality import compare_spectra
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import new_record, record_name, write_record
from burstnus.engine.storage.result import Result

_PICTURE = "demo.png"
_NAMES = ("proton", "full", "design", "best", "best-sparse", "worst", "worst-sparse", _PICTURE, record_name("demo"))
_SECONDS_PER_CHUNK = 790 / 93  # the published experiment took 13 min 10 s
_NOISE = 0.03  # a point, where one proton gives 1
_J_DIMENSION = Dimension(Axis(50.0, 700.0, 0.0), "QF", 32)
_CROWDED_PPM = (2.35, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Demo(Result):
    """What `demo` made.

    Attributes:
        picture: the path of a PNG file that shows the full spectrum and both reconstructions.
        best_error: the error with the designed schedule, as a share of the fully sampled spectrum.
        worst_error: the same with the worst schedule.
    """

    picture: Path
    best_error: float
    worst_error: float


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

    It simulates a 1H spectrum and a pure-shift experiment of estradiol, designs a schedule, and reconstructs from that
    one and from the worst.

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
    with folder.writing() as scratch:
        write_bruker(scratch / "proton", proton_experiment(ESTRADIOL, grid.axis, 32768, _NOISE / 10, generator))
        write_bruker(
            scratch / "full",
            pure_shift_experiment(ESTRADIOL, grid, _NOISE, generator, _J_DIMENSION if pseudo_3d else None),
        )
        designed = design(
            scratch / "proton",
            like=scratch / "full",
            keep=REFERENCE_KEEP,
            worst=True,
            seed=seed,
            out=scratch / "design",
            backend=backend,
            progress=progress,
        )
        if designed.interrupted:
            raise KeyboardInterrupt
        fids = {"full": reconstruct(scratch / "full", backend=backend).fid}
        for name, schedule in (("best", scratch / "design"), ("worst", scratch / "design" / "worst")):
            undersample(scratch / "full", schedule=schedule, out=scratch / f"{name}-sparse")
            fids[name] = reconstruct(
                scratch / f"{name}-sparse", out=scratch / name, backend=backend, progress=progress
            ).fid
        errors = {name: compare_spectra(*np.atleast_2d(fids[name], fids["full"])).error for name in ("best", "worst")}
        times = [
            duration(chunks * _SECONDS_PER_CHUNK * len(np.atleast_2d(fids["full"])))
            for chunks in (grid.chunks, REFERENCE_KEEP)
        ]
        _draw(scratch / _PICTURE, fids, errors, times)
        _rename_in_records(scratch, folder.path)
        record = new_record(
            "demo", Notes(), schedule=designed.schedule, worst_schedule=designed.worst_schedule, errors=errors
        )
        write_record(scratch / record_name("demo"), record)

    summary = [
        ("schedule", index_list(designed.schedule)),
        ("time", f"{times[1]} in place of {times[0]}: {1 - REFERENCE_KEEP / grid.chunks:.0%} saved"),
        ("error", f"{errors['best']:.1%} with the best schedule, {errors['worst']:.1%} with the worst"),
        ("picture", str(folder.path / _PICTURE)),
    ]
    return Demo(
        record=record,
        summary=summary,
        out=folder.path,
        picture=folder.path / _PICTURE,
        best_error=errors["best"],
        worst_error=errors["worst"],
    )


def _draw(path: Path, fids: dict[str, np.ndarray], errors: dict[str, float], times: list[str]) -> None:
    labels = [f"all {REFERENCE_GRID.chunks} chunks\n{times[0]}"]
    labels += [f"{name} {REFERENCE_KEEP} chunks\n{times[1]}, error {error:.0%}" for name, error in errors.items()]
    if fids["full"].ndim > 1:
        panels = (
            pseudo_3d_figure("demo", label.replace("\n", ": "), rows, REFERENCE_GRID.axis, _J_DIMENSION)
            for label, rows in zip(labels, fids.values(), strict=True)
        )
        write_image(path, [replace(panel, x_range=_CROWDED_PPM) for panel in panels])
        return
    ppm, spectra = phased_alike(np.array(list(fids.values())), REFERENCE_GRID.axis)
    whole = stacked_spectra(
        "demo", "Simulated estradiol, pure shift at 700 MHz", ppm, dict(zip(labels, spectra, strict=True))
    )
    write_image(path, [whole, replace(whole, title="The crowded region", x_range=_CROWDED_PPM, y_range=(-0.1, 1.7))])


def _rename_in_records(scratch: Path, final: Path) -> None:
    """Records and reports name their inputs, which are about to move."""
    for pattern, quoted in (
        ("*/*.json", lambda path: json.dumps(str(path))[1:-1]),
        ("*/*.html", lambda path: html.escape(str(path))),
    ):
        for path in scratch.glob(pattern):
            path.write_text(path.read_text("utf-8").replace(quoted(scratch), quoted(final)), "utf-8")

"""`burstnus demo`: the whole workflow on a simulated mixture of steroids, through real files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burstnus.engine.commands.design import design
from burstnus.engine.commands.reconstruct import reconstruct
from burstnus.engine.commands.undersample import undersample
from burstnus.engine.core.defaults import RANDOM_CANDIDATES
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.wording import index_list
from burstnus.engine.outcomes.calls import command
from burstnus.engine.outcomes.demo import (
    ONE_PROTON,
    beside_the_truth,
    draw,
    measuring_times,
    rename_in_records,
    write_experiments,
)
from burstnus.engine.outcomes.folders import dispensable_report
from burstnus.engine.outcomes.outcome import JOURNAL_LABEL
from burstnus.engine.prior.samples import REFERENCE_GRID, REFERENCE_KEEP
from burstnus.engine.report.verdicts import opening
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, new_record, plain, record_name
from burstnus.engine.storage.result import Result

_PICTURE = "demo.png"
_DESIGNS: dict[str, Record] = {  # by their folders
    "design": {"worst": True},
    "published-design": {"criterion": "max", "search": "random", "candidates": RANDOM_CANDIDATES},
}
_RUNS = {  # the folder of each one's schedule, and its method
    "best": ("design", None),
    "worst": ("design/worst", None),
    "published": ("published-design", "ist"),
}
_FOLDERS = ("proton", "full", *_DESIGNS, *_RUNS, *(f"{name}-sparse" for name in _RUNS))
_NAMES = (*_FOLDERS, _PICTURE, record_name("demo"))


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
    folder, record = OutputFolder(out, _NAMES, force), new_record("demo", Notes())
    times, running = measuring_times(pseudo_3d), dict[str, Any](backend=backend, progress=progress)
    with folder.writing(record) as scratch:
        write_experiments(scratch, pseudo_3d)
        proton, full = scratch / "proton", scratch / "full"
        designs = []
        for name, search in _DESIGNS.items():
            designs.append(
                design(proton, like=full, keep=REFERENCE_KEEP, seed=seed, out=scratch / name, **search, **running)
            )
            if designs[-1].interrupted:
                raise KeyboardInterrupt
        # Where there are no gaps, ist only joins the chunks.
        results = {"full": reconstruct(full, method="ist", signals=False, backend=backend)}
        for name, (schedule, method) in _RUNS.items():
            sparse = scratch / f"{name}-sparse"
            undersample(full, schedule=scratch / schedule, out=sparse)
            prior = None if method else proton  # the published method does not use it again
            counting: Record = {"protons": ONE_PROTON} if name == "best" else {"signals": False}
            results[name] = reconstruct(sparse, method=method, prior=prior, out=scratch / name, **counting, **running)
        fids = {name: result.fid for name, result in results.items()}
        errors = {name: float(spectrum_error(fids[name], fids["full"], axis=None)) for name in _RUNS}
        (ours, published), journal_line = designs, results["best"].record.get("journal_line")
        schedules = {
            "schedule": ours.schedule,
            "worst_schedule": ours.worst_schedule,
            "published_schedule": published.schedule,
        }
        record |= plain(schedules | {"errors": errors, "journal_line": journal_line})
        with dispensable_report(scratch, record):
            draw(scratch / _PICTURE, fids, errors, times)
        rename_in_records(scratch, folder.path)

    verdict = (
        f"In {times[1]} in place of {times[0]}, the spectrum differs from the fully sampled one by "
        f"{errors['best']:.1%}; by the published method, {errors['published']:.1%}."
    )
    summary = [
        *opening(verdict, f"Look at {folder.path / _PICTURE}, then open {folder.path / 'best' / 'report.html'}."),
        ("schedule", f"{REFERENCE_KEEP} of {REFERENCE_GRID.chunks} chunks: {index_list(ours.schedule)}"),
        ("worst schedule", f"an error of {errors['worst']:.1%}, from as many chunks"),
    ]
    if journal_line:
        summary += [(JOURNAL_LABEL, journal_line), *beside_the_truth(results["best"].signals)]
    return Demo(
        record=record,
        summary=summary,
        out=folder.path,
        picture=folder.path / _PICTURE,
        best_error=errors["best"],
        worst_error=errors["worst"],
        published_error=errors["published"],
    )

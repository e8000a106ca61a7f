"""The demo's simulated sample, and what it shows of the results."""

import html
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.core.wording import duration
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.samples import REFERENCE_GRID, REFERENCE_KEEP, STEROID_MIXTURE
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.report.figure import stacked_spectra
from burstnus.engine.report.images import write_image
from burstnus.engine.report.plane_figures import plane_figures
from burstnus.engine.report.spectrum_figures import flat_spectra
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.ownership import write_with_hashes
from burstnus.engine.storage.records import Record

_SECONDS_PER_CHUNK = 790 / 93  # the published experiment took 13 min 10 s
_NOISE = 0.15  # a point, where one proton gives 1; the weakest lines are then about 100 times the spectrum's noise
_J_NOISE = 0.075  # later increments hold far less signal, so a J spectrum needs a stronger sample
_J_DIMENSION = Dimension(Axis(50.0, 700.0, 0.0), "QF", 32)
ONE_PROTON = "7.04:1"  # of estradiol; in a mixture, nothing else says which compound the counts are of
_ROW_SECONDS = 0.6  # long enough for couplings
_COLUMN = 44  # characters, for a multiplet of four couplings
_MAGNIFIED = 4  # times, at which the errors show beside the lines
_CROWDED_PPM = (1.65, 0.8)  # where the steroids' multiplets overlap most


def write_experiments(folder: Path, pseudo_3d: bool) -> None:
    """The 1H spectrum as `proton`, and the fully sampled pure-shift experiment as `full`."""
    grid, sample, generator = REFERENCE_GRID, STEROID_MIXTURE, np.random.default_rng(0)
    write_bruker(folder / "proton", proton_experiment(sample, grid.axis, 32768, _NOISE / 50, generator))
    if pseudo_3d:
        full = pure_shift_experiment(sample, grid, _J_NOISE, generator, _J_DIMENSION)
    else:
        full = pure_shift_experiment(sample, grid, _NOISE, generator, None, round(_ROW_SECONDS * grid.axis.sw_hz))
    write_bruker(folder / "full", full)


def measuring_times(pseudo_3d: bool) -> list[str]:
    """Of all chunks, and of those that are kept."""
    rows = _J_DIMENSION.rows if pseudo_3d else 1
    return [duration(chunks * _SECONDS_PER_CHUNK * rows) for chunks in (REFERENCE_GRID.chunks, REFERENCE_KEEP)]


def beside_the_truth(signals: list[Record]) -> list[tuple[str, str]]:
    """A row for each true signal, with what was found at its shift."""
    rows = [("at ppm", f"{f'found, with --protons {ONE_PROTON}':<{_COLUMN}}true")]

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


def draw(path: Path, fids: dict[str, np.ndarray], errors: dict[str, float], times: list[str]) -> None:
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


def rename_in_records(scratch: Path, final: Path) -> None:
    """The records and reports in its folders name their inputs, which are about to move."""
    for report in scratch.glob("*/*.html"):
        text = report.read_text("utf-8")
        report.write_text(text.replace(html.escape(str(scratch)), html.escape(str(final))), "utf-8")
    old, new = (json.dumps(str(path))[1:-1] for path in (scratch, final))
    for record in scratch.glob("*/*.json"):
        write_with_hashes(record.parent, json.loads(record.read_text("utf-8").replace(old, new)))

"""The clean FID and its spectrum on disk, beside the plain ones."""

import shutil
from dataclasses import replace
from pathlib import Path

from burstnus.engine.formats.jcamp_writer import JCAMP_NAME
from burstnus.engine.formats.pipe_writer import write_pipe_spectrum
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.registry import NPY_NAME, PIPE_NAME
from burstnus.engine.formats.results import processed_line, processed_plane, write_result
from burstnus.engine.spectra.absorption import Processing

# TopSpin opens only folders that are named by a number, and VnmrJ only those that end in .fid.
CLEAN_FIDS = {"bruker": "clean/1", "varian": "clean.fid", "pipe": "clean.fid", "npy": "clean.npy"}
BARE_NAMES = {"pipe": PIPE_NAME, "npy": NPY_NAME}  # of the plain FID, in the formats that are one file
_JCAMP, _PIPE_SPECTRA = "clean.jdx", ("clean.ft1", "clean.ft2")
CLEAN_NAMES = ("clean", "clean.fid", "clean.npy", _JCAMP, *_PIPE_SPECTRA)
_NOTE = f"The clean spectrum. Its FID is in {CLEAN_FIDS['bruker']}; transforming here gives the plain spectrum.\n"


def write_clean(folder: Path, format: str, clean: Recording, processing: Processing | None, plain_title: str) -> None:
    """Into the folder of the plain result, which may be written meanwhile."""
    target = folder / CLEAN_FIDS[format]
    own = folder / "clean" if format in BARE_NAMES else target
    own.mkdir(parents=True)
    write_result(own, format, clean, processing)
    if (own / JCAMP_NAME).exists():
        (own / JCAMP_NAME).rename(folder / _JCAMP)
    if format in BARE_NAMES:
        (own / BARE_NAMES[format]).rename(target)
        shutil.rmtree(own)
    if format == "pipe":
        spectrum = (clean.spectrum or processed_plane(clean)) if clean.dimensions else processed_line(clean, processing)
        if spectrum:
            write_pipe_spectrum(folder / _PIPE_SPECTRA[len(clean.dimensions)], spectrum, clean)
    elif format == "bruker" and any((own / "pdata" / "1" / name).exists() for name in ("1r", "2rr")):
        second = shutil.copytree(own / "pdata" / "1", folder / "pdata" / "2")
        # The FID that this processing number belongs to is the plain one, and its title must say so.
        (second / "title").write_bytes(replace(clean, title=_NOTE + plain_title).title_file())

"""Write a 1D spectrum as JCAMP-DX, in the plain form that the most programs read."""

import re
from pathlib import Path

import numpy as np

from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.sample import ascii_line
from burstnus.engine.spectra.axis import Axis

JCAMP_NAME = "spectrum.jdx"
_LARGEST = 10**8  # of the stored integers, which many readers hold in 32 bits
_POINTS_A_LINE = 6  # which keeps lines within the standard's 80 characters


def write_jcamp(path: Path, spectrum: np.ndarray, axis: Axis, title: str, of: Recording | None = None) -> None:
    """The real part of a spectrum that rises in ppm. The file runs the other way, in Hz from 0 ppm.

    It names the sample that the recording `of` names, ahead of this `title`.
    """
    source = of.source if of else None
    named = {".SOLVENT NAME": source.solvent, ".PULSE SEQUENCE": source.sequence} if source else {}
    hz, values = axis.ppm(len(spectrum))[::-1] * axis.mhz, spectrum.real[::-1]
    factor = float(np.abs(values).max()) / _LARGEST or 1.0
    stored = np.rint(values / factor).astype(int).tolist()
    labels = {
        "TITLE": _value(f"{of.sample_title if of else ''}\n{title}".strip()),
        "JCAMP-DX": "5.01",
        "DATA TYPE": "NMR SPECTRUM",
        "DATA CLASS": "XYDATA",
        "ORIGIN": "burstnus",
        "OWNER": "unknown",
        ".OBSERVE FREQUENCY": repr(float(axis.mhz)),
        ".OBSERVE NUCLEUS": f"^{axis.nucleus}",
        **{name: _value(text) for name, text in named.items() if text},
        "XUNITS": "HZ",
        "YUNITS": "ARBITRARY UNITS",
        "XFACTOR": 1,
        "YFACTOR": f"{factor:.12E}",
        "FIRSTX": f"{hz[0]:.6f}",
        "LASTX": f"{hz[-1]:.6f}",
        "DELTAX": f"{-axis.sw_hz / len(hz):.12f}",
        "MAXY": f"{values.max():.8E}",
        "MINY": f"{values.min():.8E}",
        "FIRSTY": f"{stored[0] * factor:.8E}",
        "NPOINTS": len(stored),
        "XYDATA": "(X++(Y..Y))",
    }
    lines = [f"##{name}= {value}" for name, value in labels.items()]
    lines += [
        f"{hz[start]:.4f} {' '.join(map(str, stored[start : start + _POINTS_A_LINE]))}"
        for start in range(0, len(stored), _POINTS_A_LINE)
    ]
    path.write_text("\n".join([*lines, "##END=\n"]), encoding="ascii", errors="replace", newline="\n")


def _value(text: str) -> str:
    """Two dollar signs would start a comment, and two number signs a label."""
    return re.sub(r"([$#])\1+", r"\1", ascii_line(text))
